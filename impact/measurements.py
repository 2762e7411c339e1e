"""Read each day once, and keep only the sums that the estimates need and none of its books."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from impact.liquidity import LiquidityByMinute, sum_minutes
from impact.regression import Bins, bin_edges, cut_bins
from impact.resilience import ProjectionMoments, sum_moments
from lob import Store
from lob.base.arrays import Floats
from lob.base.parallel import run_parts
from lob.base.progress import Progress
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE
from lob.periods import Period
from lob.sampling import Books, sample_period
from lob.ticks import quoted_step
from lob.walker import build_ladder

# Why a bin was left out, so that a refusal or a warning can name the true cause.
OUTSIDE = "outside the hours that the data covers"
HALTED = "in a halt or a gap in the data"
ONE_SIDED = "at a book with an empty side"
CROSSED = "at a crossed or locked book"
STUB = "at a book with only a stub quote on one side"


@dataclass(frozen=True, eq=False)
class Measurements:
    """`beyond` is as `sum_minutes` gives it. `tick` is the step of the quoted prices, as quoted.

    Sizes are in the instrument's units in `bins`, and in lots in `minutes`. `left_out` counts bins by cause.
    """

    periods: Sequence[Period]
    side: str
    bin: int
    hidden: bool
    bins: Bins
    minutes: LiquidityByMinute
    moments: ProjectionMoments
    beyond: Floats
    tick: float
    left_out: Counter[str]
    has_hidden_flow: bool

    @property
    def size_step(self) -> float:
        return self.periods[0].instrument.size_step


def measure(
    store: Store, periods: Sequence[Period], side: str, bin: int, hidden: bool, progress: Progress
) -> Measurements:
    work = functools.partial(_measure_period, store, periods, side, bin, hidden)
    finished: dict[int, Measurements] = {}
    for index, outcome in run_parts(work, range(len(periods))):
        if isinstance(outcome, Exception):
            raise outcome
        finished[index] = outcome
        progress("Calibrating", len(finished) / len(periods))
    days = [finished[index] for index in range(len(periods))]
    return Measurements(
        periods,
        side,
        bin,
        hidden,
        Bins.join([day.bins for day in days]),
        LiquidityByMinute.join([day.minutes for day in days]),
        ProjectionMoments.join([day.moments for day in days]),
        np.sum([day.beyond for day in days], axis=0),
        min((day.tick for day in days if day.tick), default=0.0),
        sum((day.left_out for day in days), Counter()),
        any(day.has_hidden_flow for day in days),
    )


def _measure_period(
    store: Store, periods: Sequence[Period], side: str, bin: int, hidden: bool, index: int
) -> Measurements:
    period = periods[index]
    day = period.day
    books = sample_period(store, period)
    first = period.start - books.first_second
    bids, asks = (build_ladder(books, each)[first:] for each in ("sell", "buy"))
    if period.pause:
        paused = slice(max(period.pause[0] + 1 - period.start, 0), max(period.pause[1] - period.start, 0))
        bids[paused] = asks[paused] = np.nan
    step = period.instrument.size_step
    minutes, beyond = sum_minutes(bids if side == "sell" else asks, index, period.start)
    executed = books.flows.bought[first:] + books.flows.sold[first:]
    return Measurements(
        [period],
        side,
        bin,
        hidden,
        Bins.join([cut_bins(books, span, index, bin, hidden, step) for span in period.spans]),
        minutes,
        sum_moments(bids, asks, executed, index, period.start),
        beyond,
        quoted_step(books.book[first + np.flatnonzero(books.tradable[first:])[::30]], day.price_scale),
        sum((_count_left_out(books, bin_edges(books, span, bin)) for span in period.spans), Counter()),
        bool(np.diff(books.flows.hidden[first:]).any()),
    )


def _count_left_out(books: Books, edges: slice) -> Counter[str]:
    """The bins between these edges that lack a tradable book at one end, by cause."""
    day, times, top = books.day, books.times[edges], books.book[edges, 0]
    halted = np.zeros(len(times), np.bool_)
    for start, end in day.halts:
        halted[np.searchsorted(times, start) : np.searchsorted(times, end)] = True
    causes = {
        OUTSIDE: (times < day.open) | (times > day.close),
        HALTED: halted,
        ONE_SIDED: (top[:, ASK_SIZE] == 0) | (top[:, BID_SIZE] == 0),
        CROSSED: top[:, BID_PRICE] >= top[:, ASK_PRICE],
        STUB: ~books.tradable[edges],
    }
    counts: Counter[str] = Counter()
    unexplained = ~(books.tradable[edges][:-1] & books.tradable[edges][1:])
    for cause, holds in causes.items():
        counts[cause] = int((unexplained & (holds[:-1] | holds[1:])).sum())
        unexplained &= ~(holds[:-1] | holds[1:])
    return +counts
