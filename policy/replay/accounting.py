"""An order's account: fill its child orders, and book what they cost.

Every fill, with its fee, is booked by `_book_fill`. The same code runs on single floats and on lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel, merged_kernel
from lob.base.lanes import Lanes, any_positive
from lob.models import fees, market_impact
from lob.models.own_impact import Ladders, consume, consumed_depth, depth_within, lasting_shift
from lob.walker import FIRST_LEVEL, MID, walk
from policy.replay.offers import NO_OFFERS
from policy.replay.targets import ARRIVAL, NO_CURVE, share_still_due
from policy.replay.terms import Rates

# The columns of an episode's totals: money, lots, and last two parts of that money. `spread` is the half
# spread in `liquidity`. `unfilled_cost` is the charge for unfilled lots, which is added after the replay.
TOTALS = (
    *("liquidity", "own_impact", "timing", "risk", "fees", "resting", "market_impact"),
    *("beyond_depth", "rested", "unfilled", "spread", "unfilled_cost"),
)
LIQUIDITY, OWN_IMPACT, TIMING, RISK, FEES, RESTING, MARKET_IMPACT = range(7)
BEYOND_DEPTH, RESTED, UNFILLED, SPREAD, UNFILLED_COST = range(7, len(TOTALS))
NO_VOLUMES = np.empty(0)

_fee_charged = inline_kernel(fees.fee_charged)
_root_shift = merged_kernel(market_impact.root_shift)
_shift_paid = merged_kernel(market_impact.shift_paid)


class Market(NamedTuple):
    """What episodes are replayed on. Each array has a row for each decision."""

    ladders: Ladders
    signals: Floats
    marks: Floats  # the price that timing is counted in, signed so that a rise is a gain
    offers: Floats = NO_OFFERS  # needed only for resting
    volumes: Floats = NO_VOLUMES  # the lots that others have traded that day; needed only for a cap
    curve: Floats = NO_CURVE  # needed only for the target vwap


class Account(NamedTuple):
    """Where an order stands, and what it has cost so far, in lots and in price × lots."""

    inventory: Lanes
    missing: Lanes  # as ConsumedDepth.lots
    traded: Lanes  # the J of market impact
    per_root_lot: float  # its shift in price at J = 1
    held: Lanes  # Σ (inventory − the target's)², which the risk charge is on
    liquidity: Lanes
    own_impact: Lanes
    timing: Lanes
    fees: Lanes
    resting: Lanes
    market_impact: Lanes
    beyond_depth: Lanes
    rested: Lanes
    spread: Lanes
    unfilled: Lanes


class _Execution(NamedTuple):
    """Its costs are price × lots conceded from `mid`."""

    lots: Lanes
    mid: float
    drift: float  # the mid's move against us since the order arrived
    paid: Lanes
    book_cost: Lanes  # the part of `paid` that the historical book charges
    at_best: float  # what a lot concedes at the best price
    unseen: Lanes  # the lots beyond the visible depth
    depleted: Lanes  # the lots to add to Account.missing


def neutral_cost(totals: Floats) -> Floats:
    """Everything but timing, for each row of TOTALS."""
    replayed = totals[:, LIQUIDITY] + totals[:, OWN_IMPACT] + totals[:, RISK] + totals[:, FEES]
    return replayed + totals[:, RESTING] + totals[:, MARKET_IMPACT]


@inline_kernel
def new_account(zero: Lanes) -> Account:
    return Account(zero, zero, zero, 0.0, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero, zero)


@merged_kernel
def price_shift(account: Account, rates: Rates) -> Lanes:
    """How far our trades have moved every price against us. Decisions and the journal ask here."""
    return shift_after(account, rates, 0.0 * account.inventory)


@merged_kernel
def shift_after(account: Account, rates: Rates, lots: Lanes) -> Lanes:
    """The same once so many more lots have filled."""
    shift = lasting_shift(rates.own_impact, rates.lots - account.inventory + lots)
    if account.per_root_lot:
        shift += account.per_root_lot * _root_shift(account.traded + lots)
    return shift


@inline_kernel
def take(
    account: Account,
    market: Market,
    rates: Rates,
    holes: Floats,
    start: int,
    step: int,
    lots: Lanes,
    limit: Lanes,
) -> Account:
    """Fill an immediate-or-cancel order, and charge risk on the rest.

    It concedes at most `limit` from the mid, which is infinite in every lane or in none.
    """
    ladders, row = market.ladders, start + step
    consumed = consumed_depth(rates.own_impact, ladders, holes, step, account.missing, False)
    if any_positive(math.inf - limit):
        lots = min(lots, depth_within(ladders.met, row, consumed, limit))
    paid, unseen, depleted = consume(ladders.met, row, consumed, lots)
    book_cost = paid
    if rates.itemised and (rates.own_impact.tracked or any_positive(account.missing)):
        book_cost = min(walk(ladders.met, row, 0.0 * lots, lots)[0], paid)
    drift = market.marks[start] - market.marks[row]
    fill = _Execution(
        lots, ladders.seen[row, MID], drift, paid, book_cost, ladders.met[row, FIRST_LEVEL], unseen, depleted
    )
    after = _book_fill(account, rates, fill, False)
    exposed = after.inventory
    if rates.target != ARRIVAL:
        exposed -= rates.lots * share_still_due(rates.target, market.curve, start, step, rates.steps)
    held = after.held + exposed * exposed
    return Account(after.inventory, after.missing, after.traded, after.per_root_lot, held, *after[5:])


@inline_kernel
def book_resting(
    account: Account, market: Market, rates: Rates, start: int, row: int, lots: Lanes, conceded: Lanes
) -> Account:
    """Book a resting fill that concedes `conceded` a lot from the mid of `row`, the decision after it.

    Marked to the decision before it, a fill would earn the half-spread for free, and adverse selection would
    hide in timing.
    """
    drift, paid, zero = market.marks[start] - market.marks[row], lots * conceded, 0.0 * lots
    fill = _Execution(lots, market.ladders.seen[row, MID], drift, paid, paid, 0.0, zero, zero)
    return _book_fill(account, rates, fill, True)


@merged_kernel
def mark_unfilled(account: Account, market: Market, rates: Rates, start: int) -> Account:
    """Mark what a cap or a limit has left at the deadline to the last mid."""
    drift = market.marks[start] - market.marks[start + rates.steps]
    timing, unfilled = account.timing + account.inventory * drift, account.unfilled + account.inventory
    return Account(*(*account[:7], timing, *account[8:14], unfilled))


@inline_kernel
def totals_of(account: Account, rates: Rates) -> tuple[Lanes, ...]:
    """In the order of TOTALS."""
    money = rates.money
    return (
        money * account.liquidity,
        money * account.own_impact,
        money * account.timing,
        money * rates.risk * account.held,
        money * account.fees,
        money * account.resting,
        money * account.market_impact,
        account.beyond_depth,
        account.rested,
        account.unfilled,
        money * account.spread,
        0.0 * account.unfilled,
    )


@merged_kernel
def _book_fill(account: Account, rates: Rates, fill: _Execution, rested: bool) -> Account:
    """Book a fill and its fee: the maker's if it `rested`, else the taker's."""
    lots, paid, book_cost = fill.lots, fill.paid, fill.book_cost
    shifted, moved = lasting_shift(rates.own_impact, rates.lots - account.inventory) * lots, 0.0 * lots
    if account.per_root_lot:
        early = 0.0 * lots if rested else min(lots, rates.market_impact.even_slice)
        moved = account.per_root_lot * _shift_paid(account.traded, lots, early)
    notional = lots * fill.mid - rates.sign * (paid + shifted + moved)
    return Account(
        account.inventory - lots,
        account.missing + fill.depleted,
        account.traded + lots,
        account.per_root_lot,
        account.held,
        account.liquidity if rested else account.liquidity + book_cost,
        account.own_impact + (paid - book_cost + shifted),
        account.timing + lots * fill.drift,
        account.fees + _fee_charged(rates.maker_fee if rested else rates.taker_fee, lots, notional),
        account.resting + book_cost if rested else account.resting,
        account.market_impact + moved,
        account.beyond_depth + fill.unseen,
        account.rested + lots if rested else account.rested,
        account.spread if rested else account.spread + lots * fill.at_best,
        account.unfilled,
    )
