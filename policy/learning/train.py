"""Train a policy on all of the selected data."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from impact.model import ImpactModel
from lob import Store
from lob.base.progress import Progress, portion, silent
from lob.models.market_impact import ImpactLaw
from lob.periods import Period
from lob.walker import beyond_depth_warnings
from policy.learning.policy_gradient import LearningCurve, learn
from policy.replay.accounting import BEYOND_DEPTH
from policy.replay.daily import select_market
from policy.replay.episodes import sample_size
from policy.spec import BENCHMARK, TrainingSpec, as_recorded
from policy.strategies.baselines import Baselines
from policy.strategies.interface import replay
from policy.strategies.learned_policy import Policy
from policy.strategies.training_data import TrainingData

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_EPISODES = 20_000


@dataclass(frozen=True, repr=False)
class Training:
    """A learned policy, and how its training went. Every cost here is in sample.

    Attributes:
        spec: What was asked for.
        policy: What was learned.
        impact: The calibration of the same data.
        curve: The mean neutral cost, in money, as the gradient steps went.
        episodes: How many it was trained on. They overlap.
        inventory: For the policy's kind and the benchmark, the mean size held before each trade.
        periods: The data.
        warnings: Reasons to doubt the policy.
        impact_law: The market impact that it was trained under, or None.
    """

    spec: TrainingSpec
    policy: Policy
    impact: ImpactModel
    curve: LearningCurve
    episodes: int
    inventory: dict[str, tuple[float, ...]]
    periods: tuple[Period, ...]
    warnings: tuple[str, ...]
    impact_law: ImpactLaw | None = None

    @property
    def synthetic(self) -> bool:
        """Whether the data is generated."""
        return self.periods[0].day.synthetic

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk train --json` prints."""
        gains = self.policy.gains
        return {
            "symbol": self.spec.symbol,
            "synthetic": self.synthetic,
            "instrument": self.policy.instrument.to_dict(),
            "order": self.policy.order.model_dump(),
            "impact_law": self.impact_law.to_dict() if self.impact_law else None,
            "policy_id": self.policy.id,
            "kind": self.policy.kind,
            "gains": None if gains is None else gains.tolist(),
            "coefficients": self.policy.to_dict()["coefficients"],
            "calibration": self.impact.to_dict(),
            "episodes": self.episodes,
            "learning_curve": asdict(self.curve),
            "inventory": self.inventory,
            "warnings": list(self.warnings),
            "spec": self.spec.model_dump(mode="json"),
            "inputs": [period.to_dict() for period in self.periods],
        }

    def to_frame(self) -> "pd.DataFrame":
        """The policy's coefficients, a row for each step."""
        return self.policy.to_frame()

    def __repr__(self) -> str:
        curve, money = self.curve, self.policy.instrument.format_money
        return (
            f"Training of {self.policy!r}\n  In sample, on {self.episodes:,} episodes: neutral cost "
            f"{money(curve.costs[-1])}, against {money(curve.benchmark_cost)} for {BENCHMARK}"
            + "".join(f"\n  Warning: {warning}" for warning in self.warnings)
        )


def train(spec: TrainingSpec, store: Store | None = None, *, progress: Progress = silent) -> Training:
    """Learn a policy by policy gradient on the replayed books.

    Args:
        spec: The order, the data and the kind of policy.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
    """
    store = store or Store()
    periods = select_market(store, spec.symbol, spec)
    data = TrainingData(store, periods, spec)
    baselines = Baselines(data)
    progress("Reading the books", 0.0)
    episodes = data.episodes
    progress("Calibrating", 0.15)
    impact = data.impact
    learned = learn(spec.policy, baselines, portion(progress, 0.3, 1.0))
    sample = episodes.thinned(sample_size(_SUMMARY_EPISODES, spec.steps))
    strategies = {spec.policy: learned.policy, BENCHMARK: baselines.fit(BENCHMARK)}
    traded = {name: replay(strategy, sample, data.terms()) for name, strategy in strategies.items()}
    inventory = {
        name: tuple((data.instrument.size_step * run.inventory.mean(axis=0)).tolist())
        for name, run in traded.items()
    }
    beyond: dict[str, float] = {
        spec.policy: float(traded[spec.policy].totals[:, BEYOND_DEPTH].mean()) / data.terms().lots
    }
    warnings = (*impact.warnings, *data.warnings, *learned.warnings, *beyond_depth_warnings(beyond))
    return Training(
        as_recorded(spec, [data.instrument]),
        learned.policy,
        impact,
        learned.curve,
        len(episodes),
        inventory,
        tuple(periods),
        warnings,
        data.terms().law,
    )
