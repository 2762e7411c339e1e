"""DataFrames enter as Parquet files, so that they are read exactly as a saved table is."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.errors import InputError
from lob.store.staging import scratch_folder


@contextmanager
def as_paths(sources: Sequence[Any], root: Path) -> Iterator[list[Path]]:
    """Frames are saved under the store's `root`, where a cluster's workers can see them."""
    if all(isinstance(source, str | os.PathLike) for source in sources):
        yield [Path(source) for source in sources]
        return
    with scratch_folder(root) as scratch:
        yield [
            Path(source) if isinstance(source, str | os.PathLike) else _save(source, scratch / str(number))
            for number, source in enumerate(sources)
        ]


def _save(frame: Any, folder: Path) -> Path:
    if not (hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "columns")):
        raise InputError(
            f"A {type(frame).__name__} cannot be ingested. Give each path or DataFrame as its own argument."
        )
    try:
        table = pa.table(frame)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"The DataFrame cannot be read: {error!s:.200}. Give each column its own title and one type."
        ) from None
    folder.mkdir()
    pq.write_table(table, path := folder / "DataFrame")
    return path
