"""What a policy may know of the recent past, second by second.

Saved policies hold a coefficient for each signal, so a definition must never change under its name.
"""

import math

import numpy as np

from lob.base.arrays import Floats
from lob.base.jit import lean_kernel
from lob.sampling import Flows
from lob.walker import FIRST_LEVEL, MID, QUEUE, direction, walk_one

LIQUIDITY_SIGNALS = ("half_spread", "half_spread_2min", "half_spread_10min", "thinness_2min")
"""Price differences. They say what trading is likely to cost at the next steps."""

PRICE_SIGNALS = (
    "imbalance",
    "tilt",
    "gap_tilt",
    "last_trade",
    "trade_sign_3s",
    "flow_20s",
    "quote_flow_20s",
    "move_10s",
    "move_1min",
)
"""Price differences, signed so that a sign of a rising price is positive for a seller."""

SIGNALS = (*LIQUIDITY_SIGNALS, *PRICE_SIGNALS, "volume")
"""The columns of a signal array. `volume` is the lots traded in the interval just past."""

OF_ONE_BOOK = ("half_spread", "imbalance", "tilt", "gap_tilt")
"""The signals that can be read without a history."""

HALF_SPREAD, IMBALANCE = SIGNALS.index("half_spread"), SIGNALS.index("imbalance")
FIRST_PRICE_SIGNAL = len(LIQUIDITY_SIGNALS)
VOLUME = len(SIGNALS) - 1


def read_signals(
    bids: Floats, asks: Floats, flows: Flows, side: str, interval: int, unit: float = 0.0
) -> Floats:
    """The signals at each row of two ladders of books one second apart. A row uses no later row.

    Price signals are sized by the last ten minutes' half-spread; `unit` stands in where there is no past.
    """
    signals = np.zeros((len(bids), len(SIGNALS)))
    bought, sold, quoted = (
        np.diff(total, prepend=total[:1]).astype(np.float64)
        for total in (flows.bought, flows.sold, flows.quoted)
    )
    _fill_signals(bids, asks, bought - sold, quoted, direction(side), float(unit), signals)
    signals[:, VOLUME] = flows.volume - flows.volume[np.maximum(np.arange(len(bids)) - interval, 0)]
    return signals


@lean_kernel
def _soft_clip(value: float, bound: float) -> float:
    """A soft clip to ±`bound`, so that one outlier cannot decide an order."""
    return value * bound / math.sqrt(value * value + bound * bound)


@lean_kernel
def _ewma_weight(half_life: float, seen: int) -> float:
    """The newest value's weight in an EWMA that starts as a plain mean."""
    return max(math.log(2) / half_life, 1 / seen)


@lean_kernel
def _fill_signals(
    bids: Floats, asks: Floats, flow: Floats, quoted: Floats, sign: int, given_unit: float, signals: Floats
) -> None:
    own = bids if sign > 0 else asks
    second_level = min(FIRST_LEVEL + 2, bids.shape[1] - 2)
    spread_fast = spread_slow = thinness = mid_fast = mid_slow = 0.0
    trade_price = trade_weight = trade_sign = recent_flow = recent_quotes = 0.0
    last_mid = last_half_spread = 0.0
    seen = 0
    for row in range(len(bids)):
        mid = bids[row, MID]
        if math.isnan(mid):
            continue
        seen += 1
        half_spread = bids[row, FIRST_LEVEL]
        queue = (bids[row, QUEUE] + asks[row, QUEUE]) / 2
        spread_fast += _ewma_weight(120.0, seen) * (half_spread - spread_fast)
        spread_slow += _ewma_weight(600.0, seen) * (half_spread - spread_slow)
        thinness += _ewma_weight(120.0, seen) * (walk_one(own, row, queue) / queue - half_spread - thinness)
        mid_fast += _ewma_weight(10.0, seen) * (mid - mid_fast)
        mid_slow += _ewma_weight(60.0, seen) * (mid - mid_slow)

        aggressor = 0.0 if seen == 1 or flow[row] == 0 else math.copysign(1.0, flow[row])
        trade_weight = 0.5 ** (1 / 3) * trade_weight + abs(aggressor)
        if aggressor != 0:
            trade_price += (last_mid + aggressor * last_half_spread - trade_price) / trade_weight
        trade_sign = 0.5 ** (1 / 3) * trade_sign + aggressor
        recent_flow = 0.5 ** (1 / 20) * recent_flow + flow[row]
        recent_quotes = 0.5 ** (1 / 20) * recent_quotes + quoted[row]
        last_mid, last_half_spread = mid, half_spread

        bid_size, ask_size = bids[row, FIRST_LEVEL + 1], asks[row, FIRST_LEVEL + 1]
        tilt = (walk_one(asks, row, 2 * queue) - walk_one(bids, row, 2 * queue)) / (4 * queue)
        unit = given_unit if given_unit > 0 else spread_slow
        signals[row, 0] = half_spread
        signals[row, 1] = spread_fast
        signals[row, 2] = spread_slow
        signals[row, 3] = thinness
        signals[row, 4] = sign * unit * (bid_size - ask_size) / (bid_size + ask_size)
        signals[row, 5] = sign * _soft_clip(tilt, 3 * unit)
        signals[row, 6] = sign * _soft_clip(asks[row, second_level] - bids[row, second_level], 3 * unit)
        signals[row, 7] = sign * _soft_clip(trade_price - mid, 3 * unit) if trade_price > 0 else 0.0
        signals[row, 8] = sign * unit * _soft_clip(trade_sign, 1.0)
        signals[row, 9] = sign * unit * _soft_clip(recent_flow / (4 * queue), 1.0)
        signals[row, 10] = sign * unit * _soft_clip(recent_quotes / (8 * queue), 1.0)
        signals[row, 11] = sign * _soft_clip(mid - mid_fast, 3 * unit)
        signals[row, 12] = sign * _soft_clip(mid - mid_slow, 10 * unit)
