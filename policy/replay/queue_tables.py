"""Train strategies that rest without reading events again: each interval's effect on each offer is a table.

Without latency the tables give exactly what the events do under `cautious` and `through`. They treat `fifo`
as `cautious`, and let a decision know of fills that come while it is on its way. Reported costs never use
them.
"""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, spread, where
from lob.resting import (
    BACK_AHEAD,
    BACK_REACH,
    BACK_TRADED,
    CAUTIOUS,
    END_CROSSING,
    FIFO,
    FRONT_REACH,
    FRONT_TRADED,
    SUMMARY_COLUMNS,
    arrive,
    summarise,
)
from policy.replay.accounting import (
    Market,
    book_resting,
    new_account,
    open_order,
    reach_step,
    seen_gone,
    take,
)
from policy.replay.kernels import Candidates, Outputs, fill_lanes, write_totals
from policy.replay.offers import CHOICE_COLUMNS, CHOICES, FIRST_CHOICE, KEY, MID_KEY, SCALE
from policy.replay.resting_rules import Own, choose_rest, lots_at
from policy.replay.rules import HYBRID, choose
from policy.replay.terms import Rates
from policy.replay.venue import Venue

_ACCEPTED = SUMMARY_COLUMNS
# More than any queue, and finite, so that it can be subtracted.
_FAR_BACK = 1e30


class QueueTables(NamedTuple):
    offers: Floats
    summaries: Floats  # rows × CHOICES × (lob.resting's summary, then 1 if a new order is accepted)


def summarise_offers(venue: Venue, rule: int, interval: int) -> Floats:
    """`interval` is in nanoseconds."""
    summaries = np.zeros((len(venue.times), CHOICES, SUMMARY_COLUMNS + 1))
    _summarise(venue, np.argsort(venue.times), CAUTIOUS if rule == FIFO else rule, interval, summaries)
    return np.minimum(summaries, _FAR_BACK, out=summaries)


@lean_kernel
def _summarise(venue: Venue, in_time_order: Ints, rule: int, interval: int, summaries: Floats) -> None:
    for row in in_time_order:
        arrival, book, last = venue.times[row] + venue.delay, venue.books[venue.rows[row]], math.nan
        for choice in range(CHOICES):
            key = venue.offers[row, FIRST_CHOICE + choice * CHOICE_COLUMNS + KEY]
            if key == last:
                for column in range(summaries.shape[2]):
                    summaries[row, choice, column] = summaries[row, choice - 1, column]
            elif not math.isnan(key):
                order = arrive(venue.changes, book, venue.side, int(key), 1.0, arrival)
                summarise(order, venue.changes, rule, arrival + interval, summaries[row, choice])
                summaries[row, choice, _ACCEPTED] = order.lots
            last = key


@lean_kernel
def replay_on_tables(
    candidates: Candidates, market: Market, queues: QueueTables, rates: Rates, out: Outputs
) -> None:
    """As `replay_episodes`, for rules that rest only at the offers."""
    rule, tables, groups, starts, rows = candidates
    steps, per_step, zero = rates.steps, tables.shape[2], spread(0.0)
    books, signals, offers, numbers, holes = (
        market.books,
        market.signals,
        queues.offers,
        out.numbers,
        out.holes,
    )
    limited = market.delayed and rule == HYBRID
    first = 0
    while first < len(groups):
        group, lanes = groups[first], fill_lanes(candidates, first, numbers)
        account = new_account(zero)
        for episode in range(starts.shape[1]):
            start = starts[group, episode]
            account = open_order(account, spread(rates.lots))
            own, traded, crossed = Own(zero, zero, zero), zero, zero
            for step in range(steps + 1):
                row, inventory = start + step, account.inventory
                if not any_positive(inventory):
                    break
                wanted, limit = inventory, spread(math.inf)
                account = reach_step(account, market, rates, holes, row, step, crossed)
                if step < steps:
                    gone = seen_gone(account, market, rates, holes, step)
                    wanted, limit = choose(
                        rule, numbers, rows[step] * per_step, inventory, books, signals, row, gone, zero
                    )
                account = take(
                    account, market, rates, holes, start, step, wanted, limited and step < steps, limit
                )
                if step < steps:
                    key, lots = choose_rest(
                        rule,
                        numbers,
                        rows[step] * per_step,
                        inventory - wanted,
                        limit,
                        own,
                        offers,
                        signals,
                        row,
                    )
                    own, traded, filled, crossed = _rest(own, traded, key, lots, queues, row)
                    conceded = (offers[row + 1, MID_KEY] - key) * (1.0 / offers[row, SCALE])
                    account = book_resting(account, market, rates, start, row + 1, filled, conceded)
        write_totals(account, rates, out.totals, first, lanes)
        first += lanes


@inline_kernel
def _rest(
    own: Own, traded: Lanes, key: Lanes, lots: Lanes, queues: QueueTables, row: int
) -> tuple[Own, Lanes, Lanes, Lanes]:
    """One interval: the order after it, its Place.traded, the lots filled, and those that are still bid."""
    moved = lots - lots_at(own, key)
    ahead, traded = where(moved, _FAR_BACK, own.ahead), where(moved, 0.0, traded)
    reach = more = after = crossing = accepted = 0.0 * lots
    for choice in range(CHOICES):
        offered = queues.offers[row, FIRST_CHOICE + choice * CHOICE_COLUMNS + KEY]
        elsewhere = max(key - offered, offered - key)
        summary = queues.summaries[row, choice]
        reach = where(elsewhere, reach, max(summary[FRONT_REACH] - ahead, summary[BACK_REACH]))
        more = where(elsewhere, more, max(summary[FRONT_TRADED] - ahead, summary[BACK_TRADED]))
        after = where(elsewhere, after, min(max(ahead - summary[FRONT_TRADED], 0.0), summary[BACK_AHEAD]))
        crossing = where(elsewhere, crossing, summary[END_CROSSING])
        accepted = where(elsewhere, accepted, summary[_ACCEPTED])
    lots = where(moved, accepted * lots, lots)
    filled = min(max(traded + reach, 0.0), lots)
    traded += more - filled
    return Own(key, lots - filled, after), traded, filled, min(min(filled, crossing), max(0.0 - traded, 0.0))
