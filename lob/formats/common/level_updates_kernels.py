"""Keep every price level of a book, and copy out its top after each message that changes it."""

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import SECOND

# A ladder is fields × sides × levels, sorted by key with the best last: a bid's price, or minus an ask's.
KEY, SIZE, AGE = range(3)
ASKS, BIDS, CHANGED, SHOWN_AT, CROSSED_AT, STALE, APPLIED, STATE_FIELDS = range(8)

# Changes deeper down prove that the feed is alive, so the unchanged top is repeated this often.
_HEARTBEAT = SECOND
# A book that stays crossed for this long has missed a removal.
_LONGEST_CROSS = SECOND


@inline_kernel
def _set_level(ladder: Floats, state: Ints, side: int, key: float, size: float, levels: int) -> None:
    count = state[side]
    at, span = 0, count
    while span > 1:
        half = span >> 1
        at += half if ladder[KEY, side, at + half - 1] < key else 0
        span -= half
    at += 1 if span and ladder[KEY, side, at] < key else 0
    if at < count and ladder[KEY, side, at] == key:
        if size == 0:
            state[side] = count - 1
            for field in range(3):
                for place in range(at, count - 1):
                    ladder[field, side, np.uint64(place)] = ladder[field, side, np.uint64(place + 1)]
    elif size == 0:
        return
    else:
        state[side] = count + 1
        for field in range(3):
            for place in range(count, at, -1):
                ladder[field, side, np.uint64(place)] = ladder[field, side, np.uint64(place - 1)]
    if size:
        ladder[KEY, side, at], ladder[SIZE, side, at], ladder[AGE, side, at] = key, size, state[APPLIED]
    if at >= count - levels:
        state[CHANGED] = 1


@inline_kernel
def _is_crossed(ladder: Floats, state: Ints) -> bool:
    if state[ASKS] == 0 or state[BIDS] == 0:
        return False
    return bool(ladder[KEY, BIDS, state[BIDS] - 1] >= -ladder[KEY, ASKS, state[ASKS] - 1])


@inline_kernel
def _drop_stale_levels(ladder: Floats, state: Ints, time: int) -> None:
    """Of two crossed quotes, the one that was set earlier is the one that the exchange failed to remove."""
    if not _is_crossed(ladder, state):
        state[CROSSED_AT] = 0
    elif state[CROSSED_AT] == 0:
        state[CROSSED_AT] = time
    elif time - state[CROSSED_AT] >= _LONGEST_CROSS:
        while _is_crossed(ladder, state):
            older_ask = ladder[AGE, ASKS, state[ASKS] - 1] < ladder[AGE, BIDS, state[BIDS] - 1]
            state[ASKS if older_ask else BIDS] -= 1
            state[STALE] += 1
        state[CHANGED], state[CROSSED_AT] = 1, 0


@lean_kernel
def apply_updates(
    updates: tuple[Ints, Ints, Bools, Ints, Floats, Floats],
    start: int,
    ladder: Floats,
    state: Ints,
    ends: Ints,
    books: Floats,
) -> tuple[int, int]:
    """Apply rows from `start` until `books` or the ladder is full. Returns the next row, and the books made.

    `ends` gets the last row of each book's message.
    """
    time, message, clears, sides, price, size = updates
    levels, made = books.shape[1], 0
    for row in range(start, len(time)):
        if made == len(books) or max(state[ASKS], state[BIDS]) == ladder.shape[2]:
            return row, made
        state[APPLIED] += 1
        if clears[row]:
            state[ASKS], state[BIDS], state[CHANGED], state[CROSSED_AT] = 0, 0, 1, 0
        if sides[row]:
            side = BIDS if sides[row] > 0 else ASKS
            _set_level(ladder, state, side, sides[row] * price[row], size[row], levels)
        if row + 1 < len(time) and message[row + 1] == message[row]:
            continue
        _drop_stale_levels(ladder, state, time[row])
        if state[CHANGED] or time[row] - state[SHOWN_AT] >= _HEARTBEAT:
            for side in range(2):
                for level in range(levels):
                    at = state[side] - 1 - level
                    books[made, level, 2 * side] = abs(ladder[KEY, side, at]) if at >= 0 else 0.0
                    books[made, level, 2 * side + 1] = ladder[SIZE, side, at] if at >= 0 else 0.0
            ends[made] = row
            state[CHANGED], state[SHOWN_AT] = 0, time[row]
            made += 1
    return len(time), made
