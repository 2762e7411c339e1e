"""Open a log as CSV, Excel, Parquet, JSON or FIX. Its content decides which, and not its name."""

import csv
import datetime as dt
import io
import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bookwalk.analysis.logs.fix import fix_sheet, is_fix
from bookwalk.analysis.logs.sheet import HEADER_SEARCH, Rows, Sheet, best_header, frame_sheet, grid_sheet
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.base.sources import Source

MAX_LOG_BYTES = 512 << 20
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TOO_LARGE = f"The log unpacks to over {MAX_LOG_BYTES >> 20} MB. Split it by month or by symbol."


def open_sheet(path: Path, spec: AnalysisSpec) -> Sheet:
    raw = _read(Source(path.name, path))
    if raw.startswith(_ZIP) and (member := _only_member(raw)):
        raw = _read(Source(path.name, path, member))
    if raw.startswith(b"PAR1"):
        return _parquet(raw)
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        return _excel(raw, spec.columns)
    text, encoding = _decode(raw)
    if is_fix(text):
        return fix_sheet(text, [*spec.by, *(name for names in spec.columns.values() for name in names)])
    if re.match(r'\s*(\{|\[\s*[\[\]{"])', text):
        return frame_sheet("JSON", _json(text), "record")
    return _delimited(text, encoding, spec.columns)


def _read(source: Source) -> bytes:
    pieces: list[bytes] = []
    with source.open() as stream:
        while piece := stream.read(1 << 20):
            pieces.append(piece)
            if stream.position > MAX_LOG_BYTES:
                raise InputError(_TOO_LARGE)
    return b"".join(pieces)


def _only_member(raw: bytes) -> zipfile.ZipInfo | None:
    """The log in a zip file, or None if the file is itself a workbook."""
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("The log is a damaged workbook or zip file. Save or download it again.") from None
    if sum(member.file_size for member in members) > MAX_LOG_BYTES:
        raise InputError(_TOO_LARGE)
    if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
        return None
    files = [each for each in members if not each.is_dir() and not each.filename.startswith("__MACOSX")]
    if len(files) != 1:
        raise InputError(
            f"The log is a zip of {len(files)} files. Unpack it, and give the one with the fills."
        )
    return files[0]


def _decode(raw: bytes) -> tuple[str, str]:
    """Times and numbers are ASCII in every code page, so a wrong guess at one can spoil only a label."""
    try:
        text, note = raw.decode(detect_encoding(raw)), ""
    except UnicodeDecodeError:
        text, note = raw.decode(errors="replace"), ", with bytes that are not UTF-8"
        if sum(char > "\x7f" for char in text[:100_000]) < 2 * text.count("\ufffd", 0, 100_000) + 1:
            text, note = raw.decode("cp1252", "replace"), ", read as Windows-1252 since it is not UTF-8"
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("The log is not CSV, Excel, Parquet, JSON or FIX. Export it as one of those.")
    return text, note


def _delimited(text: str, encoding: str, given: Mapping[str, list[str]]) -> Sheet:
    def rows(separator: str, most: int | None = None) -> Rows:
        reader = csv.reader(lines[:most], delimiter=separator, skipinitialspace=True, strict=False)
        try:
            return [(reader.line_num, tuple(cells)) for cells in reader]
        except csv.Error as error:
            raise InputError(f"The log's row {reader.line_num} is not CSV ({error}). Correct it.") from None

    def merit(separator: str) -> tuple[int, int]:
        head = rows(separator, HEADER_SEARCH)
        return best_header(head, given)[0], sum(len(cells) for _, cells in head)

    lines = io.StringIO(text, newline=None).readlines()
    separator = max(SEPARATORS, key=merit)
    found = rows(separator)
    for number, cells in found if len(found) < len(lines) else ():
        if any("\n" in cell and cell.count(separator) > 3 for cell in cells):
            raise InputError(f"A quote is never closed in the log, at or before row {number}. Correct it.")
    return grid_sheet(f"CSV with {SEPARATORS[separator]}{encoding}", found, given)


def _excel(raw: bytes, given: Mapping[str, list[str]]) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        grids = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"The log's workbook cannot be read ({error}). Save it again, or as CSV.") from None
    sheets = [[(n, [_cell(c) for c in row]) for n, row in enumerate(grid, 1)] for grid in grids.values()]
    scores = [best_header(rows, given)[0] for rows in sheets]
    best = [number for number, score in enumerate(scores) if score == max(scores)]
    if len(best) > 1 and max(scores) > 3:
        raise InputError(
            f"Sheets {' and '.join(str(number + 1) for number in best)} of the log's workbook look alike. "
            "Put all the fills on one sheet, or save each as its own file."
        )
    return grid_sheet(f"Excel, sheet {best[0] + 1} of {len(sheets)}", sheets[best[0]], given)


def _cell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _parquet(raw: bytes) -> Sheet:
    import pyarrow as pa

    try:
        # Arrow's types keep an id whole where a column has gaps.
        return frame_sheet("Parquet", pd.read_parquet(io.BytesIO(raw), dtype_backend="pyarrow"))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"The log's Parquet cannot be read ({error}). Write it again.") from None


def _json(text: str) -> pd.DataFrame:
    """A list of records, perhaps inside an object; a record a line; or columns, as pandas writes them."""
    decoder, documents, place = json.JSONDecoder(), [], 0
    following = re.compile(r"\S")
    try:
        while start := following.search(text, place):
            document, place = decoder.raw_decode(text, start.start())
            documents.append(document)
        return pd.json_normalize(_records(documents[0]) if len(documents) == 1 else _joined(documents))
    except json.JSONDecodeError as error:
        raise InputError(f"The log's line {error.lineno} is not JSON ({error.msg}). Correct it.") from None
    except (RecursionError, TypeError, ValueError):
        raise InputError("The log's JSON is not a list of fills. Give an object for each fill.") from None


def _joined(documents: list[Any]) -> list[dict[str, Any]]:
    return [record for each in documents for record in (each if isinstance(each, list) else [each])]


def _records(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, list):
        if not all(isinstance(record, dict) for record in document):
            raise TypeError
        return document
    values = list(document.values())
    if {"columns", "data"} <= set(document):
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    lists = [each for each in values if isinstance(each, list) and each and isinstance(each[0], dict)]
    if lists:
        return _records(max(lists, key=len))
    if values and all(isinstance(each, dict | list) for each in values):
        if len(values) == 1:
            return _records(values[0])
        table = pd.DataFrame(document, dtype=object)
        by_column = best_header([(0, list(document))], {})[0] >= best_header([(0, list(table.index))], {})[0]
        return [
            {str(k): v for k, v in row.items()}
            for row in (table if by_column else table.T).to_dict("records")
        ]
    return [document]
