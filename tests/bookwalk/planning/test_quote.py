import numpy as np
import pytest

import bookwalk
import lob

QUICK = {"take_only": True, "iterations": 1, "samples": 4}


def check_against_the_law(plan):
    document = plan.to_dict()
    law, order = document["impact_law"], document["order"]
    # A second at a time, without the product's formula.
    seconds = np.arange(order["steps"] * order["interval"])
    traded = np.cumsum(0.5 ** (seconds / law["half_life"])) * order["shares"] / len(seconds)
    even_bps = 1e4 * law["strength"] * law["volatility"] * np.sqrt(traded / law["adv"]).mean()
    assert document["paid_parts"]["market_impact"]["bps"] == pytest.approx(even_bps, rel=0.25)
    assert document["paid_range"]["low"] < document["paid"]["value"] < document["paid_range"]["high"]
    half_spread = plan.case.strategies["immediate"].per_episode["spread"] / plan.case.arrival_mids
    half_spread_bps = 1e4 * half_spread.mean() / order["shares"] / plan.case.instrument.point_value
    assert document["law_estimate"]["bps"] == pytest.approx(even_bps + half_spread_bps, rel=1e-3)


def test_five_percent_of_a_day_of_yhoo_pays_the_law(real_store):
    days = {"to": real_store.days("YHOO")[4].date, "levels": 5, "stride": "10m"}
    plan = bookwalk.plan("YHOO", real_store, shares="5%", horizon="6h", urgency="none", **days, **QUICK)
    check_against_the_law(plan)
    assert "one venue as the whole market" in " ".join(plan.notes)


def test_five_percent_of_a_day_of_rebar_pays_the_law(samples, tmp_path):
    store = lob.Store(tmp_path)
    store.ingest(samples / "tables/rebar", timezone="Asia/Shanghai", multiplier=10, currency="CNY")
    plan = bookwalk.plan("RB2510", store, shares="5%", horizon="5h", urgency="none", stride="10m", **QUICK)
    check_against_the_law(plan)
    assert plan.impact_law.half_life == 5.75 * 1800 and "volatility makes it" in plan.summary["Give or take"]


def test_the_parts_add_up_and_the_range_is_what_each_end_pays(synthetic_store):
    order = {
        "shares": 300,
        "steps": 3,
        "interval": "10m",
        "window": "10:00-11:00",
        "fee": "1bps",
        "urgency": "none",
    }
    plan = bookwalk.plan("SYNTH", synthetic_store, **order, **QUICK)
    parts = plan.to_dict()["paid_parts"]
    assert "A decision every 10 min makes large child orders" in plan.notes[0]
    assert sum(part["value"] for part in parts.values()) == pytest.approx(plan.paid.value)
    assert (
        parts["fees"]["bps"] == pytest.approx(1, rel=0.01) and min(each["bps"] for each in parts.values()) > 0
    )
    for strength, end in ((0.3, plan.paid_range.low), (1.0, plan.paid_range.high)):
        options = order | {
            "market_impact": strength,
            "own_impact": "tracked",
            "strategies": [plan.recommended],
        }
        (case,) = bookwalk.backtest("SYNTH", synthetic_store, **options).cases
        assert case.strategies[plan.recommended].paid.value == pytest.approx(end, rel=1e-3)


def test_a_lasting_impact_that_dwarfs_the_quote_is_in_the_headline_and_the_trust(tmp_path):
    """The generated market's gamma is real, and linear."""
    store = lob.Store(tmp_path / "home")
    store.ingest(*lob.SyntheticMarket(events=20_000, levels=5).write_lobster(tmp_path / "files", days=3))
    order = {"shares": 15_000, "start": "10:00", "horizon": "6h", "interval": "3m", "urgency": "none"}
    for market_impact in ("default", "none"):
        plan = bookwalk.plan("SYNTH", store, market_impact=market_impact, **order, **QUICK)
        own = plan.case.strategies[plan.recommended]
        total = own.paid.value - own.means["market_impact"] + plan.recommendation.lasting_impact.value
        assert total > 2 * plan.paid.value and plan.summary["Or as much as"].startswith(f"${round(total):,}")
        assert plan.case.trust == "rough" and "more than double" in plan.summary["Trust"]
