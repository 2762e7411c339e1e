import pytest

from lob.periods import select_periods
from lob.spec import Selection
from policy.replay import market_data
from policy.replay.market_data import MarketDataCache


@pytest.fixture
def periods(synthetic_store):
    return tuple(select_periods(synthetic_store, "SYNTH", Selection()))


def still_held(cache, periods):
    """Whether each period's tape survives a pass over them all. The latest is asked for first."""
    tapes = [cache.tape(period) for period in periods]
    return [cache.tape(period) is tape for period, tape in zip(periods[::-1], tapes[::-1], strict=True)][::-1]


def test_it_holds_what_it_was_asked_to_keep_and_the_latest_two(synthetic_store, periods):
    cache = MarketDataCache(synthetic_store)
    cache.keep(periods[:1])
    assert still_held(cache, periods) == [True, False, False, True, True]


def test_it_never_holds_more_than_its_budget(synthetic_store, periods, monkeypatch):
    six_hours_at_five_levels = 21_600 * 5
    monkeypatch.setattr(market_data, "MOST_CELLS", 2.5 * six_hours_at_five_levels)
    cache = MarketDataCache(synthetic_store)
    cache.keep(periods)
    assert still_held(cache, periods) == [True, True, False, False, False]


def test_a_measurement_sees_only_its_own_periods(synthetic_store, periods):
    shared = MarketDataCache(synthetic_store)
    with_test_days = shared.deviation(periods[:2])
    assert shared.deviation(periods[:1]) == MarketDataCache(synthetic_store).deviation(periods[:1])
    assert shared.deviation(periods[:1]) != with_test_days
