"""Write events as a LOBSTER pair, so that ingesting an exported day gives the same day."""

import datetime as dt
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.errors import InputError
from lob.base.files import atomic_path, write_text
from lob.base.jit import lean_kernel
from lob.base.sources import Source
from lob.day import DAY, PRICE_SCALE, Day, Events
from lob.formats.lobster.pairs import HOURS, MESSAGE, MILLISECOND, ORDERBOOK, format_name
from lob.hours import CLOSE, OPEN, StockHours, TradableHours
from lob.instrument import Instrument, listed_stock
from lob.store.rows import as_messages

_LINE_FEED, _COMMA, _MINUS, _POINT, _ZERO = b"\n,-.0"
_WIDEST_CELL = 22
_CELLS_AT_ONCE = 1 << 18

_NOTE_VERSION = 1
_NOTED_FIELDS = ("open", "close", "halts", "extended")


def export_day(day: Day, chunks: Iterable[Events], folder: Path) -> tuple[Path, Path]:
    """Where names and rows cannot say what is tradable, a small JSON note beside the pair says it."""
    if not day.instrument.is_us_stock or day.instrument.size_step != 1:
        raise InputError(
            f"A LOBSTER pair holds only a US stock in whole shares, which {day.symbol} is not. Write it "
            "as a table: give --every 1s, or call bookwalk.export_table."
        )
    if day.price_scale != PRICE_SCALE:
        raise InputError(
            f"{day.symbol} {day.date} has prices finer than $0.0001, which a LOBSTER file cannot hold. "
            "Read it from Python with Store.load."
        )
    start = OPEN if day.open == day.close else day.open // MILLISECOND * MILLISECOND
    end = CLOSE if day.open == day.close else -(-day.close // MILLISECOND) * MILLISECOND
    hours = StockHours(day.date, start, end)

    def watched() -> Iterator[Events]:
        for events in chunks:
            hours.watch(events.time, events.kind, events.order_id, events.price)
            yield events

    try:
        paths = write_pair(watched(), folder, day.symbol, day.date, day.levels, start, end)
        note = folder / format_name(day.symbol, day.date, start, end, HOURS, day.levels)
        implied, facts = hours.tradable(), {name: getattr(day, name) for name in _NOTED_FIELDS}
        same_hours = all(getattr(implied, name) == fact for name, fact in facts.items())
        if same_hours and day.instrument == listed_stock(day.symbol):
            note.unlink(missing_ok=True)
        else:
            facts["venue"] = day.instrument.venue
            events = {"first_event": hours.first, "last_event": hours.last}
            write_text(note, json.dumps({"format_version": _NOTE_VERSION, **facts, **events}) + "\n")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return paths


def read_hours_note(
    source: Source, symbol: str, hours: StockHours
) -> tuple[TradableHours, Instrument] | None:
    """What an export noted of its day, or None if the pair has since been cut."""
    text = source.head(1 << 20)
    try:
        note = json.loads(text)
        if note["format_version"] <= _NOTE_VERSION:
            if (note["first_event"], note["last_event"]) != (hours.first, hours.last):
                return None
            listed = [(note["open"], note["close"]), note.get("extended") or (0, 0), *note["halts"]]
            spans = [(int(start), int(end)) for start, end in listed]
            venue = note.get("venue", listed_stock(symbol).venue)
            if all(0 <= start <= end <= DAY for start, end in spans) and re.fullmatch(r"\w{0,20}", venue):
                extended = spans[1] if note.get("extended") else None
                return TradableHours(*spans[0], tuple(spans[2:]), extended=extended), Instrument(
                    symbol, venue
                )
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        pass
    raise InputError(
        f"{source.name} is damaged, or from a newer Bookwalk. Upgrade, export the day again, or remove it."
    )


def write_pair(
    chunks: Iterable[Events], folder: Path, symbol: str, date: dt.date, levels: int, start: int, end: int
) -> tuple[Path, Path]:
    """Returns the message and orderbook files. `start` and `end`, in ns after midnight, name them."""
    message = folder / format_name(symbol, date, start, end, MESSAGE, levels)
    orderbook = folder / format_name(symbol, date, start, end, ORDERBOOK, levels)
    text = np.empty(_CELLS_AT_ONCE * _WIDEST_CELL, np.uint8)
    with (
        atomic_path(message) as message_draft,
        atomic_path(orderbook) as book_draft,
        message_draft.open("wb") as message_file,
        book_draft.open("wb") as book_file,
    ):
        for events in chunks:
            messages = as_messages(events)
            books = events.book[:, :levels].reshape(len(events), 4 * levels)
            for file, values, decimals in ((message_file, messages, 9), (book_file, books, 0)):
                step = _CELLS_AT_ONCE // values.shape[1]
                for row in range(0, len(values), step):
                    piece = np.require(values[row : row + step], np.int64, ["C", "W"])
                    file.write(text[: _format_csv(piece, decimals, text)].data)
    return message, orderbook


@lean_kernel
def _format_csv(values: Ints, decimals: int, text: Bytes) -> int:
    """Write CSV and return its length. The first column has `decimals` places, less its trailing zeros."""
    at, ten = 0, np.uint64(10)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            if values[row, column] < 0:
                text[at] = _MINUS
                at += 1
            value, places = np.uint64(abs(values[row, column])), decimals if column == 0 else 0
            while places and value % ten == 0:
                value, places = value // ten, places - 1
            digits, bound = 1, ten
            while value >= bound:
                digits, bound = digits + 1, bound * ten
            length = max(digits, places + 1) + (places > 0)
            for back in range(length):
                if places and back == places:
                    text[at + length - 1 - back] = _POINT
                else:
                    text[at + length - 1 - back] = np.uint64(_ZERO) + value % ten
                    value //= ten
            text[at + length] = _COMMA
            at += length + 1
        text[at - 1] = _LINE_FEED
    return at
