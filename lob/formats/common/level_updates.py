"""The one path from level updates, each a price and its new total size, to snapshots of the book's top."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.formats.common.level_updates_kernels import ASKS, BIDS, STALE, STATE_FIELDS, apply_updates
from lob.formats.common.snapshots import Snapshots, rows_at_once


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
        self._ladder = np.zeros((3, 2, 64))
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
                self._ladder = np.concatenate([self._ladder, self._ladder], axis=2)
            if made:
                yield Snapshots(updates.time[ends[:made]], books[:made]), updates.message[ends[:made]]

    @property
    def stale_levels(self) -> int:
        """Levels that were dropped because the book stayed crossed over them."""
        return int(self._state[STALE])
