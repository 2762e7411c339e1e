"""A problem as a black box: the cost of single trajectories, each seed with its own stream of random numbers.

NumPy's generators take microseconds to seed, longer than a whole trajectory takes, so the stream is
SplitMix64 and the normals come from a ziggurat.
"""

import math

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import kernel
from lob.base.splitmix import STRIDE, as_uniform, mix
from policy.lqr.problem import Problem, square_root
from policy.lqr.zeroth_order import BlackBox

# The ziggurat's layers.
_LAYERS = 256
# Where the tail must begin for 256 layers of equal area to end exactly at the density's peak.
TAIL = 3.6541528853610088

# Trajectories advance side by side, so that the innermost loops are long enough for vector instructions.
_LANES = 128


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


def ziggurat_edges() -> Floats:
    """The half-width of each layer under exp(−x²/2), from the base, whose area includes the tail, to 0."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    edges = [area / height, TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


@kernel
def fill_draws(seed: int, bounded: bool, edges: Floats, draws: Floats, lane: int) -> None:
    """Fill a column of `draws` with independent numbers of mean 0 and variance 1: normal, or uniform."""
    state = mix(np.uint64(seed))
    stride = np.uint64(STRIDE)
    for row in range(len(draws)):
        while True:
            state += stride
            bits = mix(state)
            x = 2 * as_uniform(bits) - 1
            if bounded:
                x *= math.sqrt(3.0)
                break
            layer = bits & np.uint64(_LAYERS - 1)
            outer, inner = edges[layer], edges[layer + np.uint64(1)]
            x *= outer
            if abs(x) < inner:
                break
            state += stride
            if layer == 0:
                while True:
                    beyond = -math.log(as_uniform(mix(state))) / TAIL
                    state += stride
                    if -2 * math.log(as_uniform(mix(state))) > beyond * beyond:
                        break
                    state += stride
                x = math.copysign(TAIL + beyond, x)
                break
            low, high = math.exp(-outer * outer / 2), math.exp(-inner * inner / 2)
            if low + as_uniform(mix(state)) * (high - low) < math.exp(-x * x / 2):
                break
        draws[row, lane] = x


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
    draws = np.empty(((steps + 1) * d, _LANES))
    x, following, u = np.empty((d, _LANES)), np.empty((d, _LANES)), np.empty((k, _LANES))
    for first in range(0, len(costs), _LANES):
        lanes = min(_LANES, len(costs) - first)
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
