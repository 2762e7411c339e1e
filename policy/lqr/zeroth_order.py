"""Projected gradient descent on a black box: the one trainer, for LQR problems and for order books.

An estimator makes a gradient of sampled costs, and a step rule says how far that moves the parameters: by the
paper's fixed step, or by one that adapts. Both rules keep `size`, each coordinate's natural length, and
`stride`, how far a typical gradient moves it.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from policy.lqr.descent import Descent, Observer, Projection, divergence, require_settings

ITERATIONS = 1000
# The most numbers that one call's candidates may hold.
_BATCH = 1 << 20
# The seeds on which `natural_scale` measures the cost.
_PROBES = 8
# A gradient mapping this many standard errors from 0 stands out from its noise.
_STANDARD_ERRORS = 4.0
# Parameters this many times their typical size have blown up.
_BLOWN_UP = 1e9

# The adaptive step's share of a coordinate's size, at the start and at the end of a run.
_FIRST_RATE, _LAST_RATE = 0.1, 0.04
_MOMENTUM = 0.8
# Below this share of its scale, a coordinate's curvature is more likely a kink or rounding than a bowl.
_LEAST_SIZE = 0.05
_WIDEST_BLOCK = 64
_AUDIT_EVERY, _AUDIT_SEEDS = 10, 100

BlackBox = Callable[[Floats, Ints], Floats]
"""Takes candidates (n, *shape) and n non-negative seeds, and gives n costs. Equal seeds, equal randomness."""


class SampledGradient(NamedTuple):
    """What an estimator makes of one iteration's sampled costs."""

    slopes: Floats
    """Independent estimates of the gradient, (n, *shape)."""
    curvature: Floats
    """The second derivative in each coordinate alone; 0 from an estimator that cannot tell."""
    trajectories: int

    @property
    def gradient(self) -> Floats:
        mean: Floats = self.slopes.mean(axis=0)
        return mean


def minimise(
    costs: BlackBox,
    start: Floats,
    *,
    scale: Floats | None = None,
    project: Projection | None = None,
    estimator: Literal["antithetic", "one_point"] = "antithetic",
    step_size: float | None = None,
    radius: float | None = None,
    samples: int = 200,
    iterations: int = ITERATIONS,
    seed: int = 0,
    observe: Observer | None = None,
) -> Descent:
    """Minimise the mean of `costs` over its seeds, from `start`, which has any shape.

    `scale` is each coordinate's typical size (default: the root mean square of `start`, or 1). It sets the
    radius and the step when they are not given; given ones are in the caller's own units.

    Without `step_size`, the steps adapt (see `AdaptiveStep`) and the second half of the run is averaged.
    With it, the update is the paper's K ← Π(K − η ∇C).

    `samples` is the number of pairs an iteration, or for `one_point` the paper's m, drawn for each slice
    of axis 0. Candidates are not projected, so `costs` must accept points a radius outside the set.

    The run has converged if no coordinate's gradient mapping, averaged over the second half, stands out
    from its noise. A run that blows up raises `Diverged`.

    Args:
        costs: Takes n points and n seeds, and gives n costs. Equal seeds mean equal noise.
        start: The first point.
        scale: Shaped like `start`.
        project: The set that the point is kept in.
        estimator: Pairs of opposite perturbations, or the paper's single ones.
        step_size: η.
        radius: The length of a perturbation.
        samples: Perturbations in each iteration.
        iterations: The most to run.
        seed: Fixes the whole run.
        observe: Called after each iteration with its number and the point reached.
    """
    point = np.array(start, dtype=np.float64, ndmin=1)
    scale = _checked_scale(point, scale)
    if estimator not in _ESTIMATORS:
        raise InputError(f"{estimator!r} is not an estimator. Choose {' or '.join(_ESTIMATORS)}.")
    require_settings(step_size=step_size, radius=radius, samples=samples, iterations=iterations)
    estimate, relative_radius = _ESTIMATORS[estimator]
    random = np.random.default_rng(seed)
    if project:
        point = project(point, scale if step_size is None else np.ones_like(point))
    rule = AdaptiveStep(point, scale, project) if step_size is None else FixedStep(step_size, scale, project)
    path = np.empty((iterations + 1, *point.shape))
    path[0] = point
    early = iterations // 2
    mapping = np.zeros_like(point)
    trajectories = 0
    for iteration in range(1, iterations + 1):
        late = iteration - early
        probe = relative_radius * rule.size if radius is None else np.full(point.shape, radius)
        with np.errstate(all="ignore"):
            sampled = estimate(costs, point, probe, samples, random)
            trajectories += sampled.trajectories
            finite = np.isfinite(np.square(sampled.slopes).sum())
            moved = rule.step(point, sampled, iteration, iteration / iterations) if finite else None
            if moved is None or not (np.abs(moved) < _BLOWN_UP * scale).all():
                raise divergence(Descent(path[:iteration], trajectories, converged=False), step_size)
            if late > 0:
                mapping += (point - moved) / rule.stride
            elif isinstance(rule, AdaptiveStep):
                moved, drawn = rule.audit(costs, moved, iteration, random)
                trajectories += drawn
        point = moved
        if late > 1 and step_size is None:
            path[iteration] = path[iteration - 1] + (point - path[iteration - 1]) / late
        else:
            path[iteration] = point
        if observe:
            observe(iteration, path[iteration])
    return Descent(path, trajectories, _has_converged(mapping, iterations - early))


def natural_scale(costs: BlackBox, start: Floats, seed: int = 0) -> tuple[Floats, int]:
    """A scale for a cost that is positive and quadratic in each coordinate alone, as an LQR's is.

    It is how far a coordinate must move to double the cost, in the slice of axis 0 where that is least:
    all slices have the same units. Also gives the trajectories drawn.
    """
    random = np.random.default_rng([seed, 1])
    with np.errstate(all="ignore"):
        level = costs(np.repeat(start[None], _PROBES, axis=0), _draw_seeds(random, _PROBES)).mean()
        sampled = antithetic(costs, start, np.ones_like(start), _PROBES * start.size, random)
        widths = np.sqrt(2 * level / sampled.curvature.max(axis=0))
    # A coordinate whose effect is lost in rounding is given the scale of the flattest that shows one.
    measurable = np.isfinite(widths) & (widths > 0) & (widths < 1e7)
    return np.where(
        measurable, widths, widths[measurable].max() if measurable.any() else 1.0
    ), _PROBES + sampled.trajectories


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
        drawn = costs(candidates.reshape(-1, *point.shape), _draw_seeds(random, count * steps))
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
    seeds = _draw_seeds(random, math.ceil(samples / size))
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


# Each estimator with its default radius, as a share of a coordinate's size. A single cost must move by
# about its own level to stand out, whereas a pair's difference is clean at any radius.
_ESTIMATORS = {"antithetic": (antithetic, 0.1), "one_point": (one_point, 1.0)}


class FixedStep:
    """The paper's step: K ← Π(K − η ∇C)."""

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
        drawn = costs(rivals.reshape(-1, *point.shape), _draw_seeds(random, _AUDIT_SEEDS).repeat(2))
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


def _checked_scale(start: Floats, scale: Floats | None) -> Floats:
    if not start.size or not np.isfinite(start).all():
        raise InputError("start must hold at least one number, and only finite ones.")
    if scale is None:
        return np.full(start.shape, math.sqrt(np.mean(start * start)) or 1.0)
    try:
        scale = np.broadcast_to(np.asarray(scale, dtype=np.float64), start.shape)
    except ValueError:
        raise InputError(f"scale has shape {np.shape(scale)}. Give it start's, {start.shape}.") from None
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise InputError("scale must be positive and finite: give each coordinate's typical size.")
    return scale


def _has_converged(mapping: Floats, terms: int) -> bool:
    """`mapping` sums `terms` gradient mappings of size about 1, so too few of them can prove nothing."""
    limit = _STANDARD_ERRORS * math.sqrt(terms)
    return bool(2 * limit <= terms and np.abs(mapping).max() < limit)


def _draw_seeds(random: np.random.Generator, count: int) -> Ints:
    return random.integers(1 << 62, size=count)


def _batches(count: int, numbers_each: int) -> list[int]:
    most = max(1, _BATCH // numbers_each)
    return [min(most, count - done) for done in range(0, count, most)]


def _memory(iteration: int) -> float:
    """How many iterations a running mean spans.

    A short memory at first forgets a steep start. A long one later keeps a rare large gradient from
    shrinking its own step, which would lead towards the median cost and away from the mean.
    """
    return min(iteration, 2 + iteration / 10)


def _typical(square: Floats) -> Floats:
    """A coordinate that has had no effect yet stays put, so any positive size does for it."""
    return np.sqrt(np.where(square > 0, square, square.max() or 1.0))
