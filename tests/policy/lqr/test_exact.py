import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from policy import lqr
from policy.lqr.paper import paper_problem
from tests.policy.lqr.problems import aapl, arrival, plain_run, random_gains, random_problem

METHODS = ("gradient", "natural", "gauss-newton")


def optimal_cost(problem):
    return lqr.cost(problem, lqr.riccati(problem))


def test_reference_optima():
    assert optimal_cost(paper_problem("4d")) == pytest.approx(172.3524986, abs=1e-7)
    assert optimal_cost(aapl()) == pytest.approx(0.2124527, abs=1e-7)
    assert lqr.riccati(aapl())[0, 0, 1] == pytest.approx(-0.116273, abs=1e-6)
    line = paper_problem("1d")
    assert optimal_cost(line) == pytest.approx(0.4470870, abs=1e-7)
    expected = [1.379527, 0.752587, 0.457291, 0.277493, 0.155039]
    assert lqr.riccati(line).ravel() == pytest.approx(expected, abs=1e-6)


def test_reference_iteration_counts():
    problem = paper_problem("4d")
    assert arrival(problem, lqr.descend(problem, 0.05, step_size=5e-4, iterations=100)) == 83
    projected = lqr.descend(aapl(), -0.2, step_size=0.1, project=lqr.LiquidationSet(), iterations=20)
    assert arrival(aapl(), projected) == 10


def test_a_long_horizon_gives_the_stationary_gain():
    A, B, Q, R = np.array([[1.2, 0.5], [0, 1.1]]), np.array([[0.0], [1]]), np.eye(2), np.eye(1)
    P = solve_discrete_are(A, B, Q, R)
    gains = lqr.riccati(lqr.Problem(A=A, B=B, Q=Q, R=R, W=Q, steps=300))
    assert gains[0] == pytest.approx(np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))


@pytest.mark.parametrize("seed", range(12))
def test_gradient_matches_finite_differences_and_vanishes_at_the_optimum(seed):
    problem = random_problem(seed)
    gains = random_gains(problem, seed)
    nudges = 1e-4 * np.eye(gains.size).reshape(-1, *gains.shape)
    slopes = [
        (lqr.cost(problem, gains + nudge) - lqr.cost(problem, gains - nudge)) / 2e-4 for nudge in nudges
    ]
    assert lqr.gradient(problem, gains).ravel() == pytest.approx(slopes, rel=1e-6, abs=1e-6)
    assert np.abs(lqr.gradient(problem, lqr.riccati(problem))).max() < 1e-9
    assert lqr.normalised_error(problem, gains) == pytest.approx(
        lqr.cost(problem, gains) / optimal_cost(problem) - 1
    )


@pytest.mark.parametrize("seed", range(4))
def test_cost_and_covariances_match_a_plain_simulation(seed):
    problem = random_problem(seed)
    gains = random_gains(problem, seed)
    costs, states = plain_run(problem, gains, 40_000)
    assert lqr.cost(problem, gains) == pytest.approx(costs.mean(), abs=4 * costs.std() / 200)
    for exact, x in zip(lqr.covariances(problem, gains), states, strict=True):
        assert exact == pytest.approx(x.T @ x / len(x), abs=0.03 * exact.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_every_method_picks_a_step_that_converges_in_any_units(method, seed):
    problem = random_problem(seed, growth=1.3, units=3)
    descent = lqr.descend(problem, method=method)
    assert descent.converged
    assert lqr.normalised_error(problem, descent.parameters) < 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_step_is_the_textbook_update(method):
    problem = random_problem(3)
    gains = random_gains(problem, 3)
    direction = lqr.gradient(problem, gains)
    if method != "gradient":
        direction = direction @ np.linalg.inv(lqr.covariances(problem, gains)[:-1])
    if method == "gauss-newton":
        P = problem.Q[-1]
        for t in reversed(range(problem.steps)):
            A, B, R, K = problem.A[t], problem.B[t], problem.R[t], gains[t]
            direction[t] = np.linalg.solve(R + B.T @ P @ B, direction[t])
            P = problem.Q[t] + K.T @ R @ K + (A - B @ K).T @ P @ (A - B @ K)
    descent = lqr.descend(problem, gains, method=method, step_size=1e-4, iterations=1)
    assert (gains - descent.parameters) / 1e-4 == pytest.approx(direction)
    assert not descent.converged


@pytest.mark.parametrize("method", METHODS)
def test_a_run_that_diverges_stops_and_says_so(method):
    with pytest.raises(lqr.Diverged, match=r"diverged at iteration .* below 5") as caught:
        lqr.descend(paper_problem("4d"), 0.05, method=method, step_size=5.0)
    assert np.isfinite(caught.value.descent.path).all()


def test_rounding_cannot_make_wild_gains_look_cheap():
    problem = lqr.Problem(A=[[0.9, 0.5], [0, 0.7]], B=[0, 1], Q=np.eye(2), R=1, x0_mean=[3, 1], steps=40)
    gains = lqr.riccati(problem)
    best = lqr.cost(problem, gains)
    # Without noise the state takes one path, and these additions are blind to it.
    means = lqr.exact.mean_states(problem, gains)[:-1]
    blind = means[:, ::-1] * [1, -1] / np.linalg.norm(means, axis=1, keepdims=True)
    for size in (1, 3, 10, 100):
        assert lqr.cost(problem, gains + size * blind[:, None]) >= best * (1 - 1e-4)
    assert lqr.cost(problem, lqr.descend(problem, iterations=300).parameters) == pytest.approx(best, rel=0.01)
