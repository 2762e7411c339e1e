"""A plan's lines for what a desk asks besides the cost: will it finish, how long, how much, and against what.

Each is empty where the order does not raise that question.
"""

import math
from typing import NamedTuple

from bookwalk.formatting import count, rough_money
from bookwalk.planning.phrases import OTHER_PRICE, show_bps
from bookwalk.planning.quote import Budget, DaysNeeded, law_estimate, paid_range, target_cost
from bookwalk.studies.cases import Case
from bookwalk.studies.spec import TARGET_NAMES
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.verdict import describe_completion
from lob.spellings import format_duration
from policy.spec import is_constrained

_NO_MORE = {
    "cost": "",
    "cap": ". That is all that the cap lets fill in this time, so give a longer horizon for more",
    "data": ". That is the most that this data can price in this time, so give a longer horizon for more",
}


class Question(NamedTuple):
    """What a plan knows of the order besides its case. `missed_start` is a start that was not tested."""

    missed_start: str | None
    days: DaysNeeded | None
    price: float | None
    budget: Budget | None


def affordable(case: Case, name: str, asked: Question) -> str:
    if not (asked.budget and asked.price):
        return ""
    instrument, size = case.instrument, case.order.shares
    worth = rough_money(size * instrument.point_value * asked.price, instrument)
    text = f"{instrument.format_size(size)}, worth {worth}, for an expected {asked.budget.bps:g} bps or less"
    if (ends := paid_range(case, name)) and ends.high_bps > asked.budget.bps:
        text += f", but {show_bps(ends.high_bps)} if impact is strong"
    return text + _NO_MORE[asked.budget.bound_by]


def against_target(case: Case, name: str) -> str:
    if not (cost := target_cost(case, name)):
        return ""
    expected, deviation = (rough_money(each, case.instrument) for each in (cost.value, cost.deviation))
    text = f"expect {expected}, or {show_bps(cost.bps)} bps, give or take {deviation}"
    text += " in this little data" * (case.units < FEW_UNITS)
    if not cost.impact_bps:
        return text
    target = TARGET_NAMES[case.order.target]
    return f"{text}. The order itself moves {target} by {show_bps(cost.impact_bps)} bps, which you still pay"


def at_stated_price(case: Case, name: str, asked: Question) -> str:
    instrument, stored = case.instrument, float(case.arrival_mids.mean())
    if not asked.price or abs(asked.price / stored - 1) < OTHER_PRICE:
        return ""
    worth = case.order.shares * instrument.point_value * asked.price
    paid = rough_money(case.strategies[name].paid_bps.value / 1e4 * worth, instrument)
    return (
        f"{paid}, for the same bps at {instrument.format_price(asked.price)}. The other sums are at the "
        f"test data's prices, near {stored:,.4g}"
    )


def finishes(case: Case, name: str, asked: Question) -> str:
    if not is_constrained(case.order):
        return ""
    text, cap = describe_completion(case, name), case.order.max_participation
    if cap and (case.participation or 0) > cap and asked.days and asked.days.days == 1:
        minutes = math.ceil((case.participation or 0) / cap * case.order.horizon / 60)
        text += f". At these hours' volume, the cap needs about {format_duration(60 * minutes)}"
    return text


def takes(case: Case, asked: Question) -> str:
    """The law forgets in half a day, which is hopeful for an order that comes back day after day."""
    if not (needed := asked.days) or needed.days <= 1:
        return ""
    text = f"{count(needed.days, 'day')} at {100 * needed.cap:.6g}% of the volume"
    spread_out, at_once = needed.law_estimate, law_estimate(case)
    if not (spread_out and at_once):
        return text
    return (
        f"{text}. The law puts that at {show_bps(at_once.bps)} bps if each day's impact lasts, and "
        f"{show_bps(spread_out.bps)} if it fades in half a day. Depth and the price's moves come on top"
    )


def already_done(case: Case) -> str:
    if not (case.order.already and (law := case.impact_law)):
        return ""
    moved = 1e4 * law.strength * law.volatility * math.sqrt(case.order.already / law.adv)
    return (
        f"{case.instrument.format_size(case.order.already)}, which moved the price by {show_bps(moved)} bps. "
        "The cost is for the rest, and counts from the mid before that move"
    ) + ". So does the limit" * (case.order.limit is not None)
