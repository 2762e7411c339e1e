"""A refusal names the true cause, whether the file was named or lies in a folder."""

import pytest

from lob import InputError, Store
from tests.lob.formats.streams import book_frame, random_flow

LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n"
LEVELS = "ask_price_1,ask_size_1,bid_price_1,bid_size_1"
WITH_TIMES = (
    f"time,{LEVELS}\n2024-03-05 09:30:00.5,300100,5,300000,8\n2024-03-05 09:31:00,300100,5,300000,9\n"
)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("day.csv", LFS, "Run git lfs pull"),
        ("day.parquet", b"PAR1 and no more", "Parquet file that is cut short"),
        ("day.xls", b"\xd0\xcf\x11\xe0\0\0", "Save it as CSV"),
        ("day.csv", b"", "is empty"),
        ("day.csv", b"34200.1,1,5,100,1000000,1\n", "does not say which file of a pair"),
        ("day.csv", b"34200.1,1,5,100,300000,1,300100,5,300000,100\n", "side by side. Split it"),
        ("day.jsonl", b'{"time": 1, "bids": [[1, 1]], "asks": [[2, 1]]}\n', "books as JSON"),
        ("A_2024-03-05_34200000_57600000_orderbook_1.csv", WITH_TIMES.encode(), "own times .* price_scale"),
    ],
)
def test_the_cause_is_named_and_given_options_are_not_asked_for(tmp_path, name, content, words):
    (path := tmp_path / "in" / name).parent.mkdir()
    path.write_bytes(content)
    for source in (path, path.parent):
        with pytest.raises(InputError, match=words) as refusal:
            Store().ingest(source, symbols="A", date="2024-03-05")
        assert "--symbols" not in str(refusal.value) and "--date" not in str(refusal.value)


def test_the_advice_for_lobsters_books_with_times_works(tmp_path):
    (path := tmp_path / "A_2024-03-05_34200000_57600000_orderbook_1.csv").write_text(WITH_TIMES)
    store = Store()
    options = {"timezone": "America/New_York", "calendar": "XNYS", "columns": {"price_scale": 10_000}}
    (day,) = store.ingest(path, **options).days
    assert day.symbol == "A" and day.instrument.is_us_stock
    assert store.load(day).book[-1].tolist() == [[300_100, 5, 300_000, 9]] and day.price_scale == 10_000


def test_among_good_files_a_pointer_fails_and_another_table_is_skipped(tmp_path):
    (folder := tmp_path / "in").mkdir()
    book_frame(random_flow(steps=9)).to_csv(folder / "A_monday.csv")
    (folder / "A_tuesday.csv").write_bytes(LFS)
    (folder / "prices.csv").write_text("day,open,close\n2024-01-08,1,2\n")
    (folder / "notes.txt").write_text("books, trades, and so on\nsaved on 8 January\n")
    result = Store().ingest(folder, symbols="A")
    assert len(result.days) == 1 and "git lfs pull" in result.failures[0]
    (skipped,) = (warning for warning in result.warnings if warning.startswith("Skipped"))
    assert "in/prices.csv has no columns that look like a book's levels" in skipped
