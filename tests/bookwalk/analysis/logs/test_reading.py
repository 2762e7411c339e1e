"""Logs as people export, re-save and type them."""

import datetime as dt
import gzip
import json
import zipfile
from types import SimpleNamespace

import pandas as pd
import pytest

from bookwalk import AnalysisSpec, InputError
from bookwalk.analysis.logs.reading import read_log

HEADER = "Symbol,Side,Qty,Price,Time"
ROW = "TEST,Sell,100,50.01,2024-01-08T15:00:00Z"
TEN = pd.Timestamp("2024-01-08T15:00:00Z").value
NEW_YORK = {"timezone": "America/New_York"}


@pytest.fixture
def read(tmp_path):
    def read(*lines, stored=("2024-01-08",), **options):
        path = tmp_path / "log"
        path.write_bytes(lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode())
        days = [SimpleNamespace(date=dt.date.fromisoformat(date)) for date in stored]
        return read_log(path, AnalysisSpec.parse(options), {"TEST": days, "BTCUSDT": days})

    return read


@pytest.mark.parametrize(
    ("text", "options", "past_ten"),
    [
        ("2024-01-08 10:00:00.000000001", NEW_YORK, 1),
        ("2024-01-08T23:00:00.25+08:00", NEW_YORK, 250_000_000),
        ("20240108;100001", NEW_YORK, 10**9),
        ("20240108100001", NEW_YORK, 10**9),
        ("20240108-15:00:00.001", {"timezone": "utc"}, 10**6),
        ("2024-01-08, 10:00:00 EST", {}, 0),
        ("20240108 09:00:00 US/Central", {}, 0),
        ("1/8/24 10:00 AM", NEW_YORK, 0),
        ("08.01.2024 16:00:00,5", {"timezone": "Europe/Berlin"}, 500_000_000),
        ("Mon, 8-Jan-2024 3:00:00 pm GMT", {}, 0),
        ("1704726000.5", {}, 500_000_000),
        ("1704726000000000001", {}, 1),
        ("45299.416678241", NEW_YORK, 10**9),
        ("36000.000000001", NEW_YORK | {"date": "2024-01-08"}, 1),
        ("100001", NEW_YORK | {"date": "2024-01-08"}, 10**9),
        ("2024-01-08T16:00:00Z", {"shift": "-1h"}, 0),
    ],
)
def test_times(read, text, options, past_ten):
    assert read(HEADER, f'TEST,S,1,5,"{text}"', **options).fills.time[0] == TEN + past_ten


def test_an_ambiguous_date_is_settled_by_the_stored_days_or_refused(read):
    lines = HEADER, "TEST,S,1,5,01/08/2024 15:00:00Z"
    assert read(*lines).fills.time[0] == TEN
    august = read(*lines, stored=["2024-08-01"])
    assert pd.Timestamp(august.fills.time[0]).month == 8
    assert "day first" in august.reading.notes[0]
    for stored in (["2024-01-08", "2024-08-01"], ["2024-03-04"]):
        with pytest.raises(InputError, match=r"2024-01-08 or 2024-08-01.*--date-order"):
            read(*lines, stored=stored)
    assert read(*lines, stored=["2024-08-01"], date_order="month-first").fills.time[0] == TEN


@pytest.mark.parametrize(
    ("size", "price", "fee", "expected"),
    [
        ("1,000", "$1,234.50", "(1.25)", (1000, 1234.5, 1.25)),
        ("1.000", "1.234,5 €", "1,25-", (1000, 1234.5, 1.25)),
        ("1 000", "1'234.5 USD", "--", (1000, 1234.5, 0)),
        ("−0,250", "5", "2", (0.25, 5, 2)),
        ("1e-3", "5.125", "", (0.001, 5.125, 0)),
    ],
)
def test_numbers(read, size, price, fee, expected):
    fills = read("Symbol\tSide\tQty\tPrice\tComm\tTime", f"TEST\tSLD\t{size}\t{price}\t{fee}\t{TEN}").fills
    assert (fills.shares[0], fills.price[0], fills.fee[0]) == expected


def test_fees_are_added_up_and_a_rebate_keeps_its_sign(read):
    paid_negative = read(f"{HEADER},Commission,ECN Fee", f"{ROW},-1,0.25", f"{ROW},-2,0.5", f"{ROW},0.5,0")
    assert paid_negative.fills.fee.tolist() == [0.75, 1.5, -0.5]
    rebates = f"{HEADER},fee,liquidity", f"{ROW},-1,rested", f"{ROW},-2,M", f"{ROW},3,took"
    assert read(*rebates).fills[["fee", "liquidity"]].values.tolist() == [[-1, -1], [-2, -1], [3, 1]]
    assert read(f"{HEADER},fee", f"{ROW},-1", fees_paid="positive").fills.fee[0] == -1


def test_every_row_that_is_not_a_fill_is_counted(read):
    lines = ["My trades", f"{HEADER},Status", f"{ROW},Filled", f"{HEADER},Status", f"{ROW},Cancelled"]
    lines += ["TEST Total,,100,50.01,,", "TEST,Sell,100,50.01,,", ROW.replace("100", "0"), "Printed today"]
    log = read(*lines)
    assert len(log.fills) == 1
    assert sum(log.reading.left_out.values()) == len(lines) - 2
    assert "no time: the log's row 7." in log.warnings[0]


def test_duplicates_need_an_execution_id_or_the_users_word(read):
    assert len(read(f"{HEADER},ExecID", f"{ROW},a", f"{ROW},b", f"{ROW},a").fills) == 2
    unnamed = read(HEADER, ROW, ROW)
    assert (len(unnamed.fills), "--drop-duplicates" in unnamed.warnings[0]) == (2, True)
    assert len(read(HEADER, ROW, ROW, drop_duplicates=True).fills) == 1
    of_the_order = read(f"{HEADER},ID", f"{ROW},a", f"{ROW},a", f"{ROW.replace('100', '7')},a")
    assert (len(of_the_order.fills), "order_id=" in of_the_order.warnings[0]) == (3, True)


def test_fix_cancels_and_corrections_apply_to_their_fills(read):
    def report(fields):
        return f"8=FIX.4.4|35=8|37=O|55=TEST|54=2|60=20240108-15:00:00|76=GS|{fields}|10=000|"

    fills = [report(f"17={name}|150=F|32=100|31=50|12=0.01|13=1") for name in "abc"]
    log = read(
        "".join([*fills, report("17=d|19=a|150=H"), report("17=e|19=b|150=G|32=60|31=51")]), by=["ExecBroker"]
    )
    assert log.fills[["shares", "price", "fee"]].values.tolist() == [[60, 51, 0.6], [100, 50, 1]]
    assert log.groups.ExecBroker.tolist() == ["GS", "GS"]


def test_symbols_are_matched_to_the_stored_ones(read):
    names = ("test us equity", "TEST.O", "BTC/USDT", "TEST 240119C00050000", "OLD")
    log = read(HEADER, *(ROW.replace("TEST", name) for name in names), aliases={"old": "test"})
    assert log.fills.symbol.tolist() == ["TEST", "TEST", "BTCUSDT", "TEST 240119C00050000", "TEST"]


def test_names_in_an_unknown_encoding_get_a_warning(read):
    text = f"{HEADER},Broker\n{ROW},Société Générale"
    for content, name in (
        (text.encode("cp1252"), "Société Générale"),
        (text.encode() + b"\xeb", "Société Générale\ufffd"),
    ):
        log = read(content, by=["Broker"])
        assert (log.groups.Broker[0], "garbled" in log.warnings[0]) == (name, True)


def test_containers(read, tmp_path):
    text, record = f"{HEADER}\r\n{ROW}\r\n", dict(zip(HEADER.split(","), ROW.split(","), strict=True))
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("fills.csv", text)
    frame = pd.DataFrame([record])
    for content in (
        gzip.compress(text.encode()),
        (tmp_path / "log.zip").read_bytes(),
        text.replace(",", "\t").encode("utf-16"),
        f"sep=;\r{text.replace(',', ';')}",
        json.dumps({"count": 1, "fills": [record]}),
        *(frame.to_json(orient=orient) for orient in ("columns", "index", "split", "table")),
        frame.to_json(orient="records", lines=True),
    ):
        assert read(content).fills[["time", "sign", "shares", "price"]].values.tolist() == [
            [TEN, 1, 100, 50.01]
        ]


def test_a_frames_index_and_types_are_read_and_the_frame_is_left_alone():
    index = pd.DatetimeIndex(["2024-01-08 10:00"], tz="America/New_York")
    frame = pd.DataFrame({"qty": [-5], "px": [50.0], "order_id": [17.0], "order_time": [pd.NaT]}, index)
    before = frame.copy()
    fills = read_log(frame, AnalysisSpec(symbols=["TEST"]), {}).fills
    assert fills[["time", "order_id", "symbol", "sign"]].values.tolist() == [[TEN, "17", "TEST", 1]]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([""], {}, "empty"),
        ([HEADER], {}, "no fills"),
        (["When,What,HowMany", "1,2,3"], {}, "When, What, HowMany.*--columns time="),
        ([HEADER, ROW], {"columns": {"price": "Prize"}}, "Did you mean 'Price'"),
        ([HEADER, ROW], {"by": ["Broker"]}, "no column 'Broker'"),
        ([HEADER, ROW, ROW[:-1]], {}, "row 3.*--timezone"),
        ([HEADER, "TEST,S,1,5,2024-01-08 10:00:00 CST"], {}, "--timezone"),
        ([HEADER, "TEST,S,1,5,2024-11-03 01:30:00"], NEW_YORK, "clocks change"),
        ([HEADER, "TEST,S,1,5,2024-01-08"], NEW_YORK, "time of day"),
        ([HEADER, "TEST,S,1,5,1.70473E+12"], NEW_YORK, "time of day"),
        ([HEADER, "TEST,S,1,5,2024-02-30 10:00:00"], NEW_YORK, "row 2.*no date"),
        ([HEADER, "TEST,S,1,5,10:00:00"], NEW_YORK | {"stored": ["2024-01-08", "2024-01-09"]}, "--date"),
        ([HEADER, ROW.replace("Sell", "SELL (Ca.)")], {}, "not a side"),
        ([HEADER, ROW, ROW, ROW.replace("100", "-100")], {}, "row 4.*other sign"),
        (["Symbol,Qty,Price,Time", f"TEST,1,5,{TEN}"], {}, "--side"),
        ([HEADER, f'TEST,S,"1,234",5,{TEN}'], {}, "--decimal"),
        ([HEADER, ROW.replace("100", "1O0")], {}, "row 2, column 'Qty'"),
        ([HEADER, ROW.replace("50.01", "0")], {}, "above 0"),
        ([HEADER, ROW.replace("100", "1,000")], {}, "6 cells"),
        ([HEADER, f'"{ROW}', ROW, ROW], {}, "never closed"),
        (['[{"time": 1'], {}, "not JSON"),
        ([f"{HEADER},OrderID", f"{ROW},1.23457E+17"], {}, "rounded as a number"),
        ([b"PK\x03\x04 cut"], {}, "damaged"),
        ([b"PAR1 cut"], {}, "Parquet"),
    ],
)
def test_a_log_that_cannot_be_read_says_where_and_what_to_do(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **options)


@pytest.mark.parametrize("by", [[], ["38"]])
def test_fix_gives_the_size_that_was_ordered(read, by):
    log = read("8=FIX.4.4|35=8|37=O|55=TEST|54=2|60=20240108-15:00:00|38=500|32=100|31=50|10=000|", by=by)
    assert log.fills["order_shares"].tolist() == [500]
