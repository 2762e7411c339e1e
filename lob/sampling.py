"""Look at a day's books and order flow on the clock: the book at time t follows the last event up to t."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.day import (
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CROSS,
    DEEPEST,
    EXECUTION,
    HIDDEN_EXECUTION,
    SECOND,
    Day,
    DepletedEvents,
    Events,
)
from lob.periods import Period, time_traded, total_time
from lob.store.catalog import Catalog

STUB_DISTANCE = 0.2
"""A quote further from the mid than this share of it is a placeholder that nobody means to trade."""

# With fewer events a second, sampling a day again is as quick as loading its books.
_EVENTS_WORTH_CACHING = 4


class Flows(NamedTuple):
    """Lots since the day's first event. Auctions count in none of them.

    `bought` and `sold` are visible executions, by who started them. `hidden` is buyer-initiated minus
    seller-initiated hidden executions. `volume` is every execution. `quoted` is the order-flow imbalance
    of Cont, Kukanov and Stoikov: lots that joined the best bid or left the best ask, less the reverse.
    """

    bought: Ints
    sold: Ints
    hidden: Ints
    volume: Ints
    quoted: Ints


def accumulate_flows(chunks: Sequence[Events], times: Ints) -> Flows:
    """The totals over events stamped at or before each of `times`."""
    if not chunks:
        return Flows(*np.zeros((len(Flows._fields), len(times)), np.int64))
    time, kind, size, price = _outside_auctions(chunks)
    direction, book = (
        np.concatenate([getattr(events, name) for events in chunks]) for name in ("direction", "book")
    )
    top = book[:, 0]
    # The direction is the resting order's, so a resting sell was hit by a buyer.
    visible_sign = np.where(kind == EXECUTION, -direction, 0)
    hidden = np.flatnonzero(kind == HIDDEN_EXECUTION)
    hidden_flow = np.zeros_like(size)
    hidden_flow[hidden] = size[hidden] * _hidden_signs(hidden, time, price, top, visible_sign)
    changes = (
        size * (visible_sign > 0),
        size * (visible_sign < 0),
        hidden_flow,
        size * ((kind == EXECUTION) | (kind == HIDDEN_EXECUTION)),
        _quote_flow(top),
    )
    seen = np.searchsorted(time, times, side="right")
    return Flows(*(_running_total(change)[seen] for change in changes))


def accumulate_turnover(chunks: Sequence[Events], times: Ints) -> Floats:
    """2 × times: the lots traded, and their stored price × lots, which is too large for whole numbers."""
    if not chunks:
        return np.zeros((2, len(times)))
    time, kind, size, price = _outside_auctions(chunks)
    trades = np.flatnonzero((kind == EXECUTION) | (kind == HIDDEN_EXECUTION))
    lots, seen = size[trades].astype(np.float64), np.searchsorted(time[trades], times, side="right")
    return np.array([np.append(0.0, np.cumsum(each))[seen] for each in (lots, lots * price[trades])])


def _outside_auctions(chunks: Sequence[Events]) -> tuple[Ints, Ints, Ints, Ints]:
    """Each event's time, kind, size and price, with no size for the executions that make up an auction."""
    time, kind, size, price = (
        np.concatenate([getattr(events, name) for events in chunks])
        for name in ("time", "kind", "size", "price")
    )
    # LOBSTER lists those too, stamped with the auction's row.
    for row in np.flatnonzero(kind == CROSS):
        stamp = slice(*np.searchsorted(time, [time[row], time[row] + 1]))
        size[stamp] *= price[stamp] != price[row]
    return time, kind, size, price


def _running_total(changes: Ints) -> Ints:
    return np.concatenate(([0], np.cumsum(changes)))


def _hidden_signs(hidden: Ints, time: Ints, price: Ints, top: Ints, visible_sign: Ints) -> Ints:
    """A hidden leg goes with the visible legs of its stamp; alone, it is signed against the mid before it.

    Its own direction field is no help: since July 2014 it is always 1.
    """
    signs = _running_total(visible_sign)
    first, last = (np.searchsorted(time, time[hidden], side=side) for side in ("left", "right"))
    of_stamp = np.sign(signs[last] - signs[first])
    before = top[np.maximum(hidden - 1, 0)]
    has_mid = (hidden > 0) & (before[:, ASK_SIZE] > 0) & (before[:, BID_SIZE] > 0)
    of_mid = np.sign(2 * price[hidden] - before[:, ASK_PRICE] - before[:, BID_PRICE]) * has_mid
    return np.asarray(np.where(of_stamp != 0, of_stamp, of_mid))


def _quote_flow(top: Ints) -> Ints:
    flow = np.zeros(len(top), np.int64)
    for sign, price_field, size_field in ((1, BID_PRICE, BID_SIZE), (-1, ASK_PRICE, ASK_SIZE)):
        improved = sign * np.diff(top[:, price_field])
        size = top[:, size_field]
        flow[1:] += sign * (size[1:] * (improved >= 0) - size[:-1] * (improved <= 0))
    return flow


@dataclass(frozen=True)
class Books:
    """One day's books at `times` (nanoseconds), laid out as in Events, and the flows up to each."""

    day: Day
    times: Ints
    book: Ints
    tradable: Bools
    flows: Flows
    turnover: Floats = field(default_factory=lambda: np.empty((2, 0)))  # never scaled

    def __len__(self) -> int:
        return len(self.times)

    @property
    def first_second(self) -> int:
        return int(self.times[0] // SECOND)

    @property
    def mid(self) -> Floats:
        """As quoted; NaN where the book is not tradable."""
        doubled = self.book[:, 0, ASK_PRICE].astype(np.float64) + self.book[:, 0, BID_PRICE]
        return np.where(self.tradable, doubled / (2 * self.day.price_scale), np.nan)

    def vwap(self, first: Ints, last: Ints) -> Floats:
        """The mean price of the trades after each row `first` and up to `last`. NaN where there are none."""
        lots, worth = self.turnover[:, last] - self.turnover[:, first]
        return np.asarray(worth / np.where(lots > 0, lots, np.nan) / self.day.price_scale)


def sample_books(day: Day, chunks: Iterable[Events], times: Ints) -> Books:
    """Sample `chunks`, as `Store.read` yields them, at ascending `times`. Holds one chunk's depth at once."""
    book = None
    tops: list[Events] = []
    for events in chunks:
        if book is None:
            book = np.zeros((len(times), events.levels, 4), np.int64)
        if not len(events):
            continue
        if tops and len(times) and events.time[0] > times[-1]:
            break
        first = np.searchsorted(times, events.time[0])
        latest = np.searchsorted(events.time, times[first:], side="right") - 1
        events.book.take(latest, axis=0, out=book[first:], mode="clip")
        tops.append(replace(events, book=events.book[:, :1].copy()))
    if book is None:
        book = np.zeros((len(times), 1, 4), np.int64)
    tradable = _in_session(day, times) & two_sided(book)
    return Books(day, times, book, tradable, accumulate_flows(tops, times), accumulate_turnover(tops, times))


def sample_period(store: Catalog, period: Period, delay: int = 0) -> Books:
    """The books `delay` nanoseconds after every second up to the period's end, with sizes in its lots."""
    day = period.day
    times = np.arange(min(day.open // SECOND, period.start), period.end + 1) * SECOND + delay
    if day.events < _EVENTS_WORTH_CACHING * len(times):
        books = sample_books(day, store.read(day, period.levels), times)
    else:
        books = _sample_once(store, day, period.levels, times)
    if (factor := period.size_factor) == 1:
        return books
    books.book[:, :, ASK_SIZE::2] = scale_sizes(books.book[:, :, ASK_SIZE::2], factor)
    return replace(books, flows=Flows(*(scale_sizes(total, factor) for total in books.flows)))


def scale_sizes(lots: Ints, factor: float) -> Ints:
    """To the nearest whole lot, but never to none."""
    if factor % 1 == 0:
        return lots * int(factor)
    return np.asarray(np.sign(lots) * np.maximum(np.rint(np.abs(lots) * factor), 1), np.int64)


def _sample_once(store: Catalog, day: Day, levels: int, times: Ints) -> Books:
    from lob.store.cache import cached

    def sample() -> bytes:
        books = sample_books(day, store.read(day, levels), times)
        return np.concatenate([*books.turnover.view(np.int64), *books.flows, books.book.ravel()]).tobytes()

    packed = cached(store.home, [day], (levels, int(times[0]), len(times)), [__file__], sample)
    rows = np.frombuffer(packed, np.int64).copy().reshape(-1, len(times))
    turnover, flows, cells = np.split(rows, [2, 2 + len(Flows._fields)])
    book = cells.reshape(len(times), -1, 4)
    tradable = _in_session(day, times) & two_sided(book)
    return Books(day, times, book, tradable, Flows(*flows), turnover.view(np.float64))


def share_awaiting_book(store: Catalog, day: Day) -> float:
    """The share of a day's trading for which a trade has come that the source's books do not yet show."""
    waited, since = 0, None
    for events in store.read(day, 1):
        if not isinstance(events, DepletedEvents):
            break
        times, waiting = time_traded(day.sessions, events.time), events.known[:, 0, 1] != DEEPEST
        waited += int(np.diff(times) @ waiting[:-1]) + (0 if since is None else int(times[0] - since))
        since = times[-1] if waiting[-1] else None
    return waited / max(total_time(day.sessions), 1)


def seconds_until(day: Day, end: int) -> Ints:
    """Every whole second from the open to second `end`, in nanoseconds.

    Trailing estimates start at the open, so that they are the same whichever window asks for them.
    """
    return np.arange(min(day.open // SECOND, end), end + 1, dtype=np.int64) * SECOND


def two_sided(book: Ints) -> Bools:
    """Whether each book has a real bid below a real ask."""
    ask, bid = (book[:, 0, column].astype(np.float64) for column in (ASK_PRICE, BID_PRICE))
    quoted = (book[:, 0, ASK_SIZE] > 0) & (book[:, 0, BID_SIZE] > 0)
    return np.asarray(quoted & (bid < ask) & (ask - bid <= STUB_DISTANCE * (ask + bid)))


def _in_session(day: Day, times: Ints) -> Bools:
    trading = (day.open <= times) & (times <= day.close)
    for start, end in day.halts:
        trading &= (times < start) | (end <= times)
    for start, end in day.breaks:
        trading &= (times <= start) | (end <= times)
    return trading
