"""A time means the same in a market table and a log, but for the spellings that only a log can check."""

import datetime as dt

import pytest

from lob import InputError
from tests.lob.tables.readers import TEN, as_log, as_trades, write

SECOND, DAY = 10**9, 86_400 * 10**9
DATE = dt.date(2024, 1, 8)


@pytest.mark.parametrize(
    ("columns", "past_ten"),
    [
        ({"time": ["20240108;100001"]}, [SECOND]),
        ({"time": ["20240108100001123"]}, [1_123_000_000]),
        ({"time": ["2024.01.08D10:00:00.000000001"]}, [1]),
        ({"time": ["Mon, 8 Jan 2024 10:00 a.m. EST"]}, [0]),
        ({"time": ["2024-01-08 09:00:00 America/Chicago", "2024-01-08 23:00:01 UTC+8"]}, [0, SECOND]),
        ({"time": ["2024-01-08 09:59:60", "2024-01-08 13:00 PM"]}, [0, 3 * 3600 * SECOND]),
        ({"time": ["1704726000,5"]}, [SECOND // 2]),
        ({"time": ["1,704,726,000,001"]}, [10**6]),
        ({"time": ["1.704726001000000000e+09"]}, [SECOND]),
        ({"time": ["1704726000", "1704726001000"]}, [0, SECOND]),
        ({"time": ["08/01/2024 10:00", "13/01/2024 10:00"]}, [0, 5 * DAY]),
        ({"time": ["10:00:00"], "date": ["45299"]}, [0]),
        ({"time": ["10:00:00"], "date": ["2024-01-08 00:00:00+00:00"]}, [0]),
    ],
)
def test_spellings(tmp_path, columns, past_ten):
    path = write(tmp_path, **columns)
    assert (as_trades(path).time - TEN).tolist() == (as_log(path).fills.time - TEN).tolist() == past_ten


def test_a_zone_in_the_title_comes_before_the_option(tmp_path):
    path = write(tmp_path, **{"Time (UTC)": ["2024-01-08 15:00"], "time": []})
    assert as_trades(path, time="Time (UTC)").time[0] == as_log(path).fills.time[0] == TEN


@pytest.mark.parametrize(
    ("cells", "refusal"),
    [
        (["100000"], "line 2: .* not a time"),
        (["1/13/24 10:00"], "line 2: .* date_format"),
        (["2024-01-08 10:00 CST"], "line 2: .* initials"),
        (["2024-01-08 15:00Z", "2024-01-08 10:00"], "line 3: .* no offset"),
        (["2024-01-08 10:00", "10:00"], "line 3: .* no date"),
        (["1704726000", "1704726000", "2024-01-08 10:00"], "line 4: .* not a time"),
    ],
)
def test_a_spelling_that_could_be_misread_is_only_for_logs(tmp_path, cells, refusal):
    path = write(tmp_path, time=cells)
    assert ((as_log(path, date=DATE).fills.time - TEN) % DAY == 0).all()
    with pytest.raises(InputError, match=refusal):
        as_trades(path, date=DATE)


def test_fractions_are_seconds_and_floats_in_a_market_table(tmp_path):
    path, midnight = write(tmp_path, time=["0.5"]), TEN - 36_000 * SECOND
    assert as_trades(path, date=DATE).time[0] == midnight + SECOND // 2
    assert as_log(path, date=DATE).fills.time[0] == midnight + DAY // 2
    path = write(tmp_path, time=["1704726000.1229999"])
    assert (as_trades(path).time[0], as_log(path).fills.time[0]) == (TEN + 123_000_000, TEN + 122_999_900)


def test_the_advice_for_an_ambiguous_date_works(tmp_path):
    path = write(tmp_path, time=["08/01/2024 10:00"])
    with pytest.raises(InputError, match=r"line 2: time .* 2024-08-01 or 2024-01-08\. .* date_format"):
        as_trades(path)
    with pytest.raises(
        InputError, match=r"row 2, column 'time': .* 2024-08-01 or 2024-01-08\. .*--date-order"
    ):
        as_log(path)
    assert as_trades(path, date_format="%d/%m/%Y").time[0] == TEN
    assert as_log(path, date_order="day-first").fills.time[0] == TEN


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("01/14/2024 10:00", "reads like the others"),
        ("13/01/2024 13:00 AM", "not a time"),
        ("13/01/2024 10:00+99:00", "no offset|unknown zone"),
    ],
)
def test_a_time_that_cannot_be_right_is_refused(tmp_path, cell, words):
    path = write(tmp_path, time=["13/01/2024 10:00", cell])
    for read in (as_trades, as_log):
        with pytest.raises(InputError, match=rf"(line|row) [23].*({words})"):
            read(path)
