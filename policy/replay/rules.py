"""How each built-in strategy chooses a child order. A rule has a row of numbers for each step."""

import math

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel
from lob.base.lanes import Lanes, any_positive, floor, load, nearest
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE
from policy.replay.accounting import LOT_SLACK, ConsumedDepth
from policy.replay.signals import VOLUME

# The rules, and what a row of their table holds. Those from SUBMIT on also rest: see resting_rules.
SCHEDULE = 0  # the inventory to be left after the step
PARTICIPATION = 1  # the share of the last interval's volume to trade
LINEAR = 2  # the paper's gains on the mid and on the inventory
RESERVATION = 3  # the reservation concession's slope per lot left, its level, and one per signal
SUBMIT = 4  # as SCHEDULE
POST = 5  # as SCHEDULE, then the inventory to rest down to, and the share of that which is worth a kept place
HYBRID = 6  # as RESERVATION, then HYBRID_NUMBERS

RESERVATION_NUMBERS = 2 + VOLUME


@inline_kernel
def choose(
    rule: int,
    numbers: Floats,
    first: int,
    inventory: Lanes,
    books: Floats,
    signals: Floats,
    row: int,
    gone: ConsumedDepth,
    mid_fall: Lanes,
) -> tuple[Lanes, Lanes]:
    """The lots to take, and the largest concession. The step's numbers begin at row `first` of `numbers`."""
    leading = load(numbers, first)
    if rule in (RESERVATION, HYBRID):
        level = load(numbers, first + 1)
        for signal in range(VOLUME):
            level += load(numbers, first + 2 + signal) * signals[row, signal]
        wanted = floor(_worth_trading(books, row, inventory, gone, level, leading) + LOT_SLACK)
        return wanted, level + leading * (inventory - wanted)
    if rule == LINEAR:
        wanted = leading * (mid_fall - books[row, MID]) - load(numbers, first + 1) * inventory
    elif rule == PARTICIPATION:
        wanted = leading * signals[row, VOLUME]
    else:
        wanted = inventory - leading
    return min(max(nearest(wanted), 0.0), inventory), math.inf + 0.0 * inventory


@inline_kernel
def _worth_trading(
    books: Floats, row: int, inventory: Lanes, gone: ConsumedDepth, level: Lanes, slope: Lanes
) -> Lanes:
    """The most lots whose last one concedes no more than keeping it would: level + slope × lots left."""
    per_price, cell = 1.0 / slope, gone.first
    best = willing = 0.0 * inventory
    offered = best if cell >= 0 else best - gone.lots
    for column in range(FIRST_LEVEL, books.shape[1], 2):
        willing = inventory - (books[row, column] - level) * per_price
        offered += books[row, column + 1]
        if cell >= 0:
            offered -= load(gone.holes, cell)
            cell += 1
        best = max(best, min(willing, offered))
        if not any_positive(willing - offered):
            break
    if any_positive(willing - offered):
        queue, deterred = books[row, QUEUE], books[row, GAP] * per_price
        offered = offered - gone.lots if cell >= 0 else offered
        further = floor(max(willing - offered + queue, 0.0) / (queue + deterred))
        best = max(best, min(willing - further * deterred, offered + further * queue))
    return min(best, inventory)
