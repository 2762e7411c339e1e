"""Parse LOBSTER's text: quickly where it is clean, and tolerantly where a spreadsheet has been at it.

`parse_clean` finds separators 64 bytes at a time and converts digits eight at a time. It gives up on anything
unusual, and `parse_loose` then reads the block or names the fault.
"""

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lines import MARGIN
from lob.day import SECOND
from lob.formats.common.scanning import count_bits, load_word, lowest_bit, match_bytes

# What `parse_loose` finds wrong with a row.
FINE, NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE, WRONG_WIDTH, ROUNDED = range(6)

_LINE_FEED, _TAB, _RETURN, _SPACE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _E = b'\n\t\r "+-.0e'
_LARGEST = (1 << 63) - 1
# Books are parsed in tiles of so many bytes, and their separators are noted so many at a time.
_TILE, _STEPS = 4096, 13
# Masks that work on all eight bytes of a word at once.
_ZEROS, _OVER_NINE, _HIGH_BITS = 0x3030303030303030, 0x7676767676767676, 0x8080808080808080 - (1 << 64)


def parse_clean(padded: Bytes, delimiter: int, is_message: bool, out: Ints) -> bool:
    """Fill `out`, which has a row for each line, or return False."""
    if is_message:
        return _parse_messages(padded, delimiter, out)
    ends, words = np.empty((2, _TILE + _STEPS + 1), np.int64)
    return _parse_books(padded, delimiter, out.shape[1], out.reshape(-1), ends, words)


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
def parse_loose(
    text: Bytes, delimiter: int, mark: int, skip: int, fields: int, timed: bool, out: Ints, lines: Ints
) -> tuple[int, int, int, int]:
    """Parse lines of `fields` fields into `out`, after `skip` leading ones; later fields are passed over.

    `text` ends in a line feed, and `out` has a row for each line. If `timed`, the first column is seconds and
    becomes nanoseconds. `lines` gets each row's line, from 0. Returns the rows parsed and, for the next
    row, a fault, its column (for WRONG_WIDTH, the number of fields) and where its text starts.
    """
    at, row, line = 0, 0, 0
    while at < len(text):
        field, filled, fault, fault_column, fault_start = 0, 0, FINE, 0, 0
        while True:
            start, quoted = at, False
            while text[at] != _LINE_FEED and (quoted or text[at] != delimiter):
                quoted ^= text[at] == _QUOTE
                at += 1
            end = at
            for _ in range(2):
                while start < end and _is_padding(text[start]):
                    start += 1
                while start < end and _is_padding(text[end - 1]):
                    end -= 1
                if end - start >= 2 and text[start] == _QUOTE and text[end - 1] == _QUOTE:
                    start, end = start + 1, end - 1
            column = field - skip
            if delimiter != _SPACE or start < end:
                field += 1
                filled = field if start < end else filled
                if 0 <= column < out.shape[1] and fault == FINE:
                    fault, fault_column, fault_start = NOT_A_NUMBER, column, start
                    if start < end:
                        decimals = 9 if timed and column == 0 else 0
                        out[row, column], fault = _number(text, start, end, decimals, mark)
            at += 1
            if text[at - 1] == _LINE_FEED:
                break
        if filled:
            lines[row] = line
            if filled > fields or field < skip + out.shape[1]:
                return row, WRONG_WIDTH, filled - skip, 0
            if fault != FINE:
                return row, fault, fault_column, fault_start
            row += 1
        line += 1
    return row, FINE, 0, 0


@lean_kernel
def _number(text: Bytes, start: int, end: int, decimals: int, mark: int) -> tuple[int, int]:
    """The field's value × 10^decimals, and a fault. Only a field with decimals may need rounding."""
    negative = text[start] == _MINUS
    at = start + 1 if negative or text[start] == _PLUS else start
    value, digits, point, power = 0, 0, -1, decimals
    while at < end:
        byte = int(text[at])
        if 0 <= byte - _ZERO <= 9:
            digits += 1
            if value <= (_LARGEST - (byte - _ZERO)) // 10:
                value = 10 * value + (byte - _ZERO)
                power -= point >= 0
            elif point < 0:
                return 0, TOO_LARGE
            elif byte != _ZERO and decimals == 0:
                return 0, NOT_WHOLE
        elif byte == mark and point < 0:
            point = at
        else:
            break
        at += 1
    if digits == 0:
        return 0, NOT_A_NUMBER
    if at < end:
        if text[at] | 32 != _E or at + 1 == end:
            return 0, NOT_A_NUMBER
        sign = -1 if text[at + 1] == _MINUS else 1
        at += 2 if sign < 0 or text[at + 1] == _PLUS else 1
        if not 0 < end - at <= 3:
            return 0, NOT_A_NUMBER
        exponent = 0
        for place in range(at, end):
            if not _ZERO <= text[place] <= _ZERO + 9:
                return 0, NOT_A_NUMBER
            exponent = 10 * exponent + (int(text[place]) - _ZERO)
        power += sign * exponent
        if power > decimals and point >= 0 and value != 0:
            return 0, ROUNDED  # Excel's 2.24E+06 has lost digits; R's 1e+05 is exact
    elif decimals == 0 and point >= 0 and end - point == 4 and digits <= 6 and value != 0:
        return 0, NOT_WHOLE  # 1.000 may be one or a thousand
    while power > 0:
        if value > _LARGEST // 10:
            return 0, TOO_LARGE
        value *= 10
        power -= 1
    while power < 0:
        if decimals == 0 and value % 10:
            return 0, NOT_WHOLE
        value = value // 10 + (1 if power == -1 and value % 10 >= 5 else 0)
        power += 1
    return -value if negative else value, FINE


@inline_kernel
def _is_padding(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _RETURN) | (byte == _TAB)
