"""Take our own resting orders out of a live feed's books, from the book that first shows each change.

A venue shows an order, a cancel, a reduction or a fill some time after it happens, and a book does not say
whose size is whose. So each change is placed, in hindsight, where it leaves the others' size the least to
explain: at the book in which our price's size moved by about as much, at about that time.
"""

from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.day import ASK_PRICE, BID_PRICE, SECOND
from lob.level_changes import NEVER

# A book that matches a change exactly is worth this long a wait. It can come first only if clocks differ.
_PATIENCE_AFTER, _PATIENCE_BEFORE = 20 * SECOND, 2 * SECOND
# A price that we left this long ago is clear of us, even if it has been out of view since.
_FORGOTTEN_AFTER = 60 * SECOND


@dataclass
class _Price:
    """Our lots at one price: first as the books show them, then after each change that they do not yet."""

    lots: list[int] = field(default_factory=lambda: [0])
    changed_at: list[int] = field(default_factory=list)
    level_size: int | None = None  # in the last book that had this price in view


class OwnOrders:
    """Prices are keys, as in `lob.level_changes`. A side with fewer than `levels` is shown whole."""

    def __init__(self, sign: int, levels: int) -> None:
        self._sign, self._levels = sign, levels
        self._field = ASK_PRICE if sign > 0 else BID_PRICE
        self._prices: dict[int, _Price] = {}
        # The first of these is a copy of the last book that was cleaned, as the venue showed it.
        self._times: list[int] = []
        self._sides: list[Ints] = []
        self.changes_waiting = 0

    def change(self, time: int, key: int, lots: int) -> None:
        """From `time` on, we have `lots` resting at `key`."""
        price = self._prices.setdefault(key, _Price())
        if lots != price.lots[-1]:
            price.lots.append(lots)
            price.changed_at.append(time)
            self.changes_waiting += 1

    def hold(self, time: int, book: Ints) -> None:
        """Keep a book for `remove`, which changes it in place."""
        side = book[:, self._field : self._field + 2]
        if not self._sides:
            self._times, self._sides = [time], [side.copy()]
        self._times.append(time)
        self._sides.append(side)

    def remove(self) -> None:
        """Take our orders out of the books that are held."""
        self.changes_waiting = 0
        if len(self._sides) < 2:
            return
        times, held, last = np.array(self._times), self._sides, self._sides[-1].copy()
        self._times, self._sides = self._times[-1:], [last]
        if not self._prices:
            return
        shown = np.array(held)
        keys, cleaned = np.where(shown[:, :, 1] > 0, self._sign * shown[:, :, 0], NEVER), shown.copy()
        for key, price in list(self._prices.items()):
            ours = self._lots_shown(price, key, times, keys, shown[:, :, 1])
            cleaned[:, :, 1] -= np.minimum((keys == key) * ours[:, None], shown[:, :, 1])
            if not price.lots[-1] and max(price.changed_at, default=NEVER) < times[-1] - _FORGOTTEN_AFTER:
                del self._prices[key]
        is_empty = cleaned[:, :, 1] == 0
        cleaned[is_empty] = 0
        cleaned = np.take_along_axis(cleaned, np.argsort(is_empty, axis=1, kind="stable")[:, :, None], axis=1)
        for side, without_ours in zip(held[1:], cleaned[1:], strict=True):
            side[:] = without_ours

    def _lots_shown(self, price: _Price, key: int, times: Ints, keys: Ints, sizes: Ints) -> Ints:
        """Our lots in each book. The changes that these books show are taken off `price`."""
        depth = np.count_nonzero(sizes, axis=1)
        in_view = (key <= keys.max(axis=1)) | ((depth > 0) & (depth < self._levels))
        level = (sizes * (keys == key)).sum(axis=1)
        if price.level_size is not None:
            level[0] = price.level_size
        in_view[0] = True
        books = np.flatnonzero(in_view)
        states = np.zeros(len(times), np.int64)
        for book, state in _when_shown(price, times[books], level[books]):
            states[books[book] :] = state
        ours = np.array(price.lots)[states]
        del price.lots[: states[-1]], price.changed_at[: states[-1]]
        price.level_size = int(level[books[-1]])
        return ours


def _when_shown(price: _Price, times: Ints, level: Ints) -> list[tuple[int, int]]:
    """In order, each book that shows more of our changes, and how many it shows. The first book shows none.

    It is the cheapest path through the books. A change in the others' size costs its square root, so that an
    exact match saves the most. Waiting costs too, and so does having more than the whole level.
    """
    moves = np.flatnonzero(np.diff(level)) + 1
    if not (len(moves) and price.changed_at):
        return []
    lots, changed_at = np.array(price.lots, np.float64)[:, None], np.array(price.changed_at)[:, None]
    before, after = (np.maximum(level[books] - lots, 0) for books in (moves - 1, moves))
    too_large = 2 * np.sqrt(np.maximum(lots - level[moves], 0))
    weights = np.sqrt(np.abs(np.diff(lots, axis=0)))
    late, early = np.maximum(times[moves - 1] - changed_at, 0), np.maximum(changed_at - times[moves], 0)
    mistimed = _running_totals(weights * (late / _PATIENCE_AFTER + early / _PATIENCE_BEFORE))
    overdue = _running_totals(weights * np.maximum(times[-1] - changed_at, 0) / _PATIENCE_AFTER)[:, 0]

    # Rows are the numbers of changes shown, and columns the moves. `least` has a first column for no move.
    staying = np.cumsum(np.sqrt(np.abs(after - before)) + too_large, axis=1)
    least = np.full((len(lots), len(moves) + 1), np.inf)
    least[0] = np.append(0, staying[0])
    entering, came_from = np.zeros_like(staying), np.zeros(staying.shape, np.int64)
    for state in range(1, len(lots)):
        ways = least[:state, :-1] + np.sqrt(np.abs(after[state] - before[:state])) - mistimed[:state]
        came_from[state] = ways.argmin(axis=0)
        entering[state] = ways.min(axis=0) + mistimed[state] + too_large[state] - staying[state]
        least[state, 1:] = np.minimum.accumulate(entering[state]) + staying[state]

    path, state, move = [], int((least[:, -1] - overdue).argmin()), len(moves)
    while state:
        move = int(entering[state, :move].argmin())
        path.append((int(moves[move]), state))
        state = int(came_from[state, move])
    return path[::-1]


def _running_totals(rows: Floats) -> Floats:
    """Row n is the sum of the first n rows."""
    return np.concatenate([np.zeros_like(rows[:1]), np.cumsum(rows, axis=0)])
