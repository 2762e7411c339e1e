"""How the built-in strategies that rest choose a price and a size, after they have chosen what to take."""

from typing import NamedTuple

from lob.base.arrays import Floats
from lob.base.jit import inline_kernel
from lob.base.lanes import Lanes, floor, load, nearest, where
from policy.replay.accounting import LOT_SLACK
from policy.replay.offers import (
    AT_BEST,
    BETTER,
    CHOICE_COLUMNS,
    CHOICES,
    FIRST_CHOICE,
    INSIDE,
    KEY,
    MID_KEY,
    SCALE,
    SHOWN,
)
from policy.replay.rules import HYBRID, POST, RESERVATION_NUMBERS
from policy.replay.signals import HALF_SPREAD, IMBALANCE, VOLUME

HYBRID_NUMBERS = (
    *(
        "adverse_inside",
        "adverse_at_best",
        "adverse_behind",
        "adverse_per_half_spread",
        "adverse_per_imbalance",
    ),
    *("rest_slope", "flow", "flow_per_volume", "most_rested"),
)
_ADVERSE = RESERVATION_NUMBERS
_PER_HALF_SPREAD, _PER_IMBALANCE, _SLOPE, _FLOW, _PER_VOLUME, _MOST = range(
    _ADVERSE + CHOICES, _ADVERSE + len(HYBRID_NUMBERS)
)


class Own(NamedTuple):
    """Our resting order. It keeps its place if its key stays and its lots do not grow."""

    key: Lanes
    lots: Lanes
    ahead: Lanes


@inline_kernel
def choose_rest(
    rule: int,
    numbers: Floats,
    first: int,
    left: Lanes,
    keeping: Lanes,
    own: Own,
    offers: Floats,
    signals: Floats,
    row: int,
) -> tuple[Lanes, Lanes]:
    """The key and the lots to have resting, out of those `left`. `keeping` is the limit from `choose`."""
    if rule == HYBRID:
        return _best_offer(numbers, first, left, keeping, own, offers, signals, row)
    best = offers[row, FIRST_CHOICE + AT_BEST * CHOICE_COLUMNS + KEY] + 0.0 * left
    if rule == POST:
        lots = min(max(nearest(left - load(numbers, first + 1)), 0.0), left)
        kept = lots_at(own, best)
        return best, where(kept - load(numbers, first + 2) * lots, min(kept, lots), lots)
    return where(own.lots, own.key, best), left


@inline_kernel
def lots_at(own: Own, key: Lanes) -> Lanes:
    """The lots that we have resting at `key`."""
    return where(max(own.key - key, key - own.key), 0.0, own.lots)


@inline_kernel
def _best_offer(
    numbers: Floats,
    first: int,
    left: Lanes,
    keeping: Lanes,
    own: Own,
    offers: Floats,
    signals: Floats,
    row: int,
) -> tuple[Lanes, Lanes]:
    """The choice with the greatest expected gain, among new orders and the one that we have.

    The first lot filled gains `margin`: what keeping it would concede, plus the price's distance from the
    mid, less the adverse move that comes with a fill. Each further lot gains `slope` less.
    """
    slope, most = load(numbers, first + _SLOPE), min(floor(load(numbers, first + _MOST) + 0.5), left)
    flow = load(numbers, first + _FLOW) + load(numbers, first + _PER_VOLUME) * signals[row, VOLUME]
    keeping -= load(numbers, first + _PER_HALF_SPREAD) * signals[row, HALF_SPREAD]
    keeping -= load(numbers, first + _PER_IMBALANCE) * signals[row, IMBALANCE]
    per_slope, per_key = 1.0 / slope, 1.0 / offers[row, SCALE]
    best_gain = best_lots = kept_lots = kept_margin = kept_queue = 0.0 * left
    best_key = own.key
    for choice in range(CHOICES):
        column = FIRST_CHOICE + choice * CHOICE_COLUMNS
        key, better = offers[row, column + KEY], offers[row, column + BETTER]
        if choice == INSIDE and key == offers[row, column + CHOICE_COLUMNS + KEY]:
            continue
        margin = keeping + (key - offers[row, MID_KEY]) * per_key - load(numbers, first + _ADVERSE + choice)
        lots = min(floor(max(margin, 0.0) * per_slope + LOT_SLACK), most)
        gain = _gain(lots, margin, slope, flow, better + offers[row, column + SHOWN] + 0.0 * left)
        wins = gain - best_gain
        best_key, best_lots, best_gain = (
            where(wins, key, best_key),
            where(wins, lots, best_lots),
            max(gain, best_gain),
        )
        here = lots_at(own, key + 0.0 * left)
        kept_lots, kept_margin = where(here, min(here, lots), kept_lots), where(here, margin, kept_margin)
        kept_queue = where(here, better + min(own.ahead, offers[row, column + SHOWN]), kept_queue)
    wins = _gain(kept_lots, kept_margin, slope, flow, kept_queue) - best_gain
    return where(wins, own.key, best_key), where(wins, kept_lots, best_lots)


@inline_kernel
def _gain(lots: Lanes, margin: Lanes, slope: Lanes, flow: Lanes, queue: Lanes) -> Lanes:
    """The expected gain, up to a factor, if the volume that comes exceeds z with odds (1 + z / flow)⁻²."""
    return lots * (margin - 0.5 * slope * lots) / ((flow + queue) * (flow + queue + lots))
