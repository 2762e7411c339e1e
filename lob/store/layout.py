"""Where a stored day lies, and the footer that describes it: days/SYMBOL/DATE_LEVELS.parquet."""

import datetime as dt
import functools
import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.errors import InputError
from lob.day import Day
from lob.instrument import Instrument

# Version 2 added the instrument, breaks, extended hours and the closure. A version 1 day is a US stock's.
FORMAT_VERSION = 2
FOOTER_KEY = b"bookwalk"

_FILE_NAME = re.compile(r"(\d{4}-\d\d-\d\d)_\d+\.parquet")
_PLAIN_SYMBOL = re.compile(r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)$)[A-Z0-9]+")


class DamagedDay(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"The stored file {path} is damaged. Delete it, or ingest that day again.")


def folder_of(root: Path, symbol: str) -> Path:
    """A symbol with punctuation, or one that Windows reserves, is told apart by a hash."""
    if _PLAIN_SYMBOL.fullmatch(symbol):
        return root / symbol
    return root / f"{re.sub('[^A-Z0-9]', '_', symbol)}-{hashlib.sha256(symbol.encode()).hexdigest()[:12]}"


def path_of(root: Path, day: Day) -> Path:
    return folder_of(root, day.symbol) / f"{day.date}_{day.levels}.parquet"


def symbol_folders(root: Path) -> list[Path]:
    return [path for path in _list(root) if not path.name.startswith(".")]


def files_by_date(folder: Path) -> dict[str, list[Path]]:
    """A symbol's files under their ISO dates, in order. A date has one file for each depth."""
    files: dict[str, list[Path]] = {}
    for path in _list(folder):
        if match := _FILE_NAME.fullmatch(path.name):
            files.setdefault(match[1], []).append(path)
    return dict(sorted(files.items()))


def preferred(depths: Iterable[Day]) -> Day:
    """The deepest of one date's versions, passing over excerpts that cover under half of the longest."""
    days = list(depths)
    longest = max(day.close - day.open for day in days)
    return max((day for day in days if 2 * (day.close - day.open) >= longest), key=lambda day: day.levels)


def footer_of(day: Day) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **asdict(day), "date": str(day.date)})


def parse_footer(parquet: pq.ParquetFile, path: Path) -> Day:
    try:
        footer = json.loads(parquet.metadata.metadata[FOOTER_KEY])
        version = int(footer.pop("format_version"))
        if version <= FORMAT_VERSION:
            footer["date"] = dt.date.fromisoformat(footer["date"])
            footer["instrument"] = Instrument(**footer.get("instrument", {"symbol": footer["symbol"]}))
            for key in ("halts", "breaks"):
                footer[key] = tuple((start, end) for start, end in footer.get(key, ()))
            for key in ("extended", "closure"):
                footer[key] = tuple(footer[key]) if footer.get(key) else None
            return Day(**footer)
    except (KeyError, TypeError, ValueError):
        raise DamagedDay(path) from None
    raise InputError(
        f"{path} has store format {version}, and this Bookwalk reads up to {FORMAT_VERSION}. Upgrade it."
    )


def read_day(path: Path) -> Day | None:
    """What the file holds, or None if it is not there."""
    try:
        status = path.stat()
        return _read_day(path, (status.st_ino, status.st_mtime_ns, status.st_size))
    except FileNotFoundError:
        return None
    except (pa.ArrowException, OSError, UnicodeError):
        raise DamagedDay(path) from None


@functools.lru_cache(maxsize=1 << 15)
def _read_day(path: Path, stamp: tuple[int, int, int]) -> Day:
    with pa.OSFile(str(path)) as file:
        return parse_footer(pq.ParquetFile(file), path)


def _list(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the workspace.") from None
