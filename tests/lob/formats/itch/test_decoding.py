"""What each message does, on days small enough to work out by hand."""

import gzip

import numpy as np
import pytest

from lob import InputError, Store
from lob.day import ADD, CANCEL, CROSS, DELETE, EXECUTION, HIDDEN_EXECUTION, NO_ASK, NO_BID
from lob.formats.itch import parser
from lob.sampling import sample_books
from tests.lob.formats.itch import records as r
from tests.lob.formats.itch.records import OPEN, SECOND

T = OPEN + SECOND
EMPTY = [NO_ASK, 0, NO_BID, 0]
FRAMINGS = ["length", "zero", "none"]


@pytest.mark.parametrize("framing", FRAMINGS)
def test_one_system_event_is_one_message_and_an_empty_day_is_an_error(tmp_path, framing):
    with pytest.raises(InputError, match=r"no orders or trades \(messages read: 1\)"):
        r.ingest(tmp_path, r.frame([r.system(0, "O")], framing))


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_order_message_in_every_framing(tmp_path, framing, pack):
    day = r.whole_day(
        r.add(T, 1, "B", 500, 10.00),
        r.add(T + 1, 2, "S", 300, 10.02, mpid=b"ABCD"),
        r.execute(T + 2, 1, 100),
        r.cancel(T + 3, 1, 50),
        r.execute_at(T + 4, 2, 20, 10.01),
        r.execute_at(T + 5, 2, 30, 10.01, printable="N"),
        r.replace(T + 6, 1, 3, 700, 9.99),
        r.hidden(T + 7, 40, 10.005),
        r.delete(T + 8, 2),
    )
    events, result = r.events_of(tmp_path, pack(r.frame(day, framing)), levels=1)
    assert events.to_frame().to_numpy().tolist() == [
        [T, ADD, 1, 500, 100_000, 1, NO_ASK, 0, 100_000, 500],
        [T + 1, ADD, 2, 300, 100_200, -1, 100_200, 300, 100_000, 500],
        [T + 2, EXECUTION, 1, 100, 100_000, 1, 100_200, 300, 100_000, 400],
        [T + 3, CANCEL, 1, 50, 100_000, 1, 100_200, 300, 100_000, 350],
        [T + 4, EXECUTION, 2, 20, 100_100, -1, 100_200, 280, 100_000, 350],
        [T + 5, CANCEL, 2, 30, 100_200, -1, 100_200, 250, 100_000, 350],
        [T + 6, DELETE, 1, 350, 100_000, 1, 100_200, 250, NO_BID, 0],
        [T + 6, ADD, 3, 700, 99_900, 1, 100_200, 250, 99_900, 700],
        [T + 7, HIDDEN_EXECUTION, 0, 40, 100_050, 1, 100_200, 250, 99_900, 700],
        [T + 8, DELETE, 2, 250, 100_200, -1, NO_ASK, 0, 99_900, 700],
    ]
    assert result.integrity == {"messages": len(day), "unknown_orders": 0, "crossed_states": 0}
    assert result.warnings == []


@pytest.mark.parametrize("framing", FRAMINGS)
def test_types_that_leave_the_book_alone_are_stepped_over(tmp_path, framing):
    lengths = {"Y": 20, "L": 26, "V": 35, "W": 12, "K": 28, "J": 35, "I": 50, "N": 20, "O": 48, "B": 19}
    others = [r.message(letter, T, b"D" * (length - 11)) for letter, length in lengths.items()]
    day = r.whole_day(r.add(T, 1, "B", 100, 10), *others, r.delete(T, 1))
    events, result = r.events_of(tmp_path, r.frame(day, framing))
    assert events.kind.tolist() == [ADD, DELETE]
    assert result.integrity["messages"] == len(day)
    assert result.integrity["broken_trades"] == 1


def test_late_and_made_up_types_reach_the_end_with_an_empty_book(tmp_path):
    events, result = r.events_of(
        tmp_path,
        [
            r.add(T, 1, "B", 100, 10),
            r.message("J", T, bytes(24)),
            r.operational_halt(T, "B", "H"),
            r.message("O", T, bytes(41)),  # as one parser sizes it
            r.message("z", T, b"A" * 300),
            b"?",
            r.delete(T, 1),
        ],
    )
    assert events.book[-1, 0].tolist() == EMPTY
    assert (result.integrity["unknown_types"], result.integrity["overlong_messages"]) == (2, 1)
    assert any("unknown types were skipped (2)" in warning for warning in result.warnings)


def test_a_file_may_open_with_an_unknown_type_and_end_with_a_zero_length(tmp_path):
    data = r.frame([r.message("z", 0, b"new"), *r.whole_day(r.add(T, 1, "B", 100, 10))]) + b"\0\0"
    assert len(r.events_of(tmp_path, data)[0]) == 1


@pytest.mark.parametrize("code", "AZ")
def test_unlisted_cross_types_pass(tmp_path, code):
    imbalance = r.message("I", T, bytes(16) + b"NAAA     " + bytes(12) + code.encode() + b" ")
    events, result = r.events_of(tmp_path, r.whole_day(imbalance, r.cross(T, 10, 10, code)))
    assert (events.kind.tolist(), events.order_id.tolist(), result.warnings) == ([CROSS], [-4], [])


def test_wide_fields_are_exact(tmp_path):
    time, at = 34_200_000_000_001, {"locate": 300}
    day = r.whole_day(
        r.add(time, 2**62 + 1, "S", 2**32 - 1, 199_999.99, **at),
        r.add(time, 1, "B", 1, 0.0001, **at),
        r.cross(time, 5_000_000_000, 50, "O", **at),
        r.hidden(time, 7, 50.0199, **at),
        before=[r.directory("BBB", 44), r.directory("AAA", 300)],
    )
    events, result = r.events_of(tmp_path, day)
    assert result.days[0].symbol == "AAA"
    assert events.time.tolist() == [time] * 4
    assert events.order_id.tolist() == [2**62 + 1, 1, -1, 0]
    assert events.size.tolist() == [2**32 - 1, 1, 5_000_000_000, 7]
    assert events.price.tolist() == [1_999_999_900, 1, 500_000, 500_199]


@pytest.mark.parametrize("symbols", [None, ["aaa", "brk.b"], ["AAA"]])
def test_replaces_chain_and_leave_other_symbols_alone(tmp_path, symbols):
    day = r.whole_day(
        r.add(T, 1, "S", 100, 10),
        r.add(T, 50, "B", 200, 300, "BRK.B", 2),
        r.replace(T + 1, 1, 2, 150, 10.01),
        r.replace(T + 2, 2, 3, 120, 10.02),
        r.execute(T + 3, 3, 120),
        before=[r.directory(), r.directory("BRK.B", 2)],
    )
    store, result = r.ingest(tmp_path, day, symbols=symbols)
    last = {day.symbol: store.load(day).book[-1, 0].tolist() for day in result.days}
    other = {} if symbols == ["AAA"] else {"BRK.B": [NO_ASK, 0, 3_000_000, 200]}
    assert last == {"AAA": EMPTY, **other}
    assert result.integrity["unknown_orders"] == 0


def test_an_excerpt_without_a_directory_takes_symbols_from_its_adds(tmp_path):
    data = [r.delete(T, 99), r.add(T, 1, "B", 100, 10), r.add(T, 2, "B", 100, 10, "BBB", 2), r.delete(T, 1)]
    events, result = r.events_of(tmp_path, data, symbols="AAA")
    assert events.kind.tolist() == [ADD, DELETE]
    assert result.integrity["unknown_orders"] == 1


@pytest.mark.parametrize("symbol", ["AAB", "LONGER THAN EIGHT", "ÄAA"])
def test_a_symbol_that_is_not_there_gets_the_list(tmp_path, symbol):
    with pytest.raises(InputError, match="It holds AAA"):
        r.ingest(tmp_path, r.whole_day(r.add(T, 1, "B", 100, 10)), symbols=[symbol])


def test_test_symbols_are_stored_only_by_name(tmp_path):
    day = r.whole_day(
        r.add(T, 1, "B", 100, 10),
        r.add(T, 2, "B", 100, 10, "ZVZZT", 2),
        before=[r.directory(), r.directory("ZVZZT", 2, authenticity="T")],
    )
    _, result = r.ingest(tmp_path, day)
    assert [day.symbol for day in result.days] == ["AAA"]
    assert "ZVZZT" in result.warnings[0]
    assert r.ingest(tmp_path, day, symbols="ZVZZT")[1].days[0].symbol == "ZVZZT"


def test_a_stamp_just_out_of_order_takes_the_one_before(tmp_path):
    events, result = r.events_of(tmp_path, r.whole_day(r.add(T, 1, "B", 100, 10), r.delete(T - 5, 1)))
    assert events.time.tolist() == [T, T]
    assert result.integrity["late_messages"] == 1


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("chunk", [1, 37, 4096])
def test_chunks_and_batches_may_end_anywhere(tmp_path, monkeypatch, framing, chunk):
    orders = [r.replace(T + ref, ref, ref + 1, 100 + ref, 10 + ref / 100) for ref in range(1, 20)]
    data = r.frame(r.whole_day(r.add(T, 1, "B", 100, 10), *orders), framing)
    _, expected = r.ingest(tmp_path, data)
    monkeypatch.setattr(parser, "CHUNK_BYTES", chunk)
    monkeypatch.setattr(parser, "_MOST_ROWS", 4)
    assert Store(tmp_path / "other").ingest(tmp_path / r.NAME).days == expected.days


def test_sampling_finer_than_the_messages(tmp_path):
    adds = [r.add(OPEN + second * SECOND, second + 1, "B", 1, 10) for second in range(20_000)]
    store, result = r.ingest(tmp_path, r.whole_day(*adds))
    tenths = np.arange(200_000)
    books = sample_books(result.days[0], store.read(result.days[0], 1), OPEN + tenths * (SECOND // 10))
    assert np.array_equal(books.book[:, 0, 3], tenths // 10 + 1)
