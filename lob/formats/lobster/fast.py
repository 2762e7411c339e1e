"""The parser for clean text. It finds separators 64 bytes at a time and converts digits eight at a time.

It gives up on anything unusual, and the tolerant parser then reads the block or names the fault.
"""

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.jit import lean_kernel
from lob.day import SECOND
from lob.formats.common.simd import MARGIN, count_bits, load_word, lowest_bit, match_bytes

_LINE_FEED, _RETURN, _MINUS, _POINT = b"\n\r-."
_TILE, _STEPS = 4096, 13
_ZEROS, _OVER_NINE, _HIGH_BITS = 0x3030303030303030, 0x7676767676767676, 0x8080808080808080 - (1 << 64)


def parse_clean(padded: Bytes, delimiter: int, is_message: bool, out: Ints) -> bool:
    """Fill `out`, which has a row for each line, or return False."""
    if is_message:
        return _parse_messages(padded, delimiter, out)
    ends, words = np.empty((2, _TILE + _STEPS + 1), np.int64)
    return _parse_books(padded, delimiter, out.shape[1], out.reshape(-1), ends, words)


@lean_kernel
def _digits(word: int, count: int) -> int:
    """The number in a word's last `count` bytes, 1 to 8; negative if one of them is not a digit."""
    word = (word ^ _ZEROS) & (-1 << (64 - 8 * count & 63))
    bad = ((word + _OVER_NINE) | word) & _HIGH_BITS
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    return -1 if bad else (word & 0xFFFF) * 10_000 + (word >> 32)


@lean_kernel
def _long_digits(high: int, low: int, count: int) -> int:
    """As `_digits`, for the last `count` bytes of two words; negative unless that is 1 to 16."""
    if count < 1 or count > 16:
        return -1
    first, last = _digits(high, count - 8) if count > 8 else 0, _digits(low, min(count, 8))
    return -1 if first < 0 or last < 0 else first * 100_000_000 + last


@lean_kernel
def _parse_books(padded: Bytes, delimiter: int, columns: int, out: Ints, ends: Ints, words: Ints) -> bool:
    """A tile at a time: note each field's end and last eight bytes, then convert them in one vector loop."""
    stop, filled, row_end = len(padded) - MARGIN, 0, columns - 1
    ends[0] = MARGIN - 1
    for tile in range(MARGIN, stop, _TILE):
        count = 0
        for base in range(tile, min(tile + _TILE, stop), 64):
            found = match_bytes(padded, base, delimiter) | match_bytes(padded, base, _LINE_FEED)
            slot, count = count, count + count_bits(found)
            while slot < count:
                # A fixed number of steps, some of them wasted, costs less than a mispredicted branch.
                for _ in range(_STEPS):
                    end = base + lowest_bit(found)
                    found &= found - 1
                    ends[np.uint64(slot + 1)], words[np.uint64(slot)] = end, load_word(padded, end - 8)
                    slot += 1
        if filled + count > len(out):
            return False
        unusual = 0
        for field in range(count):
            length = ends[np.uint64(field + 1)] - ends[field] - 1
            value = _digits(words[field], length) | (length - 1 | 8 - length) >> 63
            out[np.uint64(filled + field)] = value
            unusual |= value
        for field in range(count if unusual < 0 else 0):
            if out[filled + field] < 0:
                start, end = ends[field] + 1, ends[field + 1]
                negative = padded[start] == _MINUS
                end -= padded[end - 1] == _RETURN
                value = _long_digits(
                    load_word(padded, end - 16), load_word(padded, end - 8), end - start - negative
                )
                if value < 0:
                    return False
                out[filled + field] = -value if negative else value
        # There are as many rows as line feeds, so if each row ends in one, none has one inside.
        while row_end < filled + count:
            if padded[ends[row_end - filled + 1]] != _LINE_FEED:
                return False
            row_end += columns
        filled, ends[0] = filled + count, ends[count]
    return filled == len(out)


@lean_kernel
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
