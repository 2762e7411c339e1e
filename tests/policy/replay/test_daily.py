import math

import numpy as np
import pandas as pd
import pytest

import bookwalk
import lob
from lob.level_changes import LEFT_VIEW, SHOWN
from lob.periods import select_periods
from lob.spec import Selection
from policy.replay.daily import scaled
from policy.replay.episodes import Tape
from policy.strategies.training_data import TrainingData

CHINA = {"timezone": "Asia/Shanghai", "multiplier": 10, "currency": "CNY"}


def snapshots(spans, *, days=(8,), step=0.0, lots=5, seed=0):
    """A synthetic future whose log mid moves by `step` every ten seconds, in which `lots` trade."""
    times = pd.DatetimeIndex(
        np.concatenate(
            [
                pd.date_range(f"2024-01-{day:02} {start}", f"2024-01-{day:02} {end}", freq="10s")
                for day in days
                for start, end in spans
            ]
        )
    )
    bid = np.rint(50_000 * np.exp(np.cumsum(step * np.random.default_rng(seed).choice([-1, 1], len(times)))))
    book = {"bid_price_1": bid, "bid_size_1": 5000, "ask_price_1": bid + 2, "ask_size_1": 5000}
    traded = (
        {"volume": lots * (1 + np.arange(len(times)) % (len(times) // len(days))), "last_price": bid}
        if lots
        else {}
    )
    return pd.DataFrame({"time": times, "symbol": "SYNTHF", **book, **traded})


def stored(folder, frame, **options):
    store = lob.Store(folder)
    store.ingest(frame, **CHINA | options)
    return store


def training(store, **options):
    spec = bookwalk.TrainingSpec.parse(
        {"symbol": "SYNTHF", "market_impact": "default", "own_impact": "none"} | options
    )
    return TrainingData(store, select_periods(store, "SYNTHF", spec), spec)


TWO_SESSIONS = (("09:00", "11:00"), ("13:00", "15:00"))


@pytest.fixture(scope="module")
def future(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("future"), snapshots(TWO_SESSIONS, days=range(8, 13), step=4e-4))


@pytest.mark.parametrize("window", ["sessions", "09:00-09:30"])
def test_a_days_volume_and_volatility_are_of_its_whole_sessions(future, window):
    data = training(future, window=window)
    law = data.terms().law
    assert law.half_life == 2 * 3600 and law.adv == pytest.approx(5 * 1440, rel=0.01)
    assert law.volatility == pytest.approx(4e-4 * math.sqrt(1440), rel=0.15)
    assert (law.venue_share, data.warnings) == (1, [])


def test_an_excerpt_is_scaled_up_to_a_whole_day_with_a_warning(tmp_path):
    data = training(stored(tmp_path, snapshots([("09:00", "10:00")], step=4e-4)))
    assert data.terms().law.adv == pytest.approx(5 * 8640, rel=0.01) and data.terms().law.half_life == 43_200
    assert "covers 1 h of a trading day of 24 h" in data.warnings[0] and "--calendar" in data.warnings[0]


def test_a_years_volatility_and_an_adv_in_money_are_noticed(future):
    assert "not a year's" in training(future, volatility="25%").warnings[0]
    with pytest.raises(lob.InputError, match="not in money"):
        bookwalk.evaluate("SYNTHF", future, strategy="twap", adv="3.6bn")


def test_without_trades_a_plan_says_what_it_leaves_out_until_it_is_given_a_volume(tmp_path):
    store = stored(tmp_path, snapshots(TWO_SESSIONS, days=(8, 9), step=4e-4, lots=0))
    quick = {"shares": 50, "steps": 4, "take_only": True, "iterations": 1, "samples": 4}
    blind, told = (bookwalk.plan("SYNTHF", store, **quick, **more) for more in ({}, {"adv": "100k"}))
    assert blind.impact_law is None and blind.case.trust == "rough"
    assert "leaves market impact out" in blind.summary["Modelled"] and "--adv" in blind.summary["Modelled"]
    assert told.paid.value > blind.paid.value and told.impact_law.venue_share is None
    assert told.case.participation == pytest.approx(50 / (100_000 * 240 / 14_400))


def test_scaled_level_changes_still_add_up_to_the_scaled_books(synthetic_store):
    (period,) = scaled(select_periods(synthetic_store, "SYNTH", Selection(to="2024-01-08")), 0.37)
    changes = Tape(synthetic_store, period).changes
    shown = {}
    for kind, side, key, size, change in zip(*changes[1:6], strict=True):
        if kind in (SHOWN, LEFT_VIEW):
            shown[side, key] = shown.get((side, key), 0) + change
            assert shown[side, key] == size
    assert len(shown) > 20


def test_an_order_longer_than_any_session_runs_on_through_the_break(future):
    order = {"shares": 31, "horizon": "3h", "interval": "6m", "urgency": "none", "stride": "30m"}
    with pytest.raises(lob.InputError, match="--skip-breaks"):
        bookwalk.evaluate("SYNTHF", future, strategy="twap", **order)
    plan = bookwalk.plan("SYNTHF", future, **order, take_only=True, iterations=1, samples=4)
    assert "3 h of trading" in plan.title and plan.case.participation == pytest.approx(
        31 / (5 * 1080), rel=0.01
    )
    result = bookwalk.evaluate("SYNTHF", future, strategy=plan.policy, to="2024-01-08")
    assert (result.cases[0].starts / 3600).tolist() == [9, 9.5, 10]
    result.save_orders(future.home / "orders.csv")
    orders = pd.read_csv(future.home / "orders.csv").query("order_id == '1-schedule-2'")
    assert orders.time.str[11:16].tolist()[13:17] == ["10:48", "10:54", "13:00", "13:06"]
    assert orders.time.str[11:16].max() == "14:30" and orders.shares.sum() == 31
