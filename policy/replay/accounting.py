"""Fill child orders and book what they cost.

Training, evaluation, users' strategies and Gymnasium all trade through `take`, and every fill, with its fee,
is booked by `book_fill`. The same code runs on single floats and on lanes.
"""

from typing import NamedTuple

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel
from lob.base.lanes import Lanes, any_positive, floor
from lob.walker import MID, depth_within, walk
from policy.replay.terms import Rates

# The columns of an episode's totals: money, then lots.
TOTALS = ("liquidity", "own_impact", "timing", "risk", "fees", "beyond_depth")
LIQUIDITY, OWN_IMPACT, TIMING, RISK, FEES, BEYOND_DEPTH = range(len(TOTALS))

# A size that is a whole number but for rounding must not be floored to the one below.
LOT_SLACK = 1e-6


class Market(NamedTuple):
    """What episodes are replayed on. Each array has a row for each decision."""

    books: Floats  # ladders as they are seen
    arrivals: Floats  # ladders as an order meets them, after the latency
    signals: Floats
    marks: Floats  # the price that timing is counted in, signed so that a rise is a gain
    delayed: bool


class Account(NamedTuple):
    """Where an order stands, and what it has cost so far, in lots and in price × lots."""

    inventory: Lanes
    missing: Lanes  # depth that we took and that has not come back
    liquidity: Lanes
    own_impact: Lanes
    timing: Lanes
    held: Lanes  # Σ inventory², which the risk charge is on
    fees: Lanes
    beyond_depth: Lanes


@inline_kernel
def new_account(zero: Lanes) -> Account:
    return Account(zero, zero, zero, zero, zero, zero, zero, zero)


@inline_kernel
def open_order(account: Account, lots: Lanes) -> Account:
    """Begin an episode. The costs run on, so that one account can sum many episodes."""
    return Account(lots, 0.0 * lots, *account[2:])


@inline_kernel
def price_shift(account: Account, rates: Rates) -> Lanes:
    """How far our trades have moved every price against us for good."""
    return rates.gamma * (rates.lots - account.inventory)


@inline_kernel
def book_fill(
    account: Account,
    rates: Rates,
    lots: Lanes,
    mid: float,
    drift: float,
    paid: Lanes,
    cost: Lanes,
    unseen: Lanes,
) -> Account:
    """Book `lots` that conceded `paid` from `mid`, of which `cost` is what the historical book charges.

    `drift` is the mid's move against us since the order arrived, and `unseen` the lots beyond the depth.
    """
    shifted = price_shift(account, rates) * lots
    notional = lots * mid - rates.sign * (paid + shifted)
    return Account(
        account.inventory - lots,
        account.missing + lots,
        account.liquidity + cost,
        account.own_impact + (paid - cost + shifted),
        account.timing + lots * drift,
        account.held,
        account.fees + rates.fee * lots + rates.fee_rate * notional,
        account.beyond_depth + unseen,
    )


@inline_kernel
def take(
    account: Account,
    market: Market,
    rates: Rates,
    start: int,
    row: int,
    lots: Lanes,
    limited: bool,
    limit: Lanes,
) -> Account:
    """Fill an immediate-or-cancel order. If `limited`, it concedes at most `limit` from the mid."""
    ladder, missing = market.arrivals, account.missing
    if limited:
        lots = min(lots, max(floor(depth_within(ladder, row, limit) - missing + LOT_SLACK), 0.0))
    paid, unseen = walk(ladder, row, missing, lots)
    cost = paid
    if rates.itemised and any_positive(missing):
        cost = min(walk(ladder, row, 0.0 * missing, lots)[0], paid)
    drift = market.marks[start] - market.marks[row]
    return book_fill(account, rates, lots, market.books[row, MID], drift, paid, cost, unseen)


@inline_kernel
def hold(account: Account, rates: Rates) -> Account:
    """Carry the inventory into the next interval, while the book refills."""
    inventory = account.inventory
    return Account(
        inventory,
        rates.persistence * account.missing,
        account.liquidity,
        account.own_impact,
        account.timing,
        account.held + inventory * inventory,
        account.fees,
        account.beyond_depth,
    )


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
        account.beyond_depth,
    )
