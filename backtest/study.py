"""Run a backtest: every symbol, grid point and fold, side by side."""

from collections.abc import Sequence

from backtest.checkpoints import checkpoint_path, resume, run_and_keep
from backtest.parts import Outcome, Part, run_part
from backtest.results import Result
from backtest.spec import BacktestSpec
from backtest.splits import walk_forward
from backtest.summary import summarise
from lob.base.errors import InputError, explain
from lob.base.parallel import run_parts
from lob.base.progress import Progress, silent
from lob.periods import select_periods
from lob.store import Store


def run(
    spec: BacktestSpec, store: Store | None = None, *, cluster: str | None = None, progress: Progress = silent
) -> Result:
    """Fit on the earlier data and report costs on the later. `cluster` is a Dask scheduler's address.

    A case that fails is listed in the result's `failures`. If every case fails, the first error is raised.
    """
    store = store or Store()
    plans, errors = _plan(spec, store)
    parts = [part for folds in plans.values() for part in folds]
    outcomes = iter(_run_parts(parts, cluster, progress))
    cases = []
    for label, folds in plans.items():
        results = [next(outcomes) for _ in folds]
        done = [
            (part, result) for part, result in zip(folds, results, strict=True) if isinstance(result, Outcome)
        ]
        for number, result in enumerate(results, 1):
            if isinstance(result, Exception):
                errors[f"{label}, fold {number}" if len(folds) > 1 else label] = result
        if done:
            lost = len(folds) - len(done)
            warnings = [f"{lost} of {len(folds)} folds failed and are not in these results."] if lost else []
            try:
                cases.append(summarise([part for part, _ in done], [result for _, result in done], warnings))
            except InputError as error:
                errors[label] = error
    if not cases:
        raise next(iter(errors.values()))
    if not errors:
        for part in parts:
            checkpoint_path(part).unlink(missing_ok=True)
    return Result(spec, tuple(cases), tuple(f"{label}: {explain(error)}" for label, error in errors.items()))


def _plan(spec: BacktestSpec, store: Store) -> tuple[dict[str, list[Part]], dict[str, Exception]]:
    """Each case's folds under its label, and the cases whose data will not do."""
    # A mistyped symbol is a bad spec, to be refused before any work starts.
    for symbol in spec.symbols:
        store.days(symbol)
    strategies = tuple(dict.fromkeys((*spec.strategies, spec.against)))
    plans: dict[str, list[Part]] = {}
    errors: dict[str, Exception] = {}
    points = spec.points()
    for symbol in spec.symbols:
        try:
            periods = select_periods(store, symbol, spec)
        except InputError as error:
            errors[symbol] = error
            continue
        for options in points:
            label = ", ".join([symbol, *(f"{name} {getattr(options, name)}" for name in spec.grid.axes)])
            try:
                splits = walk_forward(periods, spec.train_fraction, spec.folds, options.horizon)
                plans[label] = [Part(store, options, split, strategies) for split in splits]
            except InputError as error:
                errors[label] = error
    return plans, errors


def _run_parts(parts: Sequence[Part], cluster: str | None, progress: Progress) -> list[Outcome | Exception]:
    if len(parts) == 1 and not cluster:
        return [run_part(parts[0], progress=progress)]
    outcomes: dict[int, Outcome | Exception] = {
        number: kept for number, part in enumerate(parts) if (kept := resume(part))
    }
    waiting = [number for number in range(len(parts)) if number not in outcomes]
    resumed = f" ({len(outcomes)} resumed)" if outcomes else ""
    if waiting:
        progress(f"Running {len(parts)} parts{resumed}", len(outcomes) / len(parts))
        for place, outcome in run_parts(
            run_and_keep, [parts[number] for number in waiting], cluster, parts[0].store.home
        ):
            outcomes[waiting[place]] = outcome
            progress(f"Finished {len(outcomes)} of {len(parts)} parts{resumed}", len(outcomes) / len(parts))
    return [outcomes[number] for number in range(len(parts))]
