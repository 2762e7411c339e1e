"""What resting saves on markets whose answer is known. The real samples' savings are in benchmarks/."""

import pandas as pd
import pytest

import bookwalk
from lob.day import ADD, EXECUTION, SECOND
from tests.books import TEN, book_row
from tests.lob.pairs import write_day

ORDER = {"shares": 200, "risk": 0, "own_impact": "none", "window": "10:00-11:00", "latency_ms": 50}
BID, ASK = (10.00, 500), (10.02, 500)


def still_market(folder, burst):
    """A half spread of a cent, whose mid never moves between the bursts that come every 20 s.

    `burst` lists (kind, size, price, direction, bids, asks) for events a millisecond apart.
    """
    messages, books = [], []
    for second in range(TEN - 10, TEN + 3620, 20):
        for number, (kind, size, price, direction, *book) in enumerate(burst):
            messages.append([second * SECOND + (1 + number) * 10**6, kind, 0, size, price, direction])
            books.append(book_row(*book, 2))
    store = bookwalk.Store(folder / "home")
    store.ingest(write_day(folder, (messages, books)))
    return store


def savings(store, **options):
    (case,) = bookwalk.backtest("TEST", store, strategies=["hybrid"], iterations=30, **ORDER, **options).cases
    assert not any("inferred" in warning for warning in case.warnings)
    assert case.strategies[case.benchmark].paid.value == pytest.approx(200 * 0.01)
    return case.strategies


def test_where_trades_clear_the_queue_and_the_price_stays_resting_earns_the_half_spread(tmp_path):
    burst = [
        (ADD, 400, 100_200, -1, [BID], [(10.02, 900)]),
        (EXECUTION, 900, 100_200, -1, [BID], []),
        (ADD, 500, 100_200, -1, [BID], [ASK]),
        (ADD, 400, 100_000, 1, [(10.00, 900)], [ASK]),
        (EXECUTION, 900, 100_000, 1, [], [ASK]),
        (ADD, 500, 100_000, 1, [BID], [ASK]),
    ]
    found = savings(still_market(tmp_path, burst), queue="printed")
    for name in ("post_and_cross", "submit_and_leave", "hybrid"):
        assert found[name].two_sided_saving.value == pytest.approx(2, abs=0.05), name
        assert found[name].stressed_saving.value == pytest.approx(2, abs=0.05), name
        assert found[name].resting_orders["reasons"]["queue"] == 1


def test_a_saving_that_comes_from_flashed_quotes_is_gone_when_only_prints_fill(tmp_path):
    burst = [
        (ADD, 900, 100_200, 1, [(10.02, 900), BID], [ASK]),
        (ADD, 900, 100_000, -1, [BID], [(10.00, 900), ASK]),
        (EXECUTION, 1, 100_000, 1, [(10.00, 499)], [ASK]),
        (ADD, 1, 100_000, 1, [BID], [ASK]),
    ]
    found = savings(still_market(tmp_path, burst))
    assert found["post_and_cross"].two_sided_saving.value == pytest.approx(2, abs=0.05)
    for name in ("post_and_cross", "hybrid"):
        assert found[name].resting_orders["reasons"]["crossing"] == 1
        assert found[name].stressed_saving.value == pytest.approx(0, abs=1e-9), name


def test_fills_from_trades_that_were_inferred_are_doubted():
    times = pd.date_range("2024-01-08 10:00", periods=400, freq="10s", tz="UTC")
    book = {"bid_price": 10.00, "bid_size": 500, "ask_price": 10.02, "ask_size": 500}
    table = pd.DataFrame({"time": times, **book, "volume": range(0, 400 * 2000, 2000), "last": 10.02})
    store = bookwalk.Store()
    store.ingest(table, symbols="TEST", currency="USD")
    (case,) = bookwalk.evaluate("TEST", store, strategy="submit_and_leave", shares=200).cases
    assert case.trust == "rough"
    assert any("inferred from its volume" in warning for warning in case.warnings)
