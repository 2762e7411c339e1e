"""Market impact through the product: reference values, ways to dodge it, and what a saved policy keeps."""

import math

import numpy as np
import pandas as pd
import pytest

import bookwalk
import lob
from policy.spec import BENCHMARK
from tests.books import TEN, book_row, store_books
from tests.lob.pairs import SECOND, book_text, message_text, write_texts

LAW = {"market_impact": 0.6, "volatility": "2%"}
QUICK = {"window": "10:00-11:00", "to": "2024-01-09", "shares": 100, "steps": 4, "stride": "10m"}


def test_the_reference_values_on_amzn(real_store):
    once, twice = (
        bookwalk.evaluate(
            "AMZN", real_store, strategy="twap", against="twap", own_impact="none", levels=5, **LAW, **size
        ).cases[0]
        for size in ({"shares": 2200, "adv": "1m"}, {"shares": 4400, "adv": "2m"})
    )
    small, large = (case.strategies["twap"].means for case in (once, twice))
    assert once.episodes == 321 and small["market_impact"] == pytest.approx(168.856873, abs=1e-6)
    assert large["market_impact"] == pytest.approx(2 * small["market_impact"])
    assert large["liquidity"] == pytest.approx(2 * small["liquidity"], rel=0.01)
    assert twice.participation == pytest.approx(once.participation, rel=1e-3)
    assert once.impact_law.half_life == 11_700 and once.impact_law.venue_share == pytest.approx(
        0.81, abs=0.01
    )


def deep_market(folder, levels):
    """A million shares at every cent around $100, and a buyer of 100,000 at the ask each minute."""
    quotes = [[(100 + side * (0.005 + level / 100), 10**6) for level in range(levels)] for side in (-1, 1)]
    seconds = np.arange(34_200.5, 57_600, 60)
    messages = [
        [round(second * SECOND), 4, 1, 10**7 if second > TEN else 1, 1_000_050, -1] for second in seconds
    ]
    rows = [book_row(*quotes, levels)] * len(messages)
    store = lob.Store(folder / "home")
    stem = "SYNTHDEEP_2024-01-08_34200000_57600000"
    store.ingest(write_texts(folder / "files", message_text(messages), book_text(rows), levels, stem))
    return store


@pytest.mark.parametrize("levels", [1, 5])
@pytest.mark.parametrize("steps", [1, 10, 60])
def test_no_way_of_trading_escapes_the_law_on_a_book_that_swallows_the_order(tmp_path, levels, steps):
    store, shares = deep_market(tmp_path, levels), 660_000
    order = LAW | {"shares": shares, "steps": steps, "horizon": "1h", "window": "10:01-11:01", "risk": 0}
    ways = {
        "even": {"schedule": [1] * (steps + 1)},
        "one block": {"schedule": [1] + [0] * steps},
        "a burst at the end": {"schedule": [0] * steps + [1]},
        "a few lumps": {"schedule": [step % 6 == 0 for step in range(steps + 1)]},
        "resting": {"strategy": "submit_and_leave"},
    }
    paid = {}
    for way, options in ways.items():
        (case,) = bookwalk.evaluate(
            "SYNTHDEEP", store, against="twap", own_impact="none", **order, **options
        ).cases
        own = next(iter(case.strategies.values())).means
        assert own["rested"] == (way == "resting") and own["beyond_depth"] == 0
        paid[way] = own["market_impact"]
    at_once = 2 / 3 * 0.6 * 0.02 * 100 * math.sqrt(shares / case.impact_law.adv) * shares
    assert paid["resting"] == pytest.approx(at_once)
    assert 0.87 * at_once < min(paid.values()) and max(paid.values()) <= at_once * (1 + 1e-9)
    assert paid["one block"] == paid["a burst at the end"] > 0.96 * at_once
    assert min(paid.values()) > 0.995 * paid["even"]


class Thirds(bookwalk.Strategy):
    """Takes a third of what is left and rests another, and notes how far the mid that it sees has fallen."""

    mids = []  # noqa: RUF012

    def decide(self, seen):
        self.mids.append(seen.mid)
        return bookwalk.ChildOrder(seen.inventory // 3, rest_shares=seen.inventory // 3)


def test_a_strategy_sees_the_shift_and_its_fills_are_priced_with_it(tmp_path):
    flat = ([(99.99, 10**6)], [(100.01, 10**6)])
    store = store_books(tmp_path, {TEN: flat})
    order = LAW | {"shares": 900, "steps": 2, "window": "10:00-10:02", "own_impact": "none", "adv": 10}
    bookwalk.evaluate("TEST", store, strategy=Thirds(), against="twap", **order)
    assert Thirds.mids[:2] == pytest.approx([100, 100 - 1.2 * math.sqrt(300 * 0.5 ** (60 / 11_700) / 10)])


def test_the_order_table_and_the_parts_add_up_to_the_shortfall(synthetic_store, tmp_path):
    names = ["post_and_cross", "almgren_chriss_sliced"]
    options = QUICK | {"market_impact": "default", "side": "buy", "fee": "1bps", "own_impact": "tracked"}
    result = bookwalk.backtest("SYNTH", synthetic_store, strategies=names, latency_ms=50, **options)
    result.save_orders(tmp_path / "orders.csv")
    fills, (case,) = pd.read_csv(tmp_path / "orders.csv").query("shares > 0"), result.cases
    for name, own in fills.groupby("strategy"):
        means = case.strategies[name].means
        spent = (own.shares * own.price + own.fee).sum() / case.episodes
        assert spent - 100 * case.arrival_mids.mean() == pytest.approx(means["shortfall"])
        parts = sum(means[part] for part in ("liquidity", "own_impact", "resting", "fees", "market_impact"))
        assert means["market_impact"] > 0 and means["paid"] == pytest.approx(parts + means["selection"])
    assert result.episodes().market_impact.min() > 0


def test_the_law_replaces_gamma_and_full_turns_only_the_default_off(synthetic_store):
    def means(**options):
        (case,) = bookwalk.evaluate("SYNTH", synthetic_store, strategy="twap", **QUICK, **options).cases
        return case.strategies["twap"].means

    assert means(own_impact="full", market_impact="default") == means(own_impact="full")
    assert means(own_impact="full", market_impact=0.6) == means(market_impact="default")
    assert means()["market_impact"] == 0 < means(market_impact="default")["market_impact"]


def test_the_law_and_the_scale_know_nothing_of_the_test_days(synthetic_store):
    options = QUICK | {"market_impact": "default", "adv": "1m", "shares": "0.1%"}
    (tested,) = bookwalk.backtest("SYNTH", synthetic_store, strategies=["twap"], **options).cases
    (trained,) = bookwalk.evaluate(
        "SYNTH", synthetic_store, strategy="twap", **options | {"to": "2024-01-08"}
    ).cases
    assert tested.impact_law == trained.impact_law and tested.order.shares == 1000
    assert tested.trust == "rough" and "scaled" in tested.to_dict()["doubts"][-1]


def test_the_benchmark_is_tuned_under_the_same_impact(synthetic_store):
    options = QUICK | {"urgency": "high", "strategy": BENCHMARK, "steps": 10}
    plain, moved = (
        bookwalk.evaluate("SYNTH", synthetic_store, market_impact=each, **options).cases[0]
        for each in ("none", 20)
    )
    slices = (-np.diff([*plain.strategies[BENCHMARK].inventory, 0])).tolist()
    del options["strategy"]
    (stale,) = bookwalk.evaluate("SYNTH", synthetic_store, schedule=slices, market_impact=20, **options).cases
    assert (
        moved.strategies[BENCHMARK].means["neutral_cost"] < stale.strategies["schedule"].means["neutral_cost"]
    )


def test_a_policy_keeps_its_market_impact_and_one_without_is_saved_as_released(synthetic_store, tmp_path):
    options = QUICK | {"iterations": 1, "samples": 4}
    plain = bookwalk.train("SYNTH", synthetic_store, **options).policy.to_dict()
    assert plain["format_version"] == 2 and "market_impact" not in plain["order"]
    bookwalk.train("SYNTH", synthetic_store, **options, **LAW, adv="200k").policy.save(
        tmp_path / "policy.json"
    )
    policy = bookwalk.Policy.load(tmp_path / "policy.json")
    later = {"from": "2024-01-12", "window": "10:00-11:00", "strategy": policy}
    law = bookwalk.evaluate("SYNTH", synthetic_store, **later).cases[0].impact_law
    assert (law.strength, law.adv, law.volatility) == (0.6, 200_000, 0.02)
    assert (
        bookwalk.evaluate("SYNTH", synthetic_store, market_impact="none", **later).cases[0].impact_law is None
    )
