"""Trade one day's orders again, each with its own size, side and period: by schedules, and by a policy.

Thousands of orders cannot each have a calibration. They share a few fits, which depend on the stored days
alone, so an order's figures are the same whichever others are in the log.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bookwalk.analysis.market import MarketDay
from bookwalk.analysis.spec import AnalysisSpec
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import lean_kernel
from lob.day import SECOND, Day
from lob.periods import Period, describe_periods, select_periods
from lob.spec import Selection
from lob.spellings import ALL_SESSIONS
from lob.walker import GAP, MID, QUEUE, ladder_of, walk, walk_all
from policy.replay.accounting import BEYOND_DEPTH, LIQUIDITY, OWN_IMPACT, RESTING, TIMING
from policy.replay.episodes import Episodes
from policy.replay.sizing import risk_for
from policy.replay.tape import Tape
from policy.replay.terms import Terms, nanoseconds
from policy.replay.training_data import TrainingData
from policy.spec import BENCHMARK, Setup
from policy.strategies.interface import replay
from policy.strategies.learned_policy import Policy, sample_warnings

_DAYS_IN_A_FIT, DAYS_BETWEEN_FITS = 5, 10
# A symbol's first stored day is fitted on its own first half hour, hour, two hours and so on.
_CUTS = 1800 * 2 ** np.arange(6)
_BOOKS_IN_A_CURVE = 3000
# Order sizes in lots, 9% apart.
_SIZES = np.append(0, np.unique(np.rint(2 ** np.arange(0, 50, 1 / 8))))


STEPS = 10
"""A replay makes up to this many decisions, at least a second apart, and a final trade."""

# The first is TWAP but for rounding, and the last trades all but a billionth at once.
_DECAYS = np.geomspace(1e-3, 21, 64)
_ORDERS_AT_ONCE = 500


SCHEDULES = ("immediate", "twap", BENCHMARK)


POLICY = "policy"
_FAR_FROM_TRAINING = 2


@dataclass(frozen=True)
class MarketFit:
    """`deviation` is the mid's over one second. `costs[sign]` is the mean concession, in price × units, of
    an order of each of `sizes`, in units."""

    symbol: str
    data: str
    half_life: float
    deviation: float
    sizes: Floats
    costs: dict[int, Floats]

    def to_dict(self) -> dict[str, str | float]:
        return {
            "symbol": self.symbol,
            "data": self.data,
            "half_life": self.half_life,
            "deviation": self.deviation,
        }


class MarketFits:
    """One symbol's fits, each made when it is first needed. Threads may share it."""

    def __init__(self, store: Store, days: Sequence[Day], spec: AnalysisSpec, largest_order: float) -> None:
        self._store, self._days, self._spec, self._largest = store, days, spec, largest_order
        self._made: dict[tuple[int, int | None], MarketFit | None] = {}
        self._locks: dict[tuple[int, int | None], threading.Lock] = {}

    @property
    def made(self) -> list[MarketFit]:
        return [fit for _, fit in sorted(self._made.items()) if fit]

    def before(self, day: Day, times: Ints) -> list[tuple[MarketFit | None, Ints]]:
        """Each fit, with the places of that day's `times` that it serves. None if nothing is earlier."""
        place = [each.date for each in self._days].index(day.date)
        if place:
            early = 1 << min(place.bit_length() - 1, 2)
            return [(self._fit(place - place % DAYS_BETWEEN_FITS or early, None), np.arange(len(times)))]
        cuts = self._days[0].open // SECOND + _CUTS
        passed = np.searchsorted(cuts * SECOND, times)
        return [
            (self._fit(0, int(cuts[count - 1])) if count else None, np.flatnonzero(passed == count))
            for count in np.unique(passed)
        ]

    def _fit(self, place: int, until: int | None) -> MarketFit | None:
        with self._locks.setdefault((place, until), threading.Lock()):
            if (place, until) not in self._made:
                days = self._days[max(place - _DAYS_IN_A_FIT, 0) : place or 1]
                self._made[place, until] = self._fit_days(days, until)
            return self._made[place, until]

    def _fit_days(self, days: Sequence[Day], until: int | None) -> MarketFit | None:
        selection = Selection.parse({"from": days[0].date, "to": days[-1].date, "window": ALL_SESSIONS})
        try:
            periods = select_periods(self._store, days[0].symbol, selection)
        except InputError:
            return None
        if until is not None:
            periods = [replace(period, end=min(period.end, until)) for period in periods]
        step = periods[0].instrument.size_step
        sizes = _SIZES[: np.searchsorted(_SIZES, self._largest / step) + 2]
        data = TrainingData(self._store, periods, Setup.parse({}))
        ladders = {1: _some_ladders(data, "sell"), -1: _some_ladders(data, "buy")}
        if not len(ladders[1]):
            return None
        costs = {
            sign: step * np.array([walk_all(ladder, lots).mean() for lots in sizes])
            for sign, ladder in ladders.items()
        }
        half_life = half_life_of(None, self._spec)
        if half_life and not self._spec.half_life and not data.uncalibrated:
            half_life = data.impact.half_life.value
        return MarketFit(
            days[0].symbol, describe_periods(periods), half_life, data.measured.deviation, step * sizes, costs
        )


def _some_ladders(data: TrainingData, side: str) -> Floats:
    stride = sum(period.seconds for period in data.periods) // _BOOKS_IN_A_CURVE + 1
    ladders = np.concatenate([data.measured.tape(period).ladder(side)[::stride] for period in data.periods])
    return np.asarray(ladders[np.isfinite(ladders[:, MID])])


def half_life_of(fit: MarketFit | None, spec: AnalysisSpec) -> float:
    """In seconds, and 0 where the book refills at once."""
    if spec.own_impact == "none":
        return 0.0
    return spec.half_life or (fit.half_life if fit else CAUTIOUS_HALF_LIFE)


def slices(lots: Floats, steps: Ints, decay: Floats | None = None) -> Floats:
    """Orders × (STEPS + 1) whole lots. The inventory is sinh(κ(n − t)) / sinh(κn) over n trades."""
    trades = steps[..., None] + 1
    to_come = np.maximum(trades - np.arange(STEPS + 2), 0)
    if decay is None:
        share = 1 - (trades - to_come) / trades
    else:
        share = np.sinh(decay[..., None] * to_come) / np.sinh(decay[..., None] * trades)
    return np.asarray(-np.diff(np.rint(lots[..., None] * share)))


def persistence(intervals: Floats, half_life: float) -> Floats:
    """The share of the depth we took that is still missing an interval later."""
    return 0.5 ** (intervals / half_life) if half_life else np.zeros_like(intervals)


def tuned_decays(
    fit: MarketFit, sign: int, lots: Floats, steps: Ints, intervals: Floats, size_step: float, urgency: float
) -> Floats:
    """For each order, the κ with the least mean neutral cost on the fit's books.

    With C(q) the mean cost of walking q, a slice x into a book that still lacks m costs C(m + x) − C(m) on
    average. One curve therefore prices every schedule of every order, with no replay.
    """
    best = np.empty(len(lots))
    unit_risks = np.array([0, *(risk_for(urgency, fit.deviation, 1, n, 1) for n in range(1, STEPS + 1))])
    for first in range(0, len(lots), _ORDERS_AT_ONCE):
        own = slice(first, first + _ORDERS_AT_ONCE)
        sizes = size_step * slices(lots[own, None], steps[own, None], _DECAYS[None])
        left = size_step * lots[own, None]
        risk = (unit_risks[steps[own]] * np.sqrt(intervals[own]))[:, None] / left
        lasting = persistence(intervals[own], fit.half_life)[:, None]
        missing, cost = np.zeros((2, *sizes.shape[:2]))
        for size in np.moveaxis(sizes, -1, 0):
            with_it, without = np.interp([missing + size, missing], fit.sizes, fit.costs[sign])
            left = left - size
            cost += with_it - without + risk * left**2
            missing = lasting * (missing + size)
        # Schedules that tie but for rounding go to the slowest.
        best[own] = _DECAYS[(cost <= cost.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)]
    return best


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


def replay_policy(
    store: Store, day: Day, orders: pd.DataFrame, policy: Policy, fits: MarketFits, spec: AnalysisSpec
) -> pd.DataFrame:
    """The same columns as `replay_schedules` gives, for the orders that came after its training data.

    It keeps its number of steps, and decides on whole seconds, from the first after the order's arrival.
    """
    period = Period(day, day.open // SECOND, day.close // SECOND, min(policy.levels, day.levels))
    instrument = replace(day.instrument, price_step=day.instrument.price_step or policy.instrument.price_step)
    starts = orders["start"].to_numpy()
    seconds = -(-(starts - 1) // SECOND)
    intervals = (orders["end"].to_numpy() - starts) // (SECOND * policy.order.steps)
    lasting = np.empty(len(orders))
    for fit, served in fits.before(day, starts):
        lasting[served] = persistence(intervals[served].astype(float), half_life_of(fit, spec))
    later = [not sample_warnings(policy, [replace(period, start=second)]) for second in seconds.tolist()]
    work = orders.assign(second=seconds, interval=intervals, lasting=lasting)
    work = work[(1000 * intervals > spec.latency_ms) & later]

    found, tape = {}, Tape(store, period)
    rules = {"own_impact": spec.own_impact, "latency_ms": spec.latency_ms}
    for (side, interval), alike in work.groupby(["side", "interval"]):
        order = policy.order.model_copy(update=rules | {"side": side, "interval": interval})
        episodes = tape.cut(order, np.unique(alike["second"]))
        rows = dict(zip(episodes.seconds[episodes.starts].tolist(), episodes.starts.tolist(), strict=True))
        for number, own in alike[alike["second"].isin(list(rows))].iterrows():
            sized = order.model_copy(
                update={"shares": instrument.size(max(own["shares"] / instrument.size_step, 1))}
            )
            terms = Terms(sized, own["lasting"], instrument=instrument)
            found[number] = _trade(policy, episodes, rows[own["second"]], terms)
    names = [f"price:{POLICY}", f"unseen:{POLICY}"]
    return pd.DataFrame(list(found.values()), list(found), names, dtype=float).reindex(orders.index)


def _trade(policy: Policy, episodes: Episodes, start: int, terms: Terms) -> tuple[float, float]:
    """The average price, and the share filled beyond the visible depth."""
    (totals,) = replay(policy, replace(episodes, starts=np.array([start])), terms).totals
    conceded = totals[[LIQUIDITY, OWN_IMPACT, RESTING, TIMING]].sum() / terms.instrument.lot_value
    return episodes.books[start, MID] - terms.rates.sign * conceded / terms.lots, totals[
        BEYOND_DEPTH
    ] / terms.lots


def policy_warnings(policy: Policy, orders: pd.DataFrame) -> list[str]:
    replayed, trained = orders[orders[f"price:{POLICY}"].notna()], policy.order
    warnings = []
    if missed := len(orders) - len(replayed):
        warnings.append(
            f"The policy did not replay {missed:,} of {len(orders):,} orders. It takes only orders in "
            f"{policy.instrument.symbol} that came after its training data and lasted at least "
            f"{trained.steps} s, within one session."
        )
    ratios = [
        replayed["shares"] / trained.shares,
        (replayed["end"] - replayed["start"]) / SECOND / trained.horizon,
    ]
    if far := int((np.abs(np.log(ratios)) > np.log(_FAR_FROM_TRAINING)).any(axis=0).sum()):
        warnings.append(
            f"The policy was trained for {policy.instrument.format_size(trained.shares)} in "
            f"{trained.horizon:,} s. {far:,} of the orders that it replayed are over twice or under half "
            "that size or time, so one trained for them may do better."
        )
    return warnings
