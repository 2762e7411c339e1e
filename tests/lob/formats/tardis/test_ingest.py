"""Tardis downloads, against the flow that they were written from."""

from decimal import Decimal

import pandas as pd
import pytest

from lob import InputError, Store
from lob.formats.common.coins import coin_instrument
from lob.formats.common.intake import Intake, Request
from lob.formats.tardis import updates
from tests.lob.formats.streams import (
    START,
    TARDIS,
    assert_same_flow,
    random_flow,
    said,
    stored_books,
    tardis_snapshots,
    tardis_trades,
    tardis_updates,
    write_lines,
)

FLOW = random_flow()


def ingest(folder, *files, **options):
    for number, lines in enumerate(files):
        write_lines(folder / "in" / f"{number}.csv.gz", lines)
    return Store().ingest(folder / "in", **options)


def by_hand(*rows):
    """Each row is milliseconds after the start, and the cells from is_snapshot on."""
    lines = [f"bybit,BTCUSDT,{START + time}000,{START + time}500,{rest}" for time, rest in rows]
    return [f"{TARDIS},is_snapshot,side,price,amount", *lines]


@pytest.mark.parametrize("write", [tardis_updates, tardis_snapshots])
def test_books_and_trades_are_the_flows(tmp_path, write):
    (day,) = ingest(tmp_path, write(FLOW), tardis_trades(FLOW)).days
    assert_same_flow(Store(), day, FLOW)
    assert (day.symbol, day.instrument.venue, day.instrument.currency) == (
        "BTCUSDT",
        "BINANCE-FUTURES",
        "USDT",
    )


def test_levels_below_those_kept_come_back_into_view(tmp_path, monkeypatch):
    monkeypatch.setattr("lob.base.lines.MAX_LINE_BYTES", 999)
    monkeypatch.setattr(updates, "_BLOCK_BYTES", 999)
    flow = random_flow(tick="0.00000001", lot="1000")
    (day,) = ingest(tmp_path, tardis_updates(flow), tardis_trades(flow), levels=2).days
    assert (day.levels, day.price_scale) == (2, 10**8)
    assert_same_flow(Store(), day, flow)


def test_a_file_saved_again_gives_the_same_day(tmp_path):
    days = ingest(tmp_path, tardis_updates(FLOW)).days
    frame = pd.read_csv(tmp_path / "in/0.csv.gz")
    frame.to_csv(tmp_path / "pandas.csv", sep=";", decimal=",", lineterminator="\r\n")
    frame.to_csv(tmp_path / "plain.csv", index=False)
    for source in (tmp_path / "pandas.csv", tmp_path / "plain.csv", frame):
        assert Store().ingest(source).days == days


def test_a_missed_removal_is_not_tradable_and_does_not_spoil_the_day(tmp_path):
    rows = [(0, f"true,{level}") for level in ("ask,100.1,1", "ask,100.3,2", "bid,100,3")]
    rows += [(1000, "false,bid,100.2,4"), (1500, "false,bid,100,5"), (2500, "false,bid,100,6")]
    result = ingest(tmp_path, by_hand(*rows))
    *crossed, (bids, asks) = stored_books(
        Store(), result.days[0], [START + time for time in (1000, 2000, 2500)]
    )
    assert crossed == [None, None]
    assert (bids[0], asks) == ((Decimal("100.2"), 4), [(Decimal("100.3"), 2)])
    assert result.integrity["stale_levels"] == 1


def test_a_new_snapshot_replaces_the_book_after_a_gap(tmp_path):
    rows = [(-5, "false,bid,7,7"), (0, "true,ask,101,1"), (0, "true,bid,100,1"), (500, "false,bid,99,1")]
    rows += [(9000, "true,ask,105,2"), (9000, "true,bid,104,3"), (9500, "false,bid,104,4")]
    (day,) = ingest(tmp_path, by_hand(*rows)).days
    assert stored_books(Store(), day, [START + time for time in (0, 5000, 9000)]) == [
        ([(100, 1)], [(101, 1)]),
        None,
        ([(104, 3)], [(105, 2)]),
    ]


def test_a_file_of_many_symbols_is_split_and_inverse_ones_are_skipped(tmp_path):
    flows = {"BTCUSDT": FLOW, "ETHUSDT": random_flow(1), "BTCUSD": FLOW}
    files = []
    for write in (tardis_updates, tardis_trades):
        parts = [write(flow, f"bybit,{symbol}") for symbol, flow in flows.items()]
        rows = sorted((row for part in parts for row in part[1:]), key=lambda row: row.split(",")[3])
        files.append([parts[0][0], *rows])
    result = ingest(tmp_path, *files)
    assert [day.symbol for day in result.days] == ["BTCUSDT", "ETHUSDT"]
    assert said(result, "BTCUSD on BYBIT was skipped: it is an inverse contract")
    for day in result.days:
        assert_same_flow(Store(), day, flows[day.symbol])


def test_liquidations_are_not_taken_for_trades(tmp_path):
    write_lines(tmp_path / "in/0_liquidations.csv", tardis_trades(FLOW[:9]))
    assert_same_flow(Store(), ingest(tmp_path, tardis_updates(FLOW), tardis_trades(FLOW)).days[0], FLOW)


def test_a_stamp_from_before_midnight_starts_the_day_of_its_file(tmp_path):
    midnight, days = 9 * 3_600_000, []
    for start in (midnight - 2000, midnight):
        rows = [(start, "true,ask,101,1"), (start, "true,bid,100,1"), (start + 1900, "false,bid,100,2")]
        days.append(
            [line.replace(f"{START + midnight}000", f"{START + midnight - 7}000") for line in by_hand(*rows)]
        )
    result = ingest(tmp_path, *days)
    assert [(day.date.day, day.events) for day in result.days] == [(8, 2), (9, 2)] and not result.failures


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (tardis_trades(FLOW), "only trades. .* incremental_book_L2 .* of BTCUSDT on 2024-01-08"),
        (by_hand((0, "false,bid,1,1")), "no snapshot of BTCUSDT"),
        (by_hand((0, "true,bid,1,1"), (1, "false,bid,1,x")), "line 3: amount is 'x'"),
        (by_hand((0, "true,bid,-1,1")), "spreads are not supported"),
        (by_hand(), "no rows"),
        (["symbol,timestamp,is_snapshot,side,price,amount"], "lacks Tardis's exchange column"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        ingest(tmp_path, lines)


@pytest.mark.parametrize(
    ("symbol", "venue", "facts"),
    [
        ("ETHBTC", "BINANCE", ("ETH", "BTC", 1)),
        ("BTCFDUSD", "BINANCE", ("BTC", "FDUSD", 1)),
        ("DOTUSD", "BITSTAMP", ("DOT", "USD", 1)),
        ("BNBUSD", "BINANCE-US", ("BNB", "USD", 1)),
        ("BTC-USD", "COINBASE", ("BTC", "USD", 1)),
        ("KRW-BTC", "UPBIT", ("BTC", "KRW", 1)),
        ("BTC_USDC-PERPETUAL", "DERIBIT", ("BTC", "USDC", 1)),
        ("BTC-USDT-SWAP", "OKEX-SWAP", ("contracts", "USDT", None)),
    ],
)
def test_a_name_gives_the_coin_and_the_currency(tmp_path, symbol, venue, facts):
    market = coin_instrument(symbol, venue, Intake(tmp_path, Request()))
    assert (market.unit, market.currency, market.multiplier) == facts


def test_real_files(samples):
    (day,) = Store().ingest(samples / "tardis/binance-futures_book_snapshot_25_BTCUSDT.csv").days
    ((bids, asks),) = stored_books(Store(), day, [1_598_918_403_696])
    assert (len(bids), bids[0], asks[0][1]) == (
        25,
        (Decimal("11657.07"), Decimal("10.896")),
        Decimal("1.714"),
    )
    with pytest.raises(InputError, match="BTC-PERPETUAL on DERIBIT was skipped: it is an inverse contract"):
        Store().ingest(samples / "tardis/deribit_incremental_book_L2_BTC-PERPETUAL.csv")
