"""Take each trade out of the book, where the source shows it only in a later one.

Otherwise a policy sees a bid swept, and then sells to it. Until the source's next book:

- A visible trade takes its size from its price, and removes the levels of either side that it went through.
- A side that loses every level gets one guessed level, a gap past the trade, so that it can still be traded.
- The other side stays, unless the day has shown that it follows. It then gets a guessed level too, which
  keeps the spread as it was. Without that, a policy would save by avoiding a spread that was never so wide.

A trade that shares its time with a later book is left to that book, since nothing can happen in between.
A key is an ask's price, or minus a bid's.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.base.jit import lean_kernel
from lob.day import (
    ASK_PRICE,
    BID_PRICE,
    DEEPEST,
    EXECUTION,
    HIDDEN_EXECUTION,
    SECOND,
    DepletedEvents,
    Events,
    join_events,
)

# Each book that bears out the guesses earns a point, and one that is worse loses ten. So the other side
# follows only while that is right over nine times in ten.
_POINTS_NEEDED, _POINTS_LOST, _MOST_POINTS = 20, 10, 50
# Two feeds' clocks may be this far apart, so a book stamped this soon after a trade may be from before it.
_CLOCK_SLACK = SECOND // 4
# A trade further from the quotes than this share of them is a misprint.
_FARTHEST_PRINT = 0.2
_MOST_GUESSES = 64

# Two books are kept: one in which the other side stays, and one in which it follows. Each side of each is a
# stack of (key, size) with its best level last, and a span: its count, and the keys that are not guesses.
_STAYS, _FOLLOWS = range(2)
_ASKS, _BIDS = range(2)
_COUNT, _NEAREST, _FARTHEST = range(3)

# The entries of `state`. The stacks are `_LOADED` at the first trade after a book, and `_VISIBLE` unless a
# book of that time follows. `_TICK` is the least that the best ask has moved.
_LOADED, _VISIBLE, _POINTS, _TICK = range(4)
# A *run* is the latest trades against one side, within the clocks' slack. It began with `_RUN_BEST` showing
# `_RUN_SIZE`, and has reached `_RUN_KEY` and taken `_RUN_TAKEN` there.
_IN_RUN, _RUN_SIDE, _RUN_START, _RUN_END, _RUN_BEST, _RUN_SIZE, _RUN_KEY, _RUN_TAKEN = range(4, 12)


class Depletion:
    """One instrument's book, carried from one piece of its events to the next. Theirs are `depth` deep."""

    def __init__(self, depth: int) -> None:
        self._reported = np.zeros((depth, 4), np.int64)
        self._stacks = np.zeros((2, 2, depth + _MOST_GUESSES, 2), np.int64)
        self._spans = np.zeros((2, 2, 3), np.int64)
        self._state = np.zeros(_RUN_TAKEN + 1, np.int64)
        self._state[_TICK] = DEEPEST

    def apply(self, events: Events, levels: int) -> DepletedEvents:
        """The next events, with `levels` of their books. No later book may share the last trade's time."""
        facts = np.stack([events.time, events.kind, events.size, events.price, events.direction])
        book_times = np.where(events.kind < EXECUTION, events.time, DEEPEST)
        is_ahead = np.minimum.accumulate(book_times[::-1])[::-1] > events.time
        books, known = np.empty((len(events), levels, 4), np.int64), np.empty((len(events), 2, 2), np.int64)
        carried = self._reported, self._stacks, self._spans, self._state
        _deplete(facts, is_ahead, np.ascontiguousarray(events.book), *carried, books, known)
        time, kind, size, price, direction = facts
        return DepletedEvents(time, kind, events.order_id, size, price, direction, books, known)


def depleted(chunks: Iterable[Events], depth: int, levels: int) -> Iterator[DepletedEvents]:
    """A day's chunks, however they are cut. A chunk's last trades wait to see if a book shares their time."""
    depletion, held = Depletion(depth), None
    for chunk in chunks:
        events = join_events([held, chunk]) if held else chunk
        settled = np.flatnonzero((events.kind < EXECUTION) | (events.time < events.time[-1:]))
        count = int(settled[-1]) + 1 if len(settled) else 0
        held = events.take(slice(count, None))
        if count:
            yield depletion.apply(events.take(slice(count)), levels)
    if held:
        yield depletion.apply(held, levels)


@lean_kernel
def _deplete(
    facts: Ints,
    is_ahead: Bools,
    given: Ints,
    reported: Ints,
    stacks: Ints,
    spans: Ints,
    state: Ints,
    books: Ints,
    known: Ints,
) -> None:
    """Fill `books` and `known`. `is_ahead` marks the events whose time no later book shares."""
    for event in range(len(given)):
        time, kind, size, price = facts[0, event], facts[1, event], facts[2, event], facts[3, event]
        book, side = given[event], _BIDS if facts[4, event] > 0 else _ASKS
        key = _sign(side) * price
        is_due = kind == EXECUTION and size > 0
        if kind < EXECUTION or _differ(book, reported):
            # A trade's own record may bring a book: the one before it, or one that shows it already.
            if is_due:
                is_due = _size_in_book(book, side, key) >= _size_left(
                    reported, stacks, spans, state, side, key
                )
            _take_report(time, book, reported, stacks, spans, state)
        if (
            kind == HIDDEN_EXECUTION
            and state[_VISIBLE]
            and 2 * price == book[0, ASK_PRICE] + book[0, BID_PRICE]
        ):
            # It may be stored as hidden only for want of a side, which the quotes that followed can give.
            for each in (_ASKS, _BIDS):
                if _best(stacks[_FOLLOWS, each], spans[_FOLLOWS, each]) == _sign(each) * price:
                    is_due, side, key = True, each, _sign(each) * price
        if is_due and _can_deplete(reported, price):
            _take_trade(time, side, key, size, reported, stacks, spans, state)
            state[_VISIBLE] |= is_ahead[event]
        if not state[_VISIBLE]:
            _copy(book, books[event])
            for each in (_ASKS, _BIDS):
                known[event, each, 0], known[event, each, 1] = -DEEPEST, DEEPEST
        else:
            chosen = _chosen(state)
            for each in (_ASKS, _BIDS):
                _write_side(stacks[chosen, each], spans[chosen, each], each, books[event])
                known[event, each, 0] = spans[chosen, each, _NEAREST]
                known[event, each, 1] = spans[chosen, each, _FARTHEST]


@lean_kernel
def _take_report(time: int, book: Ints, reported: Ints, stacks: Ints, spans: Ints, state: Ints) -> None:
    """The source's own book replaces ours, unless it still shows what the last trades took."""
    side = state[_RUN_SIDE]
    is_stale = (
        state[_IN_RUN] > 0
        and 0 < time - state[_RUN_END] <= _CLOCK_SLACK
        and _key(book, 0, side) == state[_RUN_BEST]
        and _size(book, 0, side) == state[_RUN_SIZE]
    )
    if state[_LOADED] and not is_stale:
        _score_guesses(book, stacks[_FOLLOWS], spans[_FOLLOWS], state)
    moved = abs(_key(book, 0, _ASKS) - _key(reported, 0, _ASKS))
    if moved:
        state[_TICK] = min(state[_TICK], moved)
    _copy(book, reported)
    state[_LOADED] = state[_VISIBLE] = state[_IN_RUN] = 0
    if is_stale and _can_deplete(reported, abs(state[_RUN_KEY])):
        _load(reported, stacks, spans)
        _hit_both(side, state[_RUN_KEY], state[_RUN_TAKEN], state[_TICK], reported, stacks, spans)
        state[_LOADED] = state[_VISIBLE] = state[_IN_RUN] = 1


@lean_kernel
def _score_guesses(book: Ints, stacks: Ints, spans: Ints, state: Ints) -> None:
    has_guess = is_too_good = False
    for side in (_ASKS, _BIDS):
        best = _best(stacks[side], spans[side])
        if not spans[side, _NEAREST] <= best <= spans[side, _FARTHEST]:
            has_guess, is_too_good = True, is_too_good or best < _key(book, 0, side)
    points = state[_POINTS] + (-_POINTS_LOST if is_too_good else 1 if has_guess else 0)
    state[_POINTS] = min(max(points, 0), _MOST_POINTS)


@lean_kernel
def _take_trade(
    time: int, side: int, key: int, size: int, reported: Ints, stacks: Ints, spans: Ints, state: Ints
) -> None:
    if not state[_LOADED]:
        _load(reported, stacks, spans)
        state[_LOADED] = 1
    if not state[_IN_RUN] or side != state[_RUN_SIDE] or time - state[_RUN_START] > _CLOCK_SLACK:
        stack, span = stacks[_chosen(state), side], spans[_chosen(state), side]
        state[_IN_RUN], state[_RUN_SIDE], state[_RUN_START], state[_RUN_KEY] = 1, side, time, -DEEPEST
        state[_RUN_BEST], state[_RUN_SIZE] = _best(stack, span), stack[max(span[_COUNT] - 1, 0), 1]
    if key > state[_RUN_KEY]:
        state[_RUN_KEY], state[_RUN_TAKEN] = key, 0
    state[_RUN_TAKEN] += size * (key == state[_RUN_KEY])
    state[_RUN_END] = time
    _hit_both(side, key, size, state[_TICK], reported, stacks, spans)


@lean_kernel
def _hit_both(side: int, key: int, size: int, tick: int, reported: Ints, stacks: Ints, spans: Ints) -> None:
    other = 1 - side
    for way in (_STAYS, _FOLLOWS):
        # That the next level is only a tick away is a hopeful guess too, so it is made where it is scored.
        widest = tick if way == _FOLLOWS else DEEPEST
        retreated = _hit(stacks[way, side], spans[way, side], key, size, widest, reported, side)
        # A sale at the ask or above it shows that those asks had gone.
        passed = _hit(stacks[way, other], spans[way, other], -key, DEEPEST, widest, reported, other)
        if way == _FOLLOWS and (retreated or passed):
            _follow(stacks[way], spans[way], other if retreated else side, reported)


@lean_kernel
def _hit(stack: Ints, span: Ints, key: int, size: int, widest_gap: int, reported: Ints, side: int) -> bool:
    """Returns whether the best price retreated, from a trade that lay among the levels."""
    count = span[_COUNT]
    while count and stack[count - 1, 0] < key:
        count -= 1
    is_among = count > 0
    if count and stack[count - 1, 0] == key:
        # Nobody knows the size of a guessed level, so any trade may have cleared it.
        if size < stack[count - 1, 1] and span[_NEAREST] <= key <= span[_FARTHEST]:
            stack[count - 1, 1] -= size
        else:
            count -= 1
    retreated, span[_COUNT] = count < span[_COUNT], count
    if retreated and count == 0:
        second = _key(reported, 1, side)
        gap = min(_spread(reported) if second == DEEPEST else second - _key(reported, 0, side), widest_gap)
        if _sign(side) * (key + gap) > 0:
            _guess(stack, span, key + gap, reported, side)
    return bool(retreated and is_among)


@lean_kernel
def _follow(stacks: Ints, spans: Ints, side: int, reported: Ints) -> None:
    stack, span = stacks[side], spans[side]
    best, other = _best(stack, span), _best(stacks[1 - side], spans[1 - side])
    key = _spread(reported) - other
    if other != DEEPEST and key < best and span[_COUNT] < len(stack):
        span[_NEAREST] = max(span[_NEAREST], best)
        _guess(stack, span, key, reported, side)


@lean_kernel
def _guess(stack: Ints, span: Ints, key: int, reported: Ints, side: int) -> None:
    """A new best level, as large as the smaller of the two best that were reported."""
    first, second = _size(reported, 0, side), _size(reported, 1, side)
    stack[span[_COUNT], 0], stack[span[_COUNT], 1] = key, min(first, second) if second else first
    span[_COUNT] += 1


@lean_kernel
def _load(reported: Ints, stacks: Ints, spans: Ints) -> None:
    for way in (_STAYS, _FOLLOWS):
        for side in (_ASKS, _BIDS):
            stack, span, count = stacks[way, side], spans[way, side], 0
            for level in range(len(reported) - 1, -1, -1):
                if _size(reported, level, side):
                    stack[count, 0], stack[count, 1] = (
                        _key(reported, level, side),
                        _size(reported, level, side),
                    )
                    count += 1
            span[_COUNT], span[_NEAREST], span[_FARTHEST] = count, -DEEPEST, stack[0, 0]


@lean_kernel
def _write_side(stack: Ints, span: Ints, side: int, book: Ints) -> None:
    """An empty level takes the deepest known price, since what lies past that is unknown, and not empty."""
    field = _field(side)
    for level in range(len(book)):
        place = span[_COUNT] - 1 - level
        book[level, field] = _sign(side) * (stack[place, 0] if place >= 0 else span[_FARTHEST])
        book[level, field + 1] = stack[place, 1] if place >= 0 else 0


@lean_kernel
def _can_deplete(book: Ints, price: int) -> bool:
    """A book that is one-sided or crossed stays so."""
    if _size(book, 0, _ASKS) == 0 or _size(book, 0, _BIDS) == 0 or _spread(book) <= 0:
        return False
    return bool(abs(price - book[0, ASK_PRICE]) <= _FARTHEST_PRINT * book[0, ASK_PRICE])


@lean_kernel
def _size_left(reported: Ints, stacks: Ints, spans: Ints, state: Ints, side: int, key: int) -> int:
    if not state[_LOADED]:
        return _size_in_book(reported, side, key)
    for place in range(spans[_STAYS, side, _COUNT]):
        if stacks[_STAYS, side, place, 0] == key <= spans[_STAYS, side, _FARTHEST]:
            return int(stacks[_STAYS, side, place, 1])
    return 0


@lean_kernel
def _size_in_book(book: Ints, side: int, key: int) -> int:
    for level in range(len(book)):
        if _key(book, level, side) == key:
            return _size(book, level, side)
    return 0


@lean_kernel
def _differ(book: Ints, other: Ints) -> bool:
    for level in range(len(book)):
        for field in range(4):
            if book[level, field] != other[level, field]:
                return True
    return False


@lean_kernel
def _copy(book: Ints, into: Ints) -> None:
    for level in range(len(into)):
        for field in range(4):
            into[level, field] = book[level, field]


@lean_kernel
def _chosen(state: Ints) -> int:
    return _FOLLOWS if state[_POINTS] >= _POINTS_NEEDED else _STAYS


@lean_kernel
def _best(stack: Ints, span: Ints) -> int:
    return int(stack[span[_COUNT] - 1, 0]) if span[_COUNT] else DEEPEST


@lean_kernel
def _spread(book: Ints) -> int:
    return int(book[0, ASK_PRICE] - book[0, BID_PRICE])


@lean_kernel
def _key(book: Ints, level: int, side: int) -> int:
    return int(_sign(side) * book[level, _field(side)]) if _size(book, level, side) else DEEPEST


@lean_kernel
def _size(book: Ints, level: int, side: int) -> int:
    return int(book[level, _field(side) + 1]) if level < len(book) else 0


@lean_kernel
def _field(side: int) -> int:
    return BID_PRICE if side == _BIDS else ASK_PRICE


@lean_kernel
def _sign(side: int) -> int:
    return -1 if side == _BIDS else 1
