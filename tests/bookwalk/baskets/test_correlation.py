from types import SimpleNamespace

import numpy as np
import pytest

from bookwalk.baskets.correlation import estimate_correlation, mid_path

SECONDS, SPACING = 23_400, 30


def paths(random, loadings, days, refresh=1):
    """One factor drives them. A quote shows its price only once in `refresh` seconds, on average."""
    loadings, clock = np.array(loadings)[:, None], np.arange(SECONDS + 1)
    period, names = SimpleNamespace(start=0, end=SECONDS), [[] for _ in loadings]
    for _ in range(days):
        factor, *own = random.normal(size=(len(loadings) + 1, SECONDS + 1))
        for name, price in zip(
            names, np.cumsum(loadings * factor + np.sqrt(1 - loadings**2) * own, 1), strict=True
        ):
            shown = np.maximum.accumulate(clock * (random.random(SECONDS + 1) < 1 / refresh))
            name.append(mid_path(SimpleNamespace(mid=price[shown], first_second=0), period, SPACING))
    return names


def test_stale_quotes_do_not_hide_a_correlation():
    names = paths(np.random.default_rng(0), [0.9, 0.9], days=20, refresh=120)
    found = estimate_correlation(names, SPACING)
    five_minutes = [np.concatenate([np.diff(day.mids[::10]) for day in name]) for name in names]
    assert np.corrcoef(five_minutes)[0, 1] < 0.6
    assert found.matrix[0, 1] == pytest.approx(0.81, abs=0.08) and not found.stale.any()
    assert estimate_correlation(paths(np.random.default_rng(0), [0.9, 0.9], 2, 900), SPACING).stale.all()


def test_noise_is_shrunk_to_the_mean_and_a_real_pattern_stays():
    alike = estimate_correlation(paths(np.random.default_rng(1), [0.6] * 20, days=1), SPACING)
    off = alike.matrix[~np.eye(20, dtype=bool)]
    assert off.mean() == pytest.approx(0.36, abs=0.1) and off.std() < 0.03
    unlike = estimate_correlation(paths(np.random.default_rng(1), [0.9, 0.9, 0, 0], days=10), SPACING)
    assert unlike.matrix[0, 1:] == pytest.approx([0.81, 0, 0], abs=0.1)


def test_gaps_a_frozen_price_and_twins_leave_a_usable_matrix():
    first, second, frozen = paths(np.random.default_rng(2), [0.9, 0.9, 0], days=6)
    for day, still in zip(second, frozen, strict=True):
        day.mids[:500], still.mids[:] = np.nan, 5.0
    matrix = estimate_correlation([first, second, frozen, first], SPACING).matrix
    assert matrix[0, 1:3] == pytest.approx([0.81, 0], abs=0.1)
    assert np.linalg.eigvalsh(matrix)[0] > 0.005
