"""Refuse at submission what is bound to fail, and what is too large for one job."""

import math
from collections.abc import Sequence

from api.jobs.settings import Settings, variable
from api.tasks import TaskSpec
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.planning.hours import choose_hours, with_timing
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.evaluation import resolve
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from bookwalk.studies.splits import walk_forward
from impact.spec import CalibrationSpec
from lob import Store
from lob.base.errors import InputError
from lob.periods import select_periods
from policy.lqr import Liquidation, Problem, first_order, zeroth_order
from policy.lqr.spec import LqrSpec
from policy.replay.sizes import require_currency
from policy.spec import LEARNED, Setup, TrainingSpec
from policy.strategies.learned_policy import policy_path

# Its strategies, and the tuned schedule at other urgencies, sizes and horizons.
_REPLAYS_IN_A_PLAN = 20


class TooLarge(InputError):
    pass


def admit(spec: TaskSpec, store: Store, settings: Settings) -> None:
    """Raise an InputError unless the job can be queued. It reads no market data, only the days' footers."""
    if isinstance(spec, PlanSpec | TrainingSpec) and isinstance(spec.shares, int | float):
        store.days(spec.symbol)[-1].instrument.lots(spec.shares)
    if isinstance(spec, PlanSpec | TrainingSpec) and spec.value:
        require_currency(spec.value, store.days(spec.symbol)[-1].instrument)
    if isinstance(spec, LqrSpec):
        _admit_lqr(spec, settings)
    elif isinstance(spec, CalibrationSpec):
        bins = sum(period.seconds // spec.bin for period in select_periods(store, spec.symbol, spec))
        _limit(settings, "max_episodes", bins, "bins", "Use fewer days or a longer bin")
    elif isinstance(spec, TrainingSpec):
        select_periods(store, spec.symbol, spec)
        _limit_training(spec, settings)
    elif isinstance(spec, PlanSpec):
        spec = with_timing(spec, store)
        seconds = [period.seconds for period in choose_hours(spec, store).split.test]
        _limit_replay([spec], seconds, _REPLAYS_IN_A_PLAN, settings)
        _limit_training(spec, settings)
    elif isinstance(spec, EvaluationSpec):
        whole, _ = resolve(spec, store)
        seconds = [period.seconds for period in select_periods(store, whole.symbol, whole)]
        _limit_strategies([whole], seconds, {whole.strategy or "schedule", whole.against}, settings)
    else:
        _admit_backtest(spec, store, settings)


def admit_analysis(spec: AnalysisSpec, store: Store) -> None:
    """The log is read by the job. Its size, which bounds the work, was limited as it arrived."""
    for symbol in spec.symbols:
        store.days(symbol)
    if spec.policy:
        policy_path(store.home, spec.policy)


def _admit_backtest(spec: BacktestSpec, store: Store, settings: Settings) -> None:
    parts = len(spec.symbols) * math.prod(map(len, spec.grid.axes.values())) * spec.folds
    _limit(settings, "max_parts", parts, "parts (symbols × grid points × folds)", "Split the study")
    points = spec.points()
    shortest = min(point.horizon for point in points)
    tested: list[int] = []
    errors = []
    for symbol in spec.symbols:
        store.days(symbol)
        try:
            periods = select_periods(store, symbol, spec)
            splits = walk_forward(periods, spec.train_fraction, spec.folds, shortest)
            tested += [period.seconds for split in splits for period in split.test]
        except InputError as error:
            errors.append(error)
    # A study goes on without some of its symbols, and lists them in its failures.
    if len(errors) == len(spec.symbols):
        raise errors[0]
    _limit_strategies(points, tested, {*spec.strategies, spec.against}, settings)


def _limit_strategies(
    points: Sequence[Setup], seconds: list[int], names: set[str], settings: Settings
) -> None:
    _limit_replay(points, seconds, len(names), settings)
    if names & set(LEARNED):
        _limit_training(max(points, key=lambda each: each.steps), settings)


def _limit_replay(points: Sequence[Setup], seconds: list[int], strategies: int, settings: Settings) -> None:
    """`seconds` holds the length of each period that is replayed."""
    episodes = [
        strategies * (max(sum(seconds) - len(seconds) * each.horizon, 0) // each.stride + len(seconds))
        for each in points
    ]
    trades = sum(count * (each.steps + 1) for count, each in zip(episodes, points, strict=True))
    advice = "Use a longer stride, or fewer days, strategies or grid points"
    _limit(settings, "max_episodes", sum(episodes), "episodes over all strategies", advice)
    _limit(settings, "max_trades", trades, "trades (episodes × steps)", advice)


def _limit_training(spec: Setup, settings: Settings) -> None:
    size = spec.iterations * spec.samples * spec.steps
    _limit(settings, "max_training", size, "for iterations × samples × steps", "Lower one of them")


def _admit_lqr(spec: LqrSpec, settings: Settings) -> None:
    if spec.liquidation:
        problem = Liquidation(spec.liquidation).problem(spec.noise)
    else:
        matrices = {"A", "B", "Q", "R", "Q_final", "W", "x0_mean", "x0_cov", "steps", "noise"}
        problem = Problem(**spec.model_dump(include=matrices))
    if spec.method == "riccati":
        return
    problem.gains(spec.start, "start")
    sampled = spec.method == "zeroth-order"
    iterations = spec.iterations or (zeroth_order if sampled else first_order).ITERATIONS
    size = iterations * problem.steps * (problem.states + problem.controls) ** 2
    what = f"for iterations{' × samples' * sampled} × steps × (states + controls)²"
    _limit(settings, "max_lqr", size * (spec.samples if sampled else 1), what, "Lower one of them")


def _limit(settings: Settings, name: str, size: float, what: str, advice: str) -> None:
    if size > (most := getattr(settings, name)):
        raise TooLarge(
            f"The job is too large: it comes to {size:,.0f} {what}, and the limit is {most:,} "
            f"({variable(name)}). {advice}, or run it from the command line."
        )
