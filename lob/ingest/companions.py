"""The formats whose days take several files: books with their trades, and streams with their snapshots."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.formats.binance import recognition as binance
from lob.formats.binance.ingest import ingest_binance
from lob.formats.common.archives import printable
from lob.formats.databento.ingest import ingest_databento, recognises_columns
from lob.formats.tables.ingest import ingest_table
from lob.formats.tables.layout import ColumnMap
from lob.formats.tables.pairing import TableSet, holds_books, parse_table_name
from lob.formats.tardis import recognition as tardis
from lob.formats.tardis.ingest import ingest_tardis
from lob.ingest.recognition import FeedFile
from lob.tables.batches import open_table


class Companions:
    """Gathers such files, and groups them once all are known."""

    def __init__(self) -> None:
        self._binance: list[tuple[Source, list[binance.RecordedMarket]]] = []
        self._tardis: list[tardis.TardisFile] = []
        self._tables = TableSet()
        self._databento: list[Source] = []
        self._named: set[Source] = set()

    def take(self, source: Source, head: bytes, *, by_name: bool, surely_books: bool) -> bool:
        """Whether the file is one of these. With `surely_books`, a table needs the usual titles of a book."""
        if binance.is_binance(head):
            self._binance.append((source, binance.markets_in(source)))
        elif not (table := open_table(source, head)):
            return False
        elif table.delimiter is None and recognises_columns(table.titles):
            self._databento.append(source)
        elif file := tardis.as_tardis(table):
            if file.kind == tardis.LIQUIDATIONS:
                return False
            self._tardis.append(file)
        elif surely_books and not holds_books(table.titles, ColumnMap()):
            return False
        else:
            self._tables.files.append(table)
        if by_name:
            self._named.add(source)
        return True

    def take_trades_beside(self) -> None:
        """A table that the user named brings the file of trades that is named after it."""
        tables = [*self._tables.files, *(file.table for file in self._tardis)]
        known = {table.source.path.resolve() for table in tables}
        named = {_twin_key(table.source.path) for table in tables if table.source in self._named}
        for folder in sorted({folder for folder, *_ in named}):
            with suppress(OSError, RuntimeError):
                for path in sorted(folder.iterdir()):
                    is_twin = "trade" in path.name.lower() and _twin_key(path) in named
                    if is_twin and path.is_file() and path.resolve() not in known:
                        source = Source(printable(path.name), path)
                        self.take(source, source.head(), by_name=False, surely_books=False)

    def feeds(self) -> Iterator[FeedFile | InputError]:
        yield from (FeedFile(source, ingest_databento) for source in self._databento)
        markets, strays = binance.gather(self._binance)
        for market, sources in markets.items():
            yield FeedFile(sources[0], partial(ingest_binance, market, sources[1:]))
        for source in strays:
            yield InputError(
                f"{source.name} is a Binance snapshot, which has no symbol and no time. Ingest it together "
                "with its recorded updates, and put the symbol in its name."
            )
        yield from self._tardis_feeds()
        for table in self._tables.files:
            yield FeedFile(
                table.source, partial(ingest_table, table, self._tables, table.source in self._named)
            )

    def _tardis_feeds(self) -> Iterator[FeedFile | InputError]:
        used = set()
        for file in self._tardis:
            if file.kind != tardis.TRADES:
                trades = tardis.trades_for(file, self._tardis)
                used |= {(each.venue, each.symbol, each.date) for each in trades}
                yield FeedFile(file.table.source, partial(ingest_tardis, file, trades), file.date)
        for file in self._tardis:
            if file.kind == tardis.TRADES and (file.venue, file.symbol, file.date) not in used:
                yield InputError(
                    f"{file.table.source.name} holds only trades. Ingest it together with Tardis's "
                    f"{tardis.UPDATES} or {tardis.SNAPSHOTS}_25 of {file.symbol or 'its symbols'} on "
                    f"{file.date}."
                )


def _twin_key(path: Path) -> tuple[Path, Path, tuple[str, ...]]:
    """A link that leads elsewhere is no twin: a server reads only inside its import folder."""
    return path.parent, path.resolve().parent, parse_table_name(path.name).key
