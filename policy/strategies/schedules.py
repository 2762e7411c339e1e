"""The strategies that follow a schedule or the volume. None reads the book, but to join its best price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from policy.replay.batches import Executions, replay_tables
from policy.replay.episodes import Episodes
from policy.replay.journal import START, STEP
from policy.replay.rules import PARTICIPATION, POST, SCHEDULE, SUBMIT
from policy.replay.signals import VOLUME
from policy.replay.targets import VolumeProfile
from policy.replay.terms import Terms
from policy.spec import MAX_STEPS, Order
from policy.strategies.interface import CompiledStrategy

# At this κ a schedule trades all but a billionth at once.
FASTEST_DECAY = 21.0
_MOST_SLICES = 6


def inventory_path(weights: Floats, lots: int | Floats) -> Floats:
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


@dataclass(frozen=True, eq=False)
class Sliced(CompiledStrategy):
    """A schedule whose every step is sent as equal slices through the interval after it.

    It is replayed as a schedule of that many more steps, so it also pays for the risk of the wait.
    """

    remaining: Floats
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        return self.remaining[None, :, None]

    def _replay(self, episodes: Episodes, terms: Terms, journal: bool) -> Executions:
        order, slices = terms.order, slices_per_step(terms.order)
        steps = order.steps * slices
        finer = order.model_copy(
            update={"steps": steps, "interval": order.interval // slices, "risk": order.risk / slices}
        )
        left = np.interp(
            np.arange(1, steps + 1) / slices, np.arange(order.steps + 1), [terms.lots, *self.remaining]
        )
        finer_terms = replace(terms, order=finer, persistence=terms.persistence ** (1 / slices))
        run = Schedule(np.rint(left))._replay(episodes.subdivided(slices), finer_terms, journal)
        if run.journal is not None:
            run.journal[:, [START, STEP]] //= slices
        return replace(run, trades=np.add.reduceat(run.trades, np.arange(0, steps + 1, slices), axis=1))


def slices_per_step(order: Order) -> int:
    """Slices are whole seconds apart, and each has arrived before the next is sent."""
    most = min(_MOST_SLICES, MAX_STEPS // order.steps)
    even = (count for count in range(1, most + 1) if order.interval % count == 0)
    return max(count for count in even if 1000 * order.interval / count > order.latency_ms)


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


def almgren_chriss(terms: Terms, delta: float) -> Schedule:
    """The schedule that minimises delta × Σ slice² + risk × Σ (inventory − the target's)², in lots."""
    steps = terms.order.steps
    decay = math.acosh(1 + terms.rates.risk / (2 * delta)) if delta > 0 else FASTEST_DECAY
    if not decay:
        return schedule(np.ones(steps + 1), terms)
    return Schedule(scheduled_inventory(terms, decay, np.arange(1.0, steps + 1)))


def scheduled_inventory(terms: Terms, decay: float, done: Floats) -> Floats:
    """The whole lots that the schedule at this κ leaves once so many trades are `done`."""
    steps, path = terms.order.steps, terms.target_path
    if path is None:
        return decaying_inventory(terms.lots, steps, decay, done)
    left = tracking_inventory(terms.lots, path, np.array([decay]))[0]
    return np.asarray(np.rint(np.interp(done, np.arange(steps + 2), [terms.lots, *left, 0])))


def tracking_inventory(lots: float, path: Floats, decays: Floats) -> Floats:
    """Almgren-Chriss's whole lots left after each decision, with risk on the distance from `path`.

    There is a row for each κ. At 0 the pace is even, and as κ grows the schedule closes in on the path.
    """
    # The optimum has (2 + pull) q[t] = q[t − 1] + q[t + 1] + pull × path[t], where the last q is 0.
    pull, steps = 4 * np.sinh(decays / 2) ** 2, len(path)
    keeps, adds = np.zeros((2, steps + 1, len(decays)))
    for step in reversed(range(steps)):
        keeps[step] = 1 / (2 + pull - keeps[step + 1])
        adds[step] = keeps[step] * (pull * path[step] + adds[step + 1])
    left = [np.full(len(decays), float(lots))]
    for step in range(steps):
        left.append(keeps[step] * left[-1] + adds[step])
    return np.asarray(np.rint(left[1:]).T)


def decaying_inventory(lots: ArrayLike, steps: ArrayLike, decay: ArrayLike, done: ArrayLike) -> Floats:
    """Almgren-Chriss's whole lots left, sinh(κ(n − t)) / sinh(κn), once t of n = steps + 1 trades are `done`.

    The arguments broadcast, and κ is `decay`. This form cannot overflow.
    """
    trades, kappa = np.add(steps, 1), np.maximum(decay, 1e-12)
    left = np.exp(-kappa * done) * np.expm1(-2 * kappa * (trades - done)) / np.expm1(-2 * kappa * trades)
    return np.asarray(np.rint(lots * left))


@dataclass(frozen=True, eq=False)
class Vwap(CompiledStrategy):
    """Slices in proportion to the forecast volume."""

    terms: Terms
    profile: VolumeProfile
    _rule = SCHEDULE

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        order = self.terms.order
        return self._at(start_seconds[:, None] + order.interval * np.arange(order.steps + 1))

    def _replay(self, episodes: Episodes, terms: Terms, journal: bool) -> Executions:
        """An order that skips a break trades later in the day than its steps alone say."""
        tables = self._at(episodes.seconds_at(np.arange(terms.order.steps + 1)))
        return replay_tables(self._rule, tables, episodes, terms, journal=journal)

    def _at(self, seconds: Ints) -> Floats:
        return inventory_path(self.profile.at(seconds), self.terms.lots)[:, :, None]


def vwap(terms: Terms, episodes: Episodes) -> Vwap:
    return Vwap(terms, volume_profile(episodes, terms.order))


def volume_profile(episodes: Episodes, order: Order) -> VolumeProfile:
    rows = _traded_rows(episodes, order)
    # Five-minute bins: finer ones would fit a single day's bursts.
    bins, places = np.unique((episodes.seconds[rows] - order.interval // 2) // 300, return_inverse=True)
    means = np.bincount(places, episodes.signals[rows, VOLUME]) / np.bincount(places)
    return VolumeProfile(tuple((300 * bins + 150).tolist()), tuple(means.tolist()))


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
    typical = float(episodes.signals[_traded_rows(episodes, terms.order), VOLUME].mean())
    if typical == 0:
        raise InputError("pov follows traded volume, and the training data holds no trades. Leave pov out.")
    return Participation(terms, terms.lots / (terms.order.steps + 1) / typical)


def _traded_rows(episodes: Episodes, order: Order) -> Ints:
    """Those of every step of every episode. An order for most of a day starts at few of them."""
    rows = len(episodes.books) + 1
    begun, ended = (np.bincount(episodes.starts + after, minlength=rows) for after in (0, order.steps + 1))
    return np.flatnonzero(np.cumsum(begun - ended))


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
        left = scheduled_inventory(self.terms, self.decay, np.clip(done, 0, steps + 1))
        return np.vstack([left, np.full(steps, self.keep)]).T[None]
