import shutil

import pandas as pd
import pytest

import bookwalk
from bookwalk.reports import backtest_report
from tests.books import TEN, store_books
from tests.lob.formats import streams


def test_the_fills_add_up_to_every_episodes_shortfall(synthetic_store, tmp_path):
    options = {"window": "10:00-11:00", "shares": 150, "steps": 3, "iterations": 2, "samples": 4, "folds": 2}
    options |= {"side": "buy", "fee": "1bps", "maker_fee": -0.001, "latency_ms": 20, "own_impact": "full"}
    result = bookwalk.backtest("SYNTH", synthetic_store, strategies=["hybrid", "vwap"], **options)
    result.save_orders(tmp_path / "orders.parquet")
    orders, (case,) = pd.read_parquet(tmp_path / "orders.parquet"), result.cases
    orders["cash"] = orders.shares * orders.price.fillna(0) + orders.fee
    for name, strategy in case.strategies.items():
        own = orders[orders.strategy == name]
        totals = own.groupby("order_id", sort=False)[["shares", "cash"]].sum()
        assert totals.shares.tolist() == [150] * case.episodes
        assert totals.cash.to_numpy() - 150 * case.arrival_mids == pytest.approx(
            strategy.per_episode["shortfall"]
        )
        rested = own.shares[own.liquidity == "rested"].sum() / own.shares.sum()
        assert rested == pytest.approx(strategy.means["rested"])
    assert set(orders.kind) >= {"take", "rest", "cancel", "fill"}


def test_orders_by_hand_with_their_text_guarded(tmp_path):
    asks = [(10.02, 100), (10.03, 100)]
    books = {TEN: ([(10.00, 60), (9.99, 100)], asks), TEN + 60: ([(9.96, 500), (9.95, 500)], asks)}
    store = store_books(tmp_path, books, symbol="=1+1")
    order = {"shares": 200, "steps": 1, "window": "10:00-10:01", "own_impact": "none", "fee": 0.01}
    result = bookwalk.evaluate("=1+1", store, strategy="twap", against="twap", **order)
    result.save_orders(tmp_path / "orders.csv")
    orders = pd.read_csv(tmp_path / "orders.csv")
    assert orders.time.tolist() == [f"2024-01-08T10:0{minute}:00.000000001-05:00" for minute in (0, 1)]
    assert (set(orders.symbol), set(orders.order_time)) == ({"'=1+1"}, {orders.time[0]})
    assert orders.price.tolist() == pytest.approx([9.996, 9.96])
    assert orders[["shares", "fee", "reason"]].to_numpy().tolist() == [
        [100, 1, "decision"],
        [100, 1, "deadline"],
    ]

    assert "The median episode: 2024-01-08, 10:00" in backtest_report(result, "")
    shutil.rmtree(store.home)
    assert "no longer stored" in backtest_report(result, "")


def test_episodes_of_the_evening_before_have_its_time_of_day(tmp_path):
    evening = streams.START + 9 * 3_600_000  # 18:00 in Chicago, on the day before the trading date
    flow = [(stamp - streams.START + evening, *step) for stamp, *step in streams.random_flow(step=2000)]
    store = bookwalk.Store(tmp_path)
    store.ingest(streams.book_frame(flow), symbols="NIGHT", timezone="America/Chicago", calendar="CMES")
    result = bookwalk.evaluate("NIGHT", store, strategy="twap", shares=0.1, horizon="1m", against="twap")
    assert result.cases[0].starts[0] < 0
    first = result.episodes().iloc[0]
    assert (str(first.date), str(first.start)) == ("2024-01-09", "18:00:00")
