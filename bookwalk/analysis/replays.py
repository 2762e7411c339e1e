"""Trade one day's orders again, each with its own size, side and period: by schedules, and by a policy.

Thousands of orders cannot each have a calibration. They share a few fits, which depend on the stored days
alone, so an order's figures are the same whichever others are in the log.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bookwalk.analysis.market import MarketDay
from bookwalk.analysis.market_impact import DayBefore, measure_day_before, order_rates
from bookwalk.analysis.spec import AnalysisSpec
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import ASK_SIZE, SECOND, Day
from lob.models.latency import order_delay
from lob.models.market_impact import ImpactLaw
from lob.models.own_impact import Ladders, persistence_over
from lob.periods import Period, describe_periods, select_periods
from lob.sampling import scale_sizes
from lob.spec import Selection
from lob.spellings import ALL_SESSIONS
from lob.walker import GAP, MID, QUEUE, ladder_of
from policy.replay.accounting import (
    BEYOND_DEPTH,
    LIQUIDITY,
    MARKET_IMPACT,
    OWN_IMPACT,
    RESTING,
    TIMING,
    Market,
)
from policy.replay.batches import sum_totals
from policy.replay.daily import scaled
from policy.replay.episodes import Tape
from policy.replay.rules import SCHEDULE
from policy.replay.step import Candidates, order_rows
from policy.replay.terms import Terms, risk_for
from policy.spec import BENCHMARK, UNCONSTRAINED, Order, Setup, is_constrained
from policy.strategies.interface import replay
from policy.strategies.learned_policy import Policy, sample_warnings
from policy.strategies.schedules import decaying_inventory, inventory_path
from policy.strategies.training_data import TrainingData
from policy.strategies.tuning import cheapest_decays, mean_book

_DAYS_IN_A_FIT, DAYS_BETWEEN_FITS = 5, 10
# A symbol's first stored day is fitted on its own first half hour, hour, two hours and so on.
_CUTS = 1800 * 2 ** np.arange(6)
_BOOKS_IN_A_MEAN = 3000

STEPS = 10
"""A replay makes up to this many decisions, at least a second apart, and a final trade."""

# The schedules that are tried. The slowest is TWAP but for rounding.
_SLOWEST_DECAY, _DECAYS_TRIED = 1e-3, 64
_ORDERS_AT_ONCE = 500

SCHEDULES = ("immediate", "twap", BENCHMARK)
# Costs in price × lots. Each order brings its own size, risk and persistence.
_BEFORE_FEES = Terms(Order(steps=STEPS)).rates._replace(itemised=False)

POLICY = "policy"
_FAR_FROM_TRAINING = 2


@dataclass(frozen=True)
class MarketFit:
    """`deviation` is the mid's over one second. `mean_books` has each sign's, in lots of `size_step`."""

    symbol: str
    data: str
    half_life: float
    deviation: float
    size_step: float
    mean_books: dict[int, Floats]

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
        self._days_before: dict[int, DayBefore] = {}
        self._locks: dict[object, threading.Lock] = {}

    @property
    def made(self) -> list[MarketFit]:
        return [fit for _, fit in sorted(self._made.items()) if fit]

    @property
    def days_before(self) -> list[DayBefore]:
        return [day for _, day in sorted(self._days_before.items())]

    def day_before(self, day: Day) -> DayBefore:
        """From the days that its fit uses. Those of the first stored day are that whole day itself."""
        return self._day_before(self._place_of_fit(day))

    def before(self, day: Day, times: Ints) -> list[tuple[MarketFit | None, Ints]]:
        """Each fit, with the places of that day's `times` that it serves. None if nothing is earlier."""
        if place := self._place_of_fit(day):
            return [(self._fit(place, None), np.arange(len(times)))]
        cuts = self._days[0].open // SECOND + _CUTS
        passed = np.searchsorted(cuts * SECOND, times)
        return [
            (self._fit(0, int(cuts[count - 1])) if count else None, np.flatnonzero(passed == count))
            for count in np.unique(passed)
        ]

    def _place_of_fit(self, day: Day) -> int:
        """How many stored days came before the fit that serves this one."""
        place = [each.date for each in self._days].index(day.date)
        return place and (place - place % DAYS_BETWEEN_FITS or 1 << min(place.bit_length() - 1, 2))

    def _periods(self, place: int) -> list[Period]:
        days = self._days[max(place - _DAYS_IN_A_FIT, 0) : place or 1]
        selection = Selection.parse({"from": days[0].date, "to": days[-1].date, "window": ALL_SESSIONS})
        try:
            return select_periods(self._store, days[0].symbol, selection)
        except InputError:
            return []

    def _day_before(self, place: int) -> DayBefore:
        with self._locks.setdefault(place, threading.Lock()):
            if place not in self._days_before:
                found = measure_day_before(self._store, self._periods(place), self._spec, earlier=place > 0)
                self._days_before[place] = found
            return self._days_before[place]

    def _fit(self, place: int, until: int | None) -> MarketFit | None:
        with self._locks.setdefault((place, until), threading.Lock()):
            if (place, until) not in self._made:
                self._made[place, until] = self._fit_days(place, until)
            return self._made[place, until]

    def _fit_days(self, place: int, until: int | None) -> MarketFit | None:
        if not (periods := list(scaled(self._periods(place), self._day_before(place).scale))):
            return None
        if until is not None:
            periods = [replace(period, end=min(period.end, until)) for period in periods]
        data = TrainingData(self._store, periods, Setup.parse({}))
        data.cache.keep(periods)
        bids, asks = _some_ladders(data, "sell"), _some_ladders(data, "buy")
        if not len(bids):
            return None
        step = data.instrument.size_step
        books = {1: mean_book(bids, self._largest / step), -1: mean_book(asks, self._largest / step)}
        half_life = half_life_of(None, self._spec)
        if half_life and not self._spec.half_life and not data.uncalibrated:
            half_life = data.impact.half_life.value
        deviation = data.cache.deviation(data.periods)
        return MarketFit(self._days[0].symbol, describe_periods(periods), half_life, deviation, step, books)


def _some_ladders(data: TrainingData, side: str) -> Floats:
    stride = sum(period.seconds for period in data.periods) // _BOOKS_IN_A_MEAN + 1
    ladders = np.concatenate([data.cache.tape(period).ladder(side)[::stride] for period in data.periods])
    return np.asarray(ladders[np.isfinite(ladders[:, MID])])


def half_life_of(fit: MarketFit | None, spec: AnalysisSpec) -> float:
    """In seconds, and 0 where the book refills at once."""
    if spec.own_impact == "none":
        return 0.0
    return spec.half_life or (fit.half_life if fit else CAUTIOUS_HALF_LIFE)


def tuned_decays(
    fit: MarketFit,
    sign: int,
    shares: Floats,
    steps: int,
    intervals: Floats,
    urgency: float,
    law: ImpactLaw | None = None,
) -> Floats:
    """For each order, the κ of the Almgren-Chriss schedule that is cheapest on the fit's mean book."""
    lots = shares / fit.size_step
    risk = risk_for(urgency, fit.deviation, 1, steps, 1) * np.sqrt(intervals) / lots if steps else 0.0
    impact = order_rates(law, lots, fit.size_step, steps, intervals)
    orders = order_rows(lots, risk, persistence_over(intervals, fit.half_life), impact)
    market = _market_of(np.tile(fit.mean_books[sign], (steps + 1, 1)), sign)
    rates, starts = _BEFORE_FEES._replace(steps=steps), np.zeros(1, np.int64)
    batches = np.array_split(orders, math.ceil(len(orders) / _ORDERS_AT_ONCE))
    return np.concatenate(
        [cheapest_decays(market, starts, rates, each, _SLOWEST_DECAY, [_DECAYS_TRIED]) for each in batches]
    )


def _market_of(ladders: Floats, signs: int | Ints) -> Market:
    """A schedule reads no signals."""
    return Market(Ladders(ladders, ladders, False), np.empty((0, 1)), signs * ladders[:, MID])


def replay_schedules(
    market: MarketDay, orders: pd.DataFrame, fits: MarketFits, spec: AnalysisSpec
) -> pd.DataFrame:
    """Columns `price:NAME`, the average price, and `unseen:NAME`, the share filled beyond the visible depth.

    Both are NaN where a decision meets no tradable book, or where nothing earlier is there to tune on.
    """
    step, usual = market.day.instrument.size_step, fits.day_before(market.day)
    signs, starts = orders["sign"].to_numpy(), orders["start"].to_numpy()
    lots = np.maximum(np.rint(orders["shares"].to_numpy() / step), 1)
    steps, intervals, times = _decisions(market.day, starts - 1, orders["end"].to_numpy() - 1)
    persistence, decays = np.empty(len(orders)), np.full(len(orders), np.nan)
    for fit, served in fits.before(market.day, starts):
        persistence[served] = persistence_over(intervals[served], half_life_of(fit, spec))
        if fit is None:
            continue
        for sign, count in set(zip(signs[served].tolist(), steps[served].tolist(), strict=True)):
            own = served[(signs[served] == sign) & (steps[served] == count)]
            decays[own] = tuned_decays(
                fit, sign, step * lots[own], count, intervals[own], spec.urgency, usual.law
            )

    # Each order is a group of three candidates, in the order of SCHEDULES. A short one ends with empty steps.
    size, last, done = lots[:, None], steps[:, None], np.arange(1, STEPS + 1)
    even = inventory_path((np.arange(STEPS + 1) <= last).astype(np.float64), size)
    tuned = decaying_inventory(
        size, last, np.nan_to_num(decays, nan=1.0)[:, None], np.minimum(done, last + 1)
    )
    tables = np.stack([0 * even, even, tuned], axis=1).reshape(-1, STEPS, 1)
    each = np.arange(len(orders))
    groups, first_rows = each.repeat(len(SCHEDULES)), (STEPS + 1) * each[:, None]
    rows = order_rows(lots, 0.0, persistence, order_rates(usual.law, lots, step, steps, intervals))
    candidates = Candidates(SCHEDULE, tables, groups, first_rows, orders=rows)

    ladders = _ladders(market, times, order_delay(spec.latency_ms), signs, usual.scale)
    untradable = np.isnan(ladders[:, MID]).reshape(times.shape)
    # Any finite book will do there, since a schedule that trades on one is left out.
    ladders[untradable.ravel()] = 1.0
    trades = np.zeros((len(tables), STEPS + 1))
    totals = sum_totals(candidates, _market_of(ladders, signs.repeat(STEPS + 1)), _BEFORE_FEES, trades)

    one_day, columns = orders["one_day"].to_numpy(), {}
    possible = (True, one_day, one_day & (decays > 0))
    for place, name in enumerate(SCHEDULES):
        own_rows = slice(place, None, len(SCHEDULES))
        known = possible[place] & ~(untradable & (trades[own_rows] > 0)).any(axis=1)
        found = _price_and_unseen(
            totals[own_rows], ladders[:: STEPS + 1, MID], signs, lots, _BEFORE_FEES.money
        )
        columns[f"price:{name}"], columns[f"unseen:{name}"] = np.where(known, found, np.nan)
    return pd.DataFrame(columns, orders.index)


def _price_and_unseen(
    totals: Floats, mids: Floats | float, signs: Ints | float, lots: Floats | float, money: float
) -> Floats:
    """2 × orders: the average price before fees, and the share filled beyond the visible depth."""
    conceded = totals[:, [LIQUIDITY, OWN_IMPACT, RESTING, MARKET_IMPACT, TIMING]].sum(axis=1) / money
    return np.array([mids - signs * conceded / lots, totals[:, BEYOND_DEPTH] / lots])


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


def _ladders(market: MarketDay, times: Ints, delay: int, signs: Ints, scale: float) -> Floats:
    """The ladder that each order meets at each of its times, one order after another."""
    day = market.day
    seconds = np.arange(day.open // SECOND, times.max() // SECOND + 1) * SECOND
    books, rows = market.depth(np.concatenate([seconds, times.ravel()]) + delay)
    if scale != 1:
        books.book[:, :, ASK_SIZE::2] = scale_sizes(books.book[:, :, ASK_SIZE::2], scale)
    met, rows = np.unique(rows[len(seconds) :], return_inverse=True)
    # The book past the visible levels is estimated from the whole seconds alone, as it is in a backtest.
    whole = books.tradable & ((books.times - delay) % SECOND == 0)
    latest = np.maximum.accumulate(np.where(whole, np.arange(len(books)), -1))[met]
    sides = []
    for side in ("sell", "buy"):
        by_second = ladder_of(books.book, whole, day.price_scale, side)
        sides.append(ladder_of(books.book[met], books.tradable[met], day.price_scale, side))
        sides[-1][latest >= 0, GAP : QUEUE + 1] = by_second[latest[latest >= 0], GAP : QUEUE + 1]
    return np.concatenate(sides)[rows + len(met) * (signs < 0).repeat(times.shape[1])]


def replay_policy(
    store: Store, day: Day, orders: pd.DataFrame, policy: Policy, fits: MarketFits, spec: AnalysisSpec
) -> pd.DataFrame:
    """The same columns as `replay_schedules` gives, for the orders that came after its training data.

    It keeps its number of steps, and decides on whole seconds, from the first after the order's arrival.
    """
    usual, levels = fits.day_before(day), min(policy.levels, day.levels)
    period = Period(day, day.open // SECOND, day.close // SECOND, levels, scale=usual.scale)
    instrument = replace(day.instrument, price_step=day.instrument.price_step or policy.instrument.price_step)
    starts = orders["start"].to_numpy()
    seconds = -(-(starts - 1) // SECOND)
    intervals = (orders["end"].to_numpy() - starts) // (SECOND * policy.order.steps)
    persistence = np.empty(len(orders))
    for fit, served in fits.before(day, starts):
        persistence[served] = persistence_over(intervals[served].astype(float), half_life_of(fit, spec))
    later = [not sample_warnings(policy, [replace(period, start=second)]) for second in seconds.tolist()]
    work = orders.assign(second=seconds, interval=intervals, persistence=persistence)
    work = work[(1000 * intervals > spec.latency_ms) & later]

    found, tape = {}, Tape(store, period)
    # A logged order was traded whole, without the cap, the limit or the head start of the policy's own.
    rules = {"own_impact": spec.own_impact, "latency_ms": spec.latency_ms, "already": None} | UNCONSTRAINED
    for (side, interval), alike in work.groupby(["side", "interval"]):
        order = policy.order.model_copy(update=rules | {"side": side, "interval": interval})
        episodes = tape.cut(order, np.unique(alike["second"]))
        rows = dict(zip(episodes.seconds[episodes.starts].tolist(), episodes.starts.tolist(), strict=True))
        for number, own in alike[alike["second"].isin(list(rows))].iterrows():
            sized = order.model_copy(
                update={"shares": instrument.size(max(own["shares"] / instrument.size_step, 1))}
            )
            terms = Terms(sized, own["persistence"], instrument=instrument, law=usual.law)
            start, rates = rows[own["second"]], terms.rates
            totals = replay(policy, replace(episodes, starts=np.array([start])), terms).totals
            mid = episodes.books[start, MID]
            found[number] = _price_and_unseen(totals, mid, rates.sign, rates.lots, rates.money)[:, 0]
    names = [f"price:{POLICY}", f"unseen:{POLICY}"]
    return pd.DataFrame(list(found.values()), list(found), names, dtype=float).reindex(orders.index)


def policy_warnings(policy: Policy, orders: pd.DataFrame, spec: AnalysisSpec) -> list[str]:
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
    if is_constrained(trained):
        warnings.append("The policy was replayed without its cap or its limit, so that it fills each order.")
    if other := [name for name in ("market_impact", "adv") if getattr(trained, name) != getattr(spec, name)]:
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in other)
        warnings.append(
            f"The policy was trained with another {flags}. Like the other replays, it trades under this "
            "analysis's."
        )
    return warnings
