"""Intervals for estimates from dependent data.

Every estimate here is a ratio of two sums over units in time order: a mean is totals over counts, and a
slope through the origin is Σxy over Σx². So one rule gives all their intervals.
"""

import math

import numpy as np

from impact.estimate import CONFIDENCE, Estimate
from lob.base.arrays import Floats, Ints

DAYS_TO_CLUSTER = 3
_FEWEST_UNITS = 5


def ratio(tops: Floats, bottoms: Floats, days: Ints, memory: int = 1) -> Estimate:
    """Σ tops / Σ bottoms, with a HAC interval, or the one clustered by day if that is the wider.

    `days` numbers each unit's day. `memory` is how many units apart two may still be much alike.
    """
    value = float(tops.sum() / bottoms.sum())
    if np.count_nonzero(bottoms) < max(_FEWEST_UNITS, memory // 3):
        return Estimate(value, None, None)
    # The rule of Lazarus, Lewis, Stock and Watson (2018), cut for series with a long memory.
    waves = max(int(min(0.4 * len(tops) ** (2 / 3), len(tops) / memory)), 2)
    margin = _margin(tops, bottoms, waves)
    daily_tops, daily_bottoms = (np.bincount(days, sums).astype(np.float64) for sums in (tops, bottoms))
    present = daily_bottoms > 0
    if present.sum() >= DAYS_TO_CLUSTER:
        margin = max(margin, _margin(daily_tops[present], daily_bottoms[present], int(present.sum()) - 1))
    return Estimate(value, value - margin, value + margin)


def positive_ratio(tops: Floats, bottoms: Floats, days: Ints, memory: int = 1) -> Estimate:
    """The same for a quantity that cannot be negative: its interval is symmetric in the logarithm."""
    plain = ratio(tops, bottoms, days, memory)
    if plain.high is None or plain.value <= 0:
        return plain
    factor = math.exp(min(plain.high / plain.value - 1, 20))
    return Estimate(plain.value, plain.value / factor, plain.value * factor)


def power(estimate: Estimate, exponent: float, scale: float = 1.0) -> Estimate:
    """scale × estimate ** exponent, for a positive estimate."""
    value = scale * estimate.value**exponent
    if estimate.low is None or estimate.high is None:
        return Estimate(value, None, None)
    low, high = sorted(scale * end**exponent for end in (estimate.low, estimate.high))
    return Estimate(value, low, high)


def critical_value(freedom: float) -> float:
    """Student's two-sided quantile."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


def _margin(tops: Floats, bottoms: Floats, waves: int) -> float:
    """Half an interval, from the `waves` slowest cosine waves in the units' pulls on the estimate.

    This is the equal-weighted cosine estimator. With every wave, it takes the units to be independent.
    """
    from scipy.fft import dct

    total = bottoms.sum()
    # What leaving each unit out would change. Plain residuals understate it where one large order rules.
    pulls = (tops - tops.sum() / total * bottoms) / np.maximum(total - bottoms, 1e-9 * total)
    variance = (len(tops) - 1) ** 2 / len(tops) * np.mean(dct(pulls, norm="ortho")[1 : waves + 1] ** 2)
    weighty_units = total**2 / (bottoms**2).sum()
    return critical_value(min(waves, weighty_units)) * math.sqrt(variance)
