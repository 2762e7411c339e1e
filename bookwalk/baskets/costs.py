"""What a basket and each of its names cost out of sample, on the episodes that they all share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any

import numpy as np

from bookwalk.baskets.names import ScheduleCosts, TestedName, TrainedName, episode_times
from bookwalk.planning.quote import Amount, PaidParts, PaidRange, range_over_strengths
from bookwalk.planning.recommendation import at_pace_of
from bookwalk.studies.costs import SavingInputs, saving_base
from bookwalk.studies.statistics import Blocks, find_blocks, mean_of, ratio_of_means
from bookwalk.studies.trust import Doubt, Trust, order_doubts, trust_given
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.instrument import Instrument
from lob.models.market_impact import ImpactLaw
from lob.walker import direction
from policy.spec import Order

JOINT, ALONE, TWAP = WAYS = ("joint", "alone", "twap")
"""The basket's own schedules, each name's tuned by itself, and equal slices."""


@dataclass(frozen=True)
class NameCosts:
    """`value` is the order's mean worth on arrival. `risk_share` is its share of the basket's variance, which
    is negative for a hedge. `law_bps` is the half spread plus the law's cost at an even pace. `finished`
    is the share of episodes in which a cap or a limit left nothing."""

    symbol: str
    instrument: Instrument
    order: Order
    value: float
    paid: Estimate
    paid_bps: Estimate
    deviation: float
    risk_share: float | None
    participation: float | None
    beyond_depth: float
    completion: float
    finished: float
    impact_law: ImpactLaw | None
    law_bps: float | None
    doubts: tuple[Doubt, ...]
    schedule: tuple[float, ...]

    @property
    def trust(self) -> Trust:
        return trust_given(self.doubts)

    def to_dict(self) -> dict[str, Any]:
        return {
            "symbol": self.symbol,
            "side": self.order.side,
            "shares": self.order.shares,
            **asdict(self),
            "order": self.order.model_dump(mode="json"),
            "trust": self.trust,
            "doubts": [doubt.reason for doubt in self.doubts],
            "schedule": list(self.schedule),
        }


@dataclass(frozen=True)
class WayCosts:
    """The whole basket, traded in one of WAYS. `risk_left` is the deviation still to come before each trade,
    by the training days' covariance."""

    paid: Estimate
    paid_bps: Estimate
    deviation: float
    risk_left: tuple[float, ...]


@dataclass(frozen=True)
class BasketCosts:
    """`to_buy` and `to_sell` are the worth that is left before each trade, and `unnetted_risk_left` what
    `risk_left` would be if every name moved against its order at once."""

    names: tuple[NameCosts, ...]
    ways: dict[str, WayCosts]
    paid_parts: PaidParts
    paid_range: PaidRange | None
    joint_saving: Estimate
    to_buy: tuple[float, ...]
    to_sell: tuple[float, ...]
    unnetted_risk_left: tuple[float, ...]
    blocks: Blocks


def basket_costs(
    trained: Mapping[str, TrainedName],
    tested: Sequence[TestedName],
    schedules: Floats,
    covariance: Floats,
    price_of_risk: float,
) -> BasketCosts:
    """`schedules` are the joint ones. `covariance` is of a lot's gain over a step, signed by the sides."""
    terms = [name.leg.terms for name in trained.values()]
    blocks = find_blocks(*episode_times(tested[0].keys), terms[0].order.horizon)
    worth = np.sum([each.worth for each in tested], axis=0)
    totals = {
        way: ScheduleCosts(*reduce(np.add, (np.array(each.costs[way]) for each in tested))) for way in WAYS
    }
    held = {way: np.array([each.held[way] for each in tested]) for way in WAYS}
    joint = totals[JOINT]

    def amount(money: Floats) -> Amount:
        return Amount(float(money.mean()), float((1e4 * money / worth).mean()))

    ways = {
        way: WayCosts(
            mean_of(own.paid, blocks),
            mean_of(1e4 * own.paid / worth, blocks),
            float(_shortfall(own).std()),
            _still_to_come((held[way] * (covariance @ held[way])).sum(axis=0)),
        )
        for way, own in totals.items()
    }
    names = tuple(
        _name_costs(symbol, name, own, remaining, _shortfall(joint), blocks)
        for (symbol, name), own, remaining in zip(trained.items(), tested, schedules, strict=True)
    )
    law = next((each.law for each in terms if each.law), None)
    paid_range = range_over_strengths(law, joint.paid, joint.market_impact, amount) if law else None
    left = (
        held[JOINT]
        * np.array([name.value / each.lots for name, each in zip(names, terms, strict=True)])[:, None]
    )
    selling = np.array([direction(each.order.side) > 0 for each in terms])
    depth = joint.paid - joint.spread - joint.market_impact - joint.fees
    return BasketCosts(
        names=names,
        ways=ways,
        paid_parts=PaidParts(*map(amount, (joint.spread, depth, joint.market_impact, joint.fees))),
        paid_range=paid_range,
        joint_saving=_joint_saving(joint, totals[ALONE], price_of_risk, blocks),
        to_buy=tuple(left[~selling].sum(axis=0).tolist()),
        to_sell=tuple(left[selling].sum(axis=0).tolist()),
        unnetted_risk_left=_still_to_come((np.sqrt(covariance.diagonal()) @ held[JOINT]) ** 2),
        blocks=blocks,
    )


def _shortfall(costs: ScheduleCosts) -> Floats:
    return costs.paid + costs.timing


def _still_to_come(variances: Floats) -> tuple[float, ...]:
    """From each step's variance. What is held before the first trade has had no time to move."""
    later = np.cumsum(np.maximum(variances[:0:-1], 0.0))[::-1]
    return tuple(np.sqrt(np.append(later, 0.0)).tolist())


def _joint_saving(
    joint: ScheduleCosts, alone: ScheduleCosts, price_of_risk: float, blocks: Blocks
) -> Estimate:
    """Risk is charged on the moves that the test episodes met. The covariance that the joint schedules were
    fitted to would credit them with hedges that are only its noise."""

    def charged(costs: ScheduleCosts) -> SavingInputs:
        risk = price_of_risk * costs.timing**2
        return SavingInputs(costs.paid + risk, costs.fees, costs.timing, 0 * risk, risk)

    own, rival = charged(joint), charged(alone)
    if (base := saving_base(rival, rival)).mean() <= 0:
        return Estimate(0.0, None, None)
    return ratio_of_means(rival.neutral_cost - own.neutral_cost, base, blocks)


def _name_costs(
    symbol: str, name: TrainedName, tested: TestedName, remaining: Floats, whole: Floats, blocks: Blocks
) -> NameCosts:
    """`whole` is the basket's shortfall in each episode."""
    terms, own = name.leg.terms, tested.costs[JOINT]
    order, lots, value = terms.order, terms.lots, float(tested.worth.mean())
    participation, beyond_depth = tested.participation, float(own.beyond_depth.mean()) / lots
    unfilled = np.concatenate([own.unfilled, own.mirror_unfilled])
    completion = 1 - float(unfilled.mean()) / lots
    doubts = [*order_doubts(order, participation, beyond_depth, completion, tested.busiest), *tested.doubts]
    shortfall, by_law = _shortfall(own), None
    if terms.law:
        by_law = 1e4 * (tested.half_spread + terms.even_impact(value / lots / terms.rates.money)) / value
    variance, slices = float(whole.var()), -np.diff([lots, *remaining, 0])
    if order.max_participation:
        # It may ask for far more than the cap lets through.
        fills = -np.diff([*tested.held[JOINT], own.unfilled.mean()])
        slices = at_pace_of(np.maximum(fills.round(9), 0.0), lots)
    return NameCosts(
        symbol=symbol,
        instrument=terms.instrument,
        order=order,
        value=value,
        paid=mean_of(own.paid, blocks),
        paid_bps=mean_of(1e4 * own.paid / tested.worth, blocks),
        deviation=float(shortfall.std()),
        risk_share=float(np.mean(shortfall * (whole - whole.mean()))) / variance
        if math.sqrt(variance) > 1e-12 * value
        else None,
        participation=participation,
        beyond_depth=beyond_depth,
        completion=completion,
        finished=float((unfilled == 0).mean()),
        impact_law=terms.law,
        law_bps=by_law,
        doubts=tuple(doubts),
        schedule=tuple(map(terms.instrument.size, slices)),
    )
