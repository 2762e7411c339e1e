"""Wide loads and bit counts for kernels that scan text.

LLVM lowers them to what the processor has. Under an untested Numba, or NUMBA_DISABLE_JIT, they are loops.
"""

from typing import TYPE_CHECKING

import numpy as np

from lob.base.arrays import Bytes
from lob.base.jit import USE_INTERNALS, lean_kernel

__all__ = ["MARGIN", "count_bits", "count_lines", "load_word", "lowest_bit", "match_bytes"]

# Zero bytes on both sides of a text, so that wide loads stay inside the array.
MARGIN = 64
_LINE_FEED = ord("\n")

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
def count_lines(padded: Bytes) -> int:
    lines = 0
    for at in range(MARGIN, len(padded) - MARGIN, 64):
        lines += count_bits(match_bytes(padded, at, _LINE_FEED))
    return lines
