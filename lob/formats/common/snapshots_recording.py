"""The one path from snapshots and trades to stored days.

No source says how fine its prices and sizes are. The first books nearly always show it; if a later one is
finer, that instrument is read a second time.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lob.base.errors import InputError
from lob.day import ASK_PRICE, ASK_SIZE, EXECUTION, HIDDEN_EXECUTION, SECOND, Events
from lob.formats.common.instruments import UNITS, with_options
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import MOST_STEPS, NO_TRADES, PriceGrid, Snapshots, Trades, join_trades
from lob.formats.common.snapshots_kernels import interleave
from lob.formats.common.trading_days import TradingDays
from lob.instrument import Instrument
from lob.store.rows import empty_book

# A trade this far from any book, and this many times their usual step, shows that books were lost.
_LONG_SILENCE, _USUAL_STEPS = 10 * SECOND, 10


class Recording:
    """One instrument's books and trades, each in time order. Add a trade before the books that follow it.

    Trades before the first book or after the last are left out, since no quote is known for them.
    """

    def __init__(self, intake: Intake, file: str, instrument: Instrument, grid: PriceGrid) -> None:
        self._intake, self._file, self.instrument, self.grid = intake, file, instrument, grid
        self.counts: Counter[str] = Counter()
        self.is_too_coarse = self.is_rounded = self.inferred_trades = False
        self.trades_kept = 0
        self.time: int | None = None
        self._trades = NO_TRADES
        self._gaps: list[tuple[int, int]] = []
        self._days: TradingDays | None = None

    def add_trades(self, trades: Trades) -> None:
        if self.time is not None and (late := trades.time <= self.time).any():
            # A stored book may show these already, so they count as volume but move no queue.
            kind = np.where(late & (trades.kind == EXECUTION), HIDDEN_EXECUTION, trades.kind)
            trades = trades._replace(time=np.maximum(trades.time, self.time), kind=kind)
            self.counts["late_records"] += int(late.sum())
        self._trades = join_trades(self._trades, trades)

    def add(self, snapshots: Snapshots) -> None:
        if not len(times := snapshots.time):
            return
        if self._days is None:
            self._take_trades(int(times[0]))
            self._open(snapshots)
        trades = self._take_trades(int(times[-1]))
        self.trades_kept += len(trades.time)
        if len(trades.time):
            self._mark_lost_books(snapshots, trades)
        self.time = int(times[-1])
        events = None if self.is_too_coarse else self._as_events(snapshots, trades)
        if events is None:
            self.grid = self.grid.refined(snapshots, trades)
        elif self._days:
            self._days.add(events)

    def gap(self, start: int, end: int) -> None:
        self._gaps.append((start, end))

    def abandon(self) -> None:
        self._days, self.is_too_coarse, self.time = None, False, None

    def finish(self) -> None:
        if self._days is None:
            return
        for start, end in self._gaps:
            self._days.gap(start, end)
        self._days.inferred_trades = self.inferred_trades
        self._days.finish()
        for name, number in self.counts.items():
            if number:
                self._intake.count(name, number)
        if self.is_rounded:
            self._intake.warn(
                f"{self._file}: {self.instrument.symbol} has more digits than can be stored. Its prices were "
                f"rounded to {self.grid.price} decimals, and its sizes to {self.grid.size}."
            )

    def _open(self, snapshots: Snapshots) -> None:
        self.grid = self.grid.refined(snapshots, self._trades)
        instrument = replace(self.instrument, size_step=10.0**-self.grid.size if self.grid.size else 1)
        if self.grid.size and instrument.unit == UNITS:
            instrument = replace(instrument, multiplier=1)  # contracts come whole
        self.instrument = with_options(instrument, self._intake.reading, self._file)
        levels = snapshots.book.shape[1]
        self._book = empty_book(levels).reshape(levels, 4)
        self._days = TradingDays(self._intake, self.instrument, levels, 10**self.grid.price)

    def _take_trades(self, until: int) -> Trades:
        count = int(np.searchsorted(self._trades.time, until, side="right"))
        taken, self._trades = self._trades.take(slice(count)), self._trades.take(slice(count, None))
        return taken

    def _mark_lost_books(self, snapshots: Snapshots, trades: Trades) -> None:
        times = np.append(self.time or snapshots.time[0], snapshots.time)
        after = np.searchsorted(times, trades.time).clip(1)
        distance = np.minimum(trades.time - times[after - 1], times[after] - trades.time)
        if distance.max() > _LONG_SILENCE:
            lost = np.unique(after[distance > max(_LONG_SILENCE, _USUAL_STEPS * np.median(np.diff(times)))])
            self._gaps += zip((times[lost - 1] + 1).tolist(), times[lost].tolist(), strict=True)

    def _as_events(self, snapshots: Snapshots, trades: Trades) -> Events | None:
        """None if these need a finer grid."""
        count, scales = len(snapshots.time) + len(trades.time), [10.0**decimals for decimals in self.grid]
        messages, books = np.empty((5, count), np.int64), np.empty((count + 1, *self._book.shape), np.int64)
        books[0] = self._book
        typed = trades._replace(side=trades.side.astype(np.int64), kind=trades.kind.astype(np.int64))
        ours, theirs = (
            tuple(np.require(each, None, ["C", "W"]) for each in part) for part in (snapshots, typed)
        )
        rounded, largest, crossed = interleave(ours, theirs, *scales, messages, books)  # type: ignore[arg-type, call-arg]
        if rounded and self.grid.refined(snapshots, trades) != self.grid:
            self.is_too_coarse = True
            return None
        if largest > MOST_STEPS:
            price = max(snapshots.book[:, :, ASK_PRICE::2].max(), trades.price.max(initial=0))
            size = max(snapshots.book[:, :, ASK_SIZE::2].max(), trades.size.max(initial=0))
            raise InputError(
                f"{self._file}: {self.instrument.symbol} has prices up to {price:g} with {self.grid.price} "
                f"decimals and sizes up to {size:g} with {self.grid.size}, which is over 15 digits. Round "
                "them, or remove the rows that are wrong."
            )
        self.is_rounded |= rounded
        self.counts["crossed_states"] += int(crossed)
        self._book = books[-1].copy()
        time, kind, size, price, direction = messages
        return Events(time, kind, np.zeros(count, np.int64), size, price, direction, books[1:])


Opener = Callable[[Instrument], Recording | None]
"""Starts an instrument's recording. None if it is not wanted."""


def record(intake: Intake, file: str, read: Callable[[Opener], None]) -> list[Recording]:
    """Store what `read` puts into the recordings that it opens. It may be called twice."""
    recordings: dict[Instrument, Recording] = {}
    finer: dict[Instrument, PriceGrid] = {}

    def open_recording(instrument: Instrument) -> Recording | None:
        names = {instrument.symbol, f"{instrument.symbol}@{instrument.venue}"}
        intake.saw([instrument.symbol])
        if (intake.symbols and not intake.symbols & names) or (finer and instrument not in finer):
            return None
        recordings[instrument] = Recording(intake, file, instrument, finer.get(instrument, PriceGrid()))
        return recordings[instrument]

    read(open_recording)
    finer |= {key: recording.grid for key, recording in recordings.items() if recording.is_too_coarse}
    if finer:
        read(open_recording)
    for recording in recordings.values():
        recording.finish()
    return [recording for recording in recordings.values() if recording.time is not None]
