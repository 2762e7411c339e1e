"""A day's events as a stream of trades and changes to single price levels, which is all that a queue needs.

A *key* is a stored price for asks and minus that price for bids, so that a larger key is deeper in the book
on either side. A price is *in view* if it is no deeper than the last level shown, or the side has room for
more.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lob.base.arrays import Bools, Ints
from lob.base.jit import inline_kernel, lean_kernel, merged_kernel
from lob.day import ADD, ASK_PRICE, BID_PRICE, DEEPEST, EXECUTION, DepletedEvents, Events
from lob.sampling import scale_sizes

# What a row says.
TRADE = 0  # `size` was executed at `key`; `other` is when the executed order was added, or NEVER
SHOWN = 1  # `size` is shown at `key` now; `other` is the change
LEFT_VIEW = 2  # the level at `key` was pushed out of view; `other` is minus its size
EMPTY = 3  # the keys strictly between `key` and `other` came into view, and nothing is there
GUESSED = 4  # `size` is guessed at `key` now, which a market order meets and a queue ignores; `other` is 0

Codes = NDArray[np.int8]

NEVER = -(2**62)
_ALL_KNOWN = np.array([[[-DEEPEST, DEEPEST]] * 2])
_TYPES = (np.int64, np.int8, np.int8, np.int64, np.int64, np.int64, np.int8)


class Changes(NamedTuple):
    """Rows in time order. A trade comes before the changes of its event."""

    time: Ints
    kind: Codes
    side: Codes  # 1 for asks, -1 for bids
    key: Ints
    size: Ints
    other: Ints
    ends_event: Codes


_TIME, _KIND, _SIDE, _KEY, _SIZE, _OTHER, _ENDS_EVENT = range(len(Changes._fields))

NO_CHANGES = Changes._make(np.empty(0, kind) for kind in _TYPES)


def find_changes(chunks: Iterable[Events], until: int = DEEPEST, size_factor: float = 1) -> Changes:
    """From the chunks that begin by `until`, starting from an empty book, with sizes × `size_factor`."""
    pieces, before, was_known = [NO_CHANGES], None, _ALL_KNOWN
    ids, times, added = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0, np.bool_)]
    for events in chunks:
        if not len(events):
            continue
        if events.time[0] > until:
            break
        book = np.ascontiguousarray(events.book)
        before = np.zeros_like(book[0]) if before is None else before
        facts = np.stack([events.time, events.kind, events.size, events.price, events.direction])
        known = (
            np.concatenate([was_known, events.known]) if isinstance(events, DepletedEvents) else _ALL_KNOWN
        )
        done = 0
        while done < len(events):
            rows = np.empty((len(Changes._fields), 2 * (len(events) - done) + 8 * events.levels), np.int64)
            done, count = _diff_books(facts, book, before, known, done, rows)
            pieces.append(
                Changes._make(row[:count].astype(kind) for row, kind in zip(rows, _TYPES, strict=True))
            )
        before, was_known = book[-1].copy(), known[-1:]
        named = (events.kind == ADD) | (events.kind == EXECUTION)
        ids.append(events.order_id[named])
        times.append(events.time[named])
        added.append(events.kind[named] == ADD)
    changes = Changes._make(map(np.concatenate, zip(*pieces, strict=True)))
    changes.other[changes.kind == TRADE] = _added_at(
        np.concatenate(ids), np.concatenate(times), np.concatenate(added)
    )
    if size_factor != 1:
        # Sizes are rounded, not their changes, so that the changes still add up to the sizes.
        levels = (changes.kind == SHOWN) | (changes.kind == LEFT_VIEW)
        earlier = scale_sizes(changes.size[levels] - changes.other[levels], size_factor)
        changes.size[:] = scale_sizes(changes.size, size_factor)
        changes.other[levels] = changes.size[levels] - earlier
    return changes


def _added_at(ids: Ints, times: Ints, added: Bools) -> Ints:
    """For each execution, the time of the latest add with its id."""
    if not ids.any():
        return np.full(np.count_nonzero(~added), NEVER)
    order = np.argsort(ids, kind="stable")
    latest = np.empty_like(order)
    latest[order] = order[np.maximum.accumulate(np.where(added[order], np.arange(len(order)), 0))]
    known = added[latest] & (ids[latest] == ids) & (ids != 0)
    return np.where(known, times[latest], NEVER)[~added]


@lean_kernel
def _diff_books(
    facts: Ints, book: Ints, before_first: Ints, known: Ints, first: int, rows: Ints
) -> tuple[int, int]:
    """Write rows from event `first` on, while there is room. Returns the next event and the rows written.

    `known` is as in `DepletedEvents`, from the book before the first on. A single entry serves every book.
    """
    count, event = 0, first
    while event < len(book) and count + 6 * book.shape[1] + 3 <= rows.shape[1]:
        begun, before = count, book[event - 1] if event else before_first
        if facts[1, event] == EXECUTION:
            side = -facts[4, event]
            count = _write(rows, count, TRADE, side, side * facts[3, event], facts[2, event], NEVER)
        for at, side in enumerate((1, -1)):
            if len(known) == 1:  # as constants, these cost a book with no guesses nothing
                count = _diff_side(
                    before, book[event], side, (-DEEPEST, DEEPEST, -DEEPEST, DEEPEST), rows, count
                )
            else:
                old, new = known[event, at], known[event + 1, at]
                count = _diff_side(before, book[event], side, (old[0], old[1], new[0], new[1]), rows, count)
        for row in range(begun, count):
            rows[_TIME, row], rows[_ENDS_EVENT, row] = facts[0, event], row == count - 1
        event += 1
    return event, count


@merged_kernel
def _diff_side(
    before: Ints, after: Ints, side: int, spans: tuple[int, int, int, int], rows: Ints, count: int
) -> int:
    old_near, old_far, new_near, new_far = spans
    price = ASK_PRICE if side > 0 else BID_PRICE
    size, levels = price + 1, len(after)
    old = 0
    while old < levels and before[old, price] == after[old, price] and before[old, size] == after[old, size]:
        old += 1
    if old_near != new_near or old_far != new_far:
        old = 0
    if old == levels:
        return count
    last = _key(after, levels - 1, side)
    old_edge, new_edge = min(_key(before, levels - 1, side), old_far), min(last, new_far)
    new = old
    while True:
        old_key, new_key = _key(before, old, side), _key(after, new, side)
        held = before[old, size] if old_key <= new_key and old < levels else 0
        shown = held if old_near <= old_key <= old_far else 0
        if old_key < new_key:
            kind = SHOWN if old_key <= last else LEFT_VIEW
            if not shown and not new_near <= old_key <= new_edge:
                kind = GUESSED
            count = _write(rows, count, kind, side, old_key, 0, -shown)
            old += 1
            continue
        if new_key > old_edge and new < levels:
            nearer = max(_key(after, new - 1, side), old_edge) if new else old_edge
            if nearer < new_edge:
                count = _write(rows, count, EMPTY, side, nearer, 0, min(new_key, new_edge + 1))
        if new_key == DEEPEST:
            return count
        lots = after[new, size]
        if not new_near <= new_key <= new_far:
            if shown:
                count = _write(rows, count, SHOWN, side, new_key, 0, -shown)
            if shown or lots != held:
                count = _write(rows, count, GUESSED, side, new_key, lots, 0)
        elif lots != shown:
            count = _write(rows, count, SHOWN, side, new_key, lots, lots - shown)
        old += old_key == new_key
        new += 1


@inline_kernel
def _key(book: Ints, level: int, side: int) -> int:
    price = ASK_PRICE if side > 0 else BID_PRICE
    return int(side * book[level, price]) if level < len(book) and book[level, price + 1] > 0 else DEEPEST


@inline_kernel
def _write(rows: Ints, row: int, kind: int, side: int, key: int, size: int, other: int) -> int:
    rows[_KIND, row], rows[_SIDE, row], rows[_KEY, row] = kind, side, key
    rows[_SIZE, row], rows[_OTHER, row] = size, other
    return row + 1


class Histories(NamedTuple):
    """For each row of the changes that shows a size on one side. A level out of view keeps its last row."""

    key: Ints
    size: Ints
    born: Ints  # since when the level has never been seen empty
    until: Ints  # when the level's next row came
    smaller: Ints  # the level's latest earlier row with a smaller size, or -1


def level_histories(changes: Changes, side: int, times: Ints, levels: int) -> tuple[Histories, Ints]:
    """Also gives, for each of the ascending `times` and each level of its book, the row in force, or -1."""
    born, until, smaller, standing = np.empty((4, len(changes.time)), np.int64)
    histories = Histories(changes.key, changes.size, born, until, smaller)
    cells = np.full((len(times), levels), -1, np.int64)
    _trace(changes, side, times, histories, standing, cells)
    return histories, cells


@inline_kernel
def least_since(histories: Histories, row: int, time: int) -> int:
    """The least size shown from `time` up to `row`, at that row's price."""
    if histories.born[row] > time:
        return 0
    while histories.smaller[row] >= 0 and histories.until[histories.smaller[row]] > time:
        row = histories.smaller[row]
    return int(histories.size[row])


@lean_kernel
def _trace(
    changes: Changes, side: int, times: Ints, histories: Histories, standing: Ints, cells: Ints
) -> None:
    """`standing` holds the row in force at every price that is remembered, deepest first."""
    row = count = 0
    for sample in range(len(times)):
        while row < len(changes.time) and changes.time[row] <= times[sample]:
            if changes.side[row] == side and changes.kind[row] != TRADE and changes.kind[row] != LEFT_VIEW:
                count = _update(changes, row, histories, standing, count)
            row += 1
        for level in range(min(count, cells.shape[1])):
            cells[sample, level] = standing[count - 1 - level]


@inline_kernel
def _update(changes: Changes, row: int, histories: Histories, standing: Ints, count: int) -> int:
    keys, empty = changes.key, changes.kind[row] == EMPTY
    nearest, deepest = (keys[row] + 1, changes.other[row] - 1) if empty else (keys[row], keys[row])
    # standing[first:last] are the prices that this row replaces.
    last, is_guess = count, changes.kind[row] == GUESSED and changes.size[row] > 0
    while last and keys[standing[last - 1]] < nearest:
        if is_guess and changes.kind[standing[last - 1]] != GUESSED:
            break  # only guesses lie before a guess, so this level was out of view, and has been swept
        last -= 1
    first = last
    while first and keys[standing[first - 1]] <= deepest:
        first -= 1
    shown = int(changes.size[row] > 0)
    if shown:
        earlier = standing[first] if first < last and keys[standing[first]] == keys[row] else -1
        histories.born[row] = changes.time[row] if earlier < 0 else histories.born[earlier]
        if earlier >= 0:
            histories.until[earlier] = changes.time[row]
        while earlier >= 0 and changes.size[earlier] >= changes.size[row]:
            earlier = histories.smaller[earlier]
        histories.smaller[row] = earlier
    shift = shown - (last - first)
    if shift > 0:
        for place in range(count - 1, last - 1, -1):
            standing[place + shift] = standing[place]
    elif shift < 0:
        for place in range(last, count):
            standing[place + shift] = standing[place]
    if shown:
        standing[first] = row
    return count + shift
