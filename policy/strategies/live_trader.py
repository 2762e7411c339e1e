"""Run a learned policy on a live feed, so that what was tested is what trades."""

import logging
import math
from numbers import Real

import numpy as np

from impact.resilience import CAUTIOUS_HALF_LIFE
from lob.base.errors import InputError
from lob.day import SECOND
from lob.level_changes import find_changes
from lob.models.latency import order_delay
from lob.models.own_impact import NoImpact, paper_impact, persistence_over
from lob.models.queue import QueuePlace, rule_without_order_ids
from lob.posted import Levels
from lob.resting import BACK_AHEAD, BACK_TRADED, END_CROSSING, SUMMARY_COLUMNS, arrive, summarise
from lob.spellings import format_duration
from lob.walker import LOT_SLACK, direction
from policy.replay.observation import ChildOrder, Observation, on_tick, own_order
from policy.replay.signals import SIGNALS
from policy.strategies.learned_policy import COLUMNS, Policy
from policy.strategies.live_feed import LiveFeed
from policy.strategies.live_guards import WARM_AFTER, FeedHealth, guarded, lots_in_reach, with_constraints
from policy.strategies.live_own_orders import OwnOrders

_MOST_EVENTS_WAITING, _MOST_CHANGES_WAITING = 20_000, 32
# Past its end, an order that cannot trade says so for these seconds. Then it raises, or a loop could spin.
_LONGEST_HOLD = 600
_LONGEST_BREAK = 4 * 86_400

_LOGGER = logging.getLogger("bookwalk.live")


class LiveTrader:
    """One parent order, traded by a policy. It sends nothing itself: you send what `next_orders` returns.

    Feed it every book and trade from the open, or for half an hour at least, since its signals are averages
    over the past. Times are nanoseconds, as `time.time_ns()` gives, and sizes are in the instrument's units.

    Args:
        policy: It trades the order that this was trained for.
        paper: Set it if the feed does not show your orders, as in a stored day. Your impact is then taken off
            the books as in training. Otherwise your resting order is taken out of them.
        protection_bps: No order takes further than this past the best price. None allows market orders.
        max_book_age: The seconds after which a book is stale, and nothing is sent. By default 2 minutes, or
            up to 10 on a feed that has been slow of late. `math.inf` turns the check off.

    Example:
        `trader.on_book(now, bids, asks)`, and once `now >= trader.due`, `send(trader.next_orders(now))`
    """

    def __init__(
        self,
        policy: Policy,
        *,
        paper: bool = False,
        protection_bps: float | None = 100,
        max_book_age: float | None = None,
    ) -> None:
        if not (protection_bps is None or (_is_number(protection_bps) and 0 <= protection_bps < 10_000)):
            raise InputError(
                "protection_bps is a number from 0 to under 10,000, or None to allow market orders, "
                f"not {protection_bps!r:.40}."
            )
        if not (max_book_age is None or (_is_number(max_book_age) and max_book_age > 0)):
            raise InputError(
                f"max_book_age is a number of seconds above 0, or math.inf for no check, "
                f"not {max_book_age!r:.40}."
            )
        self._policy, self._order, self._paper = policy, policy.order, paper
        self._instrument, self._sign = policy.instrument, direction(policy.order.side)
        self._impact = _impact_of(policy) if paper else NoImpact()
        self._feed = LiveFeed(self._instrument, policy.levels, self._impact.see)
        self._own_orders = None if paper else OwnOrders(self._sign, policy.levels)
        self._health, self._protection_bps = FeedHealth(max_book_age), protection_bps
        self._warnings: list[str] = []
        self._said_cold = False
        self._held_since: int | None = None  # when the final trade was first held back, or a break began
        self._arrival: tuple[int, float] | None = None  # the time and the mid of the first decision
        self._volume = 0  # the lots that others have traded since
        self._ended_by = ""  # the cap or the limit, once it has bound the final trade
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

    @property
    def finished(self) -> bool:
        """Whether nothing more will be sent. A cap or a limit can end the order with `inventory` left."""
        return not self._lots or bool(self._ended_by)

    @property
    def warm(self) -> bool:
        """Whether the signals have half an hour of books behind them, or the policy reads none."""
        return self._health.is_warm or set(SIGNALS).isdisjoint(COLUMNS[self._policy.kind])

    @property
    def warnings(self) -> list[str]:
        """What to know about the last decision, such as why nothing was sent. They are logged too."""
        return list(self._warnings)

    def on_book(self, time: int, bids: Levels, asks: Levels) -> None:
        """Take in the book after a change, or again to say that a quiet market's book still stands.

        Args:
            time: When it changed.
            bids: (price, size) for each level, at least as many as the policy was trained on.
            asks: The same. Give no levels while trading is halted.
        """
        book = self._feed.read_book(bids, asks)
        self._feed.add_book(time, book)
        self._health.see_book(int(time))
        if self._own_orders:
            self._own_orders.hold(self._feed.time, book)
        changes = self._own_orders.changes_waiting if self._own_orders else 0
        if len(self._feed) > _MOST_EVENTS_WAITING or changes > _MOST_CHANGES_WAITING:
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
        if self._arrival and time > self._arrival[0]:
            self._volume += math.floor(min(size / self._instrument.size_step, 1e15) + LOT_SLACK)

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
        resting = self._resting
        if rested and not self._paper:
            self._volume -= lots  # the feed shows it as a trade
        if not rested and self._paper:
            self._impact.take(self._feed.book, lots)
        if rested and key == self._key and (time > self._since or not self._paper):
            resting -= lots
            self._filled_resting += lots
            self._filled_since += lots
        self._rest(time, min(max(resting, 0), self._lots))

    def on_cancel(self) -> None:
        """Take in that the venue rejected or cancelled the resting order."""
        self._rest(self._feed.time, 0)

    def next_orders(self, time: int) -> ChildOrder:
        """Decide. The first call starts the order, and after the last decision all that is left is taken.

        Take `shares` at `limit_price` or better, immediate or cancel, and have `rest_shares` resting at
        `rest_price`, post-only. If that is the resting order's price and no more than its size, reduce that
        order; otherwise replace it. Prices are on the tick. The order's cap and limit hold even if all fills.

        On a stale book, or once a cap or a limit has ended the order, the answer is to send nothing, and
        `warnings` says why. Ten minutes of such answers past the order's end raise an `InputError`.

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
        # The trader knows no calendar, so for an order that skips breaks, any gap counts as one.
        step = self._step + (0 if order.skip_breaks else missed)
        self._step, self._due = step + 1, (self._due or time) + (missed + 1) * interval
        ahead, traded, crossing = self._place or QueuePlace(math.inf, 0.0, 0.0)
        crossed = min(self._filled_since, crossing, max(self._filled_resting - traded, 0.0))
        self._filled_since = 0
        consumed = self._impact.at_decision(self._feed.book, crossed)
        inputs = inputs._replace(consumed=consumed, own=own_order(self._key, self._resting, ahead))
        seen = Observation(order, step, self.inventory, time // SECOND, self._instrument, inputs)
        self._warnings = []
        if self._lots and (reason := self._why_not_trade(time)):
            return self._hold_back(time, step, reason)
        self._held_since, self._arrival = None, self._arrival or (time, seen.mid)
        child = self._decide(with_constraints(seen, self._arrival[1], self._volume))
        key, lots = int(seen._key(child.rest_price or seen.mid)), self._instrument.lots(child.rest_shares)
        if key != self._key or lots > self._resting:
            self._rest(time, 0)
            self._key, self._since, self._place = key, time + order_delay(order.latency_ms), None
            self._filled_resting = 0
        self._rest(time, lots)
        return child

    def _why_not_trade(self, time: int) -> str:
        if self._ended_by:
            return f"the order's {self._ended_by} held at the final trade. Send a new order for the rest."
        age, most = self._health.age(time), self._health.max_age
        if age <= most:
            return ""
        return (
            f"the last book is stale. It is {_spoken(age)} old, and {_spoken(most)} is the most allowed. "
            "Check the feed and its clock. If the market is only quiet, give the book again or raise "
            "max_book_age."
        )

    def _hold_back(self, time: int, step: int, reason: str) -> ChildOrder:
        """Skip the decision, and cancel the resting order."""
        self._rest(time, 0)
        message = f"No order: {reason}"
        longest = math.inf
        if step >= self._order.steps:
            message += f" The time is up, with {self._instrument.format_size(self.inventory)} left."
            longest = _LONGEST_HOLD
        elif self._order.skip_breaks:
            message += " This is taken for a break in trading, so the order's clock has stopped."
            self._step, longest = step, _LONGEST_BREAK
        if longest < math.inf:
            self._held_since = time if self._held_since is None else self._held_since
            if time - self._held_since >= longest * SECOND:
                raise InputError(message)
        self._warn(message)
        return ChildOrder(0)

    def _decide(self, seen: Observation) -> ChildOrder:
        if self._lots and not self.warm:
            self._warn(
                f"The trader is not warm: its signals have {_spoken(self._health.history)} of books behind "
                f"them, and need {_spoken(WARM_AFTER)} or all since the open. Its orders may differ from "
                "those that were tested.",
                log=not self._said_cold,
            )
            self._said_cold = True
        child = guarded(on_tick(self._policy.decide(seen), seen), seen, self._protection_bps)
        if self._lots and seen.step >= self._order.steps:
            self._note_final_trade(child, seen)
        return child

    def _note_final_trade(self, child: ChildOrder, seen: Observation) -> None:
        """The order ends if its cap or limit binds. What the protective limit leaves is offered again."""
        size = self._instrument.format_size
        at_limit = seen.limit_price is not None and child == guarded(ChildOrder(seen.inventory), seen, None)
        self._ended_by = "cap" if child.shares < self.inventory else "limit" if at_limit else ""
        if self._ended_by == "cap":
            allowed = f"only {size(child.shares, unit=False)}" if child.shares else "none"
            self._warn(
                f"The order ends unfinished: its cap allows {allowed} of the last {size(self.inventory)}."
            )
        if child.limit_price is not None and lots_in_reach(child, seen) < self._instrument.lots(child.shares):
            whose = "the order's" if at_limit else "the protective"
            then = "The order ends here." if self._ended_by else "Ask again at `due` for what is left."
            self._warn(
                f"The final trade may not finish: the book shows less than {size(child.shares)} within "
                f"{whose} limit of {child.limit_price:.10g}. {then}"
            )

    def _warn(self, message: str, *, log: bool = True) -> None:
        self._warnings.append(message)
        if log:
            _LOGGER.warning("%s: %s", self._instrument.symbol, message)

    def _rest(self, time: int, lots: int) -> None:
        """From `time` on, `lots` are resting at the current price."""
        if self._own_orders and lots != self._resting:
            self._own_orders.change(time, self._key, lots)
        self._resting = lots

    def _catch_up(self, time: int) -> None:
        """Follow the resting order's place through the events that are waiting."""
        if self._own_orders:
            self._own_orders.remove()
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


def _spoken(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 10 else format_duration(round(seconds))


def _is_number(value: object) -> bool:
    """False is not taken for 0, since whoever gives it means "off"."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _impact_of(policy: Policy) -> NoImpact:
    order = policy.order
    half_life = order.half_life or policy._file.half_life or CAUTIOUS_HALF_LIFE
    return paper_impact(order.own_impact, direction(order.side), persistence_over(order.interval, half_life))
