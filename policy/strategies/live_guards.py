"""Between a policy's decision and a real market: is the feed sound, and how far may an order go?"""

import heapq
import math
from collections import deque
from dataclasses import replace

from lob.base.errors import InputError
from lob.day import SECOND
from lob.models.constraints import cap_room, worst_price
from lob.walker import LOT_SLACK, PRICE_SLACK, direction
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


def with_constraints(seen: Observation, arrival_mid: float | None, volume: float | None) -> Observation:
    """With what the order's cap and limit allow, where others have traded `volume` lots since it arrived."""
    order, instrument = seen.order, seen.instrument
    if order.max_participation is not None:
        cap = f"This policy has a cap of {100 * order.max_participation:.6g}% of the volume"
        if volume is None:
            raise InputError(f"{cap}. Give market_volume: what others have traded since the order arrived.")
        left = instrument.lots(seen.inventory)
        if (filled := instrument.lots(order.shares) - left) < 0:
            raise InputError(
                f"{cap}, which counts fills from an order of {instrument.format_size(order.shares)}. Give an "
                "inventory of no more than that, or train a policy for the larger order."
            )
        room = math.floor(cap_room(order.max_participation, volume, filled))
        seen = replace(seen, allowed=instrument.size(min(left, room)))
    if isinstance(order.limit, str) and arrival_mid is None:
        raise InputError(
            f"This policy has a limit of {order.limit}. Give arrival_mid: the mid when the order arrived."
        )
    return replace(seen, limit_price=worst_price(order.limit, order.side, arrival_mid or math.nan))


def guarded(child: ChildOrder, seen: Observation, protection_bps: float | None) -> ChildOrder:
    """Held to the order's cap and limit even if all of it fills, and to `protection_bps` past the best."""
    sign = direction(seen.order.side)
    if child.shares and protection_bps is not None:
        best = float(seen.prices[(seen.sizes > 0).argmax()])
        child = _no_further_than(best * (1 - sign * protection_bps / 1e4), child, seen)
    if seen.limit_price is not None:
        child = _no_further_than(seen.limit_price, child, seen)
        if child.rest_price and sign * (seen.limit_price - child.rest_price) > PRICE_SLACK * seen.mid:
            child = ChildOrder(child.shares, child.limit_price)
    return child if seen.allowed == math.inf else _within_cap(child, seen)


def lots_in_reach(child: ChildOrder, seen: Observation) -> int:
    """Those that the book shows at its limit or better."""
    concessions = direction(seen.order.side) * (seen.mid - seen.prices)
    shown = float(seen.sizes[concessions <= _concession(child, seen) + PRICE_SLACK * seen.mid].sum())
    return math.floor(shown / seen.instrument.size_step + LOT_SLACK)


def _within_cap(child: ChildOrder, seen: Observation) -> ChildOrder:
    """Taking comes first, as in the replay. But what its limit keeps it from taking leaves room to rest."""
    instrument = seen.instrument
    room, taken, rested = map(instrument.lots, (seen.allowed, child.shares, child.rest_shares))
    if (offered := lots_in_reach(child, seen)) < lots_in_reach(ChildOrder(0), seen):
        taken = min(taken, max(offered, room - rested))
    taken = min(taken, room)
    rested = min(rested, room - taken)
    resting = (instrument.size(rested), child.rest_price) if rested else (0, None)
    return ChildOrder(instrument.size(taken), child.limit_price, *resting)


def _no_further_than(price: float, child: ChildOrder, seen: Observation) -> ChildOrder:
    """With the stricter of its own limit and `price`, which is moved to a tick that reaches no further."""
    bounded = on_tick(replace(child, limit_price=price), seen)
    return bounded if _concession(bounded, seen) < _concession(child, seen) else child


def _concession(child: ChildOrder, seen: Observation) -> float:
    if child.limit_price is None:
        return math.inf
    return direction(seen.order.side) * (seen.mid - child.limit_price)
