"""MBP-10 and MBP-1: each record brings the book after it, except that a trade's is the book before."""

from dataclasses import replace

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.day import ADD, CANCEL, EXECUTION, HIDDEN_EXECUTION, NO_ASK, PRICE_SCALE, Events
from lob.formats.common.checks import SideCount, check_books, resting_sides
from lob.formats.common.intake import Intake
from lob.formats.databento.book import (
    AGGRESSOR,
    RESTING,
    UNSIDED,
    Book,
    NotPositive,
    Style,
    TradesFirst,
    refuse,
)
from lob.formats.databento.records import QUOTE_ONLY, UNDEFINED_PRICE, UNDEFINED_SIZE, Records, other_schema
from lob.instrument import Instrument

# This many trades in a row are no accident: with no side, or with no other record between them.
_MANY_TRADES = 20


class MbpBook(Book):
    def __init__(self, intake: Intake, instrument: Instrument, levels: int, style: Style) -> None:
        super().__init__(intake, instrument, levels, style)
        self._sides, self._trades_first = SideCount(), TradesFirst()
        self._records = self._sided = self._unsided = self._crossed = 0

    @property
    def found(self) -> Style:
        sides = self.style.sides
        if self._sided:
            sides = RESTING if self._sides.reversed else AGGRESSOR
        elif self._unsided >= _MANY_TRADES:
            sides = UNSIDED
        return replace(super().found, sides=sides)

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
        refuse(records, rows, below_zero, "a price in the book is not positive", NotPositive)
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
        self._write(self._trades_first.take(events) if self.style.sides == UNSIDED else events)

    def _write(self, events: Events | None) -> None:
        if not events:
            return
        kind, direction, before = events.kind, events.direction, self._crosses.quotes_before(events)
        self._sides.watch(events, before)
        self._crosses.mark(events, before)
        if self.style.sides == RESTING:
            direction[kind == EXECUTION] *= -1
        elif self.style.sides == UNSIDED:
            resting = resting_sides(events.price, before) * (kind == HIDDEN_EXECUTION)
            kind[resting != 0], direction[resting != 0] = EXECUTION, resting[resting != 0]
        self.days.add(events)

    def finish(self, file: str, heard_until: int | None) -> None:
        trades, warn = self._sided + self._unsided, self._intake.warn
        if trades == self._records and (trades >= _MANY_TRADES or "tbbo" in file.lower()):
            raise other_schema(file, "tbbo")
        self._write(self._trades_first.rest())
        super().finish(file, heard_until)
        self._intake.count("crossed_states", self._crossed)
        if self.style.sides == RESTING:
            warn(
                f"{file}: trades carry the resting order's side, where Databento's carry the aggressor's: "
                "its sales take the ask. They were read that way."
            )
        elif self.style.sides == UNSIDED and trades:
            warn(
                f"{file}: trades on {self.days.instrument.venue or 'its venue'} have no side. Those at the "
                "bid or the ask were signed by that quote, and those inside the spread count as hidden."
            )
