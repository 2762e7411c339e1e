"""Which tables of trades go with which tables of books, by what their files' names say."""

import datetime as dt
import functools
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from lob.base.errors import InputError
from lob.formats.tables.layout import ColumnMap, TradeLayout, book_layout, trade_layout
from lob.tables.batches import TableFile

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|parquet|parq|pq|gz|xz|bz2|zst))+$", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_KIND_WORDS = re.compile(
    r"(order|agg)?(books?|trades?)|order|snap(shot)?s?|depth|quotes?|ticks?|prints|lob|l[12]|levels?|top|"
    r"data(frame)?|table|export|market|sampled?|incremental",
    re.IGNORECASE,
)


class TableName(NamedTuple):
    """`key` is the name without the words that tell books from trades."""

    key: tuple[str, ...]
    symbol: str | None
    date: dt.date | None


@dataclass
class TableSet:
    """All the tables of one ingest. Which hold books and which trades depends on the map of columns."""

    files: list[TableFile] = field(default_factory=list)
    _books: dict[ColumnMap, list[TableFile]] = field(default_factory=dict)

    def trades_for(self, book: TableFile, given: ColumnMap) -> list[tuple[TableFile, TradeLayout]]:
        """Those named as the book is, the nearest first; or else those that may hold its symbol and date."""
        trades = [(file, layout) for file in self.files if (layout := trade_layout(file.titles, given))]
        if twins := [pair for pair in trades if _name(pair[0]).key == _name(book).key]:
            folder = book.source.name.rpartition("/")[0]
            return [pair for pair in twins if pair[0].source.name.rpartition("/")[0] == folder] or twins
        keys, symbol = {_name(file).key for file in self.books(given)}, _name(book).symbol
        is_alone = len(self.named_symbols(given)) <= 1
        return [
            (file, layout)
            for file, layout in trades
            if _name(file).key not in keys
            and (None in (_name(file).date, _name(book).date) or _name(file).date == _name(book).date)
            and (
                layout.symbol
                or _name(file).symbol == symbol
                or (is_alone and None in (_name(file).symbol, symbol))
            )
        ]

    def has_books_for(self, trades: TableFile, given: ColumnMap) -> bool:
        books = sorted(self.books(given), key=lambda book: _name(book).key != _name(trades).key)
        return any(file == trades for book in books for file, _ in self.trades_for(book, given))

    def named_symbols(self, given: ColumnMap) -> set[str | None]:
        return {_name(file).symbol for file in self.books(given)}

    def books(self, given: ColumnMap) -> list[TableFile]:
        if given not in self._books:
            headers = {
                titles for titles in {file.titles for file in self.files} if holds_books(titles, given)
            }
            self._books[given] = [file for file in self.files if file.titles in headers]
        return self._books[given]


@functools.lru_cache(maxsize=1 << 14)
def parse_table_name(filename: str) -> TableName:
    stem, date = _ENDINGS.sub("", filename), None
    if match := _DATE.search(stem):
        with suppress(ValueError):
            date = dt.date(*map(int, match.groups()))
            stem = stem.replace(match[0], "_")
    # A depth, as in book_snapshot_25 or depth20, belongs to the word before it.
    stem = re.sub(r"(?i)(?<![a-z])(snapshots?|depth|top|orderbook|book)[-_]?\d{1,3}(?![a-z\d])", "", stem)
    pieces = [piece for piece in re.split(r"[_\s]+", stem) if piece]
    pieces = [
        "-".join(word for word in piece.split("-") if word and not _KIND_WORDS.fullmatch(word))
        for piece in pieces
    ]
    words = [piece.upper() for piece in pieces if piece]
    names = [word for word in words if re.search("[A-Z]", word)] or [word for word in words if len(word) > 3]
    return TableName((*words, str(date)), unquote("_".join(names))[:64] or None, date)


def holds_books(titles: tuple[str, ...], given: ColumnMap) -> bool:
    try:
        book_layout("", titles, given)
    except InputError:
        return False
    return True


def _name(table: TableFile) -> TableName:
    return parse_table_name(table.source.filename)
