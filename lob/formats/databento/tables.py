"""Read Databento's CSV, JSON lines and Parquet as records, however they were saved again.

Rows come in blocks that can each be parsed alone. Prices are plain or in units of 1e-9, and times are text
or numbers.
"""

import csv
import re
import zlib
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.lines import Lines
from lob.base.sources import Source
from lob.formats.common.instruments import stamp_zone
from lob.formats.common.intake import Warn
from lob.formats.databento.records import (
    NANO,
    SCALARS,
    UNDEFINED_PRICE,
    UNKNOWN,
    Records,
    book_fields,
    other_schema,
    titles_in,
)
from lob.spec import FileOptions
from lob.tables.files import PARQUET, open_parquet

BLOCK_BYTES = 8 << 20
_PARQUET_ROWS = 1 << 15
_ADVICE = "Correct that line, or use the file as Databento delivered it."
_FAULTS = (ValueError, pa.ArrowException)

# Other titles that a column may have been given.
_OTHER_TIMES = ("timestamp", "ts", "time", "datetime", "event_time", "index", "__index_level_0__", "")
_ALIASES = {"ticker": "symbol", "raw_symbol": "symbol", "qty": "size", "quantity": "size", "px": "price"}
_LEVEL = re.compile(r"(bid|ask)_(?:(px|price)|sz|size|qty)_(\d{1,2})")
_SECOND_TS_EVENT = re.compile(r"ts_event([._]1|_duplicated_0|_y)")

# The schemas that hold no book to replay.
_SCHEMA_BY_COLUMN = {
    "open": "ohlcv",
    "stat_type": "statistics",
    "is_trading": "status",
    "ref_price": "imbalance",
}
_SCHEMA_BY_RTYPE = {
    0: "trades",
    177: "cmbp-1",
    192: "cbbo-1s",
    193: "cbbo-1m",
    194: "tcbbo",
    195: "bbo-1s",
    196: "bbo-1m",
}

_TEXT_FIELDS = ("ts_recv", "ts_event", "action", "side", "symbol", "order_id", "rtype")
_BLANK = re.compile(rb'[\s,;"]*')
_STRAY_SPACE = re.compile(rb" (?!\d\d:)")
_SPACED_NUMBER = re.compile(rb"(?<![^,;\t|])\d+ [\d.]+(?![^,;\t|])")
# Floats hold every whole number up to here, which as a price is nine million dollars.
_LARGEST_EXACT = 2.0**53

ChooseColumns = Callable[[list[str]], dict[int, Any]]
"""From a table's titles, the places of the columns to read, each with the type that text should become."""

_Columns = Mapping[str, pa.ChunkedArray]


@dataclass(frozen=True)
class RowBlock:
    """`parse` gives the chosen columns of a slice of the rows, by place, or raises ValueError."""

    count: int
    parse: Callable[[slice], dict[int, pa.ChunkedArray]]
    where: Callable[[int], str]
    done: float


@dataclass(frozen=True)
class _Header:
    """`places` gives the position of each field that is of use. MBO has 0 `levels`."""

    places: dict[str, int]
    levels: int


def read_table(
    source: Source, reading: FileOptions, warn: Warn
) -> Generator[tuple[Records, float], None, None]:
    """Blocks of records, each with the share of the file that has been read."""
    converter, header = _Converter(source.name, reading), _Header({}, 0)

    def choose(titles: list[str]) -> dict[int, Any]:
        nonlocal header
        header = _read_header(source.name, titles)
        return {
            at: pa.string() if name in _TEXT_FIELDS else pa.float64() for name, at in header.places.items()
        }

    def convert(rows: RowBlock, part: slice) -> Records:
        cells = rows.parse(part)
        columns = {name: cells[place] for name, place in header.places.items()}
        return converter.records(columns, header.levels, rows.where)

    for rows in read_rows(source, choose, warn):
        try:
            records = convert(rows, slice(None))
        except InputError:
            raise
        except _FAULTS as error:
            raise _first_fault(rows, convert, error) from None
        yield records, rows.done


def read_rows(source: Source, choose: ChooseColumns, warn: Warn) -> Iterator[RowBlock]:
    """The chosen columns of a table of any schema, in blocks of rows."""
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


def _first_fault(
    rows: RowBlock, convert: Callable[[RowBlock, slice], Records], error: Exception
) -> InputError:
    """Arrow does not say which row it refused, so halve the rows until one is left."""
    good, bad = 0, rows.count
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            convert(rows, slice(middle))
            good = middle
        except _FAULTS as narrower:
            bad, error = middle, narrower
    return InputError(f"{rows.where(good)}: {repr(str(error)[:120])[1:-1]}. {_ADVICE}")


def _read_header(name: str, titles: Sequence[str]) -> _Header:
    """What a table holds, however pandas has renamed, cut or reordered its titles."""
    names = _standard_names(titles)
    levels = 0
    while set(book_fields(levels + 1)) <= set(names):
        levels += 1
    wanted = [*SCALARS, "rtype", "symbol", *(book_fields(levels) or ["order_id"])]
    if twice := [field for field in wanted if names.count(field) > 1]:
        raise InputError(f"{name} has two {twice[0]} columns. Keep one of them.")
    places = {field: names.index(field) for field in wanted if field in names}
    some_book = any(_LEVEL.fullmatch(field) for field in names)
    if not (some_book or "order_id" in places):
        schema = next((_SCHEMA_BY_COLUMN[field] for field in names if field in _SCHEMA_BY_COLUMN), None)
        if schema or "depth" in names:
            raise other_schema(name, schema or "trades")
    needed = ["action", "side", "price", "size", "order_id"]
    if some_book:
        # A level that lacks a column ends the book, unless a deeper one shows that it was not meant to.
        deeper = set(book_fields(levels + 2)[-4:]) <= set(names)
        needed = book_fields(max(levels + deeper, 1))
    if not places.keys() & {"ts_event", "ts_recv"}:
        needed = ["ts_event"]
    if missing := [field for field in needed if field not in names]:
        raise InputError(
            f"{name} has no {missing[0]} column, so its book cannot be replayed. Keep that column, or use "
            "the file as Databento delivered it."
        )
    return _Header(places, levels)


def _standard_names(titles: Sequence[str]) -> list[str]:
    names = [re.sub(r"\s+", "_", title.strip().lower()) for title in titles]
    names = [name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names]
    names = ["ts_event" if _SECOND_TS_EVENT.fullmatch(name) else name for name in names]
    if names.count("ts_event") == 2:  # the first was the index, ts_recv
        names[names.index("ts_event")] = "?" if "ts_recv" in names else "ts_recv"
    if "ts_event" not in names:
        others = _OTHER_TIMES[:5] if "ts_recv" in names else _OTHER_TIMES
        if (time := next((name for name in others if name in names), None)) is not None:
            names[names.index(time)] = "ts_event"
    levels = {place: match for place, name in enumerate(names) if (match := _LEVEL.fullmatch(name))}
    # Renamed levels may count from 1. Databento's own, of two digits, never do.
    first = int(all(match[3][0] != "0" for match in levels.values()))
    for place, match in levels.items():
        names[place] = f"{match[1]}_{'px' if match[2] else 'sz'}_{int(match[3]) - first:02}"
    return names


def _first_line(lines: Lines) -> tuple[int, str]:
    """The header or the first record, below any title, with the number of lines above it."""
    top = [line.decode(errors="replace").replace("\r", "") for line in lines.head.split(b"\n", 40)[:40]]
    return next((each for each in enumerate(top) if titles_in(each[1].encode())), (0, top[0]))


def _blocks(name: str, lines: Lines) -> Iterator[tuple[list[bytes], Callable[[int], str]]]:
    while block := lines.next_block():
        texts = block.text.tobytes().split(b"\n")[:-1]
        kept = [number for number, line in enumerate(texts) if not _BLANK.fullmatch(line)]
        if kept:
            rows = [texts[number].rstrip(b"\r") for number in kept]
            yield rows, partial(_line, name, block.first_line, kept)


def _line(name: str, first: int, kept: list[int], row: int) -> str:
    return f"{name}, line {first + kept[row]}"


def _parse_slice(parse: Callable[[pa.Buffer], Any], rows: list[bytes], part: slice) -> Any:
    columns = parse(pa.py_buffer(b"\n".join([*rows[part], b""])))
    if any(len(cells) != len(rows[part]) for cells in columns.values()):
        raise ValueError("the row has a stray quote or line break")
    return columns


def _csv_parser(
    name: str, lines: Lines, number: int, header: str, choose: ChooseColumns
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


def _parse_json(choose: ChooseColumns, text: pa.Buffer) -> dict[int, pa.ChunkedArray]:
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


def _read_parquet(source: Source, choose: ChooseColumns) -> Iterator[RowBlock]:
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


class _Converter:
    """Turns one file's blocks of Arrow columns into records, in order. A bad value raises ValueError."""

    def __init__(self, name: str, reading: FileOptions) -> None:
        self._name, self._reading = name, reading
        self._plain_prices: bool | None = None

    def records(self, columns: _Columns, levels: int, where: Callable[[int], str]) -> Records:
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

    def _check_schema(self, columns: _Columns) -> None:
        first = str(columns["rtype"][0].as_py()).strip() if "rtype" in columns else ""
        if first.isdecimal() and int(first) in _SCHEMA_BY_RTYPE:
            raise other_schema(self._name, _SCHEMA_BY_RTYPE[int(first)])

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
    if not ((np.abs(values) < _LARGEST_EXACT) & (values == np.rint(values))).all():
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
