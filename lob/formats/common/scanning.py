"""Scan text inside a kernel: wide loads, bit counts, and numbers read straight from a line's bytes.

LLVM lowers the wide loads and bit counts to what the processor has. Under an untested Numba, or with
NUMBA_DISABLE_JIT, they are the plain loops below.
"""

from typing import TYPE_CHECKING

import numpy as np

from lob.base.arrays import Bytes
from lob.base.jit import USE_INTERNALS, lean_kernel

__all__ = [
    "byte_at",
    "count_bits",
    "load_word",
    "lowest_bit",
    "match_bytes",
    "scan_decimal",
    "scan_whole",
]

_ZERO, _NINE, _POINT = b"09."
_MOST_DIGITS = 18
_POWERS = 10.0 ** np.arange(_MOST_DIGITS + 1)


if USE_INTERNALS and not TYPE_CHECKING:
    from lob.formats.common.simd_intrinsics import count_bits, load_word, lowest_bit, match_bytes
else:

    @lean_kernel
    def load_word(text: Bytes, at: int) -> int:
        """The eight bytes from `at`, the first in the lowest bits."""
        word = np.int64(0)
        for offset in range(8):
            word |= np.int64(text[at + offset]) << 8 * offset
        return word  # type: ignore[return-value]

    @lean_kernel
    def match_bytes(text: Bytes, at: int, byte: int) -> int:
        """A bit for each of the 64 bytes from `at`, set where it equals `byte`."""
        bits = np.int64(0)
        for offset in range(64):
            bits |= np.int64(text[at + offset] == byte) << offset
        return bits  # type: ignore[return-value]

    @lean_kernel
    def count_bits(bits: int) -> int:
        count = 0
        for place in range(64):
            count += bits >> place & 1
        return count

    @lean_kernel
    def lowest_bit(bits: int) -> int:
        """The place of the lowest bit that is set, or 64."""
        place = 0
        while place < 64 and not bits >> place & 1:
            place += 1
        return place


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
