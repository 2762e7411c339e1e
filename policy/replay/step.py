"""The one step of an order, and the one loop that takes it. Every replay trades through `trade_step`.

Numba compiles both once for each way of filling a resting order, and drops the branches of the other ways:

    tables  venue  runs on  used for
    None    None   lanes    rules that only take: in tuning, training, tests and `analyse`
    given   None   lanes    tuning and training the rules that rest
    None    given  floats   the reported costs of those rules, the journal, Python strategies and Gymnasium
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lob.base.arrays import Floats, Ints
from lob.base.jit import lean_kernel, merged_kernel
from lob.base.lanes import Lanes, any_positive, pick, spread
from lob.models.market_impact import NO_MARKET_IMPACT, MarketImpactRates
from lob.models.own_impact import OwnImpactRates, consumed_depth, still_missing
from lob.models.queue import QueuePlace
from lob.resting import QueuedOrder
from lob.walker import MID
from policy.replay.accounting import Account, mark_unfilled, new_account, price_shift, take, totals_of
from policy.replay.constraints import (
    concession_allowed,
    lots_allowed,
    rested_within_limit,
    taken_within_limit,
)
from policy.replay.journal import NO_REASON, TAKE, Entry, record
from policy.replay.resting import (
    Position,
    Setting,
    Venue,
    arrival_time,
    book_fills_until,
    lots_still_bid,
    replace_order,
    rest_on_tables,
)
from policy.replay.rules import Child, choose_rest, choose_take
from policy.replay.targets import ARRIVAL
from policy.replay.terms import Rates
from policy.spec import MAX_STEPS

ONE_ROW_PER_STEP = np.arange(MAX_STEPS + 1)
# From ORDER_IMPACT on, the columns are the fields of MarketImpactRates.
ORDER_LOTS, ORDER_RISK, ORDER_PERSISTENCE, ORDER_IMPACT = range(4)
ORDER_COLUMNS = ORDER_IMPACT + len(MarketImpactRates._fields)
SAME_ORDER = np.empty((0, ORDER_COLUMNS))


class Candidates(NamedTuple):
    """Candidate c trades the episodes starts[groups[c]] by tables[c], or by the only table."""

    rule: int
    tables: Floats  # candidates (or 1) × rows × the rule's numbers
    groups: Ints
    starts: Ints  # groups × episodes: the row of each first decision
    rows: Ints = ONE_ROW_PER_STEP  # the row of a table for each step
    orders: Floats = SAME_ORDER  # groups × ORDER_COLUMNS, where each group has an order of its own


class Outputs(NamedTuple):
    totals: Floats  # candidates × TOTALS, summed over each one's episodes
    trades: Floats  # candidates × (steps + 1), as zeros: the lots of each step. It may have no rows
    by_lane: Floats  # scratch for the tables in use: (rows × the rule's numbers) × lanes
    numbers: Floats  # the same memory as a rule loads it, which is flat where it runs on floats


def order_rows(
    lots: ArrayLike,
    risk: ArrayLike,
    persistence: ArrayLike,
    market_impact: Iterable[ArrayLike] = NO_MARKET_IMPACT,
) -> Floats:
    """`Candidates.orders`, from the fields of Rates that may differ by group. They broadcast."""
    return np.column_stack(np.broadcast_arrays(lots, risk, persistence, *market_impact)).astype(np.float64)


@merged_kernel
def open_order(account: Account, setting: Setting, start: int, zero: Lanes) -> Position:
    """Begin an episode. The account's costs run on, so that one can sum many episodes."""
    per_root_lot = setting.rates.market_impact.per_root_lot * setting.market.ladders.seen[start, MID]
    account = Account(zero + setting.rates.lots, zero, zero, per_root_lot, *account[4:])
    account = _reach_step(account, setting, start, 0, zero)
    account = Account(account.inventory, account.missing, zero + setting.rates.already, *account[3:])
    return Position(account, QueuedOrder(1, zero, zero, 0, 0, QueuePlace(zero, zero, zero)))


@merged_kernel
def trade_step(
    position: Position,
    child: Child,
    setting: Setting,
    start: int,
    step: int,
    tables: Floats | None,
    venue: Venue | None,
) -> Position:
    """Send one decision's child orders, and bring the order up to the next decision."""
    market, rates, row = setting.market, setting.rates, start + step
    last, known = step == rates.steps, position.order.lots
    if venue is not None:
        marked_at = step if last else step + 1
        position = book_fills_until(position, setting, venue, start, marked_at, arrival_time(venue, row))

    # What may be sent. Lots that filled while the child was on its way come off it.
    before, limited = position.account, rates.constraints.limit < math.inf
    sent = lots = min(child.lots, lots_allowed(before, market, rates, start, step))
    if limited:
        lots = taken_within_limit(before, market, rates, setting.holes, start, step, sent)

    account = take(before, market, rates, setting.holes, start, step, lots, child.limit)
    position, crossed = Position(account, position.order), 0.0 * lots
    may_rest = account.inventory
    if venue is not None or tables is not None:
        may_rest = lots_allowed(account, market, rates, start, step)
        if limited and any_positive(child.rest_lots):
            may_rest = rested_within_limit(account, market, rates, start, step, child.key, may_rest)
        rest_lots = min(child.rest_lots, may_rest + (known - position.order.lots))
        child = Child(child.lots, child.limit, child.key, rest_lots)
    if venue is not None:
        if sent:
            mid = market.ladders.seen[row, MID]
            reach = min(
                price_shift(before, rates) + child.limit, concession_allowed(market, rates, start, step)
            )
            entry = Entry(
                start, step, arrival_time(venue, row), TAKE, sent, mid - rates.sign * reach, NO_REASON
            )
            record(setting.journal, entry, before, account, mid, rates.sign)
        position = replace_order(position, setting, venue, start, step, child, known, may_rest)
    if last:
        return Position(mark_unfilled(account, market, rates, start), position.order)

    if venue is not None:
        until = venue.times[row + 1 - venue.first]
        position = book_fills_until(position, setting, venue, start, step + 1, until)
        crossed = lots_still_bid(position.order.place, account.inventory - position.account.inventory)
    if tables is not None:
        position, filled = rest_on_tables(position, setting, tables, start, step, child)
        crossed = lots_still_bid(position.order.place, filled)
    return Position(_reach_step(position.account, setting, start, step + 1, crossed), position.order)


@merged_kernel
def _reach_step(account: Account, setting: Setting, start: int, step: int, crossed: Lanes) -> Account:
    model, ladders = setting.rates.own_impact, setting.market.ladders
    missing = still_missing(model, ladders, setting.holes, start + step, step, account.missing, crossed)
    traded = setting.rates.market_impact.persistence * account.traded
    return Account(account.inventory, missing, traded, *account[3:])


@lean_kernel
def replay_takers(candidates: Candidates, setting: Setting, out: Outputs) -> None:
    # With a constant here, the other models of own impact lose nothing to the code for holes.
    if setting.rates.own_impact.tracked:
        _replay(candidates, setting, out, spread(0.0), True, None, None)
    else:
        _replay(candidates, setting, out, spread(0.0), False, None, None)


@lean_kernel
def replay_on_tables(candidates: Candidates, setting: Setting, out: Outputs, tables: Floats) -> None:
    _replay(candidates, setting, out, spread(0.0), setting.rates.own_impact.tracked, tables, None)


@lean_kernel
def replay_on_events(candidates: Candidates, setting: Setting, out: Outputs, venue: Venue) -> None:
    _replay(candidates, setting, out, 0.0, setting.rates.own_impact.tracked, None, venue)


@merged_kernel
def _replay(
    candidates: Candidates,
    shared: Setting,
    out: Outputs,
    zero: Lanes,
    tracked: bool,
    tables: Floats | None,
    venue: Venue | None,
) -> None:
    """Neighbouring candidates of one group share each pass over a book, one in each lane."""
    first = 0
    while first < len(candidates.groups):
        group, lanes = candidates.groups[first], _fill_lanes(candidates, first, out.by_lane)
        rates = _rates_of_group(shared.rates, candidates.orders, group, tracked)
        setting, account = Setting(shared.market, rates, shared.holes, shared.journal), new_account(zero)
        for episode in range(candidates.starts.shape[1]):
            start = candidates.starts[group, episode]
            position = open_order(account, setting, start, zero)
            for step in range(rates.steps + 1):
                inventory = position.account.inventory
                if rates.target == ARRIVAL and not any_positive(inventory):
                    break
                child = Child(inventory, zero + math.inf, zero, zero)
                if step < rates.steps:
                    child = _decide(
                        candidates, out.numbers, position, setting, start, step, zero, tables, venue
                    )
                position = trade_step(position, child, setting, start, step, tables, venue)
                if len(out.trades):
                    for lane in range(lanes):
                        out.trades[first + lane, step] = pick(inventory - position.account.inventory, lane)
            account = position.account
        for column, total in enumerate(totals_of(account, rates)):
            for lane in range(lanes):
                out.totals[first + lane, column] = pick(total, lane)
        first += lanes


@merged_kernel
def _decide(
    candidates: Candidates,
    numbers: Floats,
    position: Position,
    setting: Setting,
    start: int,
    step: int,
    zero: Lanes,
    tables: Floats | None,
    venue: Venue | None,
) -> Child:
    (account, order), (market, rates, holes, _) = position, setting
    rule, first, row = candidates.rule, candidates.rows[step] * candidates.tables.shape[2], start + step
    consumed = consumed_depth(rates.own_impact, market.ladders, holes, step, account.missing, True)
    mid_fall = rates.sign * price_shift(account, rates)
    lots, limit = choose_take(
        rule, numbers, first, account.inventory, market.ladders.seen, market.signals, row, consumed, mid_fall
    )
    key = rest_lots = zero
    if tables is not None or venue is not None:
        left = account.inventory - lots
        key, rest_lots = choose_rest(
            rule, numbers, first, left, limit, order, market.offers, market.signals, row
        )
    if venue is None and not market.ladders.delayed:
        # The order is sized to the very book that it meets, so its limit cannot bind. A journal shows it.
        limit = zero + math.inf
    return Child(lots, limit, key, rest_lots)


@merged_kernel
def _rates_of_group(rates: Rates, orders: Floats, group: int, tracked: bool) -> Rates:
    lots, risk, persistence = rates.lots, rates.risk, rates.own_impact.persistence
    impact = rates.market_impact
    if len(orders):
        lots, risk = orders[group, ORDER_LOTS], orders[group, ORDER_RISK]
        persistence, first = orders[group, ORDER_PERSISTENCE], ORDER_IMPACT
        impact = MarketImpactRates(orders[group, first], orders[group, first + 1], orders[group, first + 2])
    return Rates(OwnImpactRates(tracked, persistence, rates.own_impact.gamma), impact, lots, risk, *rates[4:])


@lean_kernel
def _fill_lanes(candidates: Candidates, first: int, by_lane: Floats) -> int:
    """Copy the tables of one group's next candidates into the columns of `by_lane`, and count them.

    Spare columns repeat the last table.
    """
    tables, groups, width, lanes = candidates.tables, candidates.groups, by_lane.shape[1], 1
    while lanes < width and first + lanes < len(groups) and groups[first + lanes] == groups[first]:
        lanes += 1
    per_step = tables.shape[2]
    for lane in range(width if first == 0 or len(tables) > 1 else 0):
        table = min(first + min(lane, lanes - 1), len(tables) - 1)
        for step in range(tables.shape[1]):
            for number in range(per_step):
                by_lane[step * per_step + number, lane] = tables[table, step, number]
    return lanes
