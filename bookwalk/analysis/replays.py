"""Trade one day's orders again, each with its own size, side and period, by the fixed schedules."""

import numpy as np
import pandas as pd

from bookwalk.analysis.fitting import MarketFits, half_life_of
from bookwalk.analysis.market import MarketDay
from bookwalk.analysis.schedules import STEPS, persistence, slices, tuned_decays
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.arrays import Floats, Ints
from lob.base.jit import lean_kernel
from lob.day import SECOND, Day
from lob.walker import GAP, MID, QUEUE, ladder_of, walk
from policy.replay.terms import nanoseconds
from policy.spec import BENCHMARK

SCHEDULES = ("immediate", "twap", BENCHMARK)


def replay_schedules(
    market: MarketDay, orders: pd.DataFrame, fits: MarketFits, spec: AnalysisSpec
) -> pd.DataFrame:
    """Columns `price:NAME`, the average price, and `unseen:NAME`, the share filled beyond the visible depth.

    Both are NaN where a decision meets no tradable book, or where nothing earlier is there to tune on.
    """
    step = market.day.instrument.size_step
    signs, starts = orders["sign"].to_numpy(), orders["start"].to_numpy()
    lots = np.maximum(np.rint(orders["shares"].to_numpy() / step), 1)
    steps, intervals, times = _decisions(market.day, starts - 1, orders["end"].to_numpy() - 1)
    lasting, decays = np.empty(len(orders)), np.full(len(orders), np.nan)
    for fit, served in fits.before(market.day, starts):
        lasting[served] = persistence(intervals[served], half_life_of(fit, spec))
        if fit is None:
            continue
        for sign in (1, -1):
            own = served[signs[served] == sign]
            decays[own] = tuned_decays(fit, sign, lots[own], steps[own], intervals[own], step, spec.urgency)

    ladder, rows = _ladders(market, times, nanoseconds(spec.latency_ms), signs)
    one_day = orders["one_day"].to_numpy()
    tuned = slices(lots, steps, np.nan_to_num(decays, nan=1.0))
    plans = ((slices(lots, 0 * steps), True), (slices(lots, steps), one_day), (tuned, one_day & (decays > 0)))
    columns = {}
    for name, (sizes, possible) in zip(SCHEDULES, plans, strict=True):
        totals = np.zeros((2, len(orders)))
        _walk_schedules(ladder, rows, signs.copy(), sizes, lasting, totals)
        known = possible & np.isfinite(totals[0])
        columns[f"price:{name}"], columns[f"unseen:{name}"] = np.where(known, totals / lots, np.nan)
    return pd.DataFrame(columns, orders.index)


def _decisions(day: Day, starts: Ints, ends: Ints) -> tuple[Ints, Floats, Ints]:
    """Each order's steps, its interval in seconds and its times, spread evenly over the time that trades."""
    edges = np.ravel(day.sessions)
    traded = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    first, last = (np.interp(times, edges, traded) for times in (starts, ends))
    steps = np.minimum((last - first) // SECOND, STEPS).astype(np.int64)
    intervals = (last - first) / np.maximum(steps, 1)
    done = np.minimum(np.arange(STEPS + 1), steps[:, None])
    times = np.rint(np.interp(first[:, None] + done * intervals[:, None], traded, edges)).astype(np.int64)
    return steps, intervals / SECOND, np.where(done > 0, np.minimum(times, ends[:, None]), starts[:, None])


def _ladders(market: MarketDay, times: Ints, delay: int, signs: Ints) -> tuple[Floats, Ints]:
    """The bids and then the asks that orders sent at these times meet, and each decision's row among them."""
    day = market.day
    seconds = np.arange(day.open // SECOND, times.max() // SECOND + 1) * SECOND
    books, rows = market.depth(np.concatenate([seconds, times.ravel()]) + delay)
    met, rows = np.unique(rows[len(seconds) :], return_inverse=True)
    # The book past the visible levels is estimated from the whole seconds alone, as it is in a backtest.
    whole = books.tradable & ((books.times - delay) % SECOND == 0)
    latest = np.maximum.accumulate(np.where(whole, np.arange(len(books)), -1))[met]
    sides = []
    for side in ("sell", "buy"):
        by_second = ladder_of(books.book, whole, day.price_scale, side)
        sides.append(ladder_of(books.book[met], books.tradable[met], day.price_scale, side))
        sides[-1][latest >= 0, GAP : QUEUE + 1] = by_second[latest[latest >= 0], GAP : QUEUE + 1]
    return np.concatenate(sides), rows.reshape(times.shape) + len(met) * (signs < 0)[:, None]


@lean_kernel
def _walk_schedules(
    ladder: Floats, rows: Ints, signs: Ints, sizes: Floats, lasting: Floats, totals: Floats
) -> None:
    """Add up each order's price × lots in totals[0], and its lots beyond the visible depth in totals[1]."""
    for order in range(len(rows)):
        missing = 0.0
        for step in range(rows.shape[1]):
            row, lots = rows[order, step], sizes[order, step]
            if lots > 0:
                conceded, unseen = walk(ladder, row, missing, lots)
                totals[0, order] += lots * ladder[row, MID] - signs[order] * conceded
                totals[1, order] += unseen
            missing = lasting[order] * (missing + lots)
