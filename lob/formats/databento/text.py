"""Read MBP-10 CSV, with prices in dollars or in 1e-9 dollars, and times as ISO text or as nanoseconds."""

import csv
import re
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.formats.common.lines import Block, Lines
from lob.formats.common.sources import Stream
from lob.formats.databento.records import BOOK_FIELDS, NANO, SCALARS, UNDEFINED_PRICE, Records

BLOCK_BYTES = 8 << 20
_TIMES, _LETTERS = ("ts_recv", "ts_event"), ("action", "side")
_NEEDED = SCALARS + BOOK_FIELDS
_PRICES = tuple(name for name in _NEEDED if name == "price" or "_px_" in name)
_WHOLE = tuple(name for name in _NEEDED if name not in _TIMES + _LETTERS + _PRICES)
# Floats hold every whole number up to here, which as a price is nine million dollars.
_EXACT = 2.0**53
_BLANK = re.compile(rb'[\s,;"]*')
_SPACED_NUMBER = re.compile(rb"(?<![^,;\t|])\d+ [\d.]+(?![^,;\t|])")
_ADVICE = "Correct that line, or use the file as Databento delivered it."


def read_csv(name: str, stream: Stream, warn: Callable[[str], None]) -> Iterator[Records]:
    lines = Lines(name, stream, BLOCK_BYTES)
    reader = _Reader(name, lines, warn)
    while block := lines.next_block():
        if records := reader.records_in(block):
            yield records


class _Reader:
    def __init__(self, name: str, lines: Lines, warn: Callable[[str], None]) -> None:
        self._name, self._warn = name, warn
        above, _, below = re.split(rb"(?i)(ts_event)", lines.head, maxsplit=1)
        number = above.count(b"\n")
        header = lines.head.split(b"\n")[number].decode(errors="replace").strip("\r")
        lines.skip(number + 1)
        delimiter = max(",;\t|", key=header.count)
        cells = next(csv.reader([header.replace("\r", "")], delimiter=delimiter, skipinitialspace=True))
        titles = [cell.strip().lower() for cell in cells]
        if missing := [title for title in _NEEDED if title not in titles]:
            raise InputError(
                f"{name} has no {missing[0]} column, so it is not a whole Databento MBP-10 file. "
                "Download the mbp-10 schema, and keep all its columns."
            )
        wanted = [*_NEEDED, "symbol"] if "symbol" in titles else list(_NEEDED)
        if twice := [title for title in wanted if titles.count(title) > 1]:
            raise InputError(f"{name} has two {twice[0]} columns. Keep one of them.")
        decimal_comma = delimiter != "," and bool(re.search(rb"\d,\d", below))
        self._read = pyarrow.csv.ReadOptions(
            column_names=titles, use_threads=False, block_size=4 * BLOCK_BYTES
        )
        self._parse = pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
        self._convert = pyarrow.csv.ConvertOptions(
            include_columns=wanted,
            column_types={name: pa.float64() if name in _PRICES + _WHOLE else pa.string() for name in wanted},
            decimal_point="," if decimal_comma else ".",
            null_values=["", "NaN", "nan", "NA"],
        )
        self._in_dollars: bool | None = None

    def records_in(self, block: Block) -> Records | None:
        lines = block.text.tobytes().split(b"\n")[:-1]
        kept = [number for number, line in enumerate(lines) if not _BLANK.fullmatch(line)]
        rows = [lines[number].rstrip(b"\r") for number in kept]
        if not rows:
            return None

        def where(row: int) -> str:
            return f"{self._name}, line {block.first_line + kept[row]}"

        self._close_up_numbers(rows, where)
        try:
            columns, table = self._columns(rows)
        except ValueError as error:
            row, reason = self._first_fault(rows, error)
            raise InputError(f"{where(row)}: {reason}. {_ADVICE}") from None

        fields = {name: columns[name] for name in SCALARS}
        books = np.stack([columns[name] for name in BOOK_FIELDS], axis=1)
        if "symbol" not in table.column_names:
            return Records(fields, books, where, lambda row: None)
        symbols = pc.utf8_upper(pc.utf8_trim_whitespace(table["symbol"])).combine_chunks().dictionary_encode()
        return Records(fields, books, where, lambda row: symbols[row].as_py(), symbols.indices.to_numpy())

    def _close_up_numbers(self, rows: list[bytes], where: Callable[[int], str]) -> None:
        """A space typed into a number hides no digit, and the book's order is checked afterwards."""
        spaced = [(row, found) for row, text in enumerate(rows) if (found := _spaced_number(text))]
        for row, _ in spaced:
            rows[row] = _SPACED_NUMBER.sub(lambda number: number[0].replace(b" ", b""), rows[row])
        for row, found in spaced[:1]:
            others = f" So were numbers on {len(spaced) - 1:,} later lines." * (len(spaced) > 1)
            self._warn(f"{where(row)}: {found!r} was read without its space.{others}")

    def _first_fault(self, rows: list[bytes], error: ValueError) -> tuple[int, str]:
        """Arrow does not say which row it refused, so halve the rows until one is left."""
        good, bad = 0, len(rows)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                self._columns(rows[good:middle])
                good = middle
            except ValueError as narrower:
                bad, error = middle, narrower
        reason = re.sub(r"CSV parse error: |Row #\d+: ", "", str(error))
        reason = re.sub(r"In CSV column #(\d+)", lambda match: self._read.column_names[int(match[1])], reason)
        return good, repr(reason[:120])[1:-1]

    def _columns(self, rows: list[bytes]) -> tuple[dict[str, Ints], pa.Table]:
        """Raises ValueError, of which Arrow's errors are a kind, if a row is bad."""
        text = pa.py_buffer(b"\n".join([*rows, b""]))
        table = pyarrow.csv.read_csv(text, self._read, self._parse, self._convert)
        if table.num_rows != len(rows):
            raise ValueError("the row has a stray quote or line break")
        columns = {name: _times(table[name], name) for name in _TIMES}
        for name in _LETTERS:
            letters = pc.utf8_upper(pc.utf8_trim_whitespace(table[name])).cast(pa.binary(1))
            columns[name] = np.frombuffer(letters.combine_chunks().buffers()[1], np.uint8, len(rows)).astype(
                int
            )
        for name in _WHOLE:
            columns[name] = _whole(table[name].to_numpy(), name)
        prices = np.stack([table[name].to_numpy() for name in _PRICES])
        return columns | dict(zip(_PRICES, self._nanodollars(prices), strict=True)), table

    def _nanodollars(self, prices: Floats) -> Ints:
        undefined = np.isnan(prices) | (prices == float(UNDEFINED_PRICE))
        if self._in_dollars is None and len(known := prices[~undefined & np.isfinite(prices)]):
            # Under $0.01 a price in 1e-9 dollars is still a multiple of $0.0001.
            small = np.median(np.abs(known)) < 1e7 and (known % 1e5).any()
            self._in_dollars = bool((known % 1).any() or small)
        prices = np.where(undefined, 0.0, prices)
        whole = _whole(np.rint(prices * NANO) if self._in_dollars else prices, "a price")
        return np.where(undefined, UNDEFINED_PRICE, whole)


def _spaced_number(row: bytes) -> str | None:
    match = _SPACED_NUMBER.search(row) if b" " in row else None
    return match[0].decode() if match else None


def _whole(values: Floats, name: str) -> Ints:
    if not ((np.abs(values) < _EXACT) & (values == np.rint(values))).all():
        raise ValueError(f"{name} is missing, too large or not a whole number")
    return values.astype(np.int64)


def _times(cells: pa.ChunkedArray, name: str) -> Ints:
    cells = pc.utf8_trim_whitespace(cells)
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    try:
        if pc.all(pc.utf8_is_digit(cells)).as_py():
            stamps = cells.cast(pa.uint64()).cast(pa.int64(), safe=False)
        else:
            stamps = cells.cast(pa.timestamp("ns", "UTC")).cast(pa.int64())
    except pa.ArrowInvalid:
        raise ValueError(
            f"{name} is neither whole nanoseconds nor an ISO time with a zone, such as 2024-07-03T14:30:00.1Z"
        ) from None
    return np.asarray(stamps.fill_null(-1).to_numpy(), np.int64)
