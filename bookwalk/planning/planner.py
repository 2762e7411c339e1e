"""Make a plan: a backtest of a few ways to trade, a recommendation, and the cost of similar orders."""

from dataclasses import replace

from bookwalk.planning.frontier import Point, Pricer, find_limits
from bookwalk.planning.hours import PlanHours, around_start, choose_hours, through_breaks_if_needed
from bookwalk.planning.plans import Plan
from bookwalk.planning.quote import quote_doubts
from bookwalk.planning.recommendation import choose, recommend
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.cases import Case
from bookwalk.studies.parts import Part, run_part
from bookwalk.studies.spec import RESTING, ComparisonOptions, line_up
from bookwalk.studies.summary import summarise
from bookwalk.studies.trust import trust_given
from lob import Store
from lob.base.progress import Progress, portion, silent
from lob.periods import describe_periods, select_periods
from lob.spellings import ALL_SESSIONS
from policy.replay.daily import market_scale, order_size, scaled
from policy.replay.market_data import MarketDataCache
from policy.spec import BENCHMARK, HYBRID, SLICED, Setup
from policy.strategies.baselines import Baselines
from policy.strategies.training_data import TrainingData


def make_plan(spec: PlanSpec, store: Store | None = None, *, progress: Progress = silent) -> Plan:
    store = store or Store()
    spec = through_breaks_if_needed(spec, store)
    hours = choose_hours(spec, store)
    scale = market_scale(store, hours.split.train, spec.adv)
    hours = hours._replace(periods=scaled(hours.periods, scale), split=hours.split.scaled(scale))
    options = _options(spec, store, hours)
    learned = ("reservation",) if spec.take_only else (HYBRID, "reservation")
    strategies = (*line_up([*learned, SLICED, BENCHMARK], BENCHMARK), "twap", "immediate")
    part = Part(store, options, hours.split, strategies, optional=RESTING, brief=True)
    cache = MarketDataCache(store)
    cache.keep((*hours.split.train, *hours.split.test))
    data = TrainingData(store, hours.split.train, options, cache)
    baselines = Baselines(data)
    case = summarise([part], [run_part(part, portion(progress, 0.0, 0.6), baselines)])

    progress("Pricing similar orders", 0.6)
    pricer = Pricer(data, hours.split.test, case.data_doubts)
    frontier = tuple(_with_case_costs(case, point) if point.own else point for point in pricer.frontier())
    warning = _start_warning(spec, data, case) if spec.start and not hours.near_start else ""
    if (name := choose(case)) is None:
        return Plan(spec, case, None, frontier, find_limits(pricer, case.participation), warning)
    tested, learned_policies = pricer.test_episodes, case.folds[0].learned
    fitted = learned_policies[name].policy if name in learned_policies else baselines.fit(name)
    by_default_law = data.terms(market_impact="default", own_impact="none")
    # The training episodes would otherwise stay in memory beside the refit's.
    del data, pricer, baselines
    # The refit keeps the risk, so that it trades the order whose cost was quoted.
    same_order = options.model_copy(update={"urgency": None, "risk": case.order.risk})
    whole = TrainingData(store, hours.periods, same_order, cache)
    recommendation = recommend(name, case, tested, fitted, whole, portion(progress, 0.7, 1.0))
    doubts = quote_doubts(case, name, by_default_law, recommendation.lasting_impact)
    case = replace(case, recommends=name, quote_doubts=tuple(doubts))
    return Plan(spec, case, recommendation, frontier, (), warning)


def _options(spec: PlanSpec, store: Store, hours: PlanHours) -> ComparisonOptions:
    options = spec.model_dump(include=set(Setup.model_fields) - {"horizon_"})
    return ComparisonOptions.parse(
        options | {"window": hours.window, "shares": order_size(spec, store, hours.periods), "value": None}
    )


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
