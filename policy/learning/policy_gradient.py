"""Learn a policy by zeroth-order policy gradient on the training data's episodes."""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.progress import Progress, silent
from lob.base.version import VERSION
from lob.walker import MID
from policy.learning import parameterisations
from policy.learning.forecast import SHORT_HORIZON, fit_forecast, forecast_marks
from policy.learning.parameterisations import Parameterisation
from policy.lqr.zeroth_order import minimise
from policy.replay.accounting import BEYOND_DEPTH, UNFILLED_COST, Market, neutral_cost
from policy.replay.batches import charge_means, mean_totals, sum_totals
from policy.replay.episodes import Episodes, draw_minibatches, sample_size
from policy.replay.signals import FIRST_PRICE_SIGNAL, SIGNALS, VOLUME
from policy.replay.step import Candidates
from policy.spec import BENCHMARK, HYBRID, Learning, uses_newer_options
from policy.strategies.baselines import RESTING_BASELINES, Baselines
from policy.strategies.interface import CompiledStrategy, replay
from policy.strategies.learned_policy import COLUMNS, FORMAT, FORMAT_VERSION, RULES, Policy, resized
from policy.strategies.training_data import TrainingData

_CURVE_POINTS = 25
_CURVE_EPISODES = 10_000
_SETTLED = 0.005
_STUCK = 0.02
# From the default `forecast_weight` up, hybrid trusts its forecast in full: a short one is far less noisy.
_FULL_TRUST = Learning().forecast_weight
# Not with more steps than this. There, full trust made large bets on the price and saved no more.
_MOST_TRUSTING_STEPS = 60


@dataclass(frozen=True)
class LearningCurve:
    """Mean neutral cost on training episodes, in money, after each of `iterations`, and the benchmark's."""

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
            # A plateau, such as trading everything at once, can look like convergence.
            money = self.policy.instrument.format_money(excess)
            fault = f"ended {money} above the benchmark's neutral cost on its own training data"
        else:
            return []
        return [
            f"The {self.policy.kind} policy {fault}. Raise iterations or samples, or go back to the "
            "default objective, estimator and step size."
        ]


def learn(kind: str, baselines: Baselines, progress: Progress = silent) -> Learned:
    """Train a policy of this kind on the data that `baselines` are fitted on."""
    data, rule = baselines.data, RULES[kind]
    setup, terms = data.setup, data.terms()
    episodes = data.two_sided_episodes if kind == HYBRID else data.episodes
    typical = _typical_signals(episodes)
    form, market = _parameterise(kind, baselines, episodes, typical)
    sample = episodes.thinned(sample_size(_CURVE_EPISODES, setup.steps))
    rates = terms.rates._replace(itemised=False)
    rows = parameterisations.step_groups(data.order)[0]
    queues = episodes.queue_tables(terms) if kind == HYBRID else None
    # The optimiser judges progress by the cost's level, which a cost that nobody can avoid would hide.
    least_impact = terms.least_impact(float(episodes.books[sample.starts, MID].mean()))
    unavoidable = terms.flat_fee + least_impact

    def costs(candidates: Floats, seeds: Ints) -> Floats:
        groups, starts = draw_minibatches(episodes, seeds, setup.steps)
        totals = sum_totals(
            Candidates(rule, form.tables(candidates), groups, starts, rows), market, rates, queues=queues
        )
        strayed = form.shrinkage * np.square(candidates - start).reshape(len(candidates), -1).sum(axis=1)
        charged = charge_means(totals / starts.shape[1], sample, terms)[:, UNFILLED_COST]
        return np.asarray(
            totals[:, :BEYOND_DEPTH].sum(axis=1) / starts.shape[1] - unavoidable + strayed + charged
        )

    def mean_costs(candidates: Floats) -> list[float]:
        return list(
            map(float, neutral_cost(mean_totals(rule, form.tables(candidates)[:, rows], sample, terms)))
        )

    start = form.starts[np.argmin(mean_costs(form.starts))]
    descent = minimise(
        costs,
        start,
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
    benchmark = neutral_cost(replay(baselines.fit(BENCHMARK), sample, terms).totals).mean()
    # A cost with resting fills is noisier, and rebates can bring it to zero.
    level = 2 * (benchmark - least_impact) if kind == HYBRID else late[-1] - unavoidable
    settled = len(late) > 4 and np.ptp(late) < _SETTLED * abs(level)
    converged = bool(descent.converged or settled)
    curve = LearningCurve(tuple(checked.tolist()), tuple(history), float(benchmark), converged)
    return Learned(_policy(kind, data, form.tables(descent.path[-1:])[0, rows], typical), curve)


def resting_policy(name: str, baselines: Baselines) -> Policy:
    """A baseline that rests, in a form that can be saved and traded live."""
    data, tuned = baselines.data, baselines.fit(name)
    assert isinstance(tuned, CompiledStrategy)
    (table,) = tuned._tables(data.episodes.starts, data.instrument.size_step)
    return _policy(name, data, table, _typical_signals(data.episodes))


def _typical_signals(episodes: Episodes) -> Floats:
    typical: Floats = episodes.signals[episodes.starts].mean(axis=0)
    # A price signal's mean is the sample's drift.
    typical[FIRST_PRICE_SIGNAL:VOLUME] = 0
    return typical


def _parameterise(
    kind: str, baselines: Baselines, episodes: Episodes, typical: Floats
) -> tuple[Parameterisation, Market]:
    """The policy's parameters, and the market with the price in which its objective counts timing."""
    data = baselines.data
    terms = data.terms()
    if kind == "linear":
        form, marks = parameterisations.linear(episodes, terms), np.zeros(len(episodes.books))
    else:
        # Programs rely on what hybrid learns for an order that a release could state.
        guarded = kind == HYBRID and uses_newer_options(data.order)
        forecast = fit_forecast(data.episodes, data.order, SHORT_HORIZON if guarded else None)
        form = parameterisations.reservation(episodes, terms, baselines.tuned_delta(terms), typical, forecast)
        weight = data.setup.forecast_weight
        if kind == HYBRID:
            form = parameterisations.hybrid(episodes, terms, form, typical)
        if guarded:
            intervals = sum(period.seconds for period in data.periods) / data.order.interval
            form = parameterisations.guarded_hybrid(form, episodes, terms, intervals)
            if data.order.steps <= _MOST_TRUSTING_STEPS:
                weight = min(weight / _FULL_TRUST, 1.0)
        marks = weight * forecast_marks(episodes, forecast)
    market = episodes.market(terms, rests=kind == HYBRID)
    return form, market if data.setup.objective == "realised" else market._replace(marks=marks)


def _policy(kind: str, data: TrainingData, table: Floats, typical: Floats) -> Policy:
    step = data.instrument.size_step
    means = dict(zip(SIGNALS, typical.tolist(), strict=True))
    return Policy(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION
            if kind in RESTING_BASELINES or uses_newer_options(data.order)
            else 2,
            "product_version": VERSION,
            "kind": kind,
            "instrument": data.instrument,
            "order": data.order,
            "half_life": data.half_life if data.terms().persistence else None,
            "learning": data.setup.model_dump(include=set(Learning.model_fields)),
            "coefficients": dict(zip(COLUMNS[kind], resized(kind, table, 1 / step).T.tolist(), strict=True)),
            "typical_signals": means | {"volume": means["volume"] * step},
            "trained_on": [period.to_dict() for period in data.periods],
        }
    )
