"""Random numbers inside kernels, where each seed has a stream of its own.

NumPy's generators take microseconds to seed, longer than a whole trajectory takes, so the stream is
SplitMix64 and the normals come from a ziggurat.
"""

import math

import numpy as np

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel, kernel

LAYERS = 256
# Where the tail must begin for 256 layers of equal area to end exactly at the density's peak.
TAIL = 3.6541528853610088
STRIDE = 0x9E3779B97F4A7C15


def ziggurat_edges() -> Floats:
    """The half-width of each layer under exp(−x²/2), from the base, whose area includes the tail, to 0."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    edges = [area / height, TAIL]
    while len(edges) < LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


@inline_kernel
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline_kernel
def _share(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def fill_draws(seed: int, bounded: bool, edges: Floats, draws: Floats, lane: int) -> None:
    """Fill a column of `draws` with independent numbers of mean 0 and variance 1: normal, or uniform."""
    state = _mix(np.uint64(seed))
    stride = np.uint64(STRIDE)
    for row in range(len(draws)):
        while True:
            state += stride
            bits = _mix(state)
            x = 2 * _share(bits) - 1
            if bounded:
                x *= math.sqrt(3.0)
                break
            layer = bits & np.uint64(LAYERS - 1)
            outer, inner = edges[layer], edges[layer + np.uint64(1)]
            x *= outer
            if abs(x) < inner:
                break
            state += stride
            if layer == 0:
                while True:
                    beyond = -math.log(_share(_mix(state))) / TAIL
                    state += stride
                    if -2 * math.log(_share(_mix(state))) > beyond * beyond:
                        break
                    state += stride
                x = math.copysign(TAIL + beyond, x)
                break
            low, high = math.exp(-outer * outer / 2), math.exp(-inner * inner / 2)
            if low + _share(_mix(state)) * (high - low) < math.exp(-x * x / 2):
                break
        draws[row, lane] = x
