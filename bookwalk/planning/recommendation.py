"""Choose the way to trade, by a rule that is fixed in advance, and refit it on all the data."""

from dataclasses import dataclass

import numpy as np

from bookwalk.studies.cases import Case
from bookwalk.studies.spec import TRAINED
from bookwalk.studies.strategy_files import ScheduleFile
from bookwalk.studies.verdict import finding
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.base.progress import Progress
from policy.learning.policy_gradient import learn
from policy.replay.episodes import Episodes
from policy.replay.training_data import TrainingData
from policy.spec import BENCHMARK
from policy.strategies.baselines import Baselines
from policy.strategies.interface import replay
from policy.strategies.learned_policy import Policy
from policy.strategies.schedules import Schedule


@dataclass(frozen=True)
class Recommendation:
    """`policy` is refitted on all the data.

    `slices` are the sizes to expect at each step. For a learned policy they are out-of-sample means, and one
    order in ten trades less than `low` or more than `high`. `lasting_impact` is the money that a lasting
    move of gamma for each unit traded would add, or None where it is not known or already counted.
    """

    name: str
    policy: Policy | ScheduleFile
    slices: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    lasting_impact: Estimate | None
    warnings: tuple[str, ...]


def choose(case: Case) -> str | None:
    """The first learned policy, in an order fixed by name, that surely beat the schedule; else the schedule.

    Taking the cheapest on the test data would quote its luck as its cost.
    """
    if case.trust == "none":
        return None
    learned = (name for name in case.featured if name in TRAINED)
    sure = (name for name in learned if finding(case.strategies[name].two_sided_saving) == "cheaper")
    return next(sure, BENCHMARK)


def recommend(
    name: str, case: Case, tested: Episodes, all_data: TrainingData, progress: Progress
) -> Recommendation:
    """`tested` holds the episodes of `case`."""
    fold = case.folds[0]
    whole, size = Baselines(all_data), case.instrument.size
    policy: Policy | ScheduleFile
    if name == BENCHMARK:
        tuned = whole.fit(name)
        assert isinstance(tuned, Schedule)
        trades = -np.diff([fold.terms.lots, *tuned.remaining, 0])[None]
        policy, warnings = ScheduleFile(schedule=list(map(size, trades[0])), order=case.order), []
    else:
        learned = learn(name, whole, progress)
        policy, warnings = learned.policy, learned.warnings
        trades = replay(fold.learned[name].policy, tested, fold.terms).trades
    # Rounding the running total keeps the slices' sum.
    mean = np.diff(np.rint(np.cumsum(trades.mean(axis=0))), prepend=0)
    slices, low, high = (tuple(map(size, lots)) for lots in (mean, *np.quantile(trades, (0.1, 0.9), axis=0)))
    return Recommendation(name, policy, slices, low, high, _lasting_impact(case, trades), tuple(warnings))


def _lasting_impact(case: Case, trades: Floats) -> Estimate | None:
    """gamma × Σ u_t × (the size traded before t). The interval is gamma's."""
    impact, instrument = case.folds[0].impact, case.instrument
    if impact is None or not impact.has_gamma or case.order.own_impact == "full":
        return None
    sizes = instrument.size_step * trades
    exposure = instrument.point_value * float((sizes * (np.cumsum(sizes, axis=1) - sizes)).sum(axis=1).mean())
    # A negative gamma is noise, and would pay us for trading.
    gamma = impact.gamma
    low, high = (None if end is None else exposure * max(end, 0.0) for end in (gamma.low, gamma.high))
    return Estimate(exposure * max(gamma.value, 0.0), low, high)
