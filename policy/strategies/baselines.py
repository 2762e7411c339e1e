"""The strategies to beat. None of them reads the book."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from policy.replay.batches import mean_totals, neutral_cost
from policy.replay.episodes import Episodes, sample_size
from policy.replay.rules import PARTICIPATION, SCHEDULE
from policy.replay.signals import VOLUME
from policy.replay.terms import Terms
from policy.strategies.interface import CompiledStrategy

_TUNING_EPISODES = 40_000
# At this κ a schedule trades all but a billionth at once.
_FASTEST_DECAY = 21.0


def inventory_path(weights: Floats, lots: int) -> Floats:
    """The whole lots left after each decision, when slices follow `weights` along the last axis."""
    done = np.cumsum(weights, axis=-1)
    return np.asarray(np.rint(lots * (1 - done[..., :-1] / done[..., -1:])))


@dataclass(frozen=True, eq=False)
class Schedule(CompiledStrategy):
    """Slices fixed in advance: `remaining` is the inventory after each decision."""

    remaining: Floats
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        return self.remaining[None, :, None]


def schedule(weights: Sequence[float] | Floats, terms: Terms) -> Schedule:
    """Trade in proportion to `weights`: one for each decision, and one for the final trade."""
    values = check_slices(weights, terms.order.steps)
    return Schedule(inventory_path(values / values.max(), terms.lots))


def check_slices(weights: Sequence[float] | Floats, steps: int) -> Floats:
    values = np.asarray(weights, dtype=np.float64)
    if values.shape != (steps + 1,):
        raise InputError(
            f"The schedule has {values.size} slices, but {steps} steps need {steps + 1}: one "
            "for each decision and one for the final trade. Change the schedule or steps."
        )
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError("A schedule's slices must be finite, none negative and not all zero.")
    return values


def immediate(terms: Terms) -> Schedule:
    return Schedule(np.zeros(terms.order.steps))


def twap(terms: Terms) -> Schedule:
    return schedule(np.ones(terms.order.steps + 1), terms)


def almgren_chriss(terms: Terms, delta: float) -> Schedule:
    """The schedule that minimises delta × Σ slice² + risk × Σ inventory², with sizes in lots."""
    return _with_decay(terms, math.acosh(1 + terms.rates.risk / (2 * delta)) if delta > 0 else _FASTEST_DECAY)


def _with_decay(terms: Terms, kappa: float) -> Schedule:
    return (
        Schedule(decaying_inventory(terms, kappa, np.arange(1.0, terms.order.steps + 1)))
        if kappa
        else twap(terms)
    )


def decaying_inventory(terms: Terms, kappa: float, done: Floats) -> Floats:
    """The lots left, sinh(κ(n − t)) / sinh(κn), once t of n trades are `done`. This form cannot overflow."""
    trades, kappa = terms.order.steps + 1, max(kappa, 1e-12)
    left = np.exp(-kappa * done) * np.expm1(-2 * kappa * (trades - done)) / math.expm1(-2 * kappa * trades)
    return np.asarray(np.rint(terms.lots * left))


def tune_delta(episodes: Episodes, terms: Terms) -> float:
    """The delta whose Almgren-Chriss schedule has the least neutral cost on `episodes`.

    Without risk every delta gives TWAP, and the answer is infinite.
    """
    if terms.rates.risk == 0:
        return math.inf
    sample = episodes.thinned(sample_size(_TUNING_EPISODES, terms.order.steps))
    low, high = 0.01 / (terms.order.steps + 1), _FASTEST_DECAY
    for points in (32, 16):
        grid = np.geomspace(low, high, points)
        tables = np.stack([_with_decay(terms, kappa).remaining for kappa in grid])[:, :, None]
        best = int(neutral_cost(mean_totals(SCHEDULE, tables, sample, terms)).argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return terms.rates.risk / (4 * math.sinh(grid[best] / 2) ** 2)


def obizhaeva_wang(terms: Terms, persistence: float) -> Schedule:
    """Equal blocks first and last, and between them the depth that returns in an interval."""
    weights = np.full(terms.order.steps + 1, 1 - persistence)
    weights[[0, -1]] = 1
    return schedule(weights, terms)


@dataclass(frozen=True, eq=False)
class Vwap(CompiledStrategy):
    """Slices in proportion to the training data's `volumes` at the `seconds` of the day, interpolated."""

    terms: Terms
    seconds: Ints
    volumes: Floats
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        seconds = start_seconds[:, None] + self.terms.order.interval * np.arange(self.terms.order.steps + 1)
        weights = np.interp(seconds, self.seconds, self.volumes) + (1e-9 * self.volumes.max() or 1.0)
        return inventory_path(weights, self.terms.lots)[:, :, None]


def vwap(terms: Terms, episodes: Episodes) -> Vwap:
    """Hours that the training data does not cover get the volume of the nearest that it does."""
    rows = _traded_rows(episodes, terms)
    # Five-minute bins: finer ones would fit a single day's bursts.
    bins, places = np.unique((episodes.seconds[rows] - terms.order.interval // 2) // 300, return_inverse=True)
    means = np.bincount(places, episodes.signals[rows, VOLUME]) / np.bincount(places)
    return Vwap(terms, 300 * bins + 150, means)


@dataclass(frozen=True, eq=False)
class Participation(CompiledStrategy):
    """Trade `rate` times the volume of the interval just past."""

    terms: Terms
    rate: float
    _rule = PARTICIPATION

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        return np.full((1, self.terms.order.steps, 1), self.rate)


def pov(terms: Terms, episodes: Episodes) -> Participation:
    """At the rate that, on the training data's mean volume, trades equal slices."""
    typical = float(episodes.signals[_traded_rows(episodes, terms), VOLUME].mean())
    if typical == 0:
        raise InputError("pov follows traded volume, and the training data holds no trades. Leave pov out.")
    return Participation(terms, terms.lots / (terms.order.steps + 1) / typical)


def _traded_rows(episodes: Episodes, terms: Terms) -> Ints:
    used = np.zeros(len(episodes.books), bool)
    used[episodes.starts] = used[episodes.starts + terms.order.steps] = True
    return np.flatnonzero(used)
