"""Follow one resting order through a day's level changes, under a rule of `lob.models.queue`.

It is written for a sale. A purchase is the same in keys.
"""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import inline_kernel, lean_kernel, merged_kernel
from lob.day import ASK_PRICE, BID_PRICE, NO_ASK, NO_BID, Day
from lob.level_changes import EMPTY, NEVER, SHOWN, TRADE, Changes
from lob.models import queue
from lob.models.queue import NEED_ORDER_IDS, QueuePlace

REASONS = ("queue", "through", "crossing")
"""Why a fill came: a trade at our price reached us, a trade went past it, or the other side quoted it."""
AT_OUR_PRICE, PAST_OUR_PRICE, CROSSED = range(len(REASONS))

# What an interval does to any order at one price; see `summarise`.
FRONT_REACH, BACK_REACH, FRONT_TRADED, BACK_TRADED, BACK_AHEAD, END_CROSSING = range(6)
SUMMARY_COLUMNS = 6
# Rows that are tested at once, with vector instructions.
_BLOCK = 16

_after_trade_at_our_price = inline_kernel(queue.after_trade_at_our_price)
_after_trade_through = inline_kernel(queue.after_trade_through)
_after_size_shown = inline_kernel(queue.after_size_shown)
_after_crossing_quote = inline_kernel(queue.after_crossing_quote)


class QueuedOrder(NamedTuple):
    side: int  # 1 to sell, -1 to buy
    key: float  # a whole number
    lots: float  # still unfilled; 0 if there is no order
    since: int  # when it arrived
    cursor: int  # the first row of the changes that it has not seen
    place: QueuePlace


@lean_kernel
def arrive(changes: Changes, book: Ints, side: int, key: float, lots: float, time: int) -> QueuedOrder:
    """Join `book`, the book at `time`. Orders are post-only: one that would cross is left with no lots."""
    own, other = (ASK_PRICE, BID_PRICE) if side > 0 else (BID_PRICE, ASK_PRICE)
    crossing, ahead = 0.0, math.inf
    for level in range(len(book) - 1, -1, -1):
        if book[level, other + 1] > 0 and side * book[level, other] >= key:
            crossing += book[level, other + 1]
        # An empty level that has a price was swept, and what lies past that price is unknown.
        has_room = book[level, own + 1] == 0 and book[level, own] in (0, NO_ASK, NO_BID)
        if has_room or side * book[level, own] > key:
            ahead = 0.0
        elif side * book[level, own] == key:
            ahead = float(book[level, own + 1])
    cursor = _rows_until(changes, time)
    return QueuedOrder(side, key, 0.0 if crossing else lots, time, cursor, QueuePlace(ahead, 0.0, crossing))


@lean_kernel
def next_fill(order: QueuedOrder, changes: Changes, rule: int, until: int) -> tuple[QueuedOrder, float, int]:
    """Follow the order to its next fill, and give its lots and reason. With no lots, it reached `until`.

    The fill's time is that of row `cursor` − 1.
    """
    side, _, lots, since, row, place = order
    key = int(order.key)
    reason, filled, end = CROSSED, 0.0, _rows_until(changes, until)
    while filled == 0:
        row = _next_concern(changes, row, end, side, key)
        if row >= end:
            break
        before, past = place.traded, changes.key[row] > key
        place, row = _apply_event(place, changes, row, side, key, rule, since)
        reason = CROSSED if place.traded == before else PAST_OUR_PRICE if past else AT_OUR_PRICE
        filled = min(max(place.traded + place.crossing, 0.0), lots)
    place = QueuePlace(place.ahead, place.traded - filled, place.crossing)
    return QueuedOrder(side, order.key, lots - filled, since, row, place), filled, reason


@lean_kernel
def summarise(order: QueuedOrder, changes: Changes, rule: int, until: int, summary: Floats) -> None:
    """What happens up to `until` at this order's price, at the queue's front and at its back.

    Any other place follows, exactly but for `fifo`. With a lots ahead, and *reach* the largest traded +
    crossing:

        reach  = max(FRONT_REACH − a, BACK_REACH)
        traded = max(FRONT_TRADED − a, BACK_TRADED)
        ahead  = min(max(a − FRONT_TRADED, 0), BACK_AHEAD)
    """
    side, _, _, since, row, place = order
    key = int(order.key)
    # An order that is kept meets the bids that would reject a new one.
    back = _after_crossing_quote(rule, QueuePlace(place.ahead, place.traded, 0.0), place.crossing)
    front = QueuePlace(0.0, 0.0, back.crossing)
    front_reach = back_reach = back.crossing
    end = _rows_until(changes, until)
    row = _next_concern(changes, row, end, side, key)
    while row < end:
        front, _ = _apply_event(front, changes, row, side, key, rule, since)
        back, row = _apply_event(back, changes, row, side, key, rule, since)
        front_reach = max(front_reach, front.traded + front.crossing)
        back_reach = max(back_reach, back.traded + back.crossing)
        row = _next_concern(changes, row, end, side, key)
    summary[FRONT_REACH], summary[BACK_REACH] = front_reach, back_reach
    summary[FRONT_TRADED], summary[BACK_TRADED] = front.traded, back.traded
    summary[BACK_AHEAD], summary[END_CROSSING] = back.ahead, back.crossing


@lean_kernel
def _rows_until(changes: Changes, time: int) -> int:
    return int(np.searchsorted(changes.time, time, side="right"))


@merged_kernel
def _next_concern(changes: Changes, row: int, end: int, side: int, key: int) -> int:
    """Most rows are about other prices, so this loop is where the time goes."""
    while row + _BLOCK <= end:
        found = 0
        for place in range(_BLOCK):
            found += _concerns(changes, np.uint64(row + place), side, key)
        if found:
            break
        row += _BLOCK
    while row < end and not _concerns(changes, np.uint64(row), side, key):
        row += 1
    return row


@merged_kernel
def _apply_event(
    place: QueuePlace, changes: Changes, row: int, side: int, key: int, rule: int, since: int
) -> tuple[QueuePlace, int]:
    """The place after the rest of an event, and the row after it."""
    while True:
        if _concerns(changes, np.uint64(row), side, key):
            place = _apply(place, changes, row, side, key, rule, since)
        row += 1
        if changes.ends_event[row - 1]:
            return place, row


@inline_kernel
def _concerns(changes: Changes, row: np.uint64, side: int, key: int) -> bool:
    """An unsigned row spares the check for a negative index."""
    kind, at = changes.kind[row], changes.key[row]
    own = changes.side[row] == side
    # & and | in place of `and` and `or`: sides alternate at random, and a branch on them is mispredicted.
    ours = (
        (at == key)
        | ((kind == TRADE) & (at > key))
        | ((kind == EMPTY) & (at < key) & (key < changes.other[row]))
    )
    return bool((own & ours) | ((changes.side[row] != side) & (-at >= key)))


@inline_kernel
def _apply(
    place: QueuePlace, changes: Changes, row: int, side: int, key: int, rule: int, since: int
) -> QueuePlace:
    """The place after a row that concerns the order."""
    kind, size, other = changes.kind[row], float(changes.size[row]), changes.other[row]
    if changes.side[row] != side:
        return place if kind in (TRADE, EMPTY) else _after_crossing_quote(rule, place, float(other))
    if kind == TRADE and changes.key[row] > key:
        return _after_trade_through(rule, place, size)
    if kind == TRADE:
        return _after_trade_at_our_price(rule, place, size, other > since)
    if kind == SHOWN:
        return _after_size_shown(rule, place, size, float(other))
    if kind == EMPTY and changes.key[row] < key:
        return QueuePlace(0.0, place.traded, place.crossing)
    return place


def require_order_ids(changes: Changes, day: Day, rule: str) -> None:
    """Refuse a queue rule that needs them, where no execution can be traced to the order that it hit."""
    if rule not in NEED_ORDER_IDS:
        return
    arrivals = changes.other[changes.kind == TRADE]
    if len(arrivals) and (arrivals == NEVER).all():
        raise InputError(
            f"The queue rule {rule} needs order ids, and {day.symbol} on {day.date} has none. "
            f"Use {NEED_ORDER_IDS[rule]}."
        )
