import subprocess
import sys

import numpy as np
import pytest

from lob import InputError
from policy import lqr
from policy.lqr import zeroth_order
from policy.lqr.paper import paper_problem
from policy.lqr.zeroth_order import natural_scale
from tests.policy.lqr.problems import aapl, arrival, random_gains, random_problem

FOUR_D = paper_problem("4d")


def fixed_step(problem, start, **settings):
    return lqr.minimise(lqr.simulator(problem), problem.gains(start), **settings)


def untuned(problem, start=0.0, **settings):
    costs, gains = lqr.simulator(problem), problem.gains(start)
    return lqr.minimise(costs, gains, scale=natural_scale(costs, gains)[0], **settings)


def test_one_point_is_algorithm_1_to_the_letter():
    seen = []

    def costs(candidates, seeds):
        seen.append((candidates.copy(), seeds, np.cos(candidates).sum(axis=(1, 2, 3))))
        return seen[-1][2]

    start = np.arange(24.0).reshape(4, 2, 3)
    descent = lqr.minimise(
        costs,
        start,
        scale=7 + start,
        estimator="one_point",
        step_size=0.01,
        radius=0.6,
        samples=5,
        iterations=1,
    )
    ((candidates, seeds, drawn),) = seen
    nudges = candidates - start
    sizes = np.linalg.norm(nudges, axis=(2, 3))
    assert sizes == pytest.approx(0.6 * np.tile(np.eye(4), (5, 1)))
    assert len(set(seeds)) == descent.trajectories == 20
    estimate = sum(6 / 0.6**2 * cost * nudge for cost, nudge in zip(drawn, nudges, strict=True)) / 5
    assert descent.parameters == pytest.approx(start - 0.01 * estimate)


@pytest.mark.parametrize(
    ("estimate", "samples"), [(zeroth_order.one_point, 4000), (zeroth_order.antithetic, 4000)]
)
def test_estimates_are_unbiased_in_batches_of_any_size(estimate, samples, monkeypatch):
    monkeypatch.setattr(zeroth_order, "_BATCH", 50_000)
    problem, random = random_problem(2), np.random.default_rng(0)
    gains = random_gains(problem, 2)
    radius = random.uniform(0.5, 1, gains.shape)
    draws = np.array(
        [estimate(lqr.simulator(problem), gains, radius, samples, random).gradient for _ in range(25)]
    )
    exact = lqr.gradient(problem, gains)
    assert (np.abs(draws.mean(axis=0) - exact) < 4.5 * draws.std(axis=0) / 5).all()
    assert np.linalg.norm(draws.mean(axis=0) - exact) < 0.1 * np.linalg.norm(exact)


def test_reference_runs_in_four_dimensions():
    settings = {"radius": 1.0, "samples": 200}
    as_written = fixed_step(FOUR_D, 0.05, estimator="one_point", step_size=1e-4, iterations=380, **settings)
    # Its noise holds it about the threshold, so when it first dips under is chance.
    assert 0.007 < lqr.normalised_error(FOUR_D, as_written.parameters) < 0.02
    # At the large step it never settles, and about one run in three blows up within 200 iterations.
    large = {"estimator": "one_point", "step_size": 2e-3, "iterations": 200, **settings}
    with pytest.raises(lqr.Diverged) as caught:
        for seed in range(20):
            assert (
                lqr.normalised_error(FOUR_D, fixed_step(FOUR_D, 0.05, seed=seed, **large).parameters) > 0.05
            )
    assert np.isfinite(caught.value.descent.path).all()
    assert 8 <= arrival(FOUR_D, fixed_step(FOUR_D, 0.05, step_size=2e-3, iterations=20, **settings)) <= 14


def test_reference_run_on_aapl():
    settings = {"step_size": 0.05, "radius": 0.6, "iterations": 50, "project": lqr.LiquidationSet()}
    runs = [fixed_step(aapl(), -0.2, estimator="one_point", seed=seed, **settings) for seed in range(7)]
    assert 19 <= np.median([arrival(aapl(), run) for run in runs]) <= 29


def test_the_default_needs_a_twentieth_of_algorithm_1s_trajectories_and_goes_on():
    descent = untuned(FOUR_D, 0.05)
    each_iteration = 3 * 161 + 200
    assert descent.trajectories < each_iteration * descent.iterations
    assert each_iteration * arrival(FOUR_D, descent) < 380 * 2000 / 20
    assert lqr.normalised_error(FOUR_D, descent.parameters) < 1e-3
    assert descent.converged


@pytest.mark.parametrize("seed", range(6))
def test_the_default_needs_no_tuning_in_any_units(seed):
    problem = random_problem(seed, growth=1.2, units=3)
    assert lqr.normalised_error(problem, untuned(problem, iterations=500).parameters) < 5e-3


def test_the_default_recovers_from_a_start_that_costs_billions():
    problem = lqr.Problem(A=1.5, B=1, Q=1, R=1, W=1, x0_cov=1, steps=30)
    assert lqr.normalised_error(problem, untuned(problem).parameters) < 2e-3


def test_one_point_can_pick_its_own_step():
    problem = paper_problem("1d")
    assert lqr.normalised_error(problem, untuned(problem, estimator="one_point").parameters) < 2e-3


def skewed(candidates, seeds):
    """The mean cost is least at 1 in each coordinate, but most seeds would have it at 0."""
    target = np.where(seeds % 20 == 0, 20.0, 0.0)
    return ((candidates - target[:, None]) ** 2 * [1e4, 1, 1e-4]).sum(axis=1)


def test_the_default_minimises_the_mean_of_a_heavy_tailed_cost_in_steep_and_flat_coordinates():
    assert lqr.minimise(skewed, np.full(3, 3.0)).parameters == pytest.approx(1, abs=0.08)


def test_the_path_does_not_depend_on_the_costs_units():
    runs = [
        lqr.minimise(lambda *drawn, unit=unit: unit * skewed(*drawn), np.ones(3), iterations=60)
        for unit in (2.0**-40, 2.0**40)
    ]
    assert runs[0].path == pytest.approx(runs[1].path)


def test_an_overshoot_onto_a_plateau_is_undone():
    def well(candidates, seeds):
        return np.minimum((candidates[:, 0] - 0.03) ** 2, 0.04**2)

    assert lqr.minimise(well, np.zeros(1), radius=0.005, samples=1).parameters == pytest.approx(
        0.03, abs=1e-3
    )


def test_a_run_that_is_still_moving_has_not_converged():
    def slope(candidates, seeds):
        return (candidates[:, 0] - 100) ** 2

    seen = []
    descent = lqr.minimise(
        slope, np.zeros(1), step_size=1e-4, iterations=200, observe=lambda *at: seen.append(at)
    )
    assert not descent.converged
    assert [iteration for iteration, _ in seen] == list(range(1, 201))
    assert np.array_equal([point for _, point in seen], descent.path[1:])


def test_a_coordinate_without_effect_stays_put():
    descent = lqr.minimise(lambda points, _: (points[:, 0] - 2) ** 2, np.ones(2), samples=2, iterations=300)
    assert descent.parameters == pytest.approx([2, 1], abs=1e-3)


def test_a_nan_cost_stops_the_run():
    with pytest.raises(lqr.Diverged, match="iteration 1"):
        lqr.minimise(lambda points, _: np.full(len(points), np.nan), np.ones(2))


@pytest.mark.parametrize(
    "settings",
    [{"scale": np.ones(2)}, {"scale": np.zeros(3)}, {"samples": 0}, {"radius": np.nan}, {"estimator": "x"}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        lqr.minimise(skewed, np.ones(3), **settings)


def test_the_trainer_imports_nothing_heavy():
    script = "import sys, policy.lqr.zeroth_order; print({'scipy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
