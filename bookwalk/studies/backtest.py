"""Run a backtest: every symbol, grid point and fold, side by side."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from bookwalk.studies.cases import Case
from bookwalk.studies.checkpoints import checkpoint_path, resume, run_and_keep
from bookwalk.studies.parts import Outcome, Part, run_part
from bookwalk.studies.results import Result
from bookwalk.studies.spec import DEFAULT_STRATEGIES, BacktestSpec, case_label, line_up
from bookwalk.studies.splits import walk_forward
from bookwalk.studies.summary import summarise
from lob import Store
from lob.base.errors import InputError, explain
from lob.base.parallel import run_parts
from lob.base.progress import Progress, silent
from lob.periods import select_periods
from policy.replay.daily import market_scale
from policy.replay.sizes import order_size
from policy.spec import as_recorded


def run(
    spec: BacktestSpec, store: Store | None = None, *, cluster: str | None = None, progress: Progress = silent
) -> Result:
    """Fit on the earlier data and report costs on the later.

    A case that fails is listed in the result's `failures`. If every case fails, the first error is raised.

    Args:
        spec: The symbols, the order and the strategies.
        store: The market data. Default: the workspace's.
        cluster: A Dask scheduler's address, to run the parts there.
        progress: Called with the stage and the share done, from 0 to 1.
    """
    store = store or Store()
    work, errors = _cut_into_parts(spec, store)
    places = [(label, fold) for label, folds in work.items() for fold in range(len(folds))]
    parts = [work[label][fold] for label, fold in places]
    finished: dict[str, dict[int, Outcome | Exception]] = defaultdict(dict)
    summaries = {}
    for number, outcome in _outcomes(parts, cluster, progress):
        label, fold = places[number]
        finished[label][fold] = outcome
        # A case is summed up as soon as it can be, because outcomes take more memory than it does.
        if len(finished[label]) == len(work[label]):
            summaries[label] = _sum_up(label, work[label], finished.pop(label))
    cases = tuple(case for label in work if (case := summaries[label][0]))
    for label in work:
        errors |= summaries[label][1]
    if not cases:
        raise next(iter(errors.values()))
    if not errors:
        for part in parts:
            checkpoint_path(part).unlink(missing_ok=True)
    recorded = as_recorded(spec, [case.instrument for case in cases])
    return Result(recorded, cases, tuple(f"{label}: {explain(error)}" for label, error in errors.items()))


def _cut_into_parts(spec: BacktestSpec, store: Store) -> tuple[dict[str, list[Part]], dict[str, Exception]]:
    """Each case's folds under its label, and the cases whose data will not do."""
    # A mistyped symbol is a bad spec, to be refused before any work starts.
    for symbol in spec.symbols:
        store.days(symbol)
    strategies = line_up(spec.strategies, spec.against)
    optional = DEFAULT_STRATEGIES if tuple(spec.strategies) == DEFAULT_STRATEGIES else ()
    work: dict[str, list[Part]] = {}
    errors: dict[str, Exception] = {}
    points = spec.points()
    for symbol in spec.symbols:
        try:
            periods = select_periods(store, symbol, spec)
        except InputError as error:
            errors[symbol] = error
            continue
        for options in points:
            label = case_label(symbol, dict(options), spec.grid.axes)
            try:
                splits = walk_forward(periods, spec.train_fraction, spec.folds, options.horizon)
                # Every fold trades the same order, so "1%" and the scale come from the first one's training.
                size = order_size(options, store, splits[0].train)
                scale = market_scale(store, splits[0].train, options.adv)
                sized = options.model_copy(update={"shares": size, "value": None})
                work[label] = [
                    Part(store, sized, split.scaled(scale), strategies, optional=optional) for split in splits
                ]
            except InputError as error:
                errors[label] = error
    return work, errors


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
