import numpy as np
import pytest
from scipy import stats

from impact.differences import TwoGroups


def test_a_move_that_both_groups_share_cancels_as_in_a_paired_test():
    random = np.random.default_rng(0)
    first, second = 5 * random.standard_normal(40) + random.standard_normal((2, 40))
    groups = TwoGroups(np.tile([True, False], 40), np.ones(80), np.arange(40).repeat(2))
    costs, paired = np.column_stack([first, second]).ravel(), stats.ttest_rel(first, second)
    found, among_ten = groups.difference(costs), groups.difference(costs, 10)
    assert found.value == pytest.approx(first.mean() - second.mean())
    # Within a day the two are in order, so the interval over time still sees a little of the shared move.
    assert found.low <= paired.confidence_interval().low
    assert found.high - found.low < 0.4 * np.ptp(stats.ttest_ind(first, second).confidence_interval())
    widening = (among_ten.high - found.value) / (found.high - found.value)
    assert widening == pytest.approx(stats.t.ppf(1 - 0.0025, 39) / stats.t.ppf(1 - 0.025, 39))


def test_a_group_on_few_days_is_not_vouched_for_by_the_others_many():
    random, held = np.random.default_rng(0), []
    days = np.arange(60).repeat(10)
    for _ in range(300):
        costs = random.standard_normal(60)[days] + 0.1 * random.standard_normal(600)
        found = TwoGroups(days % 12 == 0, np.ones(600), days).difference(costs)
        held.append(found.low < 0 < found.high)
    assert 0.91 < np.mean(held) < 0.99
