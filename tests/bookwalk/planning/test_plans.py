import html
import json

import numpy as np
import pytest

import bookwalk
import lob
from bookwalk.planning.hours import choose_hours
from bookwalk.reports import plan_report
from policy.spec import BENCHMARK, SLICED

QUICK = {"iterations": 5, "samples": 10, "steps": 4, "window": "10:00-13:00"}


def make(store, **options):
    return bookwalk.plan("SYNTH", store, **QUICK | {"shares": 60} | options)


@pytest.fixture(scope="module")
def plan(synthetic_store):
    return make(synthetic_store, maker_fee=-0.002)


def test_the_quote_is_a_backtests_and_the_policy_is_refitted_on_everything(plan, synthetic_store):
    order = QUICK | {"shares": 60, "maker_fee": -0.002, "urgency": "medium", "own_impact": "tracked"}
    order["market_impact"] = "default"
    (case,) = bookwalk.backtest("SYNTH", synthetic_store, strategies=["hybrid"], **order).cases
    own = case.strategies[plan.recommended]
    assert own.means["rested"] > 0 and plan.policy.kind == plan.recommended
    assert plan.paid == own.paid and plan.to_dict()["stressed_paid"] == own.stressed_paid.to_dict()
    assert len(plan.case.folds[0].split.train) == 3 and len(plan.policy.to_dict()["trained_on"]) == 5
    assert plan.policy.order.risk == plan.to_dict()["risk"] == case.order.risk
    expected = -np.diff([*own.inventory, 0])
    assert sum(plan.recommendation.slices) == 60
    assert plan.recommendation.slices == pytest.approx(expected, abs=1)


def test_a_point_of_the_frontier_is_what_a_backtest_of_that_order_pays(plan, synthetic_store):
    points = {(each.varies, each.urgency, each.shares, each.steps): each for each in plan.frontier}
    for key in (("urgency", 0.0, 60, 4), ("size", 0.1, 120, 4), ("horizon", 0.1, 60, 8)):
        order = QUICK | dict(zip(("urgency", "shares", "steps"), key[1:], strict=True))
        result = bookwalk.backtest(
            "SYNTH",
            synthetic_store,
            strategies=[BENCHMARK],
            own_impact="tracked",
            market_impact="default",
            **order,
        )
        (case,), point = result.cases, points[key]
        assert point.paid.value == pytest.approx(case.strategies[BENCHMARK].paid.value, rel=0.01)
        assert (point.participation, point.trust) == (case.participation, case.trust)
    deviations = [each.deviation for each in plan.frontier if each.varies == "urgency"]
    assert deviations[0] > deviations[-1]


def test_the_first_ten_lines_fit_a_terminal_and_the_report_repeats_them(plan):
    lines = repr(plan).splitlines()
    assert max(map(len, lines)) <= 80
    assert {"Replayed", "Modelled", "Trust", "Trade it by"} <= {line[:15].strip() for line in lines[:10]}
    assert f"${plan.paid.value:.2f}" in lines[2] and "bps" in lines[2]
    page = plan_report(plan, "")
    for text in (
        html.escape(plan.summary["Replayed"]),
        "The worst episode",
        "no rebate",
        "takers only",
        "Fill rate",
        "is a model",
    ):
        assert text in page
    json.dumps(plan.to_dict(), allow_nan=False)


def test_a_schedule_carries_its_order_and_gamma_is_shown_apart(synthetic_store, tmp_path):
    # Two test episodes give no interval, so no learned policy can be recommended.
    order = {"shares": 100, "side": "buy", "urgency": "high", "fee": "1bps", "own_impact": "transient"}
    plan = make(synthetic_store, **order, take_only=True, window="10:00-10:30", to="2024-01-09", stride="1h")
    assert plan.recommended == BENCHMARK and "too little data" in plan.summary["Why"]
    assert set(plan.case.strategies) == {"reservation", SLICED, BENCHMARK, "twap", "immediate"}
    plan.save(tmp_path / "plan.json")
    trained = {"to": "2024-01-08", "window": "10:00-10:30"}
    (case,), (lasting,) = (
        bookwalk.evaluate("SYNTH", synthetic_store, strategy=tmp_path / "plan.json", **trained, **more).cases
        for more in ({}, {"own_impact": "full"})
    )
    assert case.order == plan.case.order.model_copy(update={"urgency": None})
    assert (-np.diff([*case.strategies["schedule"].inventory, 0])).tolist() == list(
        plan.recommendation.slices
    )
    added = (
        lasting.strategies["schedule"].means["own_impact"] - case.strategies["schedule"].means["own_impact"]
    )
    assert plan.recommendation.lasting_impact.value == pytest.approx(added) and added > 0


def test_an_order_too_large_gets_no_plan_but_a_size_and_a_horizon_that_do(synthetic_store, tmp_path):
    plan = make(synthetic_store, shares=1500, take_only=True)
    document = plan.to_dict()
    assert [document[key] for key in ("trust", "recommended", "paid", "schedule")] == [
        "none",
        None,
        None,
        None,
    ]
    assert "$" not in repr(plan) and f"The law says   {plan.law_estimate.bps:.2f} bps" in repr(plan)
    assert document["law_estimate"]["bps"] > 0 and document["paid_range"] is None
    assert 'class="good"' not in plan_report(plan, "")
    with pytest.raises(lob.InputError, match="Nothing is recommended"):
        plan.save(tmp_path / "plan.json")
    assert [point.varies for point in plan.limits] == ["size", "size", "horizon"]
    for point in plan.limits:
        smaller = make(synthetic_store, shares=point.shares, steps=point.steps, take_only=True)
        assert smaller.recommended and smaller.case.trust == point.trust


@pytest.mark.parametrize(
    ("options", "window"),
    [
        ({}, "10:00-15:30"),
        ({"start": "09:30"}, "09:30-10:10"),
        ({"start": "12:00", "horizon": "1h"}, "11:30-13:30"),
        ({"start": "15:50"}, "15:20-16:00"),
        ({"horizon": "6.5h"}, "09:30-16:00"),
        ({"start": "09:30", "to": "2024-01-08"}, "10:00-15:30"),
    ],
)
def test_the_hours_follow_the_start_and_the_horizon(synthetic_store, options, window):
    hours = choose_hours(bookwalk.PlanSpec(symbol="SYNTH", shares=1, **options), synthetic_store)
    assert {period.window for period in hours.periods} == {window}


def test_horizons_that_do_not_fit_the_window_are_left_off_the_frontier(synthetic_store):
    plan = make(synthetic_store, window="10:00-10:12", take_only=True)
    assert [point.steps for point in plan.frontier if point.varies == "horizon"] == [2, 4, 8]


def test_one_day_says_that_it_cannot_price_a_start(synthetic_store):
    plan = make(synthetic_store, start="09:30", window=None, to="2024-01-08", take_only=True)
    assert "09:30" not in plan.title and plan.summary["Tested on"].endswith("not at 09:30")
    assert "One day cannot price an order at 09:30" in plan.warnings[0]
    assert "Within half an hour of 09:30 the tuned schedule paid $" in plan.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "15:58", "window": None}, "does not trade without a break for 4 min from 15:58"),
        ({"start": "10:00"}, "start or window"),
        ({"risk": 1e-6, "urgency": "low"}, "urgency or risk"),
        ({"shares": 0.5}, "steps of 1 share"),
    ],
)
def test_a_bad_order_is_refused_by_name(synthetic_store, options, message):
    with pytest.raises(lob.InputError, match=message):
        make(synthetic_store, **options)


def test_a_long_order_gets_a_decision_a_minute_unless_it_says_otherwise():
    def cut(**options):
        spec = bookwalk.PlanSpec(symbol="SYNTH", shares=1, **options)
        return spec.steps, spec.interval

    assert [cut(horizon=each) for each in ("5m", "10m", "6h", "23h")] == [
        (10, 30),
        (10, 60),
        (360, 60),
        (920, 90),
    ]
    assert cut(horizon="6h", steps=10) == (10, 2160) and cut(horizon="6h", interval="3m") == (120, 180)
    assert bookwalk.BacktestSpec(symbols=["SYNTH"], horizon="6h").steps == 10
