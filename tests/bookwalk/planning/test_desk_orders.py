"""A size in money or by its cost, a deadline, a cap, a limit, and the file of slices."""

import csv
import datetime as dt
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bookwalk
import lob
from bookwalk.planning import hours
from bookwalk.planning.sizing import largest_within
from bookwalk.studies.strategy_files import read_slices
from impact.estimate import Estimate
from lob.instrument import US_STOCK, Instrument
from lob.spellings import parse_money
from policy.replay.sizes import size_worth
from policy.spec import BENCHMARK

QUICK = {"iterations": 2, "samples": 8, "take_only": True, "last": 2, "train_fraction": 0.5}
HOUR = 3600


def make(store, **options):
    return bookwalk.plan("SYNTH", store, **QUICK | options)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"shares": 2000, "value": "2m"}, "Give shares or value, not both"),
        ({"value": "2m", "max_cost": "20bps"}, "Give value or max_cost, not both"),
        ({}, "shares is missing: add it, or value or max_cost"),
        ({"max_cost": 20}, "with its unit, as 20bps"),
        ({"value": "2m EUR"}, "priced in USD.*Give it in USD"),
        ({"value": "€2m"}, "priced in USD"),
        ({"value": 3}, "Give at least that value"),
        ({"value": "lots"}, "not an amount of money"),
        ({"shares": 5, "start": "14:00", "until": "11:00"}, "Give a later until or an earlier start"),
        ({"shares": 5, "start": "14:00", "until": "14:00"}, "Give a later until"),
        ({"shares": 5, "until": "3:30"}, "trades 09:30-16:00. Give a time inside"),
        ({"shares": 5, "until": "soon"}, "Give a time, as 15:30, or close"),
        ({"shares": 5, "until": "close", "horizon": "1h"}, "until or horizon, not both"),
        ({"shares": 5, "until": "close", "window": "10:00-11:00"}, "until or window, not both"),
        ({"shares": 5, "start": "15:59", "until": "close", "interval": "5m"}, "do not fit in the 60 s"),
        ({"shares": 5, "limit": 51, "price": 50}, "wrong side.*at or below"),
        ({"shares": 5, "limit": 49, "price": 50, "side": "buy"}, "wrong side.*at or above"),
        ({"shares": 5, "limit": "-25bps"}, "wrong side.*leave the sign out"),
        ({"shares": 5, "limit": 49}, "Give today's price with --price"),
        ({"shares": 5, "limit": 10, "price": 50}, "write its unit, as in 25bps"),
        ({"shares": 5, "max_participation": 10}, "Give it as 10% or 0.1"),
        ({"shares": 5, "max_participation": "1"}, "Give it as 10% or 0.1"),
        ({"shares": 5, "until": "close", "last": 1}, r"later --start.*Market impact alone would be \d"),
    ],
)
def test_options_that_contradict_each_other_say_what_to_do(synthetic_store, options, advice):
    with pytest.raises(lob.InputError, match=advice):
        make(synthetic_store, **options)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        *((text, (2e6, None)) for text in ("2m", "2,000,000", 2e6, "2 MM", "2e6", "0.002bn")),
        *((text, (2e6, "USD")) for text in ("2m usd", "USD 2m", "2000000USD", "2mUSD")),
        ("$2M", (2e6, "$")),
        ("250k €", (250_000, "€")),
        ("5000 MXN", (5000, "MXN")),
        ("5000 KRW", (5000, "KRW")),
    ],
)
def test_money_is_read_as_people_write_it(text, found):
    assert parse_money(text) == found


def test_a_value_buys_whole_lots_and_never_more():
    future = Instrument("RB", multiplier=10, currency="CNY", unit="contracts")
    coin = Instrument("BTC", size_step=0.001, currency="USDT", unit="BTC")
    assert [size_worth("2m", price, US_STOCK) for price in (50, 223.1)] == [40_000, 8964]
    assert (size_worth("¥1m", 3000, future), size_worth("$10k", 64_000, coin)) == (33, 0.156)
    with pytest.raises(lob.InputError, match="--multiplier"):
        size_worth("1m", 3000, Instrument("RB", multiplier=None))


@pytest.mark.parametrize(
    ("options", "timing", "last_trades"),
    [
        ({"until": "close"}, ("21:00", 345, 60, True), ["14:59:00", "15:00:00"]),
        ({"start": "22:30", "until": "09:30"}, ("22:30", 60, 60, True), ["09:29:00", "09:30:00"]),
        ({"start": "10:00", "until": "11:30"}, ("10:00", 75, 60, True), ["11:29:00", "11:30:00"]),
        (
            {"start": "11:00", "until": "12:00", "steps": 3},
            ("11:00", 3, 600, False),
            ["11:20:00", "11:30:00"],
        ),
        ({"start": "12:00", "until": "13:35"}, ("13:30", 10, 30, False), ["13:34:30", "13:35:00"]),
        (
            {"start": "14:00", "until": "close", "interval": "25m"},
            ("14:00", 2, 1500, False),
            ["14:25:00", "14:50:00"],
        ),
        (
            {"start": "14:00", "until": "close", "latency_ms": 5},
            ("14:00", 59, 60, False),
            ["14:58:00", "14:59:00"],
        ),
        ({"target": "close", "horizon": "2h"}, ("11:00", 120, 60, True), ["14:59:00", "15:00:00"]),
    ],
)
def test_a_deadline_skips_breaks_and_follows_a_night_session(monkeypatch, options, timing, last_trades):
    spans = tuple((int(a * HOUR), int(b * HOUR)) for a, b in ((-3, -1), (9, 10.25), (10.5, 11.5), (13.5, 15)))
    whole = SimpleNamespace(spans=spans, seconds=345 * 60, pause=None)
    half_day = SimpleNamespace(spans=spans[:2], seconds=195 * 60, pause=None)
    monkeypatch.setattr(hours, "_periods", lambda *_: (half_day, whole, half_day))
    spec = hours.with_timing(bookwalk.PlanSpec.parse({"symbol": "RB", "shares": 1} | options), None)
    assert (spec.start, spec.steps, spec.interval, spec.skip_breaks) == timing
    assert hours.clock_of_trades(spec, None)[-2:] == last_trades
    # A run records every option, and that record must ask for the same order.
    assert hours.with_timing(bookwalk.PlanSpec.parse(spec.model_dump(mode="json")), None) == spec


@settings(max_examples=5)
@given(
    st.integers(1, 600),
    st.sampled_from([{}, {"max_participation": "2%"}, {"limit": "4bps", "side": "buy"}, {"target": "vwap"}]),
)
def test_a_schedules_rows_add_up_to_the_order(synthetic_store, tmp_path_factory, shares, terms):
    plan = make(synthetic_store, shares=shares, start="11:00", until="11:45", steps=9, **terms)
    plan.save(path := tmp_path_factory.mktemp("slices") / "slices.csv")
    with path.open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:5] == ["time", "symbol", "side", "shares", "cumulative"]
    assert [dt.time.fromisoformat(row["time"]) for row in rows] == [
        dt.time(11, 5 * step) for step in range(10)
    ]
    sizes = [int(row["shares"]) for row in rows]
    assert min(sizes) >= 0 and sum(sizes) == shares
    assert [int(row["cumulative"]) for row in rows] == np.cumsum(sizes).tolist()
    assert {(row["symbol"], row["side"], row.get("limit")) for row in rows} == {
        ("SYNTH", terms.get("side", "sell"), terms.get("limit"))
    }
    assert read_slices(path) == sizes


def test_a_file_of_slices_with_a_lost_row_is_refused(tmp_path):
    rows = ["time,symbol,side,shares,cumulative", "10:14:00,RB,sell,5,5", "10:30:00,RB,sell,4,9"]
    (path := tmp_path / "slices.csv").write_text("\n".join([*rows, "10:31:00,RB,sell,1,10"]))
    assert read_slices(path) == [5, 4, 1]
    path.write_text("\n".join([*rows, "10:32:00,RB,sell,1,13"]))
    with pytest.raises(lob.InputError, match=r"line 4.*Put back"):
        read_slices(path)


def test_a_plan_says_how_often_it_finishes_and_is_no_cheaper_for_it(synthetic_store):
    order = {"value": "$24k", "price": 60, "horizon": "20m", "urgency": "none", "window": "10:00-13:00"}
    free, capped = make(synthetic_store, **order), make(synthetic_store, max_participation="2%", **order)
    assert free.case.order.shares == 400 and free.completion == 1 and "Finishes" not in free.summary
    assert "the same bps at 60" in free.summary["At your price"]
    assert capped.completion == pytest.approx(0.02 / capped.case.participation, rel=0.15)
    assert capped.summary["Finishes"].startswith("in 0% of") and "the cap needs about" in repr(capped)
    assert capped.case.trust == "rough" and "left unfilled" in capped.summary["Trust"]
    tuned = [each.case.strategies[BENCHMARK].paid.value for each in (free, capped)]
    assert tuned[1] == pytest.approx(tuned[0], rel=0.02)


def test_a_limit_takes_no_credit_for_the_samples_luck(synthetic_store):
    options = {"strategy": "twap", "shares": 300, "horizon": "30m", "urgency": "none", "last": 1}
    free, limited = (
        bookwalk.evaluate("SYNTH", synthetic_store, **options | more).cases[0].strategies["twap"]
        for more in ({}, {"limit": "5bps"})
    )
    fields = limited.per_episode
    assert fields["limit_selection"].std() > free.paid.value / 2
    assert fields["selection"] == pytest.approx(0, abs=1e-6)
    assert limited.paid.value == pytest.approx(free.paid.value, rel=0.05)
    assert limited.two_sided_completion == pytest.approx(
        (fields["completion"].mean() + fields["mirror_completion"].mean()) / 2
    )
    (bought,) = bookwalk.evaluate("SYNTH", synthetic_store, **options, limit="5bps", side="buy").cases
    assert fields["mirror_completion"].mean() == pytest.approx(
        bought.strategies["twap"].means["completion"], abs=0.01
    )


def test_an_order_of_days_is_told_how_many(synthetic_store):
    plan = make(synthetic_store, shares="3m", adv="1m", volatility="2%", max_participation="20%")
    document = plan.to_dict()
    assert (document["days"], next(iter(plan.summary))) == (15, "Takes")
    half_spread = document["law_estimate"]["bps"] - 120 * 2 / 3 * math.sqrt(3)
    assert 0 < half_spread < 5
    # Day after day, J settles where it decays as fast as it grows.
    settled = 120 * math.sqrt(0.2 * 0.5 / math.log(2))
    assert document["days_needed"]["law_estimate"]["bps"] - half_spread == pytest.approx(settled, rel=0.05)


def test_the_size_for_a_cost_is_quoted_within_it(synthetic_store):
    order = {"horizon": "30m", "steps": 10, "window": "10:00-13:00"}
    plan = make(synthetic_store, max_cost="5bps", **order)
    size, document = plan.case.order.shares, plan.to_dict()
    assert 4.7 < document["paid_bps"]["value"] <= 5 and document["budget"] == {"bps": 5, "bound_by": "cost"}
    assert plan.summary["You can trade"].startswith(f"{size:,} shares")
    assert make(synthetic_store, shares=size, **order).paid == plan.paid


@pytest.mark.parametrize(
    ("quote", "least", "most", "bound"),
    [
        (lambda size: math.sqrt(size) / 10, 37_000, 40_000, "cost"),
        (lambda size: math.sqrt(size) / 10 - 5, 58_000, 62_500, "cost"),
        (lambda size: math.sqrt(size) / 10 + 5, 21_000, 22_500, "cost"),
        (lambda size: math.sqrt(size) / 10 - 5 * (size < 50_000), 45_000, 50_000, "cost"),
        (lambda size: 1 if size < 9000 else math.inf, 4500, 9000, "data"),
        (lambda size: 1, 99_000, 100_000, "data"),
    ],
)
def test_the_search_allows_for_what_the_plan_recommends(quote, least, most, bound):
    def price(_, shares):
        cost, trust = Estimate(math.sqrt(shares) / 10, None, None), "good" if shares <= 100_000 else "none"
        return SimpleNamespace(paid_bps=cost, beyond_depth=0, trust=trust)

    data = SimpleNamespace(instrument=US_STOCK, order=bookwalk.PlanSpec(symbol="A", shares=1))
    size, budget = largest_within(20, SimpleNamespace(data=data, price=price), quote)
    assert least <= size <= most and quote(size) <= 20 and budget.bound_by == bound
