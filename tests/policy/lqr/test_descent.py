import numpy as np
import pytest
import quadprog
from scipy.optimize import minimize

from lob import InputError
from policy import lqr
from policy.lqr.paper import paper_problem


@pytest.mark.parametrize(("gamma_bar", "zeta"), [(5e-5, 1e-12), (0.3, 0.1), (4.0, 0.0)])
def test_the_liquidation_set_agrees_with_a_qp_solver_in_any_scale(gamma_bar, zeta):
    random = np.random.default_rng(0)
    points = random.normal(-0.4, 1, (400, 1, 2)) * [1 / gamma_bar, 1] * random.choice([1, 0.01], (400, 1, 2))
    sides, limits = np.array([[-1, 0], [0, -1], [gamma_bar, 1.0]]), np.array([0, 0, zeta - 1])
    for scale in (None, 10 ** random.uniform(-2, 2, points.shape)):
        projected = lqr.LiquidationSet(gamma_bar, zeta)(points, scale)
        units = np.ones_like(points) if scale is None else scale
        for (point,), (unit,), (ours,) in zip(points, units, projected, strict=True):
            theirs = quadprog.solve_qp(np.eye(2), point / unit, (sides * unit).T, limits)[0] * unit
            assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-8)


def test_both_projected_methods_find_an_optimum_on_the_boundary():
    problem, box = paper_problem("4d"), lqr.Box(-0.15, 0.0)
    shape = problem.gains_shape
    best = minimize(
        lambda flat: lqr.cost(problem, flat.reshape(shape)),
        np.zeros(80),
        jac=lambda flat: lqr.gradient(problem, flat.reshape(shape)).ravel(),
        bounds=[(-0.15, 0)] * 80,
        tol=1e-13,
    ).fun
    assert best < lqr.cost(problem, box(lqr.riccati(problem))) - 0.5

    exact = lqr.descend(problem, 0.05, project=box)
    assert exact.converged
    assert lqr.cost(problem, exact.parameters) == pytest.approx(best, rel=1e-8)
    sampled = lqr.minimise(lqr.simulator(problem), problem.gains(0.05), project=box, iterations=300)
    assert lqr.cost(problem, sampled.parameters) == pytest.approx(best, rel=1e-3)
    assert sampled.path.min() >= -0.15 - 1e-15
    assert sampled.path.max() <= 1e-15


def test_unequal_steps_come_to_rest_at_the_right_point_of_a_slanted_side():
    weights, target, allowed = np.array([100.0, 1.0]), np.array([-0.9, -0.8]), lqr.LiquidationSet(1.0, 0.0)

    def costs(gains, seeds):
        return (weights * (gains[:, 0, 0] - target) ** 2).sum(axis=1)

    descent = lqr.minimise(costs, np.full((1, 1, 2), -0.2), project=allowed, samples=2, iterations=400)
    assert descent.parameters.ravel() == pytest.approx(target + 0.7 * np.array([1, 100]) / 101, abs=3e-3)


def test_bad_sets_are_refused():
    with pytest.raises(InputError, match="empty or unbounded"):
        lqr.LiquidationSet(zeta=2)
    with pytest.raises(InputError, match="box is empty"):
        lqr.Box(1, 0)
    with pytest.raises(InputError, match=r"shape \(T, 1, 2\)"):
        lqr.LiquidationSet()(np.zeros((3, 2, 4)))
    with pytest.raises(InputError, match="projected natural step"):
        lqr.descend(paper_problem("4d"), method="natural", project=lqr.Box(0, 1))
