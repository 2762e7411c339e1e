"""What an order is judged by: the arrival mid, the market's VWAP over its horizon, or its last mid.

Each target has a way of trading that matches it for sure: all at once, along the volume, or all at the end.
Risk is charged on the distance from that. Costs are still counted from the arrival mid, so that no strategy
is rewarded for moving its own benchmark.
"""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import merged_kernel
from policy.spec import TARGETS

ARRIVAL, VWAP, CLOSE = map(TARGETS.index, ("arrival", "vwap", "close"))
NO_CURVE = np.empty(0)


@dataclass(frozen=True)
class VolumeProfile:
    """The forecast of the volume: the training data's `volumes` at these `seconds` of the day."""

    seconds: tuple[int, ...]
    volumes: tuple[float, ...]

    def at(self, seconds: Ints) -> Floats:
        """Interpolated, and never quite 0. Hours that it does not cover get the nearest that it does."""
        return np.asarray(np.interp(seconds, self.seconds, self.volumes) + (1e-9 * max(self.volumes) or 1.0))

    def curve(self, seconds: Ints) -> Floats:
        """The forecast volume before each of these rows, and after the last."""
        return np.append(0.0, np.cumsum(self.at(seconds)))


FLAT_PROFILE = VolumeProfile((0,), (1.0,))


@merged_kernel
def share_still_due(target: int, curve: Floats, start: int, step: int, steps: int) -> float:
    """The share of the order that a trader who matches the target holds after this step."""
    if target == VWAP:
        end = curve[start + steps + 1]
        return float((end - curve[start + step + 1]) / (end - curve[start]))
    return 1.0 if target == CLOSE and step < steps else 0.0
