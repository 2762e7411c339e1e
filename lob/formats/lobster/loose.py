"""The tolerant parser, for text that a spreadsheet or a data frame has been through. It also finds faults."""

from lob.base.arrays import Bytes, Ints
from lob.base.jit import inline_kernel, lean_kernel

FINE, NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE, WRONG_WIDTH, ROUNDED = range(6)

_LINE_FEED, _TAB, _RETURN, _SPACE, _QUOTE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _E = b'\n\t\r "+,-.0e'
_LARGEST = (1 << 63) - 1


@inline_kernel
def _is_padding(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _RETURN) | (byte == _TAB)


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
