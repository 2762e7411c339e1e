"""Store a LOBSTER pair, or a level-0 message file."""

import dataclasses
import datetime as dt

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.day import DAY
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.lobster.export import read_hours_note
from lob.formats.lobster.pairs import PATTERN, Pair
from lob.formats.lobster.reading import LobsterFile, check_resolution, chunks_of, messages_of
from lob.hours import StockHours, format_hours
from lob.instrument import listed_stock
from lob.store.writer import DayWriter


def ingest_pair(pair: Pair, intake: Intake) -> None:
    symbol, date = _identify(pair, intake)
    intake.saw([symbol])
    if intake.symbols and symbol not in intake.symbols:
        return
    hours = StockHours(date, pair.name.start, pair.name.end)
    if pair.orderbook is None:
        writer = _write_messages(pair.message, symbol, hours, intake)
    else:
        writer = _write_pair(pair, pair.orderbook, symbol, hours, intake)
    if hours.first is not None and (hours.last < pair.name.start or hours.first > pair.name.end):
        intake.warn(
            f"{pair.message.name} is named for {format_hours(pair.name.start, pair.name.end)}, which holds "
            f"none of its events ({format_hours(hours.first, hours.last)}). The name's hours were ignored: "
            "check that the times are New York's."
        )
        hours.start, hours.end = 0, DAY
    noted = read_hours_note(pair.hours, symbol, hours) if pair.hours else None
    tradable, instrument = noted or (hours.tradable(), listed_stock(symbol))
    writer.finish(tradable, instrument)


def _identify(pair: Pair, intake: Intake) -> tuple[str, dt.date]:
    symbol, date = pair.name.symbol, pair.name.date or intake.date
    if symbol is None and intake.symbols and len(intake.symbols) == 1:
        (symbol,) = intake.symbols
    if symbol is None or date is None:
        lacking = {"symbol": "one symbol with --symbols"} if symbol is None else {}
        lacking |= {"date": "--date"} if date is None else {}
        raise InputError(
            f"The name {pair.message.name} does not give its {' and '.join(lacking)}. Name the files like "
            f"{PATTERN}, or give {' and '.join(lacking.values())}."
        )
    if intake.date and date != intake.date:
        raise InputError(
            f"{pair.message.name} is named for {date}, but the date given is {intake.date}. "
            "Leave the date out, or rename the files."
        )
    return symbol, date


def _write_pair(pair: Pair, orderbook: Source, symbol: str, hours: StockHours, intake: Intake) -> DayWriter:
    with pair.message.open() as message_stream, orderbook.open() as book_stream:
        messages = LobsterFile(pair.message.name, message_stream, is_message=True)
        books = LobsterFile(orderbook.name, book_stream, is_message=False)
        held = books.columns // 4
        if pair.name.levels not in (None, held):
            intake.warn(f"{orderbook.name} is named for {pair.name.levels} levels, but has {held}.")
        writer = intake.writer(symbol, hours.date, intake.levels_to_keep(orderbook.name, held))
        for events, crossed in chunks_of(messages, books, intake.warn):
            hours.watch(events.time, events.kind, events.order_id, events.price)
            writer.append(dataclasses.replace(events, book=events.book[:, : writer.levels]))
            intake.count("crossed_states", crossed)
            intake.progress(book_stream.done)
    return writer


def _write_messages(source: Source, symbol: str, hours: StockHours, intake: Intake) -> DayWriter:
    """A level-0 file has every order, so the book can be rebuilt from empty."""
    from lob.formats.common.order_book import MessageBook, describe_missing_orders

    levels = intake.levels or DEFAULT_LEVELS
    builder = MessageBook(levels)
    writer = intake.writer(symbol, hours.date, levels)
    with source.open() as stream:
        for number, messages in enumerate(messages_of(LobsterFile(source.name, stream, is_message=True))):
            if number == 0:
                check_resolution(messages[:, 0], source.name, intake.warn)
            hours.watch(*messages.T[[0, 1, 2, 4]])
            writer.append_rows(builder.apply(messages))
            intake.progress(stream.done)
    intake.counts.update(builder.integrity)
    if builder.unknown_orders:
        intake.warn(
            f"{source.name}: {describe_missing_orders(builder.unknown_orders)} Use a file that starts at "
            "04:00, or a pair with an orderbook file."
        )
    return writer
