"""Y, the strength of market impact, from what finished parent orders paid.

    (cost − half spread) / σ = Y × the law's cost for an even pace at Y = 1 + noise

The noise is mostly what the price did anyway, so it grows with an order's length and is shared within a day.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from impact.estimate import CONFIDENCE, Estimate
from impact.intervals import SampleColumns, ratio
from lob.base.arrays import Floats, Ints
from lob.models.market_impact import DEFAULT_STRENGTH, HALF_LIFE_IN_DAYS, MOST_STRENGTH, even_cost

FEW_ORDERS, FEW_DAYS = 30, 4
# How far one day's Y is taken to lie from the usual one, where the days are too few to show it.
_DAY_TO_DAY = 0.3
# In days of trading: the noise that stale quotes and ticks give even an instant order, and a night's gap.
_LEAST_NOISE, _NIGHT = 0.01, 0.25
# The prior is Student's in log Y: its tails are heavy, so that orders which clearly contradict it win.
# Published fits lie outside the default's range too, so that is taken to hold four times in five.
_PRIOR_FREEDOM, _PRIOR_QUANTILE = 4, 1.533
_NORMAL_QUANTILE = 1.959964


@dataclass(frozen=True, eq=False)
class ParentOrders(SampleColumns):
    """In order of `start`, which like `end` is in seconds since 1970. `sign` is 1 for a sale.

    `cost` and `half_spread` are shares of the arrival mid, and `size` of a day's volume. `length` is in days
    of trading, and `nights` counts the closes that an order was held over.
    """

    end: Ints
    sign: Ints
    size: Floats
    length: Floats
    nights: Ints
    cost: Floats
    half_spread: Floats
    volatility: Floats

    @cached_property
    def law(self) -> Floats:
        """The law's cost at Y = 1, in units of σ."""
        pairs = zip(self.size.tolist(), self.length.tolist(), strict=True)
        return np.array([even_cost(size, length, HALF_LIFE_IN_DAYS) for size, length in pairs])

    @property
    def excess(self) -> Floats:
        """The cost beyond the half spread, in units of σ."""
        return (self.cost - self.half_spread) / self.volatility

    @property
    def noise(self) -> Floats:
        """The variance of `excess`. A random walk's mean over a time has a third of that time's variance."""
        return (self.length + _NIGHT * self.nights + _LEAST_NOISE) / 3

    @property
    def effective_days(self) -> float:
        """How many days of equal weight in the fit would tell as much."""
        weights = np.bincount(self.day, self.law**2 / self.noise)
        return float(weights.sum() ** 2 / (weights**2).sum())

    def predicted(self, strength: float) -> Floats:
        """What the law and the half spread make of each order's `cost`."""
        return self.half_spread + strength * self.volatility * self.law

    def ratio(self, numerators: Floats, denominators: Floats) -> Estimate:
        return ratio(numerators, denominators, self.day, mean_overlap(self.start, self.end))


def mean_overlap(starts: Ints, ends: Ints) -> int:
    """How many orders begin during one, itself included. `starts` are sorted."""
    overlapping = np.searchsorted(starts, ends, side="right") - np.arange(len(starts))
    return max(round(float(overlapping.mean())), 1)


def fit_strength(orders: ParentOrders) -> Estimate:
    """Weighted least squares through the origin. It always has an interval.

    A few orders or days may agree by luck, so theirs is at least as wide as a random walk would make it.
    """
    pull = orders.law / orders.noise
    found = orders.ratio(pull * orders.excess, pull * orders.law)
    margin = 0.0 if found.high is None else found.high - found.value
    if found.high is None or len(orders) < FEW_ORDERS or orders.effective_days < FEW_DAYS:
        pull = pull / (pull @ orders.law)
        # A day's drift costs all its sales alike, and pays its purchases.
        drifts = np.bincount(orders.day, pull * orders.sign * np.minimum(orders.length, 1) / 2)
        variance = pull**2 @ orders.noise + drifts @ drifts + _DAY_TO_DAY**2 / orders.effective_days
        margin = max(margin, _NORMAL_QUANTILE * math.sqrt(variance))
    return Estimate(found.value, found.value - margin, found.value + margin)


def with_prior(fitted: Estimate) -> Estimate:
    """The median and the 95% range of Y, given the fit and the default as a prior."""
    assert fitted.high is not None
    value = min(fitted.value, MOST_STRENGTH)
    error = max((fitted.high - fitted.value) / _NORMAL_QUANTILE, 1e-9)
    grid = np.union1d(np.geomspace(1e-4, MOST_STRENGTH, 4000), value + error * np.linspace(-8, 8, 1001))
    grid = grid[(grid > 0) & (grid <= MOST_STRENGTH)]
    middles, prior = (grid[1:] + grid[:-1]) / 2, DEFAULT_STRENGTH
    # The default's range is lopsided, so each side has its own scale, and half of the probability.
    ends = np.where(middles < prior.strength, prior.low, prior.high)
    scale = np.abs(np.log(ends / prior.strength)) / _PRIOR_QUANTILE
    distance = np.log(middles / prior.strength) / scale
    log_prior = -(_PRIOR_FREEDOM + 1) / 2 * np.log1p(distance**2 / _PRIOR_FREEDOM) - np.log(scale * middles)
    log_posterior = log_prior - ((middles - value) / error) ** 2 / 2
    below = np.append(0, np.cumsum(np.exp(log_posterior - log_posterior.max()) * np.diff(grid)))
    tail = (1 - CONFIDENCE) / 2
    return Estimate(*np.interp(below[-1] * np.array([0.5, tail, 1 - tail]), below, grid).tolist())


def scatter(orders: ParentOrders, strength: float) -> float | None:
    """How widely the costs lie round the fit, over what their volatility implies. None if too few can tell.

    It is near 1 if the volatility is a day's, and near 1/16 if it is a year's.
    """
    residuals = np.abs(orders.excess - strength * orders.law) / np.sqrt(orders.noise)
    lasting = residuals[orders.length > _LEAST_NOISE / 10]
    # The median distance of a normal variable from its mean.
    return float(np.median(lasting)) / 0.6745 if len(lasting) >= 10 else None
