"""Rebuild one symbol's book from its order messages, in memory that follows the live orders.

Messages are applied and never matched: the feed reports trades.

In the kernels, `orders` is a hash table with linear probing, a power of two long. `queues` holds each side's
occupied prices with the best last, where most changes fall. Ask prices are negated, so that both sides ascend
and a price's sign tells its side.
"""

import numpy as np

from lob.base.arrays import Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ADD, DELETE, EXECUTION
from lob.store.rows import DIRECTION, KIND, LEVEL, ORDER_ID, PRICE, SIZE, TIME

_MOST_ROWS_PER_MESSAGE = 4

# The columns of `orders`. A slot is free if its size is 0.
_ID, _SIZE, _PRICE = range(3)

# The entries of `tally`. The first two are the numbers of ask and bid levels.
ASKS, BIDS, LIVE, LAST_DELETED, READ, WRITTEN, UNKNOWN, CROSSED, CONTRADICTORY, TALLIES = range(10)

_GOLDEN = -0x61C8864680B583EB  # 2^64 / φ, which scatters consecutive ids
_NEAR = 12  # levels that are quicker to scan than to bisect


class MessageBook:
    """Every live order of a book. It starts empty, and is carried from one chunk of messages to the next."""

    def __init__(self, levels: int) -> None:
        self.levels = levels
        self._orders = np.zeros((64, 3), np.int64)
        self._queues = np.zeros((2, 16, 2), np.int64)
        self._tally = np.zeros(TALLIES, np.int64)

    def apply(self, messages: Ints) -> Ints:
        """Turn n × 6 LOBSTER messages into the store's rows: what touches the top `levels`, trades and halts.

        A message about a resting order takes its side and price from that order, except that an execution
        keeps a price other than 0. A delete removes whatever remains. An add with direction 0 is the second
        half of a replace: it takes the side of the order deleted just before.
        """
        messages = np.ascontiguousarray(messages, np.int64)
        rows = np.empty((_MOST_ROWS_PER_MESSAGE * len(messages), 6), np.int64)
        tally = self._tally
        tally[READ] = tally[WRITTEN] = 0
        while True:
            apply_messages(messages, self.levels, self._orders, self._queues, tally, rows)
            if tally[READ] == len(messages):
                return rows[: tally[WRITTEN]]
            self._grow()

    @property
    def unknown_orders(self) -> int:
        """Messages about an order that was never added, or had already left. They change nothing."""
        return int(self._tally[UNKNOWN])

    @property
    def crossed_states(self) -> int:
        """Changes of a best quote that left the bid at or above the ask."""
        return int(self._tally[CROSSED])

    @property
    def contradictions(self) -> int:
        """Adds of a live id or without a size or price (ignored), and removals of more than was there."""
        return int(self._tally[CONTRADICTORY])

    @property
    def integrity(self) -> dict[str, int]:
        """Those three counts, under their names in an ingest's result."""
        return {
            "unknown_orders": self.unknown_orders,
            "crossed_states": self.crossed_states,
            "contradictions": self.contradictions,
        }

    def _grow(self, spare: int = 0) -> None:
        if 2 * (self._tally[LIVE] + spare) >= len(self._orders):
            larger = np.zeros((2 * len(self._orders), 3), np.int64)
            _rehash(self._orders, larger)
            self._orders = larger
        else:
            self._queues = np.concatenate([self._queues, self._queues], axis=1)


def describe_missing_orders(unknown: int) -> str:
    """What to say of a book that was rebuilt from a file which starts too late."""
    count = f"{unknown:,} messages name an order that the file never added. " * (unknown > 0)
    return (
        f"{count}Orders from before its start are missing, so the rebuilt book is thinner than the real one."
    )


@lean_kernel
def apply_messages(messages: Ints, levels: int, orders: Ints, queues: Ints, tally: Ints, rows: Ints) -> None:
    """Go on from message tally[READ], until the messages end or `orders` or `queues` must grow."""
    read, written = tally[READ], tally[WRITTEN]
    while read < len(messages):
        if 2 * tally[LIVE] >= len(orders) or max(tally[ASKS], tally[BIDS]) == queues.shape[1]:
            break
        time, kind, order_id = messages[read, TIME], messages[read, KIND], messages[read, ORDER_ID]
        size, price, direction = messages[read, SIZE], messages[read, PRICE], messages[read, DIRECTION]
        read += 1
        if kind > EXECUTION:
            written = put_row(rows, written, time, kind, order_id, size, price, direction)
            continue

        slot = _find(orders, order_id)
        resting, quote = orders[slot, _SIZE], orders[slot, _PRICE]
        if kind == ADD:
            direction = direction or tally[LAST_DELETED]
            if direction == 0:  # it replaces an unknown order, which has been counted
                continue
            if resting or size <= 0 or price <= 0:
                tally[CONTRADICTORY] += 1
                continue
            change, quote = size, price * direction
            orders[slot, _ID], orders[slot, _PRICE] = order_id, quote
            tally[LIVE] += 1
        elif resting:
            tally[CONTRADICTORY] += size > resting
            change = -resting if kind == DELETE else -max(min(size, resting), 0)
            direction = tally[LAST_DELETED] = 1 if quote > 0 else -1
            if kind != EXECUTION or price == 0:
                price = abs(quote)
            if kind != EXECUTION:
                size = -change
        else:
            tally[UNKNOWN] += 1
            change, quote, tally[LAST_DELETED] = 0, price * direction, 0

        side, rank = BIDS if direction > 0 else ASKS, levels
        depth_before = tally[side]
        if change:
            orders[slot, _SIZE] = resting + change
            if resting + change == 0:
                _free(orders, slot)
                tally[LIVE] -= 1
            rank = _change_level(queues, tally, side, quote, change)
            if rank == 0 and tally[ASKS] and tally[BIDS]:
                tally[CROSSED] += queues[BIDS, tally[BIDS] - 1, 0] >= -queues[ASKS, tally[ASKS] - 1, 0]
        # Trades are kept at any depth, so that volume and order flow do not depend on `levels`.
        if rank >= levels and (kind != EXECUTION or direction == 0):
            continue
        written = put_row(rows, written, time, kind, order_id, size, price, direction)

        depth = tally[side]
        if kind == EXECUTION and (size != -change or price * direction != quote):
            # The row does not say what left the book, so both prices are stated outright.
            for signed in (price * direction, quote):
                held = size_at(queues, tally, signed)
                written = put_row(rows, written, time, LEVEL, order_id, held, abs(signed), direction)
        if levels <= depth < depth_before and rank < levels:
            signed, held = queues[side, depth - levels, 0], queues[side, depth - levels, 1]
            written = put_row(rows, written, time, LEVEL, order_id, held, abs(signed), direction)
    tally[READ], tally[WRITTEN] = read, written


@inline_kernel
def put_row(
    rows: Ints, at: int, time: int, kind: int, order_id: int, size: int, price: int, sign: int
) -> int:
    rows[at, TIME], rows[at, KIND], rows[at, ORDER_ID] = time, kind, order_id
    rows[at, SIZE], rows[at, PRICE], rows[at, DIRECTION] = size, price, sign
    return at + 1


@inline_kernel
def resting_order(orders: Ints, order_id: int) -> tuple[int, int]:
    """Its size, which is 0 if it is unknown, and its signed price."""
    slot = _find(orders, order_id)
    return orders[slot, _SIZE], orders[slot, _PRICE]


@inline_kernel
def size_at(queues: Ints, tally: Ints, price: int) -> int:
    """The size at a signed price."""
    side = BIDS if price > 0 else ASKS
    at = _first_better(queues, side, tally[side], price) - 1
    return int(queues[side, at, 1]) if at >= 0 and queues[side, at, 0] == price else 0


@inline_kernel
def _home(order_id: int, mask: int) -> int:
    return ((order_id ^ (order_id >> 32)) * _GOLDEN >> 32) & mask


@inline_kernel
def _find(orders: Ints, order_id: int) -> int:
    """The order's slot, or the free one where it belongs."""
    mask = len(orders) - 1
    slot = _home(order_id, mask)
    while orders[slot, _SIZE] and orders[slot, _ID] != order_id:
        slot = (slot + 1) & mask
    return slot


@inline_kernel
def _free(orders: Ints, hole: int) -> None:
    """Close the hole by moving later orders back, so that the table never silts up with dead slots."""
    mask = len(orders) - 1
    slot = (hole + 1) & mask
    while orders[slot, _SIZE]:
        if (slot - _home(orders[slot, _ID], mask)) & mask >= (slot - hole) & mask:
            for field in range(3):
                orders[hole, field] = orders[slot, field]
            hole = slot
        slot = (slot + 1) & mask
    orders[hole, _SIZE] = 0


@lean_kernel
def _rehash(orders: Ints, larger: Ints) -> None:
    for old in range(len(orders)):
        if orders[old, _SIZE]:
            new = _find(larger, orders[old, _ID])
            for field in range(3):
                larger[new, field] = orders[old, field]


@inline_kernel
def _first_better(queues: Ints, side: int, depth: int, price: int) -> int:
    """Where the levels better than a signed price begin."""
    low, above = max(depth - _NEAR, 0), depth
    if low and queues[side, low, 0] > price:
        low, above = 0, low
        while low < above:
            middle = (low + above) >> 1
            if queues[side, middle, 0] > price:
                above = middle
            else:
                low = middle + 1
    else:
        for level in range(low, depth):
            above -= queues[side, np.uint64(level), 0] > price
    return above


@inline_kernel
def _change_level(queues: Ints, tally: Ints, side: int, price: int, shares: int) -> int:
    """Add `shares`, which may be negative, at a signed price. Returns how many levels are better."""
    depth = tally[side]
    above = _first_better(queues, side, depth, price)
    if above and queues[side, above - 1, 0] == price:
        queues[side, above - 1, 1] += shares
        if queues[side, above - 1, 1] == 0:
            for level in range(above, depth):
                queues[side, level - 1, 0] = queues[side, level, 0]
                queues[side, level - 1, 1] = queues[side, level, 1]
            tally[side] -= 1
    else:
        for level in range(depth, above, -1):
            queues[side, level, 0] = queues[side, level - 1, 0]
            queues[side, level, 1] = queues[side, level - 1, 1]
        queues[side, above, 0], queues[side, above, 1] = price, shares
        tally[side] += 1
    return int(depth - above)
