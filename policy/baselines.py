"""The strategies to beat. None of them reads the book."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from policy.episodes import Episodes
from policy.kernels import PARTICIPATION, SCHEDULE
from policy.replay import Terms, mean_totals, neutral_cost
from policy.signals import VOLUME
from policy.spec import Order
from policy.strategy import CompiledStrategy

_TUNING_EPISODES = 40_000
# By this urgency a schedule trades all but a billionth at once.
_MOST_URGENT = 21.0


def inventory_path(weights: Floats, shares: int) -> Floats:
    """The whole shares left after each decision, when slices follow `weights` along the last axis."""
    done = np.cumsum(weights, axis=-1)
    return np.asarray(np.rint(shares * (1 - done[..., :-1] / done[..., -1:])))


@dataclass(frozen=True, eq=False)
class Schedule(CompiledStrategy):
    """Slices fixed in advance: `remaining` is the inventory after each decision."""

    remaining: Floats
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints) -> Floats:
        return self.remaining[None, :, None]


def schedule(weights: Sequence[float] | Floats, order: Order) -> Schedule:
    """Trade in proportion to `weights`: one for each decision, and one for the final trade."""
    values = np.asarray(weights, dtype=np.float64)
    if values.shape != (order.steps + 1,):
        raise InputError(
            f"The schedule has {values.size} slices, but {order.steps} steps need {order.steps + 1}: one "
            "for each decision and one for the final trade. Change the schedule or steps."
        )
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError("A schedule's slices must be finite, none negative and not all zero.")
    return Schedule(inventory_path(values / values.max(), order.shares))


def immediate(order: Order) -> Schedule:
    return Schedule(np.zeros(order.steps))


def twap(order: Order) -> Schedule:
    return schedule(np.ones(order.steps + 1), order)


def almgren_chriss(order: Order, delta: float) -> Schedule:
    """The schedule that minimises delta × Σ slice² + risk × Σ inventory²."""
    return _with_urgency(order, math.acosh(1 + order.risk / (2 * delta)) if delta > 0 else _MOST_URGENT)


def _with_urgency(order: Order, urgency: float) -> Schedule:
    """The inventory sinh(κ(n − t)) / sinh(κn) over n trades, written so that it cannot overflow."""
    if urgency == 0:
        return twap(order)
    trades, done = order.steps + 1, np.arange(1, order.steps + 1)
    left = (
        np.exp(-urgency * done) * np.expm1(-2 * urgency * (trades - done)) / math.expm1(-2 * urgency * trades)
    )
    return Schedule(np.rint(order.shares * left))


def tune_delta(episodes: Episodes, terms: Terms) -> float:
    """The delta whose Almgren-Chriss schedule has the least neutral cost on `episodes`.

    Without risk every delta gives TWAP, and the answer is infinite.
    """
    order = terms.order
    if order.risk == 0:
        return math.inf
    sample = episodes.thinned(_TUNING_EPISODES)
    low, high = 0.01 / (order.steps + 1), _MOST_URGENT
    for points in (32, 16):
        grid = np.geomspace(low, high, points)
        tables = np.stack([_with_urgency(order, urgency).remaining for urgency in grid])[:, :, None]
        best = int(neutral_cost(mean_totals(SCHEDULE, tables, sample, terms)).argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return order.risk / (4 * math.sinh(grid[best] / 2) ** 2)


def obizhaeva_wang(order: Order, persistence: float) -> Schedule:
    """Equal blocks first and last, and between them just what the book wins back in an interval."""
    weights = np.full(order.steps + 1, 1 - persistence)
    weights[[0, -1]] = 1
    return schedule(weights, order)


@dataclass(frozen=True, eq=False)
class Vwap(CompiledStrategy):
    """Slices in proportion to `profile`, the training data's volume at each second of the day."""

    order: Order
    profile: Floats
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints) -> Floats:
        seconds = start_seconds[:, None] + self.order.interval * np.arange(self.order.steps + 1)
        return inventory_path(self.profile.take(seconds, mode="clip"), self.order.shares)[:, :, None]


def vwap(order: Order, episodes: Episodes) -> Vwap:
    """Hours that the training data does not cover get the volume of the nearest that it does."""
    rows = _traded_rows(episodes, order)
    # Five minutes at a time, or a single day's bursts would pass for a pattern.
    bins, places = np.unique((episodes.seconds[rows] - order.interval // 2) // 300, return_inverse=True)
    means = np.bincount(places, episodes.signals[rows, VOLUME]) / np.bincount(places)
    profile = np.interp(np.arange(86_401), 300 * bins + 150, means)
    return Vwap(order, profile + (1e-9 * profile.max() or 1.0))


@dataclass(frozen=True, eq=False)
class Participation(CompiledStrategy):
    """Trade `rate` times the volume of the interval just past."""

    order: Order
    rate: float
    _rule = PARTICIPATION

    def _tables(self, start_seconds: Ints) -> Floats:
        return np.full((1, self.order.steps, 1), self.rate)


def pov(order: Order, episodes: Episodes) -> Participation:
    """At the rate that, on the training data's mean volume, trades equal slices."""
    typical = float(episodes.signals[_traded_rows(episodes, order), VOLUME].mean())
    if typical == 0:
        raise InputError("pov follows traded volume, and the training data holds no trades. Leave pov out.")
    return Participation(order, order.shares / (order.steps + 1) / typical)


def _traded_rows(episodes: Episodes, order: Order) -> Ints:
    used = np.zeros(len(episodes.books), bool)
    used[episodes.starts] = used[episodes.starts + order.steps] = True
    return np.flatnonzero(used)
