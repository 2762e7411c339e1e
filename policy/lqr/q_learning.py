"""Tabular Q-learning on a problem with one state and one control, as in the paper's appendix B."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from policy.lqr import exact
from policy.lqr.descent import require_settings
from policy.lqr.problem import Problem


@dataclass(frozen=True, repr=False)
class QTable:
    """`values[t, i, j]` is the cost to go from `states[i]` with `actions[j]`; t = T holds the final cost."""

    states: Floats
    actions: Floats
    values: Floats
    transitions: int
    """Steps of the system that were simulated to learn it."""

    def act(self, step: int, states: Floats) -> Floats:
        """The best action at the grid state nearest to each of `states`."""
        best: Floats = self.actions[self.values[step].argmin(axis=1)][_nearest(self.states, states)]
        return best

    def normalised_error(self, problem: Problem, paths: int = 20_000, seed: int = 0) -> float:
        """The error of acting so on the continuous problem, estimated from `paths` trajectories.

        Any policy's excess cost is E Σ M_t (u_t + K*_t x_t)², which has far less noise than its cost.
        """
        random, optimum = np.random.default_rng(seed), exact.riccati(problem)
        best = exact.expand(problem, optimum)
        states = problem.x0_mean + _noise(problem, problem.x0_cov, random, (paths,))
        excess = 0.0
        for t in range(problem.steps):
            actions = self.act(t, states)
            excess += best.M[t].item() * float(np.mean((actions + optimum[t].item() * states) ** 2))
            states = _advance(problem, t, states, actions, random)
        return excess / (best.cost or 1.0)

    def __repr__(self) -> str:
        return f"QTable({len(self.states)} × {len(self.actions)}, from {self.transitions:,} transitions)"


def learn_q_table(
    problem: Problem,
    *,
    states: int = 100,
    actions: int = 100,
    bound: float = 1.0,
    learning_rate: float = 0.1,
    iterations: int = 200,
    seed: int = 0,
    observe: Callable[[int, QTable], None] | None = None,
) -> QTable:
    """States and actions are evenly spaced on [−bound, bound], and the table starts at 0.

    Each iteration simulates one step from every (t, state, action), latest t first.

    Args:
        problem: One with a single state and a single control.
        states: Points in the grid of states.
        actions: Points in the grid of actions.
        bound: The grids' reach.
        learning_rate: The weight of each new sample, from 0 to 1.
        iterations: Sweeps over the table.
        seed: Fixes the noise.
        observe: Called after each sweep with its number and the table.
    """
    if problem.gains_shape[1:] != (1, 1):
        raise InputError(f"A Q table needs one state and one control. Use a gradient method for {problem}.")
    require_settings(bound=bound, iterations=iterations)
    if min(states, actions) < 2 or not 0 < learning_rate <= 1:
        raise InputError("Give at least 2 states and 2 actions, and a learning_rate above 0 and at most 1.")
    random = np.random.default_rng(seed)
    grid, choices = np.linspace(-bound, bound, states), np.linspace(-bound, bound, actions)
    x, u = np.meshgrid(grid, choices, indexing="ij")
    values = np.zeros((problem.steps + 1, states, actions))
    values[-1] = problem.Q[-1] * x**2
    running = problem.Q[:-1] * x**2 + problem.R * u**2
    for iteration in range(1, iterations + 1):
        values = values.copy()
        for t in reversed(range(problem.steps)):
            to_go = values[t + 1].min(axis=1)[_nearest(grid, _advance(problem, t, x, u, random))]
            values[t] += learning_rate * (running[t] + to_go - values[t])
        table = QTable(grid, choices, values, iteration * running.size)
        if observe:
            observe(iteration, table)
    return table


def _advance(problem: Problem, t: int, x: Floats, u: Floats, random: np.random.Generator) -> Floats:
    moved: Floats = problem.A[t].item() * x + problem.B[t].item() * u
    return moved + _noise(problem, problem.W[t], random, x.shape)


def _noise(problem: Problem, variance: Floats, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    unit = (
        random.standard_normal(shape)
        if problem.noise == "gaussian"
        else random.uniform(-1, 1, shape) * 3**0.5
    )
    noise: Floats = variance.item() ** 0.5 * unit
    return noise


def _nearest(grid: Floats, values: Floats) -> Ints:
    places = np.rint((values - grid[0]) / (grid[1] - grid[0]))
    nearest: Ints = np.clip(places, 0, len(grid) - 1).astype(np.int64)
    return nearest
