"""An interval must hold the truth about 95% of the time, also when data is short, dependent or wild."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ttest_1samp

from impact.intervals import ratio
from impact.liquidity import mean_of
from impact.regression import Bins, regress

TRIALS = 400


def drifting(random, size, half_life):
    """A stationary series of unit variance."""
    memory = 0.5 ** (1 / half_life)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size + 500))[500:]


def coverage(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def regression(random, days, bins, daily_swing=0.0):
    """gamma is 1 and sigma 1. Flow has fat tails and memory, and both it and the noise come in bursts."""
    size = days * bins
    day = np.repeat(np.arange(days), bins)
    burst = np.exp(0.3 * drifting(random, size, 5) - 0.3**2)
    flow = burst * lfilter([1], [1, -0.3], random.standard_t(4, size))
    change = (1 + daily_swing * random.normal(size=days))[day] * flow + burst * drifting(random, size, 0.5)
    return regress(Bins(day, 60 * np.arange(size), 60 * np.arange(1, size + 1), change, flow, flow), flow)


def test_a_mean_of_days_far_apart_gets_students_interval():
    daily = np.array([1.0, 4.0, 2.0, 9.0])
    estimate = ratio(np.repeat(daily, 2000), np.ones(8000), np.repeat(np.arange(4), 2000))
    assert (estimate.low, estimate.high) == pytest.approx(tuple(ttest_1samp(daily, 0).confidence_interval()))


@pytest.mark.parametrize(("days", "bins"), [(1, 60), (1, 330), (2, 330), (4, 100), (30, 60)])
def test_gamma_and_sigma_are_covered(days, bins):
    random = np.random.default_rng(0)
    fits = [regression(random, days, bins) for _ in range(TRIALS)]
    assert 0.90 <= coverage([fit.slope for fit in fits], 1) <= 0.995
    assert 0.88 <= coverage([fit.sigma for fit in fits], 1) <= 0.995


@pytest.mark.parametrize("days", [3, 5, 20])
def test_gamma_is_covered_when_it_changes_from_day_to_day(days):
    random = np.random.default_rng(0)
    slopes = [regression(random, days, 200, daily_swing=0.3).slope for _ in range(TRIALS)]
    assert 0.92 <= coverage(slopes, 1) <= 0.995


@pytest.mark.parametrize("days", [1, 2, 5])
def test_the_mean_of_slowly_drifting_depth_is_covered(days):
    random = np.random.default_rng(0)
    day = np.repeat(np.arange(days), 330)
    depths = (np.exp(0.35 * drifting(random, len(day), 15) - 0.35**2 / 2) for _ in range(TRIALS))
    assert 0.90 <= coverage([mean_of(depth, np.ones(len(day)), day) for depth in depths], 1) <= 0.995


def test_too_few_units_give_a_value_but_no_interval():
    estimate = ratio(np.array([1.0, 2.0, 6.0]), np.ones(3), np.zeros(3, np.int64))
    assert (estimate.value, estimate.low, estimate.high) == (3, None, None)
