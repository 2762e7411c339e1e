"""What is paid, how far to trust it, and what is said beside a saving from resting."""

import numpy as np
import pandas as pd
import pytest

import bookwalk
import policy
from bookwalk.reports import backtest_report
from bookwalk.studies.trust import trust_in
from lob.day import EXECUTION, HIDDEN_EXECUTION, SECOND
from policy.spec import BENCHMARK

DAY = {"to": "2024-01-08", "window": "10:00-13:00", "shares": 100}


def evaluate(store, strategy, **options):
    return bookwalk.evaluate("SYNTH", store, strategy=strategy, **DAY | options).cases[0]


class Patient(policy.Strategy):
    def decide(self, seen):
        return policy.ChildOrder(seen.inventory if seen.signals["half_spread"] < 0.015 else 0)


def test_selection_is_the_mean_timing_of_both_sides_and_zero_for_a_schedule(synthetic_store):
    sell, buy = (evaluate(synthetic_store, Patient(), side=side, stride="5m") for side in ("sell", "buy"))
    own = sell.strategies["Patient"]
    both = (own.means["timing"] + buy.strategies["Patient"].means["timing"]) / 2
    assert own.selection.value == pytest.approx(both)
    assert own.paid.value == pytest.approx(own.means["neutral_cost"] - own.means["risk"] + both)
    assert own.deviation == pytest.approx(own.per_episode["shortfall"].std())
    schedule = sell.strategies[BENCHMARK]
    assert schedule.means["timing"] != 0 and not schedule.per_episode["selection"].any()


def test_urgency_charges_twap_alike_however_its_horizon_is_cut(synthetic_store):
    cases = [
        evaluate(synthetic_store, "twap", against="twap", urgency="medium", horizon="30m", steps=n)
        for n in (10, 60)
    ]
    coarse, fine = (case.strategies["twap"].means["risk"] for case in cases)
    assert fine == pytest.approx(coarse, rel=0.05) and coarse > 0


def test_participation_is_the_size_over_the_median_volume_of_the_episodes(synthetic_store):
    case = evaluate(synthetic_store, "twap")
    events = synthetic_store.load(synthetic_store.days("SYNTH")[0])
    sizes = events.size * np.isin(events.kind, (EXECUTION, HIDDEN_EXECUTION))
    volumes = [
        sizes[(events.time > at * SECOND) & (events.time <= (at + 600) * SECOND)].sum() for at in case.starts
    ]
    assert case.participation == pytest.approx(100 / np.median(volumes))


def test_trust_takes_the_worse_of_participation_and_depth():
    shares = [(0.10, 0.05), (None, 0), (0.11, 0), (0, 0.06), (0.25, 0.25), (0.26, 0), (None, 0.26)]
    assert [trust_in(*each) for each in shares] == ["good"] * 2 + ["rough"] * 3 + ["none"] * 2


def test_a_huge_order_gets_no_verdict_no_green_and_a_warning_of_the_default_risk(synthetic_store):
    options = DAY | {"strategy": "almgren_chriss", "against": "twap", "shares": "50k", "own_impact": "none"}
    result = bookwalk.evaluate("SYNTH", synthetic_store, **options)
    (case,) = result.cases
    assert case.strategies["almgren_chriss"].two_sided_saving.low > 0
    assert case.trust == "none" and case.verdict[0].startswith("No verdict")
    assert "cheaper" not in " ".join(case.verdict) and 'class="good"' not in backtest_report(result, "")
    assert "--urgency" in case.warnings[0]
    for changes in ({"urgency": "high"}, {"risk": 1e-5}, {"shares": 100}):
        assert "--urgency" not in " ".join(evaluate(synthetic_store, **options | changes).warnings)


@pytest.mark.parametrize("share_of_cost", [0.99, 1, 3])
def test_a_rebate_that_cancels_the_cost_leaves_the_saving_as_it_is_without_fees(
    synthetic_store, share_of_cost
):
    plain = evaluate(synthetic_store, "immediate", against="twap", own_impact="none")
    rebate = -share_of_cost * plain.saving_base / 100
    case = evaluate(synthetic_store, "immediate", against="twap", own_impact="none", fee=rebate)
    assert case.strategies["immediate"].saving.value == pytest.approx(
        plain.strategies["immediate"].saving.value
    )
    assert any("before fees" in warning for warning in case.warnings) and not plain.rebased


def test_data_without_trades_skips_what_needs_them(synthetic_store, tmp_path):
    books = synthetic_store.load(synthetic_store.days("SYNTH")[0], levels=2).to_frame().iloc[50:]
    table = books.filter(regex="^(ask|bid)_").astype(float)
    table[table.filter(like="price").columns] /= 10_000
    table["timestamp"] = pd.Timestamp("2024-01-08", tz="UTC") + pd.to_timedelta(books.time)
    store = bookwalk.Store(tmp_path)
    bookwalk.ingest(table.assign(symbol="BOOKS"), store=store, timezone="UTC")
    quick = {"shares": 100, "iterations": 2, "samples": 4, "steps": 3}
    (case,) = bookwalk.backtest("BOOKS", store, **quick).cases
    assert case.participation is None and not {"vwap", "pov"} & set(case.strategies)
    assert any("no trades: vwap, pov" in warning for warning in case.warnings)
    plan = bookwalk.plan("BOOKS", store, **quick)
    assert plan.recommended and "hybrid" not in plan.case.strategies
    assert plan.summary["Participation"].startswith("unknown")
    with pytest.raises(bookwalk.InputError, match="pov follows traded volume"):
        bookwalk.backtest("BOOKS", store, strategies=["pov"], **quick)


def test_hybrid_is_judged_beside_the_better_resting_baseline_and_under_stress(synthetic_store):
    options = {"window": "10:00-12:00", "shares": 100, "steps": 4, "iterations": 3, "samples": 10}
    options |= {"maker_fee": -0.002, "own_impact": "tracked", "strategies": ["hybrid"]}
    (case,) = bookwalk.backtest("SYNTH", synthetic_store, **options).cases
    better = max(
        ("submit_and_leave", "post_and_cross"), key=lambda name: case.strategies[name].two_sided_saving.value
    )
    (direct,) = bookwalk.backtest("SYNTH", synthetic_store, **options, against=better).cases
    assert case.over_resting.baseline == better and better in case.verdict[0]
    assert case.over_resting.two_sided_saving == direct.strategies["hybrid"].two_sided_saving

    stresses = {each.change(case.order): each for each in case.stresses}
    changes = {"the queue rule through": {"queue": "through"}, "50 ms of latency": {"latency_ms": 50}}
    changes["no rebate"] = {"maker_fee": 0}
    assert set(stresses) == set(changes) and all(words in " ".join(case.verdict) for words in changes)
    tested = {
        "from": "2024-01-11",
        "window": "10:00-12:00",
        "strategy": case.folds[0].learned["hybrid"].policy,
    }
    tuned = case.strategies[BENCHMARK].means["neutral_cost"]
    for words in ("the queue rule through", "no rebate"):
        own = (
            bookwalk.evaluate("SYNTH", synthetic_store, **tested, **changes[words])
            .cases[0]
            .strategies["hybrid"]
        )
        assert stresses[words].neutral_saving.value == pytest.approx(1 - own.means["neutral_cost"] / tuned)
    found = case.strategies["hybrid"]
    assert 0 < found.means["rested"] < 1 and 0 < found.resting_orders["fill_rate"] < 1


def test_the_stress_is_printed_fills_latency_and_no_rebate_together(synthetic_store):
    options = {"window": "10:00-11:00", "to": "2024-01-09", "shares": 100, "steps": 4, "fee": 0.003}
    options |= {"strategies": ["submit_and_leave"], "risk": 0}
    easy, hard = (
        bookwalk.backtest("SYNTH", synthetic_store, **options, **rules).cases[0]
        for rules in ({"maker_fee": -0.002}, {"maker_fee": 0, "queue": "printed", "latency_ms": 50})
    )
    stressed, direct = (case.strategies["submit_and_leave"] for case in (easy, hard))
    assert (stressed.stressed_saving, stressed.stressed_paid) == (direct.two_sided_saving, direct.paid)
    assert stressed.stressed_paid.value > stressed.paid.value
    assert easy.strategies[BENCHMARK].stressed_saving is None


def test_a_strategy_in_python_that_rests_is_stressed_too(synthetic_store):
    class Joins(bookwalk.Strategy):
        def decide(self, seen):
            return bookwalk.ChildOrder(0, rest_shares=seen.inventory)

    options = {"window": "10:00-10:30", "to": "2024-01-08", "shares": 50, "stride": "5m", "strategy": Joins()}
    easy, hard = (
        bookwalk.evaluate("SYNTH", synthetic_store, **options, **rules).cases[0].strategies["Joins"]
        for rules in ({}, {"queue": "printed", "latency_ms": 50})
    )
    assert easy.stressed_paid == hard.paid


def test_trust_goes_by_the_busiest_tenth_of_a_long_order(synthetic_store):
    def evaluate(slices):
        options = {"shares": 1500, "interval": "5m", "against": "twap", "own_impact": "none", "stride": "1h"}
        return bookwalk.evaluate("SYNTH", synthetic_store, schedule=slices, **options).cases[0]

    even, rushed = evaluate([1] * 61), evaluate([1] * 6 + [0] * 55)
    assert even.participation == rushed.participation < 0.05
    assert rushed.strategies["schedule"].busiest_participation == pytest.approx(
        10 * even.participation, rel=0.4
    )
    assert (even.trust, rushed.trust) == ("good", "rough") and "busiest 30 min" in " ".join(rushed.verdict)
