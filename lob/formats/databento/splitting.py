"""Split records into books, one for each instrument and venue, and store them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import DAY, SECOND
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.sources import Source
from lob.formats.common.trading_days import LATEST, trading_date
from lob.formats.databento import venues
from lob.formats.databento.book import AGGRESSOR, UNSIDED, Book, NotPositive, Style
from lob.formats.databento.definitions import Definitions
from lob.formats.databento.naming import Naming
from lob.formats.databento.reading import read_records
from lob.formats.databento.records import SNAPSHOT, Records
from lob.formats.databento.symbology import Symbology
from lob.instrument import US_STOCK
from lob.store.catalog import list_symbols

_YEAR_2000 = 946_684_800 * SECOND
_HOUR = 3600 * SECOND


class _Key(NamedTuple):
    """A US stock has a book for each `date`, since its orders do not outlive the day."""

    symbol: str
    venue: str
    number: int
    date: dt.date | None


def store_books(
    sources: Sequence[Source], symbology: Symbology, definitions: Definitions, intake: Intake
) -> None:
    split = _Split(sources, Naming(symbology, definitions, intake), intake, styles=None)
    split.read()
    if styles := {key: book.found for key, book in split.books.items() if book.found != book.style}:
        # Rare enough that a second pass beats holding every day back until its style is known.
        again = _Split(sources, Naming(symbology, definitions, intake), intake, styles)
        again.read()
        split.books = {key: book for key, book in split.books.items() if key not in styles} | again.books
    split.finish()


class _Split:
    def __init__(
        self, sources: Sequence[Source], naming: Naming, intake: Intake, styles: dict[_Key, Style] | None
    ) -> None:
        self._sources, self._naming, self._intake, self._styles = sources, naming, intake, styles
        self._file = sources[0].name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)
        self.books: dict[_Key, Book] = {}
        self._met: set[_Key] = set()
        self._symbols: dict[tuple[int, int, int], str] = {}
        self._spreads: set[str] = set()
        self._in_time_order, self._last_received, self._last_time = True, 0, 0

    def read(self) -> None:
        for number, source in enumerate(self._sources):
            for records, done in read_records(source, self._intake.reading, self._intake.warn):
                self._add(records, source.filename)
                self._intake.progress((number + done) / len(self._sources))
        if not self._met:
            raise InputError(f"{self._file} holds no MBO, MBP-10 or MBP-1 records. Check the download.")

    def _add(self, records: Records, filename: str) -> None:
        fields = records.fields
        # A snapshot keeps the time of the book's last change, which may be days old.
        own_time = (fields["ts_event"] > 0) & ((fields["flags"] & SNAPSHOT == 0) | (fields["ts_recv"] <= 0))
        stamps = np.where(own_time, fields["ts_event"], fields["ts_recv"])
        received = np.where(fields["ts_recv"] > 0, fields["ts_recv"], stamps)
        if (
            bad := (np.minimum(stamps, received) < _YEAR_2000) | (np.maximum(stamps, received) >= LATEST)
        ).any():
            raise InputError(
                f"{records.where(int(bad.argmax()))}: the time is missing, or is not nanoseconds since 1970. "
                "Use the file as Databento delivered it."
            )
        self._in_time_order &= bool((np.diff(received, prepend=self._last_received) > -SECOND).all())
        self._last_received, self._last_time = int(received[-1]), int(stamps[-1])
        hours, which = np.unique(stamps // _HOUR, return_inverse=True)
        new_york = np.array([trading_date(hour * _HOUR, US_STOCK).toordinal() for hour in hours.tolist()])[
            which
        ]
        keys = np.stack([fields["publisher_id"], fields["instrument_id"], received // DAY, new_york])
        order = np.lexsort(keys[:2])
        for rows in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
            publisher, number, utc_day, ordinal = keys[:, rows[0]].tolist()
            if (place := (publisher, number, utc_day)) not in self._symbols:
                self._symbols[place] = self._naming.symbol(records, rows[0], int(received[rows[0]]), filename)
            symbol, venue = self._symbols[place], venues.venue_of(publisher, filename)
            _check_symbol(records, rows, symbol, number)
            is_stock = venues.instrument_of(symbol, venue).is_us_stock
            key = _Key(symbol, venue, number, dt.date.fromordinal(ordinal) if is_stock else None)
            if key not in self._met and venue != venues.OFF_MARKET:
                self._met.add(key)
                self._open(key, records.levels)
            if key in self.books:
                self._extend(key, records, rows, stamps[rows])

    def _extend(self, key: _Key, records: Records, rows: Ints, stamps: Ints) -> None:
        try:
            self.books[key].add(records, rows, stamps)
        except InputError as error:
            del self.books[key]
            if isinstance(error, NotPositive) and not key.date:
                self._spreads.add(key.symbol)
            else:
                self._intake.fail(f"{key.symbol}{f' {key.date}' if key.date else ''} was not stored. {error}")

    def _open(self, key: _Key, held: int) -> None:
        intake = self._intake
        if key.date:
            intake.dates.add(key.date)
        if intake.symbols and not intake.symbols & {key.symbol, f"{key.symbol}@{key.venue}"}:
            return
        if (key.date and intake.date not in (None, key.date)) or (self._styles and key not in self._styles):
            return
        instrument = self._naming.instrument(key.symbol, key.venue, key.number, self._file)
        definition = self._naming.definition(key.symbol, key.number)
        if not (key.date or intake.symbols) and (
            definition.is_spread if definition else venues.is_spread(instrument)
        ):
            self._spreads.add(key.symbol)
            return
        usual = Style(sides=UNSIDED if key.venue in venues.UNSIDED else AGGRESSOR)
        style = self._styles[key] if self._styles else usual
        if held:
            from lob.formats.databento.levels import MbpBook

            if (intake.levels or 0) > held:
                intake.warn(f"{self._file} has only {held} of the {intake.levels} levels asked for.")
            self.books[key] = MbpBook(intake, instrument, min(intake.levels or held, held), style)
        else:
            from lob.formats.databento.orders import OrderBook

            self.books[key] = OrderBook(intake, instrument, intake.levels or DEFAULT_LEVELS, style)

    def finish(self) -> None:
        intake, file, names = self._intake, self._file, self._names()
        intake.saw([*names.values(), *(key.symbol for key in names if "@" not in names[key])])
        for key, book in self.books.items():
            book.days.instrument = replace(book.days.instrument, symbol=names[key])
            # In a file in time order, a quiet book is covered for as long as the file goes on.
            goes_on = self._in_time_order and not self._has_rolled(key)
            book.finish(file, self._last_time if goes_on else None)
        stored = {names[key] for key in self.books}
        if len({key.venue for key in names}) > 1 and stored:
            intake.warn(f"{file} mixes venues. Each has its own book, stored as {list_symbols(stored, '')}.")
        if shared := {name for name in stored if "#" in name}:
            intake.warn(
                f"{file} gives one symbol to several instruments, stored as {list_symbols(shared, '')}."
            )
        if self._spreads:
            intake.warn(
                f"{file}: skipped {list_symbols(self._spreads, '')}. Spreads are not supported, nor is any "
                "book with a price of zero or less."
            )
        if self._naming.by_id and not intake.symbols:
            intake.warn(
                f"{file} has no symbols, so instruments are stored under their ids, which may stand for "
                "others on other days. Put the batch's symbology.json beside it."
            )

    def _has_rolled(self, key: _Key) -> bool:
        """Whether a future's id had no record on the file's last day, as after its expiry or a roll."""
        last_day = self._last_received // DAY
        return not key.date and not any(place[1:] == (key.number, last_day) for place in self._symbols)

    def _names(self) -> dict[_Key, str]:
        numbers = defaultdict(set)
        for (publisher, number, day), symbol in self._symbols.items():
            numbers[symbol, publisher, day].add(number)
        shared = {symbol for (symbol, *_), ids in numbers.items() if len(ids) > 1}
        several, names = len({key.venue for key in self._met}) > 1, {}
        for key in self._met:
            name = f"{key.symbol}#{key.number}" if key.symbol in shared else key.symbol
            asked = f"{key.symbol}@{key.venue}" in (self._intake.symbols or ())
            names[key] = f"{name}@{key.venue}" if several or asked else name
        return names


def _check_symbol(records: Records, rows: Ints, symbol: str, number: int) -> None:
    """Two symbols under one instrument id would be merged into one book."""
    if records.symbol_codes is None:
        return
    for row in rows[np.sort(np.unique(records.symbol_codes[rows], return_index=True)[1])]:
        if (other := records.symbol_of(row)) and other != symbol:
            raise InputError(
                f"{records.where(row)}: instrument {number} is {other!r:.80} here, but was {symbol}. "
                "The file is cut or edited: download it again."
            )
