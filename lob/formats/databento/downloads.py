"""Store a download: gather its books, symbols and definitions, and split them by instrument and venue."""

import datetime as dt
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.sources import Source
from lob.day import DAY, HOUR, LATEST, SECOND
from lob.formats.common.archives import printable
from lob.formats.common.intake import DEFAULT_LEVELS, Intake, Warn
from lob.formats.common.trading_days import trading_date
from lob.formats.databento.binary import read_dbn
from lob.formats.databento.book import AGGRESSOR, UNSIDED, Conventions, NonPositivePrice, VenueBook
from lob.formats.databento.instruments import (
    OFF_MARKET,
    UNSIDED_VENUES,
    Definitions,
    InstrumentResolver,
    instrument_of,
    is_spread,
    venue_of,
)
from lob.formats.databento.records import DBN, SNAPSHOT, Records, is_definition, is_symbology, titles_in
from lob.formats.databento.symbology import Symbology, read_symbology
from lob.formats.databento.tables import read_table
from lob.instrument import US_STOCK
from lob.spec import FileOptions
from lob.spellings import first_few
from lob.store.catalog import list_symbols
from lob.tables.files import PARQUET, open_parquet

_YEAR_2000 = 946_684_800 * SECOND

_SYMBOLOGY = "symbology.json"
# Where DBN's metadata has the schema, and that field's values.
_SCHEMA_BYTES, _MBO_SCHEMA, _DEFINITION_SCHEMA = slice(24, 26), b"\0\0", b"\x09\0"


@dataclass
class BookFiles:
    """Files to read as one stream, in order, with what is known of their instruments."""

    sources: list[Source]
    symbology: Symbology = field(default_factory=Symbology)
    definitions: Definitions = field(default_factory=Definitions)

    def ingest(self, first: Source, intake: Intake) -> None:
        """Store a book for each instrument and venue. `first` is the first of `sources`."""
        splitter = _Splitter(self, intake, conventions=None)
        splitter.read()
        books = splitter.books
        if reread := {key: book.observed for key, book in books.items() if book.observed != book.conventions}:
            # Rare enough that a second pass beats holding every day back until its conventions are known.
            again = _Splitter(self, intake, reread)
            again.read()
            splitter.books = {key: book for key, book in books.items() if key not in reread} | again.books
        splitter.finish()


class _BookKey(NamedTuple):
    """`number` is the instrument id. A US stock has a book for each `date`: no order outlives the day."""

    symbol: str
    venue: str
    number: int
    date: dt.date | None


def gather(sources: Sequence[Source], reading: FileOptions, failures: list[str]) -> list[BookFiles]:
    """Sort a download's files. Each file of books takes the map in its own folder, and all definitions."""
    books, maps, definitions = [], dict[object, Symbology | None](), Definitions()
    for source in [*sources, *_beside(sources)]:
        try:
            head = source.head()
            if is_symbology(head):
                maps[_folder(source)] = None  # a damaged map must not leave its books stored under ids
                maps[_folder(source)] = read_symbology(source)
            elif _holds(source, head, _DEFINITION_SCHEMA):
                definitions.read(source)
            elif source in sources:
                books.append(source)
        except InputError as error:
            failures.append(str(error))
    if not books and not failures:
        failures.append(
            f"{sources[0].name} describes instruments, and holds no books. Ingest it together with the mbo, "
            "mbp-10 or mbp-1 files that it belongs to."
        )
    chains = [(files, maps.get(_folder(files[0]), Symbology())) for files in _chains(books, reading)]
    return [BookFiles(files, symbology, definitions) for files, symbology in chains if symbology is not None]


def _folder(source: Source) -> object:
    on_disk = source.member is None and printable(source.path.name) == source.filename
    return source.path.parent if on_disk else PurePosixPath(source.name).parent


def _beside(sources: Sequence[Source]) -> list[Source]:
    """The maps and definitions that lie beside files which the user named one by one."""
    given, found = {source.path for source in sources}, []
    for folder in sorted({source.path.parent for source in sources if source.name == source.path.name}):
        with suppress(OSError):
            paths = [*folder.glob(_SYMBOLOGY), *sorted(folder.glob("*.definition.*"))]
            found += [Source(printable(path.name), path) for path in paths if path not in given]
    return found


def _holds(source: Source, head: bytes, schema: bytes) -> bool:
    """Whether a file is of the MBO schema, or of the definition schema."""
    if head.startswith(DBN):
        return head[_SCHEMA_BYTES] == schema
    titles = titles_in(head)
    if head.startswith(PARQUET):
        with open_parquet(source) as parquet:
            titles = parquet.schema_arrow.names
    if schema == _DEFINITION_SCHEMA:
        return is_definition(titles)
    return "order_id" in titles and "bid_px_00" not in titles and "levels" not in titles


def _chains(books: list[Source], reading: FileOptions) -> list[list[Source]]:
    """An MBO file that opens with neither a snapshot nor a clear needs the orders of the files before it."""
    orders = [source for source in books if _holds(source, source.head(), _MBO_SCHEMA)]
    starts: dict[object, list[tuple[int, bool, int]]] = {}
    for number, source in enumerate(orders if len(orders) > 1 else []):
        with (
            suppress(InputError, StopIteration),
            closing(_read_records(source, reading, lambda _: None)) as blocks,
        ):
            first = {name: int(values[0]) for name, values in next(blocks)[0].fields.items()}
            is_whole = first["action"] == ord("R") or bool(first["flags"] & SNAPSHOT)
            time = max(first["ts_recv"], first["ts_event"])
            starts.setdefault((_folder(source), first["publisher_id"]), []).append((time, is_whole, number))
    chains = [
        [orders[number] for *_, number in sorted(files)]
        for files in starts.values()
        if len({time for time, *_ in files}) == len(files)
        and not all(whole for _, whole, _ in sorted(files)[1:])
    ]
    chained = {id(source) for chain in chains for source in chain}
    return [[source] for source in books if id(source) not in chained] + chains


class _Splitter:
    """One pass over the files, which hands each record to the book of its instrument and venue.

    With `conventions`, it reads only those books, and under those conventions.
    """

    def __init__(
        self, files: BookFiles, intake: Intake, conventions: dict[_BookKey, Conventions] | None
    ) -> None:
        self._sources, self._intake, self._conventions = files.sources, intake, conventions
        self._resolver = InstrumentResolver(files.symbology, files.definitions, intake)
        self._file = first_few([source.name for source in files.sources], " ", most=1)
        self.books: dict[_BookKey, VenueBook] = {}
        self._keys: set[_BookKey] = set()
        self._symbols: dict[tuple[int, int, int], str] = {}
        self._spreads: set[str] = set()
        self._in_time_order, self._last_received, self._last_time = True, 0, 0

    def read(self) -> None:
        for number, source in enumerate(self._sources):
            for records, done in _read_records(source, self._intake.reading, self._intake.warn):
                self._add(records, source.filename)
                self._intake.progress((number + done) / len(self._sources))
        if not self._keys:
            raise InputError(f"{self._file} holds no MBO, MBP-10 or MBP-1 records. Check the download.")

    def _add(self, records: Records, filename: str) -> None:
        fields = records.fields
        # A snapshot keeps the time of the book's last change, which may be days old.
        own_time = (fields["ts_event"] > 0) & ((fields["flags"] & SNAPSHOT == 0) | (fields["ts_recv"] <= 0))
        stamps = np.where(own_time, fields["ts_event"], fields["ts_recv"])
        received = np.where(fields["ts_recv"] > 0, fields["ts_recv"], stamps)
        bad = (np.minimum(stamps, received) < _YEAR_2000) | (np.maximum(stamps, received) >= LATEST)
        if bad.any():
            raise InputError(
                f"{records.where(int(bad.argmax()))}: the time is missing, or is not nanoseconds since 1970. "
                "Use the file as Databento delivered it."
            )
        self._in_time_order &= bool((np.diff(received, prepend=self._last_received) > -SECOND).all())
        self._last_received, self._last_time = int(received[-1]), int(stamps[-1])
        hours, which = np.unique(stamps // HOUR, return_inverse=True)
        us_dates = np.array([trading_date(hour * HOUR, US_STOCK).toordinal() for hour in hours.tolist()])
        keys = np.stack([fields["publisher_id"], fields["instrument_id"], received // DAY, us_dates[which]])
        order = np.lexsort(keys[:2])
        for rows in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
            publisher, number, utc_day, ordinal = keys[:, rows[0]].tolist()
            if (place := (publisher, number, utc_day)) not in self._symbols:
                self._symbols[place] = self._resolver.symbol(
                    records, rows[0], int(received[rows[0]]), filename
                )
            symbol, venue = self._symbols[place], venue_of(publisher, filename)
            _check_symbol(records, rows, symbol, number)
            is_stock = instrument_of(symbol, venue).is_us_stock
            key = _BookKey(symbol, venue, number, dt.date.fromordinal(ordinal) if is_stock else None)
            if key not in self._keys and venue != OFF_MARKET:
                self._keys.add(key)
                self._open(key, records.levels)
            if key in self.books:
                self._extend(key, records, rows, stamps[rows])

    def _extend(self, key: _BookKey, records: Records, rows: Ints, stamps: Ints) -> None:
        try:
            self.books[key].add(records, rows, stamps)
        except InputError as error:
            del self.books[key]
            if isinstance(error, NonPositivePrice) and not key.date:
                self._spreads.add(key.symbol)
            else:
                self._intake.fail(f"{key.symbol}{f' {key.date}' if key.date else ''} was not stored. {error}")

    def _open(self, key: _BookKey, held: int) -> None:
        intake = self._intake
        if key.date:
            intake.dates.add(key.date)
        if not intake.wants(key.symbol, key.venue):
            return
        if (key.date and intake.date not in (None, key.date)) or (
            self._conventions and key not in self._conventions
        ):
            return
        instrument = self._resolver.instrument(key.symbol, key.venue, key.number, self._file)
        definition = self._resolver.definition(key.symbol, key.number)
        if not (key.date or intake.symbols) and (
            definition.is_spread if definition else is_spread(instrument)
        ):
            self._spreads.add(key.symbol)
            return
        usual = Conventions(sides=UNSIDED if key.venue in UNSIDED_VENUES else AGGRESSOR)
        conventions = self._conventions[key] if self._conventions else usual
        if held:
            from lob.formats.databento.mbp import MbpBook

            self.books[key] = MbpBook(
                intake, instrument, intake.levels_to_keep(self._file, held), conventions
            )
        else:
            from lob.formats.databento.mbo import MboBook

            self.books[key] = MboBook(intake, instrument, intake.levels or DEFAULT_LEVELS, conventions)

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
        if self._resolver.unnamed_ids and not intake.symbols:
            intake.warn(
                f"{file} has no symbols, so instruments are stored under their ids, which may stand for "
                "others on other days. Put the batch's symbology.json beside it."
            )

    def _has_rolled(self, key: _BookKey) -> bool:
        """Whether a future's id had no record on the file's last day, as after its expiry or a roll."""
        last_day = self._last_received // DAY
        return not key.date and not any(place[1:] == (key.number, last_day) for place in self._symbols)

    def _names(self) -> dict[_BookKey, str]:
        """What to store each book as: SYMBOL, with #ID if ids share it, and with @VENUE if venues do."""
        numbers = defaultdict(set)
        for (publisher, number, day), symbol in self._symbols.items():
            numbers[symbol, publisher, day].add(number)
        shared = {symbol for (symbol, *_), ids in numbers.items() if len(ids) > 1}
        several, names = len({key.venue for key in self._keys}) > 1, {}
        for key in self._keys:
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


def _read_records(
    source: Source, reading: FileOptions, warn: Warn
) -> Generator[tuple[Records, float], None, None]:
    """A file's records in any encoding, in blocks, each with the share of the file that has been read."""
    if source.head(len(DBN)) == DBN:
        with source.open() as stream:
            yield from ((records, stream.done) for records in read_dbn(source.name, stream))
    else:
        yield from read_table(source, reading, warn)
