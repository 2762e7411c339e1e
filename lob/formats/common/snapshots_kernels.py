"""Interleave snapshots and trades as events, in whole price units and lots."""

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import (
    ADD,
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CANCEL,
    DELETE,
    EXECUTION,
    HIDDEN_EXECUTION,
    NO_ASK,
    NO_BID,
)

# Sums and products of decimals leave a float about this far from its decimal, relatively.
NOISE = 1e-13


@inline_kernel
def _is_off_grid(scaled: float) -> bool:
    return bool(abs(scaled - np.rint(scaled)) > NOISE * scaled)


@inline_kernel
def _convert(snapshot: Floats, price_scale: float, size_scale: float, book: Ints) -> tuple[bool, float]:
    """Fill `book`, closing up empty levels. Returns whether a value was rounded, and the largest."""
    rounded, largest = False, 0.0
    for at in (ASK_PRICE, BID_PRICE):
        filled = 0
        for level in range(len(snapshot)):
            price, size = snapshot[level, at] * price_scale, snapshot[level, at + 1] * size_scale
            if size > 0:
                rounded |= _is_off_grid(price) | _is_off_grid(size)
                largest = max(largest, price, size)
                whole, lots = np.int64(np.rint(price)), np.int64(np.rint(size))
                if whole > 0 and lots > 0 and (filled == 0 or whole != book[filled - 1, at]):
                    book[filled, at], book[filled, at + 1] = whole, lots
                    filled += 1
        for level in range(filled, len(book)):
            book[level, at], book[level, at + 1] = NO_ASK if at == ASK_PRICE else NO_BID, 0
    return rounded, largest


@inline_kernel
def _first_change(before: Ints, after: Ints) -> tuple[int, int, int, int]:
    """The kind, size, price and direction of the change nearest the top. Size 0 if there is none."""
    for level in range(len(before)):
        for at in (ASK_PRICE, BID_PRICE):
            direction = 1 if at == BID_PRICE else -1
            old_price, old, price, new = (
                before[level, at],
                before[level, at + 1],
                after[level, at],
                after[level, at + 1],
            )
            if price == old_price:
                if new != old:
                    return ADD if new > old else CANCEL, abs(new - old), price, direction
            elif new and (old == 0 or direction * (price - old_price) > 0):
                return ADD, new, price, direction
            else:
                return DELETE, old, old_price, direction
    return CANCEL, 0, after[0, BID_PRICE] if after[0, BID_SIZE] else 0, 1


@inline_kernel
def _starter(book: Ints, price: int) -> int:
    """Who started a trade, judged by the standing quote: 1 a buyer, -1 a seller, 0 if it cannot tell."""
    if book[0, ASK_SIZE] and book[0, BID_SIZE]:
        return int(np.sign(2 * price - book[0, ASK_PRICE] - book[0, BID_PRICE]))
    if book[0, ASK_SIZE] and price >= book[0, ASK_PRICE]:
        return 1
    return -1 if book[0, BID_SIZE] and price <= book[0, BID_PRICE] else 0


@lean_kernel
def interleave(
    snapshots: tuple[Ints, Floats],
    trades: tuple[Ints, Floats, Floats, Ints, Ints],
    price_scale: float,
    size_scale: float,
    messages: Ints,
    books: Ints,
) -> tuple[bool, float, int]:
    """Fill `messages`, which is (time, kind, size, price, direction) × events, and `books[1:]`.

    Returns whether a value was rounded, the largest scaled value, and how many snapshots were crossed.
    `books[0]` is the book so far. No trade may be later than the last snapshot, and on a tie it goes first.
    """
    times, values = snapshots
    trade_times, prices, sizes, sides, kinds = trades
    rounded, largest, crossed, snapshot, trade = False, 0.0, 0, 0, 0
    for event in range(messages.shape[1]):
        before, after = books[event], books[event + 1]
        if trade < len(trade_times) and trade_times[trade] <= times[snapshot]:
            for level in range(len(before)):
                for field in range(4):
                    after[level, field] = before[level, field]
            exact_price, exact_size = prices[trade] * price_scale, sizes[trade] * size_scale
            rounded |= _is_off_grid(exact_price) | _is_off_grid(exact_size)
            largest = max(largest, exact_price, exact_size)
            time, kind = trade_times[trade], kinds[trade]
            price, size = round(exact_price), round(exact_size)
            direction = -(sides[trade] or _starter(before, price))
            if direction == 0:
                kind, direction = HIDDEN_EXECUTION if kind == EXECUTION else kind, 1
            trade += 1
        else:
            is_rounded, most = _convert(values[snapshot], price_scale, size_scale, after)
            rounded, largest = rounded | is_rounded, max(largest, most)
            crossed += after[0, ASK_SIZE] > 0 and after[0, BID_PRICE] >= after[0, ASK_PRICE]
            time = times[snapshot]
            kind, size, price, direction = _first_change(before, after)
            snapshot += 1
        messages[0, event], messages[1, event], messages[2, event] = time, kind, size
        messages[3, event], messages[4, event] = price, direction
    return rounded, largest, crossed
