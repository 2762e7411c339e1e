"""The two learned policies as the optimiser sees them: a start, a scale, and a table for any parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats
from lob.walker import MID, walk_all
from policy.episodes import Episodes
from policy.lqr.projection import LiquidationSet, Projection
from policy.signals import FIRST_PRICE_SIGNAL, VOLUME
from policy.spec import Order

PAPER_START = -0.2
PAPER_GAMMA_BAR = 5e-5


@dataclass(frozen=True)
class Form:
    starts: Floats
    """Training begins at the cheapest of these."""
    scale: Floats
    tables: Callable[[Floats], Floats]
    """From candidates × parameters to candidates × steps × the rule's numbers."""
    project: Projection | None = None


def linear_form(episodes: Episodes, order: Order) -> Form:
    """The paper's gains, in its units, on its set S."""
    mid = float(episodes.books[episodes.starts, MID].mean())
    # The paper asks only that γ̄ exceed γ. This one keeps the mid's part of an order within an even slice.
    # Past that, a small order in a dear stock is gone at once, and the cost is flat in every later gain.
    gamma_bar = max(PAPER_GAMMA_BAR, mid * (order.steps + 1) / order.shares)
    trades_left = order.steps + 1 - np.arange(order.steps)
    # The mid hardly varies, so its gain is a fixed slice; let loose, it would oversell into a flat cost.
    price_scale = np.full(order.steps, min(-PAPER_START, 0.5 / gamma_bar))
    scale = np.column_stack([price_scale, np.maximum(1 / trades_left, 0.1)])[:, None, :]
    return Form(
        np.full((1, *scale.shape), PAPER_START),
        scale,
        lambda gains: gains[:, :, 0],
        LiquidationSet(gamma_bar),
    )


def reservation_form(
    episodes: Episodes, order: Order, delta: float, typical: Floats, forecast: Floats
) -> Form:
    """Keeping one more share costs level + slope × inventory. Both are smooth in the steps left.

    The slope starts as Almgren-Chriss's at the tuned `delta`. The level is counted in the typical cost of
    a share; it moves with the liquidity signals' distance from `typical`, the imbalance and the forecast.
    """
    even_slice = order.shares / (order.steps + 1)
    unit = float(walk_all(episodes.books[episodes.thinned(5000).starts], even_slice).mean()) / even_slice
    # A book that is flat over our sizes tunes delta to nearly nothing, yet waiting still has a value.
    slopes = _marginal_slopes(order, np.clip(delta, 0.1 * unit / order.shares, unit / even_slice))

    # Each input is a line in (1, signals): a constant, the liquidity signals, the imbalance, the forecast.
    inputs = np.zeros((FIRST_PRICE_SIGNAL + 3, 1 + VOLUME))
    inputs[0, 0] = unit
    inputs[1:-1, 1 : FIRST_PRICE_SIGNAL + 2] = np.eye(FIRST_PRICE_SIGNAL + 1)
    inputs[1 : FIRST_PRICE_SIGNAL + 1, 0] = -typical[:FIRST_PRICE_SIGNAL]
    inputs[-1, 1 + FIRST_PRICE_SIGNAL :] = forecast

    steps_left = order.steps - np.arange(order.steps)
    shapes = np.stack([np.ones(order.steps), 1 / steps_left, steps_left / order.steps])
    shapes[1:] -= shapes[1:].mean(axis=1, keepdims=True)

    def tables(candidates: Floats) -> Floats:
        by_step = np.einsum("cik,kt->cti", candidates, shapes)
        table = np.empty((len(candidates), order.steps, 2 + VOLUME))
        table[:, :, 0] = slopes * np.exp(np.clip(2 * by_step[:, :, 0], -20, 20))
        table[:, :, 1:] = by_step[:, :, 1:] @ inputs
        return table

    # Own impact can make both trading at once and waiting to the end local minima, so try eager starts too.
    starts = np.zeros((8, 1 + len(inputs), len(shapes)))
    starts[:, 1, 0] = 0.7 * 2.0 ** np.arange(len(starts))
    return Form(starts, np.full(starts.shape[1:], 0.4), tables)


def _marginal_slopes(order: Order, delta: float) -> Floats:
    """Twice the Riccati coefficient of the cost of the inventory left after each decision."""
    slopes = np.empty(order.steps)
    cost_to_go = delta
    for step in reversed(range(order.steps)):
        held = cost_to_go + order.risk
        slopes[step] = 2 * held
        cost_to_go = held * delta / (held + delta)
    return slopes
