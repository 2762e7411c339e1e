"""Replay one strategy, or many candidate schedules, on all of the selected data."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from backtest.parts import TOTALS, Part, run_part
from backtest.results import Result
from backtest.spec import STRATEGIES, EvaluationSpec
from backtest.splits import Split
from backtest.summary import cost_fields, summarise
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.periods import select_periods
from lob.store import Store
from policy.baselines import schedule
from policy.episodes import Tape, require_episodes, strided_starts
from policy.fitting import Fitting
from policy.kernels import SCHEDULE
from policy.learned import Policy, sample_warnings
from policy.library import policy_path
from policy.replay import mean_totals
from policy.spec import LEARNED
from policy.strategy import Strategy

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
    periods = tuple(select_periods(store, spec.symbol, spec))

    name = _name(spec, strategy)
    warnings = sample_warnings(strategy, periods) if isinstance(strategy, Policy) else []
    if strategy is None and name in LEARNED:
        warnings.append(
            f"This result is in sample: {name} was trained on the data that it is judged on. Run a backtest."
        )
    part = Part(store, spec, Split(periods, periods), tuple(dict.fromkeys((name, spec.against))))
    outcome = run_part(part, {} if strategy is None else {name: strategy}, progress)
    return Result(spec, (summarise([part], [outcome], warnings),))


def resolve(
    spec: EvaluationSpec, store: Store, strategy: Strategy | None = None
) -> tuple[EvaluationSpec, Strategy | None]:
    """The spec, completed from its schedule or policy, and the strategy if it needs no fitting."""
    if (strategy is None) == (spec.strategy is None and spec.schedule is None):
        raise InputError("Give exactly one thing to evaluate: a strategy or a schedule.")
    if spec.schedule:
        spec = _completed(spec, {"steps": len(spec.schedule) - 1})
        strategy = schedule(spec.schedule or [], spec)
    elif spec.strategy and spec.strategy not in STRATEGIES:
        strategy = Policy.load(policy_path(store.home, spec.strategy))
    if isinstance(strategy, Policy):
        spec = _for_policy(spec, strategy, store)
    return spec, strategy


def compare_schedules(
    spec: EvaluationSpec, schedules: ArrayLike, store: Store | None = None
) -> "pd.DataFrame":
    """The mean costs of many schedules at once, each a row of steps + 1 relative slices.

    The cheapest of many is partly lucky: confirm it with `evaluate` on other days.
    """
    import pandas as pd

    store = store or Store()
    rows = np.atleast_2d(np.asarray(schedules, dtype=np.float64))
    tables = np.stack([schedule(row, spec).remaining for row in rows])[:, :, None]
    periods = select_periods(store, spec.symbol, spec)
    terms = Fitting(store, periods, spec).terms()
    sums, count, left_out = np.zeros((len(tables), len(TOTALS))), 0, 0
    for period in periods:
        episodes = Tape(store, period, spec).cut(strided_starts(spec.seconds, spec.stride), spec.latency_ms)
        if len(episodes):
            sums += len(episodes) * mean_totals(SCHEDULE, tables, episodes, terms)
        count, left_out = count + len(episodes), left_out + episodes.left_out
    require_episodes(count, left_out, periods, spec)
    means = {field: sums[:, column] / count for field, column in TOTALS.items()}
    fields = cost_fields(means, spec) | {"beyond_depth": means["beyond_depth"] / spec.shares}
    return pd.DataFrame(fields).rename_axis("schedule")


def _name(spec: EvaluationSpec, strategy: Strategy | None) -> str:
    if strategy is None:
        return str(spec.strategy)
    if spec.schedule:
        return "schedule"
    name = strategy.kind if isinstance(strategy, Policy) else type(strategy).__name__
    # A name that a fitted strategy also goes by would be mistaken for it.
    taken = (spec.against,) if isinstance(strategy, Policy) else STRATEGIES
    return f"own_{name}" if name in taken else name


def _completed(spec: EvaluationSpec, defaults: dict[str, object]) -> EvaluationSpec:
    return EvaluationSpec.parse(defaults | {name: getattr(spec, name) for name in spec.model_fields_set})


def _for_policy(spec: EvaluationSpec, policy: Policy, store: Store) -> EvaluationSpec:
    stored = min(day.levels for day in store.days(spec.symbol, spec.from_, spec.to))
    trained = policy.order.model_dump()
    spec = _completed(spec, trained | {"levels": min(policy.levels, stored)})
    for name in _BUILT_INTO_A_POLICY:
        if getattr(spec, name) != trained[name]:
            raise InputError(
                f"This policy was trained for {name} = {trained[name]}, not {getattr(spec, name)}. "
                f"Leave {name} out, or train a policy for that order."
            )
    return spec
