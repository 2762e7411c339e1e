"""Gradients from nothing but sampled costs. Each estimator also says how many trajectories it drew."""

import math
from collections.abc import Callable

import numpy as np

from lob.base.arrays import Floats, Ints

BlackBox = Callable[[Floats, Ints], Floats]
"""Takes candidates (n, *shape) and n non-negative seeds, and gives n costs. Equal seeds, equal randomness."""

# The most numbers that one call's candidates may hold.
_BATCH = 1 << 20


def one_point(
    costs: BlackBox, point: Floats, radius: Floats, samples: int, random: np.random.Generator
) -> tuple[Floats, int]:
    """The paper's Algorithm 1: for each slice t of axis 0, the mean of (D / r²) c U over fresh trajectories.

    U is uniform on the sphere of radius r; where `radius` varies within a slice, on that ellipsoid.
    """
    slices = point.reshape(len(point), -1)
    steps, dimension = slices.shape
    radius = radius.reshape(slices.shape)
    total = np.zeros_like(slices)
    each = np.arange(steps)
    for count in _batches(samples, steps * point.size):
        directions = random.standard_normal((count, steps, dimension))
        directions /= np.sqrt(np.einsum("itd,itd->it", directions, directions))[..., None]
        candidates = np.tile(slices, (count, steps, 1, 1))
        candidates[:, each, each] += radius * directions
        drawn = costs(candidates.reshape(-1, *point.shape), _scenarios(random, count * steps))
        total += np.einsum("it,itd->td", drawn.reshape(count, steps), directions)
    return (total * dimension / (samples * radius)).reshape(point.shape), samples * steps


def antithetic(
    costs: BlackBox, point: Floats, radius: Floats, samples: int, random: np.random.Generator
) -> tuple[Floats, int]:
    """At least `samples` mirrored pairs, each along one coordinate, all coordinates on the same scenarios.

    A pair's difference drops the level of the cost and the luck of the scenario. Moving one coordinate at
    a time keeps a steep coordinate's noise out of a flat one's estimate, and sharing scenarios keeps noise
    out of the directions in which two coordinates cancel.
    """
    flat, radius = point.ravel(), radius.ravel()
    scenarios = _scenarios(random, math.ceil(samples / flat.size))
    total = np.zeros_like(flat)
    done = 0
    for count in _batches(len(scenarios) * flat.size, 2 * flat.size):
        pairs = np.arange(count)
        scenario, coordinate = np.divmod(done + pairs, flat.size)
        candidates = np.empty((count, 2, flat.size))
        candidates[:] = flat
        candidates[pairs, 0, coordinate] += radius[coordinate]
        candidates[pairs, 1, coordinate] -= radius[coordinate]
        drawn = costs(candidates.reshape(-1, *point.shape), scenarios[scenario].repeat(2))
        total += np.bincount(coordinate, drawn[0::2] - drawn[1::2], flat.size)
        done += count
    return (total / (2 * len(scenarios) * radius)).reshape(point.shape), 2 * done


def _scenarios(random: np.random.Generator, count: int) -> Ints:
    return random.integers(1 << 62, size=count)


def _batches(count: int, numbers_each: int) -> list[int]:
    most = max(1, _BATCH // numbers_each)
    return [min(most, count - done) for done in range(0, count, most)]
