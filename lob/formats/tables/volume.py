"""Infer trades from a column of volume, claiming no more for a quote than the evidence shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, CROSS, EXECUTION, HIDDEN_EXECUTION, SECOND
from lob.formats.common.snapshots import Snapshots, Trades, count_decimals

# Volume that appears after a silence this long, and this many times the usual, is an auction's.
_LONG_SILENCE, _USUAL_STEPS = 60 * SECOND, 20
# A mean price further than this share from the quotes comes from a turnover that cannot be trusted.
_FARTHEST_MEAN = 0.01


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
