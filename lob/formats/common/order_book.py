"""Rebuild one symbol's book from its order messages, in memory that follows the live orders."""

import numpy as np

from lob.base.arrays import Ints
from lob.formats.common.order_book_kernels import (
    CONTRADICTORY,
    CROSSED,
    LIVE,
    MOST_ROWS_PER_MESSAGE,
    READ,
    TALLIES,
    UNKNOWN,
    WRITTEN,
    apply_messages,
    rehash,
)


def missing_orders(unknown: int) -> str:
    """What to say of a book that was rebuilt from a file which starts too late."""
    sign = f"{unknown:,} messages name an order that the file never added. " * (unknown > 0)
    return (
        f"{sign}Orders from before its start are missing, so the rebuilt book is thinner than the real one."
    )


class MessageBook:
    """Starts from an empty book and carries it from one chunk of messages to the next."""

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
        rows = np.empty((MOST_ROWS_PER_MESSAGE * len(messages), 6), np.int64)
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

    def _grow(self, spare: int = 0) -> None:
        if 2 * (self._tally[LIVE] + spare) >= len(self._orders):
            larger = np.zeros((2 * len(self._orders), 3), np.int64)
            rehash(self._orders, larger)
            self._orders = larger
        else:
            self._queues = np.concatenate([self._queues, self._queues], axis=1)
