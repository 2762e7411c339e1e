"""Figures worked out by hand, on books that the tests spell out."""

import pandas as pd
import pytest

import bookwalk
from tests.books import TEN, store_books

BOOKS = {
    34_200.5: ([(49.98, 100), (49.90, 900)], [(50.02, 100), (50.10, 900)]),
    TEN + 10: ([(49.88, 100), (49.80, 900)], [(49.92, 100), (50.00, 900)]),
    TEN + 25: ([(50.08, 100), (50.00, 900)], [(50.12, 100), (50.20, 900)]),
}
COLUMNS = ["order_id", "symbol", "side", "order_time", "time", "shares", "price", "fee"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return store_books(tmp_path_factory.mktemp("books"), BOOKS, halts=[(43_200, 43_800)])


def analyse(store, *rows, **options):
    """A time with no date is on 2024-01-08."""
    log = pd.DataFrame(rows, columns=COLUMNS)
    options = {"timezone": "America/New_York", "date": "2024-01-08", "half_life": 10} | options
    return bookwalk.analyse(log, store=store, **options).to_dict()


def test_a_sale_splits_into_spread_timing_and_fees(store):
    found = analyse(
        store,
        ("a", "TEST", "sell", "10:00:00", "10:00:20", 50, 49.92, 0.5),
        ("a", "TEST", "sell", "10:00:00", "10:00:10", 150, 49.98, 1.0),
    )
    (order,) = found["orders"]
    # The book stamped 10:00:10 is not before the fill of that time, so that fill meets a mid of 50.
    expected = {"arrival_mid": 50, "average_price": 49.965, "spread": 3 - 1, "timing": 5, "fees": 1.5}
    expected |= {"shortfall": 8.5, "shortfall_bps": 8.5, "took": 0.75, "rested": 0.25}
    assert {key: order[key] for key in expected} == pytest.approx(expected)
    assert order["markouts"] == pytest.approx({"1s": 12 + 1, "10s": 12 - 9, "60s": -18 - 9})
    assert [fill["liquidity"] for fill in order["fills"]] == ["took", "rested"]
    assert order["time"] == "2024-01-08T10:00:00-05:00"
    assert order["replayed"]["immediate"]["shortfall"] == pytest.approx(100 * 0.02 + 100 * 0.10 + 1.5)
    assert any("Little can be concluded from 1 order:" in sentence for sentence in found["verdict"])
    assert any("already holds your own trades" in warning for warning in found["warnings"])


def test_a_replay_earns_no_rebate_and_meets_the_book_after_its_latency(store):
    row = ("a", "TEST", "buy", "10:00:24.9", "10:00:24.95", 10, 49.88, -1)
    options = ({}, {"fee": "10bps"}, {"latency_ms": 200})
    costs = [analyse(store, row, fees_paid="positive", **each)["orders"][0]["replayed"] for each in options]
    assert [each["immediate"]["shortfall"] for each in costs] == pytest.approx([0.2, 0.2 + 0.4992, 2.2])


def test_an_instant_order_is_not_sliced_into_the_same_book_again_and_again(store):
    row = ("a", "TEST", "sell", None, "11:00:00", 1100, 50.0, 0)
    replayed = analyse(store, row, own_impact="none")["orders"][0]["replayed"]
    assert replayed["twap"] == replayed["immediate"]
    assert replayed["twap"]["beyond_depth"] == pytest.approx(100 / 1100)


def test_each_order_is_measured_or_skipped_with_its_reason(store):
    found = analyse(
        store,
        ("early", "TEST", "buy", "2024-01-07 21:00:00", "09:31:00", 0.5, 50.02, 0),
        ("early", "TEST", "buy", "2024-01-07 21:00:00", "09:30:00", 1, 50.00, 0),
        ("auction", "TEST", "buy", "15:59:00", "16:00:01", 10, 50.20, 0),
        ("carried", "TEST", "buy", "15:00:00", "15:00:01", 10, 50.12, 0),
        ("carried", "TEST", "buy", "15:00:00", "2024-01-09 10:00:00", 10, 51.10, 0),
        ("halted", "TEST", "buy", None, "12:05:00", 10, 50.12, 0),
        ("old", "TEST", "buy", "2024-01-03 10:00:00", "11:00:00", 10, 50.12, 0),
        ("other day", "TEST", "buy", None, "2024-01-10 11:00:00", 10, 50.12, 0),
        ("unknown", "NOPE", "buy", None, "11:00:00", 10, 50.12, 0),
    )
    early, carried, auction = found["orders"]
    assert (early["arrival"], early["shares"], early["shortfall"]) == ("first_book", 1.5, pytest.approx(0.01))
    assert early["replayed"]["immediate"]["shortfall"] == pytest.approx(0.03)
    assert (auction["spread"], auction["timing"], auction["markouts"]["1s"]) == (0, pytest.approx(1), None)
    assert (carried["shortfall"], carried["vwap"]) == (pytest.approx(10.2), None)
    assert list(carried["replayed"]) == ["immediate"]
    reasons = {each["id"]: each["reason"] for each in found["skipped"]}
    expected = {
        "halted": "no tradable book",
        "old": "2024-01-03",
        "other day": "2024-01-10",
        "unknown": "not stored",
    }
    assert {name: expected[name] in reason for name, reason in reasons.items()} == dict.fromkeys(
        expected, True
    )


def test_an_order_time_after_the_fill_is_not_used(store):
    found = analyse(store, ("a", "TEST", "sell", "15:00:00", "10:00:00", 10, 49.98, 0))
    assert (found["orders"][0]["arrival"], found["orders"][0]["arrival_mid"]) == ("first_fill", 50)
    assert any("before their own order's time" in warning for warning in found["warnings"])


def test_groups_are_weighted_by_value_and_few_orders_get_no_interval(store):
    log = pd.DataFrame(
        {"order_id": [1, 2, 3, 3], "shares": [100, 300, 50, 50], "price": [50.12, 50.10, 50.12, 50.12]}
    ).assign(side="buy", time="2024-01-08T16:00:00Z", Algo=["fast", "fast", "fast", "slow"])
    (summary,) = bookwalk.analyse(log, "test", store, by="algo", half_life=1).to_dict()["summary"]
    groups = {group["name"]: group["shortfall_bps"] for group in summary["by"][-1]["groups"]}
    assert groups["fast"] == {"value": pytest.approx(1e4 * 2 / (400 * 50.1)), "low": None, "high": None}
    assert list(groups) == ["(several)", "fast"]


def snapshots(start, zone, mid, size):
    times = pd.date_range(start, periods=600, freq="s", tz=zone)
    return pd.DataFrame({"time": times, "bid1": mid - 1, "bidSize1": size, "ask1": mid + 1, "askSize1": size})


def test_each_instrument_keeps_its_own_money(tmp_path):
    store = store_books(tmp_path, BOOKS)
    friday_night = snapshots("2025-06-06 21:00", "Asia/Shanghai", 3000, 50)
    monday = snapshots("2025-06-09 09:00", "Asia/Shanghai", 3010, 50)
    rebar = pd.concat([friday_night, monday]).assign(symbol="RB2510")
    store.ingest(rebar, timezone="Asia/Shanghai", multiplier=10, currency="CNY")
    store.ingest(
        snapshots("2025-06-09 09:00", "UTC", 1000, 0.125).assign(symbol="ETHUSDT"),
        calendar="24/7",
        currency="USDT",
        timezone="UTC",
    )
    log = pd.DataFrame(
        [
            ("rb2510", "2025-06-06T21:05:00+08:00", -2, 2999, 3, "CNY"),
            ("rb2510", "2025-06-09T09:05:00+08:00", -2, 3009, 3, "CNY"),
            ("ETH/USDT", "2025-06-09T09:05:00Z", 0.1, 1001, 0.001, "ETH"),
            ("ETH/USDT", "2025-06-09T09:05:00Z", -0.1, 999, 0.5, "BNB"),
            ("TEST", "2024-01-08T16:00:00Z", 10, 50.12, 0, ""),
        ],
        columns=["symbol", "time", "qty", "price", "commission", "commissionAsset"],
    )
    result = bookwalk.analyse(log, store=store, half_life=1)
    totals = {each["currency"]: each["shortfall"] for each in result.to_dict()["summary"]}
    assert totals == pytest.approx({"CNY": 20 - 180 + 6, "USDT": 0.1 + 1.001 + 0.1, "USD": 0.2})
    assert any("0.5 BNB" in warning for warning in result.warnings)
    future = result.to_frame().set_index("id").loc["RB2510 sell 2025-06-09"]
    # Of its 11 slices, those that round to a lot fall twice on each side of the weekend.
    assert (future.time, future.twap_shortfall) == ("2025-06-06T21:05:00+08:00", pytest.approx(-154))
    bookwalk.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("−154.00 CNY", "sell 4 contracts", "buy 0.1 units"))
