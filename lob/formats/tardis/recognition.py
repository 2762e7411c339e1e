"""Tell Tardis's files by their columns, read their two clocks, and pair books with their trades."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import DAY, SECOND
from lob.formats.tables.layout import Layout
from lob.formats.tables.times import MarketTimes
from lob.tables.batches import Batch, TableFile

UPDATES, SNAPSHOTS, TRADES, LIQUIDATIONS = "incremental_book_L2", "book_snapshot", "trades", "liquidations"
COMMON = ("exchange", "symbol", "timestamp", "local_timestamp")

_OWN_COLUMNS = {
    UPDATES: {"is_snapshot", "side", "price", "amount"},
    SNAPSHOTS: {"asks[0].price", "asks[0].amount", "bids[0].price", "bids[0].amount"},
    TRADES: {"id", "side", "price", "amount"},
}
_QUOTES = {"ask_price", "ask_amount", "bid_price", "bid_amount"}
_ROWS_SEEN = 200
_MOST_DELAY = 60 * SECOND


class TardisFile(NamedTuple):
    """`symbol` is None for a file of several. `date` is that of its first row's arrival."""

    table: TableFile
    kind: str
    venue: str
    symbol: str | None
    date: dt.date


def as_tardis(table: TableFile) -> TardisFile | None:
    name = table.source.name
    if table.delimiter:
        table = replace(table, titles=tuple(re.sub("[ -]", "_", title.lower()) for title in table.titles))
    titles = set(table.titles)
    if "is_snapshot" in titles and (missing := sorted({*COMMON, *_OWN_COLUMNS[UPDATES]} - titles)):
        raise InputError(
            f"{name} holds level updates, but lacks Tardis's {missing[0]} column. Keep all its columns."
        )
    if not titles.issuperset(COMMON):
        return None
    kind = next((kind for kind, own in _OWN_COLUMNS.items() if own <= titles), None)
    kind = SNAPSHOTS if titles == {*COMMON, *_QUOTES} else kind
    if kind is None:
        return None
    # Liquidations have the columns of trades, among which they are already counted.
    kind = LIQUIDATIONS if kind == TRADES and LIQUIDATIONS in name.lower() else kind
    first, _ = next(table.batches(COMMON, _ROWS_SEEN, lambda warning: None), (None, 0))
    if first is None:
        raise InputError(f"{name} is a Tardis {kind} file with no rows. Download a day that has data.")
    symbols = [symbol for symbol, _ in first.by_symbol("symbol")]
    date = dt.datetime.fromtimestamp(int(arrival_times(first)[0]) // 10**9, dt.UTC).date()
    venue = first.column("exchange").words()[0][0].upper()
    return TardisFile(table, kind, venue, symbols[0] if len(symbols) == 1 else None, date)


def trades_for(books: TardisFile, files: Sequence[TardisFile]) -> list[TardisFile]:
    """One file is enough: a second would be a copy, or a group of symbols that holds the first."""
    found = [
        file
        for file in files
        if (file.kind, file.venue, file.date) == (TRADES, books.venue, books.date)
        and (file.symbol == books.symbol or None in (file.symbol, books.symbol))
    ]
    return [file for file in found if file.symbol == books.symbol][:1] or found


def arrival_times(batch: Batch) -> Ints:
    return MarketTimes(Layout(time="local_timestamp"), "UTC").of(batch)


def row_times(batch: Batch) -> Ints:
    return event_times(MarketTimes(Layout(time="timestamp"), "UTC").of(batch), arrival_times(batch))


def event_times(exchange: Ints, arrival: Ints) -> Ints:
    """The exchange's time, unless it is far from arrival, as a snapshot's may be.

    Files are cut by arrival, so an event from just before midnight starts the day of its file.
    """
    time = np.where(np.abs(exchange - arrival) > _MOST_DELAY, arrival, exchange)
    return np.asarray(np.maximum(time, arrival // DAY * DAY))
