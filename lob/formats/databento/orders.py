"""MBO: rebuild the book from its orders."""

from collections import Counter
from itertools import pairwise

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.day import midnight
from lob.formats.common.intake import Intake
from lob.formats.common.order_book import MessageBook, missing_orders
from lob.formats.common.order_book_kernels import WRITTEN
from lob.formats.common.trading_days import trading_date
from lob.formats.databento.book import Book, Style, refuse
from lob.formats.databento.orders_kernels import MOST_ROWS_PER_RECORD, apply_records
from lob.formats.databento.records import PRICE_LEVEL, QUOTE_ONLY, SNAPSHOT, Records
from lob.hours import LONGEST_SILENCE, OPEN
from lob.instrument import Instrument
from lob.store.rows import KIND, ORDER_ID, TIME, advance, book_rows, empty_book, rebuild

_AT_ONCE = 1 << 15
_COUNTS = ("unknown_orders", "crossed_states", "contradictions")


class RecordBook(MessageBook):
    """The builder, fed with MBO records as `apply_records` defines them."""

    def __init__(self, levels: int) -> None:
        super().__init__(levels)
        self._trade, self._messages = np.zeros(6, np.int64), np.zeros((2, 6), np.int64)

    def apply(self, messages: Ints) -> Ints:
        rows = np.empty((MOST_ROWS_PER_RECORD * len(messages), 6), np.int64)
        self._tally[WRITTEN] = 0
        while True:
            state = self._orders, self._queues, self._tally, self._trade, self._messages
            messages = messages[apply_records(messages, self.levels, *state, rows) :]
            if not len(messages):
                return rows[: self._tally[WRITTEN]]
            self._grow(spare=1)

    def flush(self) -> Ints:
        """The rows of a trade that was still waiting for its fills."""
        return self.apply(np.array([[0, ord("N"), 0, 0, 0, 0]]))


class OrderBook(Book):
    """A clear, or a snapshot, is stored as one event: its orders are not new, and did not join a queue."""

    def __init__(self, intake: Intake, instrument: Instrument, levels: int, style: Style) -> None:
        super().__init__(intake, instrument, levels, style)
        self._builder, self._counts = RecordBook(levels), Counter[str]()
        self._shown = empty_book(levels)
        self._restated: Ints | None = None
        self._restated_at, self._first = 0, 0
        self._starts_whole = False

    def _add(self, records: Records, rows: Ints, stamps: Ints, priced: Bools) -> None:
        action, side, price, size, flags, order_id = (
            records.fields[name][rows] for name in ("action", "side", "price", "size", "flags", "order_id")
        )
        problem = "this venue's MBO has price levels in place of orders, so download its mbp-10 or mbp-1"
        refuse(records, rows, (flags & (QUOTE_ONLY | PRICE_LEVEL) != 0) & (action == ord("A")), problem)
        price, size = price * priced, size * (priced | (action == ord("C")))
        if not self._rescale(price):
            return
        sign = (side == ord("B")).astype(np.int64) - (side == ord("A"))
        table = np.stack([stamps, action, order_id, size, price, sign], axis=1)
        clear = action == ord("R")
        restating = clear | (flags & SNAPSHOT != 0)
        if not self._first:
            self._first, self._starts_whole = int(stamps[0]), bool(restating[0])
        turns = np.flatnonzero(np.diff(restating) | clear[1:]) + 1
        for start, end in pairwise(np.union1d(turns, [*range(0, len(rows), _AT_ONCE), len(rows)]).tolist()):
            if restating[start]:
                self._restate(table[start:end], clear[start])
            else:
                self._end_restating()
                self._write(self._builder.apply(table[start:end]))

    def _restate(self, records: Ints, is_clear: bool) -> None:
        if self._restated is None or is_clear:
            self._start_afresh()
            self._restated = empty_book(self.days.levels)
        advance(self._builder.apply(records), self._restated)
        self._restated_at = int(records[:, TIME].max())

    def _start_afresh(self) -> None:
        self._write(self._builder.flush())
        self._counts.update({name: getattr(self._builder, name) for name in _COUNTS})
        self._builder = RecordBook(self.days.levels)

    def _end_restating(self) -> None:
        if self._restated is not None:
            self._write(book_rows(self._restated_at, self._restated, self._shown))
            self._restated = None

    def _write(self, rows: Ints) -> None:
        if len(rows):
            events = rebuild(rows, self._shown, 1)
            self._crosses.mark(events, self._crosses.quotes_before(events))
            own = np.flatnonzero(rows[:, KIND])
            rows[own, KIND], rows[own, ORDER_ID] = events.kind, events.order_id
            self.days.add_rows(rows)

    def finish(self, file: str, heard_until: int | None) -> None:
        self._end_restating()
        self._start_afresh()
        super().finish(file, heard_until)
        for name, count in self._counts.items():
            self._intake.count(name, count)
        instrument, unknown = self.days.instrument, self._counts["unknown_orders"]
        if not self._starts_whole and (unknown or _starts_late(self._first, instrument)):
            advice = "Start the download at 00:00 UTC, where Databento puts a snapshot, or use mbp-10."
            self._intake.warn(f"{file}, {instrument.symbol}: {missing_orders(unknown)} {advice}")
        elif unknown:
            self._intake.warn(f"{file}, {instrument.symbol}: {unknown:,} records name an unknown order.")
        if count := self._counts["contradictions"]:
            self._intake.warn(f"{file}, {instrument.symbol}: {count:,} records add a live or an empty order.")


def _starts_late(first: int, instrument: Instrument) -> bool:
    """A US stock's book is empty each morning. A future's orders stay from day to day."""
    time = first - midnight(trading_date(first, instrument), instrument.timezone)
    return not instrument.is_us_stock or time > OPEN + LONGEST_SILENCE
