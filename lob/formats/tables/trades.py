"""A table's trades: from a table of their own, or inferred from a column of volume.

Tables of trades are read whole, so that their order and their repeats do not matter. An inferred trade claims
no more for a quote than the evidence shows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lob.base.arrays import Bools, Bytes, Floats, Ints
from lob.base.jit import lean_kernel
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, CROSS, EXECUTION, HIDDEN_EXECUTION, SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import Snapshots, Trades, count_decimals, executions
from lob.formats.tables.layout import TradeLayout
from lob.tables.batches import Batch, TableFile
from lob.tables.sides import RESTING_SIDES, TAKER_SIDES, TRUTHS, YES, read_words

_ROWS = 1 << 16

# Volume that appears after a silence this long, and this many times the usual, is an auction's.
_LONG_SILENCE, _USUAL_STEPS = 60 * SECOND, 20
# A mean price further than this share from the quotes comes from a turnover that cannot be trusted.
_FARTHEST_MEAN = 0.01


class TradeReader:
    """Gathers trades by symbol. Those of a table with no symbols are under None."""

    def __init__(self, intake: Intake) -> None:
        self._warn, self._wanted = intake.warn, {name.partition("@")[0] for name in intake.symbols or ()}
        self._parts: dict[str | None, list[list[np.ndarray]]] = {}
        self.repeats = 0

    def read(
        self, table: TableFile, layout: TradeLayout, times: Callable[[Batch], Ints], *time_titles: str
    ) -> None:
        """`time_titles` are the columns that `times` needs beside the layout's."""
        for whole, _ in table.batches([*layout.titles, *time_titles], _ROWS, self._warn):
            for symbol, batch in whole.by_symbol(layout.symbol):
                if symbol is None or not self._wanted or symbol in self._wanted:
                    columns = self._parts.setdefault(symbol, [[] for _ in range(len(Trades._fields) + 1)])
                    for column, values in zip(columns, _parse(batch, layout, times(batch)), strict=True):
                        column.append(values)

    def take(self, symbol: str) -> Trades | None:
        """A symbol's trades in time order. A row that repeats another, id and all, is left out."""
        parts = self._parts.pop(symbol, None) or self._parts.pop(None, None)
        if parts is None:
            return None
        columns = []
        while parts:
            columns.append(np.concatenate(parts.pop(0)))
        if (columns[0][1:] < columns[0][:-1]).any():
            order = np.argsort(columns[0], kind="stable")
            for number, column in enumerate(columns):
                columns[number] = column[order]
        ids, trades = columns.pop(), Trades(*columns)
        is_new = _first_occurrences(trades, ids)
        self.repeats += len(ids) - int(is_new.sum())
        return trades if is_new.all() else trades.take(is_new)


def _parse(batch: Batch, layout: TradeLayout, time: Ints) -> list[np.ndarray]:
    price, size = batch.numbers(layout.price) / layout.price_scale, batch.numbers(layout.size)
    batch.column(layout.size).require(np.isfinite(size), "is not a size. Correct or remove that row.")
    good_price = (size == 0) | (np.isfinite(price) & (price > 0))
    batch.column(layout.price).require(good_price, "is not a price above 0. Correct or remove that row.")
    if layout.resting_side:
        side = -read_words(batch.column(layout.resting_side), RESTING_SIDES)
    elif layout.buyer_is_maker:
        side = -read_words(batch.column(layout.buyer_is_maker), TRUTHS)
    elif layout.side:
        side = read_words(batch.column(layout.side), TAKER_SIDES)
    else:
        side = np.where(size < 0, -1, 0)
    ids = np.zeros(len(batch), np.int64)
    if layout.id:
        texts = batch.column(layout.id).texts.cast(pa.large_binary())
        _, ends, data = texts.buffers()
        ends = np.frombuffer(ends, np.int64)[texts.offset :].copy()
        _hash_texts(np.frombuffer(data or b"", np.uint8).copy(), ends, ids)
    trades = executions(time, price, np.abs(size), side)
    if layout.hidden:
        trades.kind[read_words(batch.column(layout.hidden), TRUTHS) == YES] = HIDDEN_EXECUTION
    return [column[size != 0] for column in (*trades, ids)]


def _first_occurrences(trades: Trades, ids: Ints) -> Bools:
    """False for a trade with the id, time, price and size of an earlier one. Sorted in pieces, for memory."""
    is_new = np.ones(len(ids), np.bool_)
    for start in range(0, len(ids), _ROWS):
        first, last = np.searchsorted(
            trades.time, trades.time[[start, min(start + _ROWS, len(ids)) - 1]] + [0, 1]
        )
        keys = [column[first:last] for column in (ids, trades.time, trades.price, trades.size)]
        order = np.argsort(keys[0], kind="stable")
        repeats = np.all([np.diff(key[order]) == 0 for key in keys], axis=0) & (keys[0][order[1:]] != 0)
        is_new[first + order[1:][repeats]] = False
    return is_new


@lean_kernel
def _hash_texts(data: Bytes, ends: Ints, hashes: Ints) -> None:
    """A blank id, or one of zeros, gives 0."""
    for row in range(len(hashes)):
        for at in range(ends[row], ends[row + 1]):
            hashes[row] = hashes[row] * 1_099_511_628_211 + np.int64(data[at]) - 48


class _Rows(NamedTuple):
    time: Ints
    book: Floats
    volume: Floats
    turnover: Floats


@dataclass
class VolumeReader:
    """Carries one symbol's last row from batch to batch. `multiplier` is what its turnover implies."""

    is_cumulative: bool
    multiplier: float | None = None
    _tick: float = np.inf
    _last: _Rows | None = None

    def trades(self, snapshots: Snapshots, volume: Floats, turnover: Floats, last: Floats) -> Trades:
        """A row's trades lie just before its book, at the quotes of the row before. NaN is unknown."""
        rows = _Rows(*snapshots, volume, turnover)
        rows = _Rows._make(
            map(np.concatenate, zip(self._last or [each[:1] for each in rows], rows, strict=True))
        )
        if self.is_cumulative:
            rows = rows._replace(volume=_fill_forward(rows.volume), turnover=_fill_forward(rows.turnover))
            size, money = np.diff(rows.volume), np.diff(rows.turnover)
        else:
            size, money = volume, turnover
        self._last = _Rows._make(each[-1:] for each in rows)
        decimals = count_decimals(np.abs(rows.volume[np.isfinite(rows.volume)]), most=9)
        size = np.round(size, decimals)
        quotes = np.where(rows.book[:, :, ASK_SIZE::2] > 0, rows.book[:, :, ASK_PRICE::2], np.nan)
        (ask, bid), (new_ask, new_bid) = quotes[:-1, 0].T, quotes[1:, 0].T
        with np.errstate(all="ignore"):
            mean = self._mean_price(money / size, size, np.fmin(ask, np.fmax(bid, (ask + bid) / 2)))
            has_mean, tick = np.isfinite(mean), self._ticks(quotes[:-1])
            price = np.where(has_mean, mean, np.where(last > 0, last, _price_from_book(rows.book, quotes)))
            # The least share that reached each quote, if all the rest traded one tick inside it.
            shares = (np.nan_to_num(1 + (price - ask) / tick), np.nan_to_num(1 + (bid - price) / tick))
        bought, sold = (np.round(size * share.clip(0, 1).round(9), decimals) for share in shares)
        # Without a mean price, a quote that still stands is taken to have traded no more than it showed.
        top = rows.book[:-1, 0]
        bought = np.where(has_mean | (new_ask > ask), bought, np.fmin(bought, top[:, ASK_SIZE]))
        sold = np.where(has_mean | (new_bid < bid), sold, np.fmin(sold, top[:, BID_SIZE]))
        steps = np.diff(rows.time)
        is_auction = (steps > max(_LONG_SILENCE, _USUAL_STEPS * np.median(steps))) | (bid >= ask)
        bought, sold = bought * ~is_auction, np.fmin(sold, size - bought) * ~is_auction
        rest_price = np.where(last > 0, last, np.where(np.isnan(bid), ask, np.fmax(bid, (ask + bid) / 2)))
        sizes = np.round(np.stack([bought, sold, size - bought - sold], axis=1), decimals + 3)
        prices = np.stack([ask, bid, rest_price], axis=1)
        row, leg = np.nonzero((sizes > 0) & (size > 0)[:, None] & (prices > 0))
        kind = np.where(leg < 2, EXECUTION, np.where(is_auction[row], CROSS, HIDDEN_EXECUTION))
        return Trades(snapshots.time[row], prices[row, leg], sizes[row, leg], np.array([1, -1, 0])[leg], kind)

    def _mean_price(self, money_per_unit: Floats, size: Floats, mid: Floats) -> Floats:
        ratio = money_per_unit / mid
        if self.multiplier is None and len(known := ratio[(size > 0) & (ratio > 0) & np.isfinite(ratio)]):
            self.multiplier = float(f"{np.median(known):.2g}")
        multiplier = self.multiplier or np.nan
        return np.where(np.abs(ratio / multiplier - 1) < _FARTHEST_MEAN, money_per_unit / multiplier, np.nan)

    def _ticks(self, quotes: Floats) -> Floats:
        """The least distance between two prices of a book, up to each row."""
        distances = np.abs(np.diff(quotes, axis=1)).reshape(len(quotes), -1)
        distances = np.column_stack([distances, quotes[:, 0, 0] - quotes[:, 0, 1]])
        least = np.where(distances > 0, distances, np.inf).min(axis=1)
        ticks = np.minimum(np.minimum.accumulate(least), self._tick)
        self._tick = float(ticks[-1])
        return np.asarray(ticks)


def is_cumulative(volume: Floats) -> bool:
    """A running total falls only when a day begins. A rolling one, or each row's own, falls often."""
    changes = np.diff(volume[np.isfinite(volume)])
    return bool(10 * (np.count_nonzero(changes < 0) - 1) <= np.count_nonzero(changes))


def _price_from_book(book: Floats, quotes: Floats) -> Floats:
    """The quote that lost more than the other did, or NaN."""
    before, after = book[:-1, 0], book[1:, 0]
    lost = []
    for at, away in ((ASK_PRICE, 1), (BID_PRICE, -1)):
        moved = np.sign(away * (after[:, at] - before[:, at]))
        lost.append(np.select([moved > 0, moved == 0], [np.inf, (before - after)[:, at + 1].clip(0)], 0))
    return np.select([lost[0] > lost[1], lost[1] > lost[0]], list(quotes[:-1, 0].T), np.nan)


def _fill_forward(values: Floats) -> Floats:
    return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]
