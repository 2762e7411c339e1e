"""Price a basket: fit its schedules on the earlier days that its names share, and test them on the later."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from bookwalk.analysis.logs.files import LogSource
from bookwalk.analysis.spec import with_column_file
from bookwalk.baskets.correlation import Correlation, estimate_correlation, spacing_for
from bookwalk.baskets.costs import ALONE, JOINT, TWAP, basket_costs
from bookwalk.baskets.findings import BasketFindings, SkippedName
from bookwalk.baskets.hours import BasketHours, share_hours, stored_periods
from bookwalk.baskets.names import TestedName, TrainedName, replay_name, train_name
from bookwalk.baskets.reading import OrderList, read_list
from bookwalk.baskets.result import Basket
from bookwalk.baskets.spec import BasketSpec, for_a_list
from bookwalk.planning.spec import PlanSpec
from bookwalk.strength_files import with_strength
from bookwalk.studies.verdict import name_cases
from lob import Store
from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.base.options import given
from lob.base.parallel import run_parts
from lob.base.progress import Progress, portion, silent
from lob.instrument import Instrument
from lob.periods import Period
from lob.spellings import name_some
from lob.walker import direction
from policy.learning.basket_schedules import Leg, learn_schedules
from policy.replay.sizes import require_currency
from policy.spec import Setup
from policy.strategies.schedules import schedule

Found = TypeVar("Found")

# Each holds a few days of books, so memory would otherwise grow with the cores.
_NAMES_AT_ONCE = 8
# Each takes about 200 bytes.
_MOST_EPISODES = 20_000_000


def basket(
    trades: LogSource,
    spec: BasketSpec | Store | None = None,
    store: Store | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> Basket:
    """Say what a list of orders will cost, which names are dear, and how much the whole may vary.

    Args:
        trades: A row for each order, with its `symbol`, `side`, and `shares` or `value`: a DataFrame, or the
            path of a CSV, Excel, Parquet or JSON file.
        spec: The options that the orders share. The store may stand here instead.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `BasketSpec`. `columns` may also be a TOML file.

    Example:
        `print(bookwalk.basket("trades.csv", horizon="30m"))`
    """
    if isinstance(spec, Store):
        spec, store = None, spec
    if not isinstance(spec, BasketSpec | None):
        raise InputError(
            "Give the options as keywords. A basket reads stored symbols, so ingest its files first."
        )
    store = store or Store()
    spec = BasketSpec.parse(with_strength(with_column_file((given(spec) if spec else {}) | options)))
    symbols = {day.symbol for day in store.days()}
    listed = read_list(trades, spec, symbols)
    plans = {order.plan.symbol: order.plan for order in listed.orders}
    stored, skipped = _find_data(plans, store, symbols)
    _require_one_currency(listed, {symbol: periods[-1].instrument for symbol, periods in stored.items()})

    # A name that drops out late changes the others' days and their hedges, so they are fitted again.
    while wanted := {symbol: plans[symbol] for symbol in stored if symbol not in skipped}:
        hours = share_hours(wanted, stored, store)
        _require_room(hours)
        failed: dict[str, str] = {}
        if found := _price(plans, hours, store, failed, progress):
            break
        skipped |= failed
    else:
        reasons = name_some([f"{symbol}: {reason}" for symbol, reason in skipped.items()], 5, " ")
        raise InputError(f"No name in the list can be priced. {reasons}")

    skipped |= hours.skipped
    left_out = tuple(
        SkippedName.of(plan, skipped[symbol]) for symbol, plan in plans.items() if symbol in skipped
    )
    unsized = "Its row has no size. Give one, or remove the row."
    left_out += tuple(SkippedName(symbol, None, None, None, unsized) for symbol in listed.unsized)
    warnings = (*listed.warnings, *hours.warnings, *found.warnings)
    return Basket(spec, replace(found, skipped=left_out, warnings=warnings), listed.reading)


def _find_data(
    plans: Mapping[str, PlanSpec], store: Store, symbols: Collection[str]
) -> tuple[dict[str, list[Period]], dict[str, str]]:
    """Each name's periods, and why the others have none."""
    stored, skipped = {}, {}
    for symbol, plan in plans.items():
        if symbol not in symbols:
            close = difflib.get_close_matches(symbol, symbols, n=1, cutoff=0.7)
            skipped[symbol] = (
                f"It is not stored. Ingest it{f', or did you mean {close[0]}?' if close else '.'}"
            )
            continue
        try:
            stored[symbol] = stored_periods(plan, store)
        except InputError as error:
            skipped[symbol] = str(error)
    return stored, skipped


def _require_one_currency(listed: OrderList, instruments: Mapping[str, Instrument]) -> None:
    """Both in the store, and in what the list says of itself."""
    by_money = {each.money_unit: each for each in reversed(list(instruments.values()))}
    if "points" in by_money and len(instruments) > 1:
        raise InputError(
            f"The multiplier of {by_money['points'].symbol} is not known, so its costs cannot be added to "
            "others'. Ingest it with --multiplier and --currency."
        )
    mixed = [f"{each.symbol} in {each.currency or 'an unknown one'}" for each in by_money.values()]
    said = {mark: order.plan.symbol for order in listed.orders for mark in sorted(order.money)}
    for instrument in (each for each in by_money.values() if each.multiplier):
        for mark, symbol in said.items():
            try:
                require_currency(f"1 {mark}", instrument)
            except InputError:
                mixed.append(f"{symbol}'s row in {mark:.20}")
    if len(mixed) > 1:
        raise InputError(
            f"The list mixes currencies, whose costs cannot be added up: {' and '.join(mixed[:2])}. Make a "
            "list for each currency, and give each value in the currency of its name's prices."
        )


def _require_room(hours: BasketHours) -> None:
    seconds = sum(period.seconds for split in hours.splits.values() for period in split.test)
    if (episodes := seconds // hours.timing.stride) > _MOST_EPISODES:
        raise InputError(
            f"The names' test episodes come to {episodes:,}, and at most {_MOST_EPISODES:,} fit in memory. "
            "Give fewer days with --last, or a longer --stride."
        )


def _price(
    plans: Mapping[str, PlanSpec],
    hours: BasketHours,
    store: Store,
    failed: dict[str, str],
    progress: Progress,
) -> BasketFindings | None:
    """None if any name `failed`."""

    def train(symbol: str) -> TrainedName:
        return train_name(store, _setup(plans[symbol], hours.timing), hours.splits[symbol], len(hours.splits))

    trained = _each_name(train, list(hours.splits), failed, "Reading", portion(progress, 0.0, 0.5))
    if failed:
        return None
    correlation, covariance = _covariance(list(trained.values()))
    legs = [name.leg for name in trained.values()]
    price_of_risk, training = _price_of_risk(legs, covariance), portion(progress, 0.5, 0.7)
    joint, alone = learn_schedules(legs, price_of_risk * covariance, hours.timing.seed, training)
    places = {symbol: place for place, symbol in enumerate(trained)}

    def test(symbol: str) -> TestedName:
        place, terms = places[symbol], trained[symbol].leg.terms
        even = schedule(np.ones(terms.order.steps + 1), terms).remaining
        return replay_name(store, trained[symbol], {JOINT: joint[place], ALONE: alone[place], TWAP: even})

    tested = _each_name(test, list(trained), failed, "Replaying", portion(progress, 0.7, 1.0))
    most = max((len(each.keys) for each in tested.values()), default=0)
    failed |= {
        symbol: f"It has books for only {len(each.keys):,} of {most:,} test episodes. Add days."
        for symbol, each in tested.items()
        if len(each.keys) < most / 4
    }
    if failed:
        return None
    shared = reduce(np.intersect1d, [each.keys for each in tested.values()])
    if not len(shared):
        raise InputError(
            "No test episode has books for every name at once, because their gaps, halts or breaks differ. "
            "Add days, shorten the horizon, or split the list."
        )
    costs = basket_costs(
        trained, [each.on(shared) for each in tested.values()], joint, covariance, price_of_risk
    )
    warnings = name_cases([*trained, ""], [*(name.warnings for name in trained.values()), []])
    return BasketFindings(
        hours, correlation, costs, 1 - len(shared) / most, warnings=tuple(map(for_a_list, warnings))
    )


def _covariance(names: Sequence[TrainedName]) -> tuple[Correlation, Floats]:
    """That of what a lot of each name that is still to trade gains over a step."""
    correlation = estimate_correlation([name.paths for name in names], spacing_for(names[0].split.train))
    signed = [direction(name.leg.terms.order.side) * name.step_deviation for name in names]
    return correlation, np.outer(signed, signed) * correlation.matrix


def _price_of_risk(legs: Sequence[Leg], covariance: Floats) -> float:
    """Money per unit of variance. As for one order, TWAP is charged `urgency` times its deviation."""
    order, lots = legs[0].terms.order, np.array([leg.terms.lots for leg in legs], np.float64)
    shares_held = legs[0].terms.even_pace
    deviation = math.sqrt(max(float(lots @ covariance @ lots), 0.0) * (shares_held @ shares_held))
    return (order.urgency or 0.0) / deviation if deviation else 0.0


def _setup(plan: PlanSpec, timing: PlanSpec) -> Setup:
    shared = {name: getattr(timing, name) for name in ("steps", "interval", "skip_breaks")}
    return Setup.parse(plan.model_dump(include=set(Setup.model_fields) - {"horizon_", "window"}) | shared)


def _each_name(
    work: Callable[[str], Found], symbols: list[str], failed: dict[str, str], stage: str, progress: Progress
) -> dict[str, Found]:
    """Side by side, but in the list's order. A name whose data is at fault goes into `failed`."""
    found: dict[str, Found] = {}
    for first in range(0, len(symbols), _NAMES_AT_ONCE):
        progress(f"{stage} {len(symbols):,} names", first / len(symbols))
        some = symbols[first : first + _NAMES_AT_ONCE]
        for place, outcome in sorted(run_parts(work, some), key=itemgetter(0)):
            if isinstance(outcome, InputError):
                failed[some[place]] = for_a_list(str(outcome))
            elif isinstance(outcome, Exception):
                raise outcome
            else:
                found[some[place]] = outcome
    return found
