"""The loop that replays many episodes under many tables of a built-in rule."""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel, merged_kernel
from lob.base.lanes import WIDTH, pick, spread
from policy.replay.accounting import (
    Account,
    Market,
    new_account,
    open_order,
    price_shift,
    reach_step,
    seen_gone,
    take,
    totals_of,
)
from policy.replay.rules import RESERVATION, choose
from policy.replay.terms import Rates
from policy.spec import MAX_STEPS

_EACH_ITS_OWN = np.arange(MAX_STEPS + 1)


class Candidates(NamedTuple):
    """Candidate c trades the episodes starts[groups[c]] by tables[c], or by the only table."""

    rule: int
    tables: Floats  # candidates (or 1) × rows × the rule's numbers
    groups: Ints
    starts: Ints  # groups × episodes: the row of each first decision
    rows: Ints = _EACH_ITS_OWN  # the row of a table for each step


class Outputs(NamedTuple):
    totals: Floats  # candidates × TOTALS, summed over each one's episodes
    trades: Floats  # candidates × (steps + 1): the lots of each one's last episode. It may have no rows
    numbers: Floats  # scratch, (rows × the rule's numbers) × WIDTH
    holes: Floats  # scratch, cells × WIDTH


@lean_kernel
def replay_episodes(candidates: Candidates, market: Market, rates: Rates, out: Outputs) -> None:
    """Up to WIDTH neighbouring candidates of one group share each pass over a book, one in each lane."""
    # With a constant here, the other models of own impact lose nothing to the code for holes.
    if rates.tracked:
        _replay(candidates, market, Rates(True, *rates[1:]), out)
    else:
        _replay(candidates, market, Rates(False, *rates[1:]), out)


@merged_kernel
def _replay(candidates: Candidates, market: Market, rates: Rates, out: Outputs) -> None:
    rule, tables, groups, starts, rows = candidates
    steps, per_step = rates.steps, tables.shape[2]
    books, signals, numbers, trades = market.books, market.signals, out.numbers, out.trades
    # Without latency an order is sized to the very book that it meets, so its limit cannot bind.
    limited = market.delayed and rule == RESERVATION
    first = 0
    while first < len(groups):
        group, lanes = groups[first], fill_lanes(candidates, first, numbers)
        account = new_account(spread(0.0))
        for episode in range(starts.shape[1]):
            start = starts[group, episode]
            account = open_order(account, spread(rates.lots))
            for step in range(steps + 1):
                row, inventory = start + step, account.inventory
                wanted, limit = inventory, spread(math.inf)
                account = reach_step(account, market, rates, out.holes, row, step, spread(0.0))
                if step < steps:
                    fall = rates.sign * price_shift(account, rates)
                    gone = seen_gone(account, market, rates, out.holes, step)
                    wanted, limit = choose(
                        rule, numbers, rows[step] * per_step, inventory, books, signals, row, gone, fall
                    )
                account = take(
                    account, market, rates, out.holes, start, step, wanted, limited and step < steps, limit
                )
                if len(trades):
                    for lane in range(lanes):
                        trades[first + lane, step] = pick(inventory - account.inventory, lane)
        write_totals(account, rates, out.totals, first, lanes)
        first += lanes


@lean_kernel
def fill_lanes(candidates: Candidates, first: int, numbers: Floats) -> int:
    """Copy the tables of one group's next candidates into the columns of `numbers`, and count them.

    Spare columns repeat the last table.
    """
    tables, groups, lanes = candidates.tables, candidates.groups, 1
    while lanes < WIDTH and first + lanes < len(groups) and groups[first + lanes] == groups[first]:
        lanes += 1
    per_step = tables.shape[2]
    for lane in range(WIDTH if first == 0 or len(tables) > 1 else 0):
        table = min(first + min(lane, lanes - 1), len(tables) - 1)
        for step in range(tables.shape[1]):
            for number in range(per_step):
                numbers[step * per_step + number, lane] = tables[table, step, number]
    return lanes


@inline_kernel
def write_totals(account: Account, rates: Rates, totals: Floats, first: int, lanes: int) -> None:
    for column, total in enumerate(totals_of(account, rates)):
        for lane in range(lanes):
            totals[first + lane, column] = pick(total, lane)
