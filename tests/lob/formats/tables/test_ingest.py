"""Tables of snapshots: their titles, their times, their trades, and what is said of them."""

import re
import zipfile

import pandas as pd
import pytest

import lob
from lob import InputError, Store
from tests.api.cli.running import command_line
from tests.lob.formats.streams import (
    START,
    assert_same_flow,
    best_first,
    book_frame,
    random_flow,
    said,
    stored_books,
    trade_frame,
    write_lines,
)

FLOW = random_flow(steps=60)
BOOKS, TRADES = book_frame(FLOW), trade_frame(FLOW)
MOMENTS = pd.to_datetime(BOOKS.timestamp, unit="ms")
PLAIN = "time,bid,bid_size,ask,ask_size"


def days_of(*sources, **options):
    return Store().ingest(*sources, symbols="X", **options).days


def saved(folder, frame, name="book.csv", **options):
    frame.to_csv(folder / name, **{"index": False} | options)
    return folder / name


def renamed(form):
    """`form` gets the side, whether it is a size, and the level from 1."""

    def title(old):
        match = re.fullmatch(r"(bid|ask)_(price|size)_(\d)", old)
        return form(match[1], match[2] == "size", int(match[3])) if match else old

    return BOOKS.rename(columns=title)


def test_two_frames_give_the_flow_and_say_how_they_were_read():
    result = Store().ingest(BOOKS, TRADES, symbols="X")
    assert_same_flow(Store(), result.days[0], FLOW)
    assert said(result, "times from timestamp, milliseconds since 1970; 6 levels from bid_price_1")


@pytest.mark.parametrize(
    "form",
    [
        lambda side, size, n: f"{side}{'Size' * size}{n}",
        lambda side, size, n: f"{side.title()}{'Volume' if size else 'Price'}{n}",
        lambda side, size, n: f"{side}s[{n - 1}].{'amount' if size else 'price'}",
        lambda side, size, n: f"{side}_{'sz' if size else 'px'}_{n - 1:02}",
        lambda side, size, n: f"L{n} {side.upper()} {'QTY' if size else 'PRICE'}",
        lambda side, size, n: f"{side[0]}{'v' if size else 'p'}{n}",
    ],
)
def test_the_usual_titles_are_recognised(form):
    assert days_of(renamed(form)) == days_of(BOOKS)


def test_a_map_names_the_others(tmp_path):
    frame = renamed(lambda side, size, n: f"{'买' if side == 'bid' else '卖'}{n}{'量' if size else '价'}")
    books = saved(tmp_path, frame.rename(columns={"timestamp": "时间"}), "a.csv")
    trades = saved(tmp_path, TRADES.rename(columns={"price": "成交价"}), "a_trades.csv")
    with pytest.raises(InputError, match=r"a\.csv has no columns that look like .* 时间, 买1价.* --columns"):
        days_of(tmp_path)
    lines = [
        'time = "时间"',
        'bid_price = "买{level}价"',
        'bid_size = "买{level}量"',
        'ask_price = "卖{level}价"',
    ]
    path = write_lines(tmp_path / "map.toml", lines)
    with pytest.raises(InputError, match=r"best ask size\. .* Add ask_size to the map") as refusal:
        days_of(books, columns=str(path))
    assert "--columns" not in str(refusal.value)
    write_lines(
        path, [*lines, f"ask_size = {[f'卖{n}量' for n in range(1, 7)]}", "[trades]", 'price = "成交价"']
    )
    assert days_of(books, trades, columns=str(path)) == days_of(BOOKS, TRADES)


@pytest.mark.parametrize(
    "times",
    [
        {"time": BOOKS.timestamp / 1000},
        {"time": BOOKS.timestamp * 10**6},
        {"time": MOMENTS.dt.tz_localize("UTC").dt.tz_convert("America/New_York")},
        {"time": MOMENTS + pd.Timedelta(hours=8)},
        {"time": (MOMENTS + pd.Timedelta(hours=8)).dt.strftime("%d %b %Y %I:%M:%S.%f %p")},
        {"time": (MOMENTS + pd.Timedelta(hours=8)).dt.strftime("%Y%m%d%H%M%S%f").str[:-3].astype(int)},
        {"date": 20240108, "time": MOMENTS.dt.strftime("23:%M:%S"), "UpdateMillisec": BOOKS.timestamp % 1000},
        {"timestamp": BOOKS.timestamp + 900, "exchange_time": BOOKS.timestamp},
    ],
)
def test_every_spelling_of_time_gives_the_same_day(tmp_path, times):
    frame, expected = (
        BOOKS.drop(columns="timestamp").assign(**times),
        days_of(BOOKS, timezone="Asia/Shanghai"),
    )
    assert days_of(frame, timezone="Asia/Shanghai") == expected
    assert days_of(saved(tmp_path, frame), timezone="Asia/Shanghai") == expected


def test_a_table_saved_again_gives_the_same_day(tmp_path):
    expected = days_of(BOOKS)
    BOOKS.astype(dict.fromkeys(BOOKS.columns[1:], "float32")).to_parquet(tmp_path / "small.parquet")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(tmp_path / "small.parquet", "small.parquet")
    header, *rows = BOOKS.to_csv(index=False).splitlines()
    for source in (
        tmp_path / "all.zip",
        saved(tmp_path, BOOKS, "german.csv", sep=";", decimal=",", encoding="utf-8-sig", index=True),
        saved(tmp_path, BOOKS, "wide.txt", sep="\t", encoding="utf-16", quoting=1, lineterminator="\r\n"),
        saved(tmp_path, BOOKS[::-1], "newest_first.csv.xz"),
        write_lines(
            tmp_path / "joined.csv", ["My books", "", header, *rows[:9], "", header, *rows[9:], ",,"]
        ),
        BOOKS.set_index(MOMENTS.dt.tz_localize("UTC").rename(None)).drop(columns="timestamp"),
        BOOKS.assign(bid_size_1=BOOKS.bid_size_1 + 0.1 + 0.2 - 0.3),
    ):
        assert days_of(source) == expected, source


def test_trades_may_be_unordered_repeated_unsigned_or_flagged_by_the_maker():
    expected = days_of(BOOKS, TRADES)
    assert days_of(BOOKS, pd.concat([TRADES[::-1], TRADES[5:]])) == expected
    assert days_of(BOOKS, TRADES.drop(columns="side")) == expected
    assert days_of(BOOKS, TRADES.drop(columns="side").assign(isBuyerMaker=TRADES.side == "sell")) == expected
    twins = pd.concat([TRADES, TRADES.assign(id=TRADES.id + 999)])
    assert days_of(BOOKS, twins)[0].events == expected[0].events + len(TRADES)


def test_names_pair_books_with_trades_and_give_their_symbols(tmp_path):
    flows = {"ETH-USD": FLOW, "SOL": random_flow(1, steps=60)}
    for symbol, flow in flows.items():
        saved(tmp_path, book_frame(flow), f"{symbol}_20240108_orderbook_6.csv")
        saved(tmp_path, trade_frame(flow), f"trades_{symbol}_2024-01-08.csv")
    days = Store().ingest(tmp_path).days
    for day, (symbol, flow) in zip(days, flows.items(), strict=True):
        assert day.symbol == symbol
        assert_same_flow(Store(), day, flow)
    assert Store().ingest(tmp_path, symbols="SOL").days == days[1:]
    assert Store().ingest(tmp_path / "SOL_20240108_orderbook_6.csv").days == days[1:]


def test_trades_beside_a_table_are_not_followed_out_of_its_folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "trades.csv").symlink_to(saved(tmp_path, TRADES, "private.csv"))
    assert days_of(saved(folder, BOOKS)) == days_of(BOOKS)


def test_a_column_of_symbols_splits_the_table_and_a_spread_is_skipped():
    other = random_flow(1, steps=60)
    spread = BOOKS.assign(symbol="A-B", bid_price_6=-1)
    books = pd.concat([BOOKS.assign(symbol="a"), book_frame(other).assign(symbol="B"), spread])
    trades = pd.concat([TRADES.assign(symbol="A"), trade_frame(other).assign(symbol="B")])
    result = Store().ingest(books.sort_values("timestamp"), trades)
    for day, flow in zip(result.days, (FLOW, other), strict=True):
        assert_same_flow(Store(), day, flow)
    assert said(result, "A-B was skipped")


def test_a_day_in_two_files_is_joined_though_their_decimals_differ(tmp_path):
    later = [(stamp + 15_000, *rest) for stamp, *rest in random_flow(1, steps=60, lot="1")]
    for number, flow in enumerate((FLOW, later)):
        saved(tmp_path, book_frame(flow), f"book_{number}.csv")
    (day,) = days_of(tmp_path)
    assert stored_books(Store(), day, [step[0] for step in FLOW + later]) == [
        best_first(*step[2:]) for step in FLOW + later
    ]


def test_sides_that_contradict_the_quotes_are_noticed():
    flow = random_flow(steps=300)
    trades = trade_frame(flow).replace({"buy": "sell", "sell": "buy"})
    assert said(Store().ingest(book_frame(flow), trades, symbols="X"), "buy at the bid or sell at the ask")
    mapped = days_of(book_frame(flow), trades, columns={"trades": {"resting_side": "side"}})
    assert_same_flow(Store(), mapped[0], flow)


def test_trades_that_go_on_without_books_mark_a_gap():
    flow = random_flow(steps=300)
    (day,) = days_of(book_frame(flow[:100] + flow[200:]), trade_frame(flow))
    books = stored_books(Store(), day, [flow[step][0] for step in (99, 100, 199, 200)])
    assert books == [best_first(*flow[99][2:]), None, None, best_first(*flow[200][2:])]


def test_a_night_session_dated_by_its_trading_day_lies_on_the_weekday_before():
    clock = [f"{hour}:00:{second:02}" for hour in (21, 10) for second in range(30)]
    frame = BOOKS.drop(columns="timestamp").assign(TradingDay=20250609, UpdateTime=clock)
    first = days_of(frame, timezone="Asia/Shanghai")[0]
    assert first.to_utc(first.open) == pd.Timestamp("2025-06-06 21:00+08:00").value


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        ([PLAIN, "2024-01-08 10:00:00,1,1,2,1"], {}, "line 2: .* Give --timezone"),
        ([PLAIN, "10:00:00,1,1,2,1"], {"timezone": "UTC"}, "no date. Give --date"),
        ([PLAIN, "01/02/2024 10:00,1,1,2,1"], {"timezone": "UTC"}, "could be .* date_format"),
        ([PLAIN, "2024-11-03 01:30,1,1,2,1"], {"timezone": "America/New_York"}, "clocks of America/New_York"),
        ([PLAIN, "1.70473E+12,1,1,2,1"], {}, "spreadsheet has rounded"),
        ([PLAIN, f"{START},1,1,2,1", "", f"{START},1,one,2,1"], {}, "line 4: bid_size is 'one'"),
        ([PLAIN, f"{START},1,1,2", f"{START},1,1,2,1"], {}, "line 2: the row has 4 cells"),
        ([PLAIN, f"{START},1,-1,2,1"], {}, "bid_size is '-1', which is not a size"),
        ([f"{PLAIN},bid", f"{START},1,1,2,1,1"], {}, "two bid columns"),
        ([PLAIN], {}, "no rows"),
        ([PLAIN, "45299.625,1,1,2,1", "45299.626,1,1,2,1"], {}, "spreadsheet's count of days"),
        ([PLAIN, "21:00:00,1,1,2,1", "09:00:00,1,1,2,1"], {"date": "2024-01-08"}, "line 3: .* calendar date"),
        (["when,bid,bid_size,ask,ask_size", "1,1,1,2,1"], {}, "no column of times. .* when, bid"),
        (["time,bid2,bs2,ask2,as2", "1,1,1,2,1"], {}, "no column for the best"),
        (["time,price,size", f"{START},1,1"], {}, "holds trades, but no table of books"),
        ([PLAIN, f"{START},1,1,2,1"], {"columns": {"tme": "time"}}, "Did you mean 'time'"),
        ([PLAIN, f"{START},1,1,2,1"], {"columns": {"volume": "v"}}, "no column 'v'.* Correct volume"),
    ],
)
def test_refusals_name_the_cause_also_in_a_folder(tmp_path, lines, options, words):
    path = write_lines(tmp_path / "in/book.csv", lines)
    for source in (path, path.parent):
        with pytest.raises(InputError, match=words):
            days_of(source, **options)


def test_a_row_out_of_price_order_is_left_out_and_many_are_refused():
    frame = BOOKS.copy()
    frame.loc[7, "bid_price_2"] = 5000
    result = Store().ingest(frame, symbols="X")
    assert result.days[0].events == len(frame) - 1 and said(result, "row 8: the prices are not in order")
    with pytest.raises(InputError, match="60 of 60 rows"):
        days_of(BOOKS.assign(bid_price_2=5000))


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_an_exported_table_ingests_as_the_sampled_day(tmp_path, capsys, form):
    flow, run = random_flow(step=1000, steps=60), command_line(capsys)
    Store().ingest(book_frame(flow), trade_frame(flow), symbols="=A/B.C", timezone="Asia/Tokyo")
    export = ("export", "=A/B.C", "--date", "2024-01-09", "--to", str(tmp_path / "out"))
    assert "give --every" in run(*export).err
    assert run(*export, "--every", "1s", "--format", form).status == 0
    ran = run("--home", str(tmp_path / "other"), "ingest", str(tmp_path / "out"), "--timezone", "asia/tokyo")
    assert "times from time" in ran.out and "Asia/Tokyo" in ran.out
    store = Store(tmp_path / "other")
    assert_same_flow(store, store.days("=A/B.C")[0], flow)


def test_real_tables(samples):
    store = Store()
    store.ingest(samples / "tables/hyperliquid")
    store.ingest(samples / "tables/rebar/rb_20250605.parquet", timezone="Asia/Shanghai", multiplier=10)

    def sale(symbol, at, shares=3000):
        return lob.fill(lob.FillSpec(symbol=symbol, at=at, shares=shares), store).notional

    assert sale("SOL", "2025-09-04T20:00:00Z", 2500.25) == pytest.approx(505_172.1878, abs=1e-5)
    assert [str(day.date) for day in store.days("rb2510")] == ["2025-06-05"]
    assert sale("rb2510", "2025-06-04 21:30:00") == pytest.approx(89_055_570, abs=1e-3)
    assert sale("rb2510", "2025-06-05 10:00:00") == pytest.approx(88_787_780, abs=1e-3)
    for clock in ("10:20", "12:00"):
        with pytest.raises(InputError, match="cannot be traded"):
            sale("rb2510", f"2025-06-05 {clock}:00")
