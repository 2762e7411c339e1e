"""Results depend on the flow, and not on its format or its units."""

from decimal import Decimal

import numpy as np
import pytest

import bookwalk
from bookwalk.reports import calibration_report
from lob import Store, SyntheticMarket
from lob.day import EXECUTION, SECOND
from lob.sampling import sample_books
from tests.lob.formats import streams


def flow_of(store, day, until):
    """A stored stock's events as a flow. A step is a millisecond, rounded up so that nothing comes early."""
    events, steps = store.load(day), {}
    for row in np.flatnonzero(events.time < until).tolist():
        stamp = -(-day.to_utc(int(events.time[row])) // 10**6)
        trades = steps.get(stamp, (0, []))[1]
        if events.kind[row] == EXECUTION:
            trades.append(
                (Decimal(int(events.price[row])) / 10**4, int(events.size[row]), -int(events.direction[row]))
            )
        book = events.book[row].tolist()
        sides = (
            {Decimal(level[at]) / 10**4: level[at + 1] for level in book if level[at + 1]} for at in (2, 0)
        )
        steps[stamp] = (stamp, trades, *sides)
    return [step for step in steps.values() if step[2] and step[3]]


def test_one_flow_in_every_format_gives_the_same_books_and_gamma(tmp_path):
    SyntheticMarket(events=9000, levels=5, gamma=1e-4, sigma=0.01).write_lobster(tmp_path / "lobster")
    original = Store(tmp_path / "original")
    (day,) = original.ingest(tmp_path / "lobster").days
    flow = flow_of(original, day, until=39_900 * SECOND)
    expected = bookwalk.calibrate("SYNTH", original, window="10:00-11:00")
    times = np.arange(36_000, 39_600) * SECOND
    books = sample_books(day, original.read(day), times)
    assert expected.gamma.low > 0

    def files(name, *contents):
        return [streams.write_lines(tmp_path / f"{name}{n}.gz", lines) for n, lines in enumerate(contents)]

    sources = {
        "updates": files("updates", streams.tardis_updates(flow), streams.tardis_trades(flow)),
        "snapshots": files("snapshots", streams.tardis_snapshots(flow), streams.tardis_trades(flow)),
        "binance": files("binance", streams.binance_lines(streams.binance_messages(flow))),
        "table": [streams.book_frame(flow), streams.trade_frame(flow)],
    }
    for name, source in sources.items():
        store = Store(tmp_path / name)
        (other,) = store.ingest(*source, symbols="BTCUSDT", levels=5).days
        found = sample_books(other, store.read(other), day.to_utc(times) - other.to_utc(0))
        assert (found.book == books.book).all() and (found.tradable == books.tradable).all(), name
        model = bookwalk.calibrate("BTCUSDT", store, window="15:00-16:00")
        assert (model.gamma, model.sigma) == (expected.gamma, expected.sigma), name


def figures(document, path=""):
    """Every number in basis points, and every saving."""
    if isinstance(document, dict | list):
        pairs = document.items() if isinstance(document, dict) else enumerate(document)
        return {
            key: value for name, inner in pairs for key, value in figures(inner, f"{path}/{name}").items()
        }
    return {path: document} if isinstance(document, float) and ("bps" in path or "saving" in path) else {}


def test_rescaling_prices_and_sizes_changes_no_bps_figure_and_no_saving(tmp_path):
    found = []
    for tick, lot in (("0.1", "0.001"), ("0.00000001", "1"), ("1000", "0.00000001"), ("0.1", "1000")):
        flow = streams.random_flow(steps=3000, step=2000, tick=tick, lot=lot, levels=4)
        store = Store(tmp_path / f"{tick}-{lot}")
        store.ingest(streams.book_frame(flow), streams.trade_frame(flow), symbols="X", currency="USDT")
        order = {
            "shares": float(3000 * Decimal(lot)),
            "steps": 4,
            "interval": 10,
            "iterations": 5,
            "samples": 20,
        }
        (result,) = bookwalk.backtest("X", store, **order).to_dict()["results"]
        found.append(figures(result["strategies"]))
    assert len(found[0]) > 30
    assert found[1] == pytest.approx(found[0], abs=1e-6) and found[2] == pytest.approx(found[0], abs=1e-6)
    # The last market's orders are cut into lots a thousand times finer.
    assert found[3] == pytest.approx(found[0], rel=5e-3, abs=1e-3)


def test_a_table_without_trades_is_calibrated_and_backtested_and_says_what_is_missing():
    books = streams.book_frame(streams.random_flow(steps=3000, step=2000))
    bookwalk.ingest(books, symbols="X", currency="EUR")
    calibration = bookwalk.calibrate("X")
    spread = (books.ask_price_1 - books.bid_price_1).mean()
    assert calibration.half_spread.value == pytest.approx(spread / 2, rel=1e-3)
    assert calibration.to_dict()["has_gamma"] is False
    page = calibration_report(calibration, "")
    assert "Without trades" in page and "EUR" in page and "$" not in page.partition("<body")[2]
    result = bookwalk.backtest("X", shares=1, steps=4, interval=10, iterations=5, samples=20)
    assert "gamma cannot be measured" in str(result.to_dict())
