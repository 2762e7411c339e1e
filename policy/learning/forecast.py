"""Forecast the mid's next move from the price signals, and no further than the data supports."""

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.walker import MID, direction
from policy.replay.episodes import Episodes
from policy.replay.signals import FIRST_PRICE_SIGNAL, VOLUME
from policy.spec import Order

_FOLDS = 10
_PENALTIES = np.geomspace(1e-3, 30, 10)
# A forecast is used only if its gain on held-out stretches is this many standard errors above nothing.
_EVIDENCE = 2.0

SHORT_HORIZON = 20
"""Seconds. What the book predicts has mostly happened by then, and a longer move adds only noise."""


def fit_forecast(episodes: Episodes, order: Order, seconds: int | None = None) -> Floats:
    """Ridge weights on the price signals for the next interval's move in the trader's favour.

    With `seconds`, they are fitted to only that much of the interval.
    There is no intercept, so the sample's drift is not learned. All zeros means that nothing was found.
    """
    rows = episodes.starts
    rows = rows[np.lexsort((episodes.seconds[rows], episodes.days[rows]))]
    weights, horizon = np.zeros(VOLUME - FIRST_PRICE_SIGNAL), min(seconds or order.interval, order.interval)
    later = rows + 1 if horizon == order.interval else _rows_after(episodes, rows, horizon)
    # Neighbouring folds share a horizon of price moves, which must be a small part of each.
    span = len(np.unique(episodes.days[rows] * 86_400 + episodes.seconds[rows] // horizon))
    if span < 10 * _FOLDS:
        return weights
    squares, products = [], []
    for fold, ends in zip(np.array_split(rows, _FOLDS), np.array_split(later, _FOLDS), strict=True):
        signals = episodes.signals[fold, FIRST_PRICE_SIGNAL:VOLUME]
        moves = direction(order.side) * (episodes.books[ends, MID] - episodes.books[fold, MID])
        # einsum keeps BLAS out, whose sums depend on its number of threads.
        squares.append(np.einsum("ri,rj->ij", signals, signals))
        products.append(np.einsum("ri,r->i", signals, moves))
    square, product = np.sum(squares, axis=0), np.sum(products, axis=0)

    gains = np.empty((len(_PENALTIES), _FOLDS))
    for number, penalty in enumerate(_PENALTIES):
        for held_out in range(_FOLDS):
            fitted = _ridge(square - squares[held_out], product - products[held_out], penalty)
            gains[number, held_out] = 2 * fitted @ products[held_out] - fitted @ squares[held_out] @ fitted
    best = int(gains.sum(axis=1).argmax())
    if gains[best].mean() <= _EVIDENCE * gains[best].std(ddof=1) / np.sqrt(_FOLDS):
        return weights
    return _ridge(square, product, _PENALTIES[best])


def forecast_marks(episodes: Episodes, weights: Floats) -> Floats:
    """The running sum of forecast moves. Timing counted in it is the expected timing, free of noise."""
    moves = np.einsum("ri,i->r", episodes.signals[:, FIRST_PRICE_SIGNAL:VOLUME], weights)
    return np.asarray(np.cumsum(moves) - moves)


def _rows_after(episodes: Episodes, rows: Ints, seconds: int) -> Ints:
    """For each start, the first row with a book at least `seconds` later. Its own next step is one."""
    clock = episodes.days * (np.ptp(episodes.seconds) + 1) + episodes.seconds
    usable = np.flatnonzero(np.isfinite(episodes.books[:, MID]))
    usable = usable[np.argsort(clock[usable], kind="stable")]
    return usable[np.searchsorted(clock[usable], clock[rows] + seconds)]


def _ridge(square: Floats, product: Floats, penalty: float) -> Floats:
    sizes = np.diag(square)
    return np.linalg.solve(square + np.diag(penalty * sizes + (sizes <= 0)), product).astype(np.float64)
