"""An order as the replay counts it: urgency as risk, and sizes as lots."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats
from lob.instrument import US_STOCK, Instrument
from lob.models.constraints import ConstraintRates, limit_distance
from lob.models.fees import FeeRates, fee_charged, fee_rates
from lob.models.market_impact import ImpactLaw, MarketImpactRates, even_cost, impact_rates, least_cost
from lob.models.own_impact import OwnImpactRates
from lob.models.queue import QUEUE_RULES
from lob.walker import direction
from policy.replay.targets import FLAT_PROFILE, VolumeProfile
from policy.spec import TARGETS, UNCONSTRAINED, Order


class Rates(NamedTuple):
    """The terms as a kernel takes them. Sizes are lots and costs are price × lots; × `money` gives money."""

    own_impact: OwnImpactRates
    market_impact: MarketImpactRates
    lots: float
    risk: float  # per squared lot and step
    steps: int
    sign: float  # 1 to sell, -1 to buy
    taker_fee: FeeRates
    maker_fee: FeeRates
    queue: int  # the place of its rule in QUEUE_RULES
    money: float
    itemised: bool  # if not, own impact counts as liquidity, which spares a second walk of the book
    constraints: ConstraintRates
    target: int  # its place in TARGETS
    already: float  # where the J of market impact starts


@dataclass(frozen=True)
class Terms:
    """`persistence` is the share of the depth we took that is still missing an interval later. `gamma` is the
    lasting move of the price against us, per unit traded. Without a `law` there is no market impact.

    Under the target vwap, `profile` forecasts the volume, and `mean_curve` is the share of it that is still
    to come after each decision, on average. Under a cap or a limit, `free_schedule` holds the lots that the
    order would leave after each decision without them. Where either is empty, the pace is even.
    """

    order: Order
    persistence: float = 0.0
    gamma: float = 0.0
    instrument: Instrument = US_STOCK
    law: ImpactLaw | None = None
    profile: VolumeProfile = FLAT_PROFILE
    mean_curve: tuple[float, ...] = ()
    free_schedule: tuple[float, ...] = ()

    @cached_property
    def lots(self) -> int:
        return self.instrument.lots(self.order.shares)

    @property
    def flat_fee(self) -> float:
        """The money that every strategy that only takes pays alike, where fees are per unit."""
        return fee_charged(fee_rates(self.order.fee), self.order.shares, 0.0)

    @property
    def even_pace(self) -> Floats:
        """The share of the order that equal slices leave after each decision."""
        return np.linspace(1, 0, self.order.steps + 2)[1:-1]

    @property
    def target_path(self) -> Floats | None:
        """The lots that a trader who matches the target holds after each decision. None under arrival."""
        if self.order.target == "vwap":
            return self.lots * (np.array(self.mean_curve) if self.mean_curve else self.even_pace)
        return np.full(self.order.steps, float(self.lots)) if self.order.target == "close" else None

    @cached_property
    def unconstrained(self) -> "Terms":
        order = self.order.model_copy(update=UNCONSTRAINED)
        return replace(self, order=order, free_schedule=())

    @cached_property
    def unlimited(self) -> "Terms":
        """With any cap, but no limit."""
        return replace(self, order=self.order.model_copy(update={"limit": None}))

    def even_impact(self, mid: float, seconds: float | None = None) -> float:
        """The money that the law charges for the order at an even pace, in its horizon or `seconds`."""
        if (law := self.law) is None:
            return 0.0
        size, done = self.order.shares / law.adv, (self.order.already or 0) / law.adv
        shift = (
            law.strength
            * law.volatility
            * even_cost(size, seconds or self.order.horizon, law.half_life, done)
        )
        return shift * mid * self.lots * self.instrument.lot_value

    def least_impact(self, mid: float) -> float:
        """The money that no way of trading the order can bring its market impact below."""
        return self.rates.money * mid * least_cost(self.rates.market_impact, self.lots, self.order.steps)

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
            market_impact=impact_rates(self.law, self.lots, step, order.steps, order.interval),
            constraints=ConstraintRates(
                order.max_participation or math.inf, limit_distance(order.limit, order.price, order.side)
            ),
            target=TARGETS.index(order.target),
            already=(order.already or 0) / step,
        )


def risk_for(urgency: float, deviation: float, shares: float, steps: int, interval: int) -> float:
    """The risk at which TWAP is charged `urgency` times the deviation of its timing.

    `deviation` is in money per unit held, over one second.
    """
    held = shares * np.arange(1, steps + 1) / (steps + 1)
    return float(urgency * deviation * math.sqrt(interval) / math.sqrt((held**2).sum()))
