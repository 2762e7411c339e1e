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
from lob.formats.common.checks import plausibility_warnings
from lob.formats.common.intake import Intake, Request
from lob.formats.databento.ingest import ingest_databento
from lob.formats.lobster.pairs import Pair
from lob.ingest.discovery import discover
from lob.ingest.pieces import Piece
from lob.ingest.publishing import Publisher
from lob.ingest.recognition import FeedFile
from lob.ingest.result import Ingested
from lob.instrument import NASDAQ
from lob.spellings import first_few
from lob.store.catalog import list_symbols
from lob.store.layout import path_of
from lob.store.reader import read_chunks
from lob.store.staging import is_stored, make_durable, scratch_folder, store_lock
from lob.store.writer import Draft

# A fault of a file shows in its busiest days.
_CHECKED_DAYS = 20
_FLUSHING_THREADS = 8


@dataclass(frozen=True)
class _Task:
    part: Pair | FeedFile
    request: Request
    root: Path
    scratch: Path
    progress: Callable[[float], None] | None

    @property
    def name(self) -> str:
        return (self.part.message if isinstance(self.part, Pair) else self.part.source).name


@dataclass
class _TaskResult:
    """What one part's `Intake` gathered, with its drafts as pieces."""

    pieces: list[Piece] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    seen: set[str] = field(default_factory=set)
    dates: set[dt.date] = field(default_factory=set)


class _ProgressMeter:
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


def ingest_paths(
    root: Path, paths: Sequence[Path], request: Request, cluster: str | None, progress: Progress
) -> Ingested:
    try:
        with scratch_folder(root) as scratch:
            found = discover(paths, scratch, partial(progress, "Finding files", 0.0))
            parts = [part for part in found.parts if _may_be_on(part, request.date)] or found.parts
            parts = _group_databento(parts, request, found.failures)
            meter = _ProgressMeter(progress, len(parts))
            tasks = [
                _Task(part, request, root, scratch, None if cluster else partial(meter.report, number))
                for number, part in enumerate(parts)
            ]
            outcomes = _run(tasks, cluster, root.parent, meter)
            publisher = Publisher(root, scratch)
            with store_lock(root):
                days = publisher.publish([piece for outcome in outcomes for piece in outcome.pieces])
    except OSError as error:
        raise InputError(
            f"Cannot write to the workspace {root.parent}: {error.strerror or error}. "
            "Free some space, or choose another with --home."
        ) from None
    warnings = [warning for outcome in outcomes for warning in outcome.warnings] + publisher.warnings
    failures = found.failures + [failure for outcome in outcomes for failure in outcome.failures]
    failures += publisher.failures
    if found.skipped:
        warnings.append(f"Skipped, as not market data: {first_few(found.skipped, ', ')}.")
    seen = {symbol for outcome in outcomes for symbol in outcome.seen}
    stored = {name for day in days for name in (day.symbol, day.symbol.rpartition("@")[0])}
    stored |= {
        f"{day.symbol}@{NASDAQ}" for day in days if day.instrument.is_us_stock and not day.instrument.venue
    }
    if seen and (missing := sorted((request.symbols or set()) - stored)):
        absent = [symbol for symbol in missing if symbol not in seen]
        if absent:
            held = list_symbols(seen, absent[0])
            failures.append(f"The data has no {', '.join(absent)}. It holds {held}. Choose from those.")
        elif not failures:
            warnings.append(f"The data lists {', '.join(missing)}, but has no events to store.")
    dates = sorted({date for outcome in outcomes for date in outcome.dates})
    if request.date and dates and request.date not in dates and not days:
        failures.insert(0, f"The data covers {dates[0]} to {dates[-1]}, not {request.date}. Check the date.")
    if not days:
        raise InputError(
            first_few(failures or warnings or ["The data holds no events. Check the files."], "\n")
        )
    counts = sum((outcome.counts for outcome in outcomes), Counter[str]())
    integrity = {"unknown_orders": 0, "crossed_states": 0, **counts}
    return Ingested(days, list(dict.fromkeys(warnings)), failures, integrity)


def _may_be_on(part: Pair | FeedFile, date: dt.date | None) -> bool:
    return date is None or (part.name.date if isinstance(part, Pair) else part.date) in (None, date)


def _group_databento(
    parts: list[Pair | FeedFile], request: Request, failures: list[str]
) -> list[Pair | FeedFile]:
    """Databento's books need their symbols and definitions, and may need the files before them."""
    databento = [
        part.source for part in parts if isinstance(part, FeedFile) and part.ingest is ingest_databento
    ]
    if not databento:
        return parts
    from lob.formats.databento.downloads import gather

    others = [part for part in parts if not (isinstance(part, FeedFile) and part.ingest is ingest_databento)]
    return others + [
        FeedFile(each.sources[0], each.ingest) for each in gather(databento, request.reading, failures)
    ]


def _run(tasks: list[_Task], cluster: str | None, home: Path, meter: _ProgressMeter) -> list[_TaskResult]:
    if len(tasks) == 1 and cluster is None:
        # In this thread, Ctrl-C stops even a very long file at once.
        finished: Iterable[tuple[int, _TaskResult | Exception]] = [(0, _ingest_part(tasks[0]))]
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
                outcome = _TaskResult(failures=[f"{name} could not be ingested: {outcome!r}."])
            outcomes[number] = outcome
            meter.report(number, 1.0)
    except BaseException as error:
        meter.stop = error
        raise
    finally:
        del finished  # this ends the generator, which waits for running parts before their folder goes
    return [outcomes[number] for number in range(len(tasks))]


def _ingest_part(task: _Task) -> _TaskResult:
    folder = task.scratch / secrets.token_hex(8)  # a cluster may run a part twice
    folder.mkdir()
    intake = Intake(folder, task.request, task.progress or (lambda done: None))
    try:
        if isinstance(task.part, Pair):
            from lob.formats.lobster.ingest import ingest_pair

            ingest_pair(task.part, intake)
        else:
            task.part.ingest(task.part.source, intake)
    except InputError as error:
        shutil.rmtree(folder, ignore_errors=True)
        return _TaskResult(failures=[str(error)], seen=intake.seen)
    outcome = _TaskResult([], intake.warnings, intake.failures, intake.counts, intake.seen, intake.dates)
    drafts = sorted(intake.drafts, key=lambda draft: -draft.day.events)
    for draft in drafts[:_CHECKED_DAYS]:
        day = draft.day
        texts = plausibility_warnings(day, read_chunks(draft.path, day, 1))
        outcome.warnings += [f"{task.name}, {day.symbol} {day.date}: {text}" for text in texts]
    outcome.pieces = _pieces_of(intake, task)
    new = [Draft(piece.day, piece.path) for piece in outcome.pieces if not piece.stored]
    with ThreadPoolExecutor(_FLUSHING_THREADS) as pool:
        list(pool.map(make_durable, new))
    return outcome


def _pieces_of(intake: Intake, task: _Task) -> list[Piece]:
    """A file that was cut at UTC midnight has odd hours of a neighbouring date, which alone make no day."""
    drafts = intake.drafts
    ranks = [(draft.day.open < draft.day.close, draft.day.events) for draft in drafts]
    best: dict[str, tuple[bool, int]] = {}
    for draft, rank in zip(drafts, ranks, strict=True):
        best[draft.day.symbol] = max(best.get(draft.day.symbol, rank), rank)
    pieces = []
    for draft, rank in zip(drafts, ranks, strict=True):
        day = draft.day
        fragment = not rank[0] and rank != best[day.symbol]
        if fragment and not day.extended:
            continue
        if stored := is_stored(task.root, day):
            draft.path.unlink()
        path = path_of(task.root, day) if stored else draft.path
        pieces.append(Piece(day, path, task.name, draft.notes, stored, fragment, intake.named_by_user))
    return pieces
