"""Schedules for a basket, from the paper's matrix K_t: u_t = K_t q_t, where q_t holds every name's lots left.

K_t starts as the Riccati solution of a linear model, in which a slice of u lots costs δu² and holding q costs
qᵀQq. Policy gradient then scales each name's row of it, by what the schedules cost on the real books. With no
cross impact, each name is replayed by itself, and the names meet only in Q.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.progress import Progress, silent
from policy.lqr.zeroth_order import minimise
from policy.replay.accounting import neutral_cost
from policy.replay.batches import charge_means, mean_totals, sum_totals
from policy.replay.episodes import Episodes, draw_minibatches, sample_size
from policy.replay.rules import SCHEDULE
from policy.replay.step import Candidates
from policy.replay.terms import Terms
from policy.strategies.interface import replay
from policy.strategies.schedules import Schedule, almgren_chriss, decaying_inventory
from policy.strategies.tuning import tune_delta

# Every candidate replays every name, so past this many the names with the least risk share a parameter.
_MOST_PARAMETERS = 32
_ITERATIONS = 30
# In the logarithm of a row's scale. Whole lots make the cost a staircase, which a short probe would miss.
_PROBE, _WIDEST = 0.15, 3.0
_JUDGING_EPISODES, _QUANTILES = 4000, 8
# K_t is solved again whenever this share of the names that it was solved for have finished.
_FINISHED = 0.05
# So many that rounding to whole ones leaves a share exact.
_MANY_LOTS = 2.0**52


@dataclass(frozen=True, eq=False)
class Leg:
    """One name's order, at the risk that its own plan would have, and its training episodes."""

    terms: Terms
    episodes: Episodes

    def at_risk(self, per_squared_lot: float) -> Terms:
        """The terms with another holding cost, in money for a step."""
        risk = per_squared_lot / self.terms.instrument.size_step**2
        return replace(self.terms, order=self.terms.order.model_copy(update={"risk": risk}))

    @cached_property
    def riskless(self) -> Terms:
        return self.at_risk(0.0)

    @cached_property
    def sample(self) -> Episodes:
        return self.episodes.thinned(sample_size(_JUDGING_EPISODES, self.terms.order.steps))

    @cached_property
    def held_back(self) -> Floats:
        """Quantiles × steps: the lots that a cap or a limit leaves, however fast the schedule."""
        at_once = replay(Schedule(np.zeros(self.terms.order.steps)), self.sample, self.riskless)
        return np.quantile(at_once.inventory[:, 1:], (np.arange(_QUANTILES) + 0.5) / _QUANTILES, axis=0)


class BasketSchedules(NamedTuple):
    """Each is names × steps: the whole lots left after each decision."""

    joint: Floats
    alone: Floats


class Gains(NamedTuple):
    """K_t for the names that are `open`. Weighted by √δ, each of its `modes` is an Almgren-Chriss order."""

    open: Ints
    weights: Floats
    modes: Floats
    decays: Floats

    def trades(self, held: Floats, decisions_left: int) -> Floats:
        """K_t q for each row of `held`. Any other name trades all that it has."""
        kept = decaying_inventory(_MANY_LOTS, decisions_left, self.decays, 1.0) / _MANY_LOTS
        trades = held.copy()
        in_modes = (held[:, self.open] * self.weights) @ self.modes
        trades[:, self.open] = (in_modes * (1 - kept)) @ self.modes.T / self.weights
        return trades


def riccati_gains(deltas: Floats, holding: Floats, open_names: Ints) -> Gains:
    """The closed form for a diagonal δ. `policy.lqr.riccati` would take and keep a matrix for every step."""
    weights = np.sqrt(deltas[open_names])
    risks, modes = np.linalg.eigh(holding[np.ix_(open_names, open_names)] / np.outer(weights, weights))
    return Gains(open_names, weights, modes, np.arccosh(1 + np.maximum(risks, 0.0) / 2))


def learn_schedules(
    legs: Sequence[Leg], holding: Floats, seed: int = 0, progress: Progress = silent
) -> BasketSchedules:
    """`holding` is Q: money for a step, per product of two names' lots, and negative where they hedge.

    Alone, each name has its tuned Almgren-Chriss schedule, at its own plan's risk or at the basket's price of
    risk, whichever serves the basket better. The joint schedules are the same unless they do better still.
    """
    tunings = [[leg.terms for leg in legs]]
    if len(legs) > 1:
        tunings.append([leg.at_risk(risk) for leg, risk in zip(legs, holding.diagonal(), strict=True)])
    basket, rivals, starts = _Objective(legs, holding), [], []
    for done, tuning in enumerate(tunings):
        progress("Tuning each name", 0.2 * done)
        deltas = [tune_delta(leg.episodes, terms) for leg, terms in zip(legs, tuning, strict=True)]
        rivals.append(
            np.array([almgren_chriss(*each).remaining for each in zip(tuning, deltas, strict=True)])
        )
        # A name whose price never moves has no δ, and any gives it equal slices.
        starts.append(np.nan_to_num(np.array(deltas) * [terms.rates.money for terms in tuning], posinf=1.0))
    alone = basket.cheapest(rivals)
    if len(legs) == 1 or not holding.any():
        return BasketSchedules(rivals[alone], rivals[alone])

    policies = [basket.riccati_policy(deltas) for deltas in starts]
    unscaled = [basket.follow(policy, np.ones((1, len(legs))))[0] for policy in policies]
    policy, groups = policies[basket.cheapest(unscaled)], _share_parameters(basket.lots, holding)

    def costs(candidates: Floats, seeds: Ints) -> Floats:
        distinct, places = np.unique(candidates, axis=0, return_inverse=True)
        return basket.sampled(basket.follow(policy, np.exp(distinct[:, groups])), places, seeds)

    descent = minimise(
        costs,
        np.zeros(groups.max() + 1),
        scale=np.ones(1),
        project=lambda point, _: np.clip(point, -_WIDEST, _WIDEST),
        radius=_PROBE,
        samples=1,
        iterations=_ITERATIONS,
        seed=seed,
        observe=lambda done, _: progress("Training the basket's policy", 0.4 + 0.6 * done / _ITERATIONS),
    )
    found = [rivals[alone], *unscaled, basket.follow(policy, np.exp(descent.path[-1:, groups]))[0]]
    return BasketSchedules(found[basket.cheapest(found)], rivals[alone])


def _share_parameters(lots: Floats, holding: Floats) -> Ints:
    """Each name's parameter."""
    ranks = np.argsort(np.argsort(-(lots**2) * holding.diagonal(), kind="stable"))
    return np.minimum(ranks, _MOST_PARAMETERS - 1)


class _Objective:
    """What schedules pay on the training books, plus the charge for the basket's risk."""

    def __init__(self, legs: Sequence[Leg], holding: Floats) -> None:
        self._legs, self._holding, self._steps = legs, holding, legs[0].terms.order.steps
        self.lots = np.array([leg.terms.lots for leg in legs], np.float64)
        held_back = np.stack([leg.held_back for leg in legs], axis=1)
        self._held_back = held_back if held_back.any() else held_back[:1]

    def riccati_policy(self, deltas: Floats) -> list[Gains]:
        """K_t for each step. The model would hedge with a name that has finished, so those leave it."""
        gains, policy = riccati_gains(deltas, self._holding, np.arange(len(deltas))), []
        held = planned = self.lots[None]
        for step in range(self._steps):
            while True:
                left, to_hold = self._trade(planned, gains.trades(held, self._steps - step), step)
                unfinished = gains.open[to_hold[0, gains.open] > 0]
                if not 0 < len(unfinished) <= (1 - _FINISHED) * len(gains.open):
                    break
                gains = riccati_gains(deltas, self._holding, unfinished)
            planned, held = left, to_hold
            policy.append(gains)
        return policy

    def follow(self, policy: Sequence[Gains], scales: Floats) -> Floats:
        """Candidates × names × steps, where each candidate scales the rows of K_t."""
        held = planned = np.tile(self.lots, (len(scales), 1))
        left = np.empty((*scales.shape, self._steps))
        for step, gains in enumerate(policy):
            planned, held = self._trade(planned, scales * gains.trades(held, self._steps - step), step)
            left[:, :, step] = planned
        return np.rint(left, out=left)

    def sampled(self, schedules: Floats, places: Ints, seeds: Ints) -> Floats:
        """The cost of the schedules at each of `places`, on its seed's minibatch."""
        total = self._charge(schedules)[places]
        for name, leg in enumerate(self._legs):
            groups, starts = draw_minibatches(leg.episodes, seeds, self._steps)
            candidates = Candidates(SCHEDULE, schedules[places, name, :, None], groups, starts)
            rates = leg.riskless.rates._replace(itemised=False)
            totals = sum_totals(candidates, leg.episodes.market(leg.riskless), rates)
            total += neutral_cost(charge_means(totals / starts.shape[1], leg.sample, leg.riskless))
        return total

    def cheapest(self, candidates: Sequence[Floats]) -> int:
        """The place of the best, or of the first of those that tie."""
        schedules = np.array(candidates)
        total = self._charge(schedules)
        for name, leg in enumerate(self._legs):
            total += neutral_cost(
                mean_totals(SCHEDULE, schedules[:, name, :, None], leg.sample, leg.riskless)
            )
        return int(total.argmin())

    def _trade(self, planned: Floats, trades: Floats, step: int) -> tuple[Floats, Floats]:
        """What the schedule then leaves, and the lots to expect, so that a hedge waits for a capped name.

        No name trades against its side, or more than it has.
        """
        left = planned - np.clip(trades, 0.0, planned)
        return left, np.maximum(left, self._held_back[:, None, :, step]).mean(axis=0)

    def _charge(self, schedules: Floats) -> Floats:
        """Each name is taken to be held back by itself."""
        charges = []
        for left in schedules:
            held = np.maximum(left, self._held_back)
            mean, own = held.mean(axis=0), self._holding.diagonal() @ held.var(axis=0)
            charges.append((mean * (self._holding @ mean)).sum() + own.sum())
        return np.array(charges)
