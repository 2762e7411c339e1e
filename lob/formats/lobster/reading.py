"""Read LOBSTER files a block at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import Events
from lob.formats.common.checks import check_order
from lob.formats.lobster.agreement import Agreement
from lob.formats.lobster.table import LobsterFile, ParsedRows


def as_events(messages: Ints, books: Ints) -> Events:
    """From 6 × events and events × (4 × levels)."""
    time, kind, order_id, size, price, direction = messages
    return Events(time, kind, order_id, size, price, direction, books.reshape(len(time), -1, 4))


def rows_of(table: LobsterFile) -> Iterator[ParsedRows]:
    while block := table.lines.next_block():
        if len((rows := table.parse(block)).values):
            yield rows


def messages_of(table: LobsterFile) -> Iterator[Ints]:
    before = 0
    for rows in rows_of(table):
        check_order(rows.values[:, 0], before, rows.where)
        before = rows.values[-1, 0]
        yield rows.values


def chunks_of(
    message: LobsterFile, orderbook: LobsterFile, warn: Callable[[str], None]
) -> Iterator[tuple[Events, int]]:
    """The pair's events a block at a time, each with its number of crossed books."""
    messages, books = messages_of(message), rows_of(orderbook)
    waiting, count = np.empty((0, 6), np.int64), 0
    agreement = Agreement(message.name, orderbook.name)
    for rows in books:
        wanted = len(rows.values)
        while len(waiting) < wanted:
            if (more := next(messages, None)) is None:
                total = count + wanted + sum(len(rest.values) for rest in books)
                raise unequal_rows(message, count + len(waiting), orderbook, total)
            waiting = np.concatenate([waiting, more])
        events = as_events(np.ascontiguousarray(waiting[:wanted].T), rows.values)
        agreement.watch(events)
        yield events, rows.crossed
        waiting, count = waiting[wanted:], count + wanted
    if left := len(waiting) + sum(map(len, messages)):
        raise unequal_rows(message, count + left, orderbook, count)
    agreement.conclude(orderbook.lines.ends_in_newline, warn)


def unequal_rows(message: LobsterFile, messages: int, orderbook: LobsterFile, books: int) -> InputError:
    return InputError(
        f"{message.name} has {messages:,} rows, but {orderbook.name} has {books:,}. A pair has one book for "
        "each message, so one file is cut short or from another download. Get both again."
    )
