"""Databento's records as arrays, whichever encoding they came in."""

from collections.abc import Callable
from dataclasses import dataclass

from lob.base.arrays import Ints
from lob.base.errors import InputError

NANO = 1_000_000_000
UNDEFINED_PRICE, UNDEFINED_SIZE = (1 << 63) - 1, (1 << 32) - 1
UNKNOWN = -1

# Record types, and flags.
MBP_1, MBP_10, DEFINITION, MBO = 1, 10, 19, 160
MAYBE_BAD_BOOK, PRICE_LEVEL, SNAPSHOT, QUOTE_ONLY = 4, 16, 32, 64

SCALARS = ("ts_recv", "ts_event", "publisher_id", "instrument_id", "action", "side", "price", "size", "flags")


def book_fields(levels: int) -> list[str]:
    """In the order of lob.day's books, which put the ask first."""
    return [f"{name}_{n:02}" for n in range(levels) for name in ("ask_px", "ask_sz", "bid_px", "bid_sz")]


def other_schema(name: str, schema: str) -> InputError:
    lack = (
        "has a book only at trades" if schema == "tbbo" else "does not hold each change of one venue's book"
    )
    return InputError(
        f"{name} holds Databento's {schema} schema, which {lack}. Download mbo, mbp-10 or mbp-1 instead."
    )


@dataclass(frozen=True)
class Records:
    """`fields` has SCALARS, with times in ns since 1970 and letters as their codes; for MBO, `order_id` too.

    A time or an id that the file lacks is negative. `books` is records × `book_fields`, and empty for MBO.
    Prices are in units of 1e-9. `where` names a row's place in the file, and `symbol_of` gives its symbol,
    if the file has one. Where each row spells out its own, `symbol_codes` numbers the spellings.
    """

    fields: dict[str, Ints]
    books: Ints
    where: Callable[[int], str]
    symbol_of: Callable[[int], str | None]
    symbol_codes: Ints | None = None

    @property
    def levels(self) -> int:
        return int(self.books.shape[1]) // 4
