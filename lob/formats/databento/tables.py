"""CSV, JSON lines and Parquet as blocks of rows that can each be parsed alone."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.errors import InputError
from lob.formats.common.lines import Lines
from lob.formats.common.parquet import PARQUET, open_parquet
from lob.formats.common.sources import Source
from lob.formats.databento.header import titles_in

BLOCK_BYTES = 8 << 20
_PARQUET_ROWS = 1 << 15
_BLANK = re.compile(rb'[\s,;"]*')
_STRAY_SPACE = re.compile(rb" (?!\d\d:)")
_SPACED_NUMBER = re.compile(rb"(?<![^,;\t|])\d+ [\d.]+(?![^,;\t|])")

Warn = Callable[[str], None]
Choose = Callable[[list[str]], dict[int, Any]]
"""From a table's titles, the places of the columns to read, each with the type that text should become."""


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
