"""The one path from level updates, each a price and its new total size, to snapshots of the book's top."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.formats.common.level_updates_kernels import (
    ASKS,
    BIDS,
    DEEPEST_SHOWN,
    SIZE,
    STALE,
    STATE_FIELDS,
    apply_updates,
)
from lob.formats.common.snapshots import Snapshots, rows_at_once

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
    """Starts empty, and carries every level from one chunk of updates to the next."""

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
            row, made = apply_updates(columns, row, self._ladder, self._state, ends, books)  # type: ignore[arg-type]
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
