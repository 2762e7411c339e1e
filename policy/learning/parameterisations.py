"""Each learned policy as the optimiser sees it: a start, a scale, and a map from parameters to tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.models.fees import fee_charged
from lob.walker import FIRST_LEVEL, MID, walk_all
from policy.lqr.descent import LiquidationSet, Projection
from policy.replay.episodes import Episodes
from policy.replay.rules import HYBRID_NUMBERS
from policy.replay.signals import FIRST_PRICE_SIGNAL, HALF_SPREAD, VOLUME
from policy.replay.terms import Terms
from policy.spec import Order

PAPER_START = -0.2
PAPER_GAMMA_BAR = 5e-5
_UNGROUPED_STEPS = 60
# Moving one of hybrid's parameters by 1 must save this many orders' concessions over all training intervals.
_SHRINKAGE = 2.0


@dataclass(frozen=True)
class Parameterisation:
    starts: Floats
    """Training begins at the cheapest of these."""
    scale: Floats
    tables: Callable[[Floats], Floats]
    """From candidates × parameters to candidates × groups of steps × the rule's numbers."""
    project: Projection | None = None
    shrinkage: float = 0.0
    """The money added to an episode's cost for each unit of squared distance from where training began."""


def step_groups(order: Order) -> tuple[Ints, Ints]:
    """The group of each step, and the middle step of each group. A group's steps share their coefficients.

    An order of up to 60 steps has one for each. In a longer one, what is best depends smoothly on the steps
    left, so a group spans a seventh of those, and training grows with their logarithm. A target's path
    moves with every step, so under one there are no groups.
    """
    steps, edges = order.steps, [0]
    grouped = steps > _UNGROUPED_STEPS and order.target == "arrival"
    while edges[-1] < steps:
        edges.append(min(edges[-1] + (max(edges[-1] // 7, 1) if grouped else 1), steps))
    firsts = steps - np.array(edges[::-1])
    return np.repeat(np.arange(len(edges) - 1), np.diff(firsts)), (firsts[:-1] + firsts[1:] - 1) // 2


def linear(episodes: Episodes, terms: Terms) -> Parameterisation:
    """The paper's gains, in its units, on its set S."""
    mid = float(episodes.books[episodes.starts, MID].mean())
    # The paper asks only that γ̄ exceed γ. This keeps the mid's part of an order within an even slice.
    # Past that, a small order in a dear stock is gone at once, and the cost is flat in every later gain.
    gamma_bar = mid * (terms.order.steps + 1) / terms.lots
    # The paper's bound, and its first gain on the mid, are in dollars and shares.
    as_paper = terms.instrument.is_us_stock
    gamma_bar = max(PAPER_GAMMA_BAR, gamma_bar) if as_paper else gamma_bar
    trades_left = terms.order.steps + 1 - step_groups(terms.order)[1]
    # The mid is nearly constant, so its gain acts as a fixed slice. Large steps in it sell everything at
    # once, where the gradient is zero.
    price_scale = np.full(len(trades_left), min(-PAPER_START if as_paper else np.inf, 0.5 / gamma_bar))
    scale = np.column_stack([price_scale, np.maximum(1 / trades_left, 0.1)])[:, None, :]
    return Parameterisation(
        np.broadcast_to([PAPER_START * as_paper, PAPER_START], (1, *scale.shape)),
        scale,
        lambda gains: gains[:, :, 0],
        LiquidationSet(gamma_bar),
    )


def reservation(
    episodes: Episodes, terms: Terms, delta: float, typical: Floats, forecast: Floats
) -> Parameterisation:
    """Keeping one more share costs level + slope × inventory. Both are smooth in the steps left.

    The slope starts as Almgren-Chriss's at the tuned `delta`. The level is counted in the typical cost of
    a share; it moves with the liquidity signals' distance from `typical`, the imbalance and the forecast.
    Under a target, the inventory is counted from the one that is cheapest to hold.
    """
    even_slice = terms.lots / (terms.order.steps + 1)
    unit = _typical_concession(episodes, even_slice)
    # Where one level absorbs our slices, the tuned delta is near 0. The floor keeps a value on waiting.
    slopes, aims = _marginal_costs(terms, np.clip(delta, 0.1 * unit / terms.lots, unit / even_slice))
    slopes, aims = (each[step_groups(terms.order)[1]] for each in (slopes, aims))

    # Each input is linear in (1, signals): a constant, the liquidity signals, the imbalance, the forecast.
    inputs = np.zeros((FIRST_PRICE_SIGNAL + 3, 1 + VOLUME))
    inputs[0, 0] = unit
    inputs[1:-1, 1 : FIRST_PRICE_SIGNAL + 2] = np.eye(FIRST_PRICE_SIGNAL + 1)
    inputs[1 : FIRST_PRICE_SIGNAL + 1, 0] = -typical[:FIRST_PRICE_SIGNAL]
    inputs[-1, 1 + FIRST_PRICE_SIGNAL :] = forecast

    shapes = _shapes(terms.order)

    def tables(candidates: Floats) -> Floats:
        by_step = np.einsum("cik,kt->cti", candidates, shapes)
        table = np.empty((len(candidates), len(slopes), 2 + VOLUME))
        table[:, :, 0] = slopes * np.exp(np.clip(2 * by_step[:, :, 0], -20, 20))
        table[:, :, 1:] = by_step[:, :, 1:] @ inputs
        table[:, :, 1] -= table[:, :, 0] * aims
        return table

    # Own impact can make both trading at once and waiting to the end local minima, so try eager starts too.
    starts = np.zeros((8, 1 + len(inputs), len(shapes)))
    starts[:, 1, 0] = 0.7 * 2.0 ** np.arange(len(starts))
    return Parameterisation(starts, np.full(starts.shape[1:], 0.4), tables)


def hybrid(episodes: Episodes, terms: Terms, taking: Parameterisation, typical: Floats) -> Parameterisation:
    """`taking` is the reservation policy's. The rest says what a resting fill is worth, and how likely it is.

    A fill is taken to come with an adverse move of the half-spread, so that at first resting earns nothing
    but the difference in fees. The size is capped at the mean size shown at the best price, and at
    `max_rest` of the order.
    """
    rates, shapes, starts = terms.rates, _shapes(terms.order), episodes.thinned(50_000).starts
    mid, own = float(episodes.books[starts, MID].mean()), len(taking.scale)
    fee_saved = fee_charged(rates.taker_fee, 1.0, mid) - fee_charged(rates.maker_fee, 1.0, mid)
    unit = _typical_concession(episodes, terms.lots / (terms.order.steps + 1))
    shown = float(episodes.queues[starts, FIRST_LEVEL + 1].mean())
    most = max(np.floor(min(shown, terms.order.max_rest * terms.lots)), 1.0)
    flow = max(typical[VOLUME] / 2, 0.01 * shown)

    def tables(candidates: Floats) -> Floats:
        take = taking.tables(candidates[:, :own])
        shared, inside, behind, per_spread, per_imbalance, slope, scale, recent, size = np.einsum(
            "cik,kt->ict", candidates[:, own:], shapes
        )
        adverse = unit * shared - fee_saved - per_spread * typical[HALF_SPREAD]
        scale, recent = np.exp(np.clip(3 * scale, -20, 20)), 1 / (1 + np.exp(np.clip(-4 * recent, -20, 20)))
        numbers = {
            "adverse_inside": adverse + unit * inside,
            "adverse_at_best": adverse,
            "adverse_behind": adverse + unit * behind,
            "adverse_per_half_spread": 1 + per_spread,
            "adverse_per_imbalance": per_imbalance,
            "rest_slope": take[:, :, 0] * np.exp(np.clip(2 * slope, -20, 20)),
            "flow": scale * flow * (1 - 0.99 * recent),
            "flow_per_volume": scale * recent / 2,
            "most_rested": most * np.exp(np.clip(3 * size, -20, 0)),
        }
        return np.concatenate([take, np.stack([numbers[name] for name in HYBRID_NUMBERS], axis=2)], axis=2)

    # A policy that can rest may do well to take less. Where resting fills are dear, it must start by resting
    # little, or it learns to take everything at once. Resting nothing and taking everything both stall
    # training.
    takes = np.concatenate([0 * taking.starts[:1], taking.starts[:1] / 2, taking.starts[:5]])
    rests = np.zeros((6, len(HYBRID_NUMBERS), len(shapes)))
    rests[:, 0, 0], rests[:, -1, 0] = (-2, -0.7, 0, -0.7, 0, 0), (0, 0, 0, -0.3, -0.3, -0.8)
    first = np.array([np.concatenate([take, rest]) for rest in rests for take in takes])
    return Parameterisation(first, np.full(first.shape[1:], 0.4), tables)


def guarded_hybrid(
    form: Parameterisation, episodes: Episodes, terms: Terms, intervals: float
) -> Parameterisation:
    """Hybrid's `form`, guarded against thin data and against a start that never fills.

    An hour of resting fills is mostly luck, which this many parameters can fit. So they are held near their
    start, the more firmly the fewer `intervals` the training data spans.
    """
    # Resting at a price that never fills has no gradient. These join the best price, as post_and_cross does.
    adverse = -len(HYBRID_NUMBERS)
    joining = form.starts[form.starts[:, adverse, 0] < 0]
    joining = joining[joining[:, -1, 0] == 0]
    joining[:, adverse + 1 : adverse + 3, 0] = 2
    unit = _typical_concession(episodes, terms.lots / (terms.order.steps + 1))
    shrinkage = _SHRINKAGE * unit * terms.lots * terms.rates.money / intervals
    return replace(form, starts=np.concatenate([form.starts, joining]), shrinkage=shrinkage)


def _typical_concession(episodes: Episodes, lots: float) -> float:
    return float(walk_all(episodes.books[episodes.thinned(5000).starts], lots).mean()) / lots


def _shapes(order: Order) -> Floats:
    """3 × groups of steps: a constant, and two centred curves in the steps left."""
    steps, steps_left = order.steps, order.steps - np.arange(order.steps)
    shapes = np.stack([np.ones(steps), 1 / steps_left, steps_left / steps])
    shapes[1:] -= shapes[1:].mean(axis=1, keepdims=True)
    return np.ascontiguousarray(shapes[:, step_groups(order)[1]])


def _marginal_costs(terms: Terms, delta: float) -> tuple[Floats, Floats]:
    """Keeping one more lot after each decision costs slope × (inventory − aim), by the Riccati recursion."""
    steps, risk, path = terms.order.steps, terms.rates.risk, terms.target_path
    slopes, aims = np.empty(steps), np.zeros(steps + 1)
    cost_to_go = delta
    for step in reversed(range(steps)):
        held = cost_to_go + risk
        slopes[step] = 2 * held
        if path is not None:
            aims[step] = (cost_to_go * aims[step + 1] + risk * path[step]) / held
        cost_to_go = held * delta / (held + delta)
    return slopes, aims[:-1]
