"""Run a backtest: every symbol, grid point and fold, side by side."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from backtest.checkpoints import checkpoint_path, resume, run_and_keep
from backtest.parts import Outcome, Part, run_part
from backtest.results import Case, Result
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
    plans, errors = _plan(spec, store or Store())
    places = [(label, fold) for label, folds in plans.items() for fold in range(len(folds))]
    parts = [plans[label][fold] for label, fold in places]
    finished: dict[str, dict[int, Outcome | Exception]] = defaultdict(dict)
    summaries = {}
    for number, outcome in _outcomes(parts, cluster, progress):
        label, fold = places[number]
        finished[label][fold] = outcome
        # A case is summed up as soon as it can be, because outcomes take more memory than it does.
        if len(finished[label]) == len(plans[label]):
            summaries[label] = _sum_up(label, plans[label], finished.pop(label))
    cases = tuple(case for label in plans if (case := summaries[label][0]))
    for label in plans:
        errors |= summaries[label][1]
    if not cases:
        raise next(iter(errors.values()))
    if not errors:
        for part in parts:
            checkpoint_path(part).unlink(missing_ok=True)
    return Result(spec, cases, tuple(f"{label}: {explain(error)}" for label, error in errors.items()))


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


def _outcomes(
    parts: Sequence[Part], cluster: str | None, progress: Progress
) -> Iterator[tuple[int, Outcome | Exception]]:
    """Each part's number and outcome: first those kept by an earlier run, then the rest as they finish."""
    if len(parts) == 1 and not cluster:
        yield 0, run_part(parts[0], progress=progress)
        return
    waiting = []
    for number, part in enumerate(parts):
        if kept := resume(part):
            yield number, kept
        else:
            waiting.append(number)
    if not waiting:
        return
    done = len(parts) - len(waiting)
    resumed = f" ({done} resumed)" if done else ""
    progress(f"Running {len(parts)} parts{resumed}", done / len(parts))
    for place, outcome in run_parts(
        run_and_keep, [parts[number] for number in waiting], cluster, parts[0].store.home
    ):
        yield waiting[place], outcome
        done += 1
        progress(f"Finished {done} of {len(parts)} parts{resumed}", done / len(parts))


def _sum_up(
    label: str, folds: Sequence[Part], outcomes: Mapping[int, Outcome | Exception]
) -> tuple[Case | None, dict[str, Exception]]:
    """The case from the folds that worked, and what went wrong."""
    parts, good, errors = [], [], {}
    for number, part in enumerate(folds):
        if isinstance(outcome := outcomes[number], Outcome):
            parts.append(part)
            good.append(outcome)
        else:
            errors[f"{label}, fold {number + 1}" if len(folds) > 1 else label] = outcome
    warnings = [f"{len(errors)} of {len(folds)} folds failed and are not in these results."] if errors else []
    try:
        return summarise(parts, good, warnings) if good else None, errors
    except InputError as error:
        return None, errors | {label: error}
