"""Feed one table of snapshots, and its trades, to a recording for each of its symbols."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import ASK_PRICE, SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import Opener, Recording, Snapshots, rows_at_once
from lob.formats.tables.books import BookReader, NegativePrices
from lob.formats.tables.layout import BookLayout
from lob.formats.tables.trades import TradeReader
from lob.formats.tables.volume import VolumeReader, is_cumulative
from lob.instrument import Instrument
from lob.tables.batches import Batch, TableFile

# A row stamped this little before the one above it came later all the same, and takes that one's time.
_JITTER = SECOND


class OutOfOrder(Exception):
    """The rows must be sorted first."""


@dataclass
class _Market:
    recording: Recording
    volume: VolumeReader | None = None
    held: list[tuple[Ints, Floats, Floats]] = field(default_factory=list)


@dataclass
class TableReading:
    """`describe` makes an instrument from a symbol, or None, and a venue. `more` are titles for `times`."""

    table: TableFile
    layout: BookLayout
    intake: Intake
    times: Callable[[Batch], Ints]
    describe: Callable[[str | None, str], Instrument | None]
    read_trades: Callable[[], TradeReader | None]
    more: tuple[str, ...] = ()
    sorts: bool = False
    markets: dict[tuple[str | None, str], _Market | None] = field(default_factory=dict)

    def __call__(self, open_recording: Opener) -> None:
        layout, intake = self.layout, self.intake
        self._open, self._trades, self.markets = open_recording, self.read_trades(), {}
        self._books = BookReader(layout.levels[: intake.levels])
        if (intake.levels or 0) > len(layout.levels):
            intake.warn(
                f"{self.table.source.name} has only {len(layout.levels)} of the {intake.levels} levels asked "
                "for."
            )
        self._rows = rows_at_once(len(self._books.levels))
        titles = [*layout.titles, *self.more, *self._books.titles]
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
            self._release(market)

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

    def _start(self, key: tuple[str | None, str]) -> _Market | None:
        instrument = self.describe(*key)
        if instrument is None or (recording := self._open(instrument)) is None:
            return None
        if self._trades and (trades := self._trades.take(instrument.symbol)):
            recording.add_trades(trades)
        return _Market(recording)

    def _release(self, market: _Market) -> None:
        if market.held:
            columns = [np.concatenate(column) for column in zip(*market.held, strict=True)]
            market.held.clear()
            time = columns[0]
            # Newest first, rows that share a time are reversed too.
            order = np.arange(len(time))[:: -1 if (np.diff(time) <= 0).all() else 1]
            order = order[np.argsort(time[order], kind="stable")]
            for start in range(0, len(order), self._rows):
                self._record(market, *(column[order[start : start + self._rows]] for column in columns))

    def _record(self, market: _Market, stamps: Ints, book: Floats, totals: Floats) -> None:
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
