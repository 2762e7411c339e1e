"""Samples in time order, and intervals for estimates from such dependent data.

Every estimate here is a ratio of two sums over units in time order: a mean is totals over counts, and a
slope through the origin is Σxy over Σx². So one rule gives all their intervals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from impact.estimate import CONFIDENCE, Estimate
from lob.base.arrays import Bools, Floats, Ints

_DAYS_TO_CLUSTER = 3
_FEWEST_UNITS = 5


@dataclass(frozen=True, eq=False)
class SampleColumns:
    """Columns of equal length, in time order, that are joined across days and filtered together.

    `day` numbers a row's period, and `start` is in seconds on its day's clock.
    """

    day: Ints
    start: Ints

    def __len__(self) -> int:
        return len(self.day)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def where(self, chosen: Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


def ratio(numerators: Floats, denominators: Floats, days: Ints, memory: int = 1) -> Estimate:
    """Σ numerators / Σ denominators, with a HAC interval, or the one clustered by day if that is wider.

    `days` numbers each unit's day. `memory` is how many units apart two may still be much alike.
    """
    value = float(numerators.sum() / denominators.sum())
    if np.count_nonzero(denominators) < max(_FEWEST_UNITS, memory // 3):
        return Estimate(value, None, None)
    # The rule of Lazarus, Lewis, Stock and Watson (2018), cut for series with a long memory.
    waves = max(int(min(0.4 * len(numerators) ** (2 / 3), len(numerators) / memory)), 2)
    margin = _margin(numerators, denominators, waves)
    daily_numerators, daily_denominators = (
        np.bincount(days, sums).astype(np.float64) for sums in (numerators, denominators)
    )
    present = daily_denominators > 0
    if present.sum() >= _DAYS_TO_CLUSTER:
        by_day = _margin(daily_numerators[present], daily_denominators[present], int(present.sum()) - 1)
        margin = max(margin, by_day)
    return Estimate(value, value - margin, value + margin)


def positive_ratio(numerators: Floats, denominators: Floats, days: Ints, memory: int = 1) -> Estimate:
    """The same for a quantity that cannot be negative: its interval is symmetric in the logarithm."""
    plain = ratio(numerators, denominators, days, memory)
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


def _margin(numerators: Floats, denominators: Floats, waves: int) -> float:
    """Half an interval, from the `waves` slowest cosine waves in the units' influence on the estimate.

    This is the equal-weighted cosine estimator. With every wave, it takes the units to be independent.
    """
    from scipy.fft import dct

    total = denominators.sum()
    # What leaving each unit out would change. Plain residuals understate it where one large order rules.
    influence = (numerators - numerators.sum() / total * denominators) / np.maximum(
        total - denominators, 1e-9 * total
    )
    variance = (
        (len(numerators) - 1) ** 2
        / len(numerators)
        * np.mean(dct(influence, norm="ortho")[1 : waves + 1] ** 2)
    )
    effective_units = total**2 / (denominators**2).sum()
    return critical_value(min(waves, effective_units)) * math.sqrt(variance)
