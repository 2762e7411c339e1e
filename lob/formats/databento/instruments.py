"""Work out which instrument a record is about: its symbol, its venue, and its tick and multiplier."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.formats.common.instruments import CONTRACTS, unknown_instrument, with_options
from lob.formats.common.intake import Intake
from lob.formats.databento.binary import read_dbn_definitions
from lob.formats.databento.records import DBN, NANO, UNDEFINED_PRICE, UNKNOWN, Records
from lob.formats.databento.symbology import Symbology
from lob.formats.databento.tables import read_rows
from lob.instrument import Instrument
from lob.spellings import parse_symbol

OFF_MARKET = "XOFF"
# Their feeds give no trade a side.
UNSIDED_VENUES = ("IEXG", "XCIS")
# The calendar, or else the zone, and the currency where nearly every contract has the same.
_FUTURES_MARKETS = {
    "GLBX": ("CMES", "", "USD"),
    "IFUS": ("IEPA", "", "USD"),
    "XEUR": ("XEUR", "", None),
    "XEEE": ("XEEE", "", None),
    "IFEU": (None, "Europe/London", None),
    "IFLL": (None, "Europe/London", None),
    "NDEX": (None, "Europe/Amsterdam", None),
}
_BATCH_NAME = re.compile(r"(?<![a-z])([a-z]{4})[-_.](?:mdp3|itch|pitch|pillar|memoir|dom|tops|impact|eobi)")
_TICKER = re.compile(r"[A-Z]{1,5}([. +=-][A-Z]{0,3})?")
_SPREAD_SYMBOL = re.compile(r"\d\S*-\S|:")

# The fields of a definition.
_TICK, _TICK_VALUE = "min_price_increment", "min_price_increment_amount"
_DISPLAY, _SIZE = "display_factor", "unit_of_measure_qty"
_FIELDS = ("instrument_id", "raw_symbol", "currency", "instrument_class", _TICK, _TICK_VALUE, _DISPLAY, _SIZE)
_SPREAD_CLASSES = ("S", "T", "M")
# A price is in the currency, or else in cents or percent, for each unit of the contract's size.
_QUOTING = (1, 0.01)

# As a batch that is split by symbol names its files: xnas-itch-20240305.mbp-10.YHOO.csv.zst.
_SYMBOL_IN_NAME = re.compile(r"\.(?:mbo|mbp-10?)\.([A-Z][A-Z0-9.]*)\.(?:csv|json|dbn)")


def _by_publisher(*runs: tuple[int, str]) -> dict[int, str]:
    """The venue of each publisher id, from runs of consecutive ids."""
    return {number: venue for start, venues in runs for number, venue in enumerate(venues.split(), start)}


_STOCK_VENUES = _by_publisher(
    (2, "XNAS XBOS XPSX BATS BATY EDGA EDGX XNYS XCIS XASE XCHI XCIS XCIS MEMX EPRL"),
    (38, "IEXG XCHI XCIS IEXG EPRL ARCX XNYS XNYS XNAS XNAS XCHI XCIS IEXG EPRL XNAS XNYS"),
    (59, "DBEQ EQUS"),
    (81, "XNAS FINN FINC"),
    (88, "XBOS XPSX EQUS XCIS XNYS EQUS EQUS EQUS"),
)
_FUTURES_VENUES = _by_publisher(
    (1, "GLBX"), (57, "IFEU NDEX"), (84, "XOFF XOFF"), (97, "IFUS XOFF IFLL XOFF XEUR XEEE XOFF XOFF")
)


@dataclass(frozen=True)
class Definition:
    """A multiplier is `confirmed` where the tick's value and the contract's size agree on it."""

    symbol: str
    price_step: float | None
    multiplier: float | None
    confirmed: bool
    currency: str | None
    is_spread: bool


@dataclass
class Definitions:
    """Ticks, multipliers and currencies from files of the definition schema."""

    _by_symbol: dict[str, Definition] = field(default_factory=dict)
    _symbols: dict[int, set[str]] = field(default_factory=dict)

    def read(self, source: Source) -> None:
        try:
            for row in _rows(source):
                definition = _definition(row)
                self._by_symbol[definition.symbol] = definition
                self._symbols.setdefault(int(float(row["instrument_id"])), set()).add(definition.symbol)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError, pa.ArrowException) as error:
            raise InputError(
                f"{source.name} is not a whole file of definitions ({error!r:.100}). Download it again, or "
                "leave it out and give --multiplier."
            ) from None

    def find(self, symbol: str | None, instrument: int) -> Definition | None:
        """By symbol; else by id, unless that has stood for several instruments."""
        if symbol in self._by_symbol:
            return self._by_symbol[symbol]
        symbols = self._symbols.get(instrument, set())
        return self._by_symbol[next(iter(symbols))] if len(symbols) == 1 else None


class InstrumentResolver:
    """Names each record's instrument, and completes it from the definitions and the user's options."""

    def __init__(self, symbology: Symbology, definitions: Definitions, intake: Intake) -> None:
        self._symbology, self._definitions, self._intake = symbology, definitions, intake
        self.unnamed_ids: set[int] = set()

    def symbol(self, records: Records, row: int, instant: int, filename: str) -> str:
        """From the file, the map beside it, definitions, its name, `--symbols`, or else the id."""
        number = int(records.fields["instrument_id"][row])
        definition, in_name = self._definitions.find(None, number), _SYMBOL_IN_NAME.search(filename)
        name = (
            (records.symbol_of(row) or "").strip()
            or self._symbology.symbol(number, instant)
            or (definition and definition.symbol)
            or (in_name and in_name[1])
        )
        try:
            return parse_symbol(name or self._fallback_symbol(number))
        except InputError as error:
            raise InputError(f"{records.where(row)}: {error}") from None

    def definition(self, symbol: str, number: int) -> Definition | None:
        return self._definitions.find(symbol, number)

    def instrument(self, symbol: str, venue: str, number: int, file: str) -> Instrument:
        instrument, intake = instrument_of(symbol, venue), self._intake
        if instrument.is_us_stock and not _is_known(venue) and not intake.reading.calendar:
            intake.warn(f"{file} does not name a known venue, so its tickers were read as US stocks.")
        if instrument.unit == CONTRACTS and (known := self.definition(symbol, number)):
            instrument = replace(
                instrument,
                price_step=known.price_step,
                multiplier=known.multiplier,
                currency=known.currency or instrument.currency,
            )
            if known.multiplier and not (known.confirmed or intake.reading.multiplier):
                intake.warn(
                    f"The multiplier of {symbol} is taken to be {known.multiplier:,.12g}, but its definition "
                    "does not say whether prices are in cents or percent. If they are, give --multiplier."
                )
        return with_options(instrument, intake.reading, file)

    def _fallback_symbol(self, number: int) -> str:
        """The one symbol that the user gave names the file's one instrument. Else its number must do."""
        self.unnamed_ids.add(number)
        given = [symbol for symbol in self._intake.symbols or () if not symbol.partition("@")[0].isdecimal()]
        if not given and number == UNKNOWN:
            raise InputError("the file has neither a symbol nor an instrument_id. Name it with --symbols.")
        if not given:
            return str(number)
        if len(given) > 1 or len(self.unnamed_ids) > 1 or self._symbology:
            raise InputError(
                f"instrument {number} has no symbol, and cannot be matched to those asked for. Put the "
                "batch's symbology.json beside the file, or leave --symbols out to store it under its id."
            )
        self._intake.named_by_user = True
        return given[0].partition("@")[0]


def venue_of(publisher: int, filename: str) -> str:
    """Without a publisher id, a file that kept its name still tells its venue."""
    if publisher >= 0:
        return _STOCK_VENUES.get(publisher) or _FUTURES_VENUES.get(publisher, f"P{publisher}")
    named = _BATCH_NAME.search(filename.lower())
    return named[1].upper() if named else ""


def instrument_of(symbol: str, venue: str) -> Instrument:
    """Of Databento's markets, only US stocks have symbols with no digit."""
    if venue in _FUTURES_MARKETS:
        calendar, zone, currency = _FUTURES_MARKETS[venue]
        return Instrument(symbol, venue, zone, calendar, multiplier=None, currency=currency, unit=CONTRACTS)
    if _is_known(venue) or _TICKER.fullmatch(symbol):
        return Instrument(symbol, venue)
    bare = unknown_instrument(symbol, venue)
    return bare if symbol.isdecimal() else replace(bare, unit=CONTRACTS)


def is_spread(instrument: Instrument) -> bool:
    """As ESH4-ESM4, or CL:BF F5-G5-H5."""
    return instrument.unit == CONTRACTS and bool(_SPREAD_SYMBOL.search(instrument.symbol))


def _is_known(venue: str) -> bool:
    return venue in _FUTURES_MARKETS or venue in _STOCK_VENUES.values()


def _rows(source: Source) -> Iterator[Mapping[str, Any]]:
    if source.head(len(DBN)) == DBN:
        with source.open() as stream:
            for record in read_dbn_definitions(source.name, stream):
                yield {name: getattr(record, name) for name in _FIELDS}
        return
    places: dict[int, str] = {}

    def choose(titles: list[str]) -> dict[int, Any]:
        places.update(
            (at, name) for at, title in enumerate(titles) if (name := title.strip().lower()) in _FIELDS
        )
        return dict.fromkeys(places, pa.string())

    for rows in read_rows(source, choose, lambda warning: None):
        yield from pa.table({places[at]: cells for at, cells in rows.parse(slice(None)).items()}).to_pylist()


def _definition(row: Mapping[str, Any]) -> Definition:
    numbers = {name: float(str(row.get(name) or "nan").replace(",", ".")) for name in _FIELDS[4:]}
    known = {name: number for name, number in numbers.items() if 0 < number < float(UNDEFINED_PRICE)}
    # No tick is a whole 100 or more, and none is finer than 1e-7. Older files left the last two unscaled.
    fixed = known.get(_TICK, 0) >= 100 or known.get(_SIZE, 0) >= NANO
    tick, value = (known.get(name, 0) / (NANO if fixed else 1) for name in (_TICK, _TICK_VALUE))
    display = known.get(_DISPLAY, 1) / (NANO if known.get(_DISPLAY, 1) > 1 else 1)
    size = known.get(_SIZE, 0) / (NANO if known.get(_SIZE, 0) >= NANO or fixed else 1)
    implied = [value / display / tick, value / tick] if tick and value else []
    agreed = [
        size * unit for each in implied for unit in _QUOTING if math.isclose(each, size * unit, rel_tol=0.01)
    ]
    multiplier = next(iter([*agreed, size or next(iter(implied), 0)]))
    currency = str(row.get("currency") or "").strip().upper()
    return Definition(
        str(row["raw_symbol"]).strip().upper(),
        tick or None,
        float(f"{multiplier:.12g}") or None,
        bool(agreed),
        currency if currency.isalnum() else None,
        str(row.get("instrument_class")) in _SPREAD_CLASSES,
    )
