"""The strategies to beat for one that rests. They join the best price, and read nothing else."""

import itertools
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from policy.replay.batches import mean_totals, neutral_cost
from policy.replay.episodes import Episodes, sample_size
from policy.replay.rules import POST, SUBMIT
from policy.replay.terms import Terms
from policy.strategies.baselines import decaying_inventory
from policy.strategies.interface import CompiledStrategy

_TUNING_EPISODES = 10_000
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class SubmitAndLeave(CompiledStrategy):
    """Rest the whole order at the best price, never move it, and take what is left at the end."""

    terms: Terms
    _rule = SUBMIT

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        return np.full((1, self.terms.order.steps, 1), float(self.terms.lots))


@dataclass(frozen=True, eq=False)
class PostAndCross(CompiledStrategy):
    """Follow a schedule: take what is overdue, and rest what falls due next at the best price.

    The schedule is Almgren-Chriss's at the rate `decay`. At step t, what it has traded by t + 1 − `grace`
    is overdue, and the next `slices` steps' worth rests. If the best price has not moved, an order keeps its
    place while it is more than `keep` of the size wanted.
    """

    terms: Terms
    decay: float
    grace: float
    slices: float
    keep: float
    _rule = POST

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        steps = self.terms.order.steps
        done = np.arange(1, steps + 1) - self.grace + np.array([[0], [self.slices]])
        left = decaying_inventory(self.terms, self.decay, np.clip(done, 0, steps + 1))
        return np.vstack([left, np.full(steps, self.keep)]).T[None]


def post_and_cross(episodes: Episodes, terms: Terms) -> PostAndCross:
    """The one with the least neutral cost on `episodes`: a coarse grid, then each setting in turn."""
    sample, steps = episodes.thinned(sample_size(_TUNING_EPISODES, terms.order.steps)), terms.order.steps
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
    for place in list(range(len(choices))) * _ROUNDS:
        best = cheapest([(*best[:place], float(value), *best[place + 1 :]) for value in choices[place]])
    return PostAndCross(terms, *best)
