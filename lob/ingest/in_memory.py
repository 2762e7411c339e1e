"""Read a LOBSTER pair into memory, on every core."""

import os
import tempfile
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.lines import Block
from lob.base.parallel import cores
from lob.base.sources import Source
from lob.day import Events
from lob.formats.lobster.pairs import Pair
from lob.formats.lobster.reading import LobsterFile, PairCheck, ParsedRows, in_time_order, unequal_rows
from lob.ingest.discovery import discover
from lob.store.rows import as_events


def read_lobster(message_path: str | os.PathLike[str]) -> Events:
    """A whole LOBSTER pair in memory, without storing it.

    Args:
        message_path: Either file of the pair, or an archive that holds one pair.
    """
    with tempfile.TemporaryDirectory() as scratch:
        found = discover([Path(message_path)], Path(scratch))
        if found.failures:
            raise InputError(found.failures[0])
        pair = found.parts[0]
        if len(found.parts) > 1 or not isinstance(pair, Pair) or pair.orderbook is None:
            raise InputError(f"{message_path} is not one LOBSTER pair. Use Store.ingest for it.")
        return _read_pair(pair.message, pair.orderbook)


def _read_pair(message_source: Source, book_source: Source) -> Events:
    # Counting first lets each row be written once, to its final place.
    with message_source.open() as stream:
        lines = LobsterFile(message_source.name, stream, is_message=True).lines
        count = sum(block.lines for block in iter(lines.next_block, None))
    with message_source.open() as message_stream, book_source.open() as book_stream:
        message = LobsterFile(message_source.name, message_stream, is_message=True)
        orderbook = LobsterFile(book_source.name, book_stream, is_message=False)
        messages = _ParallelParser(message, np.empty((message.columns, count), np.int64).T)
        books = _ParallelParser(orderbook, np.empty((count, orderbook.columns), np.int64))
        with ThreadPoolExecutor(cores()) as pool:
            for worker in [pool.submit(file.work) for file in (messages, books) for _ in range(cores())]:
                worker.result()
    for _ in in_time_order(messages.pieces()):
        pass
    columns, book = np.ascontiguousarray(messages.gather().T), books.gather()
    if columns.shape[1] != len(book):
        raise unequal_rows(message, columns.shape[1], orderbook, len(book))
    events = as_events(columns, book)
    check = PairCheck(message.name, orderbook.name)
    check.watch(events)
    check.conclude(orderbook.lines.ends_in_newline, warnings.warn)
    return events


class _ParallelParser:
    """Threads take turns to read a block, and each parses its own while that is still in its cache."""

    def __init__(self, table: LobsterFile, values: Ints) -> None:
        self._table, self._values = table, values
        self._lock = threading.Lock()
        self._lines = 0
        self._pieces: dict[int, ParsedRows] = {}
        self._faults: dict[int, InputError] = {}

    def work(self) -> None:
        while not self._faults:
            start, block = self._take()
            if block is None:
                return
            place = self._values[start : start + block.lines]
            try:
                self._pieces[start] = self._table.parse(block, place if len(place) == block.lines else None)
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

    def pieces(self) -> list[ParsedRows]:
        """In the file's order. Raises the fault that comes first in it, whichever thread met it."""
        if self._faults:
            raise self._faults[min(self._faults)]
        return [rows for _, rows in sorted(self._pieces.items()) if len(rows.values)]

    def gather(self) -> Ints:
        pieces = [rows.values for rows in self.pieces()]
        if self._lines == len(self._values) == sum(map(len, pieces)):
            return self._values
        return np.concatenate(pieces)
