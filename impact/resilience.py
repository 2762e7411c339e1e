"""How fast the cost of trading recovers after market orders take depth from the book.

A local projection: the walked cost of a round trip h seconds later is regressed on the shares executed in
one second, holding fixed the cost and the volume before that second. The coefficients, against h, are the
book's response, and the half-life is that of the exponential closest to it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import SampleColumns, critical_value
from impact.liquidity import near_depths
from lob.base.arrays import Bools, Floats, Ints
from lob.walker import FIRST_LEVEL, walk_all

HORIZONS = np.array([0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120])
CAUTIOUS_HALF_LIFE = 120.0
"""Seconds. Taken when the data cannot tell, since one that is too short flatters every strategy."""

_LOOKBACKS = (1, 5, 30, 120)
_REGRESSORS = 2 + 2 * len(_LOOKBACKS)
_BLOCK_SECONDS = 300
_FEWEST_BLOCKS = 5
_FEWEST_TRADES = 30
_GROUPS = 20
_DAYS_TO_GROUP = 8
_CANDIDATES = np.geomspace(0.25, 600, 6000)
# An interval whose ends are further apart than this factor says too little to be used.
_WIDEST = 8


@dataclass(frozen=True, eq=False)
class ProjectionMoments(SampleColumns):
    """X'X and X'Y of the projection for each block of time, and its count of seconds with a trade."""

    squares: Floats
    products: Floats
    trades: Ints


@dataclass(frozen=True)
class Resilience:
    """`response` is, for each of HORIZONS, the share of the first rise in cost that is left; it is empty
    if trades show no such rise. `doubt` says why `half_life` is the cautious value, if it is."""

    half_life: Estimate
    response: tuple[Estimate, ...] = ()
    doubt: str = ""


def sum_moments(bids: Floats, asks: Floats, executed: Ints, day: int, start: int) -> ProjectionMoments:
    """From ladders a second apart from `start`, and the running total of shares executed at each."""
    back, ahead = max(_LOOKBACKS), int(HORIZONS[-1])
    tradable = np.isfinite(bids[:, FIRST_LEVEL])
    rows = max(len(bids) - back - ahead, 0) if tradable.any() else 0
    blocks = -(-rows // _BLOCK_SECONDS)
    columns = np.zeros((_REGRESSORS + len(HORIZONS), blocks * _BLOCK_SECONDS))
    if rows:
        cost, volume = _scaled_series(bids, asks, executed)
        columns[0, :rows] = volume[back : back + rows]
        columns[1, :rows] = 1
        columns[2:_REGRESSORS, :rows] = [
            _window_sums(series, span)[back - span :][:rows] / span
            for series in (cost, volume)
            for span in _LOOKBACKS
        ]
        columns[_REGRESSORS:, :rows] = [cost[back + horizon :][:rows] for horizon in HORIZONS]
        columns[:, :rows] *= _all_tradable(tradable, back, rows)
    by_block = columns.reshape(len(columns), blocks, _BLOCK_SECONDS).transpose(1, 0, 2)
    moments = by_block[:, :_REGRESSORS] @ by_block.transpose(0, 2, 1)
    table = ProjectionMoments(
        day=np.full(blocks, day),
        start=start + back + _BLOCK_SECONDS * np.arange(blocks),
        squares=moments[:, :, :_REGRESSORS],
        products=moments[:, :, _REGRESSORS:],
        trades=np.count_nonzero(by_block[:, 0], axis=1),
    )
    return table.where(moments[:, 1, 1] > 0)


def fit_resilience(moments: ProjectionMoments) -> Resilience:
    """The half-life in seconds. Its interval comes from leaving out one stretch of time after another."""
    cautious = Estimate(CAUTIOUS_HALF_LIFE, None, None)
    if len(moments) and not moments.trades.any():
        return Resilience(cautious, doubt="the data has no trades")
    if len(moments) < _FEWEST_BLOCKS or moments.trades.sum() < _FEWEST_TRADES:
        return Resilience(cautious, doubt=f"that takes half an hour of data and {_FEWEST_TRADES} trades")
    responses = _responses(moments)
    first = _jackknife(responses[:, 0])
    if first.low is None or first.low <= 1e-9 or (responses[:, 0] <= 0).any():
        return Resilience(cautious, doubt="trades are not followed by a clear rise in the cost of trading")
    left = responses / responses[:, :1]
    response = tuple(_jackknife(column) for column in left.T)
    logarithm = _jackknife(np.log(_closest_half_lives(left)))
    assert logarithm.low is not None and logarithm.high is not None
    value, low, high = (math.exp(min(end, 20)) for end in (logarithm.value, logarithm.low, logarithm.high))
    if value > HORIZONS[-1]:
        doubt = f"less than half of the rise in cost after a trade is gone within {HORIZONS[-1]} s"
        return Resilience(Estimate(value, None, None), response, doubt)
    if high > _WIDEST * low:
        doubt = f"the data allows anything from {low:.2g} to {high:,.0f} s"
        return Resilience(Estimate(max(value, CAUTIOUS_HALF_LIFE), None, None), response, doubt)
    return Resilience(Estimate(value, low, high), response)


def seconds_to_half(left: Sequence[float]) -> float | None:
    """When a response falls to a half for good, read straight between its points. None if it does not."""
    last = max((index for index, share in enumerate(left) if share > 0.5), default=len(left))
    if last + 1 >= len(left):
        return None
    return float(np.interp(0.5, [left[last + 1], left[last]], HORIZONS[[last + 1, last]]))


def _scaled_series(bids: Floats, asks: Floats, executed: Ints) -> tuple[Floats, Floats]:
    """Each second's round-trip cost and volume in the day's own units, so that days can be pooled.

    Both are capped: one empty book or one block trade would otherwise decide the fit.
    """
    sampled = np.flatnonzero(np.isfinite(bids[:, FIRST_LEVEL]))[::30]
    shares = float(np.median(near_depths(bids[sampled]) + near_depths(asks[sampled]))) / 4
    cost = walk_all(bids, shares) + walk_all(asks, shares)
    cost = np.minimum(np.nan_to_num(cost) / np.median(cost[sampled]), 5)
    return cost, np.minimum(np.diff(executed, prepend=executed[0]) / shares, 2)


def _window_sums(series: Floats, span: int) -> Floats:
    """Element i sums series[i : i + span]."""
    totals = np.concatenate(([0.0], np.cumsum(series)))
    return np.asarray(totals[span:] - totals[:-span])


def _all_tradable(tradable: Bools, back: int, rows: int) -> Floats:
    gaps = _window_sums((~tradable).astype(np.float64), back + int(HORIZONS[-1]) + 1)
    return np.where(gaps[:rows] == 0, 1.0, 0.0)


def _responses(moments: ProjectionMoments) -> Floats:
    """The response from all the data (row 0), then with each group of blocks left out."""
    days = np.unique(moments.day, return_inverse=True)[1]
    if days[-1] + 1 >= _DAYS_TO_GROUP:
        group = days
    else:
        group = np.arange(len(moments)) * min(_GROUPS, len(moments)) // len(moments)
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    squares, products = (
        sums.sum(axis=0) - np.concatenate((np.zeros_like(sums[:1]), np.add.reduceat(sums, firsts)))
        for sums in (moments.squares, moments.products)
    )
    return np.asarray((np.linalg.pinv(squares, rcond=1e-10, hermitian=True) @ products)[:, 0])


def _closest_half_lives(left: Floats) -> Floats:
    """Least squares for each row of `left`. Every second counts alike, so a slow tail is not ignored."""
    seconds = np.gradient(HORIZONS)
    curves = 0.5 ** (HORIZONS / _CANDIDATES[:, None])
    errors = curves**2 @ seconds - 2 * (left * seconds) @ curves.T
    return np.asarray(_CANDIDATES[errors.argmin(axis=1)])


def _jackknife(values: Floats) -> Estimate:
    value, groups = float(values[0]), len(values) - 1
    margin = critical_value(groups - 1) * math.sqrt((groups - 1) * values[1:].var())
    return Estimate(value, value - margin, value + margin)
