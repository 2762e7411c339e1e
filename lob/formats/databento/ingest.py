"""Split an MBP-10 file into books, one for each instrument, venue and New York date, and store them."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from lob.base.arrays import Ints
from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.day import PRICE_SCALE, SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.sources import Source
from lob.formats.databento.binary import read_dbn
from lob.formats.databento.book import Book
from lob.formats.databento.records import LEVELS, Records, venue_of
from lob.formats.databento.text import read_csv
from lob.hours import END_OF_DAY
from lob.spellings import parse_symbol
from lob.store.catalog import list_symbols

_NEW_YORK = ZoneInfo("America/New_York")
_EPOCH = dt.date(1970, 1, 1)
_HOUR = 3600 * SECOND
_YEAR_2000, _YEAR_2100 = 946_684_800 * SECOND, 4_102_444_800 * SECOND
_SNAPSHOT = 32
_TITLE_LINES = 10
_NASDAQ = "XNAS"


class _Key(NamedTuple):
    day: int
    publisher: int
    instrument: int


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is Databento's: DBN, CSV or JSON lines, of any schema."""
    if head[:3] == b"DBN" and b"\0" < head[3:4] < b"\t":
        return True
    lines = head.decode(detect_encoding(head), errors="replace").splitlines()[:_TITLE_LINES]
    return any(
        recognises_columns(words) and len(words) > 6
        for words in (re.findall(r"\w+", line[:8000]) for line in lines)
    )


def recognises_columns(titles: Iterable[str]) -> bool:
    """Whether a table, such as a Parquet file, holds Databento's records and not just their books."""
    names = {title.strip().lower() for title in titles}
    return bool(names & {"ts_event", "ts_recv"} and names & {"action", "rtype", "instrument_id"})


def ingest_databento(source: Source, intake: Intake) -> None:
    split = _Split(source, intake, scales=None)
    split.read()
    finer = {key: book.scale for key, book in split.books.items() if book.scale != PRICE_SCALE}
    if finer:
        # Rare enough that a second pass beats holding every day back until its scale is known.
        again = _Split(source, intake, finer)
        again.read()
        split.books = {key: book for key, book in split.books.items() if key not in finer} | again.books
    split.finish()


class _Split:
    def __init__(self, source: Source, intake: Intake, scales: dict[_Key, int] | None) -> None:
        self._source, self._intake, self._scales = source, intake, scales
        self.books: dict[_Key, Book] = {}
        self._symbols: dict[_Key, str] = {}
        self._unnamed: set[int] = set()
        self._in_time_order, self._last_received, self._last_time = True, 0, 0

    def read(self) -> None:
        name, binary = self._source.name, self._source.head(3) == b"DBN"
        with self._source.open() as stream:
            for records in read_dbn(name, stream) if binary else read_csv(name, stream, self._intake.warn):
                self._add(records)
                self._intake.progress(stream.done)
        if not self._symbols:
            raise InputError(f"{name} holds no MBP-10 records. Check the download.")

    def _add(self, records: Records) -> None:
        fields = records.fields
        # A snapshot keeps the time of the book's last change, which may be days old.
        own_time = (fields["ts_event"] > 0) & (fields["flags"] & _SNAPSHOT == 0)
        stamps = np.where(own_time, fields["ts_event"], fields["ts_recv"])
        if (bad := (stamps < _YEAR_2000) | (stamps > _YEAR_2100)).any():
            raise InputError(
                f"{records.where(int(bad.argmax()))}: the time is missing, or is not nanoseconds since 1970. "
                "Use the file as Databento delivered it."
            )
        local = _new_york(stamps)
        received = fields["ts_recv"]
        self._in_time_order &= bool((np.diff(received, prepend=self._last_received) > -SECOND).all())
        self._last_received, self._last_time = int(received[-1]), int(local[-1])
        keys = np.stack([local // END_OF_DAY, fields["publisher_id"], fields["instrument_id"]])
        order = np.lexsort(keys)
        for rows in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
            key = _Key(*keys[:, rows[0]].tolist())
            if key not in self._symbols:
                self._open(key, records, rows[0])
            self._check_symbol(key, records, rows)
            if book := self.books.get(key):
                try:
                    book.add(records, rows, local[rows] % END_OF_DAY)
                except InputError as error:
                    self._intake.fail(f"{book.writer.symbol} {book.hours.date} was not stored. {error}")
                    del self.books[key]

    def _open(self, key: _Key, records: Records, row: int) -> None:
        intake, date = self._intake, _EPOCH + dt.timedelta(key.day)
        name = (records.symbol_of(row) or "").strip()
        try:
            symbol = self._symbols[key] = parse_symbol(name or self._name_by_id(key.instrument))
        except InputError as error:
            raise InputError(f"{records.where(row)}: {error}") from None
        chosen = not intake.symbols or intake.symbols & {symbol, f"{symbol}@{venue_of(key.publisher)}"}
        if chosen and intake.date in (None, date) and (self._scales is None or key in self._scales):
            scale = self._scales[key] if self._scales else PRICE_SCALE
            self.books[key] = Book(
                intake.writer(symbol, date, min(intake.levels or LEVELS, LEVELS), scale), date
            )

    def _check_symbol(self, key: _Key, records: Records, rows: Ints) -> None:
        """Two symbols under one instrument id would be merged into one book."""
        if records.symbol_codes is None:
            return
        for row in rows[np.sort(np.unique(records.symbol_codes[rows], return_index=True)[1])]:
            if (symbol := records.symbol_of(row)) and symbol != self._symbols[key]:
                raise InputError(
                    f"{records.where(row)}: instrument {key.instrument} is {symbol!r:.80} here, but was "
                    f"{self._symbols[key]}. The file is cut or edited: download it again."
                )

    def _name_by_id(self, instrument: int) -> str:
        """The one symbol that the user gave names the file's one instrument. Else its number must do."""
        self._unnamed.add(instrument)
        given = [symbol for symbol in self._intake.symbols or () if not symbol.partition("@")[0].isdecimal()]
        if not given:
            return str(instrument)
        if len(given) > 1 or len(self._unnamed) > 1:
            raise InputError(
                "the file has no symbols, and they cannot be matched to its instruments. Download it with "
                "map_symbols, or leave --symbols out to store each instrument under its id."
            )
        return given[0].partition("@")[0]

    def finish(self) -> None:
        intake, file = self._intake, self._source.name
        several = len({key.publisher for key in self._symbols}) > 1
        names = {}
        for key, symbol in self._symbols.items():
            at_venue = f"{symbol}@{venue_of(key.publisher)}"
            names[key] = at_venue if several or at_venue in (intake.symbols or ()) else symbol
        intake.saw(names.values())
        dates = sorted({_EPOCH + dt.timedelta(key.day) for key in names})
        if intake.date and intake.date not in dates:
            raise InputError(f"{file} covers {dates[0]} to {dates[-1]}, not {intake.date}. Check the date.")
        kept = self._trading_days()
        shortfalls: dict[str, list[str]] = {}
        for key, book in kept.items():
            book.writer.symbol = names[key]
            book.writer.finish(*book.hours.covered, book.doubtful)
            intake.count("crossed_states", book.crossed)
            intake.count("late_records", book.reordered)
            notes = [book.hours.shortfall(), book.doubtful and "the feed has gaps, which are not tradable."]
            for note in filter(None, notes):
                shortfalls.setdefault(f"{book.hours.date}: {note}", []).append(names[key])
        for note, symbols in shortfalls.items():
            intake.warn(f"{file}, {list_symbols(symbols, '')} {note}")
        self._explain_names({names[key] for key in kept}, several)

    def _trading_days(self) -> dict[_Key, Book]:
        """Files are cut at UTC midnight, so each begins with an evening that belongs to the file before."""
        best: dict[tuple[int, int], tuple[bool, int]] = {}
        ranks = {}
        for key, book in self.books.items():
            if self._in_time_order:  # then a quiet book is covered for as long as the file goes on
                book.hours.last = max(
                    book.hours.last, min(self._last_time - key.day * END_OF_DAY, END_OF_DAY)
                )
            open, close = book.hours.covered
            ranks[key] = open < close, book.events
            best[key[1:]] = max(best.get(key[1:], ranks[key]), ranks[key])
        return {key: book for key, book in self.books.items() if ranks[key][0] or ranks[key] == best[key[1:]]}

    def _explain_names(self, names: set[str], several: bool) -> None:
        intake, file = self._intake, self._source.name
        venue = venue_of(next(iter(self._symbols)).publisher)
        if several and names:
            intake.warn(f"{file} mixes venues. Each has its own book, stored as {list_symbols(names, '')}.")
        elif venue != _NASDAQ and (plain := sorted(name for name in names if "@" not in name)):
            intake.warn(
                f"{file} is the book of venue {venue} alone. To keep it apart from other venues' days, "
                f"ingest it with --symbols {plain[0]}@{venue}."
            )
        if self._unnamed and not intake.symbols:
            intake.warn(f"{file} has no symbols, so instruments are stored under their ids.")
        if (intake.levels or 0) > LEVELS:
            intake.warn(f"{file} has only {LEVELS} of the {intake.levels} levels asked for.")


def _new_york(stamps: Ints) -> Ints:
    """UTC nanoseconds as the same count on New York's clock, whose offset changes only on the hour."""
    hours, which = np.unique(stamps // _HOUR, return_inverse=True)
    offsets = [dt.datetime.fromtimestamp(3600 * hour, _NEW_YORK).utcoffset() for hour in hours.tolist()]
    seconds = np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)
    return stamps + seconds[which] * SECOND
