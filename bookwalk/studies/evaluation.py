"""Replay one strategy, or many candidate schedules, on all of the selected data."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bookwalk.studies.costs import completion_fields, cost_fields
from bookwalk.studies.parts import Part, run_part
from bookwalk.studies.results import Result
from bookwalk.studies.spec import STRATEGIES, TRAINED, EvaluationSpec, line_up
from bookwalk.studies.splits import Split, with_room
from bookwalk.studies.summary import summarise
from lob import Store
from lob.base.errors import InputError
from lob.base.options import given
from lob.base.progress import Progress, silent
from policy.replay.accounting import BEYOND_DEPTH, TOTALS
from policy.replay.batches import mean_totals
from policy.replay.daily import select_market
from policy.replay.episodes import require_episodes
from policy.replay.rules import SCHEDULE
from policy.spec import as_recorded, is_constrained
from policy.strategies.interface import Strategy
from policy.strategies.learned_policy import Policy, policy_path, sample_warnings
from policy.strategies.schedules import Sliced, check_slices, schedule
from policy.strategies.training_data import TrainingData

if TYPE_CHECKING:
    import pandas as pd

_BUILT_INTO_A_POLICY = ("side", "shares", "steps", "interval")


def evaluate(
    spec: EvaluationSpec,
    store: Store | None = None,
    *,
    strategy: Strategy | None = None,
    progress: Progress = silent,
) -> Result:
    """Compare the spec's strategy or schedule, or else the `strategy` object, with a benchmark.

    There is no split: whatever needs fitting, the benchmark included, is fitted on the evaluated data.
    """
    store = store or Store()
    spec, strategy = resolve(spec, store, strategy)
    periods = select_market(store, spec.symbol, spec)

    name = _name(spec, strategy)
    warnings = sample_warnings(strategy, periods) if isinstance(strategy, Policy) else []
    made_for = strategy.instrument.symbol if isinstance(strategy, Policy) else spec.tuned_on
    if made_for not in (None, spec.symbol):
        warnings.insert(
            0,
            f"This {'schedule' if spec.schedule else 'policy'} was made for {made_for}, and is run on "
            f"{spec.symbol}. Its sizes and its pace suit {made_for}'s prices and books, so one made for "
            f"{spec.symbol} may cost much less.",
        )
    if strategy is None and name in TRAINED:
        warnings.append(
            f"This result is in sample: {name} was trained on the data that it is judged on. Run a backtest."
        )
    if spec.schedule:
        fixed = schedule(
            spec.schedule, TrainingData(store, periods, spec).terms(own_impact="none", market_impact="none")
        )
        strategy = Sliced(fixed.remaining) if spec.sliced else fixed
    names = line_up([name], spec.against)
    part = Part(store, spec, Split(periods, periods), names, {} if strategy is None else {name: strategy})
    outcome = run_part(part, progress)
    return Result(as_recorded(spec, [periods[0].instrument]), (summarise([part], [outcome], warnings),))


def resolve(
    spec: EvaluationSpec, store: Store, strategy: Strategy | None = None
) -> tuple[EvaluationSpec, Strategy | None]:
    """The spec, completed from its schedule or policy, and the strategy if it needs no data."""
    if (strategy is None) == (spec.strategy is None and spec.schedule is None):
        raise InputError("Give exactly one thing to evaluate: a strategy or a schedule.")
    if spec.schedule:
        spec = _completed(spec, {"steps": len(spec.schedule) - 1})
        check_slices(spec.schedule or [], spec.steps)
    elif spec.strategy and spec.strategy not in STRATEGIES:
        strategy = Policy.load(policy_path(store.home, spec.strategy))
    if isinstance(strategy, Policy):
        spec = _for_policy(spec, strategy, store)
    return with_room(spec), strategy


def compare_schedules(
    spec: EvaluationSpec, schedules: ArrayLike, store: Store | None = None
) -> "pd.DataFrame":
    """The mean costs of many schedules at once, each a row of steps + 1 relative slices.

    The cheapest of many is partly lucky: confirm it with `evaluate` on other days.

    Args:
        spec: The order and the data. It names no strategy.
        schedules: Schedules × (steps + 1).
        store: The market data. Default: the workspace's.
    """
    import pandas as pd

    store = store or Store()
    rows = np.atleast_2d(np.asarray(schedules, dtype=np.float64))
    periods = select_market(store, spec.symbol, spec)
    data = TrainingData(store, periods, spec)
    terms = data.terms()
    tables = np.stack([schedule(row, terms).remaining for row in rows])[:, :, None]
    sums, count, left_out = np.zeros((len(tables), len(TOTALS))), 0, 0
    for period in periods:
        tape = data.cache.tape(period)
        episodes = tape.cut(terms.order, tape.strided_starts(spec.stride))
        if len(episodes):
            sums += len(episodes) * mean_totals(SCHEDULE, tables, episodes, terms)
        count, left_out = count + len(episodes), left_out + episodes.left_out
    require_episodes(count, left_out, periods, spec)
    fields = cost_fields(sums / count) | {"beyond_depth": sums[:, BEYOND_DEPTH] / count / terms.lots}
    if is_constrained(spec):
        fields |= completion_fields(sums / count, terms)
    del fields["resting"]  # a schedule only takes
    return pd.DataFrame(fields).rename_axis("schedule")


def _name(spec: EvaluationSpec, strategy: Strategy | None) -> str:
    if strategy is None:
        return spec.strategy or "schedule"
    name = strategy.kind if isinstance(strategy, Policy) else type(strategy).__name__
    # A name that a fitted strategy also goes by would be mistaken for it.
    taken = (spec.against,) if isinstance(strategy, Policy) else STRATEGIES
    return f"own_{name}" if name in taken else name


def _completed(spec: EvaluationSpec, defaults: dict[str, object]) -> EvaluationSpec:
    return EvaluationSpec.parse(defaults | given(spec))


def _for_policy(spec: EvaluationSpec, policy: Policy, store: Store) -> EvaluationSpec:
    stored = min(day.levels for day in store.days(spec.symbol, spec.from_, spec.to))
    trained = policy.order.model_dump()
    # The policy's risk stands unless another is asked for, and it was already derived from its urgency.
    del trained["urgency"]
    if spec.urgency is not None:
        del trained["risk"]
    if spec.value is not None:
        raise InputError(
            f"This policy was trained for shares = {policy.order.shares}. Leave value out, or train a policy "
            "for that order."
        )
    spec = _completed(spec, trained | {"levels": min(policy.levels, stored)})
    for name in _BUILT_INTO_A_POLICY:
        if getattr(spec, name) != trained[name]:
            raise InputError(
                f"This policy was trained for {name} = {trained[name]}, not {getattr(spec, name)}. "
                f"Leave {name} out, or train a policy for that order."
            )
    return spec
