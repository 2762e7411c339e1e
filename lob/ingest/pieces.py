"""Make one trading date of the pieces that came in several files, which may overlap or leave gaps."""

import enum
import hashlib
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice, pairwise, product
from pathlib import Path

import numpy as np

from lob.base.arrays import Ints
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, DAY, SECOND, Day, Events, Spans
from lob.formats.common.calendars import SHORTEST_BREAK, describe_gaps, sessions_on
from lob.hours import LONGEST_SILENCE, StockHours, TradableHours, between, merge_spans
from lob.periods import describe_sessions
from lob.store.reader import read_chunks, row_groups
from lob.store.rows import TIME, as_messages
from lob.store.writer import DayWriter

# Files cut by the recorder's clock overlap by a little on the exchange's.
_SEAM = 5 * SECOND
# A piece is parted at no more than this many of its longest silences.
_MOST_HOLES = 24
_FOREVER = 10 * DAY

# Databento's name for whichever future is the front month, and the jump in spreads that shows its roll.
_CONTINUOUS = re.compile(r"\.[CNV]\.\d+(@|$)")
_ROLL_SPREADS = 5
_ROLL_NOTE = "the symbol rolls to another contract within the day, and no order is replayed across that."


@dataclass(frozen=True)
class Piece:
    """A draft or a stored day, as one piece of its trading date.

    `file` is what the user calls its source. A `fragment` is worth keeping only as part of more.
    """

    day: Day
    path: Path
    file: str
    notes: tuple[str, ...] = ()
    stored: bool = False
    fragment: bool = False
    named_by_user: bool = False

    @cached_property
    def stretches(self) -> list["_Stretch"]:
        """Its events, parted where a long gap or a break holds none, since another file may."""
        holes, before = (*self.day.halts, *self.day.breaks), np.empty(0, np.int64)
        ends, silences = list[int](), list[tuple[int, int]]()
        for columns, _ in row_groups(self.path, self.day):
            time = np.concatenate([before, columns[TIME]])
            ends, before = [*ends[:1], int(time[0]), int(time[-1])], time[-1:]
            long = np.flatnonzero(np.diff(time) > _SEAM)
            silences += zip(time[long].tolist(), time[long + 1].tolist(), strict=True)
        silences.sort(key=lambda span: span[0] - span[1])
        in_holes = (span for span in silences if any(start <= sum(span) // 2 < end for start, end in holes))
        edges = [
            ends[0],
            *(edge for span in sorted(islice(in_holes, _MOST_HOLES)) for edge in span),
            ends[-1],
        ]
        return [_Stretch(self, first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]

    @property
    def whole(self) -> "_Stretch":
        return _Stretch(self, self.stretches[0].first, self.stretches[-1].last)

    def events(self, start: int, end: int, price_scale: int, size_step: float) -> Iterator[Events]:
        """Those in [start, end], in these units, which are at least as fine as its own."""
        prices, sizes = price_scale // self.day.price_scale, round(self.day.instrument.size_step / size_step)
        for events in read_chunks(self.path, self.day, self.day.levels):
            if len(events) and events.time[0] > end:
                return
            own = events.take(slice(*np.searchsorted(events.time, [start, end + 1])))
            if len(own):
                own.book[..., ASK_PRICE::2] *= np.where(own.book[..., ASK_SIZE::2] > 0, prices, 1)
                own.book[..., ASK_SIZE::2] *= sizes
                yield replace(own, size=own.size * sizes, price=own.price * np.where(own.size > 0, prices, 1))


@dataclass(frozen=True)
class _Stretch:
    """A piece's events in [first, last]."""

    piece: Piece
    first: int
    last: int

    @property
    def length(self) -> int:
        return self.last - self.first


class _Relation(enum.Enum):
    """How two stretches lie to each other in time."""

    APART = "one follows the other"
    REPEATS = "where they overlap, they have the same events"
    SLIVER = "one is a few seconds at the other's edge"
    CONFLICT = "other events at the same time"


def conflict(one: Piece, other: Piece) -> bool:
    """Whether they cannot be parts of one day."""
    if len({(piece.day.instrument.timezone, piece.day.instrument.calendar) for piece in (one, other)}) > 1:
        return True
    return any(_relation(*pair) is _Relation.CONFLICT for pair in product(one.stretches, other.stretches))


def have_same_events(one: Piece, other: Piece) -> bool:
    return one.day.events == other.day.events and _agree(one, other, -_FOREVER, _FOREVER)


def join(pieces: list[Piece], scratch: Path) -> Piece:
    """No two of `pieces` conflict. If one holds all the others, that one is returned."""
    stretches = _choose_stretches(pieces)
    used = list({id(stretch.piece): stretch.piece for stretch in stretches}.values())
    if len(used) == 1:
        return used[0]
    latest, (scale, step) = used[-1].day, _finest_units(used)
    writer = DayWriter(scratch / secrets.token_hex(8), latest.symbol, latest.date, latest.levels, scale)
    hours, rolls, top = StockHours(latest.date), [], None
    for stretch in stretches:
        for number, events in enumerate(stretch.piece.events(stretch.first, stretch.last, scale, step)):
            if top is not None:
                events = replace(events, time=np.maximum(events.time, hours.last))
                if number == 0 and _CONTINUOUS.search(latest.symbol) and _is_roll(top, events.book[0, 0]):
                    rolls.append(
                        (hours.last // SECOND * SECOND, (int(events.time[0]) // SECOND + 1) * SECOND)
                    )
            hours.watch(events.time, events.kind, events.order_id, events.price)
            writer.append(events)
            top = events.book[-1, 0]
    day_start = min(piece.day.instrument.day_start for piece in used)
    day = replace(latest, instrument=replace(latest.instrument, size_step=step, day_start=day_start))
    day = replace(day, inferred_trades=any(piece.day.inferred_trades for piece in used))
    day, notes = _with_joined_hours(day, stretches, hours.halts, tuple(rolls))
    fragment = all(piece.fragment for piece in used)
    return _finished(writer, day, replace(used[-1], notes=notes, fragment=fragment))


def relabel(piece: Piece, day: Day, scratch: Path) -> Piece:
    """The same events as another day, such as one of another name."""
    writer = DayWriter(scratch / secrets.token_hex(8), day.symbol, day.date, day.levels, day.price_scale)
    for columns, _ in row_groups(piece.path, piece.day):
        writer.append_rows(np.ascontiguousarray(columns.T))
    return _finished(writer, day, piece)


def _relation(one: _Stretch, other: _Stretch) -> _Relation:
    inner, outer = sorted((one, other), key=lambda stretch: stretch.length)
    start, end = max(one.first, other.first), min(one.last, other.last)
    if start > end:
        return _Relation.APART
    # A file may have been cut between two events of one time, so the ends of an overlap are left out.
    if end - start < outer.length and _agree(one.piece, other.piece, start + 1, end - 1):
        return _Relation.REPEATS
    if (inner.first, inner.last) != (start, end):
        return _Relation.APART if end - start <= _SEAM else _Relation.CONFLICT
    if _agree(one.piece, other.piece, start, end):
        return _Relation.REPEATS
    at_edge = min(end - outer.first, outer.last - start) <= _SEAM
    return _Relation.SLIVER if at_edge and outer.length > 10 * _SEAM else _Relation.CONFLICT


def _agree(one: Piece, other: Piece, start: int, end: int) -> bool:
    """Whether they have events in [start, end], and the same ones."""
    mine, theirs = (_fingerprint(piece, start, end, *_finest_units([one, other])) for piece in (one, other))
    return bool(mine) and mine == theirs


def _fingerprint(piece: Piece, start: int, end: int, price_scale: int, size_step: float) -> bytes:
    messages, books, found = hashlib.sha256(), hashlib.sha256(), False
    for events in piece.events(start, end, price_scale, size_step):
        messages.update(as_messages(events).data)
        books.update(np.ascontiguousarray(events.book).data)
        found = True
    return (messages.digest() + books.digest()) * found


def _finest_units(pieces: list[Piece]) -> tuple[int, float]:
    """A price scale and a size step that hold them all."""
    days = [piece.day for piece in pieces]
    return max(day.price_scale for day in days), min(day.instrument.size_step for day in days)


def _choose_stretches(pieces: list[Piece]) -> list[_Stretch]:
    """Which events to take from which piece, in order. The longest stretches are placed first."""
    placed: list[_Stretch] = []
    for new in sorted((each for piece in pieces for each in piece.stretches), key=lambda each: -each.length):
        for number, old in enumerate(placed):
            found = _relation(old, new)
            if found is _Relation.REPEATS and new.last > old.last:
                new, placed[number] = replace(new, first=old.last), replace(old, last=old.last - 1)
            elif found is _Relation.REPEATS and new.first < old.first:
                new, placed[number] = replace(new, last=old.first), replace(old, first=old.first + 1)
            elif found is not _Relation.APART:
                break
        else:
            placed.append(new)
    placed.sort(key=lambda stretch: stretch.first)
    groups = (list(stretches) for _, stretches in groupby(placed, key=lambda stretch: stretch.piece.path))
    return [replace(stretches[0], last=stretches[-1].last) for stretches in groups]


def _is_roll(before: Ints, after: Ints) -> bool:
    spread = max(top[ASK_PRICE] - top[BID_PRICE] for top in (before, after))
    return bool(abs(after[BID_PRICE] - before[BID_PRICE]) > _ROLL_SPREADS * spread)


def _with_joined_hours(
    day: Day, stretches: list[_Stretch], announced: Spans, rolls: Spans
) -> tuple[Day, tuple[str, ...]]:
    """The day with the tradable hours of these stretches, and notes on them for the user.

    `announced` are the halts that the events announce, and `rolls` the changes of contract.
    """
    days = [stretch.piece.day for stretch in stretches]
    sessions = merge_spans((span for each in days for span in each.sessions), SHORTEST_BREAK - 1)
    open, close = (sessions[0][0], sessions[-1][1]) if sessions else (days[0].open, days[0].open)
    calendar = day.instrument.calendar
    breaks = between(sessions_on(calendar, day.date) if calendar else sessions)
    breaks = merge_spans((start, end) for start, end in (*breaks, *rolls) if open < start and end < close)

    halts, gaps, since = list(announced), [], -_FOREVER
    for stretch, following in pairwise([*stretches, None]):
        assert stretch
        until, resumes = (_covered(stretch)[1], _covered(following)[0]) if following else (_FOREVER, _FOREVER)
        halts += [(max(start, since), min(end, until)) for start, end in stretch.piece.day.halts]
        is_seamless = resumes - until <= LONGEST_SILENCE
        since = following.first if following and is_seamless else resumes
        if not (is_seamless or any(start <= until and resumes <= end for start, end in breaks)):
            gaps.append((until + 1, resumes))

    wide = [each.with_extended_hours() for each in days if each.extended or each.open < each.close]
    extended = (wide[0].open, wide[-1].close) if any(each.extended for each in days) else None
    closure = next((each.closure for each in days if each.closure), None)
    day = replace(day, open=open, close=close, breaks=breaks, extended=extended, closure=closure)
    day = replace(day, halts=merge_spans([*halts, *gaps]))
    notes = [f"it was joined from several files, and covers {describe_sessions(day)}."]
    inside = [(start, end) for start, end in day.halts if start < close and end > open]
    notes += describe_gaps([(start, end) for start, end in inside if end - start > LONGEST_SILENCE], close)
    notes += [_ROLL_NOTE] * len(rolls)
    is_whole = bool(calendar) and len(notes) == 1 and day.sessions == sessions_on(calendar or "", day.date)
    return day, () if is_whole else tuple(notes)


def _covered(stretch: _Stretch) -> tuple[int, int]:
    """A quiet book may be covered beyond its piece's events."""
    day, whole = stretch.piece.day.with_extended_hours(), stretch.piece.whole
    if day.open == day.close:
        return stretch.first, stretch.last
    start = min(stretch.first, day.open) if stretch.first == whole.first else stretch.first
    return start, max(stretch.last, day.close) if stretch.last == whole.last else stretch.last


def _finished(writer: DayWriter, day: Day, like: Piece) -> Piece:
    hours = TradableHours(day.open, day.close, day.halts, day.breaks, day.extended)
    writer.finish(hours, day.instrument, day.closure, day.inferred_trades)
    assert writer.draft
    return replace(like, day=writer.draft.day, path=writer.draft.path, stored=False)
