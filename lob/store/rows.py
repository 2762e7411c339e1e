"""A day as rows: its messages, and a level row wherever a message alone does not explain the book.

The book starts empty and holds a fixed number of levels. An add puts its size at its price, and a level
pushed past the last is forgotten. A cancel, delete or execution takes its size from its price, if that is in
view. A level row belongs to the event before it and sets the size at its price; size 0 removes the level.
This rule is part of the stored format, and must never change within a format version.
"""

from collections.abc import Iterator

import numpy as np

from lob.base.arrays import Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ADD, ASK_PRICE, BID_PRICE, CANCEL, EXECUTION, NO_ASK, NO_BID, Events

COLUMNS = ("time", "kind", "order_id", "size", "price", "direction")
TIME, KIND, ORDER_ID, SIZE, PRICE, DIRECTION = range(6)
# The kind of a level row.
LEVEL = 0
_PIECE_BYTES = 16 << 20


def empty_book(levels: int) -> Ints:
    """Levels × 4, flattened: the state that `to_rows` and `rebuild` carry from one chunk to the next."""
    return np.tile(np.array([NO_ASK, 0, NO_BID, 0]), levels)


def as_messages(events: Events) -> Ints:
    """Events × 6, without their books."""
    return np.stack([getattr(events, name) for name in COLUMNS], axis=1)


def as_events(messages: Ints, books: Ints) -> Events:
    """From 6 × events and events × (4 × levels)."""
    time, kind, order_id, size, price, direction = messages
    book = books.reshape(len(books), books.shape[1] // 4, 4)
    return Events(time, kind, order_id, size, price, direction, book)


def to_rows(events: Events, book: Ints) -> Ints:
    """Events × 6 or longer. Raises ValueError unless each side is in price order, with empty levels last."""
    messages = as_messages(events).astype(np.int64, copy=False)
    books = np.require(events.book, np.int64, ["C", "W"]).reshape(len(events), len(book))
    pieces, done = [np.empty((0, 6), np.int64)], 0
    while done < len(events):
        rows = np.empty((2 * (len(events) - done) + len(book) + 1, 6), np.int64)
        taken, written = _encode(messages[done:], books[done:], book, rows)
        if written < 0:
            raise ValueError(f"The book after event {done + taken} is not in price order.")
        pieces.append(rows[:written])
        done += taken
    return pieces[1] if len(pieces) == 2 else np.concatenate(pieces)


def book_rows(time: int, book: Ints, before: Ints | None = None) -> Ints:
    """One event, a cancel of nothing, that brings this whole book in place of `before` or of none."""
    zero = np.zeros(1, np.int64)
    event = Events(zero + time, zero + CANCEL, zero, zero, zero, zero + 1, book.reshape(1, -1, 4))
    return to_rows(event, empty_book(len(book) // 4) if before is None else before.copy())


def rebuild(rows: Ints, book: Ints, levels: int | None = None) -> Events:
    """The events of these rows, with the first `levels` levels of their books."""
    return rebuild_columns(np.ascontiguousarray(rows.T), book, levels)


def rebuild_in_pieces(rows: Ints, book: Ints) -> Iterator[Events]:
    """As `rebuild`, in pieces whose books take a bounded amount of memory."""
    starts = np.flatnonzero(rows[:, KIND])[:: max(_PIECE_BYTES // book.nbytes, 1)]
    return (rebuild(piece, book) for piece in np.split(rows, starts[1:]))


def rebuild_columns(columns: Ints, book: Ints, levels: int | None = None) -> Events:
    """As `rebuild`, from 6 × rows."""
    count = int(np.count_nonzero(columns[KIND]))
    messages = np.empty((6, count), np.int64)
    books = np.empty((count, 4 * levels if levels else len(book)), np.int64)
    _rebuild(columns, book, messages, books)
    return as_events(messages, books)


@lean_kernel
def advance(rows: Ints, book: Ints) -> None:
    """Bring `book` to its state after these rows."""
    for row in range(len(rows)):
        _apply(book, rows[row, KIND], rows[row, SIZE], rows[row, PRICE], rows[row, DIRECTION])


@inline_kernel
def _apply(book: Ints, kind: int, size: int, price: int, direction: int) -> None:
    if kind > EXECUTION:
        return
    at = BID_PRICE if direction == 1 else ASK_PRICE
    last = len(book) - 4 + at
    while at <= last and book[at + 1] != 0 and (book[at] > price if direction == 1 else book[at] < price):
        at += 4
    if at > last:
        return
    held = book[at + 1] if book[at] == price else 0
    left = size if kind == LEVEL else held + size if kind == ADD else held - size
    if held == 0 and left > 0:
        while last > at:
            book[last] = book[last - 4]
            book[last + 1] = book[last - 3]
            last -= 4
        book[at] = price
        book[at + 1] = left
    elif left > 0:
        book[at + 1] = left
    elif held != 0:
        while at < last:
            book[at] = book[at + 4]
            book[at + 1] = book[at + 5]
            at += 4
        book[last] = NO_BID if direction == 1 else NO_ASK
        book[last + 1] = 0


@lean_kernel
def _rebuild(columns: Ints, book: Ints, messages: Ints, books: Ints) -> None:
    count = columns.shape[1]
    event = -1
    for row in range(count):
        kind = columns[KIND, row]
        _apply(book, kind, columns[SIZE, row], columns[PRICE, row], columns[DIRECTION, row])
        if kind != LEVEL:
            event += 1
            for column in range(6):
                messages[column, event] = columns[column, row]
        if event >= 0 and (row + 1 == count or columns[KIND, row + 1] != LEVEL):
            for cell in range(books.shape[1]):
                books[event, cell] = book[cell]


@lean_kernel
def _encode(messages: Ints, books: Ints, book: Ints, rows: Ints) -> tuple[int, int]:
    """Returns the events taken before `rows` filled up, and the rows written, or -1 at a disordered book."""
    width = len(book)
    written = 0
    for event in range(len(messages)):
        limit = written + width + 1
        if limit > len(rows):
            return event, written
        kind, size = messages[event, KIND], messages[event, SIZE]
        price, direction = messages[event, PRICE], messages[event, DIRECTION]
        at = 0
        while True:
            if written == limit:
                return event, -1
            rows[written, TIME], rows[written, ORDER_ID] = messages[event, TIME], messages[event, ORDER_ID]
            rows[written, KIND], rows[written, SIZE] = kind, size
            rows[written, PRICE], rows[written, DIRECTION] = price, direction
            written += 1
            _apply(book, kind, size, price, direction)
            # A level row changes nothing above the level that it mends, so the search goes on from there.
            while at < width and book[at + 1] == books[event, at + 1]:
                if book[at] != books[event, at] and book[at + 1] != 0:
                    break
                at += 2
            if at == width:
                break
            kind, direction = LEVEL, 1 if at & 2 else -1
            price, size = books[event, at], books[event, at + 1]
            if book[at + 1] != 0 and (size == 0 or (book[at] > price if at & 2 else book[at] < price)):
                price, size = book[at], 0
            elif at >= 4 and (price >= book[at - 4] if at & 2 else price <= book[at - 4]):
                return event, -1
    return len(messages), written
