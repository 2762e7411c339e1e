"""Savings with intervals that allow for episodes overlapping in time."""

from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import critical_value
from lob.base.arrays import Bools, Floats, Ints

# With fewer days than this, an interval over days says almost nothing.
_ENOUGH_DAYS = 8
# Blocks grow past two horizons when there is room, because liquidity drifts more slowly than that.
_ENOUGH_BLOCKS = 20
_LONG_BREAK = 3600
TAIL = 0.05
FEW_UNITS = 5
"""With fewer independent units, nothing is called clearly better: they may agree by chance."""


@dataclass(frozen=True)
class Blocks:
    """The independent units: `of_episode` numbers them in time order; `touching` marks those that adjoin."""

    unit: str
    of_episode: Ints
    touching: Bools

    def __len__(self) -> int:
        return len(self.touching) + 1


def find_blocks(days: Ints, starts: Ints, horizon: int) -> Blocks:
    """Whole days when there are enough; otherwise equal parts of each stretch, two horizons or longer.

    The episodes are in time order, with their day's number and their starting second. A stretch runs on
    through midnight where the market does, and ends at a long break.
    """
    dates, day = np.unique(days, return_inverse=True)
    if len(dates) >= _ENOUGH_DAYS:
        return Blocks("days", day, np.zeros(len(dates) - 1, bool))
    times = 86_400 * days + starts
    gaps = np.diff(times)
    # A long stride is not a break.
    long_gap = max(_LONG_BREAK, 2 * int(np.median(gaps))) if len(gaps) else 0
    ends = (gaps > 2 * horizon) & ((gaps > long_gap) | (np.diff(days) > 0))
    firsts, stretch = np.flatnonzero(np.r_[True, ends]), np.cumsum(np.r_[0, ends])
    begins = times[firsts]
    spans = np.maximum.reduceat(times, firsts) - begins + 1
    counts = np.maximum(spans // max(2 * horizon, spans.sum() // _ENOUGH_BLOCKS), 1)
    within = (times - begins[stretch]) * counts[stretch] // spans[stretch]
    # Leaving a number out between stretches keeps their blocks from counting as neighbours.
    numbers, of_episode = np.unique(stretch * (counts.max() + 1) + within, return_inverse=True)
    return Blocks("blocks", of_episode, np.diff(numbers) == 1)


def ratio_of_means(top: Floats, bottom: Floats, blocks: Blocks) -> Estimate:
    """mean(top) / mean(bottom), with a Student interval from the blocks' linearised errors."""
    # Rounding error between equal costs has no spread, and would pass for a sure difference.
    top = np.where(np.abs(top) < 1e-10 * abs(bottom.mean()), 0.0, top)
    value = float(top.sum() / bottom.sum())
    count = len(blocks)
    if count < 2:
        return Estimate(value, None, None)
    errors = np.bincount(blocks.of_episode, top - value * bottom) / bottom.sum()
    # Neighbouring blocks share the episodes at their border. That may widen the interval, never narrow it.
    shared = max(float((errors[1:] * errors[:-1])[blocks.touching].sum()), 0.0)
    variance = ((errors**2).sum() + 2 * shared) * count / (count - 1)
    margin = critical_value(count - 1) * float(np.sqrt(variance))
    return Estimate(value, value - margin, value + margin)


def mean_of(values: Floats, blocks: Blocks) -> Estimate:
    return ratio_of_means(values, np.ones(len(values)), blocks)


def surely_positive(values: Floats, blocks: Blocks) -> bool:
    """Whether the mean's interval lies above zero, both with and without the block that helps it most."""
    luckiest = int(np.bincount(blocks.of_episode, values).argmax())
    kept = blocks.of_episode != luckiest
    numbers = blocks.of_episode[kept]
    touching = np.delete(blocks.touching, min(luckiest, len(blocks.touching) - 1))
    others = Blocks(blocks.unit, numbers - (numbers > luckiest), touching)
    return all((each.low or 0) > 0 for each in (mean_of(values, blocks), mean_of(values[kept], others)))


def tail_mean(costs: Floats) -> float:
    """The mean of the dearest 5% of episodes."""
    return float(np.sort(costs)[-max(round(TAIL * len(costs)), 1) :].mean())
