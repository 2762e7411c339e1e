"""Store a day file: the parser runs ahead while other threads rebuild and write the books."""

import datetime as dt
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.parallel import cores
from lob.day import SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.order_book import missing_orders
from lob.formats.common.sources import Source
from lob.formats.itch import decoding
from lob.formats.itch.books import Listing, Listings
from lob.formats.itch.names import SYMBOL_SUFFIXES
from lob.formats.itch.parser import Parser
from lob.hours import LONGEST_SILENCE, OPEN, extended_hours, format_hours, regular_close
from lob.instrument import listed_stock
from lob.spellings import format_clock
from lob.store.catalog import list_symbols

_MOST_THREADS = 4  # beyond this, the one parser cannot keep them busy
_PARSED = 0.95  # of the progress; the rest is closing the files

_WARNINGS = {
    "unknown_orders": "messages about orders that the file never added were left out",
    "contradictions": "messages add a live or empty order, or remove more shares than there are",
    "unknown_types": "messages of unknown types were skipped",
    "overlong_messages": "messages are longer than their type, and their extra bytes were skipped",
    "late_messages": "messages were stamped just before their symbol's last one, and were given its time",
    "broken_trades": "trades were later broken, and stay in the data as they were first reported",
}


def store_day(source: Source, framing: int, date: dt.date, venue: str, intake: Intake) -> None:
    at_venue = SYMBOL_SUFFIXES[venue] or "@XNAS"
    parser = Parser(
        source, framing, intake.symbols and frozenset(name.removesuffix(at_venue) for name in intake.symbols)
    )
    listings = Listings(parser, intake, date, venue)
    threads = min(cores(), _MOST_THREADS)
    pool = ThreadPoolExecutor(threads)
    try:
        running: list[Future[None]] = []
        with closing(parser.batches(lambda done: intake.progress(_PARSED * done))) as batches:
            for batch in batches:
                shares = listings.deal(batch)
                for future in running:
                    future.result()
                turns = min(4 * threads, len(shares))
                running = [pool.submit(_extend, batch.messages, shares[turn::turns]) for turn in range(turns)]
        for future in running:
            future.result()
        _finish(source.name, parser, list(listings.by_locate.values()), date, intake, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _extend(messages: Ints, shares: Sequence[tuple[Listing, Ints]]) -> None:
    for listing, rows in shares:
        listing.extend(messages, rows)


def _finish(
    name: str,
    parser: Parser,
    listings: list[Listing],
    date: dt.date,
    intake: Intake,
    pool: ThreadPoolExecutor,
) -> None:
    named = np.flatnonzero(parser.states != decoding.UNNAMED).tolist()
    intake.saw(filter(None, map(parser.symbol, named)))
    first, last = _first_time(name, parser, listings, intake), int(parser.tally[decoding.LAST])
    open, close = _covered_hours(name, parser, first, date, intake)
    # Before the open, the feed releases every symbol that may trade. An excerpt may lack that run.
    has_releases = 0 <= parser.tally[decoding.FIRST_RELEASE] < open

    def finish(listing: Listing) -> None:
        status = listing.status
        start, end = max(open, status.opening_cross), min(close, status.closing_cross)
        held_back = has_releases and (status.first_release is None or status.first_release > open)
        listing.writer.finish(
            start,
            max(start, end),
            status.halts(needs_release=held_back),
            instrument=listed_stock(listing.writer.symbol),
            extended=extended_hours(date, start, max(start, end), first, last),
        )

    for number, _ in enumerate(pool.map(finish, listings), 1):
        intake.progress(_PARSED + (1 - _PARSED) * number / len(listings))
    if not (intake.drafts or (intake.symbols and intake.seen)):
        raise InputError(
            f"{name} holds no orders or trades (messages read: {parser.tally[decoding.MESSAGES]:,}). "
            "Check that it is a whole ITCH 5.0 day."
        )
    _report(name, parser, listings, intake)


def _first_time(name: str, parser: Parser, listings: list[Listing], intake: Intake) -> int:
    """When the file's books begin. A cut may keep the day's opening messages, and orders only from later."""
    first, first_order = (int(parser.tally[entry]) for entry in (decoding.FIRST, decoding.FIRST_ORDER))
    open = parser.system_event("Q") or OPEN
    is_cut = parser.system_event("C") is None or any(listing.book.unknown_orders for listing in listings)
    if is_cut and first_order > max(first, open) + LONGEST_SILENCE:
        first = first_order
    elif first <= open or parser.system_event("O") is not None:
        return first
    intake.warn(
        f"{name} is incomplete: it starts after the open, at {format_clock(first // SECOND)}. "
        + missing_orders(0)
    )
    return first


def _covered_hours(name: str, parser: Parser, first: int, date: dt.date, intake: Intake) -> tuple[int, int]:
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


def _report(name: str, parser: Parser, listings: list[Listing], intake: Intake) -> None:
    books = [listing.book for listing in listings]
    strays = parser.facts[parser.states == decoding.KEPT if intake.symbols else slice(None), decoding.STRAYS]
    counts = {
        "messages": parser.tally[decoding.MESSAGES],
        "unknown_orders": sum(book.unknown_orders for book in books) + strays.sum(),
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
