"""MBP-10 records as arrays, whichever encoding they came in."""

from collections.abc import Callable
from dataclasses import dataclass

from lob.base.arrays import Ints

LEVELS = 10
NANO = 1_000_000_000
UNDEFINED_PRICE, UNDEFINED_SIZE = (1 << 63) - 1, (1 << 32) - 1
MBP_10 = 10
SCALARS = ("ts_recv", "ts_event", "publisher_id", "instrument_id", "action", "side", "price", "size", "flags")
# In the order of lob.day's books, which put the ask first.
BOOK_FIELDS = tuple(
    f"{name}_{level:02}" for level in range(LEVELS) for name in ("ask_px", "ask_sz", "bid_px", "bid_sz")
)

# Publishers of equity books, by their venue's market identifier code.
_VENUES = {
    **dict(enumerate(["GLBX", "XNAS", "XBOS", "XPSX", "BATS", "BATY", "EDGA", "EDGX"], start=1)),
    **dict(enumerate(["XNYS", "XCIS", "XASE", "XCHI"], start=9)),
    **dict(enumerate(["MEMX", "EPRL"], start=15)),
    **dict(enumerate(["IEXG", "XCHI", "XCIS", "IEXG", "EPRL", "ARCX"], start=38)),
}


def venue_of(publisher: int) -> str:
    return _VENUES.get(publisher, f"P{publisher}")


@dataclass(frozen=True)
class Records:
    """`fields` has SCALARS, with times in ns since 1970 (negative if undefined) and letters as their codes.

    `books` is records × BOOK_FIELDS. Prices are in 1e-9 dollars. `where` names a row's place in the file, and
    `symbol_of` gives its symbol, if the file has one. Where each row spells out its own, `symbol_codes`
    numbers the spellings.
    """

    fields: dict[str, Ints]
    books: Ints
    where: Callable[[int], str]
    symbol_of: Callable[[int], str | None]
    symbol_codes: Ints | None = None
