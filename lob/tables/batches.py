"""Stream a CSV or Parquet table of any length, as batches of the same rows whichever it is."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.base.lines import Block, Lines
from lob.base.sources import Source
from lob.spellings import parse_symbol
from lob.tables.columns import InputColumn
from lob.tables.files import Container, container_of, decode_head, open_parquet
from lob.tables.headers import FEWEST_TITLES, count_words, find_delimiter, split_line
from lob.tables.numbers import POINT, mark_of_table, read_numbers

_ROW_NUMBER = "\0row"
# Any file in a folder may be a table, and further down, prose would pass for a header.
_HEADER_WITHIN = 12
_BLOCK_BYTES = 4 << 20
_MISSING = ["", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "NaT"]


@dataclass(frozen=True)
class Batch:
    """Some rows of a table. `place` is the file's name and what it counts, as "book.csv, line"."""

    table: pa.Table
    place: str
    decimal_mark: str

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Ints | Bools) -> "Batch":
        return replace(self, table=self.table.filter(rows) if rows.dtype == bool else self.table.take(rows))

    def where(self, row: int) -> str:
        return f"{self.place} {self.table[_ROW_NUMBER][row].as_py()}"

    def column(self, title: str) -> InputColumn:
        cells = self.table[title].combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        return InputColumn(title, cells, partial(self._fault, title), self.decimal_mark)

    def numbers(self, title: str) -> Floats:
        """NaN where blank."""
        return read_numbers(self.column(title))

    def by_symbol(self, title: str | None) -> Iterator[tuple[str | None, "Batch"]]:
        """Each symbol's rows. With no such column, all of them under None."""
        if title is None:
            yield None, self
            return
        column = self.column(title)
        words, codes = column.words()
        symbols, merged = np.unique(
            [unicodedata.normalize("NFKC", word).upper() for word in words], return_inverse=True
        )
        codes = merged[codes]
        order = np.argsort(codes, kind="stable")
        for symbol, rows in zip(symbols, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
            if "\N{REPLACEMENT CHARACTER}" in symbol:
                column.refuse(rows[0], "is not UTF-8. Save the file as UTF-8.")
            try:
                name = parse_symbol(str(symbol))
            except InputError:
                column.refuse(rows[0], "is not a symbol. Correct or remove that row.")
            yield name, self if len(symbols) == 1 else self.take(rows)

    def _fault(self, title: str, row: int, problem: str) -> InputError:
        try:
            cell = self.table[title][row].cast(pa.string()).as_py()
        except pa.ArrowException:
            cell = self.table[title].type
        shown = "blank" if cell is None else f"{str(cell)!r:.60}"
        return InputError(f"{self.where(row)}: {title} is {shown}, which {problem}")


@dataclass(frozen=True)
class TableFile:
    """`delimiter` is None for Parquet. `above` counts the lines before the first row."""

    source: Source
    titles: tuple[str, ...]
    delimiter: str | None = None
    above: int = 0
    decimal_mark: str = POINT

    def batches(
        self, titles: Sequence[str], rows: int, warn: Callable[[str], None]
    ) -> Iterator[tuple[Batch, float]]:
        """`rows` rows at a time of these columns, with the share of the file that has been read."""
        titles = list(dict.fromkeys(titles))
        if twice := [title for title in titles if self.titles.count(title) > 1]:
            raise InputError(f"{self.source.name} has two {twice[0]} columns. Keep one of them.")
        held = None
        for table, done in self._csv(titles, warn) if self.delimiter else self._parquet(titles, rows):
            held = table if held is None else pa.concat_tables([held, table])
            while len(held) >= rows:
                yield self._batch(held[:rows]), done
                held = held[rows:]
        if held is not None and len(held):
            yield self._batch(held), 1.0

    def read_block(
        self, block: Block, titles: Sequence[str], is_whole: bool, warn: Callable[[str], None]
    ) -> Batch:
        """For a reader that takes the file's lines itself. `is_whole` is False if the last was cut short."""
        return self._batch(self._parse(block, list(titles), is_whole, warn))

    def _batch(self, table: pa.Table) -> Batch:
        return Batch(table, f"{self.source.name}, {'line' if self.delimiter else 'row'}", self.decimal_mark)

    def _parquet(self, titles: list[str], rows: int) -> Iterator[tuple[pa.Table, float]]:
        with open_parquet(self.source) as parquet:
            done = 0
            for batch in parquet.iter_batches(rows, columns=titles, use_threads=False):
                numbers = np.arange(done, done := done + len(batch)) + 1
                table = pa.Table.from_batches([batch]).append_column(_ROW_NUMBER, pa.array(numbers))
                table.validate(full=True)
                yield table, done / max(parquet.metadata.num_rows, 1)

    def _csv(self, titles: list[str], warn: Callable[[str], None]) -> Iterator[tuple[pa.Table, float]]:
        with self.source.open() as stream:
            lines = Lines(self.source.name, stream, _BLOCK_BYTES)
            lines.skip(self.above)
            while block := lines.next_block():
                yield self._parse(block, titles, lines.ends_in_newline, warn), stream.done

    def _parse(
        self, block: Block, titles: list[str], is_whole: bool, warn: Callable[[str], None]
    ) -> pa.Table:
        """A block's cells as text, without blank rows and repeated headers."""
        uneven: list[Any] = []

        def skip(row: Any) -> str:
            uneven.append(row)
            return "skip"

        text = block.text.tobytes()
        if not text.isascii():
            text = text.decode(errors="replace").encode()
        name = self.source.name
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text),
                pyarrow.csv.ReadOptions(
                    column_names=self.titles, use_threads=False, block_size=len(text) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter, ignore_empty_lines=False, invalid_row_handler=skip
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=titles,
                    column_types=dict.fromkeys(titles, pa.string()),
                    null_values=_MISSING,
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid as error:
            raise InputError(
                f"{name}, near line {block.first_line}: {error!s:.120}. Check the file."
            ) from None
        count = len(table) + len(uneven)
        for row in uneven:
            where = f"{name}, line {block.first_line + row.number - 1}"
            if row.number == count and not is_whole and "\n" not in row.text:
                warn(f"{where}: the file ends inside this row, which was left out.")
            elif row.text.strip(f' \t\r"{self.delimiter}'):
                raise InputError(
                    f"{where}: the row has {row.actual_columns} cells, and the header has "
                    f"{row.expected_columns}. Correct or remove that line."
                )
        numbers = np.delete(np.arange(count), [row.number - 1 for row in uneven]) + block.first_line
        first = table[titles[0]]
        is_row = pc.not_equal(first, titles[0])
        if first.null_count:
            filled = np.any([np.asarray(column.is_valid()) for column in table.columns], axis=0)
            is_row = pc.and_(is_row.fill_null(True), pa.array(filled))
        table = table.append_column(_ROW_NUMBER, pa.array(numbers))
        return table if pc.all(is_row).as_py() else table.filter(is_row)


def open_table(source: Source, head: bytes) -> TableFile | None:
    """None unless the file is Parquet, or text with a header of three titles or more."""
    container = container_of(head)
    if container is Container.PARQUET:
        with open_parquet(source) as parquet:
            return TableFile(source, tuple(parquet.schema_arrow.names))
    text = decode_head(head)
    # Markup, a list of numbers and a file of settings have words between commas too.
    if container not in (Container.TEXT, Container.FIX) or text.lstrip().startswith(("<", "[")):
        return None
    lines = re.split("\r?\n" if "\n" in text else "\r", text)
    delimiter, header = find_delimiter(lines[:_HEADER_WITHIN], count_words)
    below = lines[header.place + 1 :]
    if header.titles < FEWEST_TITLES or (any(below) and not any(re.search(r"\d", line) for line in below)):
        return None
    mark = POINT
    if any('"' in line if delimiter == "," else "," in line for line in below):
        mark = mark_of_table((cell for line in below for cell in split_line(line, delimiter)), delimiter)
    titles = tuple(split_line(lines[header.place], delimiter))
    return TableFile(source, titles, delimiter, header.place + 1, mark)
