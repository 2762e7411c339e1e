"""Episodes: the books and signals that an order would meet, step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.parallel import each_in_order
from lob.instrument import Instrument
from lob.periods import Period, describe_periods
from lob.spellings import format_duration
from lob.walker import MID, direction
from policy.replay.accounting import Market
from policy.replay.holes import NO_LINKS
from policy.replay.terms import Terms
from policy.replay.venue import Venue

Found = TypeVar("Found")

# A minibatch is 24 runs of 4 consecutive episodes. Golden-ratio offsets avoid aliasing with the time of day;
# consecutive episodes share cache lines.
_RUN_OFFSETS = np.arange(24) * (5**0.5 - 1) / 2 % 1
_RUN = np.arange(4)
_SMALLEST_MINIBATCH = 8
_SHORT_ORDER = 30


class Origin(Protocol):
    """Where one day's rows were cut from. It supplies what only some replays need."""

    @property
    def times(self) -> Ints: ...
    def links(self) -> tuple[Floats, Floats]: ...
    def queues(self) -> Floats: ...
    def offers(self, instrument: Instrument) -> Floats: ...
    def venue(self, terms: Terms, first: int, offers: Floats) -> Venue: ...


@dataclass(frozen=True)
class Episodes:
    """Rows of market data, and the rows at which episodes start.

    A *track* is a run of rows one interval apart. An episode is steps + 1 consecutive rows of a track, so
    overlapping episodes share rows. `books` are ladders as seen at each decision. `arrivals` are the ladders
    that an order meets after the latency, with concessions still counted from the decision's mid.
    `seconds` is each row's time on its day's clock, and `days` numbers its period and its origin.
    """

    side: str
    books: Floats
    arrivals: Floats
    signals: Floats
    seconds: Ints
    days: Ints
    starts: Ints
    left_out: int
    origins: tuple[Origin, ...] = ()
    _found: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def market(self) -> Market:
        """The kernels' view, with timing counted in the mid."""
        marks = direction(self.side) * self.books[:, MID]
        return Market(
            self.books,
            self.arrivals,
            self.signals,
            marks,
            self.arrivals is not self.books,
            NO_LINKS,
            NO_LINKS,
        )

    def market_for(self, terms: Terms) -> Market:
        """The same, with what the terms' own impact needs."""
        if not terms.rates.tracked:
            return self.market
        seen, met = self.once("links", self._join_links)
        return self.market._replace(seen_links=seen, arrival_links=met)

    @property
    def times(self) -> Ints:
        """When each decision is made, in nanoseconds. One at the open waits for the first book."""
        return self.once("times", lambda: np.concatenate([origin.times for origin in self.origins]))

    @property
    def queues(self) -> Floats:
        """The ladders of the other side, on which an order rests."""
        return self.once("queues", lambda: np.concatenate([origin.queues() for origin in self.origins]))

    def offers(self, instrument: Instrument) -> Floats:
        """See policy.replay.offers."""
        return self.once(
            ("offers", instrument),
            lambda: np.concatenate(self.by_day(lambda day: self.origins[day].offers(instrument))),
        )

    def venue(self, day: int, terms: Terms) -> Venue:
        first, last = np.searchsorted(self.days, [day, day + 1]).tolist()
        return self.origins[day].venue(terms, first, self.offers(terms.instrument)[first:last])

    def once(self, name: object, find: Callable[[], Found]) -> Found:
        """Keep what is derived from the rows, for every selection of their episodes."""
        if name not in self._found:
            self._found[name] = find()
        found: Found = self._found[name]
        return found

    def by_day(self, work: Callable[[int], Found]) -> list[Found]:
        """Call `work` with each day's number, on all cores."""
        return each_in_order(work, range(len(self.origins)))

    def _join_links(self) -> tuple[Floats, Floats]:
        seen, met = zip(*self.by_day(lambda day: self.origins[day].links()), strict=True)
        joined = np.concatenate(seen)
        return joined, np.concatenate(met) if self.market.delayed else joined

    def thinned(self, most: int) -> Self:
        """At most `most` of the episodes, evenly spread."""
        if len(self) <= most:
            return self
        return replace(self, starts=self.starts[np.linspace(0, len(self) - 1, most).astype(np.int64)])


def sample_size(episodes: int, steps: int) -> int:
    """Fewer episodes of many steps. Each averages over more books, and overlaps more with its neighbours."""
    return max(min(episodes, episodes * _SHORT_ORDER // steps), 1)


def draw_minibatches(episodes: Episodes, seeds: Ints, steps: int) -> tuple[Ints, Ints]:
    """For the optimiser's seeds: the minibatch of each, and minibatches × starts."""
    distinct, groups = np.unique(seeds, return_inverse=True)
    size = max(sample_size(len(_RUN_OFFSETS) * len(_RUN), steps), _SMALLEST_MINIBATCH)
    runs = (_RUN_OFFSETS[:size] * len(episodes)).astype(np.int64)
    offsets = (runs[:, None] + _RUN[: size // len(runs)]).ravel()
    return groups, episodes.starts.take(distinct[:, None] % len(episodes) + offsets, mode="wrap")


def join_episodes(pieces: Sequence[Episodes]) -> Episodes:
    offsets = np.cumsum([0, *(len(piece.books) for piece in pieces)])
    books = np.concatenate([piece.books for piece in pieces])
    delayed = pieces[0].arrivals is not pieces[0].books
    return Episodes(
        pieces[0].side,
        books,
        np.concatenate([piece.arrivals for piece in pieces]) if delayed else books,
        np.concatenate([piece.signals for piece in pieces]),
        np.concatenate([piece.seconds for piece in pieces]),
        np.repeat(np.arange(len(pieces)), np.diff(offsets)),
        np.concatenate([piece.starts + offset for piece, offset in zip(pieces, offsets, strict=False)]),
        sum(piece.left_out for piece in pieces),
        tuple(origin for piece in pieces for origin in piece.origins),
    )


def require_episodes(count: int, left_out: int, periods: Sequence[Period], horizon: int) -> None:
    if count:
        return
    longest = max(end - start for period in periods for start, end in period.spans or [(0, 0)])
    cause = (
        f"all {left_out:,} need a book that is missing, halted, crossed or one-sided"
        if left_out
        else f"an episode lasts {format_duration(horizon)}, and none fits in the longest unbroken stretch, "
        f"of {format_duration(longest)}"
    )
    raise InputError(
        f"{periods[0].day.symbol} ({describe_periods(periods)}) holds no whole episode: {cause}. "
        "Use more data, another window, fewer steps or a shorter interval."
    )
