"""Episodes: the books and signals that an order would meet, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.periods import Period, describe_periods
from lob.spellings import format_duration
from lob.walker import MID, direction
from policy.replay.accounting import Market

# A minibatch is 24 runs of 4 consecutive episodes. Golden-ratio offsets avoid aliasing with the time of day;
# consecutive episodes share cache lines.
_RUN_OFFSETS = np.arange(24) * (5**0.5 - 1) / 2 % 1
_RUN = np.arange(4)


@dataclass(frozen=True)
class Episodes:
    """Rows of market data, and the rows at which episodes start.

    A *track* is a run of rows one interval apart. An episode is steps + 1 consecutive rows of a track, so
    overlapping episodes share rows. `books` are ladders as seen at each decision. `arrivals` are the ladders
    that an order meets after the latency, with concessions still counted from the decision's mid.
    `seconds` is each row's time on its day's clock, and `days` numbers its period.
    """

    side: str
    books: Floats
    arrivals: Floats
    signals: Floats
    seconds: Ints
    days: Ints
    starts: Ints
    left_out: int

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def market(self) -> Market:
        """The kernels' view, with timing counted in the mid."""
        marks = direction(self.side) * self.books[:, MID]
        return Market(self.books, self.arrivals, self.signals, marks, self.arrivals is not self.books)

    def thinned(self, most: int) -> Self:
        """At most `most` of the episodes, evenly spread."""
        if len(self) <= most:
            return self
        return replace(self, starts=self.starts[np.linspace(0, len(self) - 1, most).astype(np.int64)])


def draw_minibatches(episodes: Episodes, seeds: Ints) -> tuple[Ints, Ints]:
    """For the optimiser's seeds: the minibatch of each, and minibatches × 96 starts."""
    distinct, groups = np.unique(seeds, return_inverse=True)
    offsets = ((_RUN_OFFSETS * len(episodes)).astype(np.int64)[:, None] + _RUN).ravel()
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
