import numpy as np
import pytest
from scipy import stats

from bookwalk.studies.statistics import find_blocks, ratio_of_means, tail_mean


def test_over_days_with_a_fixed_denominator_it_is_students_interval():
    values = np.random.default_rng(0).normal(size=(12, 30))
    blocks = find_blocks(np.arange(12).repeat(30), np.tile(np.arange(30), 12), 600)
    saving = ratio_of_means(values.ravel(), np.full(360, 2.0), blocks)
    expected = stats.ttest_1samp(values.mean(axis=1) / 2, 0).confidence_interval()
    assert (blocks.unit, len(blocks)) == ("days", 12)
    assert (saving.low, saving.high) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("days", "minutes"), [(1, 123), (1, 321), (3, 321), (10, 321)])
def test_intervals_cover_the_truth_although_episodes_overlap(days, minutes):
    random = np.random.default_rng(1)
    starts = np.tile(60 * np.arange(minutes), days)
    blocks = find_blocks(np.arange(days).repeat(minutes), starts, 600)
    covered = []
    for _ in range(1500):
        prices = random.normal(size=(days, minutes + 10)).cumsum(axis=1)
        saving = ratio_of_means((prices[:, 10:] - prices[:, :-10]).ravel(), np.ones(len(starts)), blocks)
        covered.append(saving.low <= 0 <= saving.high)
    assert 0.93 <= np.mean(covered) <= 0.975


def test_blocks_last_two_horizons_and_one_block_gives_no_interval():
    starts = np.arange(0, 7400, 5)
    assert np.bincount(find_blocks(starts * 0, starts, 600).of_episode).min() * 5 >= 1200
    short = find_blocks(starts * 0, starts, 3000)
    assert ratio_of_means(np.ones(len(starts)), np.ones(len(starts)), short).to_dict() == {
        "value": 1,
        "low": None,
        "high": None,
    }


def test_blocks_run_through_midnight_and_stop_at_a_long_break():
    clock = np.arange(0, 86_400 - 599, 60)
    never_closed = find_blocks(np.arange(2).repeat(len(clock)), np.tile(clock, 2), 600)
    assert len(never_closed) == 20 and never_closed.touching.all()
    sessions = np.r_[-10_800:-3600:60, 32_400:39_600:60]
    night_and_morning = find_blocks(sessions * 0, sessions, 600)
    assert np.bincount(night_and_morning.of_episode).tolist() == [24] * 10
    assert night_and_morning.touching.tolist() == [True] * 4 + [False] + [True] * 4


def test_the_tail_is_the_dearest_twentieth():
    assert tail_mean(np.arange(100.0)) == 97
