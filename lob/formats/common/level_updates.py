"""The one path from level updates, each a price and its new total size, to snapshots of the book's top.

A ladder is fields × sides × levels, sorted by key with the best last: a bid's price, or minus an ask's. A
removed level keeps its place with size 0, since it usually comes back and moving its neighbours is slow.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import SECOND
from lob.formats.common.snapshots import Snapshots, rows_at_once

# The ladder's fields.
KEY, SIZE, AGE = range(3)
# The entries of `state`: each side's count of places, each side's deepest place in the last snapshot, and
# then the rest. The ladder's AGE is the value of APPLIED when a level was last set.
ASKS, BIDS = range(2)
DEEPEST_SHOWN = 2
CHANGED, SHOWN_AT, CROSSED_AT, STALE, APPLIED, STATE_FIELDS = range(4, 10)

# Changes deeper down prove that the feed is alive, so the unchanged top is repeated this often.
_HEARTBEAT = SECOND
# A book that stays crossed for this long has missed a removal.
_LONGEST_CROSS = SECOND
# Removed levels are closed up once a book has to step over this many.
_MOST_SKIPPED = 64
_SPARE_PLACES = 1024


class LevelUpdates(NamedTuple):
    """Whole messages in order, a row for each level. Times are UTC nanoseconds, and never step back.

    Neighbours with the same `message` number took effect together. `clears` empties the book before its
    row. `side` is 1 for a bid, -1 for an ask and 0 for no level. Size 0 removes a level.
    """

    time: Ints
    message: Ints
    clears: Bools
    side: Ints
    price: Floats
    size: Floats


class LevelBook:
    """Every price level of a book. It starts empty, and is carried from one chunk of updates to the next."""

    def __init__(self, levels: int) -> None:
        self._levels = levels
        self._ladder = np.zeros((3, 2, _SPARE_PLACES))
        self._state = np.zeros(STATE_FIELDS, np.int64)

    def apply(self, updates: LevelUpdates) -> Iterator[tuple[Snapshots, Ints]]:
        """The books after the messages that changed the top levels, and those messages' numbers."""
        columns = tuple(np.require(column, requirements=["C", "W"]) for column in updates)
        row, count = 0, len(updates.time)
        while row < count:
            ends = np.empty(min(rows_at_once(self._levels), count - row), np.int64)
            books = np.empty((len(ends), self._levels, 4))
            row, made = _apply_updates(columns, row, self._ladder, self._state, ends, books)  # type: ignore[arg-type]
            if max(self._state[ASKS], self._state[BIDS]) == self._ladder.shape[2]:
                self._make_room()
            if made:
                yield Snapshots(updates.time[ends[:made]], books[:made]), updates.message[ends[:made]]

    def _make_room(self) -> None:
        """Close up removed levels, and leave as many free places as there are levels."""
        sides = [self._ladder[:, side, : self._state[side]] for side in (ASKS, BIDS)]
        sides = [levels[:, levels[SIZE] > 0] for levels in sides]
        self._ladder = np.zeros((3, 2, 2 * max(levels.shape[1] for levels in sides) + _SPARE_PLACES))
        for side, levels in enumerate(sides):
            self._ladder[:, side, : levels.shape[1]] = levels
            self._state[side], self._state[DEEPEST_SHOWN + side] = levels.shape[1], 0

    @property
    def stale_levels(self) -> int:
        """Levels that were dropped because the book stayed crossed over them."""
        return int(self._state[STALE])


@lean_kernel
def _apply_updates(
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
    made = 0
    for row in range(start, len(time)):
        if made == len(books) or max(state[ASKS], state[BIDS]) == ladder.shape[2]:
            return row, made
        state[APPLIED] += 1
        if clears[row]:
            state[ASKS], state[BIDS], state[CHANGED], state[CROSSED_AT] = 0, 0, 1, 0
        if sides[row]:
            _set_level(ladder, state, BIDS if sides[row] > 0 else ASKS, sides[row] * price[row], size[row])
        if row + 1 < len(time) and message[row + 1] == message[row]:
            continue
        _drop_stale_levels(ladder, state, time[row])
        if state[CHANGED] or time[row] - state[SHOWN_AT] >= _HEARTBEAT:
            _copy_top(ladder, state, ASKS, books[made])
            _copy_top(ladder, state, BIDS, books[made])
            ends[made] = row
            state[CHANGED], state[SHOWN_AT] = 0, time[row]
            made += 1
    return len(time), made


@inline_kernel
def _set_level(ladder: Floats, state: Ints, side: int, key: float, size: float) -> None:
    count = state[side]
    at, span = np.uint64(0), np.uint64(count)
    while span > 1:
        half = span >> np.uint64(1)
        at += half * np.uint64(ladder[KEY, side, at + half - np.uint64(1)] < key)
        span -= half
    place = np.int64(at) + (count > 0 and ladder[KEY, side, at] < key)
    is_new = place == count or ladder[KEY, side, place] != key
    if size == (0 if is_new else ladder[SIZE, side, place]) == 0:
        return
    if is_new:
        state[side] = count + 1
        for field in range(3):
            for other in range(count, place, -1):
                ladder[field, side, np.uint64(other)] = ladder[field, side, np.uint64(other - 1)]
    ladder[KEY, side, place], ladder[SIZE, side, place], ladder[AGE, side, place] = key, size, state[APPLIED]
    if place >= state[DEEPEST_SHOWN + side]:
        state[CHANGED] = 1
    elif is_new:
        state[DEEPEST_SHOWN + side] += 1


@lean_kernel
def _drop_stale_levels(ladder: Floats, state: Ints, time: int) -> None:
    """Of two crossed quotes, the one that was set earlier is the one that the exchange failed to remove."""
    while _is_crossed(ladder, state):
        state[CROSSED_AT] = state[CROSSED_AT] or time
        if time - state[CROSSED_AT] < _LONGEST_CROSS:
            return
        older_ask = ladder[AGE, ASKS, state[ASKS] - 1] < ladder[AGE, BIDS, state[BIDS] - 1]
        state[ASKS if older_ask else BIDS] -= 1
        state[STALE] += 1
        state[CHANGED] = 1
    state[CROSSED_AT] = 0


@inline_kernel
def _is_crossed(ladder: Floats, state: Ints) -> bool:
    _trim(ladder, state, ASKS)
    _trim(ladder, state, BIDS)
    if state[ASKS] == 0 or state[BIDS] == 0:
        return False
    return bool(ladder[KEY, BIDS, state[BIDS] - 1] >= -ladder[KEY, ASKS, state[ASKS] - 1])


@inline_kernel
def _trim(ladder: Floats, state: Ints, side: int) -> None:
    """Drop removed levels from the best end."""
    while state[side] and ladder[SIZE, side, state[side] - 1] == 0:
        state[side] -= 1


@lean_kernel
def _copy_top(ladder: Floats, state: Ints, side: int, book: Floats) -> None:
    """Fill one side of `book` with the best levels."""
    place, level = state[side], 0
    while place > 0 and level < len(book):
        place -= 1
        book[level, 2 * side], book[level, 2 * side + 1] = (
            abs(ladder[KEY, side, place]),
            ladder[SIZE, side, place],
        )
        level += ladder[SIZE, side, place] > 0
    for empty in range(level, len(book)):
        book[empty, 2 * side] = book[empty, 2 * side + 1] = 0
    state[DEEPEST_SHOWN + side] = place
    if state[side] - place - level > _MOST_SKIPPED:
        for other in range(place, state[side]):
            for field in range(3):
                ladder[field, side, place] = ladder[field, side, other]
            place += ladder[SIZE, side, other] > 0
        state[side] = place
