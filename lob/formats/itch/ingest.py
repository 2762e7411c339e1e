"""Store an ITCH day file: the parser runs ahead while other threads rebuild and write each symbol's book."""

import datetime as dt
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.parallel import cores
from lob.base.sources import Source
from lob.day import CROSS, DAY, HALTED, QUOTING, SECOND, TRADING, Spans
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.order_book import MessageBook, describe_missing_orders
from lob.formats.itch import decoding
from lob.formats.itch.decoding import MessageBatch
from lob.formats.itch.parser import ItchParser
from lob.formats.itch.recognition import (
    MARKET_CODES,
    SYMBOL_SUFFIXES,
    date_in,
    describe_lookalike,
    detect_framing,
    venue_in,
)
from lob.hours import (
    CLOSING_CROSS,
    LONGEST_SILENCE,
    OPEN,
    OPENING_CROSS,
    TradableHours,
    extended_hours,
    format_hours,
    merge_spans,
    regular_close,
)
from lob.instrument import NASDAQ, listed_stock
from lob.spellings import format_clock
from lob.store.catalog import list_symbols
from lob.store.rows import KIND, ORDER_ID
from lob.store.writer import DayWriter

_MESSAGES_AT_ONCE = 1 << 16
_MOST_THREADS = 4  # beyond this, the one parser cannot keep them busy
_PARSING_SHARE = 0.95  # of the progress; the rest is closing the files

# The type of a trading action message, and two of its states.
_TRADING_ACTION, _TRADES, _QUOTES = b"HTQ"

_WARNINGS = {
    "unknown_orders": "messages about orders that the file never added were left out",
    "contradictions": "messages add a live or empty order, or remove more shares than there are",
    "unknown_types": "messages of unknown types were skipped",
    "overlong_messages": "messages are longer than their type, and their extra bytes were skipped",
    "late_messages": "messages were stamped just before their symbol's last one, and were given its time",
    "broken_trades": "trades were later broken, and stay in the data as they were first reported",
}


@dataclass
class _TradingStatus:
    """When one symbol trades: its halts, pauses and auctions. Times are ns after midnight.

    It trades while neither a trading action nor an operational halt of its market stops it.
    """

    opening_cross: int = 0
    closing_cross: int = DAY
    first_release: int | None = None
    _action: int = TRADING
    _market_halted: bool = False
    _changes: list[tuple[int, int]] = field(default_factory=lambda: [(0, TRADING)])

    def announce(self, time: int, message_type: int, state: int) -> int | None:
        """Take an H or h message. Returns LOBSTER's code if the symbol's status has changed.

        A state that we do not know counts as halted.
        """
        if message_type == _TRADING_ACTION:
            self._action = TRADING if state == _TRADES else QUOTING if state == _QUOTES else HALTED
            if state == _TRADES and self.first_release is None:
                self.first_release = time
        else:
            self._market_halted = state != _TRADES
        code = HALTED if self._market_halted else self._action
        if code == self._changes[-1][1]:
            return None
        self._changes.append((time, code))
        return code

    def halts(self, needs_release: bool) -> Spans:
        """With `needs_release`, the symbol is halted until a trading action first says otherwise."""
        ends = [time for time, _ in self._changes[1:]] + [DAY]
        spans = [
            (time, end) for (time, code), end in zip(self._changes, ends, strict=True) if code != TRADING
        ]
        if needs_release:
            spans.insert(0, (0, DAY if self.first_release is None else self.first_release))
        return merge_spans(spans)


@dataclass
class _SymbolDay:
    """One symbol's book, which writes to the store as it goes."""

    book: MessageBook
    writer: DayWriter
    status: _TradingStatus = field(default_factory=_TradingStatus)

    def extend(self, messages: Ints, rows: Ints) -> None:
        for start in range(0, len(rows), _MESSAGES_AT_ONCE):
            own = messages.take(rows[start : start + _MESSAGES_AT_ONCE], axis=0, mode="clip")
            self.writer.append_rows(self.book.apply(own))


class _SymbolDays:
    """Every symbol that the file has had messages for so far, by its stock locate."""

    def __init__(self, parser: ItchParser, intake: Intake, date: dt.date, venue: str) -> None:
        self._parser, self._intake, self._date = parser, intake, date
        self._market, self._suffix = MARKET_CODES[venue], SYMBOL_SUFFIXES[venue]
        self.by_locate: dict[int, _SymbolDay] = {}
        self._symbols: set[str] = set()

    def split(self, batch: MessageBatch) -> list[tuple[_SymbolDay, Ints]]:
        """Each symbol in the batch, with the numbers of its rows in order."""
        redundant = self._note_status(batch)
        order = np.argsort(batch.locates, kind="stable")
        if redundant:
            order = order[~np.isin(order, redundant)]
        if not len(order):
            return []
        locates = batch.locates[order]
        edges = [0, *(np.flatnonzero(locates[1:] != locates[:-1]) + 1).tolist(), len(order)]
        return [(self._day_of(int(locates[start])), order[start:end]) for start, end in pairwise(edges)]

    def _note_status(self, batch: MessageBatch) -> list[int]:
        """Rewrite raw halt rows as LOBSTER's. Returns the rows of those that change nothing."""
        redundant = []
        for row in np.flatnonzero(batch.messages[:, KIND] >= CROSS).tolist():
            status = self._day_of(int(batch.locates[row])).status
            time, kind, which, state, market, _ = batch.messages[row].tolist()
            if kind == CROSS:
                if which == OPENING_CROSS:
                    status.opening_cross = time
                elif which == CLOSING_CROSS:
                    status.closing_cross = time
            elif market in (0, self._market) and (code := status.announce(time, which, state)) is not None:
                batch.messages[row, ORDER_ID:] = 0, 0, code, -1
            else:
                redundant.append(row)
        return redundant

    def _day_of(self, locate: int) -> _SymbolDay:
        if locate not in self.by_locate:
            symbol = self._parser.symbol(locate)
            if not symbol:
                raise self._parser.damage(f"stock locate {locate} has no readable symbol")
            if symbol in self._symbols:
                raise self._parser.damage(f"{symbol} has two stock locates")
            self._symbols.add(symbol)
            levels = self._intake.levels or DEFAULT_LEVELS
            writer = self._intake.writer(symbol + self._suffix, self._date, levels)
            self.by_locate[locate] = _SymbolDay(MessageBook(levels), writer)
        return self.by_locate[locate]


def ingest_itch(source: Source, intake: Intake) -> None:
    head = source.head()
    lookalike, framing = describe_lookalike(head), detect_framing(head)
    if lookalike or framing is None:
        raise InputError(f"{source.name} is {lookalike or 'not ITCH 5.0. Check the file.'}")
    venue = venue_in(source.filename)
    if venue != "Nasdaq":
        intake.warn(
            f"{source.name} holds the books of {venue}, not of Nasdaq's main market, so they are stored "
            f"as SYMBOL{SYMBOL_SUFFIXES[venue]}."
        )
    _store_day(source, framing, _choose_date(source, intake), venue, intake)


def _choose_date(source: Source, intake: Intake) -> dt.date:
    named = date_in(source.filename)
    if named and intake.date and named != intake.date:
        raise InputError(
            f"{source.name} is named for {named}, but the date given is {intake.date}. "
            "Leave the date out, or rename the file."
        )
    if date := intake.date or named:
        return date
    raise InputError(
        f"ITCH messages hold no date, and the name {source.name} does not give one. Give it with "
        "--date YYYY-MM-DD, or name the file like 12302019.NASDAQ_ITCH50.gz."
    )


def _store_day(source: Source, framing: int, date: dt.date, venue: str, intake: Intake) -> None:
    at_venue = SYMBOL_SUFFIXES[venue] or f"@{NASDAQ}"
    parser = ItchParser(
        source, framing, intake.symbols and frozenset(name.removesuffix(at_venue) for name in intake.symbols)
    )
    days = _SymbolDays(parser, intake, date, venue)
    threads = min(cores(), _MOST_THREADS)
    pool = ThreadPoolExecutor(threads)
    try:
        running: list[Future[None]] = []
        with closing(parser.batches(lambda done: intake.progress(_PARSING_SHARE * done))) as batches:
            for batch in batches:
                parts = days.split(batch)
                for future in running:
                    future.result()
                turns = min(4 * threads, len(parts))
                running = [pool.submit(_extend, batch.messages, parts[turn::turns]) for turn in range(turns)]
        for future in running:
            future.result()
        _finish(source.name, parser, list(days.by_locate.values()), date, intake, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _extend(messages: Ints, parts: Sequence[tuple[_SymbolDay, Ints]]) -> None:
    for day, rows in parts:
        day.extend(messages, rows)


def _finish(
    name: str,
    parser: ItchParser,
    days: list[_SymbolDay],
    date: dt.date,
    intake: Intake,
    pool: ThreadPoolExecutor,
) -> None:
    named = np.flatnonzero(parser.states != decoding.UNNAMED).tolist()
    intake.saw(filter(None, map(parser.symbol, named)))
    first, last = _first_time(name, parser, days, intake), int(parser.tally[decoding.LAST])
    open, close = _covered_hours(name, parser, first, date, intake)
    # Before the open, the feed releases every symbol that may trade. An excerpt may lack that run.
    has_releases = 0 <= parser.tally[decoding.FIRST_RELEASE] < open

    def finish(day: _SymbolDay) -> None:
        status = day.status
        start = max(open, status.opening_cross)
        end = max(start, min(close, status.closing_cross))
        held_back = has_releases and (status.first_release is None or status.first_release > open)
        halts, extended = status.halts(needs_release=held_back), extended_hours(date, start, end, first, last)
        hours = TradableHours(start, end, halts, extended=extended)
        day.writer.finish(hours, listed_stock(day.writer.symbol))

    for number, _ in enumerate(pool.map(finish, days), 1):
        intake.progress(_PARSING_SHARE + (1 - _PARSING_SHARE) * number / len(days))
    if not (intake.drafts or (intake.symbols and intake.seen)):
        raise InputError(
            f"{name} holds no orders or trades (messages read: {parser.tally[decoding.MESSAGES]:,}). "
            "Check that it is a whole ITCH 5.0 day."
        )
    _report(name, parser, days, intake)


def _first_time(name: str, parser: ItchParser, days: list[_SymbolDay], intake: Intake) -> int:
    """When the file's books begin. A cut may keep the day's opening messages, and orders only from later."""
    first, first_order = (int(parser.tally[entry]) for entry in (decoding.FIRST, decoding.FIRST_ORDER))
    open = parser.system_event("Q") or OPEN
    is_cut = parser.system_event("C") is None or any(day.book.unknown_orders for day in days)
    if is_cut and first_order > max(first, open) + LONGEST_SILENCE:
        first = first_order
    elif first <= open or parser.system_event("O") is not None:
        return first
    intake.warn(
        f"{name} is incomplete: it starts after the open, at {format_clock(first // SECOND)}. "
        + describe_missing_orders(0)
    )
    return first


def _covered_hours(
    name: str, parser: ItchParser, first: int, date: dt.date, intake: Intake
) -> tuple[int, int]:
    """The market's open and close, cut to what an excerpt covers."""
    last = int(parser.tally[decoding.LAST])
    open = max(parser.system_event("Q") or OPEN, first)
    close = min(parser.system_event("M") or regular_close(date), last)
    if parser.system_event("C") is None:
        covered = f"only {format_hours(open, close)} counts" if open < close else "none of it counts"
        intake.warn(
            f"{name} is incomplete: it ends at {format_clock(last // SECOND)} without the closing event, "
            f"and {covered} as continuous trading. If it is not meant as an excerpt, download it again."
        )
    return open, close


def _report(name: str, parser: ItchParser, days: list[_SymbolDay], intake: Intake) -> None:
    books = [day.book for day in days]
    never_added = parser.stocks[
        parser.states == decoding.KEPT if intake.symbols else slice(None), decoding.UNKNOWN_ORDERS
    ]
    counts = {
        "messages": parser.tally[decoding.MESSAGES],
        "unknown_orders": sum(book.unknown_orders for book in books) + never_added.sum(),
        "crossed_states": sum(book.crossed_states for book in books),
        "contradictions": sum(book.contradictions for book in books),
        "unknown_types": parser.tally[decoding.UNKNOWN_TYPES],
        "overlong_messages": parser.tally[decoding.OVERLONG],
        "late_messages": parser.tally[decoding.LATE],
        "broken_trades": parser.tally[decoding.BROKEN_TRADES],
    }
    for key, count in counts.items():
        if count:
            intake.count(key, count)
            if key in _WARNINGS:
                intake.warn(f"{name}: {_WARNINGS[key]} ({count:,}).")
    if tests := list(map(parser.symbol, np.flatnonzero(parser.states == decoding.TEST_SYMBOL).tolist())):
        intake.warn(f"{name}: test symbols are stored only if asked for by name ({list_symbols(tests, '')}).")
