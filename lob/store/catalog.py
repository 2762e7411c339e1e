"""The store as its users see it."""

import datetime as dt
import difflib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from lob.base.errors import InputError
from lob.base.files import workspace
from lob.base.progress import Progress, silent
from lob.day import Day, Events
from lob.spec import parse_date, parse_symbol
from lob.store.layout import files_by_date, folder_of, path_of, preferred, read_day, symbol_folders

if TYPE_CHECKING:
    from lob.ingest.result import Ingested

_LISTED_SYMBOLS = 30


class Store:
    """Market data by symbol and date. Its only state is its folder, so threads and processes can share it.

    Methods import what they need, so that listing days does not load the compiler.
    """

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        self.home = workspace(home)
        self._root = self.home / "days"

    def __repr__(self) -> str:
        return f"Store({str(self.home)!r})"

    def ingest(
        self,
        *paths: str | os.PathLike[str],
        symbols: Iterable[str] | str | None = None,
        levels: int | None = None,
        date: dt.date | str | None = None,
        cluster: str | None = None,
        progress: Progress = silent,
    ) -> "Ingested":
        """Store the days in these files, archives and folders, whatever their format.

        `symbols` picks some of those in the files, `levels` is the most to keep, and `date` is for files
        whose names have none. A bad day is listed in `failures`; no good day at all is an InputError.
        """
        from lob.ingest.batch import ingest_paths
        from lob.ingest.intake import Request

        request = Request.parse(symbols, levels, date)
        return ingest_paths(self._root, [Path(path) for path in paths], request, cluster, progress)

    def days(
        self,
        symbol: str | None = None,
        from_: dt.date | str | None = None,
        to: dt.date | str | None = None,
        levels: int | None = None,
    ) -> list[Day]:
        """The stored days from `from_` to `to` inclusive, by symbol and date.

        Of a date kept at several depths, one with at least `levels` levels is chosen, if there is one.
        """
        first = str(parse_date(from_) if from_ else dt.date.min)
        last = str(parse_date(to) if to else dt.date.max)
        if symbol is None:
            days = [
                day for folder in symbol_folders(self._root) for day in _days_in(folder, first, last, levels)
            ]
            return sorted(days, key=lambda day: (day.symbol, day.date))
        symbol = parse_symbol(symbol)
        folder = folder_of(self._root, symbol)
        if days := _days_in(folder, first, last, levels):
            return days
        dates = list(files_by_date(folder))
        if not dates:
            raise InputError(self._unknown(symbol))
        wanted = f"from {first}" * bool(from_) + " " * bool(from_ and to) + f"up to {last}" * bool(to)
        held = ", ".join(dates) if len(dates) <= 5 else f"{len(dates)} days from {dates[0]} to {dates[-1]}"
        raise InputError(
            f"{symbol} has no stored day {f'on {first}' if first == last else wanted}. "
            f"The store holds {held}. Choose from those, or ingest more."
        )

    def read(self, day: Day, levels: int | None = None) -> Iterator[Events]:
        """The day's events in chunks of bounded size, with the first `levels` levels (default: all)."""
        from lob.store.reader import read_chunks

        return read_chunks(path_of(self._root, day), day, _depth(day, levels))

    def load(self, day: Day, levels: int | None = None) -> Events:
        """The whole day in memory: 48 bytes an event, and 32 more for each level."""
        from lob.store.reader import read_whole

        return read_whole(path_of(self._root, day), day, _depth(day, levels))

    def export(self, day: Day, folder: str | os.PathLike[str]) -> tuple[Path, Path]:
        """Write the day as a LOBSTER pair. Returns the message file and the orderbook file."""
        from lob.lobster.export import export_day

        return export_day(day, self.read(day), Path(folder).expanduser())

    def delete(self, day: Day) -> None:
        """Remove this symbol's date, at every depth."""
        from lob.store.staging import store_lock

        with store_lock(self._root):
            for path in files_by_date(folder_of(self._root, day.symbol)).get(str(day.date), []):
                path.unlink()

    def _unknown(self, symbol: str) -> str:
        known = []
        for folder in symbol_folders(self._root):
            for date in list(files_by_date(folder))[:1]:
                known += [day.symbol for day in _days_in(folder, date, date)]
        if not known:
            return f"{symbol} is not stored: the store is empty. Ingest some data first."
        return (
            f"{symbol} is not stored. The store holds {list_symbols(known, symbol)}. Use one, or ingest it."
        )


def list_symbols(known: Iterable[str], near: str) -> str:
    """All of a short list; of a long one, those most like `near` first."""
    symbols = sorted(known)
    if len(symbols) <= _LISTED_SYMBOLS:
        return ", ".join(symbols)
    shown = list(dict.fromkeys(difflib.get_close_matches(near, symbols, n=5) + symbols))[:_LISTED_SYMBOLS]
    return f"{', '.join(shown)} and {len(symbols) - len(shown):,} more"


def _days_in(folder: Path, first: str, last: str, levels: int | None = None) -> list[Day]:
    days = []
    for date, paths in files_by_date(folder).items():
        if first <= date <= last and (depths := [day for path in paths if (day := read_day(path))]):
            days.append(preferred([day for day in depths if day.levels >= (levels or 0)] or depths))
    return days


def _depth(day: Day, levels: int | None) -> int:
    if levels is not None and not 1 <= levels <= day.levels:
        raise InputError(
            f"{day.symbol} {day.date} is stored with {day.levels} level{'s' * (day.levels > 1)}, so {levels} "
            f"cannot be read. Ask for {'1 to ' * (day.levels > 1)}{day.levels}, or ingest deeper data."
        )
    return levels or day.levels
