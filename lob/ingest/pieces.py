"""A draft or a stored day as one piece of a trading date, and how two pieces lie to each other."""

import enum
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from pathlib import Path

import numpy as np

from lob.day import ASK_PRICE, ASK_SIZE, DAY, SECOND, Day, Events
from lob.store.reader import read_chunks, row_groups
from lob.store.rows import COLUMNS, TIME

# Files cut by the recorder's clock overlap by a little on the exchange's.
_SEAM = 5 * SECOND
_MOST_HOLES = 24
FOREVER = 10 * DAY


@dataclass(frozen=True)
class Piece:
    """`file` is what the user calls its source. A `minor` piece is worth keeping only as part of more."""

    day: Day
    path: Path
    file: str
    notes: tuple[str, ...] = ()
    stored: bool = False
    minor: bool = False
    named_by_user: bool = False

    @cached_property
    def runs(self) -> list["PieceRun"]:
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
        return [PieceRun(self, first, last) for first, last in zip(edges[::2], edges[1::2], strict=True)]

    @property
    def whole(self) -> "PieceRun":
        return PieceRun(self, self.runs[0].first, self.runs[-1].last)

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
class PieceRun:
    """A piece's events in [first, last]."""

    piece: Piece
    first: int
    last: int

    @property
    def length(self) -> int:
        return self.last - self.first


class PieceRelation(enum.Enum):
    APART = "one follows the other"
    REPEATS = "where they overlap, they have the same events"
    SLIVER = "one is a few seconds at the other's edge"
    CONFLICT = "other events at the same time"


def fit(one: PieceRun, other: PieceRun) -> PieceRelation:
    inner, outer = sorted((one, other), key=lambda run: run.length)
    start, end = max(one.first, other.first), min(one.last, other.last)
    if start > end:
        return PieceRelation.APART
    # A file may have been cut between two events of one time, so the ends of an overlap are left out.
    if end - start < outer.length and _agree(one.piece, other.piece, start + 1, end - 1):
        return PieceRelation.REPEATS
    if (inner.first, inner.last) != (start, end):
        return PieceRelation.APART if end - start <= _SEAM else PieceRelation.CONFLICT
    if _agree(one.piece, other.piece, start, end):
        return PieceRelation.REPEATS
    at_edge = min(end - outer.first, outer.last - start) <= _SEAM
    return PieceRelation.SLIVER if at_edge and outer.length > 10 * _SEAM else PieceRelation.CONFLICT


def conflict(one: Piece, other: Piece) -> bool:
    """Whether they cannot be parts of one day."""
    if len({(piece.day.instrument.timezone, piece.day.instrument.calendar) for piece in (one, other)}) > 1:
        return True
    return any(fit(*runs) is PieceRelation.CONFLICT for runs in product(one.runs, other.runs))


def have_same_events(one: Piece, other: Piece) -> bool:
    return one.day.events == other.day.events and _agree(one, other, -FOREVER, FOREVER)


def finest_units(pieces: list[Piece]) -> tuple[int, float]:
    """A price scale and a size step that hold them all."""
    days = [piece.day for piece in pieces]
    return max(day.price_scale for day in days), min(day.instrument.size_step for day in days)


def _agree(one: Piece, other: Piece, start: int, end: int) -> bool:
    """Whether they have events in [start, end], and the same ones."""
    mine, theirs = (_fingerprint(piece, start, end, *finest_units([one, other])) for piece in (one, other))
    return bool(mine) and mine == theirs


def _fingerprint(piece: Piece, start: int, end: int, price_scale: int, size_step: float) -> bytes:
    messages, books, found = hashlib.sha256(), hashlib.sha256(), False
    for events in piece.events(start, end, price_scale, size_step):
        messages.update(np.stack([getattr(events, name) for name in COLUMNS], axis=1).data)
        books.update(np.ascontiguousarray(events.book).data)
        found = True
    return (messages.digest() + books.digest()) * found
