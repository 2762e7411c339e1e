"""What a LOBSTER day's rows and name make tradable, and export."""

import datetime as dt
import zipfile

import pytest

from lob import InputError, Store, read_lobster
from lob.hours import regular_close
from tests.lob.pairs import SECOND, as_rows, message_text, random_day, top_levels, write_day, write_texts

BOOK = "1000200,100,1000000,100\n"
OPENING, CLOSING = "34200.1,1,1,100,1000000,1", "57599,5,0,1,1000100,1"


def ingest_rows(folder, *rows, stem="TEST_2024-01-08_34200000_57600000"):
    path = write_texts(folder, "\n".join(rows) + "\n", BOOK * len(rows), 1, stem)
    result = Store().ingest(path)
    (day,) = result.days
    halts = [(start / SECOND, end / SECOND) for start, end in day.halts]
    return (day.open / SECOND, day.close / SECOND), halts, result


def marker(time, code):
    return f"{time},7,0,0,{code},-1"


@pytest.mark.parametrize(
    ("markers", "halts"),
    [
        ([], []),
        ([(40_000, -1), (40_200, 0), (40_300, 1)], [(40_000, 40_300)]),
        ([(40_200, 0), (40_300, 1)], [(0, 40_300)]),
        ([(40_300, 1), (50_000, -1), (50_001, -1)], [(0, 40_300), (50_000, 86_400)]),
    ],
)
def test_halts_may_begin_before_the_file_or_never_end(tmp_path, markers, halts):
    hours, found, result = ingest_rows(tmp_path, OPENING, *(marker(*pair) for pair in markers), CLOSING)
    assert (hours, found, result.warnings) == ((34_200, 57_600), halts, [])


def test_crosses_bound_continuous_trading_and_leave_the_book_alone(tmp_path):
    rows = OPENING, "34200.3,6,-1,50000,1000000,-1", "45000.5,6,-2,0,1000000,-1", CLOSING
    hours, _, result = ingest_rows(tmp_path, *rows)
    assert hours == (34_200.3, 45_000.5)
    messages, books = as_rows(Store().load(result.days[0]))
    assert messages[1] == [34_200_300_000_000, 6, -1, 50_000, 1_000_000, -1]
    assert books == [[1_000_200, 100, 1_000_000, 100]] * 4


@pytest.mark.parametrize(
    ("stem", "hours"),
    [
        ("TEST_2024-11-29_34200000_57600000", (34_200, 46_800)),
        ("TEST_2024-01-08_14400000_72000000", (34_200, 57_600)),
        ("TEST_2024-01-08_36000000_39600000", (36_000, 39_600)),
        ("test_20240108", (34_200, 57_600)),
    ],
)
def test_the_name_and_the_calendar_bound_the_day(tmp_path, stem, hours):
    assert ingest_rows(tmp_path, OPENING, CLOSING, stem=stem)[0] == hours


def test_the_calendar_has_the_exchanges_half_days():
    dates = [dt.date(2021, 1, 1) + dt.timedelta(days) for days in range(5 * 365)]
    assert [str(date) for date in dates if regular_close(date) == 46_800 * SECOND] == [
        *("2021-11-26", "2022-11-25", "2023-07-03", "2023-11-24"),
        *("2024-07-03", "2024-11-29", "2024-12-24", "2025-07-03", "2025-11-28", "2025-12-24"),
    ]


def test_an_excerpt_covers_only_its_own_events(tmp_path):
    hours, _, result = ingest_rows(tmp_path, "36000,1,1,100,1000000,1", "37800,5,0,1,1000100,1")
    assert hours == (36_000, 37_800)
    assert "only 10:00-10:30 of 09:30-16:00" in result.warnings[0]


def test_a_name_without_symbol_and_date_takes_them_from_the_options(tmp_path):
    path = write_day(tmp_path, random_day(), stem="my-copy")
    with pytest.raises(InputError, match="--symbols and --date"):
        Store().ingest(path)
    (day,) = Store().ingest(path, symbols="brk.b", date="8 Jan 2024").days
    assert (day.symbol, day.date) == ("BRK.B", dt.date(2024, 1, 8))


def test_a_level_0_file_is_rebuilt_and_any_other_message_file_alone_is_refused(tmp_path):
    messages, books = random_day(2, levels=12)
    (day,) = Store().ingest(write_texts(tmp_path, message_text(messages), None, 0), levels=12).days
    assert as_rows(Store().load(day)) == (messages, books)
    with pytest.raises(InputError, match=r"cannot rebuild the book.*orderbook_5\.csv"):
        Store().ingest(write_texts(tmp_path, message_text(messages), None, 5))


def test_a_level_0_file_that_lacks_earlier_orders_says_so(tmp_path):
    result = Store().ingest(write_texts(tmp_path, f"{OPENING}\n57599,3,77,10,1000500,-1\n", None, 0))
    assert result.integrity["unknown_orders"] == 1
    assert "never added" in result.warnings[0]
    assert as_rows(Store().load(result.days[0]))[1][-1] == top_levels([(100, 1_000_000, 1)], 10)


@pytest.mark.parametrize("symbol", ["TEST", "BRK/B", "../%41", "A_2020-01-01", "-É*"])
@pytest.mark.parametrize("span", [(34_200, 57_600), (40_000, 41_000), (20_000, 30_000)])
def test_an_export_ingests_as_the_same_day(tmp_path, symbol, span):
    rows = random_day(start=span[0], end=span[1], events=50)
    source = write_day(tmp_path, rows, stem="x-y")
    (day,) = Store().ingest(source, symbols=[symbol], date="2024-01-08").days
    message, orderbook = Store().export(day, tmp_path / "out")
    assert message.parent == orderbook.parent == tmp_path / "out"
    assert message.read_bytes() == source.read_bytes()
    assert Store(tmp_path / "other").ingest(message).days == [day]


def test_the_real_sample_is_exported_unchanged_and_stored_in_an_eighth_of_its_size(tmp_path, samples):
    archive = samples / "lobster" / "LOBSTER_SampleFile_AMZN_2012-06-21_5.zip"
    result = Store().ingest(archive)
    (day,) = result.days
    assert (day.events, day.open, day.close, result.warnings) == (
        155_935,
        34_200 * SECOND,
        57_600 * SECOND,
        [],
    )
    message, orderbook = Store().export(day, tmp_path / "out")
    assert set((tmp_path / "out").iterdir()) == {message, orderbook}
    with zipfile.ZipFile(archive) as original:
        assert orderbook.read_bytes() == original.read(orderbook.name)
        text_size = sum(original.getinfo(path.name).file_size for path in (message, orderbook))
    assert read_lobster(message).to_frame().equals(read_lobster(archive).to_frame())
    assert 8 * sum(path.stat().st_size for path in Store().home.rglob("*.parquet")) <= text_size
