"""A market's usual day: its volume, volatility and length, on which market impact and "1%" rest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lob import Store
from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.day import DAY, EXECUTION, HIDDEN_EXECUTION, HOUR, SECOND, Day
from lob.formats.common.calendars import sessions_on
from lob.hours import CLOSE, OPEN
from lob.models.market_impact import HALF_LIFE_IN_DAYS, ImpactLaw, Strength
from lob.periods import Period, select_periods, total_time
from lob.sampling import Books, sample_period
from lob.spellings import format_duration
from policy.spec import Setup

# Over ten seconds, the quotes' bounce adds up to 30% to the mid's deviation.
_DEVIATION_SECONDS = 300
# A day that covers less than this share of its sessions is a part of one.
_WHOLE_DAY = 0.95
# Without a calendar, a day that is shorter than any exchange's must be an excerpt.
_SHORTEST_DAY = 3 * HOUR
# An `adv` that is further than this factor from the data's own volume is in some other unit.
_FURTHEST_SCALE = 10_000
# A stated volatility this many times the data's is more likely a year's.
_ODD_VOLATILITY = 4


@dataclass(frozen=True)
class UsualDay:
    """What the days of `periods` show. Each figure is measured when it is first needed."""

    store: Store
    periods: tuple[Period, ...]

    @cached_property
    def seconds(self) -> int:
        """A whole day's trading. An excerpt of unknown hours gets 24, which flatters no cost."""
        if self.periods[0].instrument.is_us_stock:
            return (CLOSE - OPEN) // SECOND
        longest = max(_scheduled(period.day) or total_time(period.day.sessions) for period in self.periods)
        return (DAY if self._hours_unknown else longest) // SECOND

    @cached_property
    def volume(self) -> float:
        """The median, in units, with a part of a day scaled up to a whole one. 0 without trades."""
        shares = [self._share_of_day(period.day) for period in self.periods]
        return float(
            np.median([day_volume(self.store, each.day) for each in self.periods] / np.array(shares))
        )

    @cached_property
    def volatility(self) -> float:
        """From five-minute returns over whole sessions, as the volume is, but none after the last period."""
        whole = [
            replace(period, start=period.day.open // SECOND, levels=1, pause=None, scale=1.0)
            for period in self.periods
        ]
        whole[:-1] = [replace(period, end=period.day.close // SECOND) for period in whole[:-1]]
        deviation = mid_deviation(whole, lambda period: sample_period(self.store, period), np.log)
        return deviation * math.sqrt(self.seconds)

    def law(self, strength: Strength, adv: float | None, volatility: float | None) -> ImpactLaw | None:
        """What is not stated is measured. None if neither gives a volume."""
        if not (whole := adv or self.volume):
            return None
        share = 1 / self.periods[0].scale if self.volume else None
        return ImpactLaw(
            **strength.model_dump(),
            adv=float(whole),
            volatility=volatility or self.volatility,
            half_life=HALF_LIFE_IN_DAYS * self.seconds,
            venue_share=share,
        )

    def warnings(self, volatility: float | None) -> list[str]:
        """What a user should know before relying on `volume`, or on the `volatility` that they stated."""
        found, share = [], float(np.median([self._share_of_day(period.day) for period in self.periods]))
        if share < 1 and self.volume:
            covered, day = (format_duration(round(part * self.seconds / 60) * 60 or 1) for part in (share, 1))
            hours = " Its hours are not known: ingest it with --calendar." * self._hours_unknown
            found.append(
                f"The data covers {covered} of a trading day of {day}, so its volume and volatility were "
                f"scaled up to a whole day's.{hours}"
            )
        if (
            volatility
            and not 1 / _ODD_VOLATILITY < volatility / (self.volatility or volatility) < _ODD_VOLATILITY
        ):
            found.append(
                f"The volatility given, {volatility:.2%}, is far from the data's {self.volatility:.2%}. It "
                "must be a day's, not a year's."
            )
        return found

    @cached_property
    def _hours_unknown(self) -> bool:
        days = [period.day for period in self.periods]
        return (
            not any(map(_scheduled, days)) and max(total_time(day.sessions) for day in days) < _SHORTEST_DAY
        )

    def _share_of_day(self, day: Day) -> float:
        share = max(total_time(day.sessions), SECOND) / (_scheduled(day) or self.seconds * SECOND)
        return share if share < _WHOLE_DAY else 1.0


def market_scale(store: Store, periods: Sequence[Period], adv: float | None) -> float:
    """One venue is not the market: `adv` over the data's own volume, and 1 if either is missing."""
    if not (adv and (own := UsualDay(store, tuple(periods)).volume)):
        return 1.0
    if not 1 / _FURTHEST_SCALE <= adv / own <= _FURTHEST_SCALE:
        instrument = periods[0].instrument
        raise InputError(
            f"An adv of {instrument.format_size(adv)} is nothing like the {instrument.format_size(own)} a "
            f"day in {instrument.symbol}'s data. Give it in {instrument.unit}, not in money."
        )
    return adv / own


def scaled(periods: Sequence[Period], scale: float) -> tuple[Period, ...]:
    """As if the order were routed to every venue in proportion."""
    return tuple(replace(period, scale=scale) for period in periods)


def select_market(store: Store, symbol: str, setup: Setup) -> tuple[Period, ...]:
    """The selected periods, scaled to the whole market, for a run that holds none of them out."""
    periods = select_periods(store, symbol, setup)
    return scaled(periods, market_scale(store, periods, setup.adv))


def mid_deviation(
    periods: Sequence[Period],
    sample: Callable[[Period], Books],
    measure: Callable[[Floats], Floats] = np.asarray,
) -> float:
    """The standard deviation of the mid's five-minute changes, scaled to one second by the root of time.

    With the logarithm as `measure`, they are returns.
    """
    longest = max(end - start for period in periods for start, end in period.spans or [(0, 0)])
    lag = max(min(_DEVIATION_SECONDS, longest // 3), 1)
    count = total = square = 0.0
    for period in periods:
        books = sample(period)
        for start, end in period.spans:
            mids = measure(books.mid[start - books.first_second : end - books.first_second + 1])
            changes = mids[lag:] - mids[:-lag]
            changes = changes[np.isfinite(changes)]
            count, total, square = count + len(changes), total + changes.sum(), square + (changes**2).sum()
    return math.sqrt(max(square / count - (total / count) ** 2, 0.0) / lag) if count else 0.0


def day_volume(store: Store, day: Day) -> float:
    """In units, over all the day's continuous trading and not only a window."""
    lots = 0
    for events in store.read(day, 1):
        traded = (events.kind == EXECUTION) | (events.kind == HIDDEN_EXECUTION)
        lots += int(events.size[traded & (day.open <= events.time) & (events.time <= day.close)].sum())
    return lots * day.instrument.size_step


def _scheduled(day: Day) -> int:
    """0 where no calendar says."""
    calendar = day.instrument.calendar
    return total_time(sessions_on(calendar, day.date)) if calendar else 0
