"""What experiments are made of: runs repeated on independent scenarios, claims with verdicts, and plots."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lob.base.arrays import Floats
from lob.base.parallel import run_parts
from lob.base.progress import Progress, portion
from policy.lqr import Descent, Diverged, Problem, minimise, simulator
from policy.lqr.exact import normalised_errors
from policy.lqr.solving import ACCURATE

Verdict = Literal["agrees", "disagrees", "not comparable"]

# Where errors are drawn: rounding lies below, and a run that has blown up above.
_PLOTTED_ERRORS = (1e-12, 1e4)
_MOST_POINTS = 200


@dataclass(frozen=True)
class Claim:
    """A claim of the paper's, in our words, and what we measured. `value` is the figure that decides it."""

    key: str
    claim: str
    measured: str
    value: float | None
    verdict: Verdict


def judge(key: str, claim: str, measured: str, value: float | None, *, holds: bool | np.bool_) -> Claim:
    known = value is not None and np.isfinite(value)
    return Claim(
        key, claim, measured, float(value or 0) if known else None, "agrees" if holds else "disagrees"
    )


@dataclass(frozen=True)
class Curve:
    """A line, and the band around it if it has one."""

    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Plot:
    """`level` is a height to mark with a rule."""

    title: str
    caption: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    level: float | None = None
    surface: tuple[Floats, Floats, Floats] | None = None
    """x, y and heights (x, y), to shade behind the curves."""


@dataclass(frozen=True)
class Experiment:
    title: str
    setup: str
    findings: Sequence[Claim]
    plots: Sequence[Plot]


@dataclass(frozen=True)
class Scenarios:
    count: int
    seed: int
    progress: Progress

    def part(self, start: float, end: float) -> "Scenarios":
        return Scenarios(self.count, self.seed, portion(self.progress, start, end))

    def at_most(self, count: int) -> "Scenarios":
        return Scenarios(min(self.count, count), self.seed, self.progress)

    def repeat(self, stage: str, run: Callable[[int], Floats]) -> Floats:
        """Call `run` with each scenario's seed, side by side, and stack what it gives in the seeds' order."""
        seeds = np.random.SeedSequence(self.seed).generate_state(self.count).tolist()
        rows = {}
        for index, outcome in run_parts(run, seeds):
            if isinstance(outcome, Exception):
                raise outcome
            rows[index] = outcome
            self.progress(stage, len(rows) / self.count)
        return np.array([rows[index] for index in range(self.count)])

    def algorithm_1(
        self, stage: str, problem: Problem, start: float, iterations: int, **settings: Any
    ) -> Floats:
        """Errors (scenarios, iterations + 1) of the paper's sampled method, as written."""
        costs = simulator(problem)

        def learn(seed: int) -> Descent:
            gains = problem.gains(start)
            return minimise(costs, gains, estimator="one_point", iterations=iterations, seed=seed, **settings)

        return self.repeat(stage, lambda seed: errors_of(problem, lambda: learn(seed), iterations))


def errors_of(problem: Problem, learn: Callable[[], Descent], iterations: int) -> Floats:
    """A run's errors, carried on to `iterations`: inf after it diverges, and its last after it converges."""
    try:
        errors = normalised_errors(problem, learn().path)
    except Diverged as blow_up:
        assert blow_up.descent is not None
        errors = np.append(normalised_errors(problem, blow_up.descent.path), np.inf)
    return np.pad(errors, (0, iterations + 1 - len(errors)), mode="edge")


def first_under(errors: Floats, level: float = ACCURATE) -> Floats:
    """The first iteration under `level` in each row, or inf."""
    return samples_to(level, errors, np.arange(errors.shape[-1], dtype=np.float64))


def samples_to(level: float, errors: Floats, samples: Floats) -> Floats:
    """What each row had drawn when it first got under `level`, or inf. `samples` goes with the columns."""
    under = errors < level
    return np.where(under.any(axis=-1), samples[under.argmax(axis=-1)], np.inf)


def median(values: Floats) -> Floats:
    """Over scenarios. It is always one scenario's own value, so an infinite one does no harm."""
    middle: Floats = np.quantile(values, 0.5, axis=0, method="higher")
    return middle


def describe_convergence(errors: Floats) -> str:
    converged_at = first_under(errors)
    converged = f"{np.isfinite(converged_at).sum()} of {len(errors)} scenarios get under {ACCURATE}"
    if math.isinf(middle := median(converged_at)):
        return f"{converged} in {errors.shape[1] - 1:,} iterations"
    return f"{converged}, the median one at iteration {middle:.0f}"


def banded(label: str, errors: Floats, x: Floats | None = None) -> Curve:
    """The median over scenarios, in a band from the 5th to the 95th percentile."""
    x = np.arange(errors.shape[1], dtype=np.float64) if x is None else x
    # A smooth line needs every early point, but few of the late ones.
    kept = np.unique(np.rint(np.linspace(0, 1, _MOST_POINTS) ** 1.5 * (len(x) - 1)).astype(int))
    low, middle, high = np.quantile(np.clip(errors[:, kept], *_PLOTTED_ERRORS), [0.05, 0.5, 0.95], axis=0)
    return Curve(label, x[kept], middle, (low, high))
