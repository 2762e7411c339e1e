"""Projected gradient descent on a black box: the one trainer, for LQR problems and for order books."""

import math
from typing import Literal

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.lqr.descent import Descent, Observer, divergence, require_settings
from policy.lqr.estimators import BlackBox as BlackBox
from policy.lqr.estimators import antithetic, draw_seeds, one_point
from policy.lqr.projection import Projection
from policy.lqr.step_rules import AdaptiveStep, FixedStep

ITERATIONS = 1000

# Each estimator with its default radius, as a share of a coordinate's size. A lone cost must move by
# about its own level to be heard, whereas a pair's difference is clean at any radius.
_ESTIMATORS = {"antithetic": (antithetic, 0.1), "one_point": (one_point, 1.0)}
_PROBES = 8
_STANDARD_ERRORS = 4.0
# Parameters this many times their typical size have blown up.
_RUNAWAY = 1e9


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
            if moved is None or not (np.abs(moved) < _RUNAWAY * scale).all():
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
    return Descent(path, trajectories, _at_rest(mapping, iterations - early))


def natural_scale(costs: BlackBox, start: Floats, seed: int = 0) -> tuple[Floats, int]:
    """A scale for a cost that is positive and quadratic in each coordinate alone, as an LQR's is.

    It is how far a coordinate must move to double the cost, in the slice of axis 0 where that is least:
    all slices have the same units. Also gives the trajectories drawn.
    """
    random = np.random.default_rng([seed, 1])
    with np.errstate(all="ignore"):
        level = costs(np.repeat(start[None], _PROBES, axis=0), draw_seeds(random, _PROBES)).mean()
        sampled = antithetic(costs, start, np.ones_like(start), _PROBES * start.size, random)
        widths = np.sqrt(2 * level / sampled.curvature.max(axis=0))
    # A coordinate whose effect is lost in rounding is given the scale of the flattest that shows one.
    felt = np.isfinite(widths) & (widths > 0) & (widths < 1e7)
    return np.where(felt, widths, widths[felt].max() if felt.any() else 1.0), _PROBES + sampled.trajectories


def _at_rest(mapping: Floats, terms: int) -> bool:
    """`mapping` sums `terms` gradient mappings of size about 1, so too few of them can prove nothing."""
    limit = _STANDARD_ERRORS * math.sqrt(terms)
    return bool(2 * limit <= terms and np.abs(mapping).max() < limit)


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
