"""MBO: rebuild the book from its orders, a record at a time, since a modify needs its order.

Only adds, cancels and modifies change the book. A trade waits for the fills that follow it, which name the
resting orders; each becomes an execution that leaves the book as it is, until a cancel or a modify comes.
"""

from collections import Counter
from itertools import pairwise

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ADD, CANCEL, DELETE, EXECUTION, HIDDEN_EXECUTION, midnight
from lob.formats.common.intake import Intake
from lob.formats.common.order_book import (
    ASKS,
    BIDS,
    LIVE,
    READ,
    UNKNOWN,
    WRITTEN,
    MessageBook,
    apply_messages,
    describe_missing_orders,
    put_row,
    resting_order,
    size_at,
)
from lob.formats.common.trading_days import trading_date
from lob.formats.databento.book import Conventions, VenueBook, refuse
from lob.formats.databento.records import PRICE_LEVEL, QUOTE_ONLY, SNAPSHOT, Records
from lob.hours import LONGEST_SILENCE, OPEN
from lob.instrument import Instrument
from lob.store.rows import (
    DIRECTION,
    KIND,
    LEVEL,
    ORDER_ID,
    PRICE,
    SIZE,
    TIME,
    advance,
    book_rows,
    empty_book,
    rebuild,
)

# A waiting trade's two rows, and a modify's delete and add.
_MOST_ROWS_PER_RECORD = 6
_ADD, _CANCEL, _MODIFY, _TRADE, _FILL = b"ACMTF"
_RECORDS_AT_ONCE = 1 << 15


class MboBook(VenueBook):
    """A clear, or a snapshot, is stored as one event: its orders are not new, and did not join a queue."""

    def __init__(self, intake: Intake, instrument: Instrument, levels: int, conventions: Conventions) -> None:
        super().__init__(intake, instrument, levels, conventions)
        self._builder, self._counts = _MboBuilder(levels), Counter[str]()
        self._top = empty_book(levels)
        self._snapshot: Ints | None = None
        self._snapshot_time, self._first = 0, 0
        self._starts_with_snapshot = False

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
        in_snapshot = clear | (flags & SNAPSHOT != 0)
        if not self._first:
            self._first, self._starts_with_snapshot = int(stamps[0]), bool(in_snapshot[0])
        turns = np.flatnonzero(np.diff(in_snapshot) | clear[1:]) + 1
        for start, end in pairwise(
            np.union1d(turns, [*range(0, len(rows), _RECORDS_AT_ONCE), len(rows)]).tolist()
        ):
            if in_snapshot[start]:
                self._add_to_snapshot(table[start:end], clear[start])
            else:
                self._end_snapshot()
                self._write(self._builder.apply(table[start:end]))

    def _add_to_snapshot(self, records: Ints, is_clear: bool) -> None:
        if self._snapshot is None or is_clear:
            self._start_afresh()
            self._snapshot = empty_book(self.days.levels)
        advance(self._builder.apply(records), self._snapshot)
        self._snapshot_time = int(records[:, TIME].max())

    def _start_afresh(self) -> None:
        self._write(self._builder.flush())
        self._counts.update(self._builder.integrity)
        self._builder = _MboBuilder(self.days.levels)

    def _end_snapshot(self) -> None:
        if self._snapshot is not None:
            self._write(book_rows(self._snapshot_time, self._snapshot, self._top))
            self._snapshot = None

    def _write(self, rows: Ints) -> None:
        if len(rows):
            events = rebuild(rows, self._top, 1)
            self._crosses.mark(events, self._crosses.quotes_before(events))
            own = np.flatnonzero(rows[:, KIND])
            rows[own, KIND], rows[own, ORDER_ID] = events.kind, events.order_id
            self.days.add_rows(rows)

    def finish(self, file: str, feed_end: int | None) -> None:
        self._end_snapshot()
        self._start_afresh()
        super().finish(file, feed_end)
        self._intake.counts.update(self._counts)
        instrument, unknown = self.days.instrument, self._counts["unknown_orders"]
        if not self._starts_with_snapshot and (unknown or _starts_late(self._first, instrument)):
            advice = "Start the download at 00:00 UTC, where Databento puts a snapshot, or use mbp-10."
            self._intake.warn(f"{file}, {instrument.symbol}: {describe_missing_orders(unknown)} {advice}")
        elif unknown:
            self._intake.warn(f"{file}, {instrument.symbol}: {unknown:,} records name an unknown order.")
        if count := self._counts["contradictions"]:
            self._intake.warn(f"{file}, {instrument.symbol}: {count:,} records add a live or an empty order.")


def _starts_late(first: int, instrument: Instrument) -> bool:
    """A US stock's book is empty each morning. A future's orders stay from day to day."""
    time = first - midnight(trading_date(first, instrument), instrument.timezone)
    return not instrument.is_us_stock or time > OPEN + LONGEST_SILENCE


class _MboBuilder(MessageBook):
    """The order book builder, fed with MBO records as `_apply_records` defines them."""

    def __init__(self, levels: int) -> None:
        super().__init__(levels)
        self._trade, self._messages = np.zeros(6, np.int64), np.zeros((2, 6), np.int64)

    def apply(self, messages: Ints) -> Ints:
        rows = np.empty((_MOST_ROWS_PER_RECORD * len(messages), 6), np.int64)
        self._tally[WRITTEN] = 0
        while True:
            state = self._orders, self._queues, self._tally, self._trade, self._messages
            messages = messages[_apply_records(messages, self.levels, *state, rows) :]
            if not len(messages):
                return rows[: self._tally[WRITTEN]]
            self._grow(spare=1)

    def flush(self) -> Ints:
        """The rows of a trade that was still waiting for its fills."""
        return self.apply(np.array([[0, ord("N"), 0, 0, 0, 0]]))


@lean_kernel
def _apply_records(
    records: Ints,
    levels: int,
    orders: Ints,
    queues: Ints,
    tally: Ints,
    trade: Ints,
    messages: Ints,
    rows: Ints,
) -> int:
    """Apply records as the builder's messages. Returns how many were taken before an array had to grow.

    `records` is n × 6 as messages are, with the action's letter as the kind and 1 for side B, -1 for A and 0
    for N. `trade` is the waiting one, with the size that no fill has claimed. `messages` is 2 × 6 of scratch.
    """
    for row in range(len(records)):
        if 2 * (tally[LIVE] + 1) >= len(orders) or max(tally[ASKS], tally[BIDS]) + 1 >= queues.shape[1]:
            return row
        time, action, order_id = records[row, TIME], records[row, KIND], records[row, ORDER_ID]
        size, price, side = records[row, SIZE], records[row, PRICE], records[row, DIRECTION]
        resting, quote = resting_order(orders, order_id)
        sign = 1 if quote > 0 else -1
        if action == _FILL:
            # An auction's fills have no side, and an order that was modified to cross has a fill of its own.
            if resting and side == sign and side != trade[DIRECTION] and min(size, trade[SIZE]) > 0:
                _print_trade(trade, order_id, min(size, trade[SIZE]), sign, queues, tally, rows)
            continue
        if trade[SIZE] > 0:
            _print_trade(trade, 0, trade[SIZE], -trade[DIRECTION], queues, tally, rows)
        count = 0
        if action == _TRADE:
            for field in range(6):
                trade[field] = records[row, field]
        elif action != _ADD and action != _CANCEL and action != _MODIFY:
            continue
        elif action == _ADD or not resting:
            tally[UNKNOWN] += action != _ADD
            if action != _CANCEL and side != 0:
                count = put_row(messages, 0, time, ADD, order_id, size, price, side)
        elif action == _CANCEL:
            count = put_row(messages, 0, time, CANCEL if size < resting else DELETE, order_id, size, 0, sign)
        elif price != abs(quote) or side == -sign or size > resting or size == 0:
            count = put_row(messages, 0, time, DELETE, order_id, resting, 0, sign)
            if size:
                count = put_row(messages, 1, time, ADD, order_id, size, price, side if side else sign)
        elif size < resting:
            count = put_row(messages, 0, time, CANCEL, order_id, resting - size, 0, sign)
        if count:
            tally[READ] = 0
            apply_messages(messages[:count], levels, orders, queues, tally, rows)
    return len(records)


@inline_kernel
def _print_trade(
    trade: Ints, order_id: int, size: int, sign: int, queues: Ints, tally: Ints, rows: Ints
) -> None:
    time, price = trade[TIME], trade[PRICE]
    if sign == 0:
        tally[WRITTEN] = put_row(rows, tally[WRITTEN], time, HIDDEN_EXECUTION, 0, size, price, 1)
    else:
        at = put_row(rows, tally[WRITTEN], time, EXECUTION, order_id, size, price, sign)
        tally[WRITTEN] = put_row(
            rows, at, time, LEVEL, order_id, size_at(queues, tally, price * sign), price, sign
        )
    trade[SIZE] -= size
