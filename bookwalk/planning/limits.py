"""For an order that the data cannot price, find a smaller or a slower one that it can."""

import math
from collections.abc import Iterator

from bookwalk.planning.frontier import Point, Pricer
from bookwalk.studies.trust import MOST_BEYOND_DEPTH, MOST_PARTICIPATION, Trust
from policy.spec import MAX_STEPS, URGENCIES

# A learned policy may reach a little deeper than the schedule that a suggestion is checked with.
_DEPTH_MARGIN = 0.8
_ROUND_MINUTES = (1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 360, 480, 720)


def find_limits(pricer: Pricer, participation: float | None) -> tuple[Point, ...]:
    """The largest round sizes with rough and with good trust, then the shortest round horizon and the highest
    named urgency with any."""
    levels: tuple[Trust, ...] = ("rough", "good")
    sizes = {point.trust: point for level in levels if (point := _largest_size(pricer, participation, level))}
    return (*sizes.values(), *filter(None, [_shortest_horizon(pricer), _highest_urgency(pricer)]))


def _largest_size(pricer: Pricer, participation: float | None, level: Trust) -> Point | None:
    instrument = pricer.data.instrument
    lots = instrument.lots(pricer.data.order.shares)
    most = min(lots * MOST_PARTICIPATION[level] / participation if participation else lots, lots - 1)
    for each in _round_sizes(most):
        point = pricer.price("size", shares=instrument.size(each))
        if point is None or _within(point, level):
            return point
    return None


def _round_sizes(most: float) -> Iterator[int]:
    """Falling whole numbers with two significant digits."""
    while most >= 1:
        digit = 10 ** max(math.floor(math.log10(most)) - 1, 0)
        size = int(most // digit * digit)
        yield size
        most = 0.8 * size


def _shortest_horizon(pricer: Pricer) -> Point | None:
    order = pricer.data.order
    longest = max(end - start for period in pricer.data.periods for start, end in period.spans or [(0, 0)])
    counts = sorted({-(-60 * minutes // order.interval) for minutes in _ROUND_MINUTES})
    counts = [each for each in counts if order.steps < each <= min(MAX_STEPS, longest // order.interval)]
    pricer.prepare(counts)
    points = (pricer.price("horizon", steps=each) for each in counts)
    return next((point for point in points if point and _within(point, "rough")), None)


def _highest_urgency(pricer: Pricer) -> Point | None:
    """Haste alone can drive an order beyond the visible depth."""
    own = pricer.data.order.urgency
    lower = sorted((each for each in URGENCIES.values() if own is None or each < own), reverse=True)
    points = (pricer.price("urgency", urgency=urgency, risk=None) for urgency in lower)
    return next((point for point in points if point and _within(point, "rough")), None)


def _within(point: Point, level: Trust) -> bool:
    shallow = point.beyond_depth <= _DEPTH_MARGIN * MOST_BEYOND_DEPTH[level]
    return shallow and (point.participation or 0) <= MOST_PARTICIPATION[level]
