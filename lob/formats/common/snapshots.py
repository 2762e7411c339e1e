"""The one path from snapshots and trades, as their sources quote them, to stored days.

Sources give decimal prices and sizes at UTC nanoseconds. A stored day has whole price units and lots. No
source says how fine its prices and sizes are. The first books nearly always show it; if a later one is finer,
that instrument is read a second time.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import (
    ADD,
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CANCEL,
    DELETE,
    EXECUTION,
    HIDDEN_EXECUTION,
    NO_ASK,
    NO_BID,
    PRICE_SCALE,
    SECOND,
    Events,
)
from lob.formats.common.instruments import UNITS, with_options
from lob.formats.common.intake import Intake
from lob.formats.common.trading_days import TradingDays
from lob.instrument import Instrument
from lob.store.rows import empty_book

# Sums and products of decimals leave a float about this far from its decimal, relatively.
_FLOAT_NOISE = 1e-13
# Whole numbers up to here are exact as floats, with room for the sum of a few.
_MOST_STEPS = 1e15
_MOST_PRICE_DECIMALS, _MOST_SIZE_DECIMALS = 12, 9
_CELLS_AT_ONCE = 1 << 19
# A trade this far from any book, and this many times their usual step, shows that books were lost.
_LONG_SILENCE, _USUAL_STEPS = 10 * SECOND, 10


class Snapshots(NamedTuple):
    """`book` is laid out as in `Events`, each side's best price first. An empty level has size 0."""

    time: Ints
    book: Floats


class Trades(NamedTuple):
    """`side` is who started the trade: 1 a buyer, -1 a seller, 0 unknown. `kind` is an event's."""

    time: Ints
    price: Floats
    size: Floats
    side: Ints
    kind: Ints

    def take(self, rows: slice | Ints | Bools) -> "Trades":
        return Trades._make(column[rows] for column in self)


def executions(time: Ints, price: Floats, size: Floats, side: Ints) -> Trades:
    """Trades that all took visible orders."""
    return Trades(time, price, size, side.astype(np.int8), np.full(len(time), EXECUTION, np.int8))


_NO_TRADES = executions(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, np.int64))


class PriceGrid(NamedTuple):
    """The decimals of prices and of sizes. The default stores prices as LOBSTER does, and whole sizes."""

    price: int = round(math.log10(PRICE_SCALE))
    size: int = 0

    def refined(self, snapshots: Snapshots, trades: Trades) -> "PriceGrid":
        """This grid, made fine enough for these values too."""
        sizes = snapshots.book[:, :, ASK_SIZE::2]
        prices = snapshots.book[:, :, ASK_PRICE::2][sizes > 0]
        return PriceGrid(
            max(self.price, count_decimals(np.append(prices, trades.price), _MOST_PRICE_DECIMALS)),
            max(self.size, count_decimals(np.append(sizes, trades.size), _MOST_SIZE_DECIMALS)),
        )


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
        self._trades = _NO_TRADES
        self._gaps: list[tuple[int, int]] = []
        self._days: TradingDays | None = None

    def add_trades(self, trades: Trades) -> None:
        if self.time is not None and (late := trades.time <= self.time).any():
            # A stored book may show these already, so they count as volume but move no queue.
            kind = np.where(late & (trades.kind == EXECUTION), HIDDEN_EXECUTION, trades.kind)
            trades = trades._replace(time=np.maximum(trades.time, self.time), kind=kind)
            self.counts["late_records"] += int(late.sum())
        self._trades = _join_trades(self._trades, trades)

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
        """Mark [start, end) as a time when the book may be wrong."""
        self._gaps.append((start, end))

    def abandon(self) -> None:
        """Store nothing of what has been added."""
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
        book_columns, trade_columns = (
            tuple(np.require(each, None, ["C", "W"]) for each in part) for part in (snapshots, typed)
        )
        rounded, largest, crossed = _interleave(book_columns, trade_columns, *scales, messages, books)  # type: ignore[arg-type, call-arg]
        if rounded and self.grid.refined(snapshots, trades) != self.grid:
            self.is_too_coarse = True
            return None
        if largest > _MOST_STEPS:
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


OpenRecording = Callable[[Instrument], Recording | None]
"""Starts an instrument's recording. None if it is not wanted."""


def store_recordings(intake: Intake, file: str, read: Callable[[OpenRecording], None]) -> list[Recording]:
    """Store what `read` puts into the recordings that it opens. It may be called twice."""
    recordings: dict[Instrument, Recording] = {}
    finer: dict[Instrument, PriceGrid] = {}

    def open_recording(instrument: Instrument) -> Recording | None:
        intake.saw([instrument.symbol])
        if not intake.wants(instrument.symbol, instrument.venue) or (finer and instrument not in finer):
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


def count_decimals(values: Floats, most: int) -> int:
    """The fewest decimals that write these values, none negative, while the largest stays exact."""
    if len(values):
        most = max(0, min(most, math.floor(math.log10(_MOST_STEPS / 10 / max(float(values.max()), 1)))))
    for decimals in range(most):
        scaled = values * 10.0**decimals
        if not len(values := values[np.abs(scaled - np.rint(scaled)) > _FLOAT_NOISE * scaled]):
            return decimals
    return most


def rows_at_once(levels: int) -> int:
    """How many snapshots of this depth to hand over in one piece."""
    return max(_CELLS_AT_ONCE // (4 * levels), 256)


def _join_trades(*parts: Trades) -> Trades:
    """In time order. Equal times keep the order given."""
    parts = tuple(part for part in parts if len(part.time)) or (_NO_TRADES,)
    trades = parts[0] if len(parts) == 1 else Trades(*map(np.concatenate, zip(*parts, strict=True)))
    is_sorted = (trades.time[1:] >= trades.time[:-1]).all()
    return trades if is_sorted else trades.take(np.argsort(trades.time, kind="stable"))


@lean_kernel
def _interleave(
    snapshots: tuple[Ints, Floats],
    trades: tuple[Ints, Floats, Floats, Ints, Ints],
    price_scale: float,
    size_scale: float,
    messages: Ints,
    books: Ints,
) -> tuple[bool, float, int]:
    """Merge snapshots and trades into events, in whole price units and lots.

    They go into `messages`, which is (time, kind, size, price, direction) × events, and `books[1:]`.
    Returns whether a value was rounded, the largest scaled value, and how many snapshots were crossed.
    `books[0]` is the book so far. No trade may be later than the last snapshot, and on a tie it goes first.
    """
    times, values = snapshots
    trade_times, prices, sizes, sides, kinds = trades
    rounded, largest, crossed, snapshot, trade = False, 0.0, 0, 0, 0
    for event in range(messages.shape[1]):
        before, after = books[event], books[event + 1]
        if trade < len(trade_times) and trade_times[trade] <= times[snapshot]:
            for level in range(len(before)):
                for field in range(4):
                    after[level, field] = before[level, field]
            exact_price, exact_size = prices[trade] * price_scale, sizes[trade] * size_scale
            rounded |= _is_off_grid(exact_price) | _is_off_grid(exact_size)
            largest = max(largest, exact_price, exact_size)
            time, kind = trade_times[trade], kinds[trade]
            price, size = round(exact_price), round(exact_size)
            direction = -(sides[trade] or _aggressor(before, price))
            if direction == 0:
                kind, direction = HIDDEN_EXECUTION if kind == EXECUTION else kind, 1
            trade += 1
        else:
            is_rounded, most = _convert(values[snapshot], price_scale, size_scale, after)
            rounded, largest = rounded | is_rounded, max(largest, most)
            crossed += after[0, ASK_SIZE] > 0 and after[0, BID_PRICE] >= after[0, ASK_PRICE]
            time = times[snapshot]
            kind, size, price, direction = _first_change(before, after)
            snapshot += 1
        messages[0, event], messages[1, event], messages[2, event] = time, kind, size
        messages[3, event], messages[4, event] = price, direction
    return rounded, largest, crossed


@inline_kernel
def _convert(snapshot: Floats, price_scale: float, size_scale: float, book: Ints) -> tuple[bool, float]:
    """Fill `book`, closing up empty levels. Returns whether a value was rounded, and the largest."""
    rounded, largest = False, 0.0
    for at in (ASK_PRICE, BID_PRICE):
        filled = 0
        for level in range(len(snapshot)):
            price, size = snapshot[level, at] * price_scale, snapshot[level, at + 1] * size_scale
            if size > 0:
                rounded |= _is_off_grid(price) | _is_off_grid(size)
                largest = max(largest, price, size)
                whole, lots = np.int64(np.rint(price)), np.int64(np.rint(size))
                if whole > 0 and lots > 0 and (filled == 0 or whole != book[filled - 1, at]):
                    book[filled, at], book[filled, at + 1] = whole, lots
                    filled += 1
        for level in range(filled, len(book)):
            book[level, at], book[level, at + 1] = NO_ASK if at == ASK_PRICE else NO_BID, 0
    return rounded, largest


@inline_kernel
def _is_off_grid(scaled: float) -> bool:
    return bool(abs(scaled - np.rint(scaled)) > _FLOAT_NOISE * scaled)


@inline_kernel
def _first_change(before: Ints, after: Ints) -> tuple[int, int, int, int]:
    """The kind, size, price and direction of the change nearest the top. Size 0 if there is none."""
    for level in range(len(before)):
        for at in (ASK_PRICE, BID_PRICE):
            direction = 1 if at == BID_PRICE else -1
            old_price, old, price, new = (
                before[level, at],
                before[level, at + 1],
                after[level, at],
                after[level, at + 1],
            )
            if price == old_price:
                if new != old:
                    return ADD if new > old else CANCEL, abs(new - old), price, direction
            elif new and (old == 0 or direction * (price - old_price) > 0):
                return ADD, new, price, direction
            else:
                return DELETE, old, old_price, direction
    return CANCEL, 0, after[0, BID_PRICE] if after[0, BID_SIZE] else 0, 1


@inline_kernel
def _aggressor(book: Ints, price: int) -> int:
    """Who started a trade, judged by the standing quote: 1 a buyer, -1 a seller, 0 if it cannot tell."""
    if book[0, ASK_SIZE] and book[0, BID_SIZE]:
        return int(np.sign(2 * price - book[0, ASK_PRICE] - book[0, BID_PRICE]))
    if book[0, ASK_SIZE] and price >= book[0, ASK_PRICE]:
        return 1
    return -1 if book[0, BID_SIZE] and price <= book[0, BID_PRICE] else 0
