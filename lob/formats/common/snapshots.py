"""Books and trades as their sources quote them: decimal prices and sizes, at UTC nanoseconds."""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.day import ASK_PRICE, ASK_SIZE, EXECUTION, PRICE_SCALE
from lob.formats.common.snapshots_kernels import NOISE

# Whole numbers up to here are exact as floats, with room for the sum of a few.
MOST_STEPS = 1e15
_CELLS_AT_ONCE = 1 << 19
_MOST_PRICE_DECIMALS, _MOST_SIZE_DECIMALS = 12, 9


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
    return Trades(time, price, size, side.astype(np.int8), np.full(len(time), EXECUTION, np.int8))


NO_TRADES = executions(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, np.int64))


def join_trades(*parts: Trades) -> Trades:
    """In time order. Equal times keep the order given."""
    parts = tuple(part for part in parts if len(part.time)) or (NO_TRADES,)
    trades = parts[0] if len(parts) == 1 else Trades(*map(np.concatenate, zip(*parts, strict=True)))
    is_sorted = (trades.time[1:] >= trades.time[:-1]).all()
    return trades if is_sorted else trades.take(np.argsort(trades.time, kind="stable"))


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


def count_decimals(values: Floats, most: int) -> int:
    """The fewest that write these values, none negative. No more than leave the largest some headroom."""
    if len(values):
        most = max(0, min(most, math.floor(math.log10(MOST_STEPS / 10 / max(float(values.max()), 1)))))
    for decimals in range(most):
        scaled = values * 10.0**decimals
        if not len(values := values[np.abs(scaled - np.rint(scaled)) > NOISE * scaled]):
            return decimals
    return most


def rows_at_once(levels: int) -> int:
    return max(_CELLS_AT_ONCE // (4 * levels), 256)
