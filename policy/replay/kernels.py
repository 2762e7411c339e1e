"""The loop that replays many episodes under many tables of a built-in rule."""

import math
from typing import NamedTuple

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import WIDTH, pick, spread
from policy.replay.accounting import Market, hold, new_account, open_order, price_shift, take, totals_of
from policy.replay.rules import RESERVATION, choose
from policy.replay.terms import Rates


class Candidates(NamedTuple):
    """Candidate c trades the episodes starts[groups[c]] by tables[c], or by the only table."""

    rule: int
    tables: Floats  # candidates (or 1) × steps × the rule's numbers
    groups: Ints
    starts: Ints  # groups × episodes: the row of each first decision


class Outputs(NamedTuple):
    totals: Floats  # candidates × TOTALS, summed over each one's episodes
    trades: Floats  # candidates × (steps + 1): the lots of each one's last episode. It may have no rows
    numbers: Floats  # scratch, (steps × the rule's numbers) × WIDTH


@lean_kernel
def replay_episodes(candidates: Candidates, market: Market, rates: Rates, out: Outputs) -> None:
    """Up to WIDTH neighbouring candidates of one group share each pass over a book, one in each lane."""
    rule, tables, groups, starts = candidates
    steps, per_step = tables.shape[1], tables.shape[2]
    books, signals, numbers, trades = market.books, market.signals, out.numbers, out.trades
    # Without latency an order is sized to the very book that it meets, so its limit cannot bind.
    limited = market.delayed and rule == RESERVATION
    first = 0
    while first < len(groups):
        group, lanes = groups[first], 1
        while lanes < WIDTH and first + lanes < len(groups) and groups[first + lanes] == group:
            lanes += 1
        if first == 0 or len(tables) > 1:
            _lay_side_by_side(tables, first, lanes, numbers)
        account = new_account(spread(0.0))
        for episode in range(starts.shape[1]):
            start = starts[group, episode]
            account = open_order(account, spread(rates.lots))
            for step in range(steps + 1):
                row, inventory = start + step, account.inventory
                wanted, limit = inventory, spread(math.inf)
                if step < steps:
                    fall = rates.sign * price_shift(account, rates)
                    wanted, limit = choose(
                        rule, numbers, step * per_step, inventory, books, signals, row, account.missing, fall
                    )
                account = take(account, market, rates, start, row, wanted, limited and step < steps, limit)
                account = hold(account, rates)
                if len(trades):
                    for lane in range(lanes):
                        trades[first + lane, step] = pick(inventory - account.inventory, lane)
        for column, total in enumerate(totals_of(account, rates)):
            for lane in range(lanes):
                out.totals[first + lane, column] = pick(total, lane)
        first += lanes


@inline_kernel
def _lay_side_by_side(tables: Floats, first: int, lanes: int, numbers: Floats) -> None:
    """Copy `lanes` tables into the columns of `numbers`. Spare columns repeat the last table."""
    per_step = tables.shape[2]
    for lane in range(WIDTH):
        table = min(first + min(lane, lanes - 1), len(tables) - 1)
        for step in range(tables.shape[1]):
            for number in range(per_step):
                numbers[step * per_step + number, lane] = tables[table, step, number]
