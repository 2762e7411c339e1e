"""Run an LQR job, and judge its answer against the known optimum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.base.version import VERSION
from policy.lqr import exact, first_order, zeroth_order
from policy.lqr.descent import Box, Descent, LiquidationSet, Observer, Projection, divergence
from policy.lqr.liquidation import Liquidation, LiquidationPath
from policy.lqr.problem import Problem
from policy.lqr.spec import LqrSpec

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
# The paper's bar for a sampled method's normalised error.
ACCURATE = 1e-2
_EXACT = 1e-5
# A job's path must fit in 400 MB, and its rollouts in some minutes.
_MOST_PATH = 5e7
_MOST_ARITHMETIC = 1e12

_SAMPLING = ("estimator", "radius", "samples", "seed")


@dataclass(frozen=True, repr=False)
class Solution:
    """Gains, with their exact expected cost.

    Attributes:
        spec: What was asked for.
        gains: K, shaped (T, k, d), for u_t = −K_t x_t.
        cost: C(K).
        optimal_cost: The Riccati solution's, whatever the constraint.
        errors: The normalised error at the start and after each iteration.
        trajectories: How many were simulated.
        converged: Whether the gradient mapping had vanished by the end.
        warnings: Reasons to doubt the answer.
        schedule: For a liquidation, the mean inventory under the gains.
        frontier: For a liquidation, the best schedule at each risk aversion asked for.
    """

    spec: LqrSpec
    gains: Floats
    cost: float
    optimal_cost: float
    errors: Floats
    trajectories: int
    converged: bool
    warnings: tuple[str, ...]
    schedule: LiquidationPath | None
    frontier: tuple[LiquidationPath, ...]

    @property
    def iterations(self) -> int:
        """The steps taken."""
        return len(self.errors) - 1

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk lqr --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "method": self.spec.method,
            "gains": self.gains.tolist(),
            "cost": self.cost,
            "optimal_cost": self.optimal_cost,
            "errors": self.errors.tolist(),
            "iterations": self.iterations,
            "trajectories": self.trajectories,
            "converged": self.converged,
            "schedule": self.schedule.to_dict() if self.schedule else None,
            "frontier": [point.to_dict() for point in self.frontier],
            "warnings": list(self.warnings),
            "spec": self.spec.model_dump(mode="json", exclude_none=True),
        }

    def to_frame(self) -> "pd.DataFrame":
        """The gains: a row for each step and control, and a column for each state."""
        import pandas as pd

        steps, controls, states = self.gains.shape
        rows = pd.MultiIndex.from_product([range(steps), range(controls)], names=["step", "control"])
        return pd.DataFrame(self.gains.reshape(-1, states), rows, pd.RangeIndex(states, name="state"))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"Solution by {self.spec.method}: cost {self.cost:.8g}, optimal {self.optimal_cost:.8g}, "
            f"error {self.errors[-1]:.2g} after {self.iterations:,} iterations, {state}"
        ) + "".join(f"\n  Warning: {warning}" for warning in self.warnings)


def solve(spec: LqrSpec, progress: Progress = silent) -> Solution:
    """Solve an LQR problem. A bad one raises InputError, and a run that blows up `Diverged`, which is one.

    Args:
        spec: The problem and the method.
        progress: Called with the stage and the share done, from 0 to 1.
    """
    progress("Solving the Riccati equation", 0.0)
    liquidation = Liquidation(spec.liquidation) if spec.liquidation else None
    matrices = spec.model_dump(include={"A", "B", "Q", "R", "Q_final", "W", "x0_mean", "x0_cov", "steps"})
    problem = liquidation.problem(spec.noise) if liquidation else Problem(**matrices, noise=spec.noise)
    optimum, project = exact.riccati(problem), _projection(spec, problem)
    optimal_cost = exact.cost(problem, optimum)
    inside = project is None or np.allclose(project(optimum, np.ones_like(optimum)), optimum, 0, 1e-12)
    warnings = [
        *(liquidation.warnings if liquidation else ()),
        *problem.warnings,
        *_describe_unused_options(spec),
    ]

    if spec.method != "riccati":
        descent = _descend(spec, problem, project, progress)
    elif inside:
        descent = Descent(optimum[None], 0, converged=True)
    else:
        raise InputError("The Riccati gains break the constraint. Use the gradient or zeroth-order method.")

    progress("Measuring the errors", 0.95)
    errors = exact.normalised_errors(problem, descent.path)
    finite = np.isfinite(errors)
    if not finite.all() or errors[-1] > first_order.BLOW_UP * (1 + errors[0]):
        raise divergence(Descent(descent.path[: finite.argmin() or -1], 0, converged=False), spec.step_size)
    converged = descent.converged or bool(errors[-1] <= _EXACT)
    if spec.method == "zeroth-order":
        # Here the model is known, so the run is judged on its true cost and not on its own noisy test.
        best = optimum if inside else _constrained_optimum(problem, optimum, project)
        floor = exact.normalised_error(problem, best)
        converged = bool(errors[-1] - floor <= ACCURATE * (1 + floor))
    if not converged:
        warnings.append(_describe_not_converged(spec, errors))
    if not inside:
        warnings.append("The constraint binds: optimal_cost ignores it, so the error cannot reach 0.")
    if optimal_cost <= 0:
        warnings.append("The optimum costs nothing, so errors are costs and not shares of it.")
    gains = descent.parameters.copy()
    schedule = liquidation.schedule(gains) if liquidation else None
    if schedule and (schedule.trades * schedule.inventory[0] < -1e-3 * schedule.inventory[0] ** 2).any():
        warnings.append("The schedule trades against the order at some step, which the model allows.")
    return Solution(
        spec=spec,
        gains=gains,
        cost=exact.cost(problem, gains),
        optimal_cost=optimal_cost,
        errors=errors,
        trajectories=descent.trajectories,
        converged=converged,
        warnings=tuple(warnings),
        schedule=schedule,
        frontier=tuple(liquidation.frontier(liquidation.spec.frontier)) if liquidation else (),
    )


def _descend(spec: LqrSpec, problem: Problem, project: Projection | None, progress: Progress) -> Descent:
    start = problem.gains(spec.start, "start")
    if not np.isfinite(exact.cost(problem, start)):
        raise InputError("The cost of start overflows. Start from gains that steady the system.")
    default = zeroth_order.ITERATIONS if spec.method == "zeroth-order" else first_order.ITERATIONS
    iterations = spec.iterations or min(default, int(_MOST_PATH / start.size))
    if iterations * start.size > _MOST_PATH:
        raise InputError(f"{start.size:,} gains allow {int(_MOST_PATH / start.size):,} iterations at most.")

    def observe(done: int, gains: Floats) -> None:
        progress(f"Running the {spec.method} method", 0.95 * done / iterations)

    if spec.method == "zeroth-order":
        return _descend_by_sampling(spec, problem, start, project, iterations, observe)
    assert spec.method != "riccati"
    return first_order.descend(
        problem,
        start,
        method=spec.method,
        project=project,
        step_size=spec.step_size,
        iterations=iterations,
        observe=observe,
    )


def _descend_by_sampling(
    spec: LqrSpec,
    problem: Problem,
    start: Floats,
    project: Projection | None,
    iterations: int,
    observe: Observer,
) -> Descent:
    # Only this method needs Numba, which is slow to import.
    from policy.lqr.rollouts import simulator

    each = spec.samples * problem.steps if spec.estimator == "one_point" else 2 * (spec.samples + start.size)
    arithmetic = problem.steps * (10 + problem.states + problem.controls) ** 2
    if iterations * each * arithmetic > _MOST_ARITHMETIC or each * arithmetic > _MOST_ARITHMETIC / 50:
        raise InputError(
            f"That would sample {iterations * each:,} trajectories of {problem.steps:,} steps, which is too "
            "much for one job. Use fewer iterations, samples or steps, or an exact method."
        )
    costs = simulator(problem)
    as_written = spec.step_size is not None and spec.radius is not None
    scale, drawn = (None, 0) if as_written else zeroth_order.natural_scale(costs, start, spec.seed)
    descent = zeroth_order.minimise(
        costs,
        start,
        scale=scale,
        project=project,
        estimator=spec.estimator,
        step_size=spec.step_size,
        radius=spec.radius,
        samples=spec.samples,
        iterations=iterations,
        seed=spec.seed,
        observe=observe,
    )
    return Descent(descent.path, descent.trajectories + drawn, descent.converged)


def _constrained_optimum(problem: Problem, optimum: Floats, project: Projection | None) -> Floats:
    iterations = min(first_order.ITERATIONS, int(_MOST_PATH / optimum.size))
    return first_order.descend(problem, optimum, project=project, iterations=iterations).parameters


def _projection(spec: LqrSpec, problem: Problem) -> Projection | None:
    if (given := spec.constraint) is None:
        return None
    if given.gamma_bar is not None:
        return LiquidationSet(given.gamma_bar, given.zeta)
    return Box(
        -np.inf if given.lower is None else problem.gains(given.lower, "constraint.lower"),
        np.inf if given.upper is None else problem.gains(given.upper, "constraint.upper"),
    )


def _describe_unused_options(spec: LqrSpec) -> list[str]:
    names = {"riccati": ("step_size", "iterations", *_SAMPLING), "zeroth-order": ()}.get(
        spec.method, _SAMPLING
    )
    unused = [name for name in names if getattr(spec, name) != LqrSpec.model_fields[name].default]
    return [f"The {spec.method} method does not use {', '.join(unused)}."] if unused else []


def _describe_not_converged(spec: LqrSpec, errors: Floats) -> str:
    if errors[-1] > errors[0]:
        return (
            f"The run is diverging: its error rose from {errors[0]:.3g} to {errors[-1]:.3g}. "
            "Use a smaller step size, or give none and let the method choose."
        )
    more = "iterations or samples" if spec.method == "zeroth-order" else "iterations"
    return f"Not converged after {len(errors) - 1:,} iterations: the error is {errors[-1]:.3g}. Raise {more}."
