"""One stored day as the analysis looks at it, and that day's fills and orders set beside its books."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bookwalk.analysis.logs.columns import NO_TIME, RESTED, TOOK, UNKNOWN
from lob import Store
from lob.base.arrays import Bools, Floats, Ints
from lob.day import (
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CROSS,
    DAY,
    EXECUTION,
    HIDDEN_EXECUTION,
    SECOND,
    Day,
    midnight,
)
from lob.formats.common.calendars import sessions_on
from lob.periods import time_traded
from lob.sampling import Books, sample_books, two_sided

NO_DAY = -1
# Two venues' clocks, or a broker's and a venue's, may differ by this much without being wrong.
_SLACK_SECONDS = 1

MARKOUTS = {"1s": SECOND, "10s": 10 * SECOND, "60s": 60 * SECOND}
FILL_MEASURES: dict[str, Any] = {"checked": False, "fits": False} | dict.fromkeys(
    ("bid", "ask", "mid", "close", "last_mid", *(f"mid_{name}" for name in MARKOUTS)), np.nan
)
ORDER_MEASURES: dict[str, Any] = {
    "start": 0,
    "end": 0,
    "time": 0,
    "arrival": "",
    "one_day": False,
    "known_before": False,
} | dict.fromkeys(
    ("arrival_mid", "half_spread", "market_volume", "vwap", "seconds_allowed", "deadline_mid"), np.nan
)
"""The columns that are measured, with their values where no day is stored."""

# Prices are decimals in binary floats.
_PRICE_SLACK = 1e-9
# An opening auction's fills come just before the day's first book.
_AFTER_AN_AUCTION = 90 * SECOND
# A book this near the scheduled close gives the closing price.
_NEAR_THE_CLOSE = 300 * SECOND


class Quotes(NamedTuple):
    """As quoted, and NaN where the book is not tradable."""

    bid: Floats
    ask: Floats
    mid: Floats


class MarketDay:
    """Times are nanoseconds on the day's clock, in any order. A book includes events stamped at its time."""

    def __init__(self, store: Store, day: Day) -> None:
        self.store, self.day = store, day.with_extended_hours()
        self._events, self.regular_close = store.load(day, 1), day.close

    def quotes(self, times: Ints) -> Quotes:
        distinct, places = np.unique(times, return_inverse=True)
        books = sample_books(self.day, [self._events], distinct)
        prices = books.book[:, 0, [BID_PRICE, ASK_PRICE]] / self.day.price_scale
        prices[~books.tradable] = np.nan
        places = places.reshape(times.shape)
        return Quotes(prices[places, 0], prices[places, 1], books.mid[places])

    def depth(self, times: Ints) -> tuple[Books, Ints]:
        """Every level at the distinct times, and the row of each of `times` among them."""
        distinct, places = np.unique(times, return_inverse=True)
        return sample_books(self.day, self.store.read(self.day), distinct), places.reshape(times.shape)

    def next_book(self, times: Ints) -> Ints:
        """When the first tradable book from each time on was stamped; past the day's end if there is none."""
        stamps = np.unique(self._events.time)
        stamps = np.append(stamps[np.isfinite(self.quotes(stamps).mid)], 4 * DAY)
        return np.asarray(stamps[np.searchsorted(stamps, times)])

    def closing_prices(self) -> tuple[float, float]:
        """The close, and the last mid of the regular hours. The close is the auction's price, or that mid.

        It is NaN if the data stops early. Where no calendar says, the data's end is taken for the close.
        """
        events, calendar = self._events, self.day.instrument.calendar
        times = np.arange(self.day.open, self.regular_close + SECOND, SECOND).clip(max=self.regular_close)
        mids = self.quotes(times).mid
        if not np.isfinite(mids).any():
            return np.nan, np.nan
        last = np.flatnonzero(np.isfinite(mids))[-1]
        sessions = sessions_on(calendar, self.day.date) if calendar else ()
        closes = sessions[-1][1] if sessions else self.regular_close
        if times[last] < closes - _NEAR_THE_CLOSE:
            return np.nan, mids[last]
        crossed = (events.kind == CROSS) & (events.size > 0) & (abs(events.time - closes) < _NEAR_THE_CLOSE)
        auction = events.price[crossed] / self.day.price_scale
        return auction[-1] if len(auction) else mids[last], mids[last]

    def traded(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """The market's volume, in units, and its VWAP, from each start up to but not at its end."""
        events = self._events
        trades = (events.kind == EXECUTION) | (events.kind == HIDDEN_EXECUTION)
        first, last = np.searchsorted(events.time[trades], [starts, ends])
        lots, prices = events.size[trades].astype(np.float64), events.price[trades]
        # Counting from one price keeps the running total's rounding far below a tick.
        base = prices[0] if len(prices) else 0
        volume, value = (np.append(0, np.cumsum(each)) for each in (lots, lots * (prices - base)))
        within = volume[last] - volume[first]
        vwap = base + (value[last] - value[first]) / np.where(within > 0, within, np.nan)
        return within * self.day.instrument.size_step, vwap / self.day.price_scale

    def resting_side(self, times: Ints, prices: Floats, resolution: int) -> Ints:
        """1 where every visible trade at that price and stamp hit a resting buy, -1 a sell, or else 0."""
        events = self._events
        trades = np.flatnonzero(events.kind == EXECUTION)
        trades = trades[np.argsort(events.price[trades], kind="stable")]
        keys = np.rec.fromarrays([events.price[trades], events.time[trades]])
        wanted = np.rint(np.minimum(prices * self.day.price_scale, 9e18)).astype(np.int64)
        first, last = (
            np.searchsorted(keys, np.rec.fromarrays([wanted, times + past])) for past in (0, resolution)
        )
        total = np.append(0, np.cumsum(events.direction[trades]))
        net = total[last] - total[first]
        return np.where(np.abs(net) == last - first, np.sign(net), 0)

    def price_range(self, times: Ints, resolution: int) -> tuple[Floats, Floats]:
        """The lowest and the highest of the best quotes and trades around each stamp; NaN with no book."""
        before, after = _SLACK_SECONDS, _SLACK_SECONDS + max(resolution // SECOND, 1) - 1
        first, lows, highs = self._ranges
        rows = times // SECOND - first
        known = (rows >= 0) & (rows < len(lows))
        ends = []
        for values, extreme in ((lows, np.fmin), (highs, np.fmax)):
            padded = np.pad(values, (before, after), constant_values=np.nan)
            near = extreme.reduce(sliding_window_view(padded, before + after + 1), axis=1)
            ends.append(np.where(known, near[rows * known], np.nan))
        return ends[0], ends[1]

    @cached_property
    def _ranges(self) -> tuple[int, Floats, Floats]:
        """The first second, and the range of prices within each second from it."""
        day, events = self.day, self._events
        first = day.open // SECOND
        lows, highs, _ = self.quotes(np.arange(first, max(day.close // SECOND, first) + 1) * SECOND)
        rows = events.time // SECOND - first
        in_day = (rows >= 0) & (rows < len(lows))
        quoted = in_day & two_sided(events.book)
        trades = in_day & np.isin(events.kind, (EXECUTION, HIDDEN_EXECUTION, CROSS)) & (events.size > 0)
        for values, extreme, field in ((lows, np.fmin, BID_PRICE), (highs, np.fmax, ASK_PRICE)):
            extreme.at(values, rows[quoted], events.book[quoted, 0, field] / day.price_scale)
            extreme.at(values, rows[trades], events.price[trades] / day.price_scale)
        return first, lows, highs


def find_days(days: Sequence[Day], instants: Ints) -> Ints:
    """The place in `days`, which are one symbol's in order, of the day that holds each instant, or NO_DAY."""
    firsts = [day.instrument.day_start * SECOND for day in days]
    starts = np.array([day.to_utc(first) for day, first in zip(days, firsts, strict=True)])
    ends = np.array([day.to_utc(first + DAY - 1) for day, first in zip(days, firsts, strict=True)])
    places = np.searchsorted(starts, instants, side="right") - 1
    return np.where((places >= 0) & (instants <= ends[places]), places, NO_DAY)


def on_clock(day: Day, instants: Ints) -> Ints:
    """`Day.from_utc` for many instants. Those in a weekend after a night session fall just past its end."""
    times = instants - midnight(day.date, day.instrument.timezone)
    end, days = day.closure or (0, 0)
    return np.where(times <= end, np.minimum(times + days * DAY, end + 1), times)


def measure_fills(market: MarketDay, fills: pd.DataFrame, resolution: int) -> pd.DataFrame:
    """The quotes before each fill, the prices after it, whether it took, and whether its price fits."""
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
    close, last_mid = market.closing_prices()
    later |= {"close": close, "last_mid": np.where(times <= market.regular_close, last_mid, mid)}
    columns = {"bid": bid, "ask": ask, "mid": mid, "liquidity": liquidity, "checked": checked, "fits": fits}
    return pd.DataFrame(columns | later, fills.index)


def measure_orders(market: MarketDay, orders: pd.DataFrame, resolution: int) -> pd.DataFrame:
    """Each order's arrival, with its mid, and what the market traded from then to its last fill.

    An order that met no tradable book arrives at the next, unless it had begun to fill well before.
    """
    placed, first, last = (
        on_clock(market.day, orders[n].to_numpy()) for n in ("placed", "first_fill", "last_fill")
    )
    arrival, quotes = placed.copy(), market.quotes(placed - 1)
    waited = np.isnan(quotes.mid)
    if waited.any():
        next_book = market.next_book(placed) + 1
        waited &= next_book < first + _AFTER_AN_AUCTION
        arrival[waited] = next_book[waited]
        quotes = market.quotes(arrival - 1)
    one_day = (orders["day"] == orders["first_day"]) & (orders["date"] == orders["last_date"])
    volume, vwap = market.traded(arrival, last + resolution)
    columns = {
        "start": arrival,
        "end": np.where(one_day, np.maximum(last, arrival), arrival),
        "time": market.day.to_utc(arrival),
        "arrival": np.select([waited, orders["timed"]], ["first_book", "order_time"], "first_fill"),
        "arrival_mid": quotes.mid,
        "half_spread": (quotes.ask - quotes.bid) / 2,
        "one_day": one_day,
        "market_volume": np.where(one_day, volume, np.nan),
        "vwap": np.where(one_day, vwap, np.nan),
    }
    return pd.DataFrame(columns | _until_deadline(market, orders, arrival, last), orders.index)


def _until_deadline(market: MarketDay, orders: pd.DataFrame, arrival: Ints, last: Ints) -> dict[str, Floats]:
    """The trading time up to each order's deadline, and the mid then. NaN unless it lies later that day."""
    day, stated = market.day, orders["deadline"].to_numpy()
    deadline = on_clock(day, np.where(stated == NO_TIME, orders["placed"].to_numpy(), stated))
    known = (stated != NO_TIME) & (arrival < deadline) & (deadline <= day.instrument.day_start * SECOND + DAY)
    allowed = time_traded(day.sessions, deadline) - time_traded(day.sessions, arrival)
    mids = market.quotes(np.maximum(deadline, last)).mid
    return {
        "seconds_allowed": np.where(known, allowed / SECOND, np.nan),
        "deadline_mid": np.where(known, mids, np.nan),
    }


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
