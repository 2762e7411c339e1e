"""What was found for one symbol and one order, and what each strategy cost on it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from bookwalk.studies.costs import SavingInputs, saving_base, savings_over
from bookwalk.studies.parts import Part
from bookwalk.studies.sensitivity import Variant
from bookwalk.studies.spec import SIMPLE, rests, simple_rivals
from bookwalk.studies.splits import Split
from bookwalk.studies.statistics import FEW_UNITS, Blocks, find_blocks
from bookwalk.studies.trust import Doubt, Trust, order_doubts, trust_given
from impact.estimate import Estimate
from impact.model import ImpactModel
from lob.base.arrays import Floats, Ints
from lob.instrument import Instrument
from lob.models.latency import STRESS_LATENCY
from lob.models.market_impact import ImpactLaw
from lob.periods import describe_periods
from policy.learning.policy_gradient import Learned
from policy.replay.terms import Terms
from policy.spec import HYBRID, Order
from policy.strategies.baselines import RESTING_BASELINES

ESTIMATES = ("saving", "neutral_saving", "two_sided_saving", "paid", "paid_bps")


@dataclass(frozen=True, repr=False)
class StrategyResult:
    """Costs are money lost; savings are shares of the benchmark's neutral cost.

    `means` maps each cost field to its mean. `paid` is the money that an order is expected to lose, and
    `selection` the part of that which comes from trading just before the price moves. `deviation` is the
    standard deviation of the shortfall. `relative_performance` has the mean, median and std of the paper's
    ratio against almgren_chriss. `inventory` is the mean size held before each trade, and `tail_cost` the
    mean cost of the dearest 5% of episodes. `resting_orders` has the fill rate, time to fill and markouts of
    a strategy that posted orders. Such a strategy also has a `stressed_saving`, which is two-sided, and a
    `stressed_paid`: with only printed trades to fill it, 50 ms of latency and no rebate.
    `busiest_participation` is its share of the market's volume in the busiest tenth of its schedule.
    `two_sided_completion` is the mean share that a cap or a limit let fill, and `finished` how often that was
    all, over the episodes and their mirror images.
    `target_deviation` is that of the shortfall against a target other than arrival.
    """

    means: dict[str, float]
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate
    paid: Estimate
    paid_bps: Estimate
    selection: Estimate
    two_sided_completion: float
    finished: float
    deviation: float
    target_deviation: float | None
    resting_orders: dict[str, Any] | None
    relative_performance: dict[str, float] | None
    tail_cost: float
    inventory: tuple[float, ...]
    busiest_participation: float | None
    stressed_saving: Estimate | None
    stressed_paid: Estimate | None
    # Most fields are sums of a few, and a large study could not hold them all.
    _expand: Callable[[], dict[str, Floats]] = field(compare=False)

    @property
    def per_episode(self) -> dict[str, Floats]:
        """Each field in every episode, with NaN where `relative_performance` would divide by zero."""
        return self._expand()

    @property
    def for_savings(self) -> SavingInputs:
        fields = self._expand()
        return SavingInputs(*(fields[name] for name in SavingInputs._fields))

    def to_dict(self) -> dict[str, Any]:
        return self.means | {
            **{name: getattr(self, name).to_dict() for name in ESTIMATES},
            "selection_interval": self.selection.to_dict(),
            "two_sided_completion": self.two_sided_completion,
            "finished": self.finished,
            "deviation": self.deviation,
            "target_deviation": self.target_deviation,
            "resting_orders": self.resting_orders,
            "relative_performance": self.relative_performance,
            "tail_cost": self.tail_cost,
            "inventory": list(self.inventory),
            "busiest_participation": self.busiest_participation,
            "stressed_saving": self.stressed_saving and self.stressed_saving.to_dict(),
            "stressed_paid": self.stressed_paid and self.stressed_paid.to_dict(),
        }

    def __repr__(self) -> str:
        return f"StrategyResult(paid {self.paid:,.2f}, two_sided_saving {self.two_sided_saving:.1%})"


@dataclass(frozen=True)
class Bound:
    """The least neutral cost that anyone who knew the books in advance could have reached by taking."""

    neutral_cost: float
    neutral_saving: Estimate


@dataclass(frozen=True)
class Lead:
    """One strategy's savings over a `baseline` on the same episodes."""

    strategy: str
    baseline: str
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate


@dataclass(frozen=True)
class Fold:
    """What was fitted on one split. `impact` is None where the data is too thin to calibrate.

    `schedules` holds the lots that each fixed schedule leaves after each decision.
    """

    part: Part = field(compare=False)
    episodes: int
    impact: ImpactModel | None
    learned: dict[str, Learned]
    terms: Terms
    schedules: dict[str, list[float]]

    @property
    def split(self) -> Split:
        return self.part.split

    def to_dict(self) -> dict[str, Any]:
        return {
            "train": describe_periods(self.split.train),
            "test": describe_periods(self.split.test),
            "episodes": self.episodes,
            "calibration": self.impact.to_dict() if self.impact else None,
            "policies": {
                name: {
                    "id": learned.policy.id,
                    "coefficients": learned.policy.to_dict()["coefficients"],
                    "learning_curve": asdict(learned.curve),
                }
                for name, learned in self.learned.items()
            },
        }


@dataclass(frozen=True, repr=False)
class Case:
    """One symbol and one order, over all folds.

    `days` (as ordinals), `starts` (seconds after midnight) and `arrival_mids` describe each
    episode. The intervals rest on `units` independent `unit`s, which are days or blocks. `featured` names
    the strategies that the `verdict`, the finding in plain words, is about. `participation` is the order's
    size over the market's median volume in its horizon, or None without trades. Savings are shares of
    the mean of `bases`, which is money. A plan judges `trust` on what it `recommends`, with `quote_doubts`.
    """

    symbol: str
    instrument: Instrument
    order: Order
    benchmark: str
    out_of_sample: bool
    strategies: dict[str, StrategyResult]
    featured: tuple[str, ...]
    hindsight: Bound
    sensitivity: tuple[Variant, ...]
    folds: tuple[Fold, ...]
    days: Ints
    starts: Ints
    arrival_mids: Floats
    left_out: int
    unit: str
    units: int
    participation: float | None
    bases: Floats
    taker: SavingInputs
    data_doubts: tuple[Doubt, ...]
    recommends: str | None = None
    quote_doubts: tuple[Doubt, ...] = ()
    warnings: tuple[str, ...] = ()
    verdict: list[str] = field(default_factory=list)

    @property
    def episodes(self) -> int:
        return len(self.starts)

    @property
    def synthetic(self) -> bool:
        return self.folds[0].split.test[0].day.synthetic

    @property
    def impact_law(self) -> ImpactLaw | None:
        """The last fold's."""
        return self.folds[-1].terms.law

    @cached_property
    def blocks(self) -> Blocks:
        return find_blocks(self.days, self.starts, self.order.horizon)

    def lead(self, name: str, rival: str) -> Lead:
        own, other = (self.strategies[each].for_savings for each in (name, rival))
        return Lead(name, rival, *savings_over(other, own, saving_base(other, self.taker), self.blocks))

    def best_simple(self, name: str, among: Sequence[str] = SIMPLE) -> str | None:
        """The cheapest of these rivals. Picking it by its test cost can only make `name` look worse."""
        rivals = (each for each in among if each in self.strategies and each != name)
        return max(rivals, key=lambda each: self.strategies[each].two_sided_saving.value, default=None)

    @cached_property
    def over_resting(self) -> Lead | None:
        """A hybrid policy's savings over the better baseline that rests."""
        hybrid = next((name for name in self.strategies if name.removeprefix("own_") == HYBRID), None)
        rival = hybrid and self.best_simple(hybrid, RESTING_BASELINES)
        return self.lead(hybrid, rival) if hybrid and rival else None

    @cached_property
    def over_simple(self) -> Lead | None:
        """The savings of the recommended, or else the first featured, strategy over the best simple way."""
        name = self.recommends or next(iter(self.featured), None)
        rival = name and self.best_simple(name, simple_rivals(self.order))
        return self.lead(name, rival) if name and rival else None

    @property
    def compared(self) -> tuple[str, ...]:
        """The strategies that the verdict compares, on which `trust` is judged."""
        if self.recommends:
            return (self.recommends,)
        return (*self.featured, self.benchmark, *([self.over_resting.baseline] if self.over_resting else []))

    @property
    def beyond_depth(self) -> float:
        return max(self.strategies[name].means["beyond_depth"] for name in self.compared)

    @property
    def trust(self) -> Trust:
        return trust_given(self.doubts)

    @property
    def doubts(self) -> list[Doubt]:
        return [*self.doubts_of(self.compared), *self.quote_doubts]

    def doubts_of(self, names: Sequence[str]) -> list[Doubt]:
        """Why the costs of these strategies may not be believed."""
        own = [self.strategies[name] for name in names]
        tested = [period for fold in self.folds for period in fold.split.test]
        guessed = any(period.day.inferred_trades for period in tested) and any(
            each.means["rested"] for each in own
        )
        # The pace is the first one's, since a rival such as submit_and_leave ends in a burst by design.
        deepest, first = max(each.means["beyond_depth"] for each in own), own[0]
        return [
            *order_doubts(
                self.order,
                self.participation,
                deepest,
                first.two_sided_completion,
                first.busiest_participation,
            ),
            *self.data_doubts,
            *[Doubt("rough", "resting fills come from trades that were inferred")] * guessed,
        ]

    @property
    def volume_owner(self) -> str:
        """Whose volume `participation` is a share of."""
        return "the market's" if self.order.adv else "this venue's"

    def finding(self, saving: Estimate) -> str:
        if saving.low is None or saving.high is None or self.units < FEW_UNITS:
            return "too little data to tell"
        if saving.low > 0:
            return "cheaper"
        return "dearer" if saving.high < 0 else "no detectable difference"

    @property
    def saving_base(self) -> float:
        return float(self.bases.mean())

    @property
    def rebased(self) -> bool:
        """Whether savings are shares of something other than the benchmark's neutral cost."""
        return self.saving_base != self.strategies[self.benchmark].means["neutral_cost"]

    @property
    def least_favourable(self) -> Variant | None:
        """Of the assumptions tried, those under which the first featured strategy saved least."""
        own = [variant for variant in self.sensitivity if variant.strategy == self.featured[0]]
        return min(own, key=lambda variant: variant.two_sided_saving.value, default=None)

    @property
    def stresses(self) -> list[Variant]:
        """The variants in which a strategy that rests meets a harder queue, latency or fees."""
        return [
            each
            for each in self.sensitivity
            if rests(each.strategy)
            and (not each.rests_as(self.order) or each.latency_ms == STRESS_LATENCY > self.order.latency_ms)
        ]

    @property
    def inputs(self) -> list[dict[str, Any]]:
        last = self.folds[-1].split
        return [period.to_dict() for period in dict.fromkeys((*last.train, *last.test))]

    def to_dict(self) -> dict[str, Any]:
        return {
            "symbol": self.symbol,
            "synthetic": self.synthetic,
            "instrument": self.instrument.to_dict(),
            "order": self.order.model_dump(),
            "episodes": self.episodes,
            "left_out": self.left_out,
            "independent_units": {"unit": self.unit, "count": self.units},
            "benchmark": self.benchmark,
            "out_of_sample": self.out_of_sample,
            "participation": self.participation,
            "trust": self.trust,
            "doubts": [doubt.reason for doubt in self.doubts],
            "impact_law": self.impact_law.to_dict() if self.impact_law else None,
            "saving_base": self.saving_base,
            "featured": list(self.featured),
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "strategies": {name: result.to_dict() for name, result in self.strategies.items()},
            "hindsight_bound": asdict(self.hindsight) | {"covers": "takers only"},
            "over_resting": asdict(self.over_resting) if self.over_resting else None,
            "over_simple": asdict(self.over_simple) if self.over_simple else None,
            "sensitivity": [asdict(variant) for variant in self.sensitivity],
            "folds": [fold.to_dict() for fold in self.folds],
            "inputs": self.inputs,
        }

    def __repr__(self) -> str:
        order = self.order
        lines = [
            f"{self.symbol}: {order.side} {self.instrument.format_size(order.shares, unit=False)} "
            f"in {order.steps} steps of {order.interval} s, {self.episodes:,} episodes, "
            f"against {self.benchmark}",
            f"  {'strategy':<22}{'paid':>12}  {'neutral_saving':<28}two_sided_saving",
        ]
        for name, result in self.strategies.items():
            paid = self.instrument.format_money(result.paid.value, unit=False)
            neutral = f"{result.neutral_saving:z.1%}"
            lines.append(f"  {name:<22}{paid:>12}  {neutral:<28}{result.two_sided_saving:z.1%}")
        return "\n".join([*lines, *self.verdict, *(f"Warning: {warning}" for warning in self.warnings)])
