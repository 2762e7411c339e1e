"""Recorded Binance streams, against the flow that they were written from and the exchange's own quotes."""

import gzip
import json
from decimal import Decimal

import pytest

import lob
from lob import InputError, Store
from lob.formats.binance import messages as reading
from tests.lob.formats.streams import (
    assert_same_flow,
    best_first,
    binance_lines,
    binance_messages,
    random_flow,
    said,
    stored_books,
    write_lines,
)

FLOW = random_flow()


def ingest(folder, *files, **options):
    paths = [
        write_lines(folder / f"{9 - number}.gz", binance_lines(file)) for number, file in enumerate(files)
    ]
    return Store().ingest(*paths, **options)


@pytest.mark.parametrize("futures", [False, True])
@pytest.mark.parametrize("block", [3000, 1 << 20])
def test_books_and_trades_are_the_flows(tmp_path, monkeypatch, futures, block):
    monkeypatch.setattr(reading, "_BLOCK_BYTES", block)
    result = ingest(tmp_path, binance_messages(FLOW, futures))
    (day,) = result.days
    assert_same_flow(Store(), day, FLOW[1:])
    assert result.integrity["tickers_matched"] == len(FLOW) - 1
    market = day.instrument
    assert (market.unit, market.currency, market.size_step, market.timezone) == ("BTC", "USDT", 0.001, "UTC")
    assert market.venue == ("BINANCE-FUTURES" if futures else "BINANCE")


def test_files_may_overlap_or_hold_one_stream_each(tmp_path):
    messages = binance_messages(FLOW)
    whole = ingest(tmp_path / "whole", messages).days
    assert ingest(tmp_path / "overlap", messages[:300], messages[250:]).days == whole
    kinds = ("depthUpdate", "trade", None)
    streams = ([each for each in messages if each.get("e") == kind and "bids" not in each] for kind in kinds)
    assert ingest(tmp_path / "streams", *streams, [each for each in messages if "bids" in each]).days == whole


def test_bare_messages_with_spaces_and_aggregates_give_the_same_day(tmp_path):
    messages = binance_messages(FLOW)
    aggregates = [each | {"e": "aggTrade", "a": 7, "l": each["t"]} for each in messages if "t" in each]
    for each in aggregates:
        del each["t"]
    lines = [json.dumps(each) + "\r" for each in [{"result": None, "id": 1}, *aggregates, *messages]]
    assert Store().ingest(write_lines(tmp_path / "bare.jsonl", lines)).days == ingest(tmp_path, messages).days


@pytest.mark.parametrize("futures", [False, True])
def test_a_gap_is_not_tradable_until_the_next_snapshot(tmp_path, futures):
    messages = [each for each in binance_messages(FLOW, futures, snapshots=(0, 80)) if each.get("u") != 510]
    result = ingest(tmp_path, messages)
    books = stored_books(Store(), result.days[0], [step[0] for step in FLOW[49:83]])
    assert books == [
        best_first(*FLOW[49][2:]),
        *[None] * 31,
        *(best_first(*step[2:]) for step in FLOW[81:83]),
    ]
    assert said(result, "gaps") and not said(result, "bookTicker")


def test_a_gap_with_no_later_snapshot_ends_the_day(tmp_path):
    lines = binance_lines(binance_messages(FLOW))
    cut = next(number for number, line in enumerate(lines) if '"U":501,' in line)
    lines[cut] = lines[cut][:150]
    result = Store().ingest(write_lines(tmp_path / "cut.txt", lines))
    assert result.days[0].to_utc(result.days[0].close) == FLOW[49][0] * 10**6
    assert said(result, f"line {cut + 1}: not a whole message") and said(
        result, "lost updates at 2024-01-08 15:00:12"
    )


def test_a_wrong_book_is_noticed(tmp_path):
    messages = binance_messages(FLOW)
    next(each for each in messages if each.get("u") == 300 and "B" in each)["B"] = "7.5"
    assert said(ingest(tmp_path, messages), "differ from 1 of 199 bookTicker messages")


def test_a_size_finer_than_any_before_it_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK_BYTES", 3000)
    flow = random_flow()
    flow[-2][2][max(flow[-2][2])] = Decimal("0.00012")
    (day,) = ingest(tmp_path, binance_messages(flow)).days
    assert day.instrument.size_step == 1e-5
    assert_same_flow(Store(), day, flow[1:])


def test_a_recording_that_was_killed_keeps_what_was_written(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK_BYTES", 1 << 16)
    path = write_lines(tmp_path / "live.gz", binance_lines(binance_messages(random_flow(steps=2000))))
    path.write_bytes(path.read_bytes()[:-3000])
    result = Store().ingest(path)
    assert said(result, "live.gz is cut short")
    assert stored_books(Store(), result.days[0], [FLOW[70][0]]) == [best_first(*FLOW[70][2:])]


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        (binance_messages(FLOW[:9], snapshots=()), "no snapshot .* earlier files"),
        ([each for each in binance_messages(FLOW[:9]) if "U" not in each], "no depth updates"),
        (binance_messages(FLOW[:9], True, "BTCUSD_PERP"), "BTCUSD_PERP .* inverse contract"),
        (binance_messages(FLOW[:9]) + binance_messages(FLOW[:9], symbol="ETHUSDT"), "do not say whose"),
        ([{"lastUpdateId": 1, "bids": [], "asks": []}], "together with its recorded updates"),
    ],
)
def test_refusals_name_the_cause(tmp_path, messages, words):
    with pytest.raises(InputError, match=words):
        ingest(tmp_path, messages)


def test_a_partial_depth_stream_is_not_taken_for_updates(tmp_path):
    lines = [line.replace("@x", "@depth5@100ms") for line in binance_lines(binance_messages(FLOW[:9], True))]
    with pytest.raises(InputError, match="partial depth stream"):
        Store().ingest(write_lines(tmp_path / "top.txt", lines))


@pytest.mark.parametrize(("name", "shared"), [("nexousdt", 17_468), ("btcusdt", 625)])
def test_real_books_equal_every_ticker_at_shared_ids(samples, name, shared):
    files = sorted((samples / "binance").glob(f"{name}_*"))
    store = Store()
    result = store.ingest(*files)
    assert result.integrity["tickers_matched"] == shared and not said(result, "bookTicker")
    if name == "nexousdt":
        order = lob.FillSpec(symbol="NEXOUSDT", at="2024-07-24T12:00:00Z", shares=3000.5)
        assert lob.fill(order, store).notional == pytest.approx(3666.71351, abs=1e-7)

    # The same check again, on the stored day and with another parser.
    lines = gzip.decompress(files[-1].read_bytes()).splitlines()
    messages = [json.loads(line.partition(b" ")[2])["data"] for line in lines]
    last_ids = {each.get("T", each["E"]): each["u"] for each in messages if each.get("e") == "depthUpdate"}
    tickers = {each["u"]: each for each in messages if "B" in each}
    day = result.days[-1]
    stamps = [stamp for stamp, last in last_ids.items() if last in tickers and day.from_utc(stamp * 10**6)]
    assert len(stamps) > 400
    for stamp, (bids, asks) in zip(stamps, stored_books(store, day, stamps), strict=True):
        assert [*bids[0], *asks[0]] == [Decimal(tickers[last_ids[stamp]][key]) for key in "bBaA"]
