"""Turn MBO records into the order book builder's messages, one at a time, since a modify needs its order.

Only adds, cancels and modifies change the book. A trade waits for the fills that follow it, which name the
resting orders; each becomes an execution that leaves the book as it is, until a cancel or a modify comes.
"""

from lob.base.arrays import Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ADD, CANCEL, DELETE, EXECUTION, HIDDEN_EXECUTION
from lob.formats.common.order_book_kernels import (
    ASKS,
    BIDS,
    LIVE,
    READ,
    UNKNOWN,
    WRITTEN,
    apply_messages,
    put_row,
    resting_order,
    size_at,
)
from lob.store.rows import DIRECTION, KIND, LEVEL, ORDER_ID, PRICE, SIZE, TIME

# A waiting trade's two rows, and a modify's delete and add.
MOST_ROWS_PER_RECORD = 6
_ADD, _CANCEL, _MODIFY, _TRADE, _FILL = b"ACMTF"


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


@lean_kernel
def apply_records(
    records: Ints,
    levels: int,
    orders: Ints,
    queues: Ints,
    tally: Ints,
    trade: Ints,
    messages: Ints,
    rows: Ints,
) -> int:
    """Returns how many were taken before `orders` or `queues` had to grow.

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
