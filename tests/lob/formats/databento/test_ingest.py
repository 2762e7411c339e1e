import datetime as dt
import io
import random

import databento_dbn as dbn
import pandas as pd
import pytest

from lob import InputError, Store
from lob.base.zstd import zstd
from lob.day import CROSS, EXECUTION, HIDDEN_EXECUTION
from lob.fill_spec import FillSpec
from lob.formats.databento import binary
from lob.single_order import fill
from tests.lob.formats.databento.files import CENT, WINTER_DAY, as_csv, as_dbn, ingest, order, record
from tests.lob.pairs import NO_ASK, NO_BID, SECOND, as_rows, files_in


def test_trades_take_the_resting_side_in_new_york_time_and_empty_levels_stay_empty(tmp_path):
    result = ingest(tmp_path, zstd.compress(as_dbn(WINTER_DAY)))
    (day,) = result.days
    assert (day.symbol, day.date, day.price_scale, result.warnings) == (
        "AAA",
        dt.date(2024, 11, 4),
        10_000,
        [],
    )
    assert (day.open, day.close) == (34_200 * SECOND, 57_600 * SECOND)
    messages, books = as_rows(Store().load(day))
    assert messages[2:5] == [
        [55_800_123_456_789, 4, 0, 5, 1_000_100, -1],
        [55_801_123_456_789, 4, 0, 5, 999_900, 1],
        [55_802_123_456_789, 5, 0, 5, 1_000_050, 1],
    ]
    levels = [1_000_100, 20, 999_900, 10, 1_000_200, 21, 999_800, 11, 1_000_300, 22, 999_700, 12]
    assert books[:2] == [[NO_ASK, 0, NO_BID, 0] * 10, levels + [NO_ASK, 0, NO_BID, 0] * 7]


@pytest.mark.parametrize("pretty_px", [True, False])
@pytest.mark.parametrize("pretty_ts", [True, False])
def test_csv_in_every_encoding_is_the_same_day_as_dbn(tmp_path, pretty_px, pretty_ts):
    expected = ingest(tmp_path, as_dbn(WINTER_DAY)).days
    clean = as_csv(as_dbn(WINTER_DAY), pretty_px, pretty_ts)
    resaved = "My export\n\n" + clean.decode().replace(",", ";").replace("\n", "\r\n") + ";;;\r\n"
    for content in (clean, resaved.encode("utf-16")):
        assert ingest(tmp_path, content).days == expected


def test_small_blocks_and_a_live_sessions_other_records_change_nothing(tmp_path, monkeypatch):
    expected = ingest(tmp_path, as_dbn(WINTER_DAY)).days
    monkeypatch.setattr(binary, "BLOCK_BYTES", 500)
    raw = dbn.SType.RAW_SYMBOL
    naming, heartbeat = (
        dbn.SymbolMappingMsg(2, 7, 1, raw, "AAA", raw, "AAA", 1, 2),
        dbn.SystemMsg(1, "Heartbeat"),
    )
    live = as_dbn([naming, *WINTER_DAY[:3], heartbeat, *WINTER_DAY[3:]], schema=None, symbols=())
    assert ingest(tmp_path, live).days == expected


def test_venues_and_symbols_each_keep_their_own_book(tmp_path):
    records = [
        record(clock, publisher=publisher, instrument=instrument, depth=depth)
        for clock in ("2024-07-01T13:30:00", "2024-07-01T19:59:59")
        for publisher, instrument, depth in ((39, 7, 1), (41, 7, 2), (41, 8, 3))
    ]
    result = ingest(tmp_path, as_dbn(records))
    depths = {day.symbol: int((Store().load(day).book[-1, :, 1] > 0).sum()) for day in result.days}
    assert depths == {"AAA@XCHI": 1, "AAA@IEXG": 2, "BBB@IEXG": 3}
    assert "mixes venues" in result.warnings[0]
    for symbols, names in (("aaa", ["AAA@IEXG", "AAA@XCHI"]), ("aaa@xchi", ["AAA@XCHI"])):
        result = ingest(tmp_path, as_dbn(records), symbols=symbols)
        assert ([day.symbol for day in result.days], result.failures) == (names, [])
    assert [day.symbol for day in ingest(tmp_path, as_dbn(records[::3])).days] == ["AAA@XCHI"]


def test_a_file_of_several_days_is_cut_at_new_york_midnight(tmp_path):
    clocks = ("07-01T00:30:00", "07-01T13:30:00", "07-01T15:00:00", "07-02T13:30:00", "07-02T14:00:00")
    result = ingest(tmp_path, as_dbn([record(f"2024-{clock}") for clock in clocks]))
    assert [(day.date.day, day.close // SECOND) for day in result.days] == [(1, 57_600), (2, 36_000)]
    assert "only 09:30-10:00" in result.warnings[0]


def test_excerpts_of_several_days_leave_no_stale_book_tradable_between_them(tmp_path):
    clocks = [
        f"2024-07-0{day}T14:{minute:02}:{second:02}"
        for day in (1, 2)
        for minute in range(5)
        for second in range(60)
    ]
    first, _ = ingest(tmp_path, as_dbn([record(clock) for clock in clocks])).days
    assert (first.halts, first.extended) == (((36_299_123_456_790, 57_600 * SECOND),), None)


def test_finer_prices_get_a_finer_scale(tmp_path):
    (day,) = ingest(
        tmp_path, as_dbn([*WINTER_DAY, record("2024-11-04T21:00:00", "T", "N", 10**11 + 50_000)])
    ).days
    events = Store().load(day)
    assert (day.price_scale, events.price[-1], events.book[-1, 0, 0]) == (100_000, 10_000_005, 10_001_000)
    with pytest.raises(InputError, match="finer than"):
        Store().export(day, tmp_path)


def test_a_gap_in_the_feed_is_not_tradable_and_survives_an_export(tmp_path):
    gap = [record("2024-11-04T15:00:00", flags=132), record("2024-11-04T15:10:00")]
    (day,) = ingest(tmp_path, as_dbn(WINTER_DAY[:2] + gap + WINTER_DAY[2:])).days
    assert day.halts == ((36_000_123_456_789, 36_600_123_456_789),)
    message, _ = Store().export(day, tmp_path / "out")
    assert Store(tmp_path / "other").ingest(message).days == [day]


def test_a_file_without_symbols_takes_the_one_given_or_else_its_ids(tmp_path):
    content = as_csv(as_dbn(WINTER_DAY), map_symbols=False)
    assert ingest(tmp_path, content).days[0].symbol == "7"
    assert ingest(tmp_path, content, symbols="xyz").days[0].symbol == "XYZ"


def test_one_bad_book_does_not_lose_the_others(tmp_path):
    shuffled = [record(f"2024-11-04T{clock}:00", instrument=8) for clock in ("20:00", "15:00")]
    result = ingest(tmp_path, as_csv(as_dbn(WINTER_DAY + shuffled)))
    assert [day.symbol for day in result.days] == ["AAA"]
    assert result.failures[0].startswith(
        "BBB 2024-11-04 was not stored. download, line 9: the time steps back"
    )


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda whole: whole[:-100], "cut short inside the record at unpacked byte"),
        (lambda whole: zstd.compress(whole)[:-10], "cut short"),
        (lambda whole: whole[:50], "metadata"),
        (lambda whole: as_dbn([]), "no MBO, MBP-10 or MBP-1 records"),
        (lambda whole: as_dbn([], dbn.Schema.TBBO), "tbbo schema"),
        (lambda whole: as_csv(whole)[:-2], "line 7: instrument 7 is 'AA' here"),
        (lambda whole: as_csv(whole).replace(b"100.005000000", b""), "line 6: the trade has no price"),
        (lambda whole: as_csv(whole)[:-150], "line 7: Expected 74 columns"),
        (lambda whole: as_csv(whole).replace(b"100.005", b"1OO.005"), "line 6: price"),
        (lambda whole: as_csv(whole).replace(b"Z,", b","), "download have no zone. Give it, as --timezone"),
        (lambda whole: as_csv(whole).replace(b"bid_px_01", b"other"), "no bid_px_01 column"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_stores_nothing(tmp_path, spoil, complaint):
    with pytest.raises(InputError, match=complaint):
        ingest(tmp_path, spoil(as_dbn(WINTER_DAY)))
    assert files_in(Store()) == {}


def as_json(content):
    return as_csv(content, encoding=dbn.Encoding.JSON)


def as_parquet(content):
    return pd.read_csv(io.BytesIO(as_csv(content))).to_parquet()


ORDERS = [order(f"2024-11-04T15:00:0{n}", action, "B", 999, 9 - n, 1) for n, action in enumerate("RAMTFC")]


@pytest.mark.parametrize("encode", [bytes, as_csv, as_json, as_parquet])
@pytest.mark.parametrize("whole", [as_dbn(WINTER_DAY), as_dbn(ORDERS, dbn.Schema.MBO)], ids=["mbp", "mbo"])
def test_mutated_and_cut_files_give_a_result_or_a_clear_error(tmp_path, encode, whole):
    whole, rng, refused = encode(whole), random.Random(0), 0
    for _ in range(30):
        at, before = rng.randrange(len(whole)), files_in(Store())
        content = whole[:at] + rng.randbytes(1) + whole[at + rng.choice([1, 1, 1, 50, len(whole)]) :]
        try:
            result = ingest(tmp_path, content)
            assert all(len(Store().load(day)) == day.events for day in result.days)
        except InputError as error:
            assert "download" in str(error)
            assert files_in(Store()) == before
            refused += 1
    assert 3 < refused <= 30


def kinds(folder, *records):
    result = ingest(folder, as_dbn([record("2024-11-04T14:30:00"), *records]))
    events = Store().load(result.days[0])
    return list(zip(events.kind[1:].tolist(), events.direction[1:].tolist(), strict=True)), result


def test_the_opening_cross_is_told_from_hidden_trades_and_an_empty_cross_is_skipped(tmp_path):
    clocks_and_sizes = ("14:30:00", 5), ("14:30:01", 90_000), ("14:30:02", 100), ("17:00:00", 90_000)
    trades = [record(f"2024-11-04T{clock}", "T", "N", size=size) for clock, size in clocks_and_sizes]
    found, result = kinds(tmp_path, *trades, record("2024-11-04T21:00:00", "T", "N", dbn.UNDEF_PRICE, size=0))
    assert [kind for kind, _ in found] == [HIDDEN_EXECUTION, CROSS, HIDDEN_EXECUTION, HIDDEN_EXECUTION]
    assert result.days[0].open == 34_201_123_456_789


@pytest.mark.parametrize("publisher", [38, 5])
def test_a_venue_that_gives_no_sides_has_its_trades_signed_by_the_quote(tmp_path, publisher):
    prices = [10_001, 9_999, 10_000] * 7
    trades = [record("2024-11-04T15:00:00", "T", "N", price * CENT, publisher=publisher) for price in prices]
    result = ingest(tmp_path, as_dbn([record("2024-11-04T14:59:00", publisher=publisher), *trades]))
    events = Store().load(result.days[0])
    assert (events.kind[1:4].tolist(), events.direction[1:3].tolist()) == ([4, 4, 5], [-1, 1])
    assert "have no side" in result.warnings[0]


@pytest.mark.parametrize("block_bytes", [400, 1 << 20])
def test_a_trade_goes_before_the_quote_of_its_own_time_that_shows_it(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(binary, "BLOCK_BYTES", block_bytes)
    quote, moved = (record(f"2024-11-04T15:00:0{n}", publisher=40, bid=9_999 - n) for n in (0, 1))
    trade = record("2024-11-04T15:00:01", "T", "N", publisher=40, bid=9_998)
    events = Store().load(ingest(tmp_path, as_dbn([quote, moved, trade])).days[0])
    assert (events.kind[1], events.direction[1]) == (EXECUTION, 1)
    assert events.book[:, 0, 2].tolist() == [999_900, 999_900, 999_800]


def test_trades_that_carry_the_resting_side_are_turned_round(tmp_path):
    found, result = kinds(tmp_path, *[record("2024-11-04T15:00:00", "T", "A", 10_001 * CENT)] * 3)
    assert found == [(EXECUTION, -1)] * 3
    assert "resting order's side" in result.warnings[0]


def test_the_real_samples(samples):
    result = Store().ingest(*(samples / "databento").glob("*.mbp-10.*"))
    apple, *others = result.days
    assert (apple.symbol, apple.events, apple.sessions, result.failures) == ("AAPL", 5000, (), [])
    assert any("line 22" in warning and "space" in warning for warning in result.warnings)
    assert (len(others), sum(day.events for day in others)) == (12, 151_894)
    assert {day.close for day in others} == {46_800 * SECOND}


@pytest.mark.parametrize(
    ("file", "shares", "moment", "date", "notional"),
    [
        ("SOUN_2025-05-02.csv.xz", 20_000, "2025-05-02T10:30:00", 2, 191_881.83),
        ("ARL_2025-07-17.mbo.csv.gz", 300, "2025-07-17T14:00:00", 17, 3_650.88),
        ("ARL_2025-07-17.rebuilt-mbp.csv.gz", 300, "2025-07-17T14:00:00", 17, 3_650.88),
        ("esh4-glbx-mdp3-20231225.mbo.dbn.zst", 100, "2023-12-25T23:30:00Z", 26, 24_050_612.50),
    ],
)
def test_sales_of_real_books_pay_what_was_computed_independently(
    samples, file, shares, moment, date, notional
):
    (day,) = Store().ingest(samples / "databento" / file, multiplier=50).days
    assert day.date.day == date
    assert fill(FillSpec(symbol=day.symbol, at=moment, shares=shares)).notional == pytest.approx(
        notional, abs=1e-6
    )
