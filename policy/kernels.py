"""The replay: how each built-in rule chooses an order, and how any order is filled.

Training, evaluation, users' strategies and the Gymnasium environment all trade through `_execute`.
`missing` is the depth, in shares, that our earlier trades took and that has not come back.
"""

import math

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import WIDTH, Lanes, any_positive, floor, load, nearest, pick, spread
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE, depth_within, walk
from policy.signals import VOLUME

# Rules, and what one step's row of their table holds.
SCHEDULE = 0  # the inventory to be left after the step
PARTICIPATION = 1  # the share of the last interval's volume to trade
LINEAR = 2  # the paper's gains on the mid and on the inventory
RESERVATION = 3  # the reservation concession's slope per share left, its level, and one per signal

# Columns of an episode's totals: dollars, then shares.
LIQUIDITY, OWN_IMPACT, TIMING, RISK, BEYOND_DEPTH = range(5)
TOTALS = 5

_SHARE_SLACK = 1e-6


@lean_kernel
def choose(
    rule: int, numbers: Floats, inventory: float, books: Floats, signals: Floats, missing: float
) -> tuple[float, float]:
    """The shares and the largest concession that a step's numbers, WIDTH wide, ask for in book 0."""
    shares, limit = _choose(
        rule, numbers, 0, spread(inventory), books, signals, 0, spread(missing), spread(0.0)
    )
    return pick(shares, 0), pick(limit, 0)


@lean_kernel
def execute(
    fills: Floats, row: int, shares: float, limit: float, missing: float
) -> tuple[float, float, float, float]:
    """Fill one immediate-or-cancel order. A market order's limit is infinite."""
    return _execute(fills, row, shares, limit < math.inf, limit, missing, True)


@lean_kernel
def replay_episodes(
    rule: int,
    tables: Floats,
    groups: Ints,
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
    itemised: bool,
    numbers: Floats,
    totals: Floats,
    trades: Floats,
) -> None:
    """Job j trades the episodes starts[groups[j]] by tables[j], or by the only table, and sums their totals.

    Neighbouring jobs of one group run in lanes, with their tables laid side by side in the scratch array
    `numbers`. `marks` is the price that timing is counted in, signed so that a rise is a gain.
    `persistence` is the share of missing depth that outlasts an interval. Unless it is empty, `trades`
    takes the shares at each step of each job's last episode. Unless `itemised`, the cost of missing depth
    is counted as liquidity, which spares a second walk.
    """
    steps, per_step = tables.shape[1], tables.shape[2]
    # Without latency an order is sized to the very book that it meets, so its limit cannot bind.
    limited = delayed and rule == RESERVATION
    job = 0
    while job < len(groups):
        group, lanes = groups[job], 1
        while lanes < WIDTH and job + lanes < len(groups) and groups[job + lanes] == group:
            lanes += 1
        if job == 0 or len(tables) > 1:
            for lane in range(WIDTH):
                table = min(job + min(lane, lanes - 1), len(tables) - 1)
                for step in range(steps):
                    for number in range(per_step):
                        numbers[step * per_step + number, lane] = tables[table, step, number]

        liquidity = own_impact = timing = held = beyond = spread(0.0)
        for episode in range(starts.shape[1]):
            start = starts[group, episode]
            inventory, missing = spread(shares), spread(0.0)
            for step in range(steps + 1):
                row = start + step
                shift = gamma * (shares - inventory)
                wanted, limit = inventory, spread(math.inf)
                if step < steps:
                    first = step * per_step
                    wanted, limit = _choose(
                        rule, numbers, first, inventory, books, signals, row, missing, sign * shift
                    )
                filled, cost, extra, past = _execute(
                    fills, row, wanted, limited and step < steps, limit, missing, itemised
                )
                inventory -= filled
                missing = persistence * (missing + filled)
                liquidity += cost
                own_impact += extra + shift * filled
                timing += filled * (marks[start] - marks[row])
                held += inventory * inventory
                beyond += past
                if len(trades):
                    for lane in range(lanes):
                        trades[job + lane, step] = pick(filled, lane)
        for lane in range(lanes):
            totals[job + lane, LIQUIDITY] = pick(liquidity, lane)
            totals[job + lane, OWN_IMPACT] = pick(own_impact, lane)
            totals[job + lane, TIMING] = pick(timing, lane)
            totals[job + lane, RISK] = risk * pick(held, lane)
            totals[job + lane, BEYOND_DEPTH] = pick(beyond, lane)
        job += lanes


@inline_kernel
def _execute(
    fills: Floats, row: int, shares: Lanes, limited: bool, limit: Lanes, missing: Lanes, itemised: bool
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The shares filled, their cost in the historical book, what missing depth adds, and shares unseen."""
    if limited:
        shares = min(shares, max(floor(depth_within(fills, row, limit) - missing + _SHARE_SLACK), 0.0))
    paid, unseen = walk(fills, row, missing, shares)
    cost = paid
    if itemised and any_positive(missing):
        cost = min(walk(fills, row, 0.0 * missing, shares)[0], paid)
    return shares, cost, paid - cost, unseen


@inline_kernel
def _choose(
    rule: int,
    numbers: Floats,
    first: int,
    inventory: Lanes,
    books: Floats,
    signals: Floats,
    row: int,
    missing: Lanes,
    mid_fall: Lanes,
) -> tuple[Lanes, Lanes]:
    leading = load(numbers, first)
    if rule == RESERVATION:
        level = load(numbers, first + 1)
        for signal in range(VOLUME):
            level += load(numbers, first + 2 + signal) * signals[row, signal]
        wanted = floor(_worth_trading(books, row, inventory, missing, level, leading) + _SHARE_SLACK)
        return wanted, level + leading * (inventory - wanted)
    if rule == LINEAR:
        wanted = leading * (mid_fall - books[row, MID]) - load(numbers, first + 1) * inventory
    elif rule == PARTICIPATION:
        wanted = leading * signals[row, VOLUME]
    else:
        wanted = inventory - leading
    return min(max(nearest(wanted), 0.0), inventory), spread(math.inf)


@inline_kernel
def _worth_trading(
    books: Floats, row: int, inventory: Lanes, missing: Lanes, level: Lanes, slope: Lanes
) -> Lanes:
    """The most shares whose last one concedes no more than keeping it would: level + slope × shares left."""
    per_dollar = 1.0 / slope
    best = willing = spread(0.0)
    offered = best - missing
    for column in range(FIRST_LEVEL, books.shape[1], 2):
        willing = inventory - (books[row, column] - level) * per_dollar
        offered += books[row, column + 1]
        best = max(best, min(willing, offered))
        if not any_positive(willing - offered):
            break
    if any_positive(willing - offered):
        queue, deterred = books[row, QUEUE], books[row, GAP] * per_dollar
        further = floor(max(willing - offered + queue, 0.0) / (queue + deterred))
        best = max(best, min(willing - further * deterred, offered + further * queue))
    return min(best, inventory)
