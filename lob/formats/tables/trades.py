"""Read tables of trades whole, so that their order and their repeats do not matter."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from lob.base.arrays import Bools, Bytes, Ints
from lob.base.jit import lean_kernel
from lob.day import HIDDEN_EXECUTION
from lob.formats.common.intake import Intake
from lob.formats.common.snapshots import Trades, executions
from lob.formats.tables.layout import TradeLayout
from lob.tables.batches import Batch, TableFile
from lob.tables.sides import RESTING_SIDES, TAKER_SIDES, TRUTHS, YES, read_words

_ROWS = 1 << 16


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
