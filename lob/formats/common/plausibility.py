"""Notice days that parse, and yet cannot be right."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Ints
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, EXECUTION, Day, Events

# The start of a day shows how its file was made.
_ENOUGH_TRADES, _MOST_EVENTS = 200, 300_000
_FEWEST_TRADES, _ODDS = 3, 4


def resting_sides(price: Ints, before: Ints) -> Ints:
    """The side that each trade took from the quotes before it: 1 the bid, -1 the ask, 0 neither or both."""
    at_bid = (before[:, BID_SIZE] > 0) & (price <= before[:, BID_PRICE])
    at_ask = (before[:, ASK_SIZE] > 0) & (price >= before[:, ASK_PRICE])
    return np.asarray(at_bid.astype(np.int64) - at_ask)


@dataclass
class SideCount:
    """Visible executions whose side agrees with the quotes before them, and those that contradict them."""

    agreeing: int = 0
    contrary: int = 0

    def watch(self, events: Events, before: Ints) -> None:
        rows = np.flatnonzero(events.kind == EXECUTION)
        agreement = resting_sides(events.price[rows], before[rows]) * events.direction[rows]
        self.agreeing += int((agreement > 0).sum())
        self.contrary += int((agreement < 0).sum())

    @property
    def reversed(self) -> bool:
        return self.contrary >= max(_FEWEST_TRADES, _ODDS * self.agreeing + 1)


def doubts(day: Day, chunks: Iterable[Events]) -> list[str]:
    """Sentences for the user, from the day's first events at one level."""
    sides, seen, sound, crossed = SideCount(), 0, 0, 0
    for events in chunks:
        top = events.book[:, 0]
        sides.watch(events.take(slice(1, None)), top[:-1])
        quoted = (top[:, ASK_SIZE] > 0) & (top[:, BID_SIZE] > 0)
        sound += int((quoted & (top[:, BID_PRICE] < top[:, ASK_PRICE])).sum())
        crossed += int((quoted & (top[:, BID_PRICE] >= top[:, ASK_PRICE])).sum())
        seen += len(events)
        if sound and (sides.agreeing + sides.contrary >= _ENOUGH_TRADES or seen >= _MOST_EVENTS):
            break
    if crossed and not sound and day.open < day.close:
        return [
            "its book is locked or crossed throughout, so nothing in it is tradable. Check that the bid and "
            "ask columns are not swapped."
        ]
    if sides.reversed or sides.contrary > max(sides.agreeing / 2, 20):
        cause = (
            "The file seems to give the aggressor's side in place of the resting order's, or the reverse, "
            "which turns the sign of gamma: swap the sides."
            if sides.reversed
            else "Check that its trades and books are on one clock, and that the sides are filled in."
        )
        share = sides.contrary / (sides.agreeing + sides.contrary)
        return [f"{share:.0%} of the trades checked buy at the bid or sell at the ask. {cause}"]
    return []
