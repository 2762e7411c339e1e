"""Between a policy's decision and a real market: is the feed sound, and how far may an order go?"""

import heapq
import math
from collections import deque
from dataclasses import replace

from lob.day import SECOND
from lob.walker import direction
from policy.replay.observation import ChildOrder, Observation, on_tick

WARM_AFTER = 1800
"""Seconds of books: three half-lives of the slowest signal."""

# Unless the user says otherwise, a book is stale between these ages, by how slow the feed has been of late.
_SOONEST_STALE, _LATEST_STALE = 120, 600
_WAITS_TO_STALE = 4


class FeedHealth:
    """Times are nanoseconds, and lengths of time are seconds."""

    def __init__(self, max_age: float | None) -> None:
        self._max_age = max_age
        self._last: int | None = None
        self._long_waits: deque[tuple[int, float]] = deque()
        self._history = 0

    def see_book(self, time: int) -> None:
        wait = self.age(time) if self._last is not None else 0.0
        # An outage leaves a hole in the signals, and they take as long again to get over it.
        is_outage = wait > _SOONEST_STALE and wait > self.max_age
        gained = round((-wait if is_outage else wait) * SECOND)
        self._history = min(max(self._history + gained, 0), WARM_AFTER * SECOND)
        if _SOONEST_STALE / _WAITS_TO_STALE < wait <= _LATEST_STALE:
            self._long_waits.append((time, wait))
        while self._long_waits and self._long_waits[0][0] < time - WARM_AFTER * SECOND:
            self._long_waits.popleft()
        self._last = time

    @property
    def history(self) -> int:
        """How long the books have been coming, up to WARM_AFTER."""
        return self._history // SECOND

    @property
    def is_warm(self) -> bool:
        """A minute is allowed for the waits before the first book and after the last."""
        return self.history >= WARM_AFTER - 60

    def age(self, time: int) -> float:
        """That of the last book."""
        return math.inf if self._last is None else (time - self._last) / SECOND

    @property
    def max_age(self) -> float:
        if self._max_age is not None:
            return self._max_age
        # The third longest wait, since one or two may have been outages.
        usual = heapq.nlargest(3, [0.0, 0.0, 0.0, *(wait for _, wait in self._long_waits)])[-1]
        return min(max(_WAITS_TO_STALE * usual, _SOONEST_STALE), _LATEST_STALE)


def protected(child: ChildOrder, seen: Observation, bps: float | None) -> ChildOrder:
    """With a limit that is at most `bps` past the best price, so that the best level can always be taken."""
    if bps is None or not child.shares:
        return child
    best = float(seen.prices[(seen.sizes > 0).argmax()])
    return no_further_than(best * (1 - direction(seen.order.side) * bps / 1e4), child, seen)


def no_further_than(price: float, child: ChildOrder, seen: Observation) -> ChildOrder:
    """With the stricter of its own limit and `price`, which is moved to a tick that reaches no further."""
    bounded = on_tick(replace(child, limit_price=price), seen)
    return bounded if _concession(bounded, seen) < _concession(child, seen) else child


def is_within_reach(child: ChildOrder, seen: Observation) -> bool:
    """Whether the book shows all that it would take at its limit or better."""
    reached = [
        size
        for price, size in zip(seen.prices, seen.sizes, strict=True)
        if direction(seen.order.side) * (seen.mid - price) <= _concession(child, seen) + 1e-12 * seen.mid
    ]
    return sum(reached) > child.shares - seen.instrument.size_step / 2


def _concession(child: ChildOrder, seen: Observation) -> float:
    if child.limit_price is None:
        return math.inf
    return direction(seen.order.side) * (seen.mid - child.limit_price)
