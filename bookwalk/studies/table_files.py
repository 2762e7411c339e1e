"""Write tables as Parquet or as CSV, a piece at a time."""

import io
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.errors import InputError
from lob.base.files import atomic_path

FORMULA_GUARD = r"^([=+\-@\t\r])", r"'\1"
"""The pattern of text that a spreadsheet would run, and its replacement."""

_USERS_TEXT = ("symbol", "strategy", "order_id")


def is_table_name(path: Path) -> bool:
    """Whether it promises a table of any kind, so that JSON in it would mislead."""
    return path.suffix.lower() in (".csv", ".parquet", ".tsv", ".xlsx", ".xls")


def require_json_name(path: Path | None) -> None:
    if path and is_table_name(path):
        raise InputError(f"This is written as JSON, not as a table: end {path.name!r} in .json.")


def require_table_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Tables are written as CSV or Parquet: end {path.name!r} in .csv or .parquet.")


def save_tables(tables: Iterator[pa.Table], path: Path, last_label: str) -> None:
    """The columns up to `last_label` repeat, and are stored as dictionaries."""
    require_table_name(path)
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("wb") as file:
                file.writelines(csv_chunks(tables))
            return
        first = next(tables)
        labels = first.column_names[: first.column_names.index(last_label) + 1]
        with pq.ParquetWriter(draft, first.schema, compression="zstd", use_dictionary=labels) as writer:
            for table in itertools.chain([first], tables):
                writer.write_table(table)


def csv_chunks(tables: Iterable[pa.Table]) -> Iterator[bytes]:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front, and so stays text."""
    import pyarrow.compute as pc
    import pyarrow.csv

    for number, table in enumerate(tables):
        for name in (name for name in _USERS_TEXT if name in table.column_names):
            guarded = pc.replace_substring_regex(table[name], *FORMULA_GUARD)
            table = table.set_column(table.schema.get_field_index(name), name, guarded)
        text = io.BytesIO()
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=number == 0))
        yield text.getvalue()
