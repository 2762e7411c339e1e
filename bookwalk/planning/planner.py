"""Make a plan: a backtest of a few ways to trade, a recommendation, and the cost of similar orders."""

import itertools
import math
from dataclasses import replace

from bookwalk.planning.frontier import Point, Pricer, find_limits
from bookwalk.planning.hours import PlanHours, around_start, choose_hours, clock_of_trades, with_timing
from bookwalk.planning.phrases import show_bps
from bookwalk.planning.plans import Plan
from bookwalk.planning.quote import Budget, days_needed, quote_doubts
from bookwalk.planning.recommendation import choose, recommend
from bookwalk.planning.sizing import largest_within
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.cases import Case
from bookwalk.studies.parts import Part, run_part
from bookwalk.studies.spec import RESTING, SIMPLE, ComparisonOptions, line_up, simple_rivals
from bookwalk.studies.splits import TooLittleToSplit
from bookwalk.studies.summary import summarise
from bookwalk.studies.trust import trust_given
from lob import Store
from lob.base.errors import InputError
from lob.base.progress import Progress, portion, silent
from lob.periods import describe_periods, select_periods
from lob.spellings import ALL_SESSIONS, parse_share
from policy.replay.daily import market_scale, scaled, select_market
from policy.replay.market_data import MarketDataCache
from policy.replay.sizes import last_mid, order_size
from policy.spec import BENCHMARK, HYBRID, SLICED, UNCONSTRAINED, Setup
from policy.strategies.baselines import Baselines
from policy.strategies.training_data import TrainingData


def make_plan(spec: PlanSpec, store: Store | None = None, *, progress: Progress = silent) -> Plan:
    store = store or Store()
    spec, cache = with_timing(spec, store), MarketDataCache(store)
    hours = _scaled_hours(spec, store)
    cache.keep((*hours.split.train, *hours.split.test))
    price = spec.price or (None if spec.shares else last_mid(store, spec.symbol, spec))
    if spec.max_cost:
        size, budget = _size_for_budget(spec, hours, cache, portion(progress, 0.0, 0.7))
        progress = portion(progress, 0.7, 1.0)
    else:
        size, budget = order_size(spec.model_copy(update={"price": price}), store, hours.periods), None
    plan = _plan_size(spec, hours, size, cache, progress)
    return replace(plan, times=tuple(clock_of_trades(spec, store)), price=price, budget=budget)


def _scaled_hours(spec: PlanSpec, store: Store) -> PlanHours:
    try:
        hours = choose_hours(spec, store)
    except TooLittleToSplit as error:
        later = " With a later --start, it can be tested on this day." * bool(spec.until)
        raise InputError(f"{error}{later}{_by_the_law_alone(spec, store)}") from None
    scale = market_scale(store, hours.split.train, spec.adv)
    return hours._replace(periods=scaled(hours.periods, scale), split=hours.split.scaled(scale))


def _by_the_law_alone(spec: PlanSpec, store: Store) -> str:
    """Market impact needs no test data."""
    if spec.max_cost:
        return ""
    whole = spec.model_copy(update={"window": ALL_SESSIONS, "target": "arrival", **UNCONSTRAINED})
    terms = TrainingData(store, select_market(store, spec.symbol, whole), whole).terms(own_impact="none")
    if not (law := terms.law):
        return ""
    bps = 1e4 * terms.even_impact(1.0) / (terms.lots * terms.rates.money)
    low, high = (show_bps(bps * end / law.strength, bps) for end in (law.low, law.high))
    return (
        f" Market impact alone would be {show_bps(bps)} bps ({low} to {high}), before the spread and depth."
    )


def _size_for_budget(
    spec: PlanSpec, hours: PlanHours, cache: MarketDataCache, progress: Progress
) -> tuple[float, Budget]:
    one_lot = _options(spec, hours, hours.periods[0].instrument.size(1))
    data, tried = TrainingData(cache.store, hours.split.train, one_lot, cache), itertools.count()

    def quote(size: float) -> float:
        progress(f"Trying {data.instrument.format_size(size)}", 1 - 0.7 ** next(tried))
        case = _compare(spec, hours, Baselines(data.for_order(shares=size)), silent)
        name = choose(case)
        return case.strategies[name].paid_bps.value if name else math.inf

    return largest_within(1e4 * parse_share(spec.max_cost), Pricer(data, hours.split.test), quote)


def _compare(spec: PlanSpec, hours: PlanHours, baselines: Baselines, progress: Progress) -> Case:
    learned = ("reservation",) if spec.take_only else (HYBRID, "reservation")
    rivals = (name for name in simple_rivals(spec) if name not in SIMPLE)
    strategies = (*line_up([*learned, SLICED, BENCHMARK], BENCHMARK), *rivals, "twap", "immediate")
    options = _options(spec, hours, baselines.data.order.shares)
    part = Part(
        baselines.data.store, options, hours.split, strategies, optional=(*RESTING, "vwap"), brief=True
    )
    return summarise([part], [run_part(part, progress, baselines)])


def _plan_size(
    spec: PlanSpec, hours: PlanHours, size: float, cache: MarketDataCache, progress: Progress
) -> Plan:
    store, options = cache.store, _options(spec, hours, size)
    data = TrainingData(store, hours.split.train, options, cache)
    baselines = Baselines(data)
    case = _compare(spec, hours, baselines, portion(progress, 0.0, 0.6))

    progress("Pricing similar orders", 0.6)
    pricer = Pricer(data, hours.split.test, case.data_doubts)
    frontier = tuple(_with_case_costs(case, point) if point.own else point for point in pricer.frontier())
    warning = _start_warning(spec, data, case) if spec.start and not hours.near_start else ""
    by_default_law = data.terms(market_impact="default", own_impact="none", **UNCONSTRAINED)
    days = days_needed(case, by_default_law.law)
    if (name := choose(case)) is None:
        return Plan(
            spec, case, None, frontier, find_limits(pricer, case.participation), warning, days_needed=days
        )
    tested, learned_policies = pricer.test_episodes, case.folds[0].learned
    fitted = learned_policies[name].policy if name in learned_policies else baselines.fit(name)
    # The training episodes would otherwise stay in memory beside the refit's.
    del data, pricer, baselines
    # The refit keeps the risk, so that it trades the order whose cost was quoted.
    same_order = options.model_copy(update={"urgency": None, "risk": case.order.risk})
    whole = TrainingData(store, hours.periods, same_order, cache)
    recommendation = recommend(name, case, tested, fitted, whole, portion(progress, 0.7, 1.0))
    doubts = quote_doubts(case, name, by_default_law, recommendation.lasting_impact)
    case = replace(case, recommends=name, quote_doubts=tuple(doubts))
    return Plan(spec, case, recommendation, frontier, (), warning, days_needed=days)


def _options(spec: PlanSpec, hours: PlanHours, size: float) -> ComparisonOptions:
    options = spec.model_dump(include=set(Setup.model_fields) - {"horizon_", "value"})
    return ComparisonOptions.parse(options | {"window": hours.window, "shares": size})


def _with_case_costs(case: Case, point: Point) -> Point:
    """The order itself has one cost, that of the schedule which was tuned on all the training data."""
    tuned = case.strategies[BENCHMARK]
    depth = tuned.means["beyond_depth"]
    return replace(
        point,
        paid=tuned.paid,
        paid_bps=tuned.paid_bps,
        deviation=tuned.deviation,
        beyond_depth=depth,
        completion=tuned.two_sided_completion,
        target_deviation=tuned.target_deviation,
        trust=trust_given(case.doubts_of([BENCHMARK])),
    )


def _start_warning(spec: PlanSpec, data: TrainingData, case: Case) -> str:
    warning = (
        f"One day cannot price an order at {spec.start} out of sample, so these costs are those of "
        f"{describe_periods(case.folds[0].split.test)}. Add days."
    )
    (day,) = select_periods(data.store, spec.symbol, spec.model_copy(update={"window": ALL_SESSIONS}))
    start, end = around_start(spec, [day])
    near = Pricer(
        data, [replace(day, start=start, end=end, anchor=start, scale=data.periods[0].scale)]
    ).price("start")
    if near is None:
        return warning
    money = case.instrument.format_money
    return (
        f"{warning} Within half an hour of {spec.start} the tuned schedule paid {money(near.paid.value)}, "
        f"against {money(case.strategies[BENCHMARK].paid.value)} in those hours."
    )
