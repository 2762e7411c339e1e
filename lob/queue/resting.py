"""The life of one resting order, written for a sale at price P. A purchase is the same in keys.

ahead     starts as the size shown at P, and never exceeds what is shown there while P is in view
traded    visible executions above P, and those at P that the queue rule lets reach us
crossing  the bids shown at or above P
filled    min(size, the largest traded + crossing so far)
"""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ASK_PRICE, BID_PRICE
from lob.queue.changes import EMPTY, SHOWN, TRADE, Changes

QUEUE_RULES = ("cautious", "fifo", "through")
CAUTIOUS, FIFO, THROUGH = range(len(QUEUE_RULES))

REASONS = ("queue", "through", "crossing")
"""Why a fill came: a trade at our price reached us, a trade went past it, or the other side quoted it."""
AT_OUR_PRICE, PAST_OUR_PRICE, CROSSED = range(len(REASONS))

# What an interval does to any order at one price; see `summarise`.
FRONT_REACH, BACK_REACH, FRONT_TRADED, BACK_TRADED, BACK_AHEAD, END_CROSSING = range(6)
SUMMARY_COLUMNS = 6


class Place(NamedTuple):
    """An order's standing, in lots. `traded` is net of what has been filled."""

    ahead: float
    traded: float
    crossing: float


class Resting(NamedTuple):
    side: int  # 1 to sell, -1 to buy
    key: int
    lots: float  # still unfilled; 0 if there is no order
    since: int  # when it arrived
    cursor: int  # the first row of the changes that it has not seen
    place: Place


@lean_kernel
def arrive(changes: Changes, book: Ints, side: int, key: int, lots: float, time: int) -> Resting:
    """Join `book`, the book at `time`. Orders are post-only: one that would cross is left with no lots."""
    own, other = (ASK_PRICE, BID_PRICE) if side > 0 else (BID_PRICE, ASK_PRICE)
    crossing, ahead = 0.0, math.inf
    for level in range(len(book) - 1, -1, -1):
        if book[level, other + 1] > 0 and side * book[level, other] >= key:
            crossing += book[level, other + 1]
        if book[level, own + 1] == 0 or side * book[level, own] > key:
            ahead = 0.0
        elif side * book[level, own] == key:
            ahead = float(book[level, own + 1])
    cursor = int(np.searchsorted(changes.time, time, side="right"))
    return Resting(side, key, 0.0 if crossing else lots, time, cursor, Place(ahead, 0.0, crossing))


@lean_kernel
def next_fill(order: Resting, changes: Changes, rule: int, until: int) -> tuple[Resting, float, int]:
    """Follow the order to its next fill, and give its lots and reason. With no lots, it reached `until`.

    The fill's time is that of row `cursor` − 1.
    """
    side, key, lots, since, row, place = order
    reason, filled = CROSSED, 0.0
    while filled == 0 and row < len(changes.time) and changes.time[row] <= until:
        if _concerns(changes, row, side, key):
            before = place.traded
            place = _apply(place, changes, row, side, key, rule, since)
            if place.traded > before:
                reason = PAST_OUR_PRICE if changes.key[row] > key else AT_OUR_PRICE
        if changes.ends_event[row]:
            filled = min(max(place.traded + place.crossing, 0.0), lots)
            reason = reason if filled else CROSSED
        row += 1
    place = Place(place.ahead, place.traded - filled, place.crossing)
    return Resting(side, key, lots - filled, since, row, place), filled, reason


@lean_kernel
def summarise(order: Resting, changes: Changes, rule: int, until: int, summary: Floats) -> None:
    """What happens up to `until` at this order's price, at the queue's front and at its back.

    Any other place follows, exactly but for `fifo`. With a lots ahead, and *reach* the largest traded +
    crossing:

        reach  = max(FRONT_REACH − a, BACK_REACH)
        traded = max(FRONT_TRADED − a, BACK_TRADED)
        ahead  = min(max(a − FRONT_TRADED, 0), BACK_AHEAD)
    """
    side, key, _, since, row, place = order
    front, back = Place(0.0, 0.0, place.crossing), place
    front_reach = back_reach = place.crossing
    touched = False
    while row < len(changes.time) and changes.time[row] <= until:
        if _concerns(changes, row, side, key):
            front = _apply(front, changes, row, side, key, rule, since)
            back = _apply(back, changes, row, side, key, rule, since)
            touched = True
        if touched and changes.ends_event[row]:
            front_reach = max(front_reach, front.traded + front.crossing)
            back_reach = max(back_reach, back.traded + back.crossing)
            touched = False
        row += 1
    summary[FRONT_REACH], summary[BACK_REACH] = front_reach, back_reach
    summary[FRONT_TRADED], summary[BACK_TRADED] = front.traded, back.traded
    summary[BACK_AHEAD], summary[END_CROSSING] = back.ahead, back.crossing


@inline_kernel
def _concerns(changes: Changes, row: int, side: int, key: int) -> bool:
    kind, at = changes.kind[row], changes.key[row]
    own = changes.side[row] == side
    # & and | in place of `and` and `or`: sides alternate at random, and a branch on them is mispredicted.
    ours = (at == key) | ((kind == TRADE) & (at > key)) | ((kind == EMPTY) & (at < key))
    return bool((own & ours) | ((not own) & (-at >= key)))


@inline_kernel
def _apply(place: Place, changes: Changes, row: int, side: int, key: int, rule: int, since: int) -> Place:
    """The standing after a row that concerns the order."""
    ahead, traded, crossing = place
    kind, size, other = changes.kind[row], float(changes.size[row]), changes.other[row]
    if changes.side[row] != side:
        if kind != TRADE and kind != EMPTY:
            crossing += other
    elif kind == TRADE and changes.key[row] > key:
        ahead, traded = 0.0, traded + size
    elif kind == TRADE:
        if rule == CAUTIOUS:
            traded += max(size - ahead, 0.0)
        elif rule == FIFO and other > since:
            traded += size
        ahead = max(ahead - size, 0.0)
    elif kind == SHOWN:
        ahead = min(ahead, size)
    elif kind == EMPTY and changes.key[row] < key < other:
        ahead = 0.0
    return Place(ahead, traded, crossing)
