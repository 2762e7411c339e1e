"""List, read and delete stored days."""

import datetime as dt
import difflib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from lob.base.errors import InputError
from lob.base.files import workspace
from lob.day import SECOND, Day, Events
from lob.spellings import parse_date, parse_moment, parse_symbol
from lob.store.layout import files_by_date, folder_of, path_of, preferred, read_day, symbol_folders

_LISTED_SYMBOLS = 30
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Catalog:
    """The days in a workspace. Its only state is its folder, so threads and processes can share it.

    Methods import what they need, so that listing days does not load the compiler.
    """

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        self.home = workspace(home)
        self._root = self.home / "days"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.home)!r})"

    def days(
        self,
        symbol: str | None = None,
        from_: dt.date | str | None = None,
        to: dt.date | str | None = None,
        levels: int | None = None,
    ) -> list[Day]:
        """The stored days from `from_` to `to` inclusive, by symbol and date.

        Args:
            symbol: The symbol to list. Default: every symbol.
            from_: The first trading date. Default: the first stored.
            to: The last trading date. Default: the last stored.
            levels: Of a date kept at several depths, prefer one with at least this many levels.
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
        raise InputError(_no_such_day(symbol, f"on {first}" if first == last else wanted, dates))

    def locate(self, symbol: str, moment: str, levels: int | None = None) -> tuple[Day, int]:
        """The day that a moment belongs to, and the time on that day's clock, in nanoseconds.

        Args:
            symbol: A stored symbol.
            moment: As 2012-06-21T10:00:00 in the instrument's zone, or with Z or an offset.
            levels: As in `days`.
        """
        date, time, offset = parse_moment(moment)
        days = self.days(symbol, levels=levels)
        whole, fraction = divmod(time, SECOND)
        zone = (
            ZoneInfo(days[-1].instrument.timezone) if offset is None else dt.timezone(dt.timedelta(0, offset))
        )
        clock = dt.datetime.combine(date, dt.time(), zone) + dt.timedelta(seconds=whole)
        instant = round((clock - _EPOCH).total_seconds()) * SECOND + fraction
        for day in days:
            if (found := day.from_utc(instant)) is not None:
                return day, found
        raise InputError(
            _no_such_day(days[0].symbol, f"that holds {moment}", [str(day.date) for day in days])
        )

    def read(self, day: Day, levels: int | None = None) -> Iterator[Events]:
        """The day's events, in chunks of bounded size. Each book shows the trades up to its time.

        Args:
            day: One of `days()`.
            levels: How many levels of each book to rebuild. Default: all.
        """
        from lob.store.reader import replay_chunks

        return replay_chunks(path_of(self._root, day), day, _depth(day, levels))

    def load(self, day: Day, levels: int | None = None) -> Events:
        """The whole day in memory: 48 bytes an event, and 32 more for each level.

        Args:
            day: One of `days()`.
            levels: How many levels of each book to rebuild. Default: all.
        """
        from lob.store.reader import replay_whole

        return replay_whole(path_of(self._root, day), day, _depth(day, levels))

    def delete(self, day: Day) -> None:
        """Remove a symbol's date, at every depth.

        Args:
            day: One of `days()`.
        """
        from lob.store.cache import forget
        from lob.store.staging import store_lock

        forget(self.home, day)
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


def _no_such_day(symbol: str, wanted: str, dates: list[str]) -> str:
    held = ", ".join(dates) if len(dates) <= 5 else f"{len(dates)} days from {dates[0]} to {dates[-1]}"
    return f"{symbol} has no stored day {wanted}. The store holds {held}. Choose from those, or ingest more."


def _depth(day: Day, levels: int | None) -> int:
    if levels is not None and not 1 <= levels <= day.levels:
        raise InputError(
            f"{day.symbol} {day.date} is stored with {day.levels} level{'s' * (day.levels > 1)}, so {levels} "
            f"cannot be read. Ask for {'1 to ' * (day.levels > 1)}{day.levels}, or ingest deeper data."
        )
    return levels or day.levels
