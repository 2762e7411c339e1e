"""MBP-10 and MBP-1: each record brings the book after it, except that a trade's is the book before."""

from dataclasses import replace

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.day import ADD, CANCEL, EXECUTION, HIDDEN_EXECUTION, NO_ASK, PRICE_SCALE, Events, join_events
from lob.formats.common.checks import SideCount, check_books, resting_sides
from lob.formats.common.intake import Intake
from lob.formats.databento.book import (
    AGGRESSOR,
    RESTING,
    UNSIDED,
    Conventions,
    NonPositivePrice,
    VenueBook,
    refuse,
)
from lob.formats.databento.records import QUOTE_ONLY, UNDEFINED_PRICE, UNDEFINED_SIZE, Records, other_schema
from lob.instrument import Instrument

# This many trades in a row are no accident: with no side, or with no other record between them.
_MANY_TRADES = 20


class MbpBook(VenueBook):
    """Takes each record's book as it is, and checks the sides of the trades against the quotes."""

    def __init__(self, intake: Intake, instrument: Instrument, levels: int, conventions: Conventions) -> None:
        super().__init__(intake, instrument, levels, conventions)
        self._sides, self._trades_first = SideCount(), _TradesFirst()
        self._records = self._sided = self._unsided = self._crossed = 0

    @property
    def observed(self) -> Conventions:
        sides = self.conventions.sides
        if self._sided:
            sides = RESTING if self._sides.reversed else AGGRESSOR
        elif self._unsided >= _MANY_TRADES:
            sides = UNSIDED
        return replace(super().observed, sides=sides)

    def _add(self, records: Records, rows: Ints, stamps: Ints, priced: Bools) -> None:
        action, side, price, size, flags = (
            records.fields[name][rows] for name in ("action", "side", "price", "size", "flags")
        )
        trade, sided = action == ord("T"), side != ord("N")
        order = ((action == ord("A")) | (action == ord("C"))) & priced & sided & (flags & QUOTE_ONLY == 0)
        kind = np.select(
            [trade & sided, trade, order & (action == ord("A"))], [EXECUTION, HIDDEN_EXECUTION, ADD], CANCEL
        )
        direction = np.where(sided & ((side == ord("B")) == trade), -1, 1)
        # Any other record only brings a new book, as a cancel of no shares.
        price, size = price * (trade | order), size * (trade | order)

        book = np.ascontiguousarray(records.books[rows, : 4 * self.days.levels]).reshape(len(rows), -1, 2)
        book[(book[..., 0] == UNDEFINED_PRICE) | (book[..., 1] == UNDEFINED_SIZE) | (book[..., 1] == 0)] = 0
        below_zero = np.asarray(((book[..., 0] <= 0) & (book[..., 1] > 0)).any(axis=1))
        refuse(records, rows, below_zero, "a price in the book is not positive", NonPositivePrice)
        self._rescale(book[..., 0], price)
        ceiling = NO_ASK * (self._scale // PRICE_SCALE)
        self._crossed += check_books(
            book.reshape(len(rows), -1), lambda row: records.where(rows[row]), ceiling
        )
        events = Events(
            stamps, kind, np.zeros_like(size), size, price, direction, book.reshape(len(rows), -1, 4)
        )

        self._records += len(rows)
        self._sided += int((trade & sided).sum())
        self._unsided += int((trade & ~sided).sum())
        self._write(self._trades_first.take(events) if self.conventions.sides == UNSIDED else events)

    def _write(self, events: Events | None) -> None:
        if not events:
            return
        kind, direction, before = events.kind, events.direction, self._crosses.quotes_before(events)
        self._sides.watch(events, before)
        self._crosses.mark(events, before)
        if self.conventions.sides == RESTING:
            direction[kind == EXECUTION] *= -1
        elif self.conventions.sides == UNSIDED:
            resting = resting_sides(events.price, before) * (kind == HIDDEN_EXECUTION)
            kind[resting != 0], direction[resting != 0] = EXECUTION, resting[resting != 0]
        self.days.add(events)

    def finish(self, file: str, feed_end: int | None) -> None:
        trades, warn = self._sided + self._unsided, self._intake.warn
        if trades == self._records and (trades >= _MANY_TRADES or "tbbo" in file.lower()):
            raise other_schema(file, "tbbo")
        self._write(self._trades_first.rest())
        super().finish(file, feed_end)
        self._intake.count("crossed_states", self._crossed)
        if self.conventions.sides == RESTING:
            warn(
                f"{file}: trades carry the resting order's side, where Databento's carry the aggressor's: "
                "its sales take the ask. They were read that way."
            )
        elif self.conventions.sides == UNSIDED and trades:
            warn(
                f"{file}: trades on {self.days.instrument.venue or 'its venue'} have no side. Those at the "
                "bid or the ask were signed by that quote, and those inside the spread count as hidden."
            )


class _TradesFirst:
    """Where quotes and trades come in two feeds, a quote may show a trade of its own time before the trade.

    This moves each time's trades ahead of its other events, and gives them the book from before that time.
    """

    def __init__(self) -> None:
        self._held: Events | None = None
        self._book: Ints | None = None

    def take(self, events: Events) -> Events | None:
        """The events that are now settled. Those of the last time wait, since more of it may follow."""
        if self._held:
            events = join_events([self._held, events])
        settled = int(np.flatnonzero(np.diff(events.time, prepend=-1))[-1])
        self._held = events.take(slice(settled, None))
        return self._reordered(events.take(slice(settled)))

    def rest(self) -> Events | None:
        return self._reordered(self._held)

    def _reordered(self, events: Events | None) -> Events | None:
        if not events:
            return None
        starts = np.maximum.accumulate(np.arange(len(events)) * (np.diff(events.time, prepend=-1) != 0))
        is_trade = events.kind == HIDDEN_EXECUTION
        others = np.cumsum(~is_trade)
        moves = is_trade & (others - others[starts] + ~is_trade[starts] > 0)
        before = np.concatenate([events.book[:1] if self._book is None else self._book, events.book[:-1]])
        self._book = events.book[-1:].copy()
        books = np.where(moves[:, None, None], before[starts], events.book)
        return replace(events, book=books).take(np.lexsort((~is_trade, starts)))
