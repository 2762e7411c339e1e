"""Fill child orders and book what they cost.

Training, evaluation, users' strategies and Gymnasium all trade through `take`, and every fill, with its fee,
is booked by `book_fill`. The same code runs on single floats and on lanes.
"""

from typing import NamedTuple

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel
from lob.base.lanes import Lanes, any_positive, floor, load
from lob.walker import FIRST_LEVEL, MID, reaches, unseen_within, walk
from policy.replay.holes import SURVIVAL, inherit_holes, walk_around_holes
from policy.replay.terms import Rates

# The columns of an episode's totals: money, then lots.
TOTALS = ("liquidity", "own_impact", "timing", "risk", "fees", "resting", "beyond_depth", "rested")
LIQUIDITY, OWN_IMPACT, TIMING, RISK, FEES, RESTING, BEYOND_DEPTH, RESTED = range(len(TOTALS))

# A size that is a whole number but for rounding must not be floored to the one below.
LOT_SLACK = 1e-6


class Market(NamedTuple):
    """What episodes are replayed on. Each array has a row for each decision."""

    books: Floats  # ladders as they are seen
    arrivals: Floats  # ladders as an order meets them, after the latency
    signals: Floats
    marks: Floats  # the price that timing is counted in, signed so that a rise is a gain
    delayed: bool
    seen_links: Floats  # of `books` and `arrivals`, under own impact `tracked`; see policy.replay.holes
    arrival_links: Floats


class ConsumedDepth(NamedTuple):
    """The depth that a ladder shows but that we have already taken."""

    lots: Lanes  # from the best price on; if there are holes, from the first invented level on
    holes: Floats
    first: int  # the ladder's first entry in `holes`, or -1 if it has none


class Account(NamedTuple):
    """Where an order stands, and what it has cost so far, in lots and in price × lots."""

    inventory: Lanes
    missing: Lanes  # as Gone.lots
    liquidity: Lanes
    own_impact: Lanes
    timing: Lanes
    held: Lanes  # Σ inventory², which the risk charge is on
    fees: Lanes
    resting: Lanes
    beyond_depth: Lanes
    rested: Lanes


class Execution(NamedTuple):
    """One fill. Its costs are price × lots conceded from `mid`."""

    lots: Lanes
    mid: float
    drift: float  # the mid's move against us since the order arrived
    paid: Lanes
    cost: Lanes  # the part of `paid` that the historical book charges
    unseen: Lanes  # the lots beyond the visible depth
    depleted: Lanes  # the lots to add to Account.missing


@inline_kernel
def new_account(zero: Lanes) -> Account:
    return Account(zero, zero, zero, zero, zero, zero, zero, zero, zero, zero)


@inline_kernel
def open_order(account: Account, lots: Lanes) -> Account:
    """Begin an episode. The costs run on, so that one account can sum many episodes."""
    return Account(lots, 0.0 * lots, *account[2:])


@inline_kernel
def price_shift(account: Account, rates: Rates) -> Lanes:
    """How far our trades have moved every price against us for good."""
    return rates.gamma * (rates.lots - account.inventory)


@inline_kernel
def book_fill(account: Account, rates: Rates, fill: Execution, rested: bool) -> Account:
    """Book a fill and its fee: the maker's if it `rested`, else the taker's."""
    lots, paid, cost = fill.lots, fill.paid, fill.cost
    shifted = price_shift(account, rates) * lots
    notional = lots * fill.mid - rates.sign * (paid + shifted)
    fee, fee_rate = (rates.maker_fee, rates.maker_fee_rate) if rested else (rates.fee, rates.fee_rate)
    return Account(
        account.inventory - lots,
        account.missing + fill.depleted,
        account.liquidity if rested else account.liquidity + cost,
        account.own_impact + (paid - cost + shifted),
        account.timing + lots * fill.drift,
        account.held,
        account.fees + fee * lots + fee_rate * notional,
        account.resting + cost if rested else account.resting,
        account.beyond_depth + fill.unseen,
        account.rested + lots if rested else account.rested,
    )


@inline_kernel
def book_resting(
    account: Account, market: Market, rates: Rates, start: int, row: int, lots: Lanes, conceded: Lanes
) -> Account:
    """Book a resting fill that concedes `conceded` a lot from the mid of `row`, the decision after it.

    Marked to the decision before it, a fill would earn the half-spread for free, and adverse selection would
    hide in timing.
    """
    drift, paid, zero = market.marks[start] - market.marks[row], lots * conceded, 0.0 * lots
    return book_fill(
        account, rates, Execution(lots, market.books[row, MID], drift, paid, paid, zero, zero), True
    )


@inline_kernel
def reach_step(
    account: Account, market: Market, rates: Rates, holes: Floats, row: int, step: int, crossed: Lanes
) -> Account:
    """Bring our own impact up to a decision. `crossed` lots of its best bids filled our resting order."""
    missing = account.missing
    if rates.tracked:
        levels = market.arrival_links.shape[1] // 2
        for view in range(2 if market.delayed else 1):
            ladder, links = (
                (market.books, market.seen_links) if view else (market.arrivals, market.arrival_links)
            )
            inherit_holes(
                ladder, links, row, step, holes, (rates.steps + 1 if view else step) * levels, crossed
            )
        missing = floor(missing * market.seen_links[row, SURVIVAL] + LOT_SLACK)
    elif rates.persistence > 0:
        missing = rates.persistence * missing + crossed
    else:
        missing = 0.0 * missing
    return Account(account.inventory, missing, *account[2:])


@inline_kernel
def seen_gone(account: Account, market: Market, rates: Rates, holes: Floats, step: int) -> ConsumedDepth:
    """What is gone from the book as it is seen at this step."""
    slot = rates.steps + 1 if market.delayed else step
    return ConsumedDepth(
        account.missing, holes, slot * (market.seen_links.shape[1] // 2) if rates.tracked else -1
    )


@inline_kernel
def take(
    account: Account,
    market: Market,
    rates: Rates,
    holes: Floats,
    start: int,
    step: int,
    lots: Lanes,
    limited: bool,
    limit: Lanes,
) -> Account:
    """Fill an immediate-or-cancel order, and charge risk on the rest.

    If `limited`, it concedes at most `limit` from the mid.
    """
    ladder, row, missing = market.arrivals, start + step, account.missing
    first = step * (market.arrival_links.shape[1] // 2) if rates.tracked else -1
    if limited:
        lots = min(lots, _depth_within(ladder, row, ConsumedDepth(missing, holes, first), limit))
    if rates.tracked:
        paid, unseen = walk_around_holes(ladder, row, holes, first, missing, lots)
    else:
        paid, unseen = walk(ladder, row, missing, lots)
    cost = paid
    if rates.itemised and (rates.tracked or any_positive(missing)):
        cost = min(walk(ladder, row, 0.0 * missing, lots)[0], paid)
    drift, depleted = market.marks[start] - market.marks[row], unseen if rates.tracked else lots
    after = book_fill(
        account, rates, Execution(lots, market.books[row, MID], drift, paid, cost, unseen, depleted), False
    )
    inventory, missing, liquidity, own_impact, timing, held = after[:6]
    return Account(
        inventory, missing, liquidity, own_impact, timing, held + inventory * inventory, *after[6:]
    )


@inline_kernel
def _depth_within(ladder: Floats, row: int, gone: ConsumedDepth, limit: Lanes) -> Lanes:
    """The whole lots still on offer at a concession of at most `limit`, which is finite."""
    depth: Lanes = 0.0 * limit
    for column in range(FIRST_LEVEL, ladder.shape[1], 2):
        hole = load(gone.holes, gone.first + (column - FIRST_LEVEL) // 2) if gone.first >= 0 else 0.0 * limit
        depth += reaches(ladder, row, column, limit) * (ladder[row, column + 1] - hole)
    unseen = unseen_within(ladder, row, limit)
    lacking = min(gone.lots, unseen) if gone.first >= 0 else gone.lots
    return max(floor(depth + unseen - lacking + LOT_SLACK), 0.0)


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
        account.beyond_depth,
        account.rested,
    )
