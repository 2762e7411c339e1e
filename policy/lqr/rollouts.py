"""A problem as a black box: the cost of single trajectories."""

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import kernel
from policy.lqr.draws import fill_draws, ziggurat_edges
from policy.lqr.estimators import BlackBox
from policy.lqr.matrices import square_root
from policy.lqr.problem import Problem

# Trajectories advance side by side, so that the innermost loops are long enough for vector instructions.
LANES = 128


def simulator(problem: Problem) -> BlackBox:
    """A function from gains (n, T, k, d) and n seeds to the cost of one trajectory under each.

    Args:
        problem: The dynamics and the costs.
    """
    roots = square_root(np.concatenate([problem.x0_cov[None], problem.W]))
    model = (problem.A, problem.B, problem.Q, problem.R, problem.x0_mean, roots, ziggurat_edges())

    def sampled_costs(gains: Floats, scenarios: Ints) -> Floats:
        seeds = scenarios  # released under that keyword
        if seeds.ndim != 1 or gains.shape != (len(seeds), *problem.gains_shape):
            raise InputError(f"Give one seed for each set of gains, and gains shaped {problem.gains_shape}.")
        costs = np.zeros(len(gains))
        gains, seeds = (
            np.require(gains, np.float64, ["C", "W"]),
            np.require(seeds, np.int64, ["C", "W"]),
        )
        _roll_out(*model, problem.noise == "uniform", gains, seeds, costs)
        return costs

    return sampled_costs


@kernel
def _roll_out(
    A: Floats,
    B: Floats,
    Q: Floats,
    R: Floats,
    x0_mean: Floats,
    roots: Floats,
    edges: Floats,
    bounded: bool,
    gains: Floats,
    seeds: Ints,
    costs: Floats,
) -> None:
    steps, d, k = B.shape
    draws = np.empty(((steps + 1) * d, LANES))
    x, following, u = np.empty((d, LANES)), np.empty((d, LANES)), np.empty((k, LANES))
    for first in range(0, len(costs), LANES):
        lanes = min(LANES, len(costs) - first)
        totals, block = costs[first:], gains[first:]
        for lane in range(lanes):
            if lane and seeds[first + lane] == seeds[first + lane - 1]:
                for row in range(len(draws)):
                    draws[row, lane] = draws[row, lane - 1]
            else:
                fill_draws(seeds[first + lane], bounded, edges, draws, lane)
            for i in range(d):
                x[i, lane] = x0_mean[i]
        _add_product(roots[0], draws, x, lanes)
        for t in range(steps):
            for i in range(k):
                for lane in range(lanes):
                    u[i, lane] = 0.0
                for j in range(d):
                    for lane in range(lanes):
                        u[i, lane] -= block[lane, t, i, j] * x[j, lane]
            _add_form(Q[t], x, totals, lanes)
            _add_form(R[t], u, totals, lanes)
            for i in range(d):
                for lane in range(lanes):
                    following[i, lane] = 0.0
            _add_product(A[t], x, following, lanes)
            _add_product(B[t], u, following, lanes)
            _add_product(roots[t + 1], draws[(t + 1) * d :], following, lanes)
            x, following = following, x
        _add_form(Q[steps], x, totals, lanes)


@kernel
def _add_product(matrix: Floats, vectors: Floats, totals: Floats, lanes: int) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            entry = matrix[i, j]
            if entry != 0:
                for lane in range(lanes):
                    totals[i, lane] += entry * vectors[j, lane]


@kernel
def _add_form(matrix: Floats, vectors: Floats, totals: Floats, lanes: int) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            entry = matrix[i, j] if i == j else 2 * matrix[i, j]
            if entry != 0:
                for lane in range(lanes):
                    totals[lane] += entry * vectors[i, lane] * vectors[j, lane]
