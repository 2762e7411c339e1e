import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from lob.day import ADD, SECOND, Events
from lob.formats.common.instruments import unknown_instrument, with_options
from lob.formats.common.intake import Intake, Request
from lob.formats.common.trading_days import TradingDays
from lob.periods import describe_sessions
from lob.sampling import sample_books
from lob.spec import FileOptions
from lob.store.reader import read_chunks
from lob.store.rows import empty_book, to_rows


def instant(text, zone="UTC"):
    return int(dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()) * SECOND


def ticking(zone, *spans):
    """An event each second, a little after it, from each start to its end. The bid's size counts them."""
    seconds = [np.arange(instant(start, zone), instant(end, zone) + 1, SECOND) for start, end in spans]
    time = np.concatenate(seconds) + 5_000_000
    ones = np.ones_like(time)
    book = np.stack([101 * ones, 7 * ones, 100 * ones, np.cumsum(ones)], axis=1)[:, None]
    return Events(time, ADD * ones, 0 * ones, ones, 100 * ones, ones, book)


def cut(folder, events, gaps=(), as_rows=False, **options):
    intake = Intake(folder, Request())
    days = TradingDays(intake, with_options(unknown_instrument("X"), FileOptions(**options), "x.csv"), 1, 1)
    book = empty_book(1)
    for start in range(0, len(events), 5000):
        chunk = events.take(slice(start, start + 5000))
        days.add_rows(to_rows(chunk, book)) if as_rows else days.add(chunk)
    for gap in gaps:
        days.gap(*map(instant, gap))
    days.finish()
    return intake.drafts


def bid_size_at(draft, moment):
    """None where the book is not tradable."""
    day = draft.day
    time = day.from_utc(instant(moment, day.instrument.timezone))
    books = sample_books(day, read_chunks(draft.path, day, 1), np.array([time]))
    return books.book[0, 0, 3] if books.tradable[0] else None


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_market_that_never_closes_carries_its_book_and_has_gaps(tmp_path, as_rows):
    spans = ("2024-07-06 23:00", "2024-07-06 23:59:50"), ("2024-07-07 00:00:10", "2024-07-07 00:30")
    events = ticking("UTC", *spans, ("2024-07-07 00:40", "2024-07-07 01:00"))
    gap = "2024-07-07 00:50", "2024-07-07 00:51"
    saturday, sunday = cut(tmp_path, events, [gap], as_rows, calendar="24/7")
    assert (describe_sessions(saturday.day), sunday.day.open) == ("23:00-24:00", 0)
    assert bid_size_at(sunday, "2024-07-07 00:00:05") == 3591
    tradable = [bid_size_at(sunday, f"2024-07-07 00:{clock}") for clock in ("35", "45", "50:30", "51")]
    assert [size is not None for size in tradable] == [False, True, False, True]
    assert "00:30-00:40:01, 00:50-00:51" in sunday.notes[-1]


def test_a_friday_night_is_mondays_and_breaks_come_from_the_data(tmp_path):
    hours = ("09:00", "10:15"), ("10:30", "11:30"), ("13:30", "15:00")
    events = ticking(
        "Asia/Shanghai",
        ("2025-06-06 14:00", "2025-06-06 15:00"),
        ("2025-06-06 20:59", "2025-06-06 20:59"),
        ("2025-06-06 21:00", "2025-06-07 01:00"),
        ("2025-06-08 19:00", "2025-06-08 19:00"),
        *((f"2025-06-09 {start}", f"2025-06-09 {end}") for start, end in hours),
    )
    friday, monday = cut(tmp_path, events, timezone="asia/shanghai")
    assert (friday.day.date.day, describe_sessions(friday.day), monday.day.date.day) == (6, "14:00-15:00", 9)
    assert describe_sessions(monday.day) == "21:00-01:00, 09:00-10:15, 10:30-11:30, 13:30-15:00"
    assert bid_size_at(monday, "2025-06-06 21:00:01") == 3603
    for closed in ("06 20:59:30", "06 21:00", "09 09:00", "09 10:20", "09 12:00"):
        assert bid_size_at(monday, f"2025-06-{closed}") is None
    assert monday.notes == ()


def test_an_evening_start_is_inferred_only_where_the_market_closes_before_it(tmp_path):
    day, night = ("2024-03-05 15:00", "2024-03-05 16:00"), ("2024-03-05 17:00", "2024-03-05 17:30")
    for spans, dates in (([day, night], [5, 6]), ([night], [5]), ([(day[0], night[1])], [5])):
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        drafts = cut(folder, ticking("America/Chicago", *spans), timezone="America/Chicago")
        assert [draft.day.date.day for draft in drafts] == dates


def test_a_calendar_gives_the_evening_start_the_early_close_and_the_closed_sunday(tmp_path):
    spans = ("2024-01-14 16:30", "2024-01-14 17:30"), ("2024-01-15 11:00", "2024-01-15 12:30")
    sunday, holiday = cut(tmp_path, ticking("America/Chicago", *spans), calendar="cme")
    assert (sunday.day.sessions, describe_sessions(holiday.day)) == ((), "17:00-12:00")
    assert bid_size_at(holiday, "2024-01-14 17:00") == 1800
    assert bid_size_at(holiday, "2024-01-15 03:00") is bid_size_at(holiday, "2024-01-15 12:10") is None
