"""Store a table of snapshots with the trades that go with it, and say how it was read."""

from collections.abc import Sequence
from dataclasses import replace

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.formats.common.instruments import parse_zone, unknown_instrument
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import Recording, store_recordings
from lob.formats.lobster.pairs import parse_name
from lob.formats.tables import HOW_IT_WAS_READ
from lob.formats.tables.books import OutOfOrder, TableReading
from lob.formats.tables.layout import (
    BookLayout,
    ColumnMap,
    NotBooks,
    TradeLayout,
    book_layout,
    read_column_map,
    shared_time,
    trade_layout,
)
from lob.formats.tables.pairing import TableSet, parse_table_name
from lob.formats.tables.times import MarketTimes
from lob.formats.tables.trades import TradeReader
from lob.instrument import Instrument
from lob.spellings import parse_symbol
from lob.store.catalog import list_symbols
from lob.tables.batches import TableFile
from lob.tables.headers import fold


def ingest_table(table: TableFile, tables: TableSet, by_name: bool, source: Source, intake: Intake) -> None:
    """Only with the user's map of columns is it known whether `table` holds books, trades or neither."""
    given = read_column_map(intake.reading.columns)
    is_trades = trade_layout(table.titles, given) is not None
    if is_trades and tables.has_books_for(table, given):
        return
    try:
        if is_trades:
            raise NotBooks(
                f"{source.name} holds trades, but no table of books goes with it. Ingest the two together, "
                "with names that differ only in words such as book and trades."
            )
        layout = book_layout(source.name, table.titles, given)
    except NotBooks as error:
        if by_name:
            raise
        intake.warn(f"Skipped: {error}")
        return
    name = parse_name(source.filename)
    has_messages = {"orderid", "direction"} <= set(map(fold, table.titles))
    if given.price_scale is None and (has_messages or (name and name.start)):
        raise InputError(
            f"{source.name} comes from LOBSTER, but has its own times and is not a pair. Use the original "
            "pair, or read it as a table of snapshots: in the map of --columns, put price_scale = 10000 if "
            "its prices are still LOBSTER's, or 1 if they are dollars."
        )
    _TableIngest(table, layout, tables, given, intake).store()


class _TableIngest:
    """One table of books, with the tables of trades that go with it."""

    def __init__(
        self, table: TableFile, layout: BookLayout, tables: TableSet, given: ColumnMap, intake: Intake
    ) -> None:
        self._table, self._tables, self._given, self._intake = table, tables, given, intake
        self._zone = parse_zone(intake.reading.timezone) if intake.reading.timezone else None
        self._trades = tables.trades_for(table, given)
        if self._trades:
            layout = replace(layout, volume=None, turnover=None, traded=None, last=None)
            shared = shared_time(table.titles, self._trades[0][0].titles)
            if shared and given.time is None and given.trades.time is None:
                layout = replace(layout, time=shared[0])
                self._trades = [
                    (file, replace(own, time=shared[1]) if shared[1] in file.titles else own)
                    for file, own in self._trades
                ]
        self._layout, self._clock = layout, self._clock_of(table, layout)
        self._reader: TradeReader | None = None

    def store(self) -> None:
        intake, name = self._intake, self._table.source.name
        reading = TableReading(
            self._table, self._layout, intake, self._clock.of, self._describe, self._read_trades
        )
        try:
            recordings = store_recordings(intake, name, reading)
        except OutOfOrder:
            reading.sorts = True
            recordings = store_recordings(intake, name, reading)
            intake.warn(f"{name} is not in time order, so its rows were sorted.")
        if self._reader and self._reader.repeats:
            intake.count("repeated_trades", self._reader.repeats)
        if recordings:
            intake.warn(f"{HOW_IT_WAS_READ}{self._explain(reading, recordings)}")
        if without := [each.instrument.symbol for each in recordings if not each.trades_kept]:
            cause = (
                "none of its trades falls among its books. Check that the two files share a clock and symbols"
            )
            intake.warn(
                f"{list_symbols(without, '')}: {cause if self._trades else 'the table has no trades'}. "
                "Without trades there is no gamma, volume or participation, and resting orders fill only "
                "when the quotes cross them. Market orders, spread, beta and sigma need only books."
            )

    def _clock_of(self, table: TableFile, layout: BookLayout | TradeLayout) -> MarketTimes:
        return MarketTimes(
            layout, self._zone, parse_table_name(table.source.filename).date or self._intake.date
        )

    def _read_trades(self) -> TradeReader | None:
        self._reader = TradeReader(self._intake)
        for file, layout in self._trades:
            self._reader.read(file, layout, self._clock_of(file, layout).of)
        return self._reader

    def _describe(self, symbol: str | None, venue: str) -> Instrument:
        instrument = unknown_instrument(symbol or self._only_symbol(), venue)
        zone = "" if self._intake.reading.calendar or self._zone else "UTC"
        return replace(instrument, timezone=zone, unit=self._given.unit or instrument.unit)

    def _only_symbol(self) -> str:
        """`--symbols` names a table that has no symbols, but chooses among tables whose names differ."""
        named, given = (
            parse_table_name(self._table.source.filename).symbol,
            sorted(self._intake.symbols or ()),
        )
        if len(given) == 1 and not (named and len(self._tables.named_symbols(self._given)) > 1):
            return given[0].partition("@")[0]
        if named:
            return parse_symbol(named)
        advice = "Give just one in --symbols" if given else "Give --symbols"
        raise InputError(f"{self._table.source.name} has no symbol in its columns or its name. {advice}.")

    def _explain(self, reading: TableReading, recordings: Sequence[Recording]) -> str:
        layout, options = self._layout, self._intake.reading
        levels = layout.levels[: self._intake.levels]
        ask, ask_size, bid, bid_size = levels[0]
        parts = [
            f"times from {layout.time}, {self._clock.spelling}",
            f"{len(levels)} level{'s' * (len(levels) > 1)} from {bid}, {bid_size}, {ask}, {ask_size}"
            + " and so on" * (len(levels) > 1),
            f"the symbol from {layout.symbol or ('--symbols' if self._intake.symbols else 'the file name')}",
            self._explain_trades(reading),
        ]
        if not (options.timezone or options.calendar):
            parts.append("days and hours in UTC, unless you give --timezone or --calendar")
        return f"{'; '.join(parts)}."

    def _explain_trades(self, reading: TableReading) -> str:
        layout = self._layout
        if self._trades:
            own = self._trades[0][1]
            side = own.resting_side or own.buyer_is_maker or own.side
            sides = f"their sides from {side}" if side else "signed against the quotes"
            return f"trades from a second table's {own.price} and {own.size}, {sides}"
        volumes = [market.volume for market in reading.markets.values() if market and market.volume]
        if volumes:
            multiplier = volumes[0].multiplier
            evidence = layout.turnover if multiplier else layout.last or "the quotes' changes"
            implied = (
                f" (which implies a multiplier of {multiplier:g})" if multiplier not in (None, 1) else ""
            )
            return (
                f"trades inferred from {layout.traded or layout.volume}, their sides from {evidence}{implied}"
            )
        if layout.volume:
            return (
                f"no trades, since {layout.volume} is not a running total (if it is each row's own volume, "
                f'put traded = "{layout.volume}" in the map of columns)'
            )
        return "no trades"
