"""What a publisher id says of the market."""

import re
from dataclasses import replace

from lob.formats.common.instruments import CONTRACTS, unknown_instrument
from lob.instrument import Instrument

NASDAQ, OFF_MARKET = "XNAS", "XOFF"
# Their feeds give no trade a side.
UNSIDED = ("IEXG", "XCIS")


def _numbered(*runs: tuple[int, str]) -> dict[int, str]:
    return {number: venue for start, venues in runs for number, venue in enumerate(venues.split(), start)}


_STOCKS = _numbered(
    (2, "XNAS XBOS XPSX BATS BATY EDGA EDGX XNYS XCIS XASE XCHI XCIS XCIS MEMX EPRL"),
    (38, "IEXG XCHI XCIS IEXG EPRL ARCX XNYS XNYS XNAS XNAS XCHI XCIS IEXG EPRL XNAS XNYS"),
    (59, "DBEQ EQUS"),
    (81, "XNAS FINN FINC"),
    (88, "XBOS XPSX EQUS XCIS XNYS EQUS EQUS EQUS"),
)
_FUTURES = _numbered(
    (1, "GLBX"), (57, "IFEU NDEX"), (84, "XOFF XOFF"), (97, "IFUS XOFF IFLL XOFF XEUR XEEE XOFF XOFF")
)
# The calendar, or else the zone, and the currency where nearly every contract has the same.
_MARKETS = {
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
_SPREAD = re.compile(r"\d\S*-\S|:")


def venue_of(publisher: int, filename: str) -> str:
    """Without a publisher id, a file that kept its name still tells its venue."""
    if publisher >= 0:
        return _STOCKS.get(publisher) or _FUTURES.get(publisher, f"P{publisher}")
    named = _BATCH_NAME.search(filename.lower())
    return named[1].upper() if named else ""


def is_known(venue: str) -> bool:
    return venue in _MARKETS or venue in _STOCKS.values()


def instrument_of(symbol: str, venue: str) -> Instrument:
    """Of Databento's markets, only US stocks have symbols with no digit."""
    if venue in _MARKETS:
        calendar, zone, currency = _MARKETS[venue]
        return Instrument(symbol, venue, zone, calendar, multiplier=None, currency=currency, unit=CONTRACTS)
    if is_known(venue) or _TICKER.fullmatch(symbol):
        return Instrument(symbol, venue)
    bare = unknown_instrument(symbol, venue)
    return bare if symbol.isdecimal() else replace(bare, unit=CONTRACTS)


def is_spread(instrument: Instrument) -> bool:
    """As ESH4-ESM4, or CL:BF F5-G5-H5."""
    return instrument.unit == CONTRACTS and bool(_SPREAD.search(instrument.symbol))
