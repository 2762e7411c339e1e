"""What one side of the book holds and what it charges, minute by minute."""

from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import SampleColumns, positive_ratio, power
from lob.base.arrays import Floats, Ints
from lob.walker import FIRST_LEVEL, QUEUE, walk_all

ORDER_SIZES = np.unique(np.floor(np.outer(10.0 ** np.arange(15), (1, 1.5, 2, 3, 5, 7))))
"""The orders that are walked, in lots. They are fixed so that days can be read once, one at a time."""

NEAR_LEVELS = 5
"""Beta is fitted on orders that reach about this deep, so that it hardly depends on the levels stored."""

# Books a second apart are nearly the same book. A prime step avoids flows that run on round times.
_WALK_STEP = 13
# Spread and depth drift over tens of minutes.
_MEMORY_MINUTES = 90


@dataclass(frozen=True, eq=False)
class LiquidityByMinute(SampleColumns):
    """Sums over each minute's tradable books, of which there are `books`, one a second.

    `queues` sums lots and `occupied` counts books, by level. `walks` of the books were walked: by order
    size, `concessions` sums the price given up from the best price. `near_depth` is the
    lots in the first NEAR_LEVELS levels of one such book, or NaN.
    """

    books: Floats
    half_spreads: Floats
    queues: Floats
    occupied: Floats
    walks: Floats
    concessions: Floats
    near_depth: Floats


def sum_minutes(ladder: Floats, day: int, start: int) -> tuple[LiquidityByMinute, Floats]:
    """Summarise a ladder of books a second apart from `start`.

    Also gives, by order size and summed over all walks, the part of `concessions` paid beyond the visible
    depth (row 0), and the share of the order filled there (row 1).
    """
    # The closing second joins the last minute.
    firsts = np.arange(0, max(len(ladder) - 1, 1), 60)
    tradable = np.isfinite(ladder[:, FIRST_LEVEL])
    sizes = np.where(tradable[:, None], ladder[:, FIRST_LEVEL + 1 :: 2], 0.0)
    rows = _WALK_STEP * np.flatnonzero(tradable[::_WALK_STEP])
    minute = np.minimum(rows // 60, len(firsts) - 1)
    concessions, beyond = _walk_sizes(ladder[rows])
    near_depth = np.full(len(firsts), np.nan)
    near_depth[minute] = near_depths(ladder[rows])
    minutes = LiquidityByMinute(
        day=np.full(len(firsts), day),
        start=start + firsts,
        books=np.add.reduceat(tradable, firsts, dtype=np.float64),
        half_spreads=np.add.reduceat(np.where(tradable, ladder[:, FIRST_LEVEL], 0.0), firsts),
        queues=np.add.reduceat(sizes, firsts),
        occupied=np.add.reduceat(sizes > 0, firsts, dtype=np.float64),
        walks=np.bincount(minute, minlength=len(firsts)).astype(np.float64),
        concessions=np.column_stack([np.bincount(minute, size, len(firsts)) for size in concessions]),
        near_depth=near_depth,
    )
    return minutes.where(minutes.books > 0), beyond


def near_depths(ladder: Floats) -> Floats:
    """The lots in each book's first NEAR_LEVELS levels. One that is out of sight holds a typical queue."""
    sizes = ladder[:, FIRST_LEVEL + 1 :: 2][:, :NEAR_LEVELS]
    return np.asarray(sizes.sum(axis=1) + (NEAR_LEVELS - (sizes > 0).sum(axis=1)) * ladder[:, QUEUE])


def largest_order(minutes: LiquidityByMinute) -> int:
    """The largest of ORDER_SIZES that the median book fills within NEAR_LEVELS levels."""
    return int(ORDER_SIZES[np.nanmedian(minutes.near_depth) >= ORDER_SIZES][-1])


def slope_weights(largest: int) -> Floats:
    """Weights that turn concessions by order size into their least-squares slope through the origin."""
    sizes = np.where(largest >= ORDER_SIZES, ORDER_SIZES, 0.0)
    return np.asarray(sizes / (sizes @ sizes))


def fit_beta(minutes: LiquidityByMinute, largest: int, size_step: float) -> Estimate:
    """Per unit, on orders of up to `largest` lots."""
    return mean_of(minutes.concessions @ slope_weights(largest) / size_step, minutes.walks, minutes.day)


def fit_beta_flat(minutes: LiquidityByMinute, tick: float, size_step: float) -> Estimate:
    return power(
        mean_of(minutes.queues.sum(axis=1) * size_step, minutes.occupied.sum(axis=1), minutes.day),
        -1,
        tick / 2,
    )


def fit_half_spread(minutes: LiquidityByMinute) -> Estimate:
    return mean_of(minutes.half_spreads, minutes.books, minutes.day)


def mean_of(sums: Floats, counts: Floats, days: Ints) -> Estimate:
    """The mean of a positive feature of the book, from its sums by minute."""
    return positive_ratio(sums, counts, days, _MEMORY_MINUTES)


def _walk_sizes(ladder: Floats) -> tuple[Floats, Floats]:
    best, prices, sizes = ladder[:, FIRST_LEVEL], ladder[:, FIRST_LEVEL::2], ladder[:, FIRST_LEVEL + 1 :: 2]
    orders = ORDER_SIZES[:, None]
    concessions = np.maximum(np.array([walk_all(ladder, size) for size in ORDER_SIZES]) / orders - best, 0)
    whole_book = ((prices - best[:, None]) * sizes).sum(axis=1)
    paid_beyond = np.maximum(concessions - whole_book / orders, 0).sum(axis=1)
    filled_beyond = np.maximum(1 - sizes.sum(axis=1) / orders, 0).sum(axis=1)
    return concessions, np.array([paid_beyond, filled_beyond])
