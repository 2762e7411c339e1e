"""Deal each batch of messages out to the symbols' books, which write to the store as they go."""

import datetime as dt
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lob.base.arrays import Ints
from lob.day import CROSS
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.order_book import MessageBook
from lob.formats.itch.decoding import MessageBatch
from lob.formats.itch.names import MARKET_CODES, SYMBOL_SUFFIXES
from lob.formats.itch.parser import Parser
from lob.formats.itch.status import Status
from lob.hours import CLOSING_CROSS, OPENING_CROSS
from lob.store.rows import KIND, ORDER_ID
from lob.store.writer import DayWriter

_MESSAGES_AT_ONCE = 1 << 16


@dataclass
class Listing:
    """One symbol's day in the making."""

    book: MessageBook
    writer: DayWriter
    status: Status = field(default_factory=Status)

    def extend(self, messages: Ints, rows: Ints) -> None:
        for start in range(0, len(rows), _MESSAGES_AT_ONCE):
            own = messages.take(rows[start : start + _MESSAGES_AT_ONCE], axis=0, mode="clip")
            self.writer.append_rows(self.book.apply(own))


class Listings:
    def __init__(self, parser: Parser, intake: Intake, date: dt.date, venue: str) -> None:
        self._parser, self._intake, self._date = parser, intake, date
        self._market, self._suffix = MARKET_CODES[venue], SYMBOL_SUFFIXES[venue]
        self.by_locate: dict[int, Listing] = {}
        self._symbols: set[str] = set()

    def deal(self, batch: MessageBatch) -> list[tuple[Listing, Ints]]:
        """Each symbol in the batch, with the numbers of its rows in order."""
        idle = self._note_status(batch)
        order = np.argsort(batch.locates, kind="stable")
        if idle:
            order = order[~np.isin(order, idle)]
        if not len(order):
            return []
        locates = batch.locates[order]
        edges = [0, *(np.flatnonzero(locates[1:] != locates[:-1]) + 1).tolist(), len(order)]
        return [(self._listing(int(locates[start])), order[start:end]) for start, end in pairwise(edges)]

    def _note_status(self, batch: MessageBatch) -> list[int]:
        """Rewrite raw halt rows as LOBSTER's. Returns the rows of those that change nothing."""
        idle = []
        for row in np.flatnonzero(batch.messages[:, KIND] >= CROSS).tolist():
            status = self._listing(int(batch.locates[row])).status
            time, kind, which, state, market, _ = batch.messages[row].tolist()
            if kind == CROSS:
                if which == OPENING_CROSS:
                    status.opening_cross = time
                elif which == CLOSING_CROSS:
                    status.closing_cross = time
            elif market in (0, self._market) and (code := status.announce(time, which, state)) is not None:
                batch.messages[row, ORDER_ID:] = 0, 0, code, -1
            else:
                idle.append(row)
        return idle

    def _listing(self, locate: int) -> Listing:
        if locate not in self.by_locate:
            symbol = self._parser.symbol(locate)
            if not symbol:
                raise self._parser.damage(f"stock locate {locate} has no readable symbol")
            if symbol in self._symbols:
                raise self._parser.damage(f"{symbol} has two stock locates")
            self._symbols.add(symbol)
            levels = self._intake.levels or DEFAULT_LEVELS
            writer = self._intake.writer(symbol + self._suffix, self._date, levels)
            self.by_locate[locate] = Listing(MessageBook(levels), writer)
        return self.by_locate[locate]
