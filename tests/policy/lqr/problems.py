"""Problems for the LQR tests, and a plain simulation to check the real ones against."""

import numpy as np

from policy.lqr import Liquidation, LiquidationSpec, Problem
from policy.lqr.exact import normalised_errors


def random_problem(seed, *, growth=0.9, units=0.0, noise="gaussian"):
    """Time-varying throughout. Each state and control has its own unit, up to 10 ** `units` either way."""
    random = np.random.default_rng(seed)
    d, k, steps = (int(random.integers(1, most)) for most in (5, 4, 8))
    x, u = (10 ** (units * random.uniform(-1, 1, size)) for size in (d, k))

    def definite(count, size):
        root = random.normal(size=(count, size, size))
        return root @ root.mT / size + 0.2 * np.eye(size)

    A = random.normal(size=(steps, d, d))
    A *= growth / np.abs(np.linalg.eigvals(A)).max(axis=1)[:, None, None].clip(0.5)
    return Problem(
        A=A * np.outer(x, 1 / x),
        B=random.normal(size=(steps, d, k)) * np.outer(x, 1 / u),
        Q=definite(steps + 1, d) / np.outer(x, x),
        R=definite(steps, k) / np.outer(u, u),
        W=0.3 * definite(steps, d) * np.outer(x, x),
        x0_mean=2 * random.normal(size=d) * x,
        x0_cov=definite(1, d)[0] * np.outer(x, x),
        steps=steps,
        noise=noise,
    )


def random_gains(problem, seed):
    return 0.2 * np.random.default_rng(seed).normal(size=problem.gains_shape)


def plain_run(problem, gains, paths, seed=0):
    """Each path's cost, and its states (T + 1, paths, d)."""
    random = np.random.default_rng(seed)
    states = [random.multivariate_normal(problem.x0_mean, problem.x0_cov, paths)]
    costs = np.zeros(paths)
    for t in range(problem.steps):
        x = states[-1]
        u = -x @ gains[t].T
        costs += ((x @ problem.Q[t]) * x).sum(axis=1) + ((u @ problem.R[t]) * u).sum(axis=1)
        noise = random.multivariate_normal(np.zeros(problem.states), problem.W[t], paths)
        states.append(x @ problem.A[t].T + u @ problem.B[t].T + noise)
    return costs + ((states[-1] @ problem.Q[-1]) * states[-1]).sum(axis=1), np.array(states)


def liquidation(**values):
    return Liquidation(LiquidationSpec.parse(values))


def aapl():
    return liquidation(stock="AAPL", shares_variance=1).problem()


def arrival(problem, descent, level=1e-2):
    """The first iteration with an error under `level`, or inf."""
    under = np.flatnonzero(normalised_errors(problem, descent.path) < level)
    return under[0] if len(under) else np.inf
