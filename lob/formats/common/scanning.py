"""Read a number straight from a line's bytes, inside a kernel."""

import numpy as np

from lob.base.arrays import Bytes
from lob.base.jit import lean_kernel

_ZERO, _NINE, _POINT = b"09."
_MOST_DIGITS = 18
_POWERS = 10.0 ** np.arange(_MOST_DIGITS + 1)


@lean_kernel
def byte_at(text: Bytes, at: int) -> int:
    """An unsigned index spares the test for a negative one."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@lean_kernel
def scan_whole(text: Bytes, at: int) -> tuple[int, int]:
    """The digits at `at` as a number, or -1 if there are none or too many, and where they end."""
    start, value = at, 0
    while _ZERO <= byte_at(text, at) <= _NINE:
        value = 10 * value + byte_at(text, at) - _ZERO
        at += 1
    return value if 0 < at - start <= _MOST_DIGITS else -1, at


@lean_kernel
def scan_decimal(text: Bytes, at: int) -> tuple[float, int]:
    """As `scan_whole`, for a number such as 1.2140. Trailing zeros do not change the float."""
    start = at
    value, at = scan_whole(text, at)
    if value < 0 or byte_at(text, at) != _POINT:
        return float(value), at
    point, decimals, running = at, 0, value
    at += 1
    while _ZERO <= byte_at(text, at) <= _NINE:
        digit = byte_at(text, at) - _ZERO
        running = 10 * running + digit
        if digit:
            value, decimals = running, at - point
        at += 1
    if point - start + decimals > _MOST_DIGITS:
        return -1.0, at
    return value / _POWERS[decimals], at
