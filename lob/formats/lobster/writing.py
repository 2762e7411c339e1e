"""Write events as a LOBSTER pair."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.files import atomic_path
from lob.base.jit import lean_kernel
from lob.day import Events
from lob.formats.lobster.names import MESSAGE, ORDERBOOK, format_name
from lob.store.rows import COLUMNS

_LINE_FEED, _COMMA, _MINUS, _POINT, _ZERO = b"\n,-.0"
_WIDEST_CELL = 22
_CELLS_AT_ONCE = 1 << 18


def write_pair(
    chunks: Iterable[Events], folder: Path, symbol: str, date: dt.date, levels: int, start: int, end: int
) -> tuple[Path, Path]:
    """`start` and `end`, in ns after midnight, go in the names. Returns the message and orderbook files."""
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
            messages = np.stack([getattr(events, name) for name in COLUMNS], axis=1)
            books = events.book[:, :levels].reshape(len(events), 4 * levels)
            for file, values, decimals in ((message_file, messages, 9), (book_file, books, 0)):
                step = _CELLS_AT_ONCE // values.shape[1]
                for row in range(0, len(values), step):
                    piece = np.require(values[row : row + step], np.int64, ["C", "W"])
                    file.write(text[: _format(piece, decimals, text)].data)
    return message, orderbook


@lean_kernel
def _format(values: Ints, decimals: int, text: Bytes) -> int:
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
