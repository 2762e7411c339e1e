"""How far an episode's VWAP and its last mid lie from its arrival mid: by the market's move, and by ours.

Each move is a difference of prices, with a column for each of LATER_TARGETS. It is above 0 where that price
is worse than the arrival mid, so the shortfall against it is that against arrival less both moves.
"""

import numpy as np

from lob.base.arrays import Floats
from lob.sampling import Books
from lob.walker import MID, direction
from policy.replay.episodes import Episodes
from policy.replay.terms import Terms
from policy.spec import Order

LATER_TARGETS = ("vwap", "close")


def market_moves(books: Books, episodes: Episodes, order: Order) -> Floats:
    """For one day's episodes. VWAP is of others' trades. Where there are none, it is the mean mid."""
    (cut,) = episodes.cuts
    mids = episodes.books[np.add.outer(episodes.starts, np.arange(order.steps + 1)), MID]
    vwap = books.vwap(cut.rows[episodes.starts], cut.rows[episodes.starts + order.steps])
    prices = np.column_stack([np.where(np.isnan(vwap), mids.mean(axis=1), vwap), mids[:, -1]])
    return np.asarray(direction(order.side) * (mids[:, :1] - prices))


def own_moves(trades: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """An interval's trades are shifted by the mean of the shifts at its two decisions."""
    rates = terms.rates
    if not (terms.law or terms.gamma):
        return np.zeros((len(trades), 2))
    # Before each step's trade, and after the last.
    traded = np.full((len(trades), rates.steps + 2), rates.already)
    for step in range(rates.steps + 1):
        kept = rates.market_impact.persistence if step < rates.steps else 1.0
        traded[:, step + 1] = kept * (traded[:, step] + trades[:, step])
    per_root_lot = rates.market_impact.per_root_lot * episodes.books[episodes.starts, MID]
    shifts = per_root_lot[:, None] * np.sqrt(traded)
    shifts[:, 1:] += rates.own_impact.gamma * np.cumsum(trades, axis=1)
    volumes = np.diff(episodes.volumes[np.add.outer(episodes.starts, np.arange(rates.steps + 1))])
    volumes = volumes + ~volumes.any(axis=1, keepdims=True)
    in_vwap = np.average((shifts[:, :-2] + shifts[:, 1:-1]) / 2, axis=1, weights=volumes)
    return np.column_stack([in_vwap, shifts[:, -1]])
