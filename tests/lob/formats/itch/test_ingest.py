"""Halts, auctions, system events and file names decide what is tradable, and when."""

import datetime as dt

import numpy as np
import pytest

from lob import InputError, Store
from lob.day import DAY, EXECUTION, HALT
from lob.formats.itch.recognition import date_in
from lob.sampling import sample_books
from tests.lob.formats.itch import records as r
from tests.lob.formats.itch.records import CLOSE, OPEN, SECOND

QUOTES = [r.add(OPEN, 1, "B", 100, 9.98), r.add(OPEN, 2, "S", 100, 10.08)]


def at(seconds):
    return OPEN + seconds * SECOND


def tradable(store, day, *seconds):
    return sample_books(day, store.read(day), np.array([at(each) for each in seconds])).tradable.tolist()


def test_crossing_orders_rest_through_a_halt_and_until_the_auction_clears_them(tmp_path):
    store, result = r.ingest(
        tmp_path,
        r.whole_day(
            *QUOTES,
            r.action(at(10), "H"),
            r.add(at(12), 3, "B", 100, 10.05),
            r.add(at(12), 4, "S", 100, 10.00),
            r.action(at(15), "Q"),
            r.cross(at(20), 100, 10.02, "H"),
            r.action(at(20), "T"),
            r.execute_at(at(22), 3, 100, 10.02, printable="N"),
            r.execute_at(at(22), 4, 100, 10.02, printable="N"),
        ),
    )
    (day,) = result.days
    events = store.load(day)
    assert day.halts == ((at(10), at(20)),)
    assert events.price[events.kind == HALT].tolist() == [-1, 0, 1]
    assert events.book[events.time == at(12)][-1, 0].tolist() == [100_000, 100, 100_500, 100]
    assert EXECUTION not in events.kind
    assert tradable(store, day, 9, 10, 13, 16, 21, 22) == [True, False, False, False, False, True]
    assert result.integrity["crossed_states"] == 1


@pytest.mark.parametrize("state", "PQ?")
def test_any_state_but_trading_stops_trading(tmp_path, state):
    _, result = r.ingest(tmp_path, r.whole_day(*QUOTES, r.action(at(10), state)))
    assert result.days[0].halts == ((at(10), DAY),)


@pytest.mark.parametrize(
    ("name", "halts"), [(r.NAME, [(10, 40)]), ("20240304.BX_ITCH_50", [(20, 30), (50, 60)])]
)
def test_an_operational_halt_is_a_separate_state_of_one_market(tmp_path, name, halts):
    day = r.whole_day(
        *QUOTES,
        r.operational_halt(at(10), "Q", "H"),
        r.action(at(20), "H"),
        r.action(at(30), "T"),
        r.operational_halt(at(40), "Q", "T"),
        r.operational_halt(at(50), "B", "H"),
        r.operational_halt(at(60), "B", "T"),
    )
    _, result = r.ingest(tmp_path, day, name)
    assert result.days[0].halts == tuple((at(start), at(end)) for start, end in halts)
    assert any("books of BX" in warning for warning in result.warnings) == ("BX" in name)
    assert result.days[0].symbol.endswith("@XBOS") == ("BX" in name)


@pytest.mark.parametrize("symbols", [None, "AAA"])
@pytest.mark.parametrize(("later", "end"), [([], DAY), ([r.action(at(60), "T")], at(60))])
def test_a_symbol_left_out_of_the_morning_releases_is_halted(tmp_path, symbols, later, end):
    before = [r.directory(), r.directory("BBB", 2), r.action(2, "T", "BBB", 2)]
    _, result = r.ingest(tmp_path, r.whole_day(*QUOTES, *later, before=before), symbols=symbols)
    assert [day.halts for day in result.days] == [((0, end),)]


def test_the_session_runs_from_the_opening_cross_to_the_market_close(tmp_path):
    half_day = 46_800 * SECOND
    day = r.whole_day(*QUOTES, r.cross(at(1), 0, 10, "O"), close=half_day)
    store, result = r.ingest(tmp_path, day)
    assert (result.days[0].open, result.days[0].close) == (at(1), half_day)
    assert tradable(store, result.days[0], 0, 1, 12_599, 12_601) == [False, True, True, False]


def test_a_quiet_symbol_of_a_whole_day_covers_the_whole_day(tmp_path):
    _, result = r.ingest(tmp_path, r.whole_day(*QUOTES))
    assert (result.days[0].open, result.days[0].close, result.warnings) == (OPEN, CLOSE, [])


def test_an_excerpt_is_stored_with_a_warning_and_covers_no_more_than_it_holds(tmp_path):
    store, result = r.ingest(tmp_path, r.whole_day(*QUOTES, r.hidden(at(3600), 5, 10))[:-2])
    assert "is incomplete: it ends at 10:30 without the closing event" in result.warnings[0]
    assert result.days[0].close == at(3600)
    assert tradable(store, result.days[0], 3599, 3601) == [True, False]


def test_a_file_without_market_events_covers_only_its_own_span(tmp_path):
    day = [r.system(at(60), "O"), r.add(at(90), 1, "B", 100, 10), r.system(at(120), "C")]
    _, result = r.ingest(tmp_path, day)
    assert (result.days[0].open, result.days[0].close) == (at(60), at(120))


def test_an_excerpt_that_starts_late_says_that_its_books_lack_orders(tmp_path):
    _, result = r.ingest(tmp_path, [r.add(at(1800), 1, "B", 100, 10), *r.whole_day()[-2:]])
    assert "starts after the open, at 10:00" in result.warnings[0]
    assert (result.days[0].open, result.days[0].close) == (at(1800), CLOSE)


def test_an_exported_day_comes_back_with_its_books_and_halts(tmp_path):
    halted = [r.action(at(10), "H"), r.action(at(20), "T"), r.execute_at(at(30), 1, 10, 10.0)]
    store, result = r.ingest(tmp_path, r.whole_day(*QUOTES, r.cross(at(1), 9, 10, "O"), *halted))
    (day,) = result.days
    other = Store(tmp_path / "other")
    (again,) = other.ingest(store.export(day, tmp_path / "pair")[0]).days
    assert (again.open, again.close, again.halts) == (day.open, day.close, day.halts)
    assert other.load(again).to_frame().equals(store.load(day).to_frame())


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("12302019.NASDAQ_ITCH50.gz", "2019-12-30"),
        ("01022020.nasdaq_itch50 (1).GZ", "2020-01-02"),
        ("S101819-v50.txt.gz", "2019-10-18"),
        ("20190730.BX_ITCH_50.gz", "2019-07-30"),
        ("20121220.PSX_ITCH_50", "2012-12-20"),
        ("excerpt_2021-03-04.bin", "2021-03-04"),
        ("itch50_05_15.gz", None),
        ("30122019.NASDAQ_ITCH50", None),
        ("12302019.copied-2024-01-05", None),
    ],
)
def test_dates_in_names(name, date):
    assert date_in(name) == (date and dt.date.fromisoformat(date))


def test_the_date_can_be_given_and_must_be_if_the_name_has_none(tmp_path):
    day = r.whole_day(*QUOTES)
    with pytest.raises(InputError, match="--date"):
        r.ingest(tmp_path, day, "feed.bin")
    assert r.ingest(tmp_path, day, "feed.bin", date="2020-05-15")[1].days[0].date == dt.date(2020, 5, 15)
    with pytest.raises(InputError, match="is named for 2024-03-04, but the date given is 2020-05-14"):
        r.ingest(tmp_path, day, date="2020-05-14")
