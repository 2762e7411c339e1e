"""Run a learned policy on a live feed, so that what was tested is what trades."""

import math

import numpy as np

from impact.resilience import CAUTIOUS_HALF_LIFE
from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import ASK_PRICE, BID_PRICE, SECOND
from lob.level_changes import find_changes
from lob.models.latency import order_delay
from lob.models.own_impact import NoImpact, paper_impact, persistence_over
from lob.models.queue import QueuePlace, rule_without_order_ids
from lob.posted import Levels
from lob.resting import BACK_AHEAD, BACK_TRADED, END_CROSSING, SUMMARY_COLUMNS, arrive, summarise
from lob.walker import direction
from policy.replay.observation import ChildOrder, Observation, on_tick, own_order
from policy.strategies.learned_policy import Policy
from policy.strategies.live_feed import LiveFeed

_MOST_EVENTS_WAITING = 20_000


class LiveTrader:
    """One parent order, traded by a policy. It sends nothing itself: you send what `next_orders` returns.

    Feed it every book and trade from the open, or for half an hour at least, since its signals are averages
    over the past. Times are nanoseconds, as `time.time_ns()` gives, and sizes are in the instrument's units.

    Args:
        policy: It trades the order that this was trained for.
        paper: Set it if the feed does not show your orders, as in a stored day. Your impact is then taken off
            the books as in training. Otherwise your resting order is taken out of them.

    Example:
        `trader.on_book(now, bids, asks)`, and once `now >= trader.due`, `send(trader.next_orders(now))`
    """

    def __init__(self, policy: Policy, *, paper: bool = False) -> None:
        self._policy, self._order, self._paper = policy, policy.order, paper
        self._instrument, self._sign = policy.instrument, direction(policy.order.side)
        self._impact = _impact_of(policy) if paper else NoImpact()
        self._feed = LiveFeed(self._instrument, policy.levels, self._impact.see)
        self._lots = self._instrument.lots(self._order.shares)
        self._step = self._due = 0
        self._key, self._resting, self._since = 0, 0, 0
        self._place: QueuePlace | None = None  # None until the order has reached the book
        self._filled_resting = self._filled_since = 0

    @property
    def inventory(self) -> int | float:
        """The size still to trade."""
        return self._instrument.size(self._lots)

    @property
    def due(self) -> int:
        """When the next decision is due: an interval after the last one was. 0 before the first."""
        return self._due

    def on_book(self, time: int, bids: Levels, asks: Levels) -> None:
        """Take in the book after a change.

        Args:
            time: When it changed.
            bids: (price, size) for each level, at least as many as the policy was trained on.
            asks: The same. Give no levels while trading is halted.
        """
        book = self._feed.read_book(bids, asks)
        if self._resting and not self._paper:
            self._remove_own_order(book)
        self._feed.add_book(time, book)
        if len(self._feed) > _MOST_EVENTS_WAITING:
            self._catch_up(self._feed.time)

    def on_trade(self, time: int, price: float, size: float, side: str, *, hidden: bool = False) -> None:
        """Take in a trade, before the book that shows it. Leave out auctions, and those that you took.

        Until that book comes, the trade's size is taken out of the last one, as in the replay.

        Args:
            time: When it happened.
            price: Its price.
            size: Its size.
            side: "buy" if the buyer took, "sell" if the seller did.
            hidden: Whether it hit an order that the book did not show.
        """
        self._feed.add_trade(time, price, size, side, hidden)

    def on_fill(self, time: int, price: float, size: float, *, rested: bool = False) -> None:
        """Take in a fill of your own.

        Args:
            time: When it happened.
            price: Its price.
            size: Its size. More than the inventory leaves none.
            rested: Whether it was the resting order's.
        """
        if not 0 < size < math.inf:
            raise InputError(f"A fill's size must be above 0, whether you buy or sell, not {size!r:.40}.")
        lots, key = self._instrument.lots(size), self._sign * self._feed.stored_price(price)
        self._lots = max(self._lots - lots, 0)
        if not rested:
            self._impact.take(self._feed.book, lots)
        elif key == self._key and (time > self._since or not self._paper):
            self._resting -= lots
            self._filled_resting += lots
            self._filled_since += lots
        self._resting = min(max(self._resting, 0), self._lots)

    def on_cancel(self) -> None:
        """Take in that the venue rejected or cancelled the resting order."""
        self._resting = 0

    def next_orders(self, time: int) -> ChildOrder:
        """Decide. The first call starts the order, and after the last decision all that is left is taken.

        Take `shares` at `limit_price` or better, immediate or cancel, and have `rest_shares` resting at
        `rest_price`, post-only. If that is the resting order's price and no more than its size, reduce that
        order; otherwise replace it. Prices are on the tick.

        Args:
            time: Now. A call before `due` is refused, and a late one skips the decisions that were missed.
        """
        order, interval = self._order, self._order.interval * SECOND
        if time < self._due:
            raise InputError(
                f"The next decision is due in {(self._due - time) / SECOND:g} s. Wait for `due`."
            )
        self._catch_up(time)
        inputs = self._feed.look(order)
        missed = (time - self._due) // interval if self._due else 0
        step = self._step + missed
        self._step, self._due = step + 1, (self._due or time) + (missed + 1) * interval
        ahead, traded, crossing = self._place or QueuePlace(math.inf, 0.0, 0.0)
        crossed = min(self._filled_since, crossing, max(self._filled_resting - traded, 0.0))
        consumed = self._impact.at_decision(self._feed.book, crossed)
        inputs = inputs._replace(consumed=consumed, own=own_order(self._key, self._resting, ahead))
        seen = Observation(order, step, self.inventory, time // SECOND, self._instrument, inputs)
        child = self._policy.decide(seen)
        key, lots = int(seen._key(child.rest_price or seen.mid)), self._instrument.lots(child.rest_shares)
        if key != self._key or lots > self._resting:
            self._key, self._since, self._place = key, time + order_delay(order.latency_ms), None
            self._filled_resting = 0
        self._resting, self._filled_since = lots, 0
        return on_tick(child, seen)

    def _catch_up(self, time: int) -> None:
        """Follow the resting order's place through the events that are waiting."""
        events = self._feed.drain(time)
        if not (self._resting or self._filled_since) or time < self._since:
            return
        changes, start = find_changes([events]), max(self._since, int(events.time[0]))
        book = events.book[np.searchsorted(events.time, start, side="right") - 1]
        order = arrive(changes, book, self._sign, self._key, 1.0, start)
        if self._place:
            # The first event only restates the book that the order has already seen.
            after_first = int(changes.ends_event.argmax()) + 1 if events.book[0].any() else 0
            order = order._replace(cursor=after_first, place=self._place)
        summary = np.empty(SUMMARY_COLUMNS)
        summarise(order, changes, rule_without_order_ids(self._order.queue), time, summary)
        self._place = QueuePlace(*summary[[BACK_AHEAD, BACK_TRADED, END_CROSSING]].tolist())

    def _remove_own_order(self, book: Ints) -> None:
        field = ASK_PRICE if self._sign > 0 else BID_PRICE
        side = book[:, field : field + 2]
        side[(self._sign * side[:, 0] == self._key) & (side[:, 1] >= self._resting), 1] -= self._resting
        side[:] = side[np.argsort(side[:, 1] == 0, kind="stable")]


def _impact_of(policy: Policy) -> NoImpact:
    order = policy.order
    half_life = order.half_life or policy._file.half_life or CAUTIOUS_HALF_LIFE
    return paper_impact(order.own_impact, direction(order.side), persistence_over(order.interval, half_life))
