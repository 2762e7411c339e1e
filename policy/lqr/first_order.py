"""Descent with a known model: the gradient, the natural gradient and Gauss-Newton."""

import math
from collections import deque
from typing import Literal

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.lqr.descent import Descent, Observer, Projection, divergence, require_settings
from policy.lqr.exact import Expansion, expand
from policy.lqr.problem import Problem

ITERATIONS = 5000
TOLERANCE = 1e-7
# A cost this many times the first has blown up.
BLOW_UP = 1e6


def descend(
    problem: Problem,
    start: Floats | float = 0.0,
    *,
    method: Literal["gradient", "natural", "gauss-newton"] = "gradient",
    project: Projection | None = None,
    step_size: float | None = None,
    iterations: int = ITERATIONS,
    tolerance: float = TOLERANCE,
    observe: Observer | None = None,
) -> Descent:
    """Step K_t by −η times ∇_t C, or ∇_t C Σ_t⁻¹, or (R_t + B_tᵀP_{t+1}B_t)⁻¹ ∇_t C Σ_t⁻¹.

    Without `step_size`, the method picks its own steps. The run stops when the gradient mapping, in units
    that make each gain's curvature and the cost 1, is no longer than `tolerance`. A run that blows up
    raises `Diverged`.

    Args:
        problem: The dynamics and the costs.
        start: The first gains: one number, one matrix or one for each step.
        method: Which of the three steps.
        project: The set that the gains are kept in.
        step_size: η.
        iterations: The most to run.
        tolerance: When to stop.
        observe: Called after each iteration with its number and the point reached.
    """
    if method not in ("gradient", "natural", "gauss-newton"):
        raise InputError(f"{method!r} is not an exact method. Choose gradient, natural or gauss-newton.")
    if project and method != "gradient":
        raise InputError(
            f"A projected {method} step can come to rest away from the constrained optimum. "
            "Use the gradient or zeroth-order method, or drop the constraint."
        )
    require_settings(step_size=step_size, iterations=iterations)
    project = project or _anywhere
    path = [project(problem.gains(start, "start"), np.ones(problem.gains_shape))]
    search = _SpectralSearch(problem, project)
    with np.errstate(all="ignore"):
        here = expand(problem, path[0])
        if not _finite(here):
            raise InputError("The cost of start overflows. Start from gains that steady the system.")
        ceiling = BLOW_UP * here.cost
        while not (converged := _mapping_size(path[-1], here, project) <= tolerance):
            if len(path) > iterations:
                break
            if method == "gradient" and step_size is None:
                found = search.step(path[-1], here)
                if found is None:
                    break
                gains, here = found
            else:
                gains = project(path[-1] - _step(method, here, step_size), np.ones(problem.gains_shape))
                here = expand(problem, gains)
            if not (_finite(here) and here.cost <= ceiling):
                raise divergence(Descent(np.array(path), 0, converged=False), step_size)
            path.append(gains)
            if observe:
                observe(len(path) - 1, gains)
    return Descent(np.array(path), 0, converged)


def _step(method: str, here: Expansion, step_size: float | None) -> Floats:
    """∇_t C Σ_t⁻¹ is 2E_t, so no covariance is inverted and a singular one does no harm."""
    if method == "gauss-newton":
        # At η = ½ this is policy iteration, which is exact after T iterations.
        try:
            newton: Floats = np.linalg.solve(here.M, here.E).astype(np.float64)
        except np.linalg.LinAlgError:
            # R is lost in rounding beside a huge cost to go, and several controls do the same thing.
            newton = np.linalg.pinv(here.M, hermitian=True) @ here.E
        newton *= 2 * (step_size or 0.5)
        return newton
    if step_size is not None:
        return step_size * (here.gradient if method == "gradient" else 2 * here.E)
    # The longest step that is sure to lower the cost from every state, with each control in its own units.
    sizes = np.sqrt(np.einsum("tii->ti", here.M))[..., None]
    steepest = np.linalg.eigvalsh(here.M / sizes / sizes.mT)[:, -1, None, None]
    step: Floats = here.E / (steepest * sizes**2)
    return step


def _mapping_size(gains: Floats, here: Expansion, project: Projection) -> float:
    steps = _newton_steps(here)
    mapping = project(gains - steps * here.gradient, np.sqrt(steps)) - gains
    return math.sqrt((mapping**2 / steps).sum() / here.cost) if here.cost > 0 else 0.0


def _newton_steps(here: Expansion) -> Floats:
    """One over each gain's curvature, held back at steps where the state has all but died out."""
    curvature = here.curvature
    curvature = np.maximum(curvature, 1e-6 * curvature.max(axis=0))
    steps: Floats = 1 / np.maximum(curvature, 1e-30 * curvature.max() or 1.0)
    return steps


def _finite(here: Expansion) -> bool:
    return math.isfinite(here.cost) and bool(np.isfinite(here.gradient + here.curvature).all())


def _anywhere(point: Floats, scale: Floats) -> Floats:
    return point


class _SpectralSearch:
    """Projected gradient steps of Barzilai and Borwein's length, over each gain's curvature.

    The cost may rise for a few iterations, which is what lets these steps cross a long flat valley.
    """

    def __init__(self, problem: Problem, project: Projection) -> None:
        self._problem, self._project = problem, project
        self._length = 1.0
        self._recent: deque[float] = deque(maxlen=10)
        self._short: deque[float] = deque(maxlen=5)

    def step(self, gains: Floats, here: Expansion) -> tuple[Floats, Expansion] | None:
        """The next gains, or None if rounding hides any further gain."""
        self._recent.append(here.cost)
        steps, gradient = _newton_steps(here), here.gradient
        move = self._project(gains - self._length * steps * gradient, np.sqrt(steps)) - gains
        for _ in range(60):
            there = expand(self._problem, gains + move)
            if _finite(there) and there.cost < max(self._recent) + 1e-4 * (gradient * move).sum():
                self._choose_length(move, np.where(move != 0, there.gradient - gradient, 0.0), steps)
                return gains + move, there
            move /= 4
        return None

    def _choose_length(self, move: Floats, change: Floats, steps: Floats) -> None:
        """Short steps until the steep directions have died down, then a long one along the valley."""
        bend = float((move * change).sum())
        if bend <= 0:
            self._length = min(10 * self._length, 1e9)
            return
        long, short = (move**2 / steps).sum() / bend, bend / (change**2 * steps).sum()
        self._short.append(short)
        self._length = min(min(self._short) if short < 0.8 * long else long, 1e9)
