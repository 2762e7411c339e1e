"""What a format's reader is asked for, and where it puts what it finds."""

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from lob.base.errors import InputError
from lob.day import PRICE_SCALE
from lob.spec import MAX_LEVELS, FileOptions
from lob.spellings import parse_date, parse_symbol
from lob.store.writer import DayWriter, Draft

# For sources that hold every order, and so have no depth of their own.
DEFAULT_LEVELS = 10

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """The options of one ingest. None keeps every symbol, level or date."""

    symbols: frozenset[str] | None = None
    levels: int | None = None
    date: dt.date | None = None
    reading: FileOptions = field(default_factory=FileOptions)

    @classmethod
    def parse(
        cls, symbols: Iterable[str] | str | None, levels: int | None, date: object, reading: FileOptions
    ) -> Self:
        if levels is not None and not 1 <= levels <= MAX_LEVELS:
            raise InputError(f"levels must be from 1 to {MAX_LEVELS}, not {levels}.")
        names = symbols.split(",") if isinstance(symbols, str) else symbols or ()
        chosen = frozenset(parse_symbol(name) for name in names if name.strip())
        return cls(chosen or None, levels, parse_date(date) if date else None, reading)


class Intake:
    """One reader's drafts and findings. They count only if the reader returns without raising.

    `seen` and `dates` are what the file holds, asked for or not. A reader sets `named_by_user` if the file
    has no symbol, and `--symbols` gave it one.
    """

    def __init__(
        self, folder: Path, request: Request, progress: Callable[[float], None] = lambda done: None
    ) -> None:
        self.folder, self.progress = folder, progress
        self.symbols, self.levels, self.date = request.symbols, request.levels, request.date
        self.reading = request.reading
        self.named_by_user = False
        self.dates: set[dt.date] = set()
        self.warnings: list[str] = []
        self.failures: list[str] = []
        self.counts: Counter[str] = Counter()
        self.seen: set[str] = set()
        self._writers: list[DayWriter] = []
        self._numbers = itertools.count()

    def writer(self, symbol: str, date: dt.date, levels: int, price_scale: int = PRICE_SCALE) -> DayWriter:
        """A writer for one symbol-day. It is abandoned unless its `finish` is called."""
        path = self.folder / f"{next(self._numbers)}.parquet"
        writer = DayWriter(path, parse_symbol(symbol), date, levels, price_scale)
        self._writers.append(writer)
        return writer

    def wants(self, symbol: str, venue: str) -> bool:
        """Whether the user asked for every symbol, or for this one with or without its venue."""
        return not self.symbols or not self.symbols.isdisjoint({symbol, f"{symbol}@{venue}"})

    def levels_to_keep(self, file: str, held: int) -> int:
        """Of the levels that a file holds. Warns if the user asked for more."""
        if self.levels and self.levels > held:
            self.warn(f"{file} has only {held} of the {self.levels} levels asked for.")
        return min(self.levels or held, held)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def fail(self, text: str) -> None:
        """Report one bad day of a file whose other days can be stored."""
        self.failures.append(text)

    def count(self, name: str, number: int) -> None:
        """Add to an integrity count, such as unknown_orders or crossed_states."""
        self.counts[name] += int(number)

    def saw(self, symbols: Iterable[str]) -> None:
        """Note the symbols that the file holds, asked for or not."""
        self.seen.update(symbols)

    @property
    def drafts(self) -> list[Draft]:
        return [writer.draft for writer in self._writers if writer.draft]
