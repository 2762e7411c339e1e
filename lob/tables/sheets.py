"""Hold a table whole: CSV with rows of any length, Excel, Parquet, JSON or a DataFrame."""

import csv
import datetime as dt
import io
import json
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.tables.columns import InputColumn
from lob.tables.files import Container, Decoded, container_of, decode_whole, open_parquet, read_whole
from lob.tables.headers import (
    DELIMITERS,
    FEWEST_TITLES,
    CountTitles,
    HeaderRow,
    find_delimiter,
    find_header,
    fold,
)

MAX_SHEET_BYTES = 512 << 20

Rows = Sequence[tuple[int, Sequence[str]]]
"""Each row's number in its file, and its cells."""

_HEADER_WITHIN = 200
_LONGEST_NAME = 200


@dataclass
class Sheet:
    """A table's cells, before any of them is understood.

    Attributes:
        name: What errors call the file, as "The log".
        layout: What kind of file it was, as "CSV with commas".
        cells: Indexed by the number of each `row_word`.
        left_out: How many other rows there were, by the reason.
        delimiter: That of a CSV.
        doubtful_encoding: Whether labels may be garbled.
    """

    name: str
    layout: str
    cells: pd.DataFrame
    row_word: str = "row"
    left_out: Counter[str] = field(default_factory=Counter)
    delimiter: str | None = None
    doubtful_encoding: bool = False

    def fault(self, row: Any, title: str, problem: str) -> InputError:
        value = str(self.cells[title].loc[row])
        return InputError(
            f"{self.name}'s {self.row_word} {row}, column {title!r:.60}: {value!r:.60} {problem}"
        )

    def column(self, title: str) -> InputColumn:
        """A column as text, to read times or sides from."""
        return self._column(title, pa.array(self.names(title), pa.string()))

    def number_column(self, title: str) -> InputColumn:
        """A column to read numbers from. Those that the file holds as numbers stay so."""
        values = self.cells[title]
        if values.dtype.kind not in "iuf":
            return self._column(title, pa.array(self.text(title), pa.string()))
        is_short = values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 8) == 4
        return self._column(title, pa.array(values.to_numpy("f4" if is_short else "f8", na_value=np.nan)))

    def text(self, title: str) -> "pd.Series[str]":
        """A column as trimmed text, blank where it is missing."""
        values = self.cells[title]
        return values.astype(str).where(values.notna(), "").str.strip()

    def names(self, title: str) -> "pd.Series[str]":
        """The same for ids and labels, where pandas may have written 17 as 17.0."""
        return self.text(title).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).str.slice(0, _LONGEST_NAME)

    def ids(self, title: str) -> "pd.Series[str]":
        ids = self.names(title)
        if (rounded := ids.str.fullmatch(r"\d\.\d+[Ee]\+\d\d")).any():
            raise self.fault(
                rounded.idxmax(),
                title,
                "is an id that was rounded as a number, so different ids may have become one. Use the file "
                "as it was exported, with its ids as text.",
            )
        return ids

    def drop(self, rows: "pd.Series[bool]", reason: str) -> None:
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self.cells = self.cells[~rows]

    def _column(self, title: str, cells: pa.Array | pa.ChunkedArray) -> InputColumn:
        rows = self.cells.index
        whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        return InputColumn(title, whole, lambda place, problem: self.fault(rows[place], title, problem))


@dataclass
class SheetReader:
    """Opens one kind of table. A subclass can take over from the text, or from the rows.

    `name` is what errors call the file, as "The log", and `contents` what its rows are, as "fills".
    """

    name: str
    contents: str
    count_titles: CountTitles

    def read(self, path: Path) -> Sheet:
        source = Source(path.name, path)
        content = read_whole(source, MAX_SHEET_BYTES, self._too_large)
        if container_of(content) is Container.ZIP and (member := self._only_member(content)):
            source = replace(source, member=member)
            content = read_whole(source, MAX_SHEET_BYTES, self._too_large)
        container = container_of(content)
        if container is Container.PARQUET:
            return self._parquet(source)
        if container in (Container.ZIP, Container.OLD_EXCEL):
            return self._excel(content)
        if container is Container.BINARY:
            raise InputError(f"{self.name} is not text, Excel or Parquet. Export it as one of those.")
        return self.from_text(container, decode_whole(content, self.name))

    def from_text(self, container: Container, decoded: Decoded) -> Sheet:
        if container is Container.JSON:
            return self.from_frame("JSON", self._json(decoded.text), "record")
        lines = io.StringIO(decoded.text, newline=None).readlines()
        delimiter, _ = find_delimiter(lines[:_HEADER_WITHIN], self.count_titles)
        layout = ", ".join(filter(None, (f"CSV with {DELIMITERS[delimiter]}", decoded.doubt)))
        sheet = self.from_rows(layout, self._csv(lines, delimiter))
        return replace(sheet, delimiter=delimiter, doubtful_encoding=bool(decoded.doubt))

    def from_rows(self, layout: str, rows: Rows) -> Sheet:
        """The table under the header, which may come after a title and may be repeated further down."""
        rows = [(number, cells) for number, cells in rows if any(cells)]
        if not rows:
            raise InputError(f"{self.name} is empty. Export it again.")
        place = self._header(rows).place
        first, header = rows[place]
        body = [row for row in rows[place + 1 :] if row[1] != header]
        for number, cells in body:
            if len(cells) > len(header) and "".join(cells[len(header) :]).strip():
                raise InputError(
                    f"{self.name}'s row {number} has {len(cells)} cells, but the header in row {first} has "
                    f"{len(header)}. Put quotes round any value that holds the separator, or remove the row."
                )
        others = Counter({"titles or repeated headers": len(rows) - len(body) - 1})
        return Sheet(self.name, layout, rows_as_frame(header, body), left_out=+others)

    def from_frame(self, layout: str, frame: pd.DataFrame, row_word: str = "row") -> Sheet:
        """A named index, or one of times, is a column like the others. Rows count from 1."""
        if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
            frame = frame.rename_axis("ts")
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        cells = frame.reset_index(named) if named else frame
        cells = cells.set_axis(_distinct_titles([str(name) for name in cells.columns]), axis=1)
        return Sheet(self.name, layout, cells.set_axis(range(1, len(cells) + 1)), row_word)

    @property
    def _too_large(self) -> str:
        return f"{self.name} unpacks to over {MAX_SHEET_BYTES >> 20} MB. Split it by month or by symbol."

    def _header(self, rows: Rows) -> HeaderRow:
        return find_header([cells for _, cells in rows[:_HEADER_WITHIN]], self.count_titles)

    def _only_member(self, content: bytes) -> zipfile.ZipInfo | None:
        """The one file in a zip file, or None if that is itself a workbook."""
        try:
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(
                f"{self.name} is a damaged workbook or zip file. Save or download it again."
            ) from None
        if sum(member.file_size for member in members) > MAX_SHEET_BYTES:
            raise InputError(self._too_large)
        if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
            return None
        files = [each for each in members if not each.is_dir() and not each.filename.startswith("__MACOSX")]
        if len(files) != 1:
            raise InputError(
                f"{self.name} is a zip of {len(files)} files. Unpack it, and give the one with the "
                f"{self.contents}."
            )
        return files[0]

    def _csv(self, lines: Sequence[str], delimiter: str) -> Rows:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, tuple(cells)) for cells in reader]
        except csv.Error as error:
            raise InputError(
                f"{self.name}'s row {reader.line_num} is not CSV ({error}). Correct it."
            ) from None
        for number, cells in rows if len(rows) < len(lines) else ():
            if any("\n" in cell and cell.count(delimiter) > 3 for cell in cells):
                raise InputError(
                    f"{self.name} has a quote that is never closed, at or before row {number}. Correct it."
                )
        return rows

    def _excel(self, content: bytes) -> Sheet:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            grids = [book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names]
        except CalamineError as error:
            raise InputError(
                f"{self.name}'s workbook cannot be read ({error}). Save it again, or as CSV."
            ) from None
        sheets = [[(n, [_cell_text(c) for c in row]) for n, row in enumerate(grid, 1)] for grid in grids]
        counts = [self._header(rows).titles for rows in sheets]
        best = [number for number, count in enumerate(counts) if count == max(counts)]
        if len(best) > 1 and max(counts) > FEWEST_TITLES:
            raise InputError(
                f"{self.name}'s sheets {' and '.join(str(number + 1) for number in best)} look alike. Put "
                f"all the {self.contents} on one sheet, or save each as its own file."
            )
        return self.from_rows(f"Excel, sheet {best[0] + 1} of {len(sheets)}", sheets[best[0]])

    def _parquet(self, source: Source) -> Sheet:
        with open_parquet(replace(source, name=self.name)) as parquet:
            table = parquet.read()
        try:
            # Arrow's types keep an id whole where a column has gaps.
            return self.from_frame("Parquet", table.to_pandas(types_mapper=pd.ArrowDtype))
        except (pa.ArrowException, ValueError) as error:
            raise InputError(f"{self.name}'s Parquet cannot be read ({error}). Write it again.") from None

    def _json(self, text: str) -> pd.DataFrame:
        """A list of records, perhaps inside an object; a record a line; or columns, as pandas writes them."""
        decoder, documents, place = json.JSONDecoder(), [], 0
        following = re.compile(r"\S")
        try:
            while start := following.search(text, place):
                document, place = decoder.raw_decode(text, start.start())
                documents.append(document)
            return pd.json_normalize(
                self._records(documents[0]) if len(documents) == 1 else _joined(documents)
            )
        except json.JSONDecodeError as error:
            raise InputError(
                f"{self.name}'s line {error.lineno} is not JSON ({error.msg}). Correct it."
            ) from None
        except (RecursionError, TypeError, ValueError):
            raise InputError(
                f"{self.name}'s JSON is not a list of {self.contents}. Give an object for each."
            ) from None

    def _records(self, document: Any) -> list[dict[str, Any]]:
        if isinstance(document, list):
            if not all(isinstance(record, dict) for record in document):
                raise TypeError
            return document
        values = list(document.values())
        if {"columns", "data"} <= set(document):
            return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
        lists = [each for each in values if isinstance(each, list) and each and isinstance(each[0], dict)]
        if lists:
            return self._records(max(lists, key=len))
        if values and all(isinstance(each, dict | list) for each in values):
            if len(values) == 1:
                return self._records(values[0])
            table = pd.DataFrame(document, dtype=object)
            by_column = self.count_titles(list(document)) >= self.count_titles(list(map(str, table.index)))
            return [
                {str(k): v for k, v in row.items()}
                for row in (table if by_column else table.T).to_dict("records")
            ]
        return [document]


def rows_as_frame(header: Sequence[str], body: Rows) -> pd.DataFrame:
    """Each row is cut or padded to the header's width."""
    width = len(header)
    cells = [row if len(row) == width else [*row[:width], *[""] * (width - len(row))] for _, row in body]
    return pd.DataFrame(cells, [number for number, _ in body], _distinct_titles(header), dtype=str)


def _distinct_titles(header: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    titles = []
    for title in header:
        seen[key := fold(title) or title.strip()] += 1
        titles.append(title.strip() + f" #{seen[key]}" * (seen[key] > 1))
    return titles


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _joined(documents: list[Any]) -> list[dict[str, Any]]:
    return [record for each in documents for record in (each if isinstance(each, list) else [each])]
