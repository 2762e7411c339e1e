"""The store as its users see it: the catalog of days, with the ways in and out."""

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lob.base.progress import Progress, silent
from lob.day import Day
from lob.ingest.result import Ingested
from lob.spec import FileOptions
from lob.store.catalog import Catalog
from lob.store.layout import path_of

if TYPE_CHECKING:
    import pandas as pd


class Store(Catalog):
    """Market data by symbol and trading date. Threads and processes can share one.

    Args:
        home: The workspace's folder. Default: `BOOKWALK_HOME`, else `~/.bookwalk`.
    """

    def ingest(
        self,
        *paths: "str | os.PathLike[str] | pd.DataFrame",
        symbols: Iterable[str] | str | None = None,
        levels: int | None = None,
        date: dt.date | str | None = None,
        cluster: str | None = None,
        progress: Progress = silent,
        **reading: Any,
    ) -> Ingested:
        """Store the days in these files, whatever their format.

        A bad day is listed in the result's `failures`. No good day at all is an `InputError`.

        Args:
            *paths: Files, archives and folders; or a DataFrame of snapshots, and perhaps one of trades.
            symbols: The symbols to keep. Default: all in the files.
            levels: The most book levels to keep.
            date: The trading date, for files whose names have none.
            cluster: A Dask scheduler's address, to read the files there.
            progress: Called with the stage and the share done, from 0 to 1.
            **reading: The fields of `FileOptions`: what the files do not say, such as `timezone`.
        """
        from lob.formats.common.intake import Request
        from lob.ingest.batch import ingest_paths
        from lob.ingest.discovery import as_paths

        request = Request.parse(symbols, levels, date, FileOptions.parse(reading))
        with as_paths(paths, self._root) as files:
            return ingest_paths(self._root, files, request, cluster, progress)

    def export(self, day: Day, folder: str | os.PathLike[str]) -> tuple[Path, Path]:
        """Write a day as a LOBSTER pair, and return the message file and the orderbook file.

        Args:
            day: One of `days()`.
            folder: Where to write.
        """
        from lob.formats.lobster.export import export_day
        from lob.store.reader import read_chunks

        return export_day(
            day, read_chunks(path_of(self._root, day), day, day.levels), Path(folder).expanduser()
        )
