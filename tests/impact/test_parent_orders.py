"""The fit finds a strength that is known, and its interval is as wide as it should be."""

import numpy as np
import pytest

from impact.estimate import Estimate
from impact.parent_orders import fit_strength, with_prior
from tests.impact.desks import desk


def test_without_noise_it_finds_the_strength_of_a_stepped_law():
    orders = desk(np.random.default_rng(0), 0.45, 10, 50, day_to_day=0.0)
    paid = desk(np.random.default_rng(0), 0.45, 10, 50, day_to_day=0.0, noise=0.0)
    assert fit_strength(paid).value == pytest.approx(0.45, rel=1e-3)
    assert fit_strength(orders).value != pytest.approx(0.45, rel=1e-3)


@pytest.mark.parametrize(("days", "each_day", "most"), [(1, 100, 0.99), (3, 20, 1.0), (30, 15, 0.985)])
def test_the_interval_holds_the_true_strength_about_95_times_in_100(days, each_day, most):
    random = np.random.default_rng(0)
    fits = [fit_strength(desk(random, 0.8, days, each_day)) for _ in range(300)]
    assert 0.92 <= np.mean([fit.low <= 0.8 <= fit.high for fit in fits]) <= most


def test_weighting_short_orders_more_beats_plain_least_squares():
    random = np.random.default_rng(0)
    desks = [desk(random, 0.6, 10, 20, day_to_day=0.0) for _ in range(100)]
    plain = [each.law @ each.excess / (each.law @ each.law) for each in desks]
    assert np.std([fit_strength(each).value for each in desks]) < 0.85 * np.std(plain)


@pytest.mark.parametrize(("days", "each_day"), [(1, 1), (1, 500), (2, 200), (6, 1)])
def test_few_orders_or_days_that_agree_by_luck_still_get_a_wide_interval(days, each_day):
    fit = fit_strength(desk(np.random.default_rng(0), 0.2, days, each_day, day_to_day=0.0, noise=0.0))
    assert fit.high - fit.value > 0.4


def test_the_prior_rules_a_vague_fit_and_yields_to_a_clear_one():
    vague = with_prior(Estimate(3.0, -1000.0, 1006.0))
    assert vague.value == pytest.approx(0.6, abs=0.005)
    assert vague.low < 0.3 < 1 < vague.high
    for value in (0.1, 0.6, 4.0):
        clear = with_prior(Estimate(value, 0.98 * value, 1.02 * value))
        assert (clear.low, clear.value, clear.high) == pytest.approx(
            (0.98 * value, value, 1.02 * value), rel=0.002
        )
    assert 0.3 < with_prior(Estimate(0.3, 0.0, 0.6)).value < 0.6
    assert with_prior(Estimate(0.9, 0.9, 0.9)).value == pytest.approx(0.9)
    assert 19 < with_prior(Estimate(500.0, 499.0, 501.0)).value <= 20
