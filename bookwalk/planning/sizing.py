"""Find the largest order that is expected to cost no more than a budget.

A tuned schedule is quick to price, so the search uses that. What a plan recommends may pay more or less, so
the size is then quoted as a plan would, and the search is run again with that difference allowed for.
"""

import math
from collections.abc import Callable
from functools import cache, partial

from bookwalk.planning.frontier import Point, Pricer, can_be_priced
from bookwalk.planning.quote import Budget
from lob.base.errors import InputError
from lob.instrument import MOST_SHARES

# A plan that spends this much of the budget is near enough: a cost is known far less well than that.
_NEAR_ENOUGH = 0.97
_USUAL_QUOTES, _MOST_QUOTES = 5, 10


def largest_within(bps: float, pricer: Pricer, quote: Callable[[float], float]) -> tuple[float, Budget]:
    """A size whose `quote`, in bps, is within the budget. A quote is infinite if nothing is recommended."""
    instrument, cap = pricer.data.instrument, pricer.data.order.max_participation
    price = cache(lambda lots: pricer.price("size", shares=instrument.size(lots)))

    def obstacle(lots: int, allowed: float) -> str:
        point: Point | None = price(lots)
        if point is None or not can_be_priced(point, "rough"):
            return "data"
        if cap and (point.participation or 0) > cap:
            return "cap"
        return "cost" * (point.paid_bps.value > allowed)

    fits, fails, allowed, bound = 0, MOST_SHARES + 1, bps, "cost"
    for done in range(_MOST_QUOTES):
        lots, barred_by = _largest(partial(obstacle, allowed=allowed), fails)
        if fails <= MOST_SHARES and not fits < lots < _NEAR_ENOUGH * fails:
            # Another strategy is recommended there, so the tuned schedule's cost is no guide.
            lots, barred_by = _three_digits(math.isqrt(fits * fails) or fails // 2), bound
        if not fits < lots < fails or (fits and done >= _USUAL_QUOTES):
            break
        if (quoted := quote(instrument.size(lots))) <= bps:
            fits, bound = lots, barred_by
        elif lots == 1:
            raise InputError(_too_small(instrument.format_size(instrument.size(1)), bps, quoted))
        else:
            fails, bound = lots, "cost" if quoted < math.inf else "data"
        if _NEAR_ENOUGH * bps <= quoted <= bps:
            break
        if quoted < math.inf and (tuned := price(lots)):
            allowed = bps - (quoted - tuned.paid_bps.value)
    if not fits:
        raise InputError(f"No size was found that costs {bps:g} bps or less. Allow more, or give a size.")
    return instrument.size(fits), Budget(bps, bound)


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


def _too_small(size: str, bps: float, quoted: float) -> str:
    if quoted == math.inf:
        return f"This data cannot price even {size} in that time. Give a longer horizon."
    return f"Even {size} is expected to cost {quoted:.3g} bps, so nothing fits in {bps:g}. Allow more."
