"""Cut stored days into episodes: the books and signals that an order would meet, step by step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.day import SECOND
from lob.periods import Period, describe_periods
from lob.sampling import sample_books, seconds_until
from lob.store import Store
from lob.walker import FIRST_LEVEL, MID, build_ladder, direction
from policy.signals import read_signals
from policy.spec import Order

TRAINING_BOOKS = 400_000
"""Training holds about this many books at most. Past it, more starts add memory and no information."""

# A scenario is 24 short runs of episodes. Golden-ratio spacing cannot fall into step with the clock, and
# neighbours share their books, which spares the memory's latency.
_SPREAD = np.arange(24) * (5**0.5 - 1) / 2 % 1
_NEIGHBOURS = np.arange(4)


@dataclass(frozen=True)
class Episodes:
    """Rows of market data, and the rows at which episodes start.

    Rows come in tracks that are one interval apart, so an episode is steps + 1 consecutive rows and
    overlapping episodes share them. `books` are ladders as seen at each decision. `fills` are the ladders
    that an order meets after the latency, with concessions still counted from the decision's mid.
    `seconds` is each row's time of day, and `days` its period's place among those that were cut.
    """

    books: Floats
    fills: Floats
    signals: Floats
    seconds: Ints
    days: Ints
    starts: Ints
    left_out: int

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def delayed(self) -> bool:
        return self.fills is not self.books

    def thinned(self, most: int) -> Self:
        """At most `most` of the episodes, evenly spread."""
        if len(self) <= most:
            return self
        return replace(self, starts=self.starts[np.linspace(0, len(self) - 1, most).astype(np.int64)])


class Tape:
    """One period's ladders and signals at every second, from which episodes are cut."""

    def __init__(self, store: Store, period: Period, order: Order) -> None:
        self._store, self._period, self._order = store, period, order
        self._times = seconds_until(period.day, period.end)
        books = sample_books(period.day, store.read(period.day, period.levels), self._times)
        bids, asks = build_ladder(books, "sell"), build_ladder(books, "buy")
        self._first = int(self._times[0] // SECOND)
        self._books = bids if order.side == "sell" else asks
        self._signals = read_signals(bids, asks, books.flows, order.side, order.interval)

    def cut(self, start_seconds: Ints, latency_ms: float) -> Episodes:
        """The episodes that start at these ascending seconds and end inside the period, in that order."""
        period, interval, steps = self._period, self._order.interval, self._order.steps
        ends = start_seconds + self._order.horizon + latency_ms / 1000
        wanted = start_seconds[(start_seconds >= period.start) & (ends <= period.end)]
        places, phases = np.divmod(wanted - period.start, interval)
        used, tracks = np.unique(phases, return_inverse=True)
        length = (period.end - period.start) // interval + 1
        seconds = (period.start + used[:, None] + interval * np.arange(length)).ravel()
        rows = np.clip(seconds - self._first, 0, len(self._books) - 1)

        books = self._books[rows]
        fills = self._delayed(latency_ms)[rows] if latency_ms else books
        unusable: Bools = np.isnan(books[:, MID] + fills[:, MID]) | (seconds < self._first)
        unusable_so_far = np.concatenate(([0], np.cumsum(unusable)))
        starts = tracks * length + places
        starts = starts[unusable_so_far[starts + steps + 1] == unusable_so_far[starts]]
        days = np.zeros_like(seconds)
        return Episodes(books, fills, self._signals[rows], seconds, days, starts, len(wanted) - len(starts))

    def _delayed(self, latency_ms: float) -> Floats:
        day, side = self._period.day, self._order.side
        times = self._times + round(latency_ms * SECOND / 1000)
        ladder = build_ladder(sample_books(day, self._store.read(day, self._period.levels), times), side)
        ladder[:, FIRST_LEVEL::2] += direction(side) * (self._books[:, MID] - ladder[:, MID])[:, None]
        return ladder


def strided_starts(window: tuple[int, int], stride: int) -> Ints:
    """The seconds at which evaluated episodes start."""
    return np.arange(window[0], window[1] + 1, stride)


def dense_episodes(store: Store, periods: Sequence[Period], order: Order) -> Episodes:
    """Episodes to train on: starting at every second, or as densely as TRAINING_BOOKS allows."""
    books = sum(period.end - period.start + 1 for period in periods)
    spacing = min(math.ceil(books / TRAINING_BOOKS), order.interval)
    phases = np.arange(0, order.interval, spacing)
    kept = max(1, int(len(periods) * TRAINING_BOOKS * order.interval / (books * len(phases))))
    # Where one track a day is still too many, whole days go, counting back from the latest.
    chosen = periods[:: -math.ceil(len(periods) / kept)][::-1] if spacing == order.interval else periods
    pieces = []
    for period in chosen:
        seconds = (np.arange(period.start, period.end + 1, order.interval)[:, None] + phases).ravel()
        pieces.append(Tape(store, period, order).cut(seconds, order.latency_ms))
    episodes = join_episodes(pieces)
    require_episodes(len(episodes), episodes.left_out, periods, order)
    return replace(episodes, starts=np.sort(episodes.starts))


def draw_episodes(episodes: Episodes, scenarios: Ints) -> tuple[Ints, Ints]:
    """For the optimiser's seeds: the group of each, and each group's starts, spread over all the data."""
    seeds, groups = np.unique(scenarios, return_inverse=True)
    offsets = ((_SPREAD * len(episodes)).astype(np.int64)[:, None] + _NEIGHBOURS).ravel()
    return groups, episodes.starts.take(seeds[:, None] % len(episodes) + offsets, mode="wrap")


def join_episodes(pieces: Sequence[Episodes]) -> Episodes:
    offsets = np.cumsum([0, *(len(piece.books) for piece in pieces)])
    books = np.concatenate([piece.books for piece in pieces])
    return Episodes(
        books,
        np.concatenate([piece.fills for piece in pieces]) if pieces[0].delayed else books,
        np.concatenate([piece.signals for piece in pieces]),
        np.concatenate([piece.seconds for piece in pieces]),
        np.repeat(np.arange(len(pieces)), np.diff(offsets)),
        np.concatenate([piece.starts + offset for piece, offset in zip(pieces, offsets, strict=False)]),
        sum(piece.left_out for piece in pieces),
    )


def require_episodes(count: int, left_out: int, periods: Sequence[Period], order: Order) -> None:
    if count:
        return
    cause = (
        f"all {left_out:,} need a book that is missing, halted, crossed or one-sided"
        if left_out
        else f"an episode lasts {order.horizon:,} s, and none fits"
    )
    raise InputError(
        f"{periods[0].day.symbol} ({describe_periods(periods)}) holds no whole episode: {cause}. "
        "Use more data, another window, fewer steps or a shorter interval."
    )
