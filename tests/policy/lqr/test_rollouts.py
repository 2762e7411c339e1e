import numpy as np
import pytest
from scipy import stats

from lob import InputError
from policy import lqr
from policy.lqr.rollouts import TAIL, fill_draws, ziggurat_edges
from tests.policy.lqr.problems import plain_run, random_gains, random_problem


def sample(problem, gains, seeds):
    return lqr.simulator(problem)(np.broadcast_to(gains, (len(seeds), *gains.shape)), seeds)


@pytest.mark.parametrize("noise", ["gaussian", "uniform"])
@pytest.mark.parametrize("seed", range(6))
def test_sampled_cost_matches_exact_cost(seed, noise):
    problem = random_problem(seed, noise=noise)
    gains = random_gains(problem, seed)
    costs = sample(problem, gains, np.arange(40_000))
    assert costs.mean() == pytest.approx(lqr.cost(problem, gains), abs=4 * costs.std() / 200)
    if noise == "gaussian":
        assert stats.ks_2samp(costs, plain_run(problem, gains, 40_000)[0]).pvalue > 1e-3


def test_a_cost_depends_on_its_gains_and_seed_alone():
    problem = random_problem(1)
    gains = np.array([random_gains(problem, seed) for seed in range(300)])
    seeds = np.arange(300) // 7
    together = lqr.simulator(problem)(gains, seeds)
    order = np.random.default_rng(0).permutation(300)
    assert np.array_equal(lqr.simulator(problem)(gains[order], seeds[order]), together[order])
    assert len(set(together)) == 300
    with pytest.raises(InputError, match="one seed for each"):
        lqr.simulator(problem)(gains, seeds[1:])


def test_draws_are_normal_into_the_tails():
    draws = np.empty((4_000_000, 1))
    fill_draws(1, False, ziggurat_edges(), draws, 0)
    cuts = np.concatenate([[-np.inf, -4.0, -TAIL], np.linspace(-3.4, 3.4, 200), [TAIL, 4.0, np.inf]])
    assert (
        stats.chisquare(np.histogram(draws, cuts)[0], len(draws) * np.diff(stats.norm.cdf(cuts))).pvalue
        > 1e-3
    )
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 2e-3


def test_uniform_noise_is_bounded():
    problem = lqr.Problem(A=1, B=1, Q=0, Q_final=1, R=1, W=4, steps=1, noise="uniform")
    squares = sample(problem, np.zeros((1, 1, 1)), np.arange(20_000))
    assert stats.kstest(np.sqrt(squares), stats.uniform(0, 12**0.5).cdf).pvalue > 1e-3
    assert squares.max() < 12
