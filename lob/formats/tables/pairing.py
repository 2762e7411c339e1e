"""Which tables of trades go with which tables of books."""

from dataclasses import dataclass, field

from lob.base.errors import InputError
from lob.formats.tables.layout import ColumnMap, TradeLayout, book_layout, trade_layout
from lob.formats.tables.names import TableName, parse_table_name
from lob.tables.batches import TableFile


@dataclass
class Tables:
    """All the tables of one ingest."""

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


def holds_books(titles: tuple[str, ...], given: ColumnMap) -> bool:
    try:
        book_layout("", titles, given)
    except InputError:
        return False
    return True


def _name(table: TableFile) -> TableName:
    return parse_table_name(table.source.filename)
