"""Make one day of pieces that came in several files."""

import re
import secrets
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from lob.base.arrays import Ints
from lob.day import ASK_PRICE, BID_PRICE, SECOND, Day, Spans
from lob.formats.common.calendars import sessions_on
from lob.formats.common.coverage import SHORTEST_BREAK, describe_gaps
from lob.hours import LONGEST_SILENCE, Hours, between, merge_spans
from lob.ingest.pieces import FOREVER, Piece, PieceRelation, PieceRun, finest_units, fit
from lob.periods import describe_cover
from lob.store.reader import row_groups
from lob.store.writer import DayWriter

# Databento's name for whichever future is the front month, and the jump in spreads that shows its roll.
_CONTINUOUS = re.compile(r"\.[CNV]\.\d+(@|$)")
_ROLL_SPREADS = 5


def join(pieces: list[Piece], scratch: Path) -> Piece:
    """No two of `pieces` conflict. If one holds all the others, that one is returned."""
    runs = _plan(pieces)
    used = list({id(run.piece): run.piece for run in runs}.values())
    if len(used) == 1:
        return used[0]
    model, (scale, step) = used[-1].day, finest_units(used)
    writer = DayWriter(scratch / secrets.token_hex(8), model.symbol, model.date, model.levels, scale)
    hours, rolls, top = Hours(model.date), [], None
    for run in runs:
        for number, events in enumerate(run.piece.events(run.first, run.last, scale, step)):
            if top is not None:
                events = replace(events, time=np.maximum(events.time, hours.last))
                if number == 0 and _CONTINUOUS.search(model.symbol) and _jumps(top, events.book[0, 0]):
                    rolls.append(
                        (hours.last // SECOND * SECOND, (int(events.time[0]) // SECOND + 1) * SECOND)
                    )
            hours.watch(events.time, events.kind, events.order_id, events.price)
            writer.append(events)
            top = events.book[-1, 0]
    day_start = min(piece.day.instrument.day_start for piece in used)
    day = replace(model, instrument=replace(model.instrument, size_step=step, day_start=day_start))
    day = replace(day, inferred_trades=any(piece.day.inferred_trades for piece in used))
    day, notes = _cover(day, runs, hours.halts, tuple(rolls))
    return _finished(writer, day, replace(used[-1], notes=notes, minor=all(piece.minor for piece in used)))


def restate(piece: Piece, day: Day, scratch: Path) -> Piece:
    """The same events as another day, such as one of another name."""
    writer = DayWriter(scratch / secrets.token_hex(8), day.symbol, day.date, day.levels, day.price_scale)
    for columns, _ in row_groups(piece.path, piece.day):
        writer.append_rows(np.ascontiguousarray(columns.T))
    return _finished(writer, day, piece)


def _finished(writer: DayWriter, day: Day, like: Piece) -> Piece:
    facts = {
        name: getattr(day, name)
        for name in ("instrument", "breaks", "extended", "closure", "inferred_trades")
    }
    writer.finish(day.open, day.close, day.halts, **facts)
    assert writer.draft
    return replace(like, day=writer.draft.day, path=writer.draft.path, stored=False)


def _plan(pieces: list[Piece]) -> list[PieceRun]:
    """Which events to take from which piece, in order. The longest runs are placed first."""
    placed: list[PieceRun] = []
    for new in sorted((run for piece in pieces for run in piece.runs), key=lambda run: -run.length):
        for number, old in enumerate(placed):
            found = fit(old, new)
            if found is PieceRelation.REPEATS and new.last > old.last:
                new, placed[number] = replace(new, first=old.last), replace(old, last=old.last - 1)
            elif found is PieceRelation.REPEATS and new.first < old.first:
                new, placed[number] = replace(new, last=old.first), replace(old, first=old.first + 1)
            elif found is not PieceRelation.APART:
                break
        else:
            placed.append(new)
    placed.sort(key=lambda run: run.first)
    stretches = (list(runs) for _, runs in groupby(placed, key=lambda run: run.piece.path))
    return [replace(runs[0], last=runs[-1].last) for runs in stretches]


def _covered(run: PieceRun) -> tuple[int, int]:
    """A quiet book may be covered beyond its piece's events."""
    day, whole = run.piece.day.with_extended_hours(), run.piece.whole
    if day.open == day.close:
        return run.first, run.last
    start = min(run.first, day.open) if run.first == whole.first else run.first
    return start, max(run.last, day.close) if run.last == whole.last else run.last


def _jumps(before: Ints, after: Ints) -> bool:
    spread = max(top[ASK_PRICE] - top[BID_PRICE] for top in (before, after))
    return bool(abs(after[BID_PRICE] - before[BID_PRICE]) > _ROLL_SPREADS * spread)


def _cover(day: Day, runs: list[PieceRun], marked: Spans, rolls: Spans) -> tuple[Day, tuple[str, ...]]:
    """`marked` are the halts that the events announce."""
    days = [run.piece.day for run in runs]
    sessions = merge_spans((span for each in days for span in each.sessions), SHORTEST_BREAK - 1)
    open, close = (sessions[0][0], sessions[-1][1]) if sessions else (days[0].open, days[0].open)
    calendar = day.instrument.calendar
    breaks = between(sessions_on(calendar, day.date) if calendar else sessions)
    breaks = merge_spans((start, end) for start, end in (*breaks, *rolls) if open < start and end < close)

    halts, gaps, since = list(marked), [], -FOREVER
    for run, following in pairwise([*runs, None]):
        assert run
        until, resumes = (_covered(run)[1], _covered(following)[0]) if following else (FOREVER, FOREVER)
        halts += [(max(start, since), min(end, until)) for start, end in run.piece.day.halts]
        is_seamless = resumes - until <= LONGEST_SILENCE
        since = following.first if following and is_seamless else resumes
        if not (is_seamless or any(start <= until and resumes <= end for start, end in breaks)):
            gaps.append((until + 1, resumes))

    wide = [each.with_extended_hours() for each in days if each.extended or each.open < each.close]
    extended = (wide[0].open, wide[-1].close) if any(each.extended for each in days) else None
    closure = next((each.closure for each in days if each.closure), None)
    day = replace(day, open=open, close=close, breaks=breaks, extended=extended, closure=closure)
    day = replace(day, halts=merge_spans([*halts, *gaps]))
    notes = [f"it was joined from several files, and covers {describe_cover(day)}."]
    notes += describe_gaps(
        [
            (start, end)
            for start, end in day.halts
            if start < close and end > open and end - start > LONGEST_SILENCE
        ],
        close,
    )
    notes += [
        "the symbol rolls to another contract within the day, and no order is replayed across that."
    ] * len(rolls)
    is_whole = bool(calendar) and len(notes) == 1 and day.sessions == sessions_on(calendar or "", day.date)
    return day, () if is_whole else tuple(notes)
