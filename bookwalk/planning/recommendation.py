"""Choose the way to trade, by a rule that is fixed in advance, and refit it on all the data."""

from dataclasses import dataclass

import numpy as np

from bookwalk.studies.cases import Case
from bookwalk.studies.spec import FIXED_SCHEDULES, SIMPLE, TRAINED
from bookwalk.studies.statistics import FEW_UNITS, surely_positive
from bookwalk.studies.strategy_files import ScheduleFile
from bookwalk.studies.trust import trust_given
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.base.progress import Progress
from policy.learning.policy_gradient import learn, resting_policy
from policy.replay.episodes import Episodes
from policy.spec import BENCHMARK, HYBRID, SLICED
from policy.strategies.baselines import Baselines
from policy.strategies.interface import Strategy, replay
from policy.strategies.learned_policy import Policy
from policy.strategies.schedules import Schedule
from policy.strategies.training_data import TrainingData

SIMPLEST_FIRST = (*SIMPLE, "reservation", HYBRID)


@dataclass(frozen=True)
class Recommendation:
    """`policy` is refitted on all the data.

    `slices` are the sizes to expect at each step, and add up to the order. For a `Policy`, or under a cap,
    they are in proportion to what it filled out of sample without any limit, and one order in ten fills less
    than `low` or more than `high`. `lasting_impact` is the money that a lasting move of gamma for each unit
    traded would come to, or None where it is not known or already counted.
    """

    name: str
    policy: Policy | ScheduleFile
    slices: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    lasting_impact: Estimate | None
    warnings: tuple[str, ...]


def candidates(case: Case) -> list[str]:
    """Those that were tried and whose costs can be believed, the simplest first."""
    tried = (name for name in SIMPLEST_FIRST if name in case.strategies)
    return [name for name in tried if trust_given(case.doubts_of([name])) != "none"]


def choose(case: Case) -> str | None:
    """The simplest strategy that no other clearly beats. The cheapest would be quoted at its luck.

    A learned policy must also clearly beat the best simple way, or noise alone could leave it unbeaten.
    """
    names = candidates(case)
    simple = [name for name in names if name in SIMPLE]
    for name in names:
        rival = None if name in simple else case.best_simple(name, simple)
        beaten = any(clearly_beats(case, other, name) for other in names)
        if not beaten and (rival is None or clearly_beats(case, name, rival)):
            return name
    return names[0] if names else None


def clearly_beats(case: Case, name: str, rival: str) -> bool:
    """The saving must be sure even without its luckiest block, and stay if resting goes worse."""
    if case.units < FEW_UNITS or not lead_survives_stress(case, name, rival):
        return False
    own, other = (case.strategies[each].for_savings.two_sided_cost for each in (name, rival))
    return surely_positive(other - own, case.blocks)


def lead_survives_stress(case: Case, name: str, rival: str) -> bool:
    own, other = case.strategies[name], case.strategies[rival]
    return (
        own.stressed_saving is None
        or own.stressed_saving.value > (other.stressed_saving or other.two_sided_saving).value
    )


def recommend(
    name: str, case: Case, tested: Episodes, fitted: Strategy, all_data: TrainingData, progress: Progress
) -> Recommendation:
    """`tested` holds the episodes of `case`, and `fitted` the strategy that traded them."""
    fold = case.folds[0]
    whole, size = Baselines(all_data), case.instrument.size
    policy: Policy | ScheduleFile
    warnings: list[str] = []
    if name in FIXED_SCHEDULES:
        tuned = whole.fit(BENCHMARK)
        assert isinstance(tuned, Schedule)
        trades = -np.diff([fold.terms.lots, *tuned.remaining, 0])[None]
        slices = list(map(size, trades[0]))
        policy = ScheduleFile(schedule=slices, sliced=name == SLICED, order=case.order, symbol=case.symbol)
        if case.order.max_participation:
            # It may ask for far more than the cap lets through.
            trades = replay(fitted, tested, fold.terms.unlimited).trades
    else:
        trades = replay(fitted, tested, fold.terms.unlimited).trades
        if name in TRAINED:
            learned = learn(name, whole, progress)
            policy, warnings = learned.policy, learned.warnings
        else:
            policy = resting_policy(name, whole)
    asked = at_pace_of(trades.mean(axis=0), fold.terms.lots)
    sizes, low, high = (tuple(map(size, lots)) for lots in (asked, *np.quantile(trades, (0.1, 0.9), axis=0)))
    return Recommendation(name, policy, sizes, low, high, _lasting_impact(case, trades), tuple(warnings))


def at_pace_of(fills: Floats, lots: int) -> Floats:
    """Whole slices that add up to the order, whatever a cap or a limit let fill."""
    done = np.cumsum(fills if fills.any() else np.ones(len(fills)))
    return np.asarray(np.diff(np.rint(done * (lots / round(done[-1], 9))), prepend=0))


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
