"""A draft or a stored day as one piece of a trading date, and how two pieces lie to each other."""

import enum
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lob.day import ASK_PRICE, ASK_SIZE, DAY, SECOND, Day, Events
from lob.store.reader import read_chunks, row_groups
from lob.store.rows import COLUMNS, TIME

# Files cut by the recorder's clock overlap by a little on the exchange's.
_SEAM = 5 * SECOND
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

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The times of its first and last events."""
        ends = [columns[TIME, [0, -1]] for columns, _ in row_groups(self.path, self.day)]
        return int(ends[0][0]), int(ends[-1][1])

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

    def hole_around(self, other: "Piece") -> tuple[int, int] | None:
        """A gap or a break of this piece in which the other lies."""
        first, last = other.extent
        holes = (*self.day.halts, *self.day.breaks)
        return next(
            ((start, end) for start, end in holes if start - _SEAM <= first and last <= end + _SEAM), None
        )


class Fit(enum.Enum):
    SAME = "the same events"
    APART = "one follows the other"
    REPEATS = "where they overlap, they have the same events"
    SLIVER = "one is a few seconds at the other's edge"
    FILLS = "one lies in a hole of the other"
    CONFLICT = "other events at the same time"


def fit(one: Piece, other: Piece) -> Fit:
    clocks = {(piece.day.instrument.timezone, piece.day.instrument.calendar) for piece in (one, other)}
    if len(clocks) > 1:
        return Fit.CONFLICT
    inner, outer = sorted((one, other), key=lambda piece: piece.extent[1] - piece.extent[0])
    start, end = max(one.extent[0], other.extent[0]), min(one.extent[1], other.extent[1])
    if start > end:
        return Fit.APART
    units = finest_units([one, other])
    if one.extent == other.extent:
        same = _fingerprint(one, start, end, *units) == _fingerprint(other, start, end, *units)
        return Fit.SAME if same else Fit.CONFLICT
    # A file may have been cut between two events of one time, so the ends are left out.
    of_inner, of_outer = (_fingerprint(piece, start + 1, end - 1, *units) for piece in (inner, outer))
    if of_inner and of_inner == of_outer:
        return Fit.REPEATS
    if inner.extent != (start, end):
        return Fit.APART if end - start <= _SEAM else Fit.CONFLICT
    at_edge = min(end - outer.extent[0], outer.extent[1] - start) <= _SEAM
    if at_edge and outer.extent[1] - outer.extent[0] > 10 * _SEAM:
        return Fit.SLIVER
    return Fit.FILLS if not of_outer and outer.hole_around(inner) else Fit.CONFLICT


def finest_units(pieces: list[Piece]) -> tuple[int, float]:
    """A price scale and a size step that hold them all."""
    days = [piece.day for piece in pieces]
    return max(day.price_scale for day in days), min(day.instrument.size_step for day in days)


def _fingerprint(piece: Piece, start: int, end: int, price_scale: int, size_step: float) -> bytes:
    """Empty if there are no events."""
    messages, books, found = hashlib.sha256(), hashlib.sha256(), False
    for events in piece.events(start, end, price_scale, size_step):
        messages.update(np.stack([getattr(events, name) for name in COLUMNS], axis=1).data)
        books.update(np.ascontiguousarray(events.book).data)
        found = True
    return (messages.digest() + books.digest()) * found
