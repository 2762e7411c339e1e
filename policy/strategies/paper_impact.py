"""Own impact for paper trading, where the books that come in do not show what we took."""

import math

import numpy as np

from lob.base.arrays import Ints
from lob.day import ASK_PRICE, BID_PRICE
from policy.replay.accounting import LOT_SLACK, ConsumedDepth
from policy.replay.observation import NOTHING_GONE


class NoImpact:
    """Real books show our trades by themselves."""

    def see(self, book: Ints) -> None:
        pass

    def take(self, book: Ints, lots: float) -> None:
        pass

    def decide(self, book: Ints, crossed: float) -> ConsumedDepth:
        """What is gone at a decision, where `crossed` lots of the best bids have filled our resting order."""
        return NOTHING_GONE


class FadingImpact(NoImpact):
    """Own impact `transient`."""

    def __init__(self, persistence: float) -> None:
        self._persistence, self._missing = persistence, 0.0

    def take(self, book: Ints, lots: float) -> None:
        self._missing += lots

    def decide(self, book: Ints, crossed: float) -> ConsumedDepth:
        self._missing = self._persistence * self._missing + crossed
        return NOTHING_GONE._replace(lots=self._missing)


class TrackedImpact(NoImpact):
    """Own impact `tracked`, as policy.replay.holes has it, but by price and a book at a time."""

    def __init__(self, sign: int) -> None:
        self._side, self._field = -sign, BID_PRICE if sign > 0 else ASK_PRICE
        self._holes: dict[int, float] = {}
        self._stayed: dict[int, float] = {}
        self._decided_on: dict[int, float] = {}
        self._edge, self._unseen = math.inf, 0.0

    def see(self, book: Ints) -> None:
        shown = self._shown(book)
        self._edge = max(shown) if len(shown) == len(book) else math.inf
        for sizes in (self._holes, self._stayed):
            for key in [key for key in sizes if key <= self._edge]:
                sizes[key] = min(sizes[key], shown.get(key, 0))
                if not sizes[key]:
                    del sizes[key]

    def take(self, book: Ints, lots: float) -> None:
        self._unseen += self._dig(book, lots)

    def decide(self, book: Ints, crossed: float) -> ConsumedDepth:
        before = self._decided_on
        stayed = sum(size if key > self._edge else self._stayed.get(key, 0) for key, size in before.items())
        self._unseen = math.floor(self._unseen * stayed / (sum(before.values()) or 1) + LOT_SLACK)
        self._dig(book, crossed)
        self._decided_on, self._stayed = self._shown(book), self._shown(book)
        holes = [self._holes.get(key, 0.0) for key in self._stayed]
        return ConsumedDepth(float(self._unseen), np.array(holes + [0.0] * (len(book) - len(holes))), 0)

    def _dig(self, book: Ints, lots: float) -> float:
        """Returns the lots that the visible levels could not give."""
        for key, size in self._shown(book).items():
            if taken := min(lots, size - self._holes.get(key, 0.0)):
                self._holes[key], lots = self._holes.get(key, 0.0) + taken, lots - taken
        return lots

    def _shown(self, book: Ints) -> dict[int, float]:
        levels = book[:, self._field : self._field + 2].tolist()
        return {self._side * price: float(size) for price, size in levels if size}
