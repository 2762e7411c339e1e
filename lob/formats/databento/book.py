"""One instrument on one venue and date: MBP-10 records become LOBSTER's events."""

import datetime as dt

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import ADD, CANCEL, EXECUTION, HIDDEN_EXECUTION, NO_ASK, PRICE_SCALE, SECOND, Events
from lob.formats.common.checks import check_books
from lob.formats.databento.records import LEVELS, NANO, SCALARS, UNDEFINED_PRICE, UNDEFINED_SIZE, Records
from lob.hours import END_OF_DAY, Halts, Hours
from lob.store.writer import DayWriter

_MAYBE_BAD_BOOK, _QUOTE_ONLY = 4, 64
_ACTIONS, _SIDES = np.frombuffer(b"ACMRTFN", np.uint8), np.frombuffer(b"ABN", np.uint8)
# Exchange clocks step back by microseconds. More than this means that the rows were reordered.
_LONGEST_STEP_BACK = 5 * SECOND


class Book:
    """If prices turn out finer than the writer's scale, writing stops and `scale` says what would do."""

    def __init__(self, writer: DayWriter, date: dt.date) -> None:
        self.writer, self.hours = writer, Hours(date)
        self.scale = writer.price_scale
        self.events = self.crossed = self.reordered = 0
        self._doubt_edges: list[int] = []

    @property
    def doubtful(self) -> Halts:
        """Spans in which the feed says that it missed data, so that the book may be wrong."""
        edges = [*self._doubt_edges, END_OF_DAY]
        return tuple((start, end) for start, end in zip(edges[::2], edges[1::2], strict=False) if start < end)

    def add(self, records: Records, rows: Ints, stamps: Ints) -> None:
        """`stamps` are the times of these rows of `records`, in ns after New York midnight."""
        action, side, price, size, flags = (records.fields[name][rows] for name in SCALARS[4:])
        # A late record takes effect late: moving it back would show it before it was known.
        time = np.maximum.accumulate(np.maximum(stamps, self.hours.last))
        priced = (price != UNDEFINED_PRICE) & (size != UNDEFINED_SIZE)
        for bad, problem in (
            ((action == ord("T")) & ~priced, "the trade has no price or size"),
            (~np.isin(action, _ACTIONS) | ~np.isin(side, _SIDES), "the action or side is unknown"),
            (time - stamps > _LONGEST_STEP_BACK, "the time steps back; rows must be in their original order"),
            ((size < 0) | (priced & (price <= 0) & (size > 0)), "a price or size is not positive"),
        ):
            if bad.any():
                raise InputError(f"{records.where(rows[bad.argmax()])}: {problem}. Check the file.")

        # A trade's side is the aggressor's. Its book is the one before it, and a cancel takes the shares.
        trade, sided = action == ord("T"), side != ord("N")
        order = ((action == ord("A")) | (action == ord("C"))) & priced & sided & (flags & _QUOTE_ONLY == 0)
        kind = np.select(
            [trade & sided, trade, order & (action == ord("A"))], [EXECUTION, HIDDEN_EXECUTION, ADD], CANCEL
        )
        direction = np.where(sided & ((side == ord("B")) == trade), -1, 1)
        # Any other record only brings a new book, as a cancel of no shares.
        price, size = price * (trade | order), size * (trade | order)

        book = records.books[rows].reshape(len(rows), 2 * LEVELS, 2)[:, : 2 * self.writer.levels]
        book[(book[..., 0] == UNDEFINED_PRICE) | (book[..., 1] == UNDEFINED_SIZE) | (book[..., 1] == 0)] = 0
        while (book[..., 0] % (NANO // self.scale)).any() or (price % (NANO // self.scale)).any():
            self.scale *= 10
        if self.scale != self.writer.price_scale:
            return
        book[..., 0] //= NANO // self.scale
        flat = np.ascontiguousarray(book).reshape(len(rows), -1)
        ceiling = NO_ASK * (self.scale // PRICE_SCALE)
        self.crossed += check_books(flat, lambda row: records.where(rows[row]), ceiling)
        price //= NANO // self.scale
        ids = np.zeros(len(rows), np.int64)
        self.writer.append(Events(time, kind, ids, size, price, direction, flat.reshape(len(rows), -1, 4)))

        self.hours.watch(time, kind, ids, price)
        self.events += len(rows)
        self.reordered += int((time != stamps).sum())
        doubted = flags & _MAYBE_BAD_BOOK != 0
        self._doubt_edges += time[np.diff(doubted, prepend=len(self._doubt_edges) % 2 == 1)].tolist()
