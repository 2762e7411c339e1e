"""The least neutral cost that anyone could have reached on an episode's books. A bound, not a strategy.

It knows every book in advance, and pays no own impact and the least market impact. It has no cap or limit,
and no risk under a target other than arrival. The cost of trading a given inventory from some step on is
convex, so it is kept as its marginal cost: pieces of (shares, cost of the first share, rise per share),
cheapest first. Going back a step adds the holding cost and then merges in that step's levels.
"""

import math

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import lean_kernel
from lob.models.fees import fees_charged
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE
from policy.replay.episodes import Episodes
from policy.replay.targets import ARRIVAL
from policy.replay.terms import Terms

# Unseen levels are bundled into at most this many, each at its best price, which keeps it a lower bound.
_UNSEEN_PIECES = 200


def hindsight_costs(episodes: Episodes, terms: Terms) -> Floats:
    """Each episode's bound in money. The fee is charged at the episode's most favourable mid."""
    rates = terms.rates
    levels = (episodes.arrivals.shape[1] - FIRST_LEVEL) // 2
    pieces = np.empty((2, 2 * (rates.steps + 1) * (levels + _UNSEEN_PIECES + 1), 3))
    costs, risk = np.empty(len(episodes)), rates.risk if rates.target == ARRIVAL else 0.0
    _bound(episodes.arrivals, episodes.starts, rates.steps, rates.lots, risk, pieces, costs)
    mids = episodes.books[episodes.starts[:, None] + np.arange(rates.steps + 1), MID]
    costs += terms.least_impact(1.0) / rates.money * mids[:, 0]
    sizes = np.full(len(episodes), rates.lots)
    fees = [fees_charged(rates.taker_fee, sizes, sizes * mid) for mid in (mids.min(axis=1), mids.max(axis=1))]
    return np.asarray(
        rates.money * (costs + np.min(fees, axis=0) - np.abs(rates.taker_fee.per_notional * costs))
    )


@lean_kernel
def _bound(
    arrivals: Floats, starts: Ints, steps: int, shares: float, risk: float, pieces: Floats, costs: Floats
) -> None:
    for episode in range(len(starts)):
        later, earlier = pieces[0], pieces[1]
        count = np.int64(0)
        for step in range(steps, -1, -1):
            held = 0.0
            for piece in range(count):
                later[piece, 1] += 2 * risk * held
                later[piece, 2] += 2 * risk
                held += later[piece, 0]
            count = _merge(later, int(count), arrivals, starts[episode] + step, shares, earlier)
            later, earlier = earlier, later
        cost = 0.0
        for piece in range(count):
            cost += later[piece, 0] * (later[piece, 1] + later[piece, 2] * later[piece, 0] / 2)
        costs[episode] = cost


@lean_kernel
def _merge(later: Floats, count: int, arrivals: Floats, row: int, shares: float, merged: Floats) -> np.int64:
    """Write the cheapest `shares` out of `later` and one book, and return the number of pieces."""
    bundle = math.ceil(shares / arrivals[row, QUEUE] / _UNSEEN_PIECES)
    written = piece = 0
    column = FIRST_LEVEL
    price = 0.0
    while shares > 1e-9 and written < len(merged):
        if column < arrivals.shape[1]:
            price, size = arrivals[row, column], arrivals[row, column + 1]
        else:
            price += arrivals[row, GAP] * (1 if column == arrivals.shape[1] else bundle)
            size = arrivals[row, QUEUE] * bundle
        column += 2
        while piece < count and shares > 1e-9 and later[piece, 1] < price:
            length, first, rise = later[piece, 0], later[piece, 1], later[piece, 2]
            cheaper = min(length, (price - first) / rise) if rise > 0 else length
            taken = min(cheaper, shares)
            merged[written, 0], merged[written, 1], merged[written, 2] = taken, first, rise
            written += 1
            shares -= taken
            if cheaper < length:
                later[piece, 0], later[piece, 1] = length - cheaper, price
            else:
                piece += 1
        if size > 0 and shares > 1e-9:
            taken = min(size, shares)
            merged[written, 0], merged[written, 1], merged[written, 2] = taken, price, 0.0
            written += 1
            shares -= taken
    return np.int64(written)
