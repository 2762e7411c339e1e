"""Which column of a market table holds what: from the user's map of columns, else from the usual titles."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pydantic import Field

from lob.base.documents import read_toml
from lob.base.errors import InputError
from lob.base.options import Options
from lob.tables.headers import find_title, fold, fold_titles, list_titles, usual_titles

BOOK_FIELDS = ("ask_price", "ask_size", "bid_price", "bid_size")
_TITLES_LISTED = 12

# The titles for each role, without case or punctuation. The first that a table has wins.
_USUAL_TITLES = {
    "time": "exchangetimestamp exchangetime exchangets exchtimestamp exchtime exchts transacttime "
    "transactiontime eventtime tsevent timestamp datetime time ts timestampms timestampus timestampns timems "
    "tradetime quotetime updatetime datatime systemtime localtimestamp localtime localts recvtime "
    "receivetime receivedtime tsrecv epoch epochtime t indexlevel0",
    "date": "actionday date tradedate day tradingday tradingdate",
    "milliseconds": "updatemillisec millisec milliseconds",
    "symbol": "symbol ticker sym instrument instrumentid contract pair coin securityid productid code",
    "venue": "exchange exchangeid venue",
    "volume": "cumvolume cumulativevolume totalvolume totalvolumetrade accvolume volume",
    "turnover": "cumturnover totalturnover totalvaluetrade turnover amount",
    "traded": "",
    "last": "last lastprice lastpx",
    "price": "price tradeprice px p",
    "size": "size qty quantity tradesize sz amount volume shares q",
    "side": "aggressorside aggressor takerside side direction",
    "resting_side": "makerside restingside",
    "buyer_is_maker": "isbuyermaker buyerismaker buyermaker m",
    "hidden": "hidden ishidden",
    "id": "tradeid tid aggtradeid id",
}
_SIDES_IN_TITLES = {"bid": "bid bids buy b", "ask": "ask asks offer offers sell a s"}
_QUANTITIES_IN_TITLES = {
    "price": ["price", "prices", "px", "prc", "p", ""],
    "size": ["size", "sizes", "sz", "qty", "quantity", "volume", "vol", "amount", "amt", "q", "v", "s"],
}
# Each title of a level, less its number: its field, and its rank among that field's spellings.
_LEVEL_TITLES = {
    title: (f"{side}_{quantity}", rank)
    for side, side_words in _SIDES_IN_TITLES.items()
    for quantity, words in _QUANTITIES_IN_TITLES.items()
    for rank, word in enumerate(words)
    for side_word in side_words.split()
    for title in [side_word + word] + [word + side_word] * (min(len(word), len(side_word)) > 1)
}


class _Columns(Options):
    """A title of "" says that the table has no such column, whatever its titles suggest."""

    time: str | None = None
    date: str | None = None
    milliseconds: str | None = None
    date_format: str | None = None
    symbol: str | None = None


class TradeColumns(_Columns):
    price: str | None = None
    size: str | None = None
    side: str | None = None
    resting_side: str | None = None
    buyer_is_maker: str | None = None
    hidden: str | None = None
    id: str | None = None


class ColumnMap(_Columns):
    """A level's columns are a list, best first, or one title with {level} in place of the number."""

    venue: str | None = None
    ask_price: str | tuple[str, ...] | None = None
    ask_size: str | tuple[str, ...] | None = None
    bid_price: str | tuple[str, ...] | None = None
    bid_size: str | tuple[str, ...] | None = None
    volume: str | None = None
    turnover: str | None = None
    traded: str | None = None
    last: str | None = None
    price_scale: int | None = Field(None, ge=1, le=10**12)
    unit: str | None = Field(None, min_length=1, max_length=24)
    trades: TradeColumns = TradeColumns()


class NotBooks(InputError):
    """The table has no columns of a book at all."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The title of the column for each role, or None if the table has none."""

    time: str
    date: str | None = None
    milliseconds: str | None = None
    symbol: str | None = None
    date_format: str | None = None
    price_scale: int = 1

    @property
    def titles(self) -> list[str]:
        named = [getattr(self, each.name) for each in fields(self) if each.name in _USUAL_TITLES]
        return [title for title in named if title is not None]


@dataclass(frozen=True, kw_only=True)
class BookLayout(Layout):
    """Each of `levels` has the titles of `BOOK_FIELDS`."""

    levels: tuple[tuple[str, ...], ...]
    venue: str | None = None
    volume: str | None = None
    turnover: str | None = None
    traded: str | None = None
    last: str | None = None


@dataclass(frozen=True, kw_only=True)
class TradeLayout(Layout):
    price: str
    size: str
    side: str | None = None
    resting_side: str | None = None
    buyer_is_maker: str | None = None
    hidden: str | None = None
    id: str | None = None


def read_column_map(columns: str | dict[str, Any] | None) -> ColumnMap:
    if isinstance(columns, str):
        return ColumnMap.parse(read_toml(Path(columns).expanduser()), columns)
    return ColumnMap.parse(columns or {}, "columns")


def book_layout(name: str, titles: tuple[str, ...], given: ColumnMap) -> BookLayout:
    columns = _level_columns(titles, given)
    held = f"Its columns are {list_titles(titles, _TITLES_LISTED)}"
    if not any(columns.values()):
        raise NotBooks(
            f"{name} has no columns that look like a book's levels. {held}. {_advice(given, 'bid_price')}"
        )
    best = min(1, *(number for numbered in columns.values() for number in numbered))
    levels: list[tuple[str, ...]] = []
    while all(best + len(levels) in numbered for numbered in columns.values()):
        levels.append(tuple(numbered[best + len(levels)] for numbered in columns.values()))
    if not levels:
        field = next(field for field, numbered in columns.items() if best not in numbered)
        error = InputError if sum(map(bool, columns.values())) > 1 else NotBooks
        raise error(
            f"{name} has no column for the best {field.replace('_', ' ')}. {held}. {_advice(given, field)}"
        )
    found = _find_columns(name, titles, given, BookLayout)
    if found["time"] is None:
        raise InputError(f"{name} has no column of times. {held}. {_advice(given, 'time')}")
    return BookLayout(
        **found, levels=tuple(levels), date_format=given.date_format, price_scale=given.price_scale or 1
    )


@functools.lru_cache(maxsize=64)
def trade_layout(titles: tuple[str, ...], given: ColumnMap) -> TradeLayout | None:
    """None unless the table has the columns of trades, and none of a book."""
    try:
        found = _find_columns("", titles, given.trades, TradeLayout)
    except InputError:
        return None
    if sum(map(bool, _level_columns(titles, given).values())) > 2:
        return None
    if "issnapshot" in map(fold, titles) or None in (found["time"], found["price"], found["size"]):
        return None
    return TradeLayout(
        **found, date_format=given.trades.date_format or given.date_format, price_scale=given.price_scale or 1
    )


def shared_time(books: Sequence[str], trades: Sequence[str]) -> tuple[str, str] | None:
    """The best time column that both have. Trades on a slower clock would follow the books that show them."""
    ours, theirs = fold_titles(reversed(books)), fold_titles(reversed(trades))
    return next(
        ((ours[key], theirs[key]) for key in _USUAL_TITLES["time"].split() if key in ours and key in theirs),
        None,
    )


def _find_columns(
    name: str, titles: tuple[str, ...], given: ColumnMap | TradeColumns, kind: type[Layout]
) -> dict[str, Any]:
    folded = fold_titles(titles)
    chosen: dict[str, str | None] = {}
    for role in (each.name for each in fields(kind) if each.name in _USUAL_TITLES):
        if (title := getattr(given, role)) is None:
            chosen[role] = next(iter(usual_titles(folded, _USUAL_TITLES[role])), None)
        elif title and find_title(titles, title) is None:
            raise InputError(
                f"{name} has no column {title!r:.60}. Its columns are {list_titles(titles, _TITLES_LISTED)}. "
                f"{_advice(given, role)}"
            )
        else:
            chosen[role] = find_title(titles, title) if title else None
    if chosen["time"] is None and chosen["date"]:
        chosen["time"], chosen["date"] = chosen["date"], None
    return chosen


@functools.lru_cache(maxsize=64)
def _level_columns(titles: tuple[str, ...], given: ColumnMap) -> dict[str, dict[int, str]]:
    """Each field's titles by level number. Titles with no number are level 1, if there are no others."""
    ranked = []
    for title in titles:
        key = re.sub(r"^best|level|lvl|^l(?=\d)|(?<=[^o])l(?=\d)", "", fold(title))
        if (match := re.fullmatch(r"(\D*)(\d{0,4})(\D*)", key)) and (
            found := _LEVEL_TITLES.get(match[1] + match[3])
        ):
            ranked.append((bool(match[2]), -found[1], found[0], int(match[2] or 1), title))
    columns: dict[str, dict[int, str]] = {field: {} for field in BOOK_FIELDS}
    any_numbered = sum(is_numbered for is_numbered, *_ in ranked) >= len(BOOK_FIELDS)
    for is_numbered, _, field, number, title in sorted(ranked):
        if is_numbered == any_numbered:
            columns[field][number] = title
    for field in BOOK_FIELDS:
        if isinstance(named := getattr(given, field), str) and "{level}" in named:
            pattern = re.escape(named).replace(r"\{level\}", r"(\d{1,4})")
            matches = (re.fullmatch(pattern, title, re.IGNORECASE) for title in titles)
            columns[field] = {int(match[1]): match[0] for match in matches if match}
        elif named is not None:
            listed = [named] if isinstance(named, str) else named
            columns[field] = {number: title for number, title in enumerate(listed, 1) if title in titles}
    return columns


def _advice(given: ColumnMap | TradeColumns, role: str) -> str:
    if getattr(given, role) is not None:
        return f"Correct {role} in the map of columns."
    if given.model_fields_set:
        return f"Add {role} to the map of columns."
    return (
        f'Give --columns a TOML file with a line such as {role} = "TITLE{"{level}" * (role in BOOK_FIELDS)}".'
    )
