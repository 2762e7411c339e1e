"""Data that cannot be right draws a warning, and an auction's parts are not continuous trading."""

import numpy as np
import pytest

from lob import InputError, Store
from lob.day import SECOND
from lob.periods import describe_sessions, select_periods
from lob.sampling import sample_books, sample_period
from lob.spec import Selection
from tests.lob.formats.itch import records as itch
from tests.lob.pairs import write_day

BOOK = [200_200, 70, 200_000, 100]


def ingest(folder, rows, book=BOOK, window="34200000_57600000"):
    """Each row is seconds after midnight, kind, order id, size, price and direction."""
    messages = [[seconds * SECOND + 1, *rest] for seconds, *rest in rows]
    return Store().ingest(write_day(folder, (messages, [book] * len(rows)), stem=f"ACME_2024-03-05_{window}"))


def cancels(*seconds):
    return [(each, 2, 1, 0, 200_000, 1) for each in seconds]


@pytest.mark.parametrize(("direction", "warnings"), [(-1, 0), (1, 1)])
def test_sides_that_contradict_the_quotes(tmp_path, direction, warnings):
    result = ingest(tmp_path, [*cancels(34_200), *[(57_599, 4, 1, 5, 200_200, direction)] * 5])
    assert ["100% of the trades checked" in warning for warning in result.warnings] == [True] * warnings


def test_a_book_that_is_always_crossed(tmp_path):
    result = ingest(tmp_path, cancels(34_200, 57_599), book=[200_000, 1, 200_500, 1])
    assert "crossed throughout" in result.warnings[0]


@pytest.mark.parametrize(("window", "is_wrong"), [("34200_57600", False), ("50000000_57600000", True)])
def test_a_window_in_seconds_is_understood_and_one_that_holds_no_event_is_ignored(tmp_path, window, is_wrong):
    result = ingest(tmp_path, cancels(34_200, 34_290), window=window)
    assert describe_sessions(result.days[0]) == "09:30-09:31:31"
    assert ("holds none of its events" in result.warnings[0]) == is_wrong


def test_an_option_that_was_given_is_not_asked_for_again(tmp_path):
    path = write_day(tmp_path, ([[34_200 * SECOND, 2, 1, 0, 200_000, 1]], [BOOK]), stem="day_1")
    for given, asked in (({"date": "2024-03-05"}, "one symbol with --symbols"), ({"symbols": "A"}, "--date")):
        with pytest.raises(InputError, match=f"or give {asked}\\.$"):
            Store().ingest(path, **given)


def test_the_executions_of_an_auction_are_no_volume(tmp_path):
    auction = [
        (40_000, 4, 1, 30, 200_100, 1),
        (40_000, 5, 0, 9, 200_100, 1),
        (40_000, 6, -3, 39, 200_100, -1),
    ]
    (day,) = ingest(tmp_path, [*cancels(34_200), *auction, (40_001, 4, 1, 5, 200_200, -1)]).days
    flows = sample_books(day, Store().read(day), np.array([50_000 * SECOND])).flows
    assert (flows.volume[0], flows.bought[0], flows.sold[0]) == (5, 5, 0)


def test_extended_hours_are_tradable_only_when_the_window_asks(tmp_path):
    ingest(tmp_path, cancels(28_800, 34_200, 57_600, 61_200), window="14400000_72000000")
    for window, seconds in (("08:00-09:00", 3600), ("16:30-18:00", 1801), ("sessions", 23_401)):
        (period,) = select_periods(Store(), "ACME", Selection(window=window))
        books = sample_period(Store(), period)
        assert books.tradable[books.times >= period.start * SECOND].sum() == seconds


def test_an_itch_cut_that_keeps_the_opening_messages_starts_with_its_orders(tmp_path):
    orders = [itch.add(seconds * SECOND, seconds, "B", 100, 20) for seconds in (43_200, 43_800)]
    _, result = itch.ingest(tmp_path, itch.whole_day(*orders)[:-2])
    assert describe_sessions(result.days[0]) == "12:00-12:10"
    assert "thinner than the real one" in result.warnings[0]


@pytest.mark.parametrize("symbols", [None, "AAA", "AAA@XBOS"])
def test_a_bx_day_is_known_by_either_form_of_its_name(tmp_path, symbols):
    data = itch.whole_day(
        itch.add(itch.OPEN, 1, "B", 100, 20), itch.operational_halt(itch.OPEN + 5, "B", "H")
    )
    results = [
        itch.ingest(tmp_path, data, name, symbols=symbols)[1]
        for name in ("S030220-v50-bx.txt", "20200302.BX_ITCH_50")
    ]
    assert results[0].days == results[1].days
    assert (results[0].days[0].symbol, len(results[0].days[0].halts), results[0].failures) == (
        "AAA@XBOS",
        1,
        [],
    )
