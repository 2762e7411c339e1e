"""SplitMix64, for random numbers inside kernels: quick to seed, and the same stream under any NumPy.

A stream is a 64-bit counter. Each draw adds STRIDE to it, and mixes the sum.
"""

import numpy as np

from lob.base.jit import inline_kernel

STRIDE = 0x9E3779B97F4A7C15


@inline_kernel
def mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline_kernel
def as_uniform(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52
