"""Send one step's child orders, and follow the resting one through the day's events to the next decision.

Users' strategies, Gymnasium, the audit and every reported cost of a strategy that rests go through `act`.
"""

import math
from typing import NamedTuple

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel, lean_kernel
from lob.resting import Place, Resting, arrive, next_fill
from lob.walker import MID
from policy.replay.accounting import (
    Account,
    ConsumedDepth,
    Market,
    book_resting,
    new_account,
    open_order,
    price_shift,
    reach_step,
    seen_gone,
    take,
    totals_of,
)
from policy.replay.kernels import Candidates, Outputs
from policy.replay.offers import MID_KEY, SCALE
from policy.replay.resting_rules import Own, choose_rest
from policy.replay.rules import SUBMIT, choose
from policy.replay.terms import Rates
from policy.replay.venue import Venue

KINDS = ("take", "rest", "reject", "cancel", "fill")
TAKE, REST, REJECT, CANCEL, FILL = range(len(KINDS))
# The columns of a journal. Sizes are lots, `fee` is price × lots and `reason` is as lob.resting's.
START, STEP, TIME, KIND, ORDERED, LIMIT, FILLED, PRICE, FEE, REASON, JOURNAL_COLUMNS = range(11)


class Child(NamedTuple):
    """Take `lots`, conceding at most `limit` from the mid, and have `rest_lots` resting at `key`."""

    lots: float
    limit: float
    key: float
    rest_lots: float


class Position(NamedTuple):
    account: Account
    order: Resting
    entries: int  # in the journal, counting those that it had no room for


class Setting(NamedTuple):
    market: Market
    venue: Venue
    rates: Rates
    holes: Floats  # scratch, one for each cell
    journal: Floats  # entries × JOURNAL_COLUMNS. It may have no rows


@lean_kernel
def begin(setting: Setting, start: int, entries: int) -> Position:
    account = open_order(new_account(0.0), setting.rates.lots)
    account = _reach(account, setting, start, 0, 0.0)
    return Position(account, Resting(1, 0, 0.0, 0, 0, Place(0.0, 0.0, 0.0)), entries)


@lean_kernel
def act(position: Position, setting: Setting, start: int, step: int, child: Child) -> Position:
    """Lots that fill while the child is on its way come off it, so that the parent is never overfilled."""
    market, venue, rates = setting.market, setting.venue, setting.rates
    row, known = start + step, position.order.lots
    arrival = venue.times[row - venue.first] + venue.delay
    position = _follow(position, setting, start, min(step + 1, rates.steps), arrival)
    before, order, entries = position
    lots = min(child.lots, before.inventory)
    account = take(
        before, market, rates, setting.holes, start, step, lots, child.limit < math.inf, child.limit
    )
    position = Position(account, order, entries)
    if lots:
        limit = market.books[row, MID] - rates.sign * (price_shift(before, rates) + child.limit)
        position = _note(position, before, setting, (start, step, arrival, TAKE, lots, limit, row, -1))

    keeps = child.key == order.key and child.rest_lots <= known
    kept = min(max(child.rest_lots - (known - order.lots), 0.0), account.inventory) if keeps else 0.0
    if kept < order.lots:
        price = _price(order, account, setting, row)
        position = _note(
            position, account, setting, (start, step, arrival, CANCEL, order.lots - kept, price, row, -1)
        )
    order = Resting(order.side, order.key, kept, order.since, order.cursor, order.place)
    lots = 0.0 if keeps else min(child.rest_lots, account.inventory)
    if lots:
        book = venue.books[venue.rows[row - venue.first]]
        order = arrive(venue.changes, book, venue.side, int(child.key), lots, arrival)
        kind, price = REST if order.lots else REJECT, _price(order, account, setting, row)
        position = _note(position, account, setting, (start, step, arrival, kind, lots, price, row, -1))
    position = Position(account, order, position.entries)
    if step == rates.steps:
        return position

    after, order, entries = _follow(position, setting, start, step + 1, venue.times[row + 1 - venue.first])
    filled = account.inventory - after.inventory
    crossed = min(min(filled, order.place.crossing), max(-order.place.traded, 0.0))
    return Position(_reach(after, setting, start, step + 1, crossed), order, entries)


@lean_kernel
def decide(
    rule: int,
    numbers: Floats,
    inventory: float,
    own: Own,
    gone: ConsumedDepth,
    seen: tuple[Floats, Floats, Floats],
    fall: float,
) -> Child:
    """A built-in rule's child. `seen` begins with the step's ladder, signals and offers."""
    books, signals, offers = seen
    lots, limit = choose(rule, numbers, 0, inventory, books, signals, 0, gone, fall)
    key = rest_lots = 0.0
    if rule >= SUBMIT:
        key, rest_lots = choose_rest(rule, numbers, 0, inventory - lots, limit, own, offers, signals, 0)
    return Child(lots, limit, key, rest_lots)


@lean_kernel
def replay_on_events(candidates: Candidates, setting: Setting, out: Outputs) -> int:
    """Candidate c trades the one episode starts[groups[c], 0]. Returns the journal's entries."""
    rule, tables, groups, starts, rows = candidates
    market, venue, rates = setting.market, setting.venue, setting.rates
    entries = 0
    for candidate in range(len(groups)):
        start, table = starts[groups[candidate], 0], tables[min(candidate, len(tables) - 1)]
        position = begin(setting, start, entries)
        for step in range(rates.steps + 1):
            account, order, row = position.account, position.order, start + step
            child = Child(account.inventory, math.inf, 0.0, 0.0)
            if step < rates.steps:
                offers = venue.offers[row - venue.first :] if rule >= SUBMIT else venue.offers
                own = Own(float(order.key), order.lots, order.place.ahead)
                gone = seen_gone(account, market, rates, setting.holes, step)
                seen, fall = (
                    (market.books[row:], market.signals[row:], offers),
                    rates.sign * price_shift(account, rates),
                )
                child = decide(rule, table[rows[step]], account.inventory, own, gone, seen, fall)
            position = act(position, setting, start, step, child)
            out.trades[candidate, step] = account.inventory - position.account.inventory
        for column, total in enumerate(totals_of(position.account, rates)):
            out.totals[candidate, column] = total
        entries = position.entries
    return entries


@lean_kernel
def _reach(account: Account, setting: Setting, start: int, step: int, crossed: float) -> Account:
    return reach_step(account, setting.market, setting.rates, setting.holes, start + step, step, crossed)


@lean_kernel
def _follow(position: Position, setting: Setting, start: int, marked_at: int, until: int) -> Position:
    """Book the resting order's fills up to `until`, against the mid of step `marked_at`."""
    market, venue, rates, row = setting.market, setting.venue, setting.rates, start + marked_at
    # An order that bids have filled whole is followed to the end, to see if they are still there.
    standing = position.order.lots > 0
    while standing:
        before = position.account
        order, lots, reason = next_fill(position.order, venue.changes, rates.queue, until)
        if not lots:
            return Position(before, order, position.entries)
        offer = venue.offers[row - venue.first]
        account = book_resting(
            before, market, rates, start, row, lots, (offer[MID_KEY] - order.key) / offer[SCALE]
        )
        time, price = venue.changes.time[order.cursor - 1], _price(order, before, setting, row)
        facts = (start, marked_at - 1, time, FILL, 0.0, price, row, reason)
        position = _note(Position(account, order, position.entries), before, setting, facts)
        standing = order.lots > 0 or order.place.traded < 0
    return position


@inline_kernel
def _price(order: Resting, account: Account, setting: Setting, row: int) -> float:
    offer, rates = setting.venue.offers[row - setting.venue.first], setting.rates
    earned = (order.key - offer[MID_KEY]) / offer[SCALE] - price_shift(account, rates)
    return float(setting.market.books[row, MID] + rates.sign * earned)


@lean_kernel
def _note(
    position: Position,
    before: Account,
    setting: Setting,
    facts: tuple[int, int, int, int, float, float, int, int],
) -> Position:
    """Add an entry for what changed since `before`. Its costs count from the mid of the row in `facts`."""
    after, order, entries = position
    if entries < len(setting.journal):
        entry = setting.journal[entries]
        (
            entry[START],
            entry[STEP],
            entry[TIME],
            entry[KIND],
            entry[ORDERED],
            entry[LIMIT],
            row,
            entry[REASON],
        ) = facts
        filled = before.inventory - after.inventory
        conceded = (
            (after.liquidity - before.liquidity)
            + (after.own_impact - before.own_impact)
            + (after.resting - before.resting)
        )
        entry[FILLED], entry[FEE] = filled, after.fees - before.fees
        entry[PRICE] = (
            setting.market.books[row, MID] - setting.rates.sign * conceded / filled if filled else math.nan
        )
    return Position(after, order, entries + 1)
