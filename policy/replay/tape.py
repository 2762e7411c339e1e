"""One period's books at every second, from which episodes are cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lob import Store
from lob.base.arrays import Floats, Ints
from lob.day import SECOND
from lob.instrument import Instrument
from lob.level_changes import Changes, find_changes, require_order_ids
from lob.periods import Period
from lob.sampling import Books, sample_period
from lob.ticks import tick_at
from lob.walker import FIRST_LEVEL, MID, build_ladder, direction
from policy.replay.episodes import Episodes
from policy.replay.holes import link_cells
from policy.replay.offers import find_offers
from policy.replay.signals import read_signals
from policy.replay.terms import Terms, nanoseconds
from policy.replay.venue import Venue
from policy.spec import Order

# An order from the open waits at most this many seconds for the day's first book.
_LONGEST_WAIT = 60
OTHER_SIDE = {"sell": "buy", "buy": "sell"}


class Tape:
    """It serves any order, and keeps what it has computed for the next."""

    def __init__(self, store: Store, period: Period) -> None:
        self._store, self.period = store, period
        self._sampled: dict[float, Books] = {}
        self._ladders: dict[tuple[str, float], Floats] = {}
        self._signals: dict[tuple[str, int], Floats] = {}

    @property
    def books(self) -> Books:
        return self.delayed(0.0)

    def ladder(self, side: str, latency_ms: float = 0.0) -> Floats:
        """What an order sent at each second meets, with concessions counted from the mid when it was sent."""
        if (side, latency_ms) not in self._ladders:
            ladder = build_ladder(self.delayed(latency_ms), side)
            if latency_ms:
                moved = self.ladder(side)[:, MID] - ladder[:, MID]
                ladder[:, FIRST_LEVEL::2] += direction(side) * moved[:, None]
            self._ladders[side, latency_ms] = ladder
        return self._ladders[side, latency_ms]

    def strided_starts(self, stride: int) -> Ints:
        """The seconds at which evaluated episodes start."""
        return np.arange(self.period.anchor, self.period.end + 1, stride)

    @cached_property
    def changes(self) -> Changes:
        period = self.period
        return find_changes(
            self._store.read(period.day, period.levels), period.end * SECOND, period.size_factor
        )

    def cut(self, order: Order, start_seconds: Ints, reopen: "Callable[[], Tape] | None" = None) -> Episodes:
        """The episodes that start at these ascending seconds and end inside the period, in that order.

        They keep this tape in memory, unless `reopen` can make it again.
        """
        seconds, starts = self._tracks(order, start_seconds)
        rows = np.clip(seconds - self.books.first_second, 0, len(self.books) - 1)
        seen, met = self.ladder(order.side), self.ladder(order.side, order.latency_ms)
        usable = np.isfinite(seen[:, MID] + met[:, MID])
        for opening, _ in self.period.day.sessions:
            # The first book comes a moment after the open, and an order from the open waits for it.
            row = opening // SECOND - self.books.first_second
            wait = min(int(order.interval - order.latency_ms / 1000 - 1e-9), _LONGEST_WAIT)
            if 0 <= row < len(usable):
                rows[rows == row] += usable[row : row + wait + 1].argmax()
        unusable_so_far = np.concatenate(([0], np.cumsum(~usable[rows])))
        whole = starts[unusable_so_far[starts + order.steps + 1] == unusable_so_far[starts]]
        books = seen[rows]
        arrivals = met[rows] if order.latency_ms else books
        signals = self._signals_for(order)[rows]
        days = np.zeros_like(seconds)
        origin = Cut(reopen or (lambda: self), order, seconds, rows, self.books.times[rows])
        return Episodes(
            order.side, books, arrivals, signals, seconds, days, whole, len(starts) - len(whole), (origin,)
        )

    def cut_mirrored(
        self,
        order: Order,
        start_seconds: Ints,
        instrument: Instrument,
        reopen: "Callable[[], Tape] | None" = None,
    ) -> Episodes:
        """The other side's episodes with every price reflected, which a strategy for `order` can trade.

        The mirror is the period's first mid, rounded to the tick. It is known before any episode starts.
        """
        other = order.model_copy(update={"side": OTHER_SIDE[order.side]})
        episodes, mids = self.cut(other, start_seconds, reopen), self.ladder(other.side)[:, MID]
        first = mids[[int(np.isfinite(mids).argmax())]]
        tick = tick_at(first, instrument)
        centre = np.rint(first / tick) * tick if tick.all() else first
        episodes.books[:, MID] = 2 * centre - episodes.books[:, MID]
        return replace(episodes, side=order.side)

    def _tracks(self, order: Order, start_seconds: Ints) -> tuple[Ints, Ints]:
        """The second of each row, and the row of each start whose episode fits in a span of the period."""
        seconds, starts, rows = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
        ends = start_seconds + order.horizon + order.latency_ms / 1000
        for first, last in self.period.spans:
            wanted = start_seconds[(start_seconds >= first) & (ends <= last)]
            places, phases = np.divmod(wanted - first, order.interval)
            used, tracks = np.unique(phases, return_inverse=True)
            length = (last - first) // order.interval + 1
            seconds.append((first + used[:, None] + order.interval * np.arange(length)).ravel())
            starts.append(rows + tracks * length + places)
            rows += len(seconds[-1])
        return np.concatenate(seconds), np.concatenate(starts)

    def delayed(self, latency_ms: float) -> Books:
        """The books that orders sent at each second meet."""
        if latency_ms not in self._sampled:
            self._sampled[latency_ms] = sample_period(self._store, self.period, nanoseconds(latency_ms))
        return self._sampled[latency_ms]

    def _signals_for(self, order: Order) -> Floats:
        key = order.side, order.interval
        if key not in self._signals:
            self._signals[key] = read_signals(self.ladder("sell"), self.ladder("buy"), self.books.flows, *key)
        return self._signals[key]


@dataclass(frozen=True, eq=False)
class Cut:
    """The `rows` of a tape that episodes were cut from, for the decisions at `seconds`."""

    tape: Callable[[], Tape]
    order: Order
    seconds: Ints
    rows: Ints
    times: Ints

    def links(self) -> tuple[Floats, Floats]:
        tape, order, places = self.tape(), self.order, np.arange(len(self.rows))
        begins_track = np.diff(self.seconds, prepend=self.seconds[:1]) != order.interval
        follows = places - np.maximum.accumulate(np.where(begins_track, places, 0))
        times, delay = self.times, nanoseconds(order.latency_ms)
        return link_cells(
            tape.changes, -direction(order.side), tape.period.levels, times, follows, delay, order.steps
        )

    def queues(self) -> Floats:
        return self.tape().ladder(OTHER_SIDE[self.order.side])[self.rows]

    def offers(self, instrument: Instrument) -> Floats:
        price_scale = self.tape().period.day.price_scale
        return find_offers(self.queues(), direction(self.order.side), price_scale, instrument)

    def venue(self, terms: Terms, first: int, offers: Floats) -> Venue:
        tape, latency = self.tape(), self.order.latency_ms
        if terms.order.queue == "fifo":
            require_order_ids(tape.changes, tape.period.day)
        books, times = tape.delayed(latency).book, self.times
        return Venue(
            tape.changes,
            books,
            direction(self.order.side),
            nanoseconds(latency),
            first,
            times,
            self.rows,
            offers,
        )
