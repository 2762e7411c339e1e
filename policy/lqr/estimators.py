"""Gradients from nothing but sampled costs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints

BlackBox = Callable[[Floats, Ints], Floats]
"""Takes candidates (n, *shape) and n non-negative seeds, and gives n costs. Equal seeds, equal randomness."""

# The most numbers that one call's candidates may hold.
_BATCH = 1 << 20


class SampledGradient(NamedTuple):
    slopes: Floats
    """Independent estimates of the gradient, (n, *shape)."""
    curvature: Floats
    """The second derivative in each coordinate alone; 0 from an estimator that cannot tell."""
    trajectories: int

    @property
    def gradient(self) -> Floats:
        mean: Floats = self.slopes.mean(axis=0)
        return mean


def one_point(
    costs: BlackBox, point: Floats, radius: Floats, samples: int, random: np.random.Generator
) -> SampledGradient:
    """The paper's Algorithm 1: for each slice t of axis 0, the mean of (D / r²) c U over fresh trajectories.

    U is uniform on the sphere of radius r; where `radius` varies within a slice, on that ellipsoid.
    """
    slices = point.reshape(len(point), -1)
    steps, dimension = slices.shape
    radius = radius.reshape(slices.shape)
    total = np.zeros_like(slices)
    for count in _batches(samples, steps * point.size):
        directions = random.standard_normal((count, steps, dimension))
        directions /= np.sqrt(np.einsum("itd,itd->it", directions, directions))[..., None]
        candidates = np.empty((count, steps, steps, dimension))
        candidates[:] = slices
        np.einsum("ittd->itd", candidates)[:] += radius * directions
        drawn = costs(candidates.reshape(-1, *point.shape), draw_seeds(random, count * steps))
        total += np.einsum("it,itd->td", drawn.reshape(count, steps), directions)
    gradient = total * dimension / (samples * radius)
    return SampledGradient(gradient.reshape(1, *point.shape), np.zeros_like(point), samples * steps)


def antithetic(
    costs: BlackBox, point: Floats, radius: Floats, samples: int, random: np.random.Generator
) -> SampledGradient:
    """At least `samples` mirrored pairs, each along one coordinate, all coordinates on the same seeds.

    A pair's difference drops the level of the cost and the luck of the seed. Moving one coordinate at
    a time keeps a steep coordinate's noise out of a flat one's estimate, and sharing seeds keeps noise
    out of the directions in which two coordinates cancel. One more cost a seed, at the point itself,
    gives the curvatures.
    """
    size = point.size
    seeds = draw_seeds(random, math.ceil(samples / size))
    moves = np.concatenate([radius.ravel(), -radius.ravel(), [0.0]])
    drawn = np.empty(len(seeds) * len(moves))
    done = 0
    for count in _batches(len(drawn), size):
        rows = np.arange(count)
        seed, move = np.divmod(done + rows, len(moves))
        candidates = np.empty((count, size))
        candidates[:] = point.ravel()
        candidates[rows, move % size] += moves[move]
        drawn[done : done + count] = costs(candidates.reshape(-1, *point.shape), seeds[seed])
        done += count
    table = drawn.reshape(len(seeds), -1)
    above, below = (table[:, :-1] - table[:, -1:]).reshape(-1, 2, *point.shape).swapaxes(0, 1)
    return SampledGradient(
        (above - below) / (2 * radius), (above + below).mean(axis=0) / radius**2, len(drawn)
    )


def draw_seeds(random: np.random.Generator, count: int) -> Ints:
    return random.integers(1 << 62, size=count)


def _batches(count: int, numbers_each: int) -> list[int]:
    most = max(1, _BATCH // numbers_each)
    return [min(most, count - done) for done in range(0, count, most)]
