"""The replay: how each built-in rule chooses an order, and how any order is filled.

Training, evaluation, users' strategies and the Gymnasium environment all trade through `execute`.
`missing` is the depth, in shares, that our earlier trades took and that has not come back.
"""

import math

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, kernel
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE, depth_within, visible_depth, walk
from policy.signals import VOLUME

# Rules, and what one step's row of their table holds.
SCHEDULE = 0  # the inventory to be left after the step
PARTICIPATION = 1  # the share of the last interval's volume to trade
LINEAR = 2  # the paper's gains on the mid and on the inventory
RESERVATION = 3  # the reservation concession's slope per share left, its intercept, and one per signal

# Columns of an episode's totals: dollars, then shares.
LIQUIDITY, OWN_IMPACT, TIMING, RISK, BEYOND_DEPTH = range(5)
TOTALS = 5

_SHARE_SLACK = 1e-6


@kernel
def choose(
    rule: int,
    tables: Floats,
    step: int,
    inventory: float,
    books: Floats,
    signals: Floats,
    missing: float,
) -> tuple[float, float]:
    """The shares and the largest concession that the first table asks for in the first book."""
    return _choose(rule, tables, 0, step, inventory, books, signals, 0, missing, 0.0)


@kernel
def execute(
    fills: Floats, row: int, shares: float, limit: float, missing: float
) -> tuple[float, float, float, float]:
    """Fill an immediate-or-cancel order.

    Returns the shares filled, their cost in the historical book, what the missing depth added to that,
    and how many of them lay past the visible levels.
    """
    return _execute(fills, row, shares, limit, missing)


@kernel
def replay_episodes(
    rule: int,
    tables: Floats,
    starts: Ints,
    books: Floats,
    fills: Floats,
    signals: Floats,
    marks: Floats,
    delayed: bool,
    shares: float,
    risk: float,
    persistence: float,
    gamma: float,
    sign: float,
    totals: Floats,
    trades: Floats,
) -> None:
    """Trade episode starts[job, k] by tables[job], or all by one table, into totals[job, k].

    `marks` is the price that timing is counted in, signed so that a rise is a gain. `persistence` is the
    share of missing depth that outlasts an interval. `trades` takes each step's shares, unless it is empty.
    """
    steps = tables.shape[1]
    for job in range(starts.shape[0]):
        table = job if len(tables) > 1 else 0
        for k in range(starts.shape[1]):
            start = starts[job, k]
            inventory = shares
            missing = liquidity = own_impact = timing = held = beyond = 0.0
            for step in range(steps + 1):
                row = start + step
                shift = gamma * (shares - inventory)
                wanted, limit = inventory, math.inf
                if step < steps:
                    wanted, limit = _choose(
                        rule, tables, table, step, inventory, books, signals, row, missing, -sign * shift
                    )
                # Without latency an order is sized to its own book, so its limit cannot bind.
                filled, cost, extra, past = _execute(
                    fills, row, wanted, limit if delayed else math.inf, missing
                )
                inventory -= filled
                missing = persistence * (missing + filled)
                liquidity += cost
                own_impact += extra + shift * filled
                timing += filled * (marks[start] - marks[row])
                held += inventory * inventory
                beyond += past
                if len(trades):
                    trades[job, k, step] = filled
            totals[job, k, LIQUIDITY] = liquidity
            totals[job, k, OWN_IMPACT] = own_impact
            totals[job, k, TIMING] = timing
            totals[job, k, RISK] = risk * held
            totals[job, k, BEYOND_DEPTH] = beyond


@inline_kernel
def _execute(
    fills: Floats, row: int, shares: float, limit: float, missing: float
) -> tuple[float, float, float, float]:
    if limit < math.inf:
        shares = min(shares, max(np.floor(depth_within(fills, row, limit) - missing + _SHARE_SLACK), 0.0))
    cost = walk(fills, row, shares)
    extra = 0.0
    if missing > 0:
        extra = max(walk(fills, row, missing + shares) - walk(fills, row, missing) - cost, 0.0)
    return shares, cost, extra, min(shares, max(missing + shares - visible_depth(fills, row), 0.0))


@inline_kernel
def _choose(
    rule: int,
    tables: Floats,
    table: int,
    step: int,
    inventory: float,
    books: Floats,
    signals: Floats,
    row: int,
    missing: float,
    mid_shift: float,
) -> tuple[float, float]:
    first = tables[table, step, 0]
    if rule == RESERVATION:
        level = tables[table, step, 1]
        for signal in range(VOLUME):
            level += tables[table, step, 2 + signal] * signals[row, signal]
        wanted = _worth_trading(books, row, inventory, missing, level, first)
        wanted = np.floor(wanted + _SHARE_SLACK)
        return wanted, level + first * (inventory - wanted)
    if rule == LINEAR:
        wanted = -first * (books[row, MID] + mid_shift) - tables[table, step, 1] * inventory
    elif rule == PARTICIPATION:
        wanted = first * signals[row, VOLUME]
    else:
        wanted = inventory - first
    return min(max(np.rint(wanted), 0.0), inventory), math.inf


@inline_kernel
def _worth_trading(
    books: Floats, row: int, inventory: float, missing: float, level: float, slope: float
) -> float:
    """The most shares whose last one concedes no more than keeping it would: level + slope × shares left."""
    per_dollar = 1 / slope
    best = willing = 0.0
    offered = -missing
    for column in range(FIRST_LEVEL, books.shape[1], 2):
        willing = inventory - (books[row, column] - level) * per_dollar
        offered += books[row, column + 1]
        best = max(best, min(willing, offered))
    if willing > offered:
        queue, deterred = books[row, QUEUE], books[row, GAP] * per_dollar
        further = np.floor((willing - offered + queue) / (queue + deterred))
        best = max(best, min(willing - further * deterred, offered + further * queue))
    return min(best, inventory)
