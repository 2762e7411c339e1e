"""Analyse a log of fills: read it, set each day's orders beside its books, and sum up."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookwalk.analysis import findings
from bookwalk.analysis.clock import check_clock
from bookwalk.analysis.costs import fill_costs, order_costs, replay_costs
from bookwalk.analysis.fitting import DAYS_BETWEEN_FITS, MarketFits
from bookwalk.analysis.logs.reading import LogSource, read_log
from bookwalk.analysis.market import NO_DAY, MarketDay
from bookwalk.analysis.measures import FILL_MEASURES, ORDER_MEASURES, measure_fills, measure_orders
from bookwalk.analysis.orders import Grouped, group_orders
from bookwalk.analysis.pictures import take_pictures
from bookwalk.analysis.policy_replays import POLICY, policy_warnings, replay_policy
from bookwalk.analysis.replays import SCHEDULES, replay_schedules
from bookwalk.analysis.result import Analysis
from bookwalk.analysis.skipping import list_skipped
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.analysis.summary import money_of, summarise
from bookwalk.analysis.tables import fill_table, order_table
from lob import Store
from lob.base.parallel import run_parts
from lob.base.progress import Progress, portion, silent
from lob.day import SECOND, Day
from lob.periods import Period
from policy.strategies.learned_policy import Policy
from policy.strategies.stored_policies import policy_path


def run_analysis(spec: AnalysisSpec, log: LogSource, store: Store, progress: Progress = silent) -> Analysis:
    """`log` is a path or a DataFrame."""
    policy = Policy.load(policy_path(store.home, spec.policy)) if spec.policy else None
    strategies = [*SCHEDULES, *[POLICY] * bool(policy)]
    progress("Reading the log", 0.0)
    stored = _stored_days(store, spec.symbols)
    read = read_log(log, spec, stored)
    grouped = group_orders(read, stored, spec.timezone or "UTC")
    largest = grouped.orders.groupby("symbol")["shares"].max()
    fits = {
        name: MarketFits(store, stored[name], spec, largest[name]) for name in largest.index if name in stored
    }
    work = _Work(store, spec, grouped, read.resolution, fits, policy)
    fills, orders = _measure(work, strategies, portion(progress, 0.1, 0.85))

    progress("Summing up", 0.85)
    clock, warnings = check_clock(store, stored, fills, read.resolution, spec.shift)
    zones = {name: stored[name][-1].instrument.timezone for name in fits}
    orders["zone"] = [zones.get(symbol, spec.timezone or "UTC") for symbol in orders["symbol"].tolist()]
    measured = orders["arrival_mid"].notna()
    skipped, doubts = list_skipped(orders[~measured], grouped.days, stored, spec.symbols)
    fills, orders = fills[fills["order"].map(measured)], orders[measured]
    instruments = {name: stored[name][-1].instrument for name in sorted(orders["symbol"].unique())}
    orders["currency"] = orders["symbol"].map({name: money_of(each) for name, each in instruments.items()})
    fills, unconverted = fill_costs(fills, orders, instruments)
    orders = replay_costs(order_costs(fills, orders), strategies, spec.fee)
    summaries = summarise(orders, fills, grouped.groups, instruments, strategies)

    warnings += [*doubts, *read.warnings, *unconverted]
    warnings += findings.order_warnings(orders, fills, read.resolution)
    warnings += findings.summary_warnings(summaries, instruments)
    warnings += policy_warnings(policy, orders) if policy else []
    days = [grouped.days[place] for place in np.union1d(orders["day"], fills["day"]) if place != NO_DAY]
    found = {
        "skipped": skipped,
        "summary": summaries,
        "verdict": findings.give_verdict(summaries, instruments, clock["suspect"]),
        "warnings": list(dict.fromkeys([*warnings, *[findings.OWN_TRADES] * bool(summaries)])),
        "reading": read.reading,
        "clock": clock,
        "strategies": strategies,
        "fits": [fit.to_dict() for name in instruments for fit in fits[name].made],
        "instruments": {name: instrument.to_dict() for name, instrument in instruments.items()},
        "inputs": [
            Period(day, day.open // SECOND, day.close // SECOND, day.levels).to_dict() for day in days
        ],
        "synthetic": any(day.synthetic for day in days),
    }
    pictures = take_pictures(store, grouped.days, orders, fills, summaries)
    return Analysis(
        spec, found, pictures, order_table(orders, grouped.groups, strategies), fill_table(fills, orders)
    )


def _stored_days(store: Store, symbols: Sequence[str]) -> dict[str, list[Day]]:
    days = [day for symbol in dict.fromkeys(symbols) for day in store.days(symbol)] or store.days()
    return {symbol: list(own) for symbol, own in itertools.groupby(days, lambda day: day.symbol)}


@dataclass(frozen=True)
class _Work:
    store: Store
    spec: AnalysisSpec
    grouped: Grouped
    resolution: int
    fits: Mapping[str, MarketFits]
    policy: Policy | None


def _measure(work: _Work, strategies: Sequence[str], progress: Progress) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fills and the orders with their measures, which are blank where no day is stored."""
    fills, orders = work.grouped.fills, work.grouped.orders
    places = [place for place in np.union1d(fills["day"], orders["day"]).tolist() if place != NO_DAY]
    # Neighbouring days share a fit, and would wait for each other.
    places.sort(key=lambda place: place % DAYS_BETWEEN_FITS)
    replays = {f"{figure}:{name}": np.nan for name in strategies for figure in ("price", "unseen")}
    blank = [fills[["liquidity"]].assign(**FILL_MEASURES), orders[[]].assign(**ORDER_MEASURES, **replays)]
    pieces: tuple[list[pd.DataFrame], ...] = (
        [blank[0][fills["day"] == NO_DAY]],
        [blank[1][orders["day"] == NO_DAY]],
    )
    for done, (_, outcome) in enumerate(run_parts(functools.partial(_measure_day, work), places), 1):
        if isinstance(outcome, Exception):
            raise outcome
        for gathered, piece in zip(pieces, outcome, strict=True):
            gathered += [piece] * bool(len(piece))
        progress(f"Measured {done} of {len(places)} days", done / len(places))
    return fills.drop(columns="liquidity").join(pd.concat(pieces[0])), orders.join(pd.concat(pieces[1]))


def _measure_day(work: _Work, place: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    day = work.grouped.days[place]
    market, fits = MarketDay(work.store, day), work.fits[day.symbol]
    fills, orders = (table[table["day"] == place] for table in (work.grouped.fills, work.grouped.orders))
    measures = measure_orders(market, orders, work.resolution)
    arrived = orders.join(measures)[measures["arrival_mid"].notna()]
    if len(arrived):
        measures = measures.join(replay_schedules(market, arrived, fits, work.spec))
        if work.policy and work.policy.instrument.symbol == day.symbol:
            measures = measures.join(replay_policy(work.store, day, arrived, work.policy, fits, work.spec))
    return measure_fills(market, fills, work.resolution), measures
