"""Set one day's fills and orders beside its books."""

from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.words import RESTED, TOOK, UNKNOWN
from bookwalk.analysis.market import MarketDay, on_clock
from lob.base.arrays import Bools, Floats, Ints
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, SECOND

MARKOUTS = {"1s": SECOND, "10s": 10 * SECOND, "60s": 60 * SECOND}
FILL_MEASURES: dict[str, Any] = {"checked": False, "fits": False} | dict.fromkeys(
    ("bid", "ask", "mid", *(f"mid_{name}" for name in MARKOUTS)), np.nan
)
ORDER_MEASURES: dict[str, Any] = {
    "start": 0,
    "end": 0,
    "time": 0,
    "arrival": "",
    "one_day": False,
} | dict.fromkeys(("arrival_mid", "market_volume", "vwap"), np.nan)
"""The columns that are measured, with their values where no day is stored."""

# Prices are decimals in binary floats.
_PRICE_SLACK = 1e-9
# An opening auction's fills come just before the day's first book.
_AFTER_AN_AUCTION = 90 * SECOND


def measure_fills(market: MarketDay, fills: pd.DataFrame, resolution: int) -> pd.DataFrame:
    """The quotes before each fill, the mids after it, whether it took, and whether its price fits."""
    times = on_clock(market.day, fills["time"].to_numpy())
    signs, prices = fills["sign"].to_numpy(), fills["price"].to_numpy()
    quotes = market.quotes(times + np.array([-1, *MARKOUTS.values()])[:, None])
    bid, ask, mid = (each[0] for each in quotes)

    # The log's own word comes first, then the market's record of the trade, then the side of the mid.
    conceded = np.nan_to_num(signs * (mid - prices) / mid)
    guessed = np.select([conceded > _PRICE_SLACK, conceded < -_PRICE_SLACK], [TOOK, RESTED], UNKNOWN)
    recorded = signs * market.resting_side(times, prices, resolution)
    stated = fills["liquidity"].to_numpy()
    liquidity = np.select([stated != UNKNOWN, recorded > 0, recorded < 0], [stated, TOOK, RESTED], guessed)

    checked, fits = check_prices(market, times, prices, resolution)
    doubtful = np.flatnonzero(checked & ~fits & (conceded > 0))
    if len(doubtful):
        swept = fills.groupby(["order", "time"])["shares"].transform("sum").to_numpy()
        fits[doubtful] = _within_reach(
            market, times[doubtful], signs[doubtful], prices[doubtful], swept[doubtful]
        )
    later = {f"mid_{name}": quotes.mid[place] for place, name in enumerate(MARKOUTS, 1)}
    columns = {"bid": bid, "ask": ask, "mid": mid, "liquidity": liquidity, "checked": checked, "fits": fits}
    return pd.DataFrame(columns | later, fills.index)


def check_prices(market: MarketDay, times: Ints, prices: Floats, resolution: int) -> tuple[Bools, Bools]:
    """Whether there was a book at each time, and whether the price lay within its quotes."""
    low, high = market.price_range(times, resolution)
    return np.isfinite(low), (low * (1 - _PRICE_SLACK) <= prices) & (prices <= high * (1 + _PRICE_SLACK))


def _within_reach(market: MarketDay, times: Ints, signs: Ints, prices: Floats, sizes: Floats) -> Bools:
    """Whether an order of that size could have walked the book as far as its price."""
    books, rows = market.depth(times - 1)
    book, sells = books.book[rows], signs[:, None] > 0
    level_prices = np.where(sells, book[:, :, BID_PRICE], book[:, :, ASK_PRICE]) / market.day.price_scale
    shown = np.where(sells, book[:, :, BID_SIZE], book[:, :, ASK_SIZE]) * market.day.instrument.size_step
    better = signs[:, None] * (level_prices - prices[:, None]) > _PRICE_SLACK * prices[:, None]
    return np.asarray((shown * better).sum(axis=1) < sizes)


def measure_orders(market: MarketDay, orders: pd.DataFrame, resolution: int) -> pd.DataFrame:
    """Each order's arrival, with its mid, and what the market traded from then to its last fill.

    An order that met no tradable book arrives at the next, unless it had begun to fill well before.
    """
    placed, first, last = (
        on_clock(market.day, orders[n].to_numpy()) for n in ("placed", "first_fill", "last_fill")
    )
    arrival, mid = placed.copy(), market.quotes(placed - 1).mid
    waited = np.isnan(mid)
    if waited.any():
        next_book = market.next_book(placed) + 1
        waited &= next_book < first + _AFTER_AN_AUCTION
        arrival[waited] = next_book[waited]
        mid = market.quotes(arrival - 1).mid
    one_day = (orders["day"] == orders["first_day"]) & (orders["date"] == orders["last_date"])
    volume, vwap = market.traded(arrival, last + resolution)
    columns = {
        "start": arrival,
        "end": np.where(one_day, np.maximum(last, arrival), arrival),
        "time": market.day.to_utc(arrival),
        "arrival": np.select([waited, orders["timed"]], ["first_book", "order_time"], "first_fill"),
        "arrival_mid": mid,
        "one_day": one_day,
        "market_volume": np.where(one_day, volume, np.nan),
        "vwap": np.where(one_day, vwap, np.nan),
    }
    return pd.DataFrame(columns, orders.index)
