"""A CSV or Parquet table, as batches of the same rows whichever it is."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.base.lines import Block, Lines
from lob.base.sources import Source
from lob.formats.tables.batch import ROW_NUMBER, Batch
from lob.tables.files import PARQUET, open_parquet

_TITLE_LINES = 12
_BLOCK_BYTES = 4 << 20
_BLANKS = ["", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "NaT"]
_WORDY = re.compile(r"[^\W\d]")


@dataclass(frozen=True)
class TableFile:
    """`delimiter` is None for Parquet. `above` counts the lines before the first row."""

    source: Source
    titles: tuple[str, ...]
    delimiter: str | None = None
    above: int = 0
    decimal_comma: bool = False

    def batches(
        self, titles: Sequence[str], rows: int, warn: Callable[[str], None]
    ) -> Iterator[tuple[Batch, float]]:
        """`rows` rows at a time of these columns, with the share of the file that has been read."""
        titles = list(dict.fromkeys(titles))
        if twice := [title for title in titles if self.titles.count(title) > 1]:
            raise InputError(f"{self.source.name} has two {twice[0]} columns. Keep one of them.")
        unit = "line" if self.delimiter else "row"
        held = None
        for table, done in self._csv(titles, warn) if self.delimiter else self._parquet(titles, rows):
            held = table if held is None else pa.concat_tables([held, table])
            while len(held) >= rows:
                yield Batch(held[:rows], f"{self.source.name}, {unit}", self.decimal_comma), done
                held = held[rows:]
        if held is not None and len(held):
            yield Batch(held, f"{self.source.name}, {unit}", self.decimal_comma), 1.0

    def _parquet(self, titles: list[str], rows: int) -> Iterator[tuple[pa.Table, float]]:
        with open_parquet(self.source) as parquet:
            done = 0
            for batch in parquet.iter_batches(rows, columns=titles, use_threads=False):
                numbers = np.arange(done, done := done + len(batch)) + 1
                table = pa.Table.from_batches([batch]).append_column(ROW_NUMBER, pa.array(numbers))
                table.validate(full=True)
                yield table, done / max(parquet.metadata.num_rows, 1)

    def _csv(self, titles: list[str], warn: Callable[[str], None]) -> Iterator[tuple[pa.Table, float]]:
        with self.source.open() as stream:
            lines = Lines(self.source.name, stream, _BLOCK_BYTES)
            lines.skip(self.above)
            while block := lines.next_block():
                yield self.parse(block, titles, lines.ends_in_newline, warn), stream.done

    def parse(self, block: Block, titles: list[str], is_whole: bool, warn: Callable[[str], None]) -> pa.Table:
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
                    null_values=_BLANKS,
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
        table = table.append_column(ROW_NUMBER, pa.array(numbers))
        return table if pc.all(is_row).as_py() else table.filter(is_row)


def open_table(source: Source, head: bytes) -> TableFile | None:
    """None unless the file is Parquet, or text with a header of three titles or more."""
    if head.startswith(PARQUET):
        with open_parquet(source) as parquet:
            return TableFile(source, tuple(parquet.schema_arrow.names))
    text = head.decode(detect_encoding(head), errors="replace")
    lines = re.split("\r?\n" if "\n" in text else "\r", text, maxsplit=_TITLE_LINES)
    if "\0" in text or text.lstrip().startswith(("{", "[", "<")):
        return None
    # A title may stand above the header, and rows may hold words too, but never as many.
    readings = [
        (number, mark, _cells(line, mark))
        for number, line in enumerate(lines[:_TITLE_LINES])
        for mark in ",;\t|"
    ]
    number, delimiter, titles = max(readings, key=lambda reading: _count_words(reading[2]))
    below = lines[number + 1 :]
    if _count_words(titles) < 3 or (any(below) and not any(re.search(r"\d", line) for line in below)):
        return None
    decimal_comma = delimiter != "," and bool(
        re.search(r"\d,(\d{1,2}|\d{4,})\b|\b0,\d|\.\d{3},\d", "\n".join(below))
    )
    return TableFile(source, tuple(titles), delimiter, number + 1, decimal_comma)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.replace("\r", "")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _count_words(cells: list[str]) -> int:
    return sum(bool(_WORDY.search(cell)) for cell in cells)
