import numpy as np
import pytest

from impact import CalibrationSpec, calibrate
from impact.resilience import CAUTIOUS_HALF_LIFE, fit_resilience, seconds_to_half, sum_moments
from lob.walker import ladder_of
from tests.impact.markets import each_second, flat_books, refilling_market, store_events


def resilience(events, tradable=None):
    tradable = np.ones(len(events), bool) if tradable is None else tradable
    bids, asks = (ladder_of(events.book, tradable, 10_000, side) for side in ("sell", "buy"))
    return fit_resilience(sum_moments(bids, asks, np.cumsum(events.size * (events.kind == 4)), 0, 0))


@pytest.mark.parametrize("half_life", [2, 10, 30])
def test_a_known_half_life_is_found_and_covered(half_life):
    fits = [resilience(refilling_market(half_life, seed, 12_000)).half_life for seed in range(40)]
    assert np.median([fit.value for fit in fits]) == pytest.approx(half_life, rel=0.15)
    assert np.mean([fit.low is not None and fit.low <= half_life <= fit.high for fit in fits]) >= 0.85


def test_it_is_found_from_stored_days(tmp_path):
    store = store_events(tmp_path, *(refilling_market(8, seed, 5400) for seed in range(8)))
    found = calibrate(CalibrationSpec(symbol="TEST", window="09:31-10:59"), store)
    assert found.half_life.value == pytest.approx(8, rel=0.15)
    assert found.recovery[15].value == pytest.approx(0.5 ** (15 / 8), abs=0.06)
    assert not any("half-life" in warning for warning in found.warnings)


def test_seconds_near_an_untradable_book_are_passed_over():
    events = refilling_market(10)
    tradable = np.ones(len(events), bool)
    tradable[5000:6000] = tradable[9000] = False
    assert resilience(events, tradable).half_life.value == pytest.approx(10, rel=0.15)


def test_a_book_that_trades_leave_unmarked_gets_the_cautious_value():
    bought = np.random.default_rng(0).choice([0, 0, 0, 100, -100], 7200)
    found = resilience(each_second(flat_books(np.full(7200, 1_000_000)), bought))
    assert (found.half_life.value, found.half_life.low) == (CAUTIOUS_HALF_LIFE, None)
    assert "clear rise" in found.doubt


def test_noise_is_seldom_taken_for_a_quick_recovery():
    def unrelated(seed):
        events = refilling_market(10, seed, 7200)
        return each_second(events.book, np.random.default_rng(seed + 99).choice([0] * 20 + [100], 7200))

    assert sum(resilience(unrelated(seed)).half_life.value < CAUTIOUS_HALF_LIFE for seed in range(40)) <= 2


def test_a_slow_book_is_never_made_faster_than_the_cautious_value():
    found = resilience(refilling_market(400, swing=0))
    assert found.half_life.value >= CAUTIOUS_HALF_LIFE
    assert found.doubt


def test_short_data_warns_and_states_the_stand_in(tmp_path):
    store = store_events(tmp_path, refilling_market(2, seconds=3600))
    found = calibrate(CalibrationSpec(symbol="TEST", window="10:00-10:10"), store)
    assert found.half_life.value == CAUTIOUS_HALF_LIFE
    assert any("half an hour" in warning and "cautious 120 s" in warning for warning in found.warnings)


def test_the_time_to_half_is_read_from_the_points_and_not_from_the_fit():
    assert seconds_to_half([1, 0.3, 0.8, 0.7, 0.6, 0.55, 0.4, 0.2]) == pytest.approx(8)
    assert seconds_to_half([1, 0.9, 0.8]) is None
