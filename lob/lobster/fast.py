"""The parser for clean text. It finds separators 64 bytes at a time and converts digits eight at a time.

It gives up on anything unusual, and the tolerant parser then reads the block or names the fault.
"""

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.jit import kernel
from lob.day import SECOND
from lob.ingest.simd import MARGIN, count_bits, load_word, lowest_bit, match_bytes

_LINE_FEED, _RETURN, _MINUS, _POINT = b"\n\r-."
_ZEROS, _OVER_NINE, _HIGH_BITS = 0x3030303030303030, 0x7676767676767676, 0x8080808080808080 - (1 << 64)


def parse_clean(padded: Bytes, delimiter: int, is_message: bool, out: Ints) -> bool:
    """Fill `out`, which has a row for each line, or return False."""
    return (_parse_messages if is_message else _parse_books)(padded, delimiter, out)


@kernel
def _digits(word: int, count: int) -> int:
    """The number in a word's last `count` bytes, 1 to 8; negative if one of them is not a digit."""
    word = (word ^ _ZEROS) & (-1 << (64 - 8 * count))
    bad = ((word + _OVER_NINE) | word) & _HIGH_BITS
    word = (word * 2561 >> 8) & 0x00FF00FF00FF00FF
    word = (word * 6553601 >> 16) & 0x0000FFFF0000FFFF
    return -1 if bad else word * 42949672960001 >> 32


@kernel
def _long_digits(high: int, low: int, count: int) -> int:
    """As `_digits`, for the last `count` bytes of two words; negative unless that is 1 to 16."""
    if count < 1 or count > 16:
        return -1
    first, last = _digits(high, count - 8) if count > 8 else 0, _digits(low, min(count, 8))
    return -1 if first < 0 or last < 0 else first * 100_000_000 + last


@kernel
def _parse_books(padded: Bytes, delimiter: int, out: Ints) -> bool:
    rows, columns = out.shape
    row, column, start = 0, 0, MARGIN
    for base in range(MARGIN, len(padded) - MARGIN, 64):
        ends = match_bytes(padded, base, delimiter) | match_bytes(padded, base, _LINE_FEED)
        while ends:
            end = base + lowest_bit(ends)
            ends &= ends - 1
            value = _digits(load_word(padded, end - 8), end - start) if np.uint64(end - start - 1) < 8 else -1
            if value < 0:
                negative = padded[np.uint64(start)] == _MINUS
                last = end - (padded[np.uint64(end - 1)] == _RETURN)
                value = _long_digits(
                    load_word(padded, last - 16), load_word(padded, last - 8), last - start - negative
                )
                if value < 0:
                    return False
                value = -value if negative else value
            if row == rows:
                return False
            out[np.uint64(row), np.uint64(column)] = value
            start = end + 1
            column += 1
            if column == columns:
                # There are as many rows as line feeds, so if each row ends in one, none has one inside.
                if padded[np.uint64(end)] != _LINE_FEED:
                    return False
                row, column = row + 1, 0
    return row == rows


@kernel
def _parse_messages(padded: Bytes, delimiter: int, out: Ints) -> bool:
    start = MARGIN
    for row in range(len(out)):
        feeds = match_bytes(padded, start, _LINE_FEED)
        if feeds == 0:
            return False
        line = feeds ^ (feeds - 1)
        ends = (match_bytes(padded, start, delimiter) | feeds) & line
        if not 6 <= count_bits(ends) <= 7:
            return False
        base = start
        end = base + lowest_bit(ends)
        point = min(base + lowest_bit(match_bytes(padded, base, _POINT)), end)
        decimals = max(end - point - 1, 0)
        if not 1 <= point - base <= 8 or decimals > 9:
            return False
        seconds = _digits(load_word(padded, point - 8), point - base)
        fraction = (
            _long_digits(load_word(padded, end - 16), load_word(padded, end - 8), decimals) if decimals else 0
        )
        if seconds < 0 or fraction < 0:
            return False
        for _ in range(decimals, 9):
            fraction *= 10
        out[row, 0] = seconds * SECOND + fraction
        for column in range(1, 6):
            start = end + 1
            ends &= ends - 1
            end = base + lowest_bit(ends)
            negative = padded[np.uint64(start)] == _MINUS
            last = end - (padded[np.uint64(end - 1)] == _RETURN)
            value = _long_digits(
                load_word(padded, last - 16), load_word(padded, last - 8), last - start - negative
            )
            if value < 0:
                return False
            out[row, column] = -value if negative else value
        start = base + lowest_bit(feeds) + 1
    return True
