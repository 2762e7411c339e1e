"""Slice many different orders at once: evenly, or by the Almgren-Chriss schedule tuned for each."""

import numpy as np

from bookwalk.analysis.fitting import MarketFit
from lob.base.arrays import Floats, Ints
from policy.replay.sizing import risk_for

STEPS = 10
"""A replay makes up to this many decisions, at least a second apart, and a final trade."""

# The first is TWAP but for rounding, and the last trades all but a billionth at once.
_DECAYS = np.geomspace(1e-3, 21, 64)
_ORDERS_AT_ONCE = 500


def slices(lots: Floats, steps: Ints, decay: Floats | None = None) -> Floats:
    """Orders × (STEPS + 1) whole lots. The inventory is sinh(κ(n − t)) / sinh(κn) over n trades."""
    trades = steps[..., None] + 1
    to_come = np.maximum(trades - np.arange(STEPS + 2), 0)
    if decay is None:
        share = 1 - (trades - to_come) / trades
    else:
        share = np.sinh(decay[..., None] * to_come) / np.sinh(decay[..., None] * trades)
    return np.asarray(-np.diff(np.rint(lots[..., None] * share)))


def persistence(intervals: Floats, half_life: float) -> Floats:
    """The share of the depth we took that is still missing an interval later."""
    return 0.5 ** (intervals / half_life) if half_life else np.zeros_like(intervals)


def tuned_decays(
    fit: MarketFit, sign: int, lots: Floats, steps: Ints, intervals: Floats, size_step: float, urgency: float
) -> Floats:
    """For each order, the κ with the least mean neutral cost on the fit's books.

    With C(q) the mean cost of walking q, a slice x into a book that still lacks m costs C(m + x) − C(m) on
    average. One curve therefore prices every schedule of every order, with no replay.
    """
    best = np.empty(len(lots))
    unit_risks = np.array([0, *(risk_for(urgency, fit.deviation, 1, n, 1) for n in range(1, STEPS + 1))])
    for first in range(0, len(lots), _ORDERS_AT_ONCE):
        own = slice(first, first + _ORDERS_AT_ONCE)
        sizes = size_step * slices(lots[own, None], steps[own, None], _DECAYS[None])
        left = size_step * lots[own, None]
        risk = (unit_risks[steps[own]] * np.sqrt(intervals[own]))[:, None] / left
        lasting = persistence(intervals[own], fit.half_life)[:, None]
        missing, cost = np.zeros((2, *sizes.shape[:2]))
        for size in np.moveaxis(sizes, -1, 0):
            with_it, without = np.interp([missing + size, missing], fit.sizes, fit.costs[sign])
            left = left - size
            cost += with_it - without + risk * left**2
            missing = lasting * (missing + size)
        # Schedules that tie but for rounding go to the slowest.
        best[own] = _DECAYS[(cost <= cost.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)]
    return best
