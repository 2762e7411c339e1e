"""Find the largest order that is expected to cost no more than a budget.

A tuned schedule is quick to price, so the search uses that. What a plan recommends may pay more or less, so
the size is then planned in full, and the search is run again with that difference allowed for.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from bookwalk.planning.frontier import Point, Pricer, can_be_priced
from bookwalk.planning.plans import Plan
from bookwalk.planning.quote import Budget
from lob.base.errors import InputError
from lob.instrument import MOST_SHARES

# A plan that spends this much of the budget is near enough: a cost is known far less well than that.
_NEAR_ENOUGH = 0.97
_USUAL_PLANS, _MOST_PLANS = 3, 8


def largest_within(bps: float, pricer: Pricer, plan_for: Callable[[float], Plan]) -> Plan:
    """`plan_for` plans a size in full. Only a plan that was quoted within the budget is returned."""
    instrument, cap = pricer.data.instrument, pricer.data.order.max_participation
    price = cache(lambda lots: pricer.price("size", shares=instrument.size(lots)))

    def obstacle(lots: int, allowed: float) -> str:
        point: Point | None = price(lots)
        if point is None or not can_be_priced(point, "rough"):
            return "data"
        if cap and (point.participation or 0) > cap:
            return "cap"
        return "cost" * (point.paid_bps.value > allowed)

    best, fits, fails, allowed = None, 0, MOST_SHARES + 1, bps
    for done in range(_MOST_PLANS):
        lots, bound = _largest(partial(obstacle, allowed=allowed), fails)
        if lots <= fits or (best and done >= _USUAL_PLANS):
            break
        plan = plan_for(instrument.size(lots))
        quoted = plan.case.strategies[plan.recommended].paid_bps.value if plan.recommended else math.inf
        if quoted <= bps:
            best, fits = replace(plan, budget=Budget(bps, bound)), lots
            if quoted >= _NEAR_ENOUGH * bps:
                break
        elif lots == 1:
            raise InputError(_too_small(plan, bps, quoted))
        else:
            fails = lots if done < _USUAL_PLANS and plan.recommended else max(lots // 2, 1) + 1
        if plan.recommended and (tuned := price(lots)):
            allowed = bps - (quoted - tuned.paid_bps.value)
    if best is None:
        raise InputError(f"No size was found that costs {bps:g} bps or less. Allow more, or plan a size.")
    return best


def _largest(obstacle: Callable[[int], str], fails: int) -> tuple[int, str]:
    """The most lots below `fails`, in three digits, that meet no obstacle, and the one that more would meet.

    It is at least one lot, which a strategy that rests may trade for less.
    """
    fits, bound = 1, "cost"
    while fits < (lots := _three_digits(math.ceil(math.sqrt(fits * (fails - 1))))) < fails:
        if found := obstacle(lots):
            fails, bound = lots, found
        else:
            fits = lots
    return fits, bound


def _three_digits(lots: int) -> int:
    digit: int = 10 ** max(len(str(lots)) - 3, 0)
    return -(-lots // digit) * digit


def _too_small(plan: Plan, bps: float, quoted: float) -> str:
    size = plan.case.instrument.format_size(plan.case.order.shares)
    if not plan.recommended:
        return f"This data cannot price even {size}: {plan.summary['Trust']}. Give a longer horizon."
    return f"Even {size} is expected to cost {quoted:.3g} bps, so nothing fits in {bps:g}. Allow more."
