"""Books and trades as they come, turned into what a policy saw in the replay, by the replay's own code."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import (
    CANCEL,
    DEEPEST,
    EXECUTION,
    HIDDEN_EXECUTION,
    SECOND,
    Day,
    DepletedEvents,
    Events,
    join_events,
)
from lob.instrument import Instrument
from lob.level_changes import NEVER
from lob.posted import Levels, book_of, price_scale_for
from lob.sampling import Flows, sample_books, two_sided
from lob.store.depletion import Depletion
from lob.walker import direction, ladder_of
from policy.replay.observation import DecisionInputs
from policy.replay.offers import find_offers
from policy.replay.signals import read_signals
from policy.spec import Order

# The slowest signal has a half-life of ten minutes, so older seconds are lost in rounding.
_SECONDS_KEPT = 43_200
# A sweep brings deeper levels to the top, and our own order may be all that one level shows.
_SPARE_LEVELS = 30
_ALWAYS_OPEN = Day("LIVE", dt.date.min, 1, 0, NEVER, DEEPEST, (), 1, "")


class LiveFeed:
    """Times are nanoseconds. One that steps back is taken as the latest so far, since feeds jitter.

    `watch` is given each book, with the trades so far taken out of it, before anything else can read it.
    """

    def __init__(
        self, instrument: Instrument, levels: int, watch: Callable[[Ints], None] = lambda book: None
    ) -> None:
        self.instrument, self.levels = instrument, levels
        self.price_scale = 0
        self.reported: Ints = np.zeros((levels + _SPARE_LEVELS, 4), np.int64)
        self.time = NEVER
        self._watch, self._depletion = watch, Depletion(len(self.reported))
        self._unsettled: list[tuple[int, int, int, int, int]] = []
        self._unsettled_books: list[Ints] = []
        self._settled: list[DepletedEvents] = []
        self._count = 0
        self._next_second = NEVER
        self._sampled = np.empty((0, levels, 4), np.int64)
        self._flows = np.empty((len(Flows._fields), 0), np.int64)
        self._totals = np.zeros((len(Flows._fields), 1), np.int64)

    def __len__(self) -> int:
        """The events that are waiting for `drain`."""
        return self._count

    @property
    def book(self) -> Ints:
        """The last book that was given, less the trades since."""
        self._settle()
        return self._settled[-1].book[-1] if self._settled else self.reported[: self.levels]

    def stored_price(self, price: float) -> int:
        if not 0 < price < math.inf:
            raise InputError(f"A price must be a finite number above 0, not {price!r:.40}.")
        self.price_scale = self.price_scale or price_scale_for(price)
        return min(round(price * self.price_scale), 10**18)

    def read_book(self, bids: Levels, asks: Levels) -> Ints:
        bids, asks = ([(float(price), float(size)) for price, size in side if size] for side in (bids, asks))
        for price, size in (*sorted(bids, reverse=True), *sorted(asks)):
            self.stored_price(price)
            _require_size(size)
        return book_of(bids, asks, self.price_scale, self.instrument.size_step, len(self.reported))

    def add_book(self, time: int, book: Ints) -> None:
        self._add(time, CANCEL, 0, 0, 1, book)

    def add_trade(self, time: int, price: float, size: float, side: str, hidden: bool) -> None:
        """`side` is that of whoever took."""
        if side not in ("buy", "sell"):
            raise InputError(f"A trade's side is that of its taker, 'buy' or 'sell', not {side!r:.40}.")
        _require_size(size)
        lots, kind = round(size / self.instrument.size_step), HIDDEN_EXECUTION if hidden else EXECUTION
        self._add(time, kind, min(lots, 10**15), self.stored_price(price), direction(side), self.reported)

    def drain(self, until: int) -> Events:
        """Sample each whole second before `until`. Returns the last call's book and the events since."""
        self._settle()
        if not self._settled:
            raise InputError("There is no book yet. Give books before asking for orders.")
        events = join_events(self._settled)
        end = -(-until // SECOND)
        first = max(
            self._next_second if len(self._sampled) else events.time[0] // SECOND, end - _SECONDS_KEPT
        )
        books = sample_books(_ALWAYS_OPEN, [events], np.append(np.arange(first, end) * SECOND, self.time))
        flows = self._totals + np.array(books.flows)
        self._sampled = np.concatenate([self._sampled, books.book[:-1]])[-_SECONDS_KEPT:]
        self._flows = np.concatenate([self._flows, flows[:, :-1]], axis=1)[:, -_SECONDS_KEPT:]
        self._totals, self._next_second = flows[:, -1:], max(end, self._next_second)
        last = events.take([-1])
        self._settled = [replace(last, kind=np.array([CANCEL]), size=np.zeros(1, np.int64))]
        self._count = 1
        return events

    def look(self, order: Order) -> DecisionInputs:
        """What a decision reads of the latest book. Call `drain` first."""
        books = np.concatenate([self._sampled, self.book[None]])
        tradable = two_sided(books)
        if not tradable[-1]:
            raise InputError(
                "The latest book is empty, one-sided or crossed. Ask again when it can be traded."
            )
        bids, asks = (ladder_of(books, tradable, self.price_scale, side) for side in ("sell", "buy"))
        flows = Flows(*np.concatenate([self._flows, self._totals], axis=1))
        signals = read_signals(bids, asks, flows, order.side, order.interval)
        ladder, queues = (bids, asks) if order.side == "sell" else (asks, bids)
        offers = find_offers(queues[-1:], direction(order.side), self.price_scale, self.instrument)
        return DecisionInputs(ladder[-1].copy(), queues[-1].copy(), offers[0], signals[-1].copy())

    def _add(self, time: int, kind: int, size: int, price: int, side: int, book: Ints) -> None:
        if not isinstance(time, int | np.integer) or not NEVER < time < DEEPEST:
            raise InputError(f"A time is whole nanoseconds, as time.time_ns() gives, not {time!r:.40}.")
        self.time, self.reported = max(int(time), self.time), book
        self._unsettled.append((self.time, kind, size, price, side))
        self._unsettled_books.append(book)
        self._count += 1

    def _settle(self) -> None:
        """Events wait until they are needed, since a book of a trade's own time may yet show it."""
        if not self._unsettled:
            return
        time, kind, size, price, side = np.array(self._unsettled, np.int64).T
        events = Events(time, kind, np.zeros_like(time), size, price, side, np.array(self._unsettled_books))
        self._unsettled, self._unsettled_books = [], []
        self._settled.append(self._depletion.apply(events, self.levels))
        for book in self._settled[-1].book:
            self._watch(book)


def _require_size(size: float) -> None:
    if not 0 <= size < math.inf:
        raise InputError(f"A size must be a finite number, 0 or more, not {size!r:.40}.")
