"""Databento's CSV, JSON lines and Parquet as records.

Rows come in blocks that can each be parsed alone. Prices are plain or in units of 1e-9, and times are text
or numbers.
"""

import csv
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.formats.common.instruments import stamp_zone
from lob.formats.common.intake import Warn
from lob.formats.common.lines import Lines
from lob.formats.common.parquet import PARQUET, open_parquet
from lob.formats.common.sources import Source
from lob.formats.databento.records import (
    MBO,
    MBP_1,
    MBP_10,
    NANO,
    UNDEFINED_PRICE,
    UNKNOWN,
    Records,
    book_fields,
    other_schema,
    titles_in,
)
from lob.spec import FileOptions

BLOCK_BYTES = 8 << 20
_PARQUET_ROWS = 1 << 15
_BLANK = re.compile(rb'[\s,;"]*')
_STRAY_SPACE = re.compile(rb" (?!\d\d:)")
_SPACED_NUMBER = re.compile(rb"(?<![^,;\t|])\d+ [\d.]+(?![^,;\t|])")
Choose = Callable[[list[str]], dict[int, Any]]
"""From a table's titles, the places of the columns to read, each with the type that text should become."""


TEXT_FIELDS = ("ts_recv", "ts_event", "action", "side", "symbol", "order_id", "rtype")
_SCHEMAS = {
    0: "trades",
    177: "cmbp-1",
    192: "cbbo-1s",
    193: "cbbo-1m",
    194: "tcbbo",
    195: "bbo-1s",
    196: "bbo-1m",
}
# Floats hold every whole number up to here, which as a price is nine million dollars.
_EXACT = 2.0**53

Columns = Mapping[str, pa.ChunkedArray]


@dataclass(frozen=True)
class RowBlock:
    """`parse` gives the chosen columns of a slice of the rows, by place, or raises ValueError."""

    count: int
    parse: Callable[[slice], dict[int, pa.ChunkedArray]]
    where: Callable[[int], str]
    done: float


def read_rows(source: Source, choose: Choose, warn: Warn) -> Iterator[RowBlock]:
    if source.head(4) == PARQUET:
        yield from _read_parquet(source, choose)
        return
    with source.open() as stream:
        lines = Lines(source.name, stream, BLOCK_BYTES)
        number, header = _first_line(lines)
        is_json = header.lstrip().startswith("{")
        lines.skip(number + (not is_json))
        parse = (
            partial(_parse_json, choose)
            if is_json
            else _csv_parser(source.name, lines, number, header, choose)
        )
        for rows, where in _blocks(source.name, lines):
            if not is_json:
                _close_up_numbers(rows, where, warn)
            yield RowBlock(len(rows), partial(_parse_slice, parse, rows), where, stream.done)


def _parse_slice(parse: Callable[[pa.Buffer], Any], rows: list[bytes], part: slice) -> Any:
    columns = parse(pa.py_buffer(b"\n".join([*rows[part], b""])))
    if any(len(cells) != len(rows[part]) for cells in columns.values()):
        raise ValueError("the row has a stray quote or line break")
    return columns


def _blocks(name: str, lines: Lines) -> Iterator[tuple[list[bytes], Callable[[int], str]]]:
    while block := lines.next_block():
        texts = block.text.tobytes().split(b"\n")[:-1]
        kept = [number for number, line in enumerate(texts) if not _BLANK.fullmatch(line)]
        if kept:
            rows = [texts[number].rstrip(b"\r") for number in kept]
            yield rows, partial(_line, name, block.first_line, kept)


def _line(name: str, first: int, kept: list[int], row: int) -> str:
    return f"{name}, line {first + kept[row]}"


def _first_line(lines: Lines) -> tuple[int, str]:
    """The header or the first record, below any title, with the number of lines above it."""
    top = [line.decode(errors="replace").replace("\r", "") for line in lines.head.split(b"\n", 40)[:40]]
    return next((each for each in enumerate(top) if titles_in(each[1].encode())), (0, top[0]))


def _csv_parser(
    name: str, lines: Lines, number: int, header: str, choose: Choose
) -> Callable[[pa.Buffer], Any]:
    delimiter = max(",;\t|", key=header.count)
    try:
        titles = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        raise InputError(f"{name}, line {number + 1}: this is not a header. Check the file.") from None
    chosen = choose(titles)
    decimal_comma = delimiter != "," and bool(re.search(rb"\d,\d", lines.head.split(b"\n", number)[-1]))
    names = [f"{title.strip()} #{place}" for place, title in enumerate(titles)]
    read = pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * BLOCK_BYTES)
    split = pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
    convert = pyarrow.csv.ConvertOptions(
        include_columns=[names[place] for place in chosen],
        column_types={names[place]: kind for place, kind in chosen.items()},
        decimal_point="," if decimal_comma else ".",
        null_values=["", " ", "NaN", "nan", "NA"],
    )

    def parse(text: pa.Buffer) -> dict[int, pa.ChunkedArray]:
        try:
            return dict(zip(chosen, pyarrow.csv.read_csv(text, read, split, convert).columns, strict=True))
        except pa.ArrowInvalid as error:
            reason = re.sub(r"CSV parse error: |Row #\d+: ", "", str(error))
            raise ValueError(
                re.sub(r"^In CSV column #(\d+)", lambda at: titles[int(at[1])], reason)
            ) from None

    return parse


def _parse_json(choose: Choose, text: pa.Buffer) -> dict[int, pa.ChunkedArray]:
    """The header is nested under `hd`, and the book under `levels`."""
    from pyarrow import json

    table = json.read_json(text, json.ReadOptions(use_threads=False, block_size=4 * BLOCK_BYTES)).flatten()
    columns = {
        name.removeprefix("hd."): cells for name, cells in zip(table.column_names, table.columns, strict=True)
    }
    if (levels := columns.pop("levels", None)) is not None:
        if not (pa.types.is_list(levels.type) and pa.types.is_struct(levels.type.value_type)):
            raise ValueError("levels is not a list of price levels")
        for depth in range(pc.max(pc.list_value_length(levels)).as_py()):
            level = pc.list_element(levels, depth)
            columns |= {
                f"{field.name}_{depth:02}": pc.struct_field(level, [at])
                for at, field in enumerate(level.type)
            }
    cells = list(columns.values())
    return {place: cells[place] for place in choose(list(columns))}


def _read_parquet(source: Source, choose: Choose) -> Iterator[RowBlock]:
    with open_parquet(source) as parquet:
        chosen, done = choose(parquet.schema_arrow.names), 0
        for batch in filter(len, parquet.iter_batches(_PARQUET_ROWS, use_threads=False)):
            batch.validate(full=True)
            where = partial(_row, source.name, done)
            done += len(batch)
            share = done / max(parquet.metadata.num_rows, done)
            yield RowBlock(len(batch), partial(_slice, batch, list(chosen)), where, share)


def _slice(batch: pa.RecordBatch, places: list[int], part: slice) -> dict[int, pa.ChunkedArray]:
    return {place: pa.chunked_array([batch.column(place)[part]]) for place in places}


def _row(name: str, first: int, row: int) -> str:
    return f"{name}, row {first + row + 1}"


def _close_up_numbers(rows: list[bytes], where: Callable[[int], str], warn: Warn) -> None:
    """A space typed into a number hides no digit, and the book's order is checked afterwards."""
    spaced = [(row, found) for row, text in enumerate(rows) if (found := _spaced_number(text))]
    for row, _ in spaced:
        rows[row] = _SPACED_NUMBER.sub(lambda number: number[0].replace(b" ", b""), rows[row])
    for row, found in spaced[:1]:
        others = f" So were numbers on {len(spaced) - 1:,} later lines." * (len(spaced) > 1)
        warn(f"{where(row)}: {found!r} was read without its space.{others}")


def _spaced_number(row: bytes) -> str | None:
    # The pattern is slow, and pandas puts a space in every time.
    match = _SPACED_NUMBER.search(row) if _STRAY_SPACE.search(row) else None
    return match[0].decode() if match else None


class Converter:
    """Takes one file's tables in order. A bad value raises ValueError, of which Arrow's errors are a kind."""

    def __init__(self, name: str, reading: FileOptions) -> None:
        self._name, self._reading = name, reading
        self._plain_prices: bool | None = None

    def records(self, columns: Columns, levels: int, where: Callable[[int], str]) -> Records:
        count = len(next(iter(columns.values())))
        self._check_schema(columns)

        def field(name: str, convert: Callable[[pa.ChunkedArray, str], Ints], absent: int) -> Ints:
            return convert(columns[name], name) if name in columns else np.full(count, absent, np.int64)

        fields = {name: field(name, self._times, UNKNOWN) for name in ("ts_recv", "ts_event")}
        fields |= {name: field(name, _whole, UNKNOWN) for name in ("publisher_id", "instrument_id")}
        fields |= {name: field(name, _letters, ord("N")) for name in ("action", "side")}
        fields |= {name: field(name, _whole, 0) for name in ("size", "flags")}
        if not levels:
            fields["order_id"] = _ids(columns["order_id"])
        if not {"price", "size"} <= columns.keys():
            fields["action"][:] = ord("N")
        names = book_fields(levels)
        floats = [
            _floats(columns[name]) if name in columns else np.full(count, np.nan)
            for name in ("price", *names[::2])
        ]
        prices = self._nanos(np.stack(floats, axis=1))
        fields["price"] = prices[:, 0]
        books = np.empty((count, len(names)), np.int64)
        books[:, ::2] = prices[:, 1:]
        for place, name in list(enumerate(names))[1::2]:
            sizes = np.where(books[:, place - 1] == UNDEFINED_PRICE, 0, _floats(columns[name]))
            books[:, place] = _exact(sizes, name)
        if "symbol" not in columns:
            return Records(fields, books, where, lambda row: None)
        symbols = pc.utf8_upper(_text(columns["symbol"]).fill_null("")).combine_chunks().dictionary_encode()
        codes = symbols.indices.to_numpy()
        if "instrument_id" not in columns:
            ids = [zlib.crc32(symbol.encode()) for symbol in symbols.dictionary.to_pylist()]
            fields["instrument_id"] = np.array(ids, np.int64)[codes]
        return Records(fields, books, where, lambda row: symbols[row].as_py(), codes)

    def _check_schema(self, columns: Columns) -> None:
        first = str(columns["rtype"][0].as_py()).strip() if "rtype" in columns else ""
        if first.isdecimal() and int(first) not in (MBO, MBP_1, MBP_10) and int(first) in _SCHEMAS:
            raise other_schema(self._name, _SCHEMAS[int(first)])

    def _nanos(self, prices: Floats) -> Ints:
        undefined = np.isnan(prices) | (prices == float(UNDEFINED_PRICE))
        if self._plain_prices is None and len(
            known := prices[~undefined & np.isfinite(prices) & (prices != 0)]
        ):
            # Under $0.01 a price in units of 1e-9 is still a multiple of $0.0001.
            small = np.median(np.abs(known)) < 1e7 and (known % 1e5).any()
            self._plain_prices = bool((known % 1).any() or small)
        prices = np.where(undefined, 0.0, prices)
        with np.errstate(over="ignore"):
            whole = _exact(np.rint(prices * NANO) if self._plain_prices else prices, "a price")
        return np.where(undefined, UNDEFINED_PRICE, whole)

    def _times(self, cells: pa.ChunkedArray, name: str) -> Ints:
        try:
            if not pa.types.is_timestamp(cells.type):
                cells = _parse_times(_text(cells))
            if pa.types.is_timestamp(cells.type):
                if cells.type.tz is None:
                    cells = pc.assume_timezone(cells, stamp_zone(self._reading, self._name))
                cells = cells.cast(pa.timestamp("ns", "UTC"))
        except pa.ArrowInvalid:
            raise ValueError(
                f"{name} is neither whole nanoseconds nor an ISO time, such as 2024-07-03T14:30:00.1Z"
            ) from None
        return np.asarray(cells.cast(pa.int64(), safe=False).fill_null(UNKNOWN).to_numpy(), np.int64)


def _parse_times(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if pc.all(pc.utf8_is_digit(cells)).as_py() is not False:
        return cells.cast(pa.uint64())
    try:
        return cells.cast(pa.timestamp("ns", "UTC"))
    except pa.ArrowInvalid:
        return cells.cast(pa.timestamp("ns"))


def _text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed, with blanks as nulls."""
    cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _floats(cells: pa.ChunkedArray) -> Floats:
    """A float32 or a decimal goes by way of its digits, so that 20.02 stays 20.02."""
    if not (pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type)):
        cells = _text(cells)
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), np.float64)


def _whole(cells: pa.ChunkedArray, name: str) -> Ints:
    return _exact(_floats(cells), name)


def _exact(values: Floats, name: str) -> Ints:
    if not ((np.abs(values) < _EXACT) & (values == np.rint(values))).all():
        raise ValueError(f"{name} is missing, too large or not a whole number")
    return values.astype(np.int64)


def _ids(cells: pa.ChunkedArray) -> Ints:
    """Order ids fill 64 bits, which a float cannot hold."""
    cells = _text(cells).fill_null("0")
    if not pc.all(pc.utf8_is_digit(cells)).as_py():
        return _whole(cells, "order_id")
    return np.asarray(cells.cast(pa.uint64()).to_numpy()).astype(np.int64)


def _letters(cells: pa.ChunkedArray, name: str) -> Ints:
    letters = pc.utf8_upper(_text(cells))
    if letters.null_count or pc.any(pc.not_equal(pc.binary_length(letters), 1)).as_py():
        raise ValueError(f"{name} is not one letter")
    packed = letters.cast(pa.binary(1)).combine_chunks()
    return np.frombuffer(packed.buffers()[1], np.uint8, len(cells)).astype(np.int64)
