"""Replays agree with the backtest, and know nothing of what came later."""

import numpy as np
import pandas as pd
import pytest

import bookwalk
import lob
from bookwalk.analysis.replays import MarketFits, tuned_decays
from lob.periods import select_periods
from lob.spec import Selection
from policy.replay.accounting import neutral_cost
from policy.replay.daily import UsualDay
from policy.spec import BENCHMARK
from policy.strategies.baselines import Baselines
from policy.strategies.interface import replay
from policy.strategies.schedules import Schedule, decaying_inventory
from policy.strategies.training_data import TrainingData

ORDER = {"shares": 6000, "steps": 10, "interval": 30, "half_life": 45, "stride": 1800}


def as_log(episodes, side):
    """An order that lasts as long as each episode, and arrives just after its first book."""
    starts = pd.to_datetime(episodes.date.astype(str) + " " + episodes.start.astype(str)) + pd.Timedelta(1)
    log = pd.DataFrame(
        {"order_time": starts, "time": starts + pd.Timedelta(300, "s"), "price": episodes.arrival_mid}
    )
    return log.assign(order_id=log.index, side=side, shares=ORDER["shares"], symbol="SYNTH")


@pytest.mark.parametrize(("side", "own_impact", "latency"), [("sell", "transient", 0), ("buy", "none", 250)])
def test_the_schedules_cost_what_evaluate_says(synthetic_store, side, own_impact, latency):
    rules = {"own_impact": own_impact, "latency_ms": latency, "fee": "2bps"}
    day = {"from_": synthetic_store.days()[-1].date, "side": side, "against": "immediate"}
    episodes = bookwalk.evaluate(
        "SYNTH", synthetic_store, strategy="twap", **ORDER, **rules, **day
    ).episodes()
    log = as_log(episodes[episodes.strategy == "twap"], side)
    found = bookwalk.analyse(log, store=synthetic_store, timezone="America/New_York", half_life=45, **rules)
    assert found.to_frame().immediate_beyond_depth.max() > 0
    for name, own in episodes.groupby("strategy"):
        np.testing.assert_allclose(found.to_frame()[f"{name}_shortfall"], own.shortfall, rtol=1e-7, atol=1e-6)


def test_under_market_impact_and_a_wider_market_too(synthetic_store):
    days = synthetic_store.days()
    rules = {"market_impact": 0.8, "volatility": "3%", "half_life": 45}
    fourth = Selection.parse({"from": days[3].date, "to": days[3].date})
    adv = 3 * UsualDay(synthetic_store, tuple(select_periods(synthetic_store, "SYNTH", fourth))).volume
    episodes = bookwalk.evaluate(
        "SYNTH",
        synthetic_store,
        strategy="twap",
        against="immediate",
        from_=days[3].date,
        to=days[3].date,
        adv=adv,
        **ORDER | rules,
    ).episodes()
    assert (episodes.market_impact > 0).all()
    log = as_log(episodes[episodes.strategy == "twap"], "sell")
    options = {"store": synthetic_store, "timezone": "America/New_York"}
    own = bookwalk.analyse(log, **options).to_frame()
    found = bookwalk.analyse(log, **options, **rules, adv=3 * own.adv[0])
    # The law depends on size over adv alone, and the two runs measure their adv on different days.
    for name, each in episodes.groupby("strategy"):
        expected = each.shortfall + each.market_impact * (np.sqrt(adv / (3 * own.adv[0])) - 1)
        np.testing.assert_allclose(found.to_frame()[f"{name}_shortfall"], expected, rtol=1e-7)
    np.testing.assert_allclose(found.to_frame().participation, own.participation / 3)
    stated = {"strength": 0.8, "volatility": 0.03, "half_life": 11_700, "venue_share": pytest.approx(1 / 3)}
    assert {key: found.to_dict()["impact_law"][key] for key in stated} == stated
    assert "counted twice" in found.verdict[-1]


def test_the_tuned_schedule_knows_of_market_impact(synthetic_store):
    days = synthetic_store.days()
    fits = MarketFits(synthetic_store, days, bookwalk.AnalysisSpec(half_life=45, market_impact=5), 6000)
    ((fit, _),) = fits.before(days[1], np.array([0]))
    order = (fit, 1, np.array([6000.0]), 10, np.array([2000.0]), 1.0)
    assert tuned_decays(*order, fits.day_before(days[1]).law) < tuned_decays(*order)


@pytest.mark.parametrize("kind", ["reservation", "hybrid"])
def test_a_policy_replays_only_later_orders_and_costs_what_evaluate_says(synthetic_store, kind):
    days = [day.date for day in synthetic_store.days()]
    learning = {"policy": kind, "iterations": 3, "samples": 16, "from_": days[2], "to": days[2]}
    policy = bookwalk.train("SYNTH", synthetic_store, window="10:00-11:00", **learning, **ORDER).policy
    episodes = bookwalk.evaluate(
        "SYNTH", synthetic_store, strategy=policy, from_=days[1], to=days[3], against="twap"
    ).episodes()
    episodes = episodes[episodes.strategy == kind].reset_index()
    options = {"store": synthetic_store, "timezone": "America/New_York", "half_life": 45, "policy": policy}
    found = bookwalk.analyse(as_log(episodes, "sell"), **options)
    later = (episodes.date > days[2]) | ((episodes.date == days[2]) & (episodes.start.astype(str) >= "11"))
    np.testing.assert_allclose(found.to_frame().policy_shortfall, episodes.shortfall.where(later), atol=1e-6)
    assert any(f"did not replay {(~later).sum()} of" in warning for warning in found.warnings)
    moved = bookwalk.analyse(as_log(episodes, "sell"), **options, market_impact=0.6).to_frame()
    assert (moved.policy_shortfall > found.to_frame().policy_shortfall)[later].all()


@pytest.mark.parametrize(("shares", "urgency"), [(300, 0.1), (6000, 0.03), (6000, 1)])
def test_tuning_on_the_mean_book_is_as_good_as_tuning_by_replay(synthetic_store, shares, urgency):
    days = synthetic_store.days()
    options = {"symbol": "SYNTH", "to": days[0].date, "window": "sessions", "urgency": urgency}
    setup = bookwalk.TrainingSpec.parse(ORDER | options | {"shares": shares})
    data = TrainingData(synthetic_store, select_periods(synthetic_store, "SYNTH", setup), setup)
    fits = MarketFits(synthetic_store, days, bookwalk.AnalysisSpec(half_life=45), shares)
    ((fit, _),) = fits.before(days[1], np.array([0]))
    (decay,) = tuned_decays(fit, 1, np.array([float(shares)]), 10, np.array([30.0]), urgency)
    ours = Schedule(decaying_inventory(shares, 10, decay, np.arange(1, 11)))
    costs = [
        neutral_cost(replay(strategy, data.episodes, data.terms()).totals).mean()
        for strategy in (ours, Baselines(data).fit(BENCHMARK))
    ]
    assert costs[0] == pytest.approx(costs[1], rel=0.005)


@pytest.mark.parametrize("earlier_days", [0, 2])
def test_data_after_an_order_changes_none_of_its_replays(tmp_path, earlier_days):
    lob.SyntheticMarket(events=4000, levels=3).write_lobster(tmp_path / "whole", days=earlier_days + 2)
    messages = sorted((tmp_path / "whole").glob("*message*"))
    (tmp_path / "cut").mkdir()
    for number, message in enumerate(messages[:-1]):
        times = [float(line.split(",")[0]) for line in message.read_text().splitlines()]
        kept = len(times) if number < earlier_days else np.searchsorted(times, 42_500)
        for path in (message, message.with_name(message.name.replace("message", "orderbook"))):
            (tmp_path / "cut" / path.name).write_text("".join(path.read_text().splitlines(True)[:kept]))
    found = []
    for name in ("whole", "cut"):
        store = lob.Store(tmp_path / f"{name}-home")
        store.ingest(tmp_path / name)
        log = pd.DataFrame({"order_time": ["11:35:00"], "time": "11:45:00", "qty": -3000, "price": 50})
        options = {"timezone": "America/New_York", "date": store.days()[earlier_days].date}
        result = bookwalk.analyse(log, "SYNTH", store, **options).to_dict()
        found.append((result["orders"][0]["replayed"], result["fits"]))
    assert found[0] == found[1]
    assert BENCHMARK in found[0][0]
