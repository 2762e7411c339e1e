"""Tune a schedule: replay its candidates on training books, and keep the one with the least neutral cost."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.walker import FIRST_LEVEL, walk_all
from policy.replay.accounting import Market, neutral_cost
from policy.replay.batches import charge_means, mean_totals, sum_totals
from policy.replay.episodes import Episodes, sample_size
from policy.replay.rules import POST, SCHEDULE
from policy.replay.step import ORDER_LOTS, Candidates, order_rows
from policy.replay.terms import Rates, Terms
from policy.strategies.schedules import FASTEST_DECAY, PostAndCross, decaying_inventory, tracking_inventory

_SCHEDULE_EPISODES, _POSTING_EPISODES = 40_000, 10_000
_POSTING_ROUNDS = 3
# Costs that are this close, as a share, differ only by rounding.
_TIE = 1e-9
# The sizes at which a mean book has its levels, in lots, 9% apart.
_MEAN_BOOK_DEPTHS = np.append(0, np.unique(np.rint(2 ** np.arange(0, 50, 1 / 8))))


def cheapest_decays(
    market: Market,
    starts: Ints,
    rates: Rates,
    orders: Floats,
    slowest: float,
    grids: Sequence[int],
    path: Floats | None = None,
    charge: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """For each of `order_rows`, the κ of the Almgren-Chriss schedule that is cheapest on these episodes.

    `grids` counts the points of each search, which narrows to the neighbours of the last one's best. A tie
    goes to the slower schedule. A lone order may have a target's `path`, and a `charge` for unfilled lots
    that is added to mean totals.
    """
    each, done = np.arange(len(orders)), np.arange(1.0, rates.steps + 1)
    low, high = np.array([slowest]), np.array([FASTEST_DECAY])
    for points in grids:
        grid = np.geomspace(low, high, points, axis=1)
        if path is None:
            left = decaying_inventory(orders[:, ORDER_LOTS, None, None], rates.steps, grid[:, :, None], done)
        else:
            left = tracking_inventory(rates.lots, path, grid[0])
        tables = left.reshape(len(orders) * points, rates.steps, 1)
        candidates = Candidates(
            SCHEDULE, tables, each.repeat(points), np.tile(starts, (len(orders), 1)), orders=orders
        )
        costs = neutral_cost(charge(sum_totals(candidates, market, rates) / len(starts))).reshape(
            len(orders), points
        )
        least = costs.min(axis=1, keepdims=True)
        best = (costs <= least + _TIE * np.abs(least)).argmax(axis=1)
        grid = np.broadcast_to(grid, costs.shape)
        low, high = grid[each, np.maximum(best - 1, 0)], grid[each, np.minimum(best + 1, points - 1)]
    return np.asarray(grid[each, best])


def tune_delta(episodes: Episodes, terms: Terms) -> float:
    """The delta whose Almgren-Chriss schedule is cheapest on `episodes`.

    Without risk every delta gives TWAP, and the answer is infinite.
    """
    rates = terms.rates
    if rates.risk == 0:
        return math.inf
    starts = episodes.thinned(sample_size(_SCHEDULE_EPISODES, rates.steps)).starts
    order = order_rows(rates.lots, rates.risk, terms.persistence, rates.market_impact)
    slowest, charge = 0.01 / (rates.steps + 1), partial(charge_means, episodes=episodes, terms=terms)
    (decay,) = cheapest_decays(
        episodes.market(terms), starts, rates, order, slowest, (32, 16), terms.target_path, charge
    )
    return rates.risk / (4 * math.sinh(decay / 2) ** 2)


def mean_book(ladders: Floats, most_lots: float) -> Floats:
    """One ladder on which an order of up to `most_lots` costs what it does on average on these.

    A fixed schedule's mean cost is the sum of its slices', so one episode on this book can stand for them
    all. That is what makes it affordable to tune thousands of orders.
    """
    depths = _MEAN_BOOK_DEPTHS[: np.searchsorted(_MEAN_BOOK_DEPTHS, most_lots) + 2]
    costs, sizes = [walk_all(ladders, lots).mean() for lots in depths], np.diff(depths)
    levels = np.column_stack([np.diff(costs) / sizes, sizes])
    return np.concatenate([ladders[:, :FIRST_LEVEL].mean(axis=0), levels.ravel()])


def tune_post_and_cross(episodes: Episodes, terms: Terms) -> PostAndCross:
    """The settings that are cheapest on `episodes`: a coarse grid, then each setting in turn."""
    sample, steps = episodes.thinned(sample_size(_POSTING_EPISODES, terms.order.steps)), terms.order.steps
    # Settings count steps. With many, a step is too little to be worth resting or to be late by.
    spans = [1.0, *(share * steps for share in (0.1, 0.15, 0.2, 0.3, 0.5, 1) if share * steps > 1)]
    choices = (
        [0.0, *np.geomspace(0.3 / steps, 4, 23)],
        [0.0, 0.25, 0.5, 0.75, *spans],
        spans,
        [0.0, 0.25, 0.5, 0.75, 0.999],
    )

    def cheapest(settings: list[tuple[float, ...]]) -> tuple[float, ...]:
        tables = np.concatenate([PostAndCross(terms, *each)._tables(sample.starts, 1) for each in settings])
        return settings[int(neutral_cost(mean_totals(POST, tables, sample, terms)).argmin())]

    best = cheapest(list(itertools.product(choices[0][::3], (0.0, 1.0), spans[::2], [0.5])))
    for place in list(range(len(choices))) * _POSTING_ROUNDS:
        best = cheapest([(*best[:place], float(value), *best[place + 1 :]) for value in choices[place]])
    return PostAndCross(terms, *best)
