"""What was found for one symbol and one order."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from bookwalk.studies.splits import Split
from impact.estimate import Estimate
from impact.model import ImpactModel
from lob.base.arrays import Floats, Ints
from lob.instrument import Instrument
from lob.periods import describe_periods
from policy.learning.policy_gradient import Learned
from policy.spec import Order


@dataclass(frozen=True, repr=False)
class StrategyResult:
    """One strategy on one case. Costs are money lost; savings are shares of the benchmark's neutral cost.

    `means` maps each cost field to its mean. `relative_performance` has the mean, median and std of the
    paper's ratio against almgren_chriss. `inventory` is the mean shares held before each trade, and
    `tail_cost` the mean cost of the dearest 5% of episodes.
    """

    means: dict[str, float]
    saving: Estimate
    neutral_saving: Estimate
    relative_performance: dict[str, float] | None
    tail_cost: float
    inventory: tuple[float, ...]
    # Most fields are sums of a few, and a large study could not hold them all.
    _expand: Callable[[], dict[str, Floats]] = field(compare=False)

    @property
    def per_episode(self) -> dict[str, Floats]:
        """Each field in every episode, with NaN where `relative_performance` would divide by zero."""
        return self._expand()

    def to_dict(self) -> dict[str, Any]:
        return self.means | {
            "saving": self.saving.to_dict(),
            "neutral_saving": self.neutral_saving.to_dict(),
            "relative_performance": self.relative_performance,
            "tail_cost": self.tail_cost,
            "inventory": list(self.inventory),
        }

    def __repr__(self) -> str:
        return f"StrategyResult(saving {self.saving:.1%}, neutral_saving {self.neutral_saving:.1%})"


@dataclass(frozen=True)
class Variant:
    """A strategy's savings under other assumptions. It stays as trained; the benchmark is tuned anew."""

    strategy: str
    own_impact: str
    latency_ms: float
    saving: Estimate
    neutral_saving: Estimate


@dataclass(frozen=True)
class Bound:
    """The least neutral cost that anyone who knew the books in advance could have reached."""

    neutral_cost: float
    neutral_saving: Estimate


@dataclass(frozen=True)
class Fold:
    """What was fitted on one split. `impact` is None where the data is too thin to calibrate."""

    split: Split
    episodes: int
    impact: ImpactModel | None
    learned: dict[str, Learned]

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
    the strategies that the `verdict`, the finding in plain words, is about.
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
    warnings: tuple[str, ...]
    verdict: list[str] = field(default_factory=list)

    @property
    def episodes(self) -> int:
        return len(self.starts)

    @property
    def synthetic(self) -> bool:
        return self.folds[0].split.test[0].day.synthetic

    @property
    def least_favourable(self) -> Variant | None:
        """Of the assumptions tried, those under which the first featured strategy saved least."""
        own = [variant for variant in self.sensitivity if variant.strategy == self.featured[0]]
        return min(own, key=lambda variant: variant.saving.value, default=None)

    def to_dict(self) -> dict[str, Any]:
        last = self.folds[-1].split
        periods = last.train + last.test if last.train != last.test else last.test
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
            "featured": list(self.featured),
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "strategies": {name: result.to_dict() for name, result in self.strategies.items()},
            "hindsight_bound": asdict(self.hindsight),
            "sensitivity": [asdict(variant) for variant in self.sensitivity],
            "folds": [fold.to_dict() for fold in self.folds],
            "inputs": [period.to_dict() for period in periods],
        }

    def __repr__(self) -> str:
        order = self.order
        lines = [
            f"{self.symbol}: {order.side} {self.instrument.format_size(order.shares, unit=False)} "
            f"in {order.steps} steps of {order.interval} s, {self.episodes:,} episodes, "
            f"against {self.benchmark}",
            f"  {'strategy':<22}{'neutral_cost':>12}  {'neutral_saving':<28}saving",
        ]
        for name, result in self.strategies.items():
            neutral = f"{result.neutral_saving:.1%}"
            lines.append(
                f"  {name:<22}{result.means['neutral_cost']:>12,.2f}  {neutral:<28}{result.saving:.1%}"
            )
        return "\n".join([*lines, *self.verdict, *(f"Warning: {warning}" for warning in self.warnings)])
