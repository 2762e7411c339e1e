"""Turn an order as it was stated into numbers: a share of volume into a size, and urgency into risk."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lob import Store
from lob.base.errors import InputError
from lob.day import EXECUTION, HIDDEN_EXECUTION
from lob.periods import Period
from lob.sampling import Books

# Over ten seconds, the quotes' bounce adds up to 30% to the mid's deviation.
_DEVIATION_SECONDS = 300


def size_of(shares: float | str, store: Store, periods: Sequence[Period]) -> float:
    """A size as it is, or "1%" of the days' median volume, rounded to the size step."""
    instrument = periods[0].instrument
    if not isinstance(shares, str):
        instrument.lots(shares)
        return shares
    volume = float(np.median([_day_volume(store, period) for period in periods]))
    if volume == 0:
        raise InputError(
            f"{shares} of the volume is nothing: {instrument.symbol}'s data holds no trades. Give a size."
        )
    return instrument.size(max(volume * float(shares.removesuffix("%")) / 100 / instrument.size_step, 1))


def _day_volume(store: Store, period: Period) -> float:
    """In units, over all the day's continuous trading and not only the window."""
    day, lots = period.day, 0
    for events in store.read(day, 1):
        traded = (events.kind == EXECUTION) | (events.kind == HIDDEN_EXECUTION)
        lots += int(events.size[traded & (day.open <= events.time) & (events.time <= day.close)].sum())
    return lots * day.instrument.size_step


def mid_deviation(periods: Sequence[Period], sample: Callable[[Period], Books]) -> float:
    """The standard deviation of the mid's five-minute changes, scaled to one second by the root of time."""
    longest = max(end - start for period in periods for start, end in period.spans or [(0, 0)])
    lag = max(min(_DEVIATION_SECONDS, longest // 3), 1)
    count = total = square = 0.0
    for period in periods:
        books = sample(period)
        for start, end in period.spans:
            mids = books.mid[start - books.first_second : end - books.first_second + 1]
            changes = mids[lag:] - mids[:-lag]
            changes = changes[np.isfinite(changes)]
            count, total, square = count + len(changes), total + changes.sum(), square + (changes**2).sum()
    return math.sqrt(max(square / count - (total / count) ** 2, 0.0) / lag) if count else 0.0


def risk_for(urgency: float, deviation: float, shares: float, steps: int, interval: int) -> float:
    """The risk at which TWAP is charged `urgency` times the deviation of its timing.

    `deviation` is in money per unit held, over one second.
    """
    held = shares * np.arange(1, steps + 1) / (steps + 1)
    return float(urgency * deviation * math.sqrt(interval) / math.sqrt((held**2).sum()))
