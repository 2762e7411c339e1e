"""A file's records, in any encoding."""

from collections.abc import Callable, Generator
from typing import Any

import pyarrow as pa

from lob.base.errors import InputError
from lob.formats.common.sources import Source
from lob.formats.databento.binary import read_dbn
from lob.formats.databento.columns import TEXT_FIELDS, Converter
from lob.formats.databento.header import Header, read_header
from lob.formats.databento.records import Records
from lob.formats.databento.tables import RowBlock, Warn, read_rows
from lob.spec import FileOptions

_ADVICE = "Correct that line, or use the file as Databento delivered it."
_FAULTS = (ValueError, pa.ArrowException)


def read_records(
    source: Source, reading: FileOptions, warn: Warn
) -> Generator[tuple[Records, float], None, None]:
    """Blocks of records, each with the share of the file that has been read."""
    if source.head(3) == b"DBN":
        with source.open() as stream:
            yield from ((records, stream.done) for records in read_dbn(source.name, stream))
        return
    converter, header = Converter(source.name, reading), Header({}, 0)

    def choose(titles: list[str]) -> dict[int, Any]:
        nonlocal header
        header = read_header(source.name, titles)
        return {
            at: pa.string() if name in TEXT_FIELDS else pa.float64() for name, at in header.places.items()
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
