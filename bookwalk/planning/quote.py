"""What a plan's cost is made of, how far it could be off, and the law's own estimate beside it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

from bookwalk.formatting import count
from bookwalk.studies.cases import Case
from bookwalk.studies.costs import in_bps
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.trust import Doubt
from bookwalk.studies.verdict import cost_of_waiting
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.models.constraints import USUAL_CAP
from lob.models.market_impact import HALF_LIFE_IN_DAYS, ImpactLaw
from policy.replay.terms import Terms


@dataclass(frozen=True)
class Amount:
    """Money, and the same in basis points of the order's value."""

    value: float
    bps: float


class PaidParts(NamedTuple):
    """They add up to `paid`. Only `market_impact` is a model.

    `spread` is net of what resting earns, and of the price moves that follow a cheap fill. `depth` is all
    that is paid past the best price.
    """

    spread: Amount
    depth: Amount
    market_impact: Amount
    fees: Amount

    def to_dict(self) -> dict[str, Any]:
        return {name: asdict(amount) for name, amount in self._asdict().items()}


@dataclass(frozen=True)
class PaidRange:
    """A cost at the two ends of the range of Y, in money and in basis points."""

    low: float
    high: float
    low_bps: float
    high_bps: float

    def outweighs(self, bps: Estimate) -> bool:
        """Whether it is wider than luck's interval, if there is one. In money, drift widens that."""
        return self.high_bps - self.low_bps > (0 if bps.high is None else 2 * (bps.high - bps.value))


@dataclass(frozen=True)
class LawEstimate(PaidRange, Amount):
    """The half spread, plus the law's cost for an even schedule, which is its `market_impact`."""

    market_impact: float


@dataclass(frozen=True)
class TargetCost(Amount):
    """Against VWAP or the close: `paid`, less the `impact_bps` by which we move that price."""

    deviation: float
    impact_bps: float


@dataclass(frozen=True)
class DaysNeeded:
    """How long the order takes at `cap` of each day's volume, and the law's estimate for that pace."""

    days: int
    cap: float
    law_estimate: LawEstimate | None


@dataclass(frozen=True)
class Budget:
    """The `max_cost` that a size was found for. More is barred by the "cost", the "cap" or the "data"."""

    bps: float
    bound_by: str


def paid_parts(case: Case, name: str) -> PaidParts:
    own = case.strategies[name].per_episode
    return PaidParts(
        spread=_amount(case, own["spread"] + own["resting"] + own["selection"]),
        depth=_amount(case, own["liquidity"] - own["spread"] + own["own_impact"]),
        market_impact=_amount(case, own["market_impact"]),
        fees=_amount(case, own["fees"]),
    )


def paid_range(case: Case, name: str) -> PaidRange | None:
    own = case.strategies[name].per_episode
    return _range(case, own["paid"], own["market_impact"]) if case.impact_law else None


def range_over_strengths(
    law: ImpactLaw, money: Floats, impact: Floats, amount: Callable[[Floats], Amount]
) -> PaidRange:
    """The same trades pay market impact in proportion to Y. `amount` is the mean of each episode's money."""
    low, high = (amount(money + impact * (end / law.strength - 1)) for end in (law.low, law.high))
    return PaidRange(low.value, high.value, low.bps, high.bps)


def target_cost(case: Case, name: str) -> TargetCost | None:
    """The sample's drift is left out, as it is from `paid`."""
    own = case.strategies[name]
    if own.target_deviation is None:
        return None
    fields = own.per_episode
    hidden = fields[f"{case.order.target}_impact"]
    amount = _amount(case, fields["paid"] - hidden)
    return TargetCost(amount.value, amount.bps, own.target_deviation, _amount(case, hidden).bps)


def days_needed(case: Case, usual: ImpactLaw | None) -> DaysNeeded | None:
    """`usual` holds a day's volume and length, even where the quote leaves market impact out."""
    if usual is None:
        return None
    cap = case.order.max_participation or USUAL_CAP
    days = case.order.shares / (cap * usual.adv)
    seconds = max(days * usual.half_life / HALF_LIFE_IN_DAYS, case.order.horizon)
    return DaysNeeded(math.ceil(days - 1e-9), cap, law_estimate(case, seconds))


def law_estimate(case: Case, seconds: float | None = None) -> LawEstimate | None:
    """It reads only the best prices on arrival, so it holds where the books are too thin for the order."""
    if case.impact_law is None:
        return None
    impact = case.folds[-1].terms.even_impact(1.0, seconds) * case.arrival_mids
    total = case.strategies["immediate"].per_episode["spread"] + impact
    return LawEstimate(
        **asdict(_amount(case, total)),
        **asdict(_range(case, total, impact)),
        market_impact=float(impact.mean()),
    )


def beyond_the_law(case: Case, name: str, by_gamma: Estimate | None) -> float:
    """What the market's own gamma would add to the quote, if it is surely there and tops the strongest law.

    Inferred trades take their sides from the price's move, which inflates gamma.
    """
    if not (by_gamma and by_gamma.low) or any(each.day.inferred_trades for each in case.folds[0].split.train):
        return 0.0
    law, counted = case.impact_law, case.strategies[name].means["market_impact"]
    strongest = counted * law.high / law.strength if law else 0.0
    return by_gamma.value - counted if by_gamma.value > strongest else 0.0


def deviation_by_volatility(case: Case, name: str) -> float:
    """The standard deviation of one order's shortfall, if the price is a random walk. 0 without a law."""
    if (law := case.impact_law) is None:
        return 0.0
    days_per_step = HALF_LIFE_IN_DAYS * case.order.interval / law.half_life
    exposure = math.hypot(*case.strategies[name].inventory[1:]) * case.instrument.point_value
    return law.volatility * math.sqrt(days_per_step) * exposure * float(case.arrival_mids.mean())


def quote_doubts(case: Case, name: str, by_default_law: Terms, by_gamma: Estimate | None) -> list[Doubt]:
    """What a quote leaves out, where that may be more than the quote itself."""
    paid, doubts = abs(case.strategies[name].paid.value), []
    if case.impact_law is None and case.order.own_impact != "full":
        if by_default_law.law is None:
            doubts.append("market impact is left out, for want of a day's volume")
        elif by_default_law.even_impact(float(case.arrival_mids.mean())) > paid:
            doubts.append("market impact is left out, and would more than double the cost")
    if not doubts and beyond_the_law(case, name, by_gamma) > paid:
        doubts.append("the fitted gamma would more than double the cost")
    if cost_of_waiting(case, name):
        doubts.append("the limit cost more in this data than the quote allows for")
    if case.units < FEW_UNITS:
        doubts.append(f"it is tested on only {count(case.units, f'independent {case.unit[:-1]}')}")
    return [Doubt("rough", reason) for reason in doubts]


def _amount(case: Case, money: Floats) -> Amount:
    return Amount(float(money.mean()), float(in_bps(money, case.arrival_mids, case.folds[-1].terms).mean()))


def _range(case: Case, money: Floats, impact: Floats) -> PaidRange:
    assert case.impact_law
    return range_over_strengths(case.impact_law, money, impact, partial(_amount, case))
