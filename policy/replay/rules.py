"""How each built-in strategy decides: first what to take, then where to rest and how much.

A rule reads a table with a row of numbers for each step. It runs on eight candidates at once, so it uses
`min`, `max` and `where` in place of an `if` on a candidate's numbers.
"""

import math
from typing import NamedTuple

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, floor, load, nearest, where
from lob.models.own_impact import ConsumedDepth
from lob.resting import QueuedOrder
from lob.walker import FIRST_LEVEL, GAP, LOT_SLACK, MID, QUEUE
from policy.replay.offers import (
    AT_BEST,
    BETTER,
    CHOICE_COLUMNS,
    CHOICES,
    FIRST_CHOICE,
    INSIDE,
    KEY,
    MID_KEY,
    SCALE,
    SHOWN,
)
from policy.replay.signals import HALF_SPREAD, IMBALANCE, VOLUME

# The rules, and what a row of their table holds. Those from SUBMIT on also rest.
SCHEDULE = 0  # the inventory to be left after the step
PARTICIPATION = 1  # the share of the last interval's volume to trade
LINEAR = 2  # the paper's gains on the mid and on the inventory
RESERVATION = 3  # the reservation concession's slope per lot left, its level, and one per signal
SUBMIT = 4  # as SCHEDULE
POST = 5  # as SCHEDULE, then the inventory to rest down to, and the share of that which is worth a kept place
HYBRID = 6  # as RESERVATION, then HYBRID_NUMBERS

RESERVATION_NUMBERS = 2 + VOLUME

HYBRID_NUMBERS = (
    *("adverse_inside", "adverse_at_best", "adverse_behind"),
    *("adverse_per_half_spread", "adverse_per_imbalance"),
    *("rest_slope", "flow", "flow_per_volume", "most_rested"),
)
_ADVERSE = RESERVATION_NUMBERS
_PER_HALF_SPREAD, _PER_IMBALANCE, _SLOPE, _FLOW, _PER_VOLUME, _MOST = range(
    _ADVERSE + CHOICES, _ADVERSE + len(HYBRID_NUMBERS)
)


class Child(NamedTuple):
    """Take `lots`, conceding at most `limit` from the mid, and have `rest_lots` resting at `key`."""

    lots: Lanes
    limit: Lanes
    key: Lanes
    rest_lots: Lanes


def is_resting_rule(rule: int) -> bool:
    return rule >= SUBMIT


@lean_kernel
def decide_once(
    rule: int,
    numbers: Floats,
    inventory: float,
    own: QueuedOrder,
    consumed: ConsumedDepth,
    books: Floats,
    offers: Floats,
    signals: Floats,
) -> Child:
    """A decision outside a replay, from the first row of each array. Its mid is already shifted."""
    lots, limit = choose_take(rule, numbers, 0, inventory, books, signals, 0, consumed, 0.0)
    key, rest_lots = choose_rest(rule, numbers, 0, inventory - lots, limit, own, offers, signals, 0)
    return Child(lots, limit, key, rest_lots)


@inline_kernel
def choose_take(
    rule: int,
    numbers: Floats,
    first: int,
    inventory: Lanes,
    books: Floats,
    signals: Floats,
    row: int,
    consumed: ConsumedDepth,
    mid_fall: Lanes,
) -> tuple[Lanes, Lanes]:
    """The lots to take, and the largest concession. The step's numbers begin at row `first` of `numbers`."""
    leading = load(numbers, first)
    if rule in (RESERVATION, HYBRID):
        level = load(numbers, first + 1)
        for signal in range(VOLUME):
            level += load(numbers, first + 2 + signal) * signals[row, signal]
        wanted = floor(_lots_worth_taking(books, row, inventory, consumed, level, leading) + LOT_SLACK)
        return wanted, level + leading * (inventory - wanted)
    if rule == LINEAR:
        wanted = leading * (mid_fall - books[row, MID]) - load(numbers, first + 1) * inventory
    elif rule == PARTICIPATION:
        wanted = leading * signals[row, VOLUME]
    else:
        wanted = inventory - leading
    return min(max(nearest(wanted), 0.0), inventory), math.inf + 0.0 * inventory


@inline_kernel
def _lots_worth_taking(
    books: Floats, row: int, inventory: Lanes, consumed: ConsumedDepth, level: Lanes, slope: Lanes
) -> Lanes:
    """The most lots whose last one concedes no more than keeping it would: level + slope × lots left."""
    per_price, cell = 1.0 / slope, consumed.first
    best = willing = 0.0 * inventory
    offered = best if cell >= 0 else best - consumed.lots
    for column in range(FIRST_LEVEL, books.shape[1], 2):
        willing = inventory - (books[row, column] - level) * per_price
        offered += books[row, column + 1]
        if cell >= 0:
            offered -= load(consumed.holes, cell)
            cell += 1
        best = max(best, min(willing, offered))
        if not any_positive(willing - offered):
            break
    if any_positive(willing - offered):
        queue, deterred = books[row, QUEUE], books[row, GAP] * per_price
        offered = offered - consumed.lots if cell >= 0 else offered
        further = floor(max(willing - offered + queue, 0.0) / (queue + deterred))
        best = max(best, min(willing - further * deterred, offered + further * queue))
    return min(best, inventory)


@inline_kernel
def choose_rest(
    rule: int,
    numbers: Floats,
    first: int,
    left: Lanes,
    reservation_concession: Lanes,
    own: QueuedOrder,
    offers: Floats,
    signals: Floats,
    row: int,
) -> tuple[Lanes, Lanes]:
    """The key and the lots to have resting, out of those `left` after taking.

    `reservation_concession` is the limit from `choose_take`: what keeping the next lot is expected to cost.
    """
    if rule < SUBMIT:
        return 0.0 * left, 0.0 * left
    if rule == HYBRID:
        return _best_offer(numbers, first, left, reservation_concession, own, offers, signals, row)
    best = offers[row, FIRST_CHOICE + AT_BEST * CHOICE_COLUMNS + KEY] + 0.0 * left
    if rule == POST:
        lots = min(max(nearest(left - load(numbers, first + 1)), 0.0), left)
        kept = lots_at(own, best)
        return best, where(kept - load(numbers, first + 2) * lots, min(kept, lots), lots)
    return where(own.lots, own.key, best), left


@inline_kernel
def lots_at(own: QueuedOrder, key: Lanes) -> Lanes:
    """The lots that we have resting at `key`."""
    return where(max(own.key - key, key - own.key), 0.0, own.lots)


@inline_kernel
def _best_offer(
    numbers: Floats,
    first: int,
    left: Lanes,
    reservation_concession: Lanes,
    own: QueuedOrder,
    offers: Floats,
    signals: Floats,
    row: int,
) -> tuple[Lanes, Lanes]:
    """The choice with the greatest expected gain, among new orders and the one that we have.

    The first lot filled gains `margin`: the reservation concession, plus the price's distance from the
    mid, less the adverse move that comes with a fill. Each further lot gains `slope` less.
    """
    slope, most = load(numbers, first + _SLOPE), min(floor(load(numbers, first + _MOST) + 0.5), left)
    flow = load(numbers, first + _FLOW) + load(numbers, first + _PER_VOLUME) * signals[row, VOLUME]
    at_mid = reservation_concession - load(numbers, first + _PER_HALF_SPREAD) * signals[row, HALF_SPREAD]
    at_mid -= load(numbers, first + _PER_IMBALANCE) * signals[row, IMBALANCE]
    per_slope, per_key = 1.0 / slope, 1.0 / offers[row, SCALE]
    best_gain = best_lots = kept_lots = kept_margin = kept_queue = 0.0 * left
    best_key = own.key
    for choice in range(CHOICES):
        column = FIRST_CHOICE + choice * CHOICE_COLUMNS
        key, better = offers[row, column + KEY], offers[row, column + BETTER]
        if choice == INSIDE and key == offers[row, column + CHOICE_COLUMNS + KEY]:
            continue
        margin = at_mid + (key - offers[row, MID_KEY]) * per_key - load(numbers, first + _ADVERSE + choice)
        lots = min(floor(max(margin, 0.0) * per_slope + LOT_SLACK), most)
        gain = _gain(lots, margin, slope, flow, better + offers[row, column + SHOWN] + 0.0 * left)
        wins = gain - best_gain
        best_key, best_lots, best_gain = (
            where(wins, key, best_key),
            where(wins, lots, best_lots),
            max(gain, best_gain),
        )
        here = lots_at(own, key + 0.0 * left)
        kept_lots, kept_margin = where(here, min(here, lots), kept_lots), where(here, margin, kept_margin)
        kept_queue = where(here, better + min(own.place.ahead, offers[row, column + SHOWN]), kept_queue)
    wins = _gain(kept_lots, kept_margin, slope, flow, kept_queue) - best_gain
    return where(wins, own.key, best_key), where(wins, kept_lots, best_lots)


@inline_kernel
def _gain(lots: Lanes, margin: Lanes, slope: Lanes, flow: Lanes, queue: Lanes) -> Lanes:
    """The expected gain, up to a factor, if the volume that comes exceeds z with odds (1 + z / flow)⁻²."""
    return lots * (margin - 0.5 * slope * lots) / ((flow + queue) * (flow + queue + lots))
