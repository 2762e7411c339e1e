import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import py7zr
import pytest

from lob import InputError, Store
from lob.base import sources
from lob.base.zstd import zstd
from tests.lob.pairs import as_rows, book_text, files_in, message_text, random_day, write_day, write_texts

DAYS = {date: random_day(date, events=60) for date in (8, 9)}


def members(folder="a folder [1]/%d/"):
    files = {"ReadMe.txt": b"About these files", "__MACOSX/._TEST_2024-01-08_message_3.csv": b"\0\5\26\7"}
    for date, (messages, books) in DAYS.items():
        stem = f"{folder}TEST_2024-01-{date:02}_34200000_57600000"
        files[f"{stem}_message_3.csv"] = message_text(messages).encode()
        files[f"{stem}_orderbook_3.csv"] = book_text(books).encode()
    return files


def as_zip(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_7z(files, **options):
    filters = None if options else [{"id": py7zr.FILTER_LZMA2, "preset": 0}]
    with py7zr.SevenZipFile(buffer := io.BytesIO(), "w", filters=filters, **options) as archive:
        for name, content in files.items():
            archive.writestr(content, name)
    return buffer.getvalue()


def as_tar(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def ingest_bytes(folder, content, name="download", **options):
    (folder / name).write_bytes(content)
    return Store().ingest(folder / name, **options)


def contents(result):
    return {day.date.day: as_rows(Store().load(day)) for day in result.days}


def packed(compress, suffix):
    return {name + suffix: compress(content) for name, content in members().items() if "TEST" in name}


DELIVERIES = {
    "zip": lambda: as_zip(members()),
    "7z": lambda: as_7z(members()),
    "tar.gz": lambda: as_tar(members()),
    "7z in a zip": lambda: as_zip({"inner.7z": as_7z(members())}),
    "gzip in a 7z": lambda: as_7z(packed(gzip.compress, ".gz")),
    "gzip of two members": lambda: as_zip(
        packed(lambda b: gzip.compress(b[:99]) + gzip.compress(b[99:]), "")
    ),
    "zstd": lambda: as_zip(packed(zstd.compress, ".zst")),
    "bzip2": lambda: as_zip(packed(bz2.compress, ".bz2")),
    "xz": lambda: as_zip(packed(lambda content: lzma.compress(content, preset=0), ".xz")),
    "upper case": lambda: as_zip({name.upper(): content for name, content in members().items()}),
    "a folder for each role": lambda: as_zip(
        {("m/" if "message" in name else "o/") + name: content for name, content in members("").items()}
    ),
}


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_every_delivery_is_known_by_its_content(tmp_path, delivery):
    result = ingest_bytes(tmp_path, DELIVERIES[delivery]())
    assert (contents(result), result.warnings, result.failures) == (DAYS, [], [])


@pytest.mark.parametrize("pack", [as_zip, as_tar])
def test_a_members_name_is_never_a_path(tmp_path, pack):
    (inbox := tmp_path / "inbox").mkdir()
    assert contents(ingest_bytes(inbox, pack(members("../../../") | members(f"{tmp_path}/")))) == DAYS
    assert {path.suffix for path in tmp_path.rglob("*") if path.is_file()} == {"", ".parquet"}


@pytest.mark.parametrize("pack", [as_zip, as_7z, as_tar])
def test_a_cut_or_mutated_archive_gives_true_days_or_a_clear_error(tmp_path, pack):
    whole, rng, refused = pack(members()), random.Random(0), 0
    for attempt in range(60):
        at = rng.randrange(len(whole))
        content = whole[:at] if attempt % 3 == 0 else whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]
        try:
            result = ingest_bytes(tmp_path, content)
        except InputError as error:
            assert "download" in str(error)
            assert "could not be ingested" not in str(error)
            refused += 1
        else:
            assert all(rows in DAYS.values() for rows in contents(result).values())
    assert refused >= 20


def test_a_cut_gzip_is_refused_with_its_position_and_stores_nothing(tmp_path):
    messages, books = random_day(events=3000)
    cut = gzip.compress(book_text(books).encode())[:-2000]
    with pytest.raises(InputError, match=rf"orderbook_3\.csv is cut short .*byte {len(cut):,}"):
        Store().ingest(write_texts(tmp_path, message_text(messages), cut, 3))
    assert files_in(Store()) == {}


def test_a_7z_with_folders_links_and_empty_files_writes_nothing_outside_the_workspace(tmp_path, monkeypatch):
    tree = tmp_path / "tree"
    write_day(tree / "2024" / "01", DAYS[8])
    (tree / "2024" / "empty.txt").touch()
    (tree / "link.txt").symlink_to("2024/empty.txt")
    with py7zr.SevenZipFile(tmp_path / "a.7z", "w", filters=[{"id": py7zr.FILTER_COPY}]) as archive:
        archive.writeall(tree, "delivery")
    with py7zr.SevenZipFile(tmp_path / "a.7z", "a", filters=[{"id": py7zr.FILTER_COPY}]) as archive:
        archive.writeall(write_day(tmp_path / "more", DAYS[9], stem="TEST_2024-01-09").parent, "more")
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    result = Store().ingest("../a.7z")
    assert (contents(result), result.failures) == (DAYS, [])
    assert list((tmp_path / "here").iterdir()) == []


def test_an_encrypted_archive_is_refused(tmp_path):
    with pytest.raises(InputError, match="encrypted"):
        ingest_bytes(tmp_path, as_7z(members(), password="secret"))


@pytest.mark.parametrize("pack", [as_zip, as_7z, as_tar])
def test_unpacked_size_has_a_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match="download unpacks to"):
        ingest_bytes(tmp_path, pack(members()))


def test_extreme_packing_and_nesting_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_RATIO_FREE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="5,000 times the packed size"):
        Store().ingest(write_texts(tmp_path, bz2.compress(b"34200,1,1,1,1,1\n" + b"\n" * (3 << 20)), None, 0))
    with pytest.raises(InputError, match="nested in over 3 archives"):
        ingest_bytes(tmp_path, as_zip({"a": as_zip({"b": as_zip({"c": as_zip(members())})})}))


def test_one_bad_day_is_reported_by_its_member_name_and_the_others_are_stored(tmp_path):
    files = members("in/") | {
        "in/TEST_2024-01-10_orderbook_3.csv": b"1,1,1,1\n",
        "orderbook_notes.csv": b"a,b\n",
    }
    files["in/TEST_2024-01-09_34200000_57600000_message_3.csv"] += b"57599.9,1,"
    files |= {"in/TEST_2024-01-11_message_3.csv": b"", "in/TEST_2024-01-11_orderbook_3.csv": b""}
    result = ingest_bytes(tmp_path, as_7z(files), "year.7z")
    assert contents(result) == {8: DAYS[8]}
    assert result.warnings == ["Skipped, as not market data: year.7z/orderbook_notes.csv."]
    unpaired, cut, empty = result.failures
    assert unpaired.startswith("year.7z/in/TEST_2024-01-10_orderbook_3.csv has no message file")
    assert cut.startswith("year.7z/in/TEST_2024-01-09_34200000_57600000_message_3.csv, line 61: ")
    assert empty.startswith("year.7z/in/TEST_2024-01-11_message_3.csv is empty")


@pytest.mark.parametrize(("messages", "books"), [(59, 60), (60, 1)])
def test_unequal_row_counts_leave_the_store_as_it_was(tmp_path, messages, books):
    Store().ingest(write_day(tmp_path, DAYS[8]))
    before = files_in(Store())
    with pytest.raises(InputError, match=f"has {messages} rows, but .* has {books}\\."):
        Store().ingest(write_day(tmp_path, (DAYS[9][0][:messages], DAYS[9][1][:books])))
    assert files_in(Store()) == before


def test_two_files_that_differ_on_one_day_are_not_both_taken(tmp_path):
    write_day(tmp_path / "in" / "a", DAYS[8])
    write_day(tmp_path / "in" / "b", DAYS[9])
    write_day(tmp_path / "in" / "copy of a", DAYS[8])
    result = Store().ingest(tmp_path / "in")
    assert contents(result) == {8: DAYS[8]}
    (failure,) = result.failures
    assert failure.startswith("in/b/") and "other content" in failure


def test_options_choose_symbols_levels_and_date(tmp_path):
    for symbol in ("AAA", "BBB"):
        write_day(tmp_path / "in", DAYS[8], stem=f"{symbol}_2024-01-08")
    result = Store().ingest(tmp_path / "in", symbols="bbb, zzz", levels=2)
    assert [(day.symbol, day.levels) for day in result.days] == [("BBB", 2)]
    assert result.failures == ["The data has no ZZZ. It holds AAA, BBB. Choose from those."]
    with pytest.raises(InputError, match="levels must be from 1 to 1000"):
        Store().ingest(tmp_path / "in", levels=0)
    write_day(tmp_path / "in", DAYS[9], stem="AAA_2024-01-10")
    assert contents(Store().ingest(tmp_path / "in", date="2024-01-10")) == {10: DAYS[9]}
    with pytest.raises(InputError, match="named for 2024-01-08, but the date given is 2024-01-09"):
        Store().ingest(tmp_path / "in", date="2024-01-09")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "is empty"),
        (b"PAR1\0\0", "Parquet"),
        (b"34200.1,1,5,100,1000000,1\n", "looks like LOBSTER data"),
        (b"<!doctype html><p>Sign in", "web page"),
        (random.Random(0).randbytes(5000), "no format that Bookwalk knows"),
        (as_zip({"ReadMe.txt": b"hello"}), "no market data in download"),
    ],
    ids=range(6),
)
def test_other_files_are_refused_with_the_reason(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        ingest_bytes(tmp_path, content)


def test_a_missing_path_and_an_unusable_workspace_are_named(tmp_path):
    with pytest.raises(InputError, match="nowhere does not exist"):
        Store().ingest(tmp_path / "nowhere")
    source = write_day(tmp_path, DAYS[8])
    with pytest.raises(InputError, match="Cannot write to the workspace"):
        Store(source).ingest(source)


def test_progress_reaches_the_end_and_may_cancel(tmp_path):
    class Cancelled(Exception):
        pass

    def cancel(stage, done):
        if done > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        ingest_bytes(tmp_path, as_zip(members()), progress=cancel)
    assert files_in(Store()) == {}
    shares = []
    ingest_bytes(tmp_path, as_zip(members()), progress=lambda stage, done: shares.append(done))
    assert shares == sorted(shares) and shares[-1] == 1
