"""Ingest files side by side into drafts, then move the good ones into the store."""

import datetime as dt
import secrets
import shutil
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from lob.base.errors import InputError
from lob.base.parallel import run_parts
from lob.base.progress import Progress
from lob.day import Day
from lob.formats.common.intake import Intake, Request
from lob.formats.lobster.pairs import Pair
from lob.ingest.discovery import discover
from lob.ingest.recognition import Feed
from lob.ingest.result import Ingested
from lob.store.catalog import list_symbols
from lob.store.layout import preferred
from lob.store.staging import depth_warning, is_stored, make_durable, publish, scratch_folder, store_lock
from lob.store.writer import Draft

_LISTED = 5
_FLUSHING_THREADS = 8


@dataclass(frozen=True)
class _Task:
    part: Pair | Feed
    request: Request
    root: Path
    scratch: Path
    progress: Callable[[float], None] | None

    @property
    def name(self) -> str:
        return (self.part.message if isinstance(self.part, Pair) else self.part.source).name


@dataclass
class _Outcome:
    """`known` are days that the store already holds."""

    name: str
    drafts: list[Draft] = field(default_factory=list)
    known: list[Day] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    seen: set[str] = field(default_factory=set)


def ingest_paths(
    root: Path, paths: Sequence[Path], request: Request, cluster: str | None, progress: Progress
) -> Ingested:
    try:
        with scratch_folder(root) as scratch:
            found = discover(paths, scratch, partial(progress, "Finding files", 0.0))
            parts = [part for part in found.parts if _may_be_on(part, request.date)] or found.parts
            meter = _Meter(progress, len(parts))
            tasks = [
                _Task(part, request, root, scratch, None if cluster else partial(meter.report, number))
                for number, part in enumerate(parts)
            ]
            outcomes = _run(tasks, cluster, root.parent, meter)
            warnings = [warning for outcome in outcomes for warning in outcome.warnings]
            failures = found.failures + [failure for outcome in outcomes for failure in outcome.failures]
            with store_lock(root):
                days = _publish(root, outcomes, warnings, failures)
    except OSError as error:
        raise InputError(
            f"Cannot write to the workspace {root.parent}: {error.strerror or error}. "
            "Free some space, or choose another with --home."
        ) from None
    if found.skipped:
        warnings.append(f"Skipped, as not market data: {_some(found.skipped, ', ')}.")
    seen = {symbol for outcome in outcomes for symbol in outcome.seen}
    stored = {name for day in days for name in (day.symbol, day.symbol.rpartition("@")[0])}
    if seen and (missing := sorted((request.symbols or set()) - stored)):
        absent = [symbol for symbol in missing if symbol not in seen]
        if absent:
            held = list_symbols(seen, absent[0])
            failures.append(f"The data has no {', '.join(absent)}. It holds {held}. Choose from those.")
        elif not failures:
            warnings.append(f"The data lists {', '.join(missing)}, but has no events to store.")
    if not days:
        raise InputError(_some(failures or warnings or ["The data holds no events. Check the files."], "\n"))
    counts = sum((outcome.counts for outcome in outcomes), Counter[str]())
    integrity = {"unknown_orders": 0, "crossed_states": 0, **counts}
    return Ingested(days, list(dict.fromkeys(warnings)), failures, integrity)


def _may_be_on(part: Pair | Feed, date: dt.date | None) -> bool:
    return date is None or (part.name.date if isinstance(part, Pair) else part.date) in (None, date)


class _Meter:
    """Adds up the parts' progress. Once the caller's function has raised, every part is stopped."""

    def __init__(self, progress: Progress, parts: int) -> None:
        self._progress, self._done, self._total = progress, [0.0] * parts, 0.0
        self._lock = threading.Lock()
        self.stop: BaseException | None = None

    def report(self, part: int, done: float) -> None:
        with self._lock:
            if self.stop:
                raise CancelledError
            self._total += done - self._done[part]
            self._done[part] = done
            try:
                self._progress("Ingesting", min(1.0, self._total / len(self._done)))
            except BaseException as error:
                self.stop = error
                raise


def _run(tasks: list[_Task], cluster: str | None, home: Path, meter: _Meter) -> list[_Outcome]:
    if len(tasks) == 1 and cluster is None:
        # In this thread, Ctrl-C stops even a very long file at once.
        finished: Iterable[tuple[int, _Outcome | Exception]] = [(0, _ingest_part(tasks[0]))]
    else:
        finished = run_parts(_ingest_part, tasks, cluster, home)
    outcomes = {}
    try:
        for number, outcome in finished:
            if meter.stop:
                raise meter.stop
            if isinstance(outcome, OSError):
                raise outcome
            if isinstance(outcome, Exception):
                name = tasks[number].name
                outcome = _Outcome(name, failures=[f"{name} could not be ingested: {outcome!r}."])
            outcomes[number] = outcome
            meter.report(number, 1.0)
    except BaseException as error:
        meter.stop = error
        raise
    finally:
        del finished  # this ends the generator, which waits for running parts before their folder goes
    return [outcomes[number] for number in range(len(tasks))]


def _ingest_part(task: _Task) -> _Outcome:
    from lob.formats.lobster.ingest import ingest_pair

    folder = task.scratch / secrets.token_hex(8)  # a cluster may run a part twice
    folder.mkdir()
    intake = Intake(folder, task.request, task.progress or (lambda done: None))
    try:
        if isinstance(task.part, Pair):
            ingest_pair(task.part, intake)
        else:
            task.part.ingest(task.part.source, intake)
    except InputError as error:
        shutil.rmtree(folder, ignore_errors=True)
        return _Outcome(task.name, failures=[str(error)], seen=intake.seen)
    outcome = _Outcome(task.name, [], [], intake.warnings, intake.failures, intake.counts, intake.seen)
    for draft in intake.drafts:
        outcome.warnings += [
            f"{task.name}, {draft.day.symbol} {draft.day.date}: {note}" for note in draft.notes
        ]
        if is_stored(task.root, draft.day):
            outcome.known.append(draft.day)
            draft.path.unlink()
        else:
            outcome.drafts.append(draft)
    with ThreadPoolExecutor(_FLUSHING_THREADS) as pool:
        list(pool.map(make_durable, outcome.drafts))
    return outcome


def _publish(root: Path, outcomes: list[_Outcome], warnings: list[str], failures: list[str]) -> list[Day]:
    """One day for each symbol and date. Where two files differ, the stored or else the first wins."""
    taken: dict[tuple[str, dt.date], dict[int, tuple[Day, str]]] = {}
    for outcome in outcomes:
        for day in outcome.known:
            taken.setdefault((day.symbol, day.date), {})[day.levels] = day, outcome.name
    for outcome in outcomes:
        for draft in outcome.drafts:
            day = draft.day
            depths = taken.setdefault((day.symbol, day.date), {})
            try:
                if day.levels not in depths:
                    warnings += publish(root, draft)
                    depths[day.levels] = day, outcome.name
                elif depths[day.levels][0] != day:
                    raise InputError(
                        f"{depths[day.levels][1]} also holds {day.symbol} {day.date}, with other content, "
                        "and was stored instead. Ingest only one of them."
                    )
            except InputError as error:
                failures.append(f"{outcome.name}: {error}")
    days = [preferred(day for day, _ in depths.values()) for depths in taken.values() if depths]
    days.sort(key=lambda day: (day.symbol, day.date))
    if notes := [note for day in days if (note := depth_warning(root, day))]:
        warnings.append(_some(notes, " "))
    return days


def _some(texts: list[str], separator: str) -> str:
    more = [f"and {len(texts) - _LISTED:,} more"] if len(texts) > _LISTED else []
    return separator.join(texts[:_LISTED] + more)
