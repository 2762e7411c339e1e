"""How the names' prices move together on the training days.

Over a short time, a name whose quote is stale has not yet shown a move that the others have, so it seems
unrelated to them (the Epps effect). That would hide the risk of a one-sided list. So changes are taken on one
clock, and over a time that is long beside the age of the stalest quotes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Floats
from lob.periods import Period
from lob.sampling import Books

_MOST_POINTS, _FINEST_SPACING = 10_000, 15
_SHORTEST_LAG, _LONGEST_LAG = 300, 1800
# A correlation is understated by about the quotes' age over the lag.
_LAG_IN_AGES, _STALE_LAG_IN_AGES = 15, 5
_FEWEST_LAGS = 30
# Overlapping changes are worth this many times as many as those that lie end to end.
_OVERLAP_GAIN = 1.5
# No hedge is taken to be perfect.
_LEAST_EIGENVALUE = 0.01


class MidPath(NamedTuple):
    """A day's mids on the basket's clock, NaN where there is none, and their mean age in seconds."""

    mids: Floats
    age: float


@dataclass(frozen=True)
class Correlation:
    """`matrix` is of changes over `lag` seconds, and was moved `shrinkage` of the way to its mean entry.

    `stale` marks the names whose quotes are too old even for that lag.
    """

    matrix: Floats
    lag: int
    shrinkage: float
    stale: Bools


def spacing_for(periods: Sequence[Period]) -> int:
    """The seconds between the points of a `MidPath`."""
    return max(
        math.ceil(sum(period.end - period.start for period in periods) / _MOST_POINTS), _FINEST_SPACING
    )


def mid_path(books: Books, period: Period, spacing: int) -> MidPath:
    mids = books.mid[period.start - books.first_second : period.end - books.first_second + 1]
    quoted = mids[np.isfinite(mids)]
    lasted = np.diff(np.flatnonzero(np.r_[True, np.diff(quoted) != 0, True]))
    return MidPath(mids[::spacing].copy(), float(lasted @ (lasted - 1) / 2 / max(len(quoted), 1)))


def estimate_correlation(paths: Sequence[Sequence[MidPath]], spacing: int) -> Correlation:
    """`paths` holds each name's days. As in Ledoit and Wolf (2004), it shrinks to a constant correlation.

    Shrinking to none would understate the risk of a one-sided list.
    """
    ages = np.array([np.mean([day.age for day in name]) for name in paths])
    lengths = [spacing * len(day.mids) for day in paths[0]]
    wanted = np.clip(_LAG_IN_AGES * ages.max(), _SHORTEST_LAG, _LONGEST_LAG)
    room = min(max(sum(lengths) / _FEWEST_LAGS, _SHORTEST_LAG), max(lengths) / 3)
    points = max(round(min(wanted, room) / spacing), 1)
    changes = np.array(
        [np.concatenate([day.mids[points:] - day.mids[:-points] for day in name]) for name in paths]
    )
    seen = np.isfinite(changes)
    sample, tails = _sample_correlation(np.where(seen, changes, 0.0), seen.astype(np.float64))

    moves = sample.diagonal() > 0
    pairs = np.outer(moves, moves) & ~np.eye(len(paths), dtype=bool)
    shrinkage, matrix = 0.0, np.eye(len(paths))
    if pairs.any():
        found, draws = sample[pairs], _OVERLAP_GAIN * seen[moves].sum(axis=1).mean() / points
        noise, scatter = tails * np.mean((1 - found**2) ** 2) / draws, found.var()
        shrinkage = float(noise / max(scatter, noise)) if noise else 0.0
        matrix[pairs] = found + shrinkage * (found.mean() - found)
    lag = points * spacing
    return Correlation(_positive_definite(matrix), lag, shrinkage, _STALE_LAG_IN_AGES * ages > lag)


def _sample_correlation(changes: Floats, seen: Floats) -> tuple[Floats, float]:
    """Each pair's, over the times at which both have quotes. Also the kurtosis, over a normal's."""
    squares = changes**2
    shared = squares @ seen.T
    scale = np.sqrt(shared * shared.T)
    sample = np.divide(changes @ changes.T, scale, out=np.zeros_like(scale), where=scale > 0)
    moves = shared.diagonal() > 0
    kurtosis = (squares**2).sum(axis=1)[moves] * seen.sum(axis=1)[moves] / shared.diagonal()[moves] ** 2
    return sample, max(float(np.median(kurtosis)) / 3, 1.0) if moves.any() else 1.0


def _positive_definite(matrix: Floats) -> Floats:
    """Pairs that were measured at different times may contradict one another."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= _LEAST_EIGENVALUE:
        return matrix
    lifted = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    return np.asarray(lifted / np.sqrt(np.outer(lifted.diagonal(), lifted.diagonal())))
