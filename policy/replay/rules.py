"""How each built-in strategy chooses a child order. A rule has a row of numbers for each step."""

import math

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, floor, load, nearest, pick, spread
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE
from policy.replay.accounting import LOT_SLACK
from policy.replay.signals import VOLUME

# The rules, and what a row of their table holds.
SCHEDULE = 0  # the inventory to be left after the step
PARTICIPATION = 1  # the share of the last interval's volume to trade
LINEAR = 2  # the paper's gains on the mid and on the inventory
RESERVATION = 3  # the reservation concession's slope per lot left, its level, and one per signal


@lean_kernel
def choose_once(
    rule: int, numbers: Floats, inventory: float, books: Floats, signals: Floats, missing: float
) -> tuple[float, float]:
    """`choose` for one order in book 0. `numbers` is one step's row, repeated in every lane."""
    lots, limit = choose(rule, numbers, 0, spread(inventory), books, signals, 0, spread(missing), spread(0.0))
    return pick(lots, 0), pick(limit, 0)


@inline_kernel
def choose(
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
    """The lots to take, and the largest concession. The step's numbers begin at row `first` of `numbers`."""
    leading = load(numbers, first)
    if rule == RESERVATION:
        level = load(numbers, first + 1)
        for signal in range(VOLUME):
            level += load(numbers, first + 2 + signal) * signals[row, signal]
        wanted = floor(_worth_trading(books, row, inventory, missing, level, leading) + LOT_SLACK)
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
    """The most lots whose last one concedes no more than keeping it would: level + slope × lots left."""
    per_price = 1.0 / slope
    best = willing = spread(0.0)
    offered = best - missing
    for column in range(FIRST_LEVEL, books.shape[1], 2):
        willing = inventory - (books[row, column] - level) * per_price
        offered += books[row, column + 1]
        best = max(best, min(willing, offered))
        if not any_positive(willing - offered):
            break
    if any_positive(willing - offered):
        queue, deterred = books[row, QUEUE], books[row, GAP] * per_price
        further = floor(max(willing - offered + queue, 0.0) / (queue + deterred))
        best = max(best, min(willing - further * deterred, offered + further * queue))
    return min(best, inventory)
