"""How far a sampled gradient moves the parameters: by the paper's fixed step, or by one that adapts.

Both rules keep `size`, each coordinate's natural length, and `stride`, how far a typical gradient moves it.
"""

import math

import numpy as np

from lob.base.arrays import Floats
from policy.lqr.estimators import BlackBox, SampledGradient, draw_seeds
from policy.lqr.projection import Projection

_FIRST_RATE = 0.1
_LAST_RATE = 0.04
_MOMENTUM = 0.8
# Below this share of its scale, a coordinate's curvature is more likely a kink or rounding than a bowl.
_LEAST_SIZE = 0.05
_WIDEST_BLOCK = 64
_AUDIT_EVERY = 10
_AUDIT_SEEDS = 100


class FixedStep:
    """K ← Π(K − η ∇C)."""

    def __init__(self, step_size: float, scale: Floats, project: Projection | None) -> None:
        self.size = scale
        self.stride = np.ones_like(scale)
        self._step_size, self._project = step_size, project
        self._square = np.zeros_like(scale)

    def step(self, point: Floats, sampled: SampledGradient, iteration: int, done: float) -> Floats:
        gradient = sampled.gradient
        self._square += (gradient * gradient - self._square) / _memory(iteration)
        self.stride = self._step_size * _typical(self._square)
        moved = point - self._step_size * gradient
        return self._project(moved, np.ones_like(moved)) if self._project else moved


class AdaptiveStep:
    """Steps that do not depend on the cost's units, and only weakly on the parameters'.

    As in Adam, each coordinate moves by a shrinking share of its size, times its recent mean gradient over
    its typical one. Three things are added:

    - The size is the distance over which the coordinate's curvature changes its slope by as much as
      seeds do, kept between a twentieth of its scale and the whole of it.
    - Within a block (a slice of axis 0, or all of a flat vector) gradients are decorrelated, so the run
      follows a valley, such as two gains on states that move together, as fast as it descends into it.
    - Early steps are audited, and undone if they clearly raised the cost. An overshoot can otherwise end on
      a plateau, such as selling everything at once, where no gradient leads back.
    """

    def __init__(self, start: Floats, scale: Floats, project: Projection | None) -> None:
        self.size = self.stride = scale
        self._start, self._scale, self._project = start, scale, project
        widths = (start[0].size if start.ndim > 1 else start.size, start.shape[-1], 1)
        self._width = next(width for width in widths if width <= _WIDEST_BLOCK)
        self._mean, self._square, self._curvature = np.zeros((3, *start.shape))
        self._moments = np.zeros((start.size // self._width, self._width, self._width))
        self._best = start
        self._trust = 1.0
        self._age = 0
        self._level = math.inf

    def step(self, point: Floats, sampled: SampledGradient, iteration: int, done: float) -> Floats:
        self._learn(sampled)
        # A coordinate that has travelled further than its scale was given too small a one.
        largest = np.maximum(self._scale, np.abs(point - self._start))
        spread = np.sqrt(np.einsum("bii->bi", self._moments))
        reach = np.where(self._curvature > 0, spread.reshape(point.shape) / self._curvature, np.inf)
        self.size = np.minimum(np.maximum(reach, _LEAST_SIZE * self._scale), largest)
        rate = self._trust * _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** done
        self.stride = rate * self.size
        typical = _typical(self._square)
        signal = self._mean / typical
        move = self._blocks(self.stride) * self._decorrelate(self._blocks(signal), spread)
        move /= np.maximum(1.0, np.abs(move / self._blocks(rate * largest)).max(axis=1, keepdims=True))
        moved = point - move.reshape(point.shape)
        if not self._project:
            return moved
        # Projections know only coordinate-wise units, so a block that meets the boundary steps in those.
        units = np.sqrt(self.stride / typical)
        outside = self._blocks(self._project(moved, units) != moved).any(axis=1, keepdims=True)
        if not outside.any():
            return moved
        plain = np.where(outside, self._blocks(point - self.stride * signal), self._blocks(moved))
        return self._project(plain.reshape(point.shape), units)

    def audit(
        self, costs: BlackBox, point: Floats, iteration: int, random: np.random.Generator
    ) -> tuple[Floats, int]:
        """The point to go on from, and the trajectories drawn to decide."""
        if iteration > _AUDIT_EVERY and iteration % _AUDIT_EVERY:
            return point, 0
        rivals = np.empty((_AUDIT_SEEDS, 2, *point.shape))
        rivals[:, 0], rivals[:, 1] = point, self._best
        drawn = costs(rivals.reshape(-1, *point.shape), draw_seeds(random, _AUDIT_SEEDS).repeat(2))
        excess = drawn[0::2] - drawn[1::2]
        if excess.mean() <= 0:
            self._best, self._trust = point, min(1.0, 1.2 * self._trust)
            if (level := np.abs(drawn[0::2]).mean()) < self._level / 4:
                # Slopes from where the cost was several times higher say nothing about here.
                self._level, self._age = level, 0
        elif not excess.mean() <= 2 * excess.std() / math.sqrt(_AUDIT_SEEDS) < math.inf:
            point, self._trust = self._best, max(1e-6, self._trust / 2)
            self._mean = np.zeros_like(point)
        return point, len(drawn)

    def _learn(self, sampled: SampledGradient) -> None:
        self._age += 1
        gradient, memory = sampled.gradient, _memory(self._age)
        slopes = sampled.slopes.reshape(len(sampled.slopes), -1, self._width).swapaxes(0, 1)
        self._mean += max(1 - _MOMENTUM, 1 / self._age) * (gradient - self._mean)
        self._square += (gradient * gradient - self._square) / memory
        self._curvature += (sampled.curvature - self._curvature) / memory
        self._moments += (slopes.mT @ slopes / len(sampled.slopes) - self._moments) / memory

    def _decorrelate(self, signal: Floats, spread: Floats) -> Floats:
        """Apply the inverse square root of each block's gradient correlations, damped while they are new."""
        spread = np.where(spread > 0, spread, 1.0)
        values, vectors = np.linalg.eigh(self._moments / spread[:, :, None] / spread[:, None, :])
        along = (signal[:, None, :] @ vectors)[:, 0] / np.sqrt(values + max(1e-6, self._age**-2))
        decorrelated: Floats = (vectors @ along[..., None])[..., 0]
        return decorrelated

    def _blocks(self, values: Floats) -> Floats:
        return values.reshape(-1, self._width)


def _memory(iteration: int) -> float:
    """How many iterations a running mean spans.

    A short memory at first forgets a steep start. A long one later keeps a rare large gradient from
    shrinking its own step, which would lead towards the median cost and away from the mean.
    """
    return min(iteration, 2 + iteration / 10)


def _typical(square: Floats) -> Floats:
    """A coordinate that has had no effect yet stays put, so any positive size does for it."""
    return np.sqrt(np.where(square > 0, square, square.max() or 1.0))
