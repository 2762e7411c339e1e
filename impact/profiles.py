"""The calibration spread out: by book level, by order size, by time of day and by day."""

from dataclasses import dataclass

import numpy as np

from impact.doubts import FEWEST_BINS
from impact.estimate import Estimate
from impact.liquidity import ORDER_SIZES, Minutes, fit_beta, fit_half_spread, mean_of, slope_weights
from impact.measurements import Measurements
from impact.model import ImpactModel
from impact.regression import Bins, regress
from lob.spellings import format_window

_HALF_HOUR = 1800


@dataclass(frozen=True)
class Queue:
    """The mean shares at a level, 1 being the best, in the share `occupied` of books that have the level."""

    level: int
    shares: Estimate
    occupied: float


@dataclass(frozen=True)
class OrderCost:
    """What one market order gives up against the mid, per unit, as quoted.

    `replayed` is the mean over walked books, with the share `beyond_depth` of the order filled past their
    last visible level. The others are predictions: the half-spread, plus beta × shares (`predicted`), plus
    beta_flat × shares (`flat`), or plus a multiple of √shares fitted on the same orders as beta.
    """

    shares: int | float
    replayed: Estimate
    predicted: float
    flat: float
    square_root: float
    beyond_depth: float


@dataclass(frozen=True)
class SliceEstimates:
    """The estimates from one day, or from one stretch of every day. None where there is too little data."""

    label: str
    bins: int
    gamma: Estimate | None
    sigma: Estimate | None
    beta: Estimate | None
    half_spread: Estimate | None


def queue_profile(minutes: Minutes, size_step: float) -> tuple[Queue, ...]:
    books = minutes.books.sum()
    return tuple(
        Queue(level, mean_of(shares * size_step, occupied, minutes.day), float(occupied.sum() / books))
        for level, (shares, occupied) in enumerate(zip(minutes.queues.T, minutes.occupied.T, strict=True), 1)
        if occupied.any()
    )


def cost_curve(data: Measurements, model: ImpactModel) -> tuple[OrderCost, ...]:
    """From small orders to a few times the largest that beta was fitted on, to show where it fails."""
    minutes, half_spread = data.minutes, model.half_spread.value
    walks, largest = minutes.walks.sum(), model.instrument.lots(model.largest_order)
    roots = np.sqrt(ORDER_SIZES) * (slope_weights(largest) > 0)
    root_slope = minutes.concessions.sum(axis=0) @ roots / (roots @ roots) / walks
    spreads = minutes.half_spreads / minutes.books * minutes.walks
    # Fewer books are walked than are sampled: give both the same mean spread.
    spreads *= half_spread * walks / spreads.sum()
    return tuple(
        OrderCost(
            shares=model.instrument.size(size),
            replayed=mean_of(spreads + minutes.concessions[:, index], minutes.walks, minutes.day),
            predicted=float(half_spread + model.beta.value * size * data.size_step),
            flat=float(half_spread + model.beta_flat.value * size * data.size_step),
            square_root=float(half_spread + root_slope * np.sqrt(size)),
            beyond_depth=float(data.beyond[1, index] / walks),
        )
        for index, size in enumerate(ORDER_SIZES)
        if largest / 10 <= size <= 4 * largest
    )


def by_day(data: Measurements, model: ImpactModel) -> tuple[SliceEstimates, ...]:
    bins, minutes = data.bins, data.minutes
    return tuple(
        _fit_slice(
            str(period.day.date), bins.where(bins.day == day), minutes.where(minutes.day == day), model
        )
        for day, period in enumerate(data.periods)
    )


def by_time_of_day(data: Measurements, model: ImpactModel) -> tuple[SliceEstimates, ...]:
    """Half hours from the window's start, or longer stretches where it takes them to hold ten bins."""
    bins, minutes = data.bins, data.minutes
    start, end = min(each.start for each in data.periods), max(each.end for each in data.periods)
    spans = {span for period in data.periods for span in period.spans}
    step = _HALF_HOUR * -(-2 * FEWEST_BINS * data.bin // (_HALF_HOUR * len(data.periods)))
    return tuple(
        _fit_slice(
            format_window(first, min(first + step, end)),
            bins.where((first <= bins.start) & (bins.start < first + step)),
            minutes.where((first <= minutes.start) & (minutes.start < first + step)),
            model,
        )
        for first in range(start, end, step)
        if any(opens < first + step and first < closes for opens, closes in spans)
    )


def _fit_slice(label: str, bins: Bins, minutes: Minutes, model: ImpactModel) -> SliceEstimates:
    largest, step = model.instrument.lots(model.largest_order), model.instrument.size_step
    fit = regress(bins, bins.mfi) if len(bins) >= FEWEST_BINS else None
    return SliceEstimates(
        label=label,
        bins=len(bins),
        gamma=fit.slope if fit and bins.mfi.any() else None,
        sigma=fit.sigma if fit else None,
        beta=fit_beta(minutes, largest, step) if minutes.walks.any() else None,
        half_spread=fit_half_spread(minutes) if len(minutes) else None,
    )
