"""Databento's records as arrays, whichever encoding they came in, and how its files are recognised."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lob.base.arrays import Ints
from lob.base.documents import decode_leniently
from lob.base.errors import InputError

DBN = b"DBN"  # how a file of that encoding starts
NANO = 1_000_000_000
UNDEFINED_PRICE, UNDEFINED_SIZE = (1 << 63) - 1, (1 << 32) - 1
UNKNOWN = -1

# Record types.
MBP_1, MBP_10, DEFINITION, MBO = 1, 10, 19, 160
# The bits of `flags`.
MAYBE_BAD_BOOK, PRICE_LEVEL, SNAPSHOT, QUOTE_ONLY = 4, 16, 32, 64

SCALARS = ("ts_recv", "ts_event", "publisher_id", "instrument_id", "action", "side", "price", "size", "flags")

_TITLE_LINES, _FEWEST_COLUMNS = 10, 6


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


def book_fields(levels: int) -> list[str]:
    """In the order of lob.day's books, which put the ask first."""
    return [f"{name}_{n:02}" for n in range(levels) for name in ("ask_px", "ask_sz", "bid_px", "bid_sz")]


def other_schema(name: str, schema: str) -> InputError:
    """The refusal of a schema that holds no book to replay."""
    lack = (
        "has a book only at trades" if schema == "tbbo" else "does not hold each change of one venue's book"
    )
    return InputError(
        f"{name} holds Databento's {schema} schema, which {lack}. Download mbo, mbp-10 or mbp-1 instead."
    )


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is Databento's: DBN, CSV or JSON lines of any schema, or a map."""
    is_dbn = head.startswith(DBN) and b"\0" < head[3:4] < b"\t"
    return is_dbn or is_symbology(head) or bool(titles_in(head))


def recognises_columns(titles: Iterable[str]) -> bool:
    """Whether these titles are Databento's. Books and times alone are a table of snapshots."""
    names = {title.strip().lower() for title in titles}
    if names & {"ts_event", "ts_recv"}:
        return bool(names & {"action", "rtype", "instrument_id", "publisher_id"})
    return {"action", "side"} <= names and bool(names & {"rtype", "publisher_id", "bid_px_00"})


def titles_in(head: bytes) -> list[str]:
    """The words of the header, or of the first line of JSON. Empty if they are not Databento's."""
    for line in decode_leniently(head).splitlines()[:_TITLE_LINES]:
        words = re.findall(r"\w+", line[:8000].lower())
        if sum(map(line.count, ",;\t|")) >= _FEWEST_COLUMNS - 1 and recognises_columns(words):
            return words
    return []


def is_definition(titles: Iterable[str]) -> bool:
    return "min_price_increment" in (title.strip().lower() for title in titles)


def is_symbology(head: bytes) -> bool:
    text = decode_leniently(head[:4096])
    return text.lstrip().startswith("{") and bool(
        re.search(r'"result"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*\{\s*"(d0|d1|s)"', text)
    )
