"""Databento's records as arrays, and what a table's titles say of them however pandas has changed them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from lob.base.arrays import Ints
from lob.base.documents import decode_leniently
from lob.base.errors import InputError

NANO = 1_000_000_000
UNDEFINED_PRICE, UNDEFINED_SIZE = (1 << 63) - 1, (1 << 32) - 1
UNKNOWN = -1

# Record types, and flags.
MBP_1, MBP_10, DEFINITION, MBO = 1, 10, 19, 160
MAYBE_BAD_BOOK, PRICE_LEVEL, SNAPSHOT, QUOTE_ONLY = 4, 16, 32, 64

SCALARS = ("ts_recv", "ts_event", "publisher_id", "instrument_id", "action", "side", "price", "size", "flags")


_TITLE_LINES, _FEWEST_COLUMNS = 10, 6
_OTHER_TIMES = ("timestamp", "ts", "time", "datetime", "event_time", "index", "__index_level_0__", "")
_ALIASES = {"ticker": "symbol", "raw_symbol": "symbol", "qty": "size", "quantity": "size", "px": "price"}
_LEVEL = re.compile(r"(bid|ask)_(?:(px|price)|sz|size|qty)_(\d{1,2})")
_SECOND_TS_EVENT = re.compile(r"ts_event([._]1|_duplicated_0|_y)")
_OTHER_SCHEMAS = {
    "open": "ohlcv",
    "stat_type": "statistics",
    "is_trading": "status",
    "ref_price": "imbalance",
}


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


def is_databento(titles: Iterable[str]) -> bool:
    """Books and times alone are not enough: those are a table of snapshots."""
    names = {title.strip().lower() for title in titles}
    if names & {"ts_event", "ts_recv"}:
        return bool(names & {"action", "rtype", "instrument_id", "publisher_id"})
    return {"action", "side"} <= names and bool(names & {"rtype", "publisher_id", "bid_px_00"})


def is_definition(titles: Iterable[str]) -> bool:
    return "min_price_increment" in (title.strip().lower() for title in titles)


def is_symbology(head: bytes) -> bool:
    text = decode_leniently(head[:4096])
    return text.lstrip().startswith("{") and bool(
        re.search(r'"result"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*\{\s*"(d0|d1|s)"', text)
    )


def titles_in(head: bytes) -> list[str]:
    """The words of the header, or of the first line of JSON. Empty if they are not Databento's."""
    for line in decode_leniently(head).splitlines()[:_TITLE_LINES]:
        words = re.findall(r"\w+", line[:8000].lower())
        if sum(map(line.count, ",;\t|")) >= _FEWEST_COLUMNS - 1 and is_databento(words):
            return words
    return []


@dataclass(frozen=True)
class Header:
    """`places` gives the position of each field that is of use. MBO has 0 `levels`."""

    places: dict[str, int]
    levels: int


def read_header(name: str, titles: Sequence[str]) -> Header:
    names = _standard_names(titles)
    levels = 0
    while set(book_fields(levels + 1)) <= set(names):
        levels += 1
    wanted = [*SCALARS, "rtype", "symbol", *(book_fields(levels) or ["order_id"])]
    if twice := [field for field in wanted if names.count(field) > 1]:
        raise InputError(f"{name} has two {twice[0]} columns. Keep one of them.")
    places = {field: names.index(field) for field in wanted if field in names}
    some_book = any(_LEVEL.fullmatch(field) for field in names)
    if not (some_book or "order_id" in places):
        schema = next((_OTHER_SCHEMAS[field] for field in names if field in _OTHER_SCHEMAS), None)
        if schema or "depth" in names:
            raise other_schema(name, schema or "trades")
    needed = ["action", "side", "price", "size", "order_id"]
    if some_book:
        # A level that lacks a column ends the book, unless a deeper one shows that it was not meant to.
        deeper = set(book_fields(levels + 2)[-4:]) <= set(names)
        needed = book_fields(max(levels + deeper, 1))
    if not places.keys() & {"ts_event", "ts_recv"}:
        needed = ["ts_event"]
    if missing := [field for field in needed if field not in names]:
        raise InputError(
            f"{name} has no {missing[0]} column, so its book cannot be replayed. Keep that column, or use "
            "the file as Databento delivered it."
        )
    return Header(places, levels)


def _standard_names(titles: Sequence[str]) -> list[str]:
    names = [re.sub(r"\s+", "_", title.strip().lower()) for title in titles]
    names = [name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names]
    names = ["ts_event" if _SECOND_TS_EVENT.fullmatch(name) else name for name in names]
    if names.count("ts_event") == 2:  # the first was the index, ts_recv
        names[names.index("ts_event")] = "?" if "ts_recv" in names else "ts_recv"
    if "ts_event" not in names:
        others = _OTHER_TIMES[:5] if "ts_recv" in names else _OTHER_TIMES
        if (time := next((name for name in others if name in names), None)) is not None:
            names[names.index(time)] = "ts_event"
    levels = {place: match for place, name in enumerate(names) if (match := _LEVEL.fullmatch(name))}
    # Renamed levels may count from 1. Databento's own, of two digits, never do.
    first = int(all(match[3][0] != "0" for match in levels.values()))
    for place, match in levels.items():
        names[place] = f"{match[1]}_{'px' if match[2] else 'sz'}_{int(match[3]) - first:02}"
    return names
