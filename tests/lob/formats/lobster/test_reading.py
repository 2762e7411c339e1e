import random
import re

import numpy as np
import pytest

from lob import InputError, read_lobster
from lob.base import lines
from lob.base.lines import MARGIN
from lob.formats.lobster import reading
from lob.formats.lobster.parsers import parse_clean
from tests.lob.pairs import (
    NO_ASK,
    NO_BID,
    as_rows,
    book_text,
    message_text,
    plain_parse,
    random_day,
    write_day,
    write_texts,
)

DAY = random_day(events=40, levels=2)
MESSAGES, BOOKS = message_text(DAY[0]), book_text(DAY[1])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE_BYTES", 2048)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 997)


@pytest.mark.parametrize("seed", range(12))
def test_clean_files_match_a_plain_parser_on_the_fast_path(tmp_path, monkeypatch, small_blocks, seed):
    monkeypatch.setattr(reading, "parse_loose", None)
    messages, books = day = random_day(seed, events=200, levels=1 + seed)
    message, book = message_text(messages), book_text(books)
    assert (plain_parse(message, True), plain_parse(book, False)) == day
    if seed % 3 == 1:
        message = message.replace("\n", ",null\n", 50).replace("1\n", "1,UBSS\n")
    if seed % 2:
        message, book = message.replace("\n", "\r\n"), book.replace("\n", "\r\n")
    assert as_rows(read_lobster(write_texts(tmp_path, message, book, 1 + seed))) == day


def test_the_fast_path_reads_every_length_of_number_across_tiles():
    rng = random.Random(0)
    rows = [
        [rng.choice([1, 1, -1]) * rng.randrange(10 ** rng.randint(1, 16)) for _ in range(8)]
        for _ in range(900)
    ]
    rows += [[1] * 8] * 900
    padded = np.frombuffer(bytearray(bytes(MARGIN) + book_text(rows).encode() + bytes(MARGIN)), np.uint8)
    out = np.empty((len(rows), 8), np.int64)
    assert parse_clean(padded, ord(","), False, out)
    assert out.tolist() == rows


def mutate(text, rng):
    at = rng.randrange(len(text))
    letter = rng.choice('0123456789,,..--+\n\n\r "e/:x\0é')
    edits = (text[:at], text[:at] + letter + text[at:], text[:at] + letter + text[at + 1 :])
    return rng.choice([*edits, text[:at] + text[at + rng.choice([1, 1, 9, 70]) :]])


@pytest.mark.filterwarnings("ignore:.*disagree")
def test_mutated_and_truncated_files_give_the_plain_result_or_a_clear_error(tmp_path, small_blocks):
    rng, outcomes = random.Random(1), {"read": 0, "refused": 0}
    for attempt in range(700):
        texts = [MESSAGES, BOOKS]
        texts[attempt % 2] = mutate(texts[attempt % 2], rng)
        try:
            result = as_rows(read_lobster(write_texts(tmp_path, *texts, 2)))
        except InputError as error:
            assert "TEST_2024-01-08" in str(error)
            outcomes["refused"] += 1
            continue
        books = plain_parse(texts[1], False)
        for row in books:
            for at in range(0, len(row), 2):
                row[at] = row[at] if row[at + 1] else (NO_BID if at % 4 else NO_ASK)
        assert result == (plain_parse(texts[0], True), books)
        outcomes["read"] += 1
    assert min(outcomes.values()) > 50


def each_line(change):
    return lambda text: "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def each_cell(change, delimiter=","):
    return each_line(lambda _, line: delimiter.join(change(cell) for cell in line.split(",")))


def header_for(text):
    if text.split("\n")[0].count(",") == 5:
        return "Time,Type,Order ID,Size,Price,Direction\n"
    return "ask_price_1,ask_size_1,bid_price_1,bid_size_1,ask_price_2,ask_size_2,bid_price_2,bid_size_2\n"


with_index = each_line(lambda number, line: f"{number},{line}")
RESAVED = {
    "byte-order mark": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned with spaces": each_cell(lambda cell: f"{cell:>16}", " "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_cell(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "quotes": each_cell(lambda cell: f'"{cell}"'),
    "padding": each_cell(lambda cell: f" {cell} "),
    "header": lambda text: header_for(text) + text,
    "title and header": lambda text: "Export of 2024-01-08, level 2\n\n" + header_for(text) + text,
    "excel's separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "index": with_index,
    "index and header": lambda text: "," + header_for(text) + with_index(text),
    "pandas' defaults": lambda text: (
        "".join(f",{n}" for n in range(text.split("\n")[0].count(",") + 1)) + "\n" + with_index(text)
    ),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n", 30) + ",,,,,\n \n",
    "trailing commas": each_line(lambda _, line: line + ",,"),
    "no last newline": lambda text: text.rstrip(),
    "floats": each_cell(lambda cell: cell if "." in cell else cell + ".0"),
    "numpy's savetxt": each_cell(lambda cell: f"{float(cell):.18e}"),
    "r's powers of ten": each_cell(lambda cell: "1e+02" if cell == "100" else cell),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_file_reads_as_the_clean_one(tmp_path, small_blocks, form):
    day = random_day(3, events=120, levels=2)
    texts = message_text(day[0]), book_text(day[1])
    assert as_rows(read_lobster(write_texts(tmp_path, *map(RESAVED[form], texts), 2))) == day


def with_cell(text, line, column, cell):
    rows = [row.split(",") for row in text.splitlines()]
    rows[line - 1][column : column + 1] = [] if cell is None else [cell]
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("column", "cell", "complaint"),
    [
        (3, "ten", "the size 'ten' is not a number"),
        (3, "", "the size is missing"),
        (3, None, "5 columns, not 6"),
        (3, "1.000", "not plainly a whole number"),
        (4, '"2,238,100"', "thousands separators"),
        (3, "-5", "the size is -5"),
        (2, "99999999999999999999", "too large"),
        (2, "1.23457E+11", "rounded away"),
        (4, "223.81", "in dollars"),
        (0, "15:30:00", "clock time"),
        (0, "34200", "steps back"),
        (0, "57000000", "not within a day"),
        (1, "9", "type is 9"),
        (5, "0", "direction is 0"),
    ],
)
def test_a_bad_message_is_named_by_file_and_line(tmp_path, column, cell, complaint):
    path = write_texts(tmp_path, "\n" + with_cell(MESSAGES, 33, column, cell), BOOKS, 2)
    with pytest.raises(InputError, match=f"^{path.name}, line 34: .*{re.escape(complaint)}"):
        read_lobster(path)


@pytest.mark.parametrize(
    ("column", "cell", "complaint"),
    [
        (4, "1", "ask level 2"),
        (3, "0", "bid level 2"),
        (7, None, "7 columns"),
        (2, "NaN", "bid price of level 1"),
    ],
)
def test_a_bad_book_is_named_by_file_and_line(tmp_path, small_blocks, column, cell, complaint):
    messages = [[34_200 * 10**9 + row, 5, 0, 1, 1_000_000, 1] for row in range(400)]
    books = with_cell(
        book_text([[1_000_100, 5, 999_900, 5, 1_000_200, 5, 999_800, 5]] * 400), 333, column, cell
    )
    with pytest.raises(InputError, match=rf"orderbook_2\.csv, line 333: .*{complaint}"):
        read_lobster(write_texts(tmp_path, message_text(messages), books, 2))


def test_a_header_that_shows_another_column_order_is_refused(tmp_path):
    with pytest.raises(InputError, match="'price' where LOBSTER has the size"):
        read_lobster(write_texts(tmp_path, "time,type,id,price,size,side\n" + MESSAGES, BOOKS, 2))


def test_times_rounded_to_seconds_are_refused(tmp_path):
    messages, books = random_day(start=34_200, end=34_205)
    rounded = [[time // 10**9 * 10**9, *rest] for time, *rest in messages]
    with pytest.raises(InputError, match="rounded away"):
        read_lobster(write_day(tmp_path, (rounded, books)))


def test_a_file_cut_inside_its_last_number_is_refused(tmp_path):
    messages, books = (
        "34200,1,1,100,990000,1\n34201,1,2,5,1010000,-1\n",
        f"{NO_ASK},0,990000,100\n1010000,5,990000,100",
    )
    assert len(read_lobster(write_texts(tmp_path, messages, books, 1))) == 2
    with pytest.raises(InputError, match="cut inside its last number"):
        read_lobster(write_texts(tmp_path, messages, books[:-1], 1))


def test_files_of_different_days_draw_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="disagree"):
        read_lobster(write_day(tmp_path, (random_day(0)[0], random_day(1)[1])))


def test_line_length_and_levels_have_limits(tmp_path):
    with pytest.raises(InputError, match="line 41: the line is over the limit"):
        read_lobster(write_texts(tmp_path, MESSAGES, BOOKS + "1" * 3_000_000, 2))
    with pytest.raises(InputError, match="1,001 levels, and the limit is 1,000"):
        read_lobster(write_texts(tmp_path, MESSAGES, book_text([[7] * 4004]), 2))


def test_the_real_sample_matches_a_plain_parser(samples):
    path = samples / "lobster" / "AAPL_2012-06-21_message_50.csv"
    book = path.with_name("AAPL_2012-06-21_orderbook_50.csv")
    expected = plain_parse(path.read_text(), True), plain_parse(book.read_text(), False)
    assert as_rows(read_lobster(path)) == expected
