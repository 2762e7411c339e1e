"""The difference between two groups' ratios, where the units of one day share its luck."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from impact.estimate import CONFIDENCE, Estimate
from impact.intervals import critical_value, ratio
from lob.base.arrays import Bools, Floats, Ints

_FEWEST_IN_A_GROUP = 5


@dataclass(frozen=True, eq=False)
class TwoGroups:
    """Units in time order, each in the `first` group or else the second. The rest is as `ratio` takes it."""

    first: Bools
    denominators: Floats
    days: Ints
    memory: int = 1

    def gap(self, numerators: Floats) -> float:
        """The first group's Σ numerators / Σ denominators, less the second's."""
        return float(np.where(self.first, numerators, -numerators) @ (1 / self._totals(self.denominators)))

    def difference(self, numerators: Floats, comparisons: int = 1) -> Estimate:
        """The `gap`, with an interval. Those of so many `comparisons` all hold at once, 19 times in 20.

        A move that costs both groups alike cancels, which two separate intervals would not show.
        """
        from scipy.special import stdtrit

        value = self.gap(numerators)
        if min(self.first.sum(), (~self.first).sum()) < _FEWEST_IN_A_GROUP:
            return Estimate(value, None, None)
        residuals = numerators / self._totals(self.denominators) - self._weights * (
            self._totals(numerators) / self._totals(self.denominators)
        )
        # Each group's weights add up to 1, so this is a ratio with the same error as the gap.
        error = ratio(np.where(self.first, residuals, -residuals), self._weights / 2, self.days, self.memory)
        if error.high is None:
            return Estimate(value, None, None)
        # `ratio` counts the days of both groups, but the one with fewer limits what is known.
        tail = (1 - CONFIDENCE) / 2 / comparisons
        widening = stdtrit(self._freedom, 1 - tail) / critical_value(self._pooled_freedom)
        margin = (error.high - error.value) * float(widening)
        return Estimate(value, value - margin, value + margin)

    def _totals(self, values: Floats) -> Floats:
        """For each unit, the sum over its group."""
        return np.asarray(np.where(self.first, values[self.first].sum(), values[~self.first].sum()))

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self.denominators / self._totals(self.denominators))

    @cached_property
    def _clusters(self) -> Ints:
        """Days, unless a group has only one. Then they are runs of units that share little."""
        if min(len(np.unique(self.days[own])) for own in (self.first, ~self.first)) > 1:
            return self.days
        return np.arange(len(self.days)) // self.memory

    @cached_property
    def _pooled_freedom(self) -> float:
        weights = np.bincount(self._clusters, self._weights / 2)
        return max(min(int(np.count_nonzero(weights)) - 1.0, 1 / float(weights @ weights)), 1)

    @cached_property
    def _freedom(self) -> float:
        each = [np.bincount(self._clusters[own], self._weights[own]) for own in (self.first, ~self.first)]
        return max(min(self._pooled_freedom, *(1 / float(weights @ weights) for weights in each)), 1)
