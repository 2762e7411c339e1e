"""Train a policy on all of the selected data."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from impact.model import ImpactModel
from lob.base.progress import Progress, portion, silent
from lob.periods import Period, select_periods
from lob.store import Store
from lob.walker import beyond_depth_warnings
from policy.fitting import Fitting, LearningCurve
from policy.kernels import BEYOND_DEPTH
from policy.learned import Policy
from policy.spec import BENCHMARK, TrainingSpec
from policy.strategy import replay

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_EPISODES = 20_000


@dataclass(frozen=True, repr=False)
class Training:
    """A learned policy, and how its training went. Every cost here is in sample.

    `inventory` maps the policy's kind and the benchmark to the mean shares held before each trade.
    """

    spec: TrainingSpec
    policy: Policy
    impact: ImpactModel
    curve: LearningCurve
    episodes: int
    inventory: dict[str, tuple[float, ...]]
    periods: tuple[Period, ...]
    warnings: tuple[str, ...]

    @property
    def synthetic(self) -> bool:
        return self.periods[0].day.synthetic

    def to_dict(self) -> dict[str, Any]:
        gains = self.policy.gains
        return {
            "symbol": self.spec.symbol,
            "synthetic": self.synthetic,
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
        curve = self.curve
        return (
            f"Training of {self.policy!r}\n  In sample, on {self.episodes:,} episodes: neutral cost "
            f"${curve.costs[-1]:,.2f}, against ${curve.benchmark_cost:,.2f} for {BENCHMARK}"
            + "".join(f"\n  Warning: {warning}" for warning in self.warnings)
        )


def train(spec: TrainingSpec, store: Store | None = None, *, progress: Progress = silent) -> Training:
    """Learn a policy by policy gradient on the replayed books."""
    store = store or Store()
    periods = select_periods(store, spec.symbol, spec)
    fitting = Fitting(store, periods, spec)
    progress("Reading the books", 0.0)
    episodes = fitting.episodes
    progress("Calibrating", 0.15)
    impact = fitting.impact
    learned = fitting.learn(spec.policy, portion(progress, 0.3, 1.0))
    sample = episodes.thinned(_SUMMARY_EPISODES)
    strategies = {spec.policy: learned.policy, BENCHMARK: fitting.baseline(BENCHMARK)}
    traded = {name: replay(strategy, sample, fitting.terms()) for name, strategy in strategies.items()}
    inventory = {name: tuple(run.inventory.mean(axis=0).tolist()) for name, run in traded.items()}
    beyond: dict[str, float] = {
        spec.policy: float(traded[spec.policy].totals[:, BEYOND_DEPTH].mean()) / spec.shares
    }
    warnings = (*impact.warnings, *learned.warnings, *beyond_depth_warnings(beyond))
    return Training(
        spec, learned.policy, impact, learned.curve, len(episodes), inventory, tuple(periods), warnings
    )
