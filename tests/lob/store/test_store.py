import datetime as dt
import json
import pickle
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from lob import InputError, Store
from lob.hours import TradableHours
from lob.store import reader, writer
from lob.store.rows import as_events, empty_book, rebuild, to_rows
from tests.lob.pairs import as_rows, files_in, random_day, top_levels, write_day


def events_of(messages, books):
    return as_events(np.array(messages).T, np.array(books))


def stored_file(store):
    (path,) = store.home.rglob("*.parquet")
    return path


@pytest.mark.parametrize("levels", [1, 2, 7])
def test_rows_keep_any_ordered_books_whatever_the_messages_say(levels):
    rng = random.Random(levels)
    messages = random_day(events=500)[0]
    for message in messages:
        message[1], message[4] = rng.randint(1, 7), rng.randint(1, 12)
    books = [
        top_levels(
            [(rng.randint(1, 3), rng.randint(1, 12), rng.choice([1, -1])) for _ in range(depth)], levels
        )
        for depth in rng.choices(range(20), k=500)
    ]
    rows = to_rows(events_of(messages, books), empty_book(levels))
    assert as_rows(rebuild(rows, empty_book(levels))) == (messages, books)


@pytest.mark.parametrize(
    "book", [[9, 1, 5, 1, 8, 1, 4, 1], [9, 1, 5, 1, 9, 2, 4, 1], [9, 0, 5, 1, 10, 1, 4, 1]]
)
def test_a_disordered_book_cannot_be_written(book):
    with pytest.raises(ValueError, match="price order"):
        to_rows(events_of([[0, 5, 0, 1, 7, 1]], [book]), empty_book(2))


def test_chunking_changes_neither_the_events_nor_the_digest(tmp_path, monkeypatch):
    messages, books = day = random_day(events=2000, levels=2)
    (expected,) = Store(tmp_path / "whole").ingest(write_day(tmp_path / "in", day)).days
    monkeypatch.setattr(writer, "GROUP_ROWS", 7)
    monkeypatch.setattr(reader, "_CHUNK_BYTES", 1)
    store = Store()
    assert store.ingest(tmp_path / "in").days == [expected]
    chunks = [as_rows(chunk) for chunk in store.read(expected, levels=1)]
    assert max(len(chunk[0]) for chunk in chunks) < 20
    assert [row for chunk in chunks for row in chunk[0]] == messages
    assert [row for chunk in chunks for row in chunk[1]] == [book[:4] for book in books]
    assert as_rows(store.load(expected)) == day

    monkeypatch.setattr(writer, "GROUP_ROWS", 700)
    pieces = writer.DayWriter(tmp_path / "pieces", "TEST", expected.date, 2)
    for start in range(0, 2000, 40):
        pieces.append(events_of(messages[start : start + 40], books[start : start + 40]))
    pieces.finish(TradableHours(expected.open, expected.close))
    assert pieces.draft.day == expected
    assert as_rows(reader.replay_whole(pieces.draft.path, expected, 2)) == day


def test_ingesting_the_same_content_again_changes_nothing(tmp_path):
    store = Store()
    first = store.ingest(write_day(tmp_path / "a", random_day()))
    before = files_in(store)
    again = pickle.loads(pickle.dumps(store)).ingest(
        write_day(tmp_path / "b", random_day(), stem="test_20240108")
    )
    assert (again.days, again.warnings, files_in(store)) == (first.days, [], before)
    assert json.loads(json.dumps(again.to_dict()))["days"][0]["date"] == "2024-01-08"


@pytest.mark.parametrize("order", [(2, 5), (5, 2)])
def test_every_depth_is_kept_and_the_deepest_is_listed(tmp_path, order):
    store = Store()
    paths = {levels: write_day(tmp_path / "in", random_day(levels=levels)) for levels in order}
    results = {levels: store.ingest(paths[levels]) for levels in order}
    assert [day.levels for day in store.days()] == [5]
    assert "stands for the 5-level data" in store.ingest(paths[2]).warnings[0]
    for levels, result in results.items():
        assert as_rows(store.load(result.days[0])) == random_day(levels=levels)
    assert store.ingest(tmp_path / "in").days == store.days()
    store.delete(results[5].days[0])
    assert store.days() == []
    with pytest.raises(InputError, match="no longer stored"):
        store.load(results[2].days[0])


def test_a_deep_excerpt_does_not_hide_a_whole_day(tmp_path):
    store = Store()
    store.ingest(write_day(tmp_path, random_day(levels=1)))
    result = store.ingest(write_day(tmp_path, random_day(levels=9, end=34_500)))
    assert (result.days[0].levels, store.days()[0].levels) == (9, 1)
    assert store.days(levels=2) == result.days
    assert "kept at several depths" in result.warnings[-1]


def test_other_content_replaces_a_day_with_a_warning_unless_it_covers_less(tmp_path):
    store = Store()
    (old,) = store.ingest(write_day(tmp_path, random_day(0))).days
    before = files_in(store)
    with pytest.raises(InputError, match="already stored for 09:30-16:00"):
        store.ingest(write_day(tmp_path, random_day(0, end=40_000)))
    assert files_in(store) == before
    assert "has been replaced" in store.ingest(write_day(tmp_path, random_day(1))).warnings[0]
    with pytest.raises(InputError, match="was replaced after it was listed"):
        store.load(old)


def test_listing_says_what_is_there(tmp_path):
    store = Store()
    with pytest.raises(InputError, match="the store is empty"):
        store.days("AAA")
    for stem in ("BRK.B_2024-01-09", "BRK_B_2024-01-09", "AAA_2024-01-10", "AAA_2024-01-08"):
        write_day(tmp_path / "in", random_day(events=5), stem=stem)
    store.ingest(tmp_path / "in")
    assert [(day.symbol, day.date.day) for day in store.days()] == [
        ("AAA", 8),
        ("AAA", 10),
        ("BRK.B", 9),
        ("BRK_B", 9),
    ]
    assert [day.date.day for day in store.days(" aaa", from_=dt.date(2024, 1, 9))] == [10]
    with pytest.raises(InputError, match=r"holds AAA, BRK\.B, BRK_B"):
        store.days("../AAA")
    with pytest.raises(
        InputError, match=r"no stored day on 2024-01-09\. The store holds 2024-01-08, 2024-01-10"
    ):
        store.days("AAA", "2024/1/9", "2024/1/9")
    with pytest.raises(InputError, match="stored with 3 levels, so 4"):
        store.read(store.days()[0], levels=4)


def test_concurrent_ingests_of_the_same_days_agree(tmp_path):
    for date in range(8, 12):
        write_day(tmp_path / "in", random_day(date), stem=f"TEST_2024-01-{date:02}")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: Store().ingest(tmp_path / "in"), range(4)))
    assert [(result.days, result.warnings, result.failures) for result in results] == [
        (Store().days(), [], [])
    ] * 4
    assert len(files_in(Store())) == 4


@pytest.mark.parametrize("position", [300, -5])
def test_a_damaged_file_is_reported_and_mended_by_ingesting_again(tmp_path, position):
    store, source = Store(), write_day(tmp_path, random_day())
    (day,) = store.ingest(source).days
    content = bytearray(stored_file(store).read_bytes())
    content[position] ^= 0x55
    stored_file(store).write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        store.load(day)
    store.ingest(source)
    assert as_rows(store.load(day)) == random_day()


def test_a_newer_format_is_refused_and_never_overwritten(tmp_path):
    store, source = Store(), write_day(tmp_path, random_day())
    store.ingest(source)
    newer = pq.read_table(stored_file(store)).replace_schema_metadata({"bookwalk": '{"format_version": 99}'})
    pq.write_table(newer, stored_file(store))
    before = files_in(store)
    for action in (store.days, lambda: store.ingest(source)):
        with pytest.raises(InputError, match="store format 99"):
            action()
    assert files_in(store) == before


def test_a_day_stored_in_format_1_still_opens_and_keeps_its_digest(tmp_path):
    """The file is synthetic. Never regenerate it: it stands for what users have on disk."""
    store = Store()
    (store.home / "days" / "SYNTH").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("format_1.parquet"), store.home / "days/SYNTH/2024-01-08_1.parquet")
    (day,) = store.days("SYNTH")
    second = 10**9
    assert (day.open, day.close) == (34_200 * second, 57_600 * second)
    assert day.halts == ((40_000 * second, 40_300 * second),)
    assert as_rows(store.load(day)) == (
        [
            [34_200 * second + 1, 1, 11, 100, 1_000_000, 1],
            [34_201 * second, 4, 7, 30, 1_000_200, -1],
            [40_000 * second, 7, 0, 0, -1, -1],
            [40_300 * second, 7, 0, 0, 1, -1],
            [57_599 * second, 3, 11, 100, 1_000_000, 1],
        ],
        [
            [1_000_200, 30, 1_000_000, 100],
            *[[1_000_300, 50, 1_000_000, 100]] * 3,
            [1_000_300, 50, -9_999_999_999, 0],
        ],
    )
    assert Store(tmp_path / "again").ingest(*store.export(day, tmp_path / "out")).days == [day]


def test_a_kill_in_mid_ingest_leaves_the_store_as_it_was(tmp_path):
    store = Store()
    days = store.ingest(write_day(tmp_path / "old", random_day())).days
    before = files_in(store)
    for date in (8, 9, 10):
        write_day(tmp_path / "new", random_day(date), stem=f"TEST_2024-01-{date:02}")
    script = (
        "import os, pathlib, sys, lob\n"
        "def die_once_a_draft_exists(stage, done):\n"
        "    if any(lob.Store().home.glob('days/.scratch*/*/*.parquet')): os.kill(os.getpid(), 9)\n"
        "lob.Store().ingest(sys.argv[1], progress=die_once_a_draft_exists)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "new"], timeout=120).returncode == -9
    assert store.days() == days
    assert files_in(store).items() > before.items()
    store.ingest(tmp_path / "old")
    assert files_in(store) == before
