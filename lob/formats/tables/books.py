"""Read a table's rows as books, and record them with their trades, for each of its symbols."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import OpenRecording, Recording, Snapshots, rows_at_once
from lob.formats.tables.layout import BookLayout
from lob.formats.tables.trades import TradeReader, VolumeReader, is_cumulative
from lob.instrument import Instrument
from lob.tables.batches import Batch, TableFile

# Some feeds price an empty level at the largest float. Differences of floats leave dust in place of 0.
_NO_PRICE, _DUST = 1e300, 1e-12
# A row stamped this little before the one above it came later all the same, and takes that one's time.
_JITTER = SECOND


class NegativePrices(InputError):
    """The symbol is probably a spread, and is skipped."""


class OutOfOrder(Exception):
    """The rows must be sorted first."""


@dataclass
class BookReader:
    """Makes books of rows, and counts those out of price order. `levels` has each level's four titles."""

    levels: Sequence[Sequence[str]]
    rows: int = 0
    disordered: int = 0
    first_disordered: str = ""

    @property
    def titles(self) -> list[str]:
        return [title for level in self.levels for title in level]

    def read(self, batch: Batch) -> tuple[Floats, Bools]:
        """Rows × levels × 4, and which rows have each side in price order."""
        cells = np.stack([batch.numbers(title) for title in self.titles])
        prices, sizes = cells[ASK_PRICE::2], cells[ASK_SIZE::2]
        is_empty = ~(np.abs(sizes) > _DUST) | ~(np.abs(prices) < _NO_PRICE) | (prices == 0)
        prices[is_empty] = sizes[is_empty] = 0
        if (bad := (cells < 0) | np.isinf(cells)).any():
            row = int(bad.any(axis=0).argmax())
            column = int(bad[:, row].argmax())
            if column % 2 == ASK_PRICE:
                raise NegativePrices(
                    f"{batch.where(row)} has a negative price, as a spread may, and spreads are not supported"
                )
            batch.column(self.titles[column]).refuse(row, "is not a size. Correct or remove that row.")
        is_ordered = np.ones(len(batch), np.bool_)
        for at, worse in ((ASK_PRICE, 1), (BID_PRICE, -1)):
            side = np.where(cells[at + 1 :: 4] > 0, worse * cells[at::4], np.nan)
            is_ordered &= ~(side[1:] <= np.fmax.accumulate(side)[:-1]).any(axis=0)
        self.rows += len(batch)
        if not is_ordered.all():
            self.disordered += len(batch) - int(is_ordered.sum())
            self.first_disordered = self.first_disordered or batch.where(int(is_ordered.argmin()))
        return np.ascontiguousarray(cells.T).reshape(len(batch), -1, 4), is_ordered

    def conclude(self) -> list[str]:
        """Warnings. If many rows were out of order, the columns were probably mistaken."""
        if not self.disordered:
            return []
        fault = (
            f"{self.first_disordered}: the prices are not in order, best first. That is so in "
            f"{self.disordered:,} of {self.rows:,} rows"
        )
        if self.disordered > max(self.rows // 20, 1) or self.disordered == self.rows:
            raise InputError(
                f"{fault}. Check that {', '.join(self.levels[0])} hold the best ask's price and size, and "
                "the best bid's."
            )
        return [f"{fault}, which were left out."]


@dataclass
class _SymbolFeed:
    """`held` has the times, books and totals that wait to be sorted."""

    recording: Recording
    volume: VolumeReader | None = None
    held: list[tuple[Ints, Floats, Floats]] = field(default_factory=list)


@dataclass
class TableReading:
    """One pass over a table, which feeds a recording for each of its symbols and venues.

    `describe` makes an instrument from a symbol, or None, and a venue. `time_titles` are the columns that
    `times` needs beside the layout's. With `sorts`, rows are held until the end and put in time order.
    """

    table: TableFile
    layout: BookLayout
    intake: Intake
    times: Callable[[Batch], Ints]
    describe: Callable[[str | None, str], Instrument | None]
    read_trades: Callable[[], TradeReader | None]
    time_titles: tuple[str, ...] = ()
    sorts: bool = False
    markets: dict[tuple[str | None, str], _SymbolFeed | None] = field(default_factory=dict)

    def __call__(self, open_recording: OpenRecording) -> None:
        layout, intake = self.layout, self.intake
        self._open, self._trades, self.markets = open_recording, self.read_trades(), {}
        self._books = BookReader(layout.levels[: intake.levels])
        if (intake.levels or 0) > len(layout.levels):
            intake.warn(
                f"{self.table.source.name} has only {len(layout.levels)} of the {intake.levels} levels asked "
                "for."
            )
        self._rows = rows_at_once(len(self._books.levels))
        titles = [*layout.titles, *self.time_titles, *self._books.titles]
        for whole, done in self.table.batches(titles, self._rows, intake.warn):
            for symbol, own in whole.by_symbol(layout.symbol):
                venues, codes = own.column(layout.venue).words() if layout.venue else ([""], None)
                for code, venue in enumerate(venues):
                    batch = own if codes is None or len(venues) == 1 else own.take(codes == code)
                    self._add((symbol, venue.upper()), batch)
            intake.progress(done)
        if not self.markets:
            raise InputError(f"{self.table.source.name} has a header, but no rows. Check the file.")
        for warning in self._books.conclude():
            intake.warn(warning)
        for market in filter(None, self.markets.values()):
            self._record_sorted(market)

    def _add(self, key: tuple[str | None, str], batch: Batch) -> None:
        if key not in self.markets:
            self.markets[key] = self._start(key)
        if (market := self.markets[key]) is None:
            return
        try:
            book, is_ordered = self._books.read(batch)
        except NegativePrices as error:
            self.intake.warn(f"{market.recording.instrument.symbol} was skipped: {error}.")
            market.recording.abandon()
            self.markets[key] = None
            return
        layout, blank = self.layout, np.full(len(batch), np.nan)
        titles = (layout.traded or layout.volume, layout.turnover, layout.last)
        totals = np.stack([batch.numbers(title) if title else blank for title in titles], axis=1)
        if layout.price_scale != 1:
            book[:, :, ASK_PRICE::2] /= layout.price_scale
            totals[:, -1] /= layout.price_scale
        rows = self.times(batch)[is_ordered], book[is_ordered], totals[is_ordered]
        if self.sorts:
            market.held.append(rows)
        elif len(rows[0]):
            self._record(market, *rows)

    def _start(self, key: tuple[str | None, str]) -> _SymbolFeed | None:
        instrument = self.describe(*key)
        if instrument is None or (recording := self._open(instrument)) is None:
            return None
        if self._trades and (trades := self._trades.take(instrument.symbol)):
            recording.add_trades(trades)
        return _SymbolFeed(recording)

    def _record_sorted(self, market: _SymbolFeed) -> None:
        if market.held:
            columns = [np.concatenate(column) for column in zip(*market.held, strict=True)]
            market.held.clear()
            time = columns[0]
            # Newest first, rows that share a time are reversed too.
            order = np.arange(len(time))[:: -1 if (np.diff(time) <= 0).all() else 1]
            order = order[np.argsort(time[order], kind="stable")]
            for start in range(0, len(order), self._rows):
                self._record(market, *(column[order[start : start + self._rows]] for column in columns))

    def _record(self, market: _SymbolFeed, stamps: Ints, book: Floats, totals: Floats) -> None:
        recording, layout = market.recording, self.layout
        time = np.maximum.accumulate(np.maximum(stamps, recording.time or 0))
        if (time - stamps).max() > _JITTER:
            raise OutOfOrder
        recording.counts["late_records"] += int(np.count_nonzero(time != stamps))
        if recording.time is None and (layout.traded or (layout.volume and is_cumulative(totals[:, 0]))):
            market.volume = VolumeReader(is_cumulative=not layout.traded)
        snapshots = Snapshots(time, book)
        if market.volume:
            recording.inferred_trades = True
            recording.add_trades(market.volume.trades(snapshots, *totals.T))
        recording.add(snapshots)
