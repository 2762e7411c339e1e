"""Everything that a known model gives in closed form. Gains are (T, k, d), and u_t = −K_t x_t."""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.lqr.problem import Problem, describe_shape

_CHUNK = 1 << 18


@dataclass(frozen=True)
class Expansion:
    """The cost around some gains. A change Δ in K_t alone adds 2 tr(ΔᵀE_t Σ_t) + tr(ΔᵀM_t Δ Σ_t)."""

    cost: float
    E: Floats
    """M_t K_t − B_tᵀP_{t+1}A_t, which is 0 at the optimum."""
    M: Floats
    """R_t + B_tᵀP_{t+1}B_t, where xᵀP_t x is the cost to go from x without noise."""
    Sigma: Floats

    @property
    def gradient(self) -> Floats:
        return 2 * self.E @ self.Sigma

    @property
    def curvature(self) -> Floats:
        """The second derivative in each gain alone."""
        diagonal: Floats = 2 * np.einsum("tii,tjj->tij", self.M, self.Sigma)
        return diagonal


def riccati(problem: Problem) -> Floats:
    """The optimal gains, shaped (T, k, d).

    Args:
        problem: The dynamics and the costs.
    """
    gains = np.empty(problem.gains_shape)
    P = problem.Q[-1]
    with np.errstate(all="ignore"):
        for t in reversed(range(problem.steps)):
            A, B, R = problem.A[t], problem.B[t], problem.R[t]
            try:
                K = gains[t] = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
            except np.linalg.LinAlgError:
                raise InputError(f"R is lost in rounding beside BᵀPB at step {t}. Raise R.") from None
            # This form only adds semidefinite terms; the usual one subtracts, and rounding can ruin it.
            P = problem.Q[t] + K.T @ R @ K + (A - B @ K).T @ P @ (A - B @ K)
    if not (np.isfinite(P).all() and np.isfinite(cost(problem, gains))):
        raise InputError(
            "Even the optimal cost overflows. Use fewer steps or smaller units, "
            "and check that B can steady what A makes grow."
        )
    return gains


def cost(problem: Problem, gains: Floats) -> float:
    """C(K), the expected cost; inf where it overflows or is lost in rounding.

    Args:
        problem: The dynamics and the costs.
        gains: K, shaped (T, k, d), for u_t = −K_t x_t.
    """
    return float(costs(problem, problem.gains(gains)[None])[0])


def costs(problem: Problem, path: Floats) -> Floats:
    """The expected cost of each of several gains, (n, T, k, d)."""
    if path.shape[1:] != problem.gains_shape:
        raise InputError(f"The gains are {describe_shape(path.shape[1:])}, not {problem.gains_shape}.")
    chunk = max(1, _CHUNK // problem.states**2)
    with np.errstate(all="ignore"):
        return np.concatenate([_costs(problem, path[at : at + chunk]) for at in range(0, len(path), chunk)])


def gradient(problem: Problem, gains: Floats) -> Floats:
    """∇C(K), shaped like the gains.

    Args:
        problem: The dynamics and the costs.
        gains: K, shaped (T, k, d), for u_t = −K_t x_t.
    """
    return expand(problem, problem.gains(gains)).gradient


def normalised_error(problem: Problem, gains: Floats) -> float:
    """(C(K) − C(K*)) / C(K*).

    Args:
        problem: The dynamics and the costs.
        gains: K, shaped (T, k, d), for u_t = −K_t x_t.
    """
    return float(normalised_errors(problem, problem.gains(gains)[None])[0])


def normalised_errors(problem: Problem, path: Floats) -> Floats:
    """The error of each of several gains. Where the optimum costs nothing, the error is the cost itself."""
    best = cost(problem, riccati(problem))
    with np.errstate(over="ignore"):
        return np.maximum(costs(problem, path) - best, 0.0) / (best if best > 0 else 1.0)


def covariances(problem: Problem, gains: Floats) -> Floats:
    """The paper's state covariances Σ_t = E[x_t x_tᵀ], which are not centred: (T + 1, d, d).

    Args:
        problem: The dynamics and the costs.
        gains: K, shaped (T, k, d), for u_t = −K_t x_t.
    """
    return _covariances(problem, problem.A - problem.B @ problem.gains(gains))


def mean_states(problem: Problem, gains: Floats) -> Floats:
    """E[x_t]: (T + 1, d)."""
    means = [problem.x0_mean]
    for closed in problem.A - problem.B @ gains:
        means.append(closed @ means[-1])
    return np.array(means)


def expand(problem: Problem, gains: Floats) -> Expansion:
    closed = problem.A - problem.B @ gains
    running = problem.Q[:-1] + gains.mT @ problem.R @ gains
    moments = _covariances(problem, closed)
    P = np.empty_like(problem.Q)
    P[-1] = problem.Q[-1]
    for t in reversed(range(problem.steps)):
        P[t] = running[t] + closed[t].T @ P[t + 1] @ closed[t]
    reach = problem.B.mT @ P[1:]
    forward = (running * moments[:-1]).sum() + (problem.Q[-1] * moments[-1]).sum()
    backward = (P[0] * moments[0]).sum() + (P[1:] * problem.W).sum()
    return Expansion(
        cost=float(_agreed(forward, backward, 1e-7)),
        E=problem.R @ gains - reach @ closed,
        M=problem.R + reach @ problem.B,
        Sigma=moments[:-1],
    )


def _costs(problem: Problem, path: Floats) -> Floats:
    def trace(left: Floats, right: Floats) -> Floats:
        product: Floats = np.einsum("...ij,...ij", left, right)
        return product

    def step(t: int) -> tuple[Floats, Floats]:
        K = path[:, t]
        return problem.Q[t] + K.mT @ problem.R[t] @ K, problem.A[t] - problem.B[t] @ K

    forward, backward = np.zeros((2, len(path)))
    moment, P = _first_moment(problem), problem.Q[-1]
    for t in range(problem.steps):
        running, closed = step(t)
        forward += trace(running, moment)
        moment = closed @ moment @ closed.mT + problem.W[t]
    for t in reversed(range(problem.steps)):
        running, closed = step(t)
        backward += trace(P, problem.W[t])
        P = running + closed.mT @ P @ closed
    return _agreed(forward + trace(problem.Q[-1], moment), backward + trace(P, _first_moment(problem)), 1e-4)


def _agreed(forward: Floats, backward: Floats, tolerance: float) -> Floats:
    """The cost, summed forwards in time, or inf if summing it backwards gives another.

    Gains can be wild in a direction that a noiseless state never takes. They then blow up rounding errors,
    which may even make the cost negative, and would blow up any real disturbance too.
    """
    return np.where(np.abs(forward - backward) <= tolerance * forward, forward, np.inf)


def _first_moment(problem: Problem) -> Floats:
    return problem.x0_cov + np.outer(problem.x0_mean, problem.x0_mean)


def _covariances(problem: Problem, closed: Floats) -> Floats:
    moments = np.empty_like(problem.Q)
    moments[0] = _first_moment(problem)
    for t in range(problem.steps):
        moments[t + 1] = closed[t] @ moments[t] @ closed[t].T + problem.W[t]
    return moments
