"""The strategies to beat: each one's name, and how it is fitted on training data.

An entry in BASELINES is all that the command line, Python and HTTP need. Specs import this module for the
names, so it imports nothing heavy until a baseline is fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from policy.spec import BENCHMARK, POST_AND_CROSS, SLICED, SUBMIT_AND_LEAVE

if TYPE_CHECKING:
    from policy.replay.terms import Terms
    from policy.strategies.interface import Strategy
    from policy.strategies.training_data import TrainingData


@dataclass(frozen=True)
class Baseline:
    """Those that are `default` run in a backtest that names none. Programs rely on that list, so it stays.

    One that `rests` runs beside every hybrid policy. One that nobody named is left out if the data lacks what
    it `needs`.
    """

    fit: Callable[["Baselines", "Terms"], "Strategy"]
    default: bool = False
    rests: bool = False
    needs: Literal["trades", "calibration"] | None = None


class Baselines:
    """Fits them on one set of training data, once for each set of terms."""

    def __init__(self, data: "TrainingData") -> None:
        self.data = data
        self._deltas: dict[Terms, float] = {}
        self._fitted: dict[tuple[str, Terms], Strategy] = {}

    def fit(self, name: str, terms: "Terms | None" = None) -> "Strategy":
        """The baseline for the order, or for other `terms` of it."""
        terms = terms or self.data.terms()
        if (name, terms) not in self._fitted:
            self._fitted[name, terms] = BASELINES[name].fit(self, terms)
        return self._fitted[name, terms]

    def tuned_delta(self, terms: "Terms") -> float:
        """The benchmark's, from which learned policies start too."""
        from policy.strategies.tuning import tune_delta

        if terms not in self._deltas:
            self._deltas[terms] = tune_delta(self.data.episodes, terms)
        return self._deltas[terms]


def _in_proportion(weights: list[float], terms: "Terms") -> "Strategy":
    from policy.strategies.schedules import schedule

    return schedule(weights, terms)


def _immediate(fitted: Baselines, terms: "Terms") -> "Strategy":
    return _in_proportion([1.0] + [0.0] * terms.order.steps, terms)


def _twap(fitted: Baselines, terms: "Terms") -> "Strategy":
    return _in_proportion([1.0] * (terms.order.steps + 1), terms)


def _obizhaeva_wang(fitted: Baselines, terms: "Terms") -> "Strategy":
    """Equal blocks first and last, and between them the depth that returns in an interval."""
    return _in_proportion([1.0, *[1 - fitted.data.persistence] * (terms.order.steps - 1), 1.0], terms)


def _vwap(fitted: Baselines, terms: "Terms") -> "Strategy":
    from policy.strategies.schedules import vwap

    return vwap(terms, fitted.data.episodes)


def _pov(fitted: Baselines, terms: "Terms") -> "Strategy":
    """Under a cap it asks for everything, and so trades right at the cap."""
    from policy.strategies.schedules import pov

    return _immediate(fitted, terms) if terms.order.max_participation else pov(terms, fitted.data.episodes)


def _almgren_chriss(fitted: Baselines, terms: "Terms") -> "Strategy":
    """At the calibrated beta − gamma / 2. Unless that is positive there is no minimum, and beta is used."""
    from policy.strategies.schedules import almgren_chriss

    impact = fitted.data.impact
    delta = impact.beta.value - impact.gamma.value / 2
    return almgren_chriss(terms, (delta if delta > 0 else impact.beta.value) * terms.instrument.size_step)


def _almgren_chriss_tuned(fitted: Baselines, terms: "Terms") -> "Strategy":
    from policy.strategies.schedules import almgren_chriss

    return almgren_chriss(terms, fitted.tuned_delta(terms))


def _almgren_chriss_sliced(fitted: Baselines, terms: "Terms") -> "Strategy":
    from policy.strategies.schedules import Sliced, almgren_chriss

    return Sliced(almgren_chriss(terms, fitted.tuned_delta(terms)).remaining)


def _submit_and_leave(fitted: Baselines, terms: "Terms") -> "Strategy":
    from policy.strategies.schedules import SubmitAndLeave

    return SubmitAndLeave(terms)


def _post_and_cross(fitted: Baselines, terms: "Terms") -> "Strategy":
    from policy.strategies.tuning import tune_post_and_cross

    return tune_post_and_cross(fitted.data.two_sided_episodes, terms)


BASELINES = {
    "immediate": Baseline(_immediate, default=True),
    "twap": Baseline(_twap, default=True),
    "vwap": Baseline(_vwap, default=True, needs="trades"),
    "pov": Baseline(_pov, default=True, needs="trades"),
    "obizhaeva_wang": Baseline(_obizhaeva_wang, default=True),
    "almgren_chriss": Baseline(_almgren_chriss, default=True, needs="calibration"),
    BENCHMARK: Baseline(_almgren_chriss_tuned, default=True),
    SLICED: Baseline(_almgren_chriss_sliced),
    SUBMIT_AND_LEAVE: Baseline(_submit_and_leave, rests=True, needs="trades"),
    POST_AND_CROSS: Baseline(_post_and_cross, rests=True, needs="trades"),
}
RESTING_BASELINES = tuple(name for name, baseline in BASELINES.items() if baseline.rests)
