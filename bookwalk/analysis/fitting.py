"""What a replay needs to know of a market, fitted only on data from before the order.

Thousands of orders cannot each have a calibration. They share a few fits, which depend on the stored days
alone, so an order's figures are the same whichever others are in the log.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bookwalk.analysis.spec import AnalysisSpec
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import SECOND, Day
from lob.periods import describe_periods, select_periods
from lob.spec import Selection
from lob.spellings import ALL_SESSIONS
from lob.walker import MID, walk_all
from policy.replay.training_data import TrainingData
from policy.spec import Setup

_DAYS_IN_A_FIT, DAYS_BETWEEN_FITS = 5, 10
# A symbol's first stored day is fitted on its own first half hour, hour, two hours and so on.
_CUTS = 1800 * 2 ** np.arange(6)
_BOOKS_IN_A_CURVE = 3000
# Order sizes in lots, 9% apart.
_SIZES = np.append(0, np.unique(np.rint(2 ** np.arange(0, 50, 1 / 8))))


@dataclass(frozen=True)
class MarketFit:
    """`deviation` is the mid's over one second. `costs[sign]` is the mean concession, in price × units, of
    an order of each of `sizes`, in units."""

    symbol: str
    data: str
    half_life: float
    deviation: float
    sizes: Floats
    costs: dict[int, Floats]

    def to_dict(self) -> dict[str, str | float]:
        return {
            "symbol": self.symbol,
            "data": self.data,
            "half_life": self.half_life,
            "deviation": self.deviation,
        }


class MarketFits:
    """One symbol's fits, each made when it is first needed. Threads may share it."""

    def __init__(self, store: Store, days: Sequence[Day], spec: AnalysisSpec, largest_order: float) -> None:
        self._store, self._days, self._spec, self._largest = store, days, spec, largest_order
        self._made: dict[tuple[int, int | None], MarketFit | None] = {}
        self._locks: dict[tuple[int, int | None], threading.Lock] = {}

    @property
    def made(self) -> list[MarketFit]:
        return [fit for _, fit in sorted(self._made.items()) if fit]

    def before(self, day: Day, times: Ints) -> list[tuple[MarketFit | None, Ints]]:
        """Each fit, with the places of that day's `times` that it serves. None if nothing is earlier."""
        place = [each.date for each in self._days].index(day.date)
        if place:
            early = 1 << min(place.bit_length() - 1, 2)
            return [(self._fit(place - place % DAYS_BETWEEN_FITS or early, None), np.arange(len(times)))]
        cuts = self._days[0].open // SECOND + _CUTS
        passed = np.searchsorted(cuts * SECOND, times)
        return [
            (self._fit(0, int(cuts[count - 1])) if count else None, np.flatnonzero(passed == count))
            for count in np.unique(passed)
        ]

    def _fit(self, place: int, until: int | None) -> MarketFit | None:
        with self._locks.setdefault((place, until), threading.Lock()):
            if (place, until) not in self._made:
                days = self._days[max(place - _DAYS_IN_A_FIT, 0) : place or 1]
                self._made[place, until] = self._fit_days(days, until)
            return self._made[place, until]

    def _fit_days(self, days: Sequence[Day], until: int | None) -> MarketFit | None:
        selection = Selection.parse({"from": days[0].date, "to": days[-1].date, "window": ALL_SESSIONS})
        try:
            periods = select_periods(self._store, days[0].symbol, selection)
        except InputError:
            return None
        if until is not None:
            periods = [replace(period, end=min(period.end, until)) for period in periods]
        step = periods[0].instrument.size_step
        sizes = _SIZES[: np.searchsorted(_SIZES, self._largest / step) + 2]
        data = TrainingData(self._store, periods, Setup.parse({}))
        ladders = {1: _some_ladders(data, "sell"), -1: _some_ladders(data, "buy")}
        if not len(ladders[1]):
            return None
        costs = {
            sign: step * np.array([walk_all(ladder, lots).mean() for lots in sizes])
            for sign, ladder in ladders.items()
        }
        half_life = half_life_of(None, self._spec)
        if half_life and not self._spec.half_life and not data.uncalibrated:
            half_life = data.impact.half_life.value
        return MarketFit(
            days[0].symbol, describe_periods(periods), half_life, data.measured.deviation, step * sizes, costs
        )


def _some_ladders(data: TrainingData, side: str) -> Floats:
    stride = sum(period.seconds for period in data.periods) // _BOOKS_IN_A_CURVE + 1
    ladders = np.concatenate([data.measured.tape(period).ladder(side)[::stride] for period in data.periods])
    return np.asarray(ladders[np.isfinite(ladders[:, MID])])


def half_life_of(fit: MarketFit | None, spec: AnalysisSpec) -> float:
    """In seconds, and 0 where the book refills at once."""
    if spec.own_impact == "none":
        return 0.0
    return spec.half_life or (fit.half_life if fit else CAUTIOUS_HALF_LIFE)
