"""WIDTH floats that a kernel treats as one, so that one pass over a book serves WIDTH orders.

Inside kernels, +, −, ×, /, min, max and math.sqrt work on lanes and on floats, as the functions here do.
Each lane gets exactly the result that a lone float would, on any processor. Under an untested Numba, or
with NUMBA_DISABLE_JIT, there is one lane and it is a plain float.
"""

from typing import TYPE_CHECKING

import numpy as np

from lob.base.arrays import Floats
from lob.base.jit import USE_INTERNALS, inline_kernel

__all__ = [
    "WIDTH",
    "Lanes",
    "any_positive",
    "floor",
    "load",
    "nearest",
    "pick",
    "positive",
    "spread",
    "store",
    "where",
]

Lanes = float
"""To the type checker lanes are floats, since the same code runs on both."""

if USE_INTERNALS and not TYPE_CHECKING:
    from lob.base.vector_lanes import (
        WIDTH,
        any_positive,
        floor,
        load,
        nearest,
        pick,
        positive,
        spread,
        store,
        where,
    )
else:
    WIDTH = 1

    @inline_kernel
    def floor(value: Lanes) -> Lanes:
        return float(np.floor(value))

    @inline_kernel
    def nearest(value: Lanes) -> Lanes:
        return float(np.rint(value))

    @inline_kernel
    def spread(value: float) -> Lanes:
        """The same number in every lane."""
        return np.float64(value)

    @inline_kernel
    def any_positive(value: Lanes) -> bool:
        return value > 0

    @inline_kernel
    def positive(value: Lanes) -> Lanes:
        """1 where a lane is above 0, else 0."""
        return 1.0 if value > 0 else 0.0

    @inline_kernel
    def load(array: Floats, row: int) -> Lanes:
        """A row of an array that is WIDTH wide, or one float of a flat array. The row is not checked."""
        return np.float64(array.flat[row])

    @inline_kernel
    def store(array: Floats, row: int, value: Lanes) -> None:
        array.flat[row] = value

    @inline_kernel
    def where(test: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
        """`chosen` where `test` is above 0."""
        return chosen if test > 0 else otherwise

    @inline_kernel
    def pick(lanes: Lanes, lane: int) -> float:
        return lanes
