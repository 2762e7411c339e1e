"""Hold child orders to the parent's cap and limit, which lob.models.constraints defines."""

import math

from lob.base.arrays import Floats
from lob.base.jit import lean_kernel, merged_kernel
from lob.base.lanes import Lanes, any_positive, floor, where
from lob.models import constraints
from lob.models.own_impact import consumed_depth, depth_within
from lob.walker import LOT_SLACK, MID, PRICE_SLACK
from policy.replay.accounting import (
    Account,
    Market,
    shift_after,
)
from policy.replay.offers import MID_KEY, SCALE
from policy.replay.terms import Rates

_cap_room = merged_kernel(constraints.cap_room)
_limit_room = merged_kernel(constraints.limit_room)


@merged_kernel
def lots_allowed(account: Account, market: Market, rates: Rates, start: int, step: int) -> Lanes:
    """The inventory, or as much of it as the cap allows by this step."""
    if rates.constraints.cap == math.inf:
        return account.inventory
    volume = market.volumes[start + step] - market.volumes[start]
    room = _cap_room(rates.constraints.cap, volume, rates.lots - account.inventory)
    return min(account.inventory, floor(room))


@merged_kernel
def concession_allowed(market: Market, rates: Rates, start: int, step: int) -> float:
    """From this step's stored mid, which does not show our impact. Infinite without a limit."""
    books = market.ladders.seen
    return _limit_room(rates.constraints.limit, books[start, MID], books[start + step, MID], rates.sign)


@lean_kernel
def taken_within_limit(
    account: Account, market: Market, rates: Rates, holes: Floats, start: int, step: int, lots: Lanes
) -> Lanes:
    """The most of `lots` whose last one is within the limit. More lots reach deeper and shift the price more.

    So the depth within reach at any size bounds the answer from the other side, and bisection ends quickly.
    """
    room = concession_allowed(market, rates, start, step)
    consumed = consumed_depth(rates.own_impact, market.ladders, holes, step, account.missing, False)
    low, high, tried = 0.0 * lots, lots, lots
    while any_positive(high - low):
        reach = room - shift_after(account, rates, tried)
        depth = depth_within(market.ladders.met, start + step, consumed, reach)
        low, high = max(low, min(tried, depth)), min(high, max(tried - 1.0, depth))
        tried = floor(0.5 * (low + high + 1.0))
    return low


@lean_kernel
def rested_within_limit(
    account: Account, market: Market, rates: Rates, start: int, step: int, key: Lanes, lots: Lanes
) -> Lanes:
    """The most of `lots` that can rest at `key` and fill within the limit. None, if the key is past it."""
    row, gamma = start + step, rates.own_impact.gamma
    earned = (key - market.offers[row, MID_KEY]) / market.offers[row, SCALE]
    slack = PRICE_SLACK * market.ladders.seen[row, MID]
    spare = concession_allowed(market, rates, start, step) + earned + slack
    if account.per_root_lot:
        root = (spare - gamma * (rates.lots - account.inventory + lots)) / account.per_root_lot
        lots = min(lots, max(root, 0.0) * root - account.traded)
    elif gamma:
        lots = min(lots, spare / gamma - (rates.lots - account.inventory))
    return where(spare, max(floor(lots + LOT_SLACK), 0.0), 0.0)
