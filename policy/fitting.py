"""Make any strategy from training data, and from nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from impact.model import ImpactModel, fit_impact
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.base.version import VERSION
from lob.periods import Period
from lob.store import Store
from policy import baselines
from policy.episodes import Episodes, dense_episodes, draw_episodes
from policy.forecast import fit_forecast, forecast_marks
from policy.forms import Form, linear_form, reservation_form
from policy.kernels import BEYOND_DEPTH
from policy.learned import COLUMNS, RULES, Policy
from policy.lqr.zeroth_order import minimise
from policy.policy_file import FORMAT, FORMAT_VERSION
from policy.replay import Terms, mean_totals, neutral_cost, replay_jobs, signed_mids
from policy.signals import FIRST_PRICE_SIGNAL, SIGNALS, VOLUME
from policy.spec import BENCHMARK, Learning, Setup
from policy.strategy import Strategy, replay

_CURVE_POINTS = 25
_CURVE_EPISODES = 10_000
_SETTLED = 0.005
_STUCK = 0.02


@dataclass(frozen=True)
class LearningCurve:
    """Mean neutral cost on training episodes, in dollars, after each of `iterations`, and the benchmark's."""

    iterations: tuple[int, ...]
    costs: tuple[float, ...]
    benchmark_cost: float
    converged: bool


@dataclass(frozen=True)
class Learned:
    policy: Policy
    curve: LearningCurve

    @property
    def warnings(self) -> list[str]:
        excess = self.curve.costs[-1] - self.curve.benchmark_cost
        if not self.curve.converged:
            fault = "was still changing when training stopped"
        elif excess > _STUCK * abs(self.curve.benchmark_cost):
            # A plateau, such as trading everything at once, passes for convergence.
            fault = f"ended ${excess:,.2f} above the benchmark's neutral cost on its own training data"
        else:
            return []
        return [
            f"The {self.policy.kind} policy {fault}. Raise iterations or samples, or go back to the "
            "default objective, estimator and step size."
        ]


class Fitting:
    """Everything that is fitted on `periods`. Each piece is computed once, when first needed."""

    def __init__(self, store: Store, periods: Sequence[Period], setup: Setup) -> None:
        self.store, self.periods, self.setup = store, periods, setup
        self.order = setup.order()
        self._tuned: dict[Terms, float] = {}

    @cached_property
    def impact(self) -> ImpactModel:
        return fit_impact(self.store, self.periods, side=self.order.side)

    @cached_property
    def episodes(self) -> Episodes:
        return dense_episodes(self.store, self.periods, self.order)

    @cached_property
    def uncalibrated(self) -> str | None:
        """Why the data cannot be calibrated, if it cannot. What needs `impact` then raises that error."""
        try:
            self.impact  # noqa: B018
        except InputError as error:
            return str(error)
        return None

    @cached_property
    def persistence(self) -> float:
        half_life = self.order.half_life or (
            CAUTIOUS_HALF_LIFE if self.uncalibrated else self.impact.half_life.value
        )
        return float(0.5 ** (self.order.interval / half_life))

    def terms(self, own_impact: str | None = None) -> Terms:
        """The order's terms, or what they would be under another model of own impact."""
        own_impact = own_impact or self.order.own_impact
        if own_impact == "none":
            return Terms(self.order)
        # A negative gamma is noise, and would pay us for trading.
        gamma = max(self.impact.gamma.value, 0.0) if own_impact == "full" else 0.0
        return Terms(self.order, self.persistence, gamma)

    @cached_property
    def calibrated_delta(self) -> float:
        """beta − gamma / 2, or beta alone where that is not positive and the model has no minimum."""
        delta = self.impact.beta.value - self.impact.gamma.value / 2
        return delta if delta > 0 else self.impact.beta.value

    def tuned_delta(self, own_impact: str | None = None) -> float:
        terms = self.terms(own_impact)
        if terms not in self._tuned:
            self._tuned[terms] = baselines.tune_delta(self.episodes, terms)
        return self._tuned[terms]

    def baseline(self, name: str, own_impact: str | None = None) -> Strategy:
        order = self.order
        match name:
            case "immediate":
                return baselines.immediate(order)
            case "twap":
                return baselines.twap(order)
            case "almgren_chriss":
                return baselines.almgren_chriss(order, self.calibrated_delta)
            case "almgren_chriss_tuned":
                return baselines.almgren_chriss(order, self.tuned_delta(own_impact))
            case "obizhaeva_wang":
                return baselines.obizhaeva_wang(order, self.persistence)
            case "vwap":
                return baselines.vwap(order, self.episodes)
            case "pov":
                return baselines.pov(order, self.episodes)
        raise KeyError(name)

    def learn(self, kind: str, progress: Progress = silent) -> Learned:
        """Train a policy by zeroth-order policy gradient."""
        setup, episodes, terms, rule = self.setup, self.episodes, self.terms(), RULES[kind]
        typical = episodes.signals[episodes.starts].mean(axis=0)
        # A price signal's mean is the sample's drift.
        typical[FIRST_PRICE_SIGNAL:VOLUME] = 0
        form, marks = self._form(kind, typical)
        sample = episodes.thinned(_CURVE_EPISODES)

        def costs(candidates: Floats, scenarios: Ints) -> Floats:
            groups, starts = draw_episodes(episodes, scenarios)
            totals = replay_jobs(
                rule, form.tables(candidates), groups, starts, episodes, terms, marks, itemised=False
            )
            return np.asarray(totals[:, :BEYOND_DEPTH].sum(axis=1) / starts.shape[1])

        def mean_costs(candidates: Floats) -> list[float]:
            return list(map(float, neutral_cost(mean_totals(rule, form.tables(candidates), sample, terms))))

        descent = minimise(
            costs,
            form.starts[np.argmin(mean_costs(form.starts))],
            scale=form.scale,
            project=form.project,
            estimator=setup.estimator,
            step_size=setup.step_size,
            radius=setup.radius,
            samples=setup.samples,
            iterations=setup.iterations,
            seed=setup.seed,
            observe=lambda done, _: progress(f"Training the {kind} policy", done / setup.iterations),
        )
        checked = np.unique(np.rint(np.linspace(0, 1, _CURVE_POINTS) ** 2 * descent.iterations).astype(int))
        history = mean_costs(descent.path[checked])
        # At a kink of the cost the gradient never vanishes, so a cost that has settled counts too.
        late = history[np.searchsorted(checked, descent.iterations / 2) - 1 :]
        settled = len(late) > 4 and np.ptp(late) < _SETTLED * abs(late[-1])
        benchmark = neutral_cost(replay(self.baseline(BENCHMARK), sample, terms).totals).mean()
        converged = bool(descent.converged or settled)
        curve = LearningCurve(tuple(checked.tolist()), tuple(history), float(benchmark), converged)
        return Learned(self._policy(kind, form.tables(descent.path[-1:])[0], typical), curve)

    def _form(self, kind: str, typical: Floats) -> tuple[Form, Floats]:
        """The policy's form, and the price in which its objective counts timing."""
        episodes, order = self.episodes, self.order
        if kind == "linear":
            form, marks = linear_form(episodes, order), np.zeros(len(episodes.books))
        else:
            forecast = fit_forecast(episodes, order)
            form = reservation_form(episodes, order, self.tuned_delta(), typical, forecast)
            marks = self.setup.forecast_weight * forecast_marks(episodes, forecast)
        return form, signed_mids(episodes, order.side) if self.setup.objective == "realised" else marks

    def _policy(self, kind: str, table: Floats, typical: Floats) -> Policy:
        return Policy(
            {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "product_version": VERSION,
                "kind": kind,
                "order": self.order,
                "learning": self.setup.model_dump(include=set(Learning.model_fields)),
                "coefficients": dict(zip(COLUMNS[kind], table.T.tolist(), strict=True)),
                "typical_signals": dict(zip(SIGNALS, typical.tolist(), strict=True)),
                "trained_on": [period.to_dict() for period in self.periods],
            }
        )
