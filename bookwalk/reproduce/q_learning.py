"""Appendix B: tabular Q-learning against policy gradient, by the transitions that each simulates."""

import numpy as np

from bookwalk.reproduce.scenarios import (
    Claim,
    Curve,
    Experiment,
    Plot,
    Scenarios,
    banded,
    judge,
    median,
    samples_to,
)
from lob.base.arrays import Floats
from policy.lqr import Problem, learn_q_table, riccati
from policy.lqr.paper import paper_problem
from policy.lqr.q_learning import QTable

SCENARIOS = 10
SIZES = (10, 30, 100)
SWEEPS = 300
SAMPLES = 50
ITERATIONS = 2000
# A run has settled once its error is within this factor of where it ends up.
SETTLED = 1.25

_MEASURED_SWEEPS = np.unique(np.rint(np.geomspace(1, SWEEPS, 40)))


def q_learning(scenarios: Scenarios) -> Experiment:
    problem = paper_problem("1d")
    scenarios = scenarios.at_most(SCENARIOS)
    gradient = scenarios.part(0, 0.3).algorithm_1(
        "Algorithm 1 in one dimension", problem, 0.05, ITERATIONS, step_size=0.2, radius=1.0, samples=SAMPLES
    )[:, 1:]
    drawn = SAMPLES * problem.steps**2 * np.arange(1.0, ITERATIONS + 1)
    tables = {
        size: _errors(problem, size, scenarios.part(0.3 + 0.7 * place / 3, 0.3 + 0.7 * (place + 1) / 3))
        for place, size in enumerate(SIZES)
    }
    counts = {size: problem.steps * size**2 * _MEASURED_SWEEPS for size in SIZES}
    curves = [banded(f"Q table {size} × {size}", tables[size], counts[size]) for size in SIZES]
    race = Plot(
        "Error by samples",
        "The median scenario, and the 5th to 95th percentile. A sample is one simulated step of the system.",
        "Samples",
        "Normalised error",
        [banded("Policy gradient", gradient, drawn), *curves],
        log_x=True,
        log_y=True,
    )
    shown = [learn_q_table(problem, states=size, actions=size, seed=scenarios.seed) for size in (10, 100)]
    return Experiment(
        "Q-learning against policy gradient (appendix B)",
        f"One state, one control, 5 steps, {scenarios.count} scenarios. Q-learning's rate is 0.1, and policy "
        "gradient has η = 0.2 and m = 50. The paper gives no radius or start, so they are section 5.3's. A "
        "table's error is that of its best actions on the continuous problem, whose state often "
        "leaves the table's range of −1 to 1.",
        _findings(gradient, drawn, tables, counts),
        [*(_table_plot(problem, table, step) for table in shown for step in (0, 4)), race],
    )


def _errors(problem: Problem, size: int, scenarios: Scenarios) -> Floats:
    def run(seed: int) -> Floats:
        errors = []

        def observe(sweep: int, table: QTable) -> None:
            if sweep in _MEASURED_SWEEPS:
                errors.append(table.normalised_error(problem, paths=4000, seed=seed + sweep))

        learn_q_table(problem, states=size, actions=size, iterations=SWEEPS, seed=seed, observe=observe)
        return np.array(errors)

    return scenarios.repeat(f"Q-learning on {size} states", run)


def _findings(
    gradient: Floats, drawn: Floats, tables: dict[int, Floats], counts: dict[int, Floats]
) -> list[Claim]:
    ours = float(gradient[:, ITERATIONS // 2 :].mean())
    ends = {size: float(errors[:, _MEASURED_SWEEPS > SWEEPS / 2].mean()) for size, errors in tables.items()}
    needs = {
        size: float(median(samples_to(SETTLED * ends[size], tables[size], counts[size]))) for size in SIZES
    }
    matches = {size: float(median(samples_to(ends[size], gradient, drawn))) for size in SIZES}
    small, large = SIZES[0], SIZES[-1]
    return [
        judge(
            "q_accuracy",
            "Policy gradient is more accurate than Q-learning with 10 to 100 states and actions.",
            f"Its error settles at {ours:.2g}, against "
            + ", ".join(f"{ends[size]:.2g} with {size}" for size in SIZES)
            + ".",
            ours,
            holds=ours < min(ends.values()),
        ),
        judge(
            "q_samples",
            "It also needs fewer samples.",
            "To reach the error at which a table settles, it takes "
            + "; ".join(f"{matches[size]:,.0f} against {needs[size]:,.0f} with {size}" for size in SIZES)
            + f". It starts close: its error after one iteration is {median(gradient)[0]:.2g}.",
            max(matches[size] / needs[size] for size in SIZES),
            holds=all(matches[size] < needs[size] for size in SIZES),
        ),
        judge(
            "q_table_size",
            "A larger table is more accurate, but needs many more samples.",
            f"From {small} to {large} states the error goes from {ends[small]:.2g} to {ends[large]:.2g}, for "
            f"{needs[large] / needs[small]:,.0f} times the samples.",
            ends[large] / ends[small],
            holds=ends[large] < ends[small] and needs[large] > 10 * needs[small],
        ),
    ]


def _table_plot(problem: Problem, table: QTable, step: int) -> Plot:
    states = table.states
    optimal = -riccati(problem)[step].item() * states
    inside = np.abs(optimal) <= 1
    return Plot(
        f"Q table with {len(states)} states, t = {step}",
        "Darker is a higher cost to go.",
        "State",
        "Action",
        [
            Curve("The table's best action", states, table.act(step, states)),
            Curve("Optimal", states[inside], optimal[inside], dashed=True),
        ],
        surface=(states, table.actions, table.values[step]),
    )
