"""Store one Tardis file of books, with its trades."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lob.base.arrays import Ints
from lob.base.parallel import in_background
from lob.base.sources import Source
from lob.day import SECOND
from lob.formats.common.coins import coin_instrument
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.level_updates import LevelBook, LevelUpdates
from lob.formats.common.snapshots import OpenRecording, Recording, store_recordings
from lob.formats.tables.books import TableReading
from lob.formats.tables.layout import ColumnMap, TradeLayout, book_layout
from lob.formats.tables.trades import TradeReader
from lob.formats.tardis.recognition import UPDATES, TardisFile, row_times
from lob.formats.tardis.updates import UpdateRows, read_updates
from lob.instrument import Instrument
from lob.store.catalog import list_symbols
from lob.tables.batches import Batch

_TRADES = TradeLayout(time="timestamp", symbol="symbol", price="price", size="amount", side="side", id="id")
_ARRIVAL = "local_timestamp"
# A new snapshot after a silence longer than this follows a lost connection.
_RECONNECTION = SECOND


def ingest_tardis(file: TardisFile, trades: Sequence[TardisFile], source: Source, intake: Intake) -> None:
    name, reading = source.name, _TardisReading(file, trades, intake)
    recordings = store_recordings(
        intake, name, reading.updates if file.kind == UPDATES else reading.snapshots
    )
    if without := [each.instrument.symbol for each in recordings if not each.trades_kept]:
        intake.warn(
            f"{name}: {list_symbols(without, '')} has no trades, so there is no gamma, volume or "
            "participation." + " Ingest it together with that day's trades file." * (not trades)
        )


class _TardisReading:
    def __init__(self, file: TardisFile, trades: Sequence[TardisFile], intake: Intake) -> None:
        self._file, self._trades, self._intake = file, trades, intake

    def snapshots(self, open_recording: OpenRecording) -> None:
        table = self._file.table
        layout = replace(book_layout(table.source.name, table.titles, ColumnMap()), venue=None)
        latest: dict[str, int] = {}

        def times(batch: Batch) -> Ints:
            """Rows are in order of arrival, and the exchange's time may step back."""
            symbol = batch.take(np.zeros(1, np.int64)).column("symbol").words()[0][0]
            time = np.maximum.accumulate(np.maximum(row_times(batch), latest.get(symbol, 0)))
            latest[symbol] = int(time[-1])
            return time

        reading = TableReading(
            table, layout, self._intake, times, self._describe, self._read_trades, (_ARRIVAL,)
        )
        reading(open_recording)

    def updates(self, open_recording: OpenRecording) -> None:
        intake, name, trades = self._intake, self._file.table.source.name, self._read_trades()
        streams: dict[str, _UpdateFeed | None] = {}
        for symbol, rows, done in in_background(read_updates(self._file, intake.warn)):
            if symbol not in streams:
                instrument = self._describe(symbol)
                recording = open_recording(instrument) if instrument else None
                streams[symbol] = (
                    _UpdateFeed(recording, intake.levels or DEFAULT_LEVELS) if recording else None
                )
                if recording and (own := trades.take(symbol)):
                    recording.add_trades(own)
            if (stream := streams[symbol]) and ((rows.price < 0) & (rows.size > 0)).any():
                intake.warn(f"{symbol} was skipped: it has negative prices, and spreads are not supported.")
                stream.recording.abandon()
                streams[symbol] = None
            elif stream:
                stream.add(rows)
            intake.progress(done)
        for symbol, stream in streams.items():
            if stream and not stream.finish():
                intake.fail(
                    f"{name} has no snapshot of {symbol} (rows with is_snapshot true) to apply its updates "
                    "to. Use the day's whole file, which starts with one."
                )

    def _describe(self, symbol: str | None, venue: str = "") -> Instrument | None:
        return coin_instrument(str(symbol), self._file.venue, self._intake)

    def _read_trades(self) -> TradeReader:
        reader = TradeReader(self._intake)
        for file in self._trades:
            reader.read(file.table, _TRADES, row_times, _ARRIVAL)
        return reader


class _UpdateFeed:
    """One symbol's updates. A message is the rows that arrived together, and the last one may go on."""

    def __init__(self, recording: Recording, levels: int) -> None:
        self.recording, self._book = recording, LevelBook(levels)
        self._unfinished: UpdateRows | None = None
        self._time, self._in_snapshot = 0, False

    def add(self, rows: UpdateRows) -> None:
        if self._unfinished:
            rows = UpdateRows._make(map(np.concatenate, zip(self._unfinished, rows, strict=True)))
        elif rows.is_snapshot.any():
            rows = rows.take(slice(int(rows.is_snapshot.argmax()), None))
        else:
            return
        earlier = np.flatnonzero(rows.arrival != rows.arrival[-1])
        whole = int(earlier[-1]) + 1 if len(earlier) else 0
        self._unfinished = rows.take(slice(whole, None))
        if whole:
            self._apply(rows.take(slice(whole)))

    def finish(self) -> bool:
        """False if there was no snapshot."""
        if self._unfinished:
            self._apply(self._unfinished)
            self.recording.counts["stale_levels"] = self._book.stale_levels
        return self._unfinished is not None

    def _apply(self, rows: UpdateRows) -> None:
        time = np.maximum.accumulate(np.maximum(rows.time, self._time))
        clears = rows.is_snapshot.copy()
        if clears.any():
            clears[1:] &= ~rows.is_snapshot[:-1] | (rows.arrival[1:] != rows.arrival[:-1])
            for row in np.flatnonzero(clears & ~np.append(self._in_snapshot, rows.is_snapshot[:-1])):
                before = int(time[row - 1]) if row else self._time
                if before and time[row] - before > _RECONNECTION:
                    self.recording.gap(before + 1, int(time[row]))
        self._time, self._in_snapshot = int(time[-1]), bool(rows.is_snapshot[-1])
        size = np.where(rows.price > 0, rows.size, 0)
        for snapshots, _ in self._book.apply(
            LevelUpdates(time, rows.arrival, clears, rows.side, rows.price, size)
        ):
            self.recording.add(snapshots)
