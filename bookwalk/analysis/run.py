"""Analyse a log of fills: read it, set each day's orders beside its books, and sum up."""

import functools
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis import findings
from bookwalk.analysis.clock import check_clock
from bookwalk.analysis.costs import fill_costs, money_of, order_costs, replay_costs, summarise
from bookwalk.analysis.differences import compare_groups
from bookwalk.analysis.logs.files import LogSource
from bookwalk.analysis.logs.reading import read_log
from bookwalk.analysis.market import (
    FILL_MEASURES,
    NO_DAY,
    ORDER_MEASURES,
    MarketDay,
    measure_fills,
    measure_orders,
)
from bookwalk.analysis.market_impact import DAY_COLUMNS, law_of, law_warnings
from bookwalk.analysis.orders import GroupedOrders, group_orders
from bookwalk.analysis.pre_trade import estimate_strength, pre_trade_costs
from bookwalk.analysis.replays import (
    DAYS_BETWEEN_FITS,
    POLICY,
    SCHEDULES,
    MarketFits,
    policy_warnings,
    replay_policy,
    replay_schedules,
)
from bookwalk.analysis.result import (
    Analysis,
    fill_table,
    local_times,
    order_table,
    skipped_entries,
    take_pictures,
)
from bookwalk.analysis.spec import AnalysisSpec, with_column_file
from bookwalk.shortcuts import ingesting
from bookwalk.sources import Ingest, Source, resolve_sources
from bookwalk.strength_files import with_strength
from lob import InputError, Store
from lob.base.parallel import run_parts
from lob.base.progress import Progress, portion, silent
from lob.day import Day
from policy.spec import POLICY_ID
from policy.strategies.learned_policy import Policy, keep_policy, policy_path


@dataclass(frozen=True)
class _DayInputs:
    """What the measuring of every day shares. `resolution` is the step of the log's clock."""

    store: Store
    spec: AnalysisSpec
    grouped: GroupedOrders
    resolution: int
    fits: Mapping[str, MarketFits]
    policy: Policy | None


def analyse(
    fills: LogSource,
    spec: AnalysisSpec | Source | Sequence[Source] = (),
    store: Store | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> Analysis:
    """Measure what your own orders cost on the stored books, and replay them in other ways.

    Args:
        fills: A log of fills: a DataFrame, or the path of a CSV, Excel, Parquet, JSON or FIX file.
        spec: Stored symbols or paths to ingest first, one or several; or an `AnalysisSpec`. Default: every
            stored symbol that the log names.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `AnalysisSpec`. `columns` may also be a TOML file, `policy` a `Policy`
            or its file, and `market_impact` an `ImpactFit` or its file.

    Example:
        `bookwalk.analyse("fills.csv", timezone="America/New_York", by="Broker").to_frame()`
    """
    store = store or Store()
    if isinstance(spec, AnalysisSpec):
        options, spec = spec.model_dump(exclude_unset=True) | options, ()
    sources = [spec] if isinstance(spec, str | os.PathLike) else list(spec)
    return run_analysis(analysis_spec(sources, options, store, ingesting(store, {})), fills, store, progress)


def analysis_spec(
    sources: Sequence[Source], options: dict[str, Any], store: Store, ingest: Ingest
) -> AnalysisSpec:
    """Read the files that options name, and check the options before anything is ingested."""
    options = with_strength(with_column_file(options))
    if isinstance(options.get("by"), str):
        options["by"] = [options["by"]]
    policy = options.get("policy")
    if isinstance(policy, str | os.PathLike) and not re.fullmatch(POLICY_ID, str(policy)):
        policy = Policy.load(policy)
    if isinstance(policy, Policy):
        options["policy"] = keep_policy(store.home, policy).stem
    spec = AnalysisSpec.parse(options)
    try:
        symbols, _ = resolve_sources(sources, store, ingest)
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(
            f"{error} Do that with `bookwalk ingest`: the options here describe the log."
        ) from None
    return AnalysisSpec.parse(options | {"symbols": symbols}) if symbols else spec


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
    if spec.adv and len(fits) > 1:
        raise InputError(
            f"--adv is one symbol's, and the log has orders in {len(fits)}. Give one of them as SOURCE."
        )
    work = _DayInputs(store, spec, grouped, read.resolution, fits, policy)
    fills, orders = _measure(work, strategies, portion(progress, 0.1, 0.85))

    progress("Summing up", 0.85)
    clock, warnings = check_clock(store, stored, fills, read.resolution, spec.shift)
    zones = {name: stored[name][-1].instrument.timezone for name in fits}
    orders["zone"] = [zones.get(symbol, spec.timezone or "UTC") for symbol in orders["symbol"].tolist()]
    measured = orders["arrival_mid"].notna()
    unmeasured = orders[~measured]
    unmeasured = unmeasured.assign(time=local_times(unmeasured["placed"], unmeasured["zone"]))
    reasons, doubts = findings.explain_skipped(unmeasured, grouped.days, stored, spec.symbols)
    fills, orders = fills[fills["order"].map(measured)], orders[measured]
    instruments = {name: stored[name][-1].instrument for name in sorted(orders["symbol"].unique())}
    orders["currency"] = orders["symbol"].map({name: money_of(each) for name, each in instruments.items()})
    fills, unconverted = fill_costs(fills, orders, instruments)
    orders = replay_costs(order_costs(fills, orders), strategies, spec.fee)
    strength = estimate_strength(spec)
    compare = functools.partial(compare_groups, strength=strength, trusted=not clock.suspect)
    orders = pre_trade_costs(orders, strength)
    summaries = summarise(orders, fills, grouped.groups, instruments, strategies, compare)

    warnings += [*doubts, *read.warnings, *unconverted]
    warnings += findings.order_warnings(orders, fills, read.resolution)
    warnings += findings.summary_warnings(summaries, instruments)
    warnings += policy_warnings(policy, orders, spec) if policy else []
    days_before = {name: fits[name].days_before for name in instruments}
    warnings += law_warnings(days_before, orders, spec)
    law = law_of(days_before)
    days = [grouped.days[place] for place in np.union1d(orders["day"], fills["day"]) if place != NO_DAY]
    return Analysis(
        spec=spec,
        summary=summaries,
        verdict=findings.give_verdict(summaries, instruments, clock.suspect, law, strength),
        warnings=list(dict.fromkeys([*warnings, *[findings.OWN_TRADES] * bool(summaries)])),
        skipped=skipped_entries(unmeasured, reasons),
        reading=read.reading,
        clock=clock,
        strategies=strategies,
        fits=[fit.to_dict() for name in instruments for fit in fits[name].made],
        impact_law=law,
        instruments=instruments,
        days=days,
        pictures=take_pictures(store, grouped.days, orders, fills, summaries),
        _orders=order_table(orders, grouped.groups, strategies),
        _fills=fill_table(fills, orders),
    )


def _stored_days(store: Store, symbols: Sequence[str]) -> dict[str, list[Day]]:
    days = [day for symbol in dict.fromkeys(symbols) for day in store.days(symbol)] or store.days()
    return {symbol: list(own) for symbol, own in itertools.groupby(days, lambda day: day.symbol)}


def _measure(
    work: _DayInputs, strategies: Sequence[str], progress: Progress
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fills and the orders with their measures, which are blank where no day is stored."""
    fills, orders = work.grouped.fills, work.grouped.orders
    places = [place for place in np.union1d(fills["day"], orders["day"]).tolist() if place != NO_DAY]
    # Neighbouring days share a fit, and would wait for each other.
    places.sort(key=lambda place: place % DAYS_BETWEEN_FITS)
    replays = {f"{figure}:{name}": np.nan for name in strategies for figure in ("price", "unseen")}
    blank = [
        fills[["liquidity"]].assign(**FILL_MEASURES),
        orders[[]].assign(**ORDER_MEASURES, **DAY_COLUMNS, **replays),
    ]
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


def _measure_day(work: _DayInputs, place: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    day = work.grouped.days[place]
    market, fits = MarketDay(work.store, day), work.fits[day.symbol]
    fills, orders = (table[table["day"] == place] for table in (work.grouped.fills, work.grouped.orders))
    usual = fits.day_before(day)
    measures = measure_orders(market, orders, work.resolution).assign(**usual.columns)
    measures["known_before"] = usual.known_before
    measures["market_volume"] *= usual.scale
    arrived = orders.join(measures)[measures["arrival_mid"].notna()]
    if len(arrived):
        measures = measures.join(replay_schedules(market, arrived, fits, work.spec))
        if work.policy and work.policy.instrument.symbol == day.symbol:
            measures = measures.join(replay_policy(work.store, day, arrived, work.policy, fits, work.spec))
    return measure_fills(market, fills, work.resolution), measures
