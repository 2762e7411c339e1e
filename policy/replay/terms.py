"""An order as the replay counts it: a share of volume as a size, urgency as risk, and sizes as lots."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lob import Store
from lob.base.errors import InputError
from lob.day import EXECUTION, HIDDEN_EXECUTION
from lob.instrument import US_STOCK, Instrument
from lob.models.fees import FeeRates, fee_charged, fee_rates
from lob.models.own_impact import OwnImpactRates
from lob.models.queue import QUEUE_RULES
from lob.periods import Period
from lob.sampling import Books
from lob.walker import direction
from policy.spec import Order

# Over ten seconds, the quotes' bounce adds up to 30% to the mid's deviation.
_DEVIATION_SECONDS = 300


class Rates(NamedTuple):
    """The terms as a kernel takes them. Sizes are lots and costs are price × lots; × `money` gives money."""

    own_impact: OwnImpactRates
    lots: float
    risk: float  # per squared lot and step
    steps: int
    sign: float  # 1 to sell, -1 to buy
    taker_fee: FeeRates
    maker_fee: FeeRates
    queue: int  # the place of its rule in QUEUE_RULES
    money: float
    itemised: bool  # if not, own impact counts as liquidity, which spares a second walk of the book


@dataclass(frozen=True)
class Terms:
    """`persistence` is the share of the depth we took that is still missing an interval later. `gamma` is the
    lasting move of the price against us, per unit traded."""

    order: Order
    persistence: float = 0.0
    gamma: float = 0.0
    instrument: Instrument = US_STOCK

    @cached_property
    def lots(self) -> int:
        return self.instrument.lots(self.order.shares)

    @property
    def flat_fee(self) -> float:
        """The money that every strategy that only takes pays alike, where fees are per unit."""
        return fee_charged(fee_rates(self.order.fee), self.order.shares, 0.0)

    @cached_property
    def rates(self) -> Rates:
        order, step, point = self.order, self.instrument.size_step, self.instrument.point_value
        return Rates(
            own_impact=OwnImpactRates(
                order.own_impact == "tracked", float(self.persistence), self.gamma * step
            ),
            lots=float(self.lots),
            risk=order.risk * step / point,
            steps=order.steps,
            sign=float(direction(order.side)),
            taker_fee=fee_rates(order.fee, point),
            maker_fee=fee_rates(order.fee if order.maker_fee is None else order.maker_fee, point),
            queue=QUEUE_RULES.index(order.queue),
            money=self.instrument.lot_value,
            itemised=True,
        )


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
