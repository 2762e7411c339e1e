"""Read each day once and keep only the sums that the estimates need, and say when they are too few."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.liquidity import Minutes, sum_minutes
from impact.regression import Bins, bin_edges, cut_bins
from impact.resilience import Moments, sum_moments
from lob import Store
from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.base.parallel import run_parts
from lob.base.progress import Progress
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE
from lob.periods import Period, describe_periods
from lob.sampling import Books, sample_period
from lob.ticks import quoted_step
from lob.walker import build_ladder

OUTSIDE = "outside the hours that the data covers"
HALTED = "in a halt or a gap in the data"
ONE_SIDED = "at a book with an empty side"
CROSSED = "at a crossed or locked book"
STUB = "at a book with only a stub quote on one side"


FEWEST_BINS = 5
_ENOUGH_BINS = 30
_MUCH_BEYOND_DEPTH = 0.5
_MANY_LEFT_OUT = 0.05


def count_absences(books: Books, edges: slice) -> Counter[str]:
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


def describe_absences(counts: Counter[str]) -> str:
    return ", ".join(
        f"{count:,} {'ends' if count == 1 else 'end'} {cause}" for cause, count in counts.most_common()
    )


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
    minutes: Minutes
    moments: Moments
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
        Minutes.join([day.minutes for day in days]),
        Moments.join([day.moments for day in days]),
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
        sum((count_absences(books, bin_edges(books, span, bin)) for span in period.spans), Counter()),
        bool(np.diff(books.flows.hidden[first:]).any()),
    )


def check_enough(data: Measurements) -> None:
    if len(data.bins) >= FEWEST_BINS and data.minutes.walks.any():
        return
    where = f"{data.periods[0].day.symbol} ({describe_periods(data.periods)})"
    causes = [cause for cause, _ in data.left_out.most_common() if cause != OUTSIDE]
    advice = "Widen the window, add days, or use shorter bins."
    if causes and not len(data.minutes):
        fault = "crossed" if causes[0] == CROSSED else "not tradable"
        raise InputError(
            f"Cannot calibrate {where}: its book is {fault} throughout. Of its bins, "
            f"{describe_absences(data.left_out)}. Check the file and its columns, or choose other hours."
        )
    if data.left_out:
        advice = f"Of the others, {describe_absences(data.left_out)}. {advice}"
    raise InputError(
        f"Too little data to calibrate {where}: it has {len(data.bins)} bins of {data.bin} s with a "
        f"tradable book at both ends, and at least {FEWEST_BINS} are needed, which is "
        f"{FEWEST_BINS * data.bin:,} s of open market. {advice}"
    )


def _gamma_warnings(data: Measurements, gamma: Estimate) -> list[str]:
    if not data.bins.mfi.any():
        cause, remedy = "the data has no trades, or no net buying or selling", "Ingest trades with the books."
        if data.has_hidden_flow and not data.hidden:
            cause, remedy = "all the trades are hidden executions", "To count those, calibrate with --hidden."
        return [
            f"gamma cannot be measured, because {cause}. It is taken as 0, so own impact full adds no "
            "lasting impact, and sigma is all of the mid's movement. The spread and beta need only books. "
            f"{remedy}"
        ]
    if gamma.high is not None and gamma.high < 0:
        return [
            f"gamma is {gamma:.3g}: the price falls when the data says that buyers trade. The trades' sides "
            "are probably reversed. Check whether the file gives the aggressor's side or the resting order's."
        ]
    if gamma.low is None or gamma.low <= 0:
        return [
            f"gamma is {gamma:.3g}, so this data shows no clear lasting impact. That does not prove there "
            "is none: calibrate on more days."
        ]
    return []


def model_warnings(data: Measurements, gamma: Estimate, beta: Estimate, beyond: float) -> list[str]:
    warnings, bins, left_out = [], len(data.bins), data.left_out.total()
    if beta.value <= gamma.value / 2:
        warnings.append(
            f"beta ({beta.value:.3g}) is not above gamma/2 ({gamma.value / 2:.3g}), so the Almgren-Chriss "
            "problem has no minimum. Its schedule falls back to delta = beta."
        )
    warnings += _gamma_warnings(data, gamma)
    if beyond > _MUCH_BEYOND_DEPTH:
        warnings.append(
            f"{beyond:.0%} of beta rests on liquidity beyond the visible depth, which is assumed and not "
            "seen. Use data with more levels."
        )
    if bins < _ENOUGH_BINS:
        warnings.append(
            f"The calibration rests on only {bins} bins, so its estimates and intervals are rough."
        )
    if left_out > _MANY_LEFT_OUT * (bins + left_out):
        warnings.append(
            f"{left_out:,} of {bins + left_out:,} calibration bins were left out: "
            f"{describe_absences(data.left_out)}."
        )
    return warnings
