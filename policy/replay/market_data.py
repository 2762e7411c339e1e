"""The owner of a run's sampled books, and of what is measured on them whatever the order."""

import threading
from collections.abc import Iterable
from dataclasses import replace

from impact.model import ImpactModel, fit_impact
from lob import Store
from lob.day import SECOND
from lob.instrument import Instrument
from lob.periods import Period
from lob.ticks import quoted_step
from policy.replay.daily import UsualDay, mid_deviation
from policy.replay.episodes import Tape

Periods = tuple[Period, ...]

MOST_CELLS = 7_500_000
"""A run's memory budget, in seconds × levels of tape. Each takes about 150 bytes."""

# The last period that was trained on, and the one under test.
_RECENT_TAPES = 2


class MarketDataCache:
    """It holds the tapes that it was asked to `keep` and the latest others, as far as its budget goes.

    Any other tape is read again when it is needed. Each measurement uses only the periods that it is given,
    so training and test days can share one cache. So can threads.
    """

    def __init__(self, store: Store) -> None:
        self.store, self._lock = store, threading.Lock()
        self._kept: set[Period] = set()
        self._tapes: dict[Period, Tape] = {}  # the one used longest ago comes first
        self._impacts: dict[tuple[Periods, str], ImpactModel] = {}
        self._deviations: dict[Periods, float] = {}
        self._usual_days: dict[Periods, UsualDay] = {}
        self._instruments: dict[Periods, Instrument] = {}

    def keep(self, periods: Iterable[Period]) -> None:
        """Say that the run will come back to these periods often."""
        with self._lock:
            for period in periods:
                if _cells({*self._kept, period}) <= MOST_CELLS:
                    self._kept.add(period)

    def tape(self, period: Period) -> Tape:
        with self._lock:
            tape = self._tapes.pop(period) if period in self._tapes else Tape(self.store, period)
            self._tapes[period] = tape
            recent = [each for each in self._tapes if each not in self._kept]
            while len(recent) > _RECENT_TAPES or _cells([*self._kept, *recent]) > MOST_CELLS:
                del self._tapes[recent.pop(0)]
            return tape

    def impact(self, periods: Periods, side: str) -> ImpactModel:
        if (periods, side) not in self._impacts:
            self._impacts[periods, side] = fit_impact(self.store, periods, side=side)
        return self._impacts[periods, side]

    def deviation(self, periods: Periods) -> float:
        """That of the mid's changes over one second, as urgency counts it."""
        if periods not in self._deviations:
            self._deviations[periods] = mid_deviation(periods, lambda period: self.tape(period).books)
        return self._deviations[periods]

    def usual_day(self, periods: Periods) -> UsualDay:
        return self._usual_days.setdefault(periods, UsualDay(self.store, periods))

    def instrument(self, periods: Periods) -> Instrument:
        """With the tick that the last period's quotes show, if the data does not state one."""
        instrument, last = periods[0].instrument, periods[-1]
        if instrument.is_us_stock or instrument.price_step:
            return instrument
        if periods not in self._instruments:
            books = self.tape(last).books
            tick = quoted_step(books.book[books.tradable], last.day.price_scale)
            self._instruments[periods] = replace(instrument, price_step=tick or None)
        return self._instruments[periods]


def _cells(periods: Iterable[Period]) -> int:
    return sum((period.end - period.day.open // SECOND) * period.levels for period in periods)
