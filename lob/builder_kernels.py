"""Apply order messages to one symbol's book. Messages are applied and never matched: the feed reports trades.

`orders` is a hash table with linear probing, a power of two long. `ladder` holds each side's occupied prices
with the best last, where most changes fall. Ask prices are negated, so that both sides ascend and a price's
sign tells its side.
"""

from lob.base.arrays import Ints
from lob.base.jit import inline_kernel, kernel
from lob.day import ADD, CANCEL, DELETE, EXECUTION, NO_ASK, NO_BID

# The columns of `orders`. A slot is free if its size is 0.
_ID, _SIZE, _PRICE = range(3)

# The entries of `tally`. The first two are the numbers of ask and bid levels.
ASKS, BIDS, LIVE, LAST_DELETED, READ, WRITTEN, UNKNOWN, CROSSED, CONTRADICTORY, TALLIES = range(10)

_GOLDEN = -0x61C8864680B583EB  # 2^64 / φ, which scatters consecutive ids
_NEAR = 12  # levels that are quicker to scan than to bisect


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


@inline_kernel
def _change_level(ladder: Ints, tally: Ints, price: int, shares: int) -> int:
    """Add `shares`, which may be negative, at a signed price. Returns how many levels are better."""
    side = BIDS if price > 0 else ASKS
    depth = above = tally[side]
    floor = max(depth - _NEAR, 0)
    if floor and ladder[side, floor, 0] > price:
        low, above = 0, floor
        while low < above:
            middle = (low + above) >> 1
            if ladder[side, middle, 0] > price:
                above = middle
            else:
                low = middle + 1
    else:
        for level in range(floor, depth):
            above -= ladder[side, level, 0] > price
    if above and ladder[side, above - 1, 0] == price:
        ladder[side, above - 1, 1] += shares
        if ladder[side, above - 1, 1] == 0:
            for level in range(above, depth):
                ladder[side, level - 1, 0] = ladder[side, level, 0]
                ladder[side, level - 1, 1] = ladder[side, level, 1]
            tally[side] -= 1
    else:
        for level in range(depth, above, -1):
            ladder[side, level, 0] = ladder[side, level - 1, 0]
            ladder[side, level, 1] = ladder[side, level - 1, 1]
        ladder[side, above, 0], ladder[side, above, 1] = price, shares
        tally[side] += 1
    return int(depth - above)


@kernel
def rehash(orders: Ints, larger: Ints) -> None:
    for old in range(len(orders)):
        if orders[old, _SIZE]:
            new = _find(larger, orders[old, _ID])
            for field in range(3):
                larger[new, field] = orders[old, field]


@kernel
def apply_messages(messages: Ints, orders: Ints, ladder: Ints, tally: Ints, rows: Ints, book: Ints) -> None:
    """Go on from message tally[READ], until the messages end or `orders` or `ladder` must grow.

    `messages` and `rows` are 6 × n, in LOBSTER's column order; a message writes at most one row and book.
    """
    levels, read, written = book.shape[1], tally[READ], tally[WRITTEN]
    while read < messages.shape[1]:
        if 4 * tally[LIVE] >= len(orders) or max(tally[ASKS], tally[BIDS]) == ladder.shape[1]:
            break
        time, kind, order_id = messages[0, read], messages[1, read], messages[2, read]
        size, price, direction = messages[3, read], messages[4, read], messages[5, read]
        read += 1
        if kind <= EXECUTION:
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
                tally[CONTRADICTORY] += size > resting or size < 0
                change = -resting if kind == DELETE else -max(min(size, resting), 0)
                direction = tally[LAST_DELETED] = 1 if quote > 0 else -1
                if kind != EXECUTION or price == 0:
                    price = abs(quote)
                if kind == DELETE or kind == CANCEL:
                    size = -change
            else:
                tally[UNKNOWN] += 1
                change = tally[LAST_DELETED] = 0
            rank = levels
            if change:
                orders[slot, _SIZE] = resting + change
                if resting + change == 0:
                    _free(orders, slot)
                    tally[LIVE] -= 1
                rank = _change_level(ladder, tally, quote, change)
                if rank == 0 and tally[ASKS] and tally[BIDS]:
                    tally[CROSSED] += ladder[BIDS, tally[BIDS] - 1, 0] >= -ladder[ASKS, tally[ASKS] - 1, 0]
            # Trades are kept at any depth, so that volume and order flow do not depend on `levels`.
            if rank >= levels and (kind != EXECUTION or direction == 0):
                continue
        rows[0, written], rows[1, written], rows[2, written] = time, kind, order_id
        rows[3, written], rows[4, written], rows[5, written] = size, price, direction
        asks, bids = tally[ASKS], tally[BIDS]
        for level in range(levels):
            book[written, level, 0] = -ladder[ASKS, asks - 1 - level, 0] if level < asks else NO_ASK
            book[written, level, 1] = ladder[ASKS, asks - 1 - level, 1] if level < asks else 0
            book[written, level, 2] = ladder[BIDS, bids - 1 - level, 0] if level < bids else NO_BID
            book[written, level, 3] = ladder[BIDS, bids - 1 - level, 1] if level < bids else 0
        written += 1
    tally[READ], tally[WRITTEN] = read, written
