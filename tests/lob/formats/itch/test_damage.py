"""Damaged files give a clear error, or exactly what a plain reading of the same bytes gives."""

import gzip
import random
import threading
import zipfile

import pytest

from lob import InputError, Store, SyntheticMarket
from lob.formats.itch.recognition import LENGTHS
from tests.lob.formats.itch import records as r
from tests.lob.formats.itch.records import OPEN, SECOND
from tests.lob.plain_book import PlainBook

T = OPEN + SECOND
BID = r.add(T, 1, "B", 100, 10)
GOOD = r.frame(r.whole_day(BID, r.delete(T, 1)))
START = r.whole_day(BID)[:-2]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (GOOD[:-1], r"cut short: it ends inside message 7 \(at byte 142 "),
        (GOOD[:-13], "cut short: it ends inside message 7"),
        (GOOD[:3], "cut short: it ends inside message 1"),
        (r.frame(START, "zero") + b"\0\0", "cut short: it ends inside message 5"),
        (r.frame(START, "none")[:-1], "cut short: it ends inside message 4"),
        (gzip.compress(GOOD)[:-4], r"cut short.* byte"),
        (r.frame([*START, BID[:-1], BID]), r"message 5 \(at byte 107 .* too short"),
        (r.frame(START) + bytes(4096), "message 5 .* length 0"),
        (r.frame([*START, r.message("z", T, b"")], "zero"), "message 5 .* unknown type"),
        (r.frame([*START, r.message("z", T, b"")], "none"), "message 5 .* unknown type"),
        (r.frame(START, "zero") + r.frame([BID]), "message 5 .* length prefix"),
        (r.frame([*START, r.delete(86_400 * SECOND, 1)]), "past midnight"),
        (r.frame([*START, r.delete(T - 2 * SECOND, 1)]), "over a second before"),
        (r.frame([*START, r.add(T, 2, "?", 100, 10)]), "neither a buy nor a sell"),
        (r.frame([*START, r.cross(T, 2**63, 10, "O")]), "impossible number of shares"),
        (r.frame([*START, r.add(T, 2, "B", 100, 10, "BBB")]), "locate of another symbol"),
        (r.frame([*START, r.add(T, 2, "B", 100, 10, locate=2)]), "AAA has two stock locates"),
        (r.frame([*START, r.add(T, 2, "B", 100, 10, "\xff\n", 2)]), "no readable symbol"),
        (GOOD + GOOD, "second day"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0" + bytes(16) + GOOD, "packet capture"),
        (gzip.compress(b"\n\r\r\n\x1c\0\0\0" + bytes(20) + GOOD), "packet capture"),
        (b"\0\5T\0\0\x59\xd8\0\6S\0\0\0\1O", r"ITCH 4\.1"),
        (b"T\0\0\x59\xd8S\0\0\0\1O", r"ITCH 4\.1"),
        ("Some notes on this download, saved by Notepad.\n".encode("utf-16-le") * 9, "no format"),
        ("Some notes on this download, saved by Notepad.\n".encode("utf-16-be") * 9, "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_cause_and_store_nothing(tmp_path, data, complaint):
    with pytest.raises(InputError, match=complaint):
        r.ingest(tmp_path, data)
    assert Store(tmp_path / "home").days() == []


@pytest.fixture(scope="module")
def packed_day(tmp_path_factory):
    return SyntheticMarket(events=50_000).write_itch(tmp_path_factory.mktemp("day"), symbols=3).read_bytes()


@pytest.mark.parametrize("harm", [lambda data: data[:-999], lambda data: data[:-8] + bytes(8)])
def test_a_gzip_stream_that_fails_late_leaves_no_day_draft_or_thread(tmp_path, packed_day, harm):
    threads = threading.active_count()
    with pytest.raises(InputError, match=r"near byte [\d,]+"):
        r.ingest(tmp_path, harm(packed_day))
    assert not list((tmp_path / "home").rglob("*.parquet*"))
    assert threading.active_count() <= threads


def test_a_cancelled_ingest_stores_nothing(tmp_path, packed_day):
    def cancel(stage, done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        r.ingest(tmp_path, packed_day, progress=cancel)
    assert Store(tmp_path / "home").days() == []


def test_one_bad_day_of_an_archive_is_reported_and_the_others_are_stored(tmp_path):
    with zipfile.ZipFile(tmp_path / "week.zip", "w") as archive:
        archive.writestr("03042024.NASDAQ_ITCH50", GOOD)
        archive.writestr("03052024.NASDAQ_ITCH50", GOOD[:-1])
        archive.writestr(
            "more/03062024.NASDAQ_ITCH50.gz", gzip.compress(GOOD[:50]) + gzip.compress(GOOD[50:])
        )
    result = Store().ingest(tmp_path / "week.zip")
    assert [day.date.day for day in result.days] == [4, 6]
    assert len(result.failures) == 1
    assert "03052024" in result.failures[0]


def random_day(draw):
    messages = []
    for ref in range(1, 40):
        time, old, price = T + ref, draw.randint(1, ref), draw.randint(995, 1005) / 100
        choices = [r.add(time, ref, draw.choice("BS"), 100, price)] * 5
        choices += [r.replace(time, old, ref, 70, price), r.delete(time, old), r.cancel(time, old, 30)]
        choices += [r.execute(time, old, 50), r.execute_at(time, old, 50, price), r.hidden(time, 5, price)]
        messages.append(draw.choice(choices))
    return r.whole_day(r.add(T, 0, "B", 100, 9), *messages)


def mutate(data, draw):
    at, noise = draw.randrange(70, len(data)), draw.randbytes(draw.choice([1, 1, 1, 2, 9]))
    overwritten = data[:at] + noise + data[at + len(noise) :]
    return draw.choice(
        [data[:at], data[:at] + data[at + 1 :], data[:at] + noise + data[at:], *[overwritten] * 5]
    )


def read_plainly(data, framing):
    """The message count and the last book of locate 1. Fails on bytes that do not frame exactly."""
    book, count, at = PlainBook(), 0, 0
    while at < len(data) and not (framing == "length" and data[at:] == b"\0\0"):
        start = at if framing == "none" else at + 2
        at = start + (int.from_bytes(data[at:start]) if framing == "length" else LENGTHS[chr(data[start])])
        assert start < at <= len(data)
        record, count = data[start:at], count + 1

        def field(offset, width, record=record):
            return int.from_bytes(record[offset : offset + width])

        letter, ref = chr(record[0]), field(11, 8)
        if field(1, 2) != 1:
            continue
        if letter in "AF":
            book.add(ref, {"B": 1, "S": -1}[chr(record[19])], field(20, 4), field(32, 4))
        elif letter in "ECX":
            book.remove(ref, field(19, 4))
        elif letter in "DU" and (side := book.remove(ref)) and letter == "U":
            book.add(field(19, 8), side, field(27, 4), field(31, 4))
    return count, book.top(3)


@pytest.mark.parametrize("framing", ["length", "zero", "none"])
def test_mutated_days_are_refused_or_read_as_they_stand(tmp_path, framing):
    draw, refused = random.Random(framing), 0
    for trial in range(150):
        data = mutate(r.frame(random_day(draw), framing), draw)
        folder = tmp_path / str(trial)
        folder.mkdir()
        try:
            store, result = r.ingest(folder, data, levels=3)
        except InputError as error:
            assert r.NAME in str(error)
            assert Store(folder / "home").days() == []
            refused += 1
        else:
            last = store.load(store.days("AAA")[0]).book[-1].tolist()
            assert (result.integrity["messages"], last) == read_plainly(data, framing)
    assert 30 < refused < 120


def test_mutated_gzip_is_refused_or_unharmed(tmp_path):
    draw = random.Random(0)
    packed = gzip.compress(r.frame(random_day(draw)), mtime=0)
    _, expected = r.ingest(tmp_path, packed)
    for _ in range(60):
        try:
            _, result = r.ingest(tmp_path, mutate(packed, draw))
        except InputError as error:
            assert r.NAME in str(error)
        else:
            assert result.days == expected.days
