"""Read a LOBSTER pair: in chunks for the store, or whole on every core."""

import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.parallel import cores
from lob.day import Events
from lob.ingest.lines import Block
from lob.ingest.sources import Source
from lob.lobster.agreement import Agreement
from lob.lobster.checks import check_order
from lob.lobster.pairs import Pair
from lob.lobster.table import Rows, Table


def read_lobster(message_path: str | os.PathLike[str]) -> Events:
    """A whole pair in memory, from the path of either file or of an archive that holds one pair."""
    from lob.ingest.discovery import discover

    with tempfile.TemporaryDirectory() as scratch:
        found = discover([Path(message_path)], Path(scratch))
        if found.failures:
            raise InputError(found.failures[0])
        pair = found.parts[0]
        if len(found.parts) > 1 or not isinstance(pair, Pair) or pair.orderbook is None:
            raise InputError(f"{message_path} is not one LOBSTER pair. Use Store.ingest for it.")
        return _read_whole(pair.message, pair.orderbook)


def as_events(messages: Ints, books: Ints) -> Events:
    """From 6 × events and events × (4 × levels)."""
    time, kind, order_id, size, price, direction = messages
    return Events(time, kind, order_id, size, price, direction, books.reshape(len(time), -1, 4))


def rows_of(table: Table) -> Iterator[Rows]:
    while block := table.lines.next_block():
        if len((rows := table.parse(block)).values):
            yield rows


def messages_of(table: Table) -> Iterator[Ints]:
    before = 0
    for rows in rows_of(table):
        check_order(rows.values[:, 0], before, rows.where)
        before = rows.values[-1, 0]
        yield rows.values


def chunks_of(message: Table, orderbook: Table, warn: Callable[[str], None]) -> Iterator[tuple[Events, int]]:
    """The pair's events a block at a time, each with its number of crossed books."""
    messages, books = messages_of(message), rows_of(orderbook)
    waiting, count = np.empty((0, 6), np.int64), 0
    agreement = Agreement(message.name, orderbook.name)
    for rows in books:
        wanted = len(rows.values)
        while len(waiting) < wanted:
            if (more := next(messages, None)) is None:
                total = count + wanted + sum(len(rest.values) for rest in books)
                raise _unequal(message, count + len(waiting), orderbook, total)
            waiting = np.concatenate([waiting, more])
        events = as_events(np.ascontiguousarray(waiting[:wanted].T), rows.values)
        agreement.watch(events)
        yield events, rows.crossed
        waiting, count = waiting[wanted:], count + wanted
    if left := len(waiting) + sum(map(len, messages)):
        raise _unequal(message, count + left, orderbook, count)
    agreement.conclude(orderbook.lines.ends_in_newline, warn)


def _unequal(message: Table, messages: int, orderbook: Table, books: int) -> InputError:
    return InputError(
        f"{message.name} has {messages:,} rows, but {orderbook.name} has {books:,}. A pair has one book for "
        "each message, so one file is cut short or from another download. Get both again."
    )


def _read_whole(message_source: Source, book_source: Source) -> Events:
    with ExitStack() as stack:
        message = Table(message_source.name, stack.enter_context(message_source.open()), is_message=True)
        orderbook = Table(book_source.name, stack.enter_context(book_source.open()), is_message=False)
        pool = stack.enter_context(ThreadPoolExecutor(cores()))
        parsed = [
            rows for rows in pool.map(message.parse, iter(message.lines.next_block, None)) if len(rows.values)
        ]
        starts = np.cumsum([0, *(len(rows.values) for rows in parsed)])
        messages = np.empty((6, starts[-1]), np.int64)

        def place(number: int) -> None:
            rows, columns = parsed[number], messages[:, starts[number] : starts[number + 1]]
            columns[:] = rows.values.T
            check_order(columns[0], parsed[number - 1].values[-1, 0] if number else 0, rows.where)

        list(pool.map(place, range(len(parsed))))
        parsed.clear()
        books = _Books(orderbook, starts[-1])
        for worker in [pool.submit(books.work) for _ in range(cores())]:
            worker.result()
        values = books.gather()
    if len(values) != starts[-1]:
        raise _unequal(message, starts[-1], orderbook, len(values))
    events = as_events(messages, values)
    agreement = Agreement(message.name, orderbook.name)
    agreement.watch(events)
    agreement.conclude(orderbook.lines.ends_in_newline, warnings.warn)
    return events


class _Books:
    """Threads take turns to read a block, and each parses its own while that is still in its cache."""

    def __init__(self, table: Table, expected: int) -> None:
        self._table, self._lock = table, threading.Lock()
        self._values = np.empty((expected, table.columns), np.int64)
        self._lines = 0
        self._pieces: dict[int, Ints] = {}
        self._faults: dict[int, InputError] = {}

    def work(self) -> None:
        while not self._faults:
            start, block = self._take()
            if block is None:
                return
            fits = start + block.lines <= len(self._values)
            try:
                rows = self._table.parse(block, self._values[start : start + block.lines] if fits else None)
                self._pieces[start] = rows.values
            except InputError as fault:
                self._faults[start] = fault

    def _take(self) -> tuple[int, Block | None]:
        with self._lock:
            start = self._lines
            try:
                block = self._table.lines.next_block()
            except InputError as fault:
                self._faults.setdefault(start, fault)
                return start, None
            self._lines += block.lines if block else 0
            return start, block

    def gather(self) -> Ints:
        if self._faults:
            raise self._faults[min(self._faults)]
        if self._lines == len(self._values) == sum(map(len, self._pieces.values())):
            return self._values
        return np.concatenate([self._pieces[start] for start in sorted(self._pieces)])
