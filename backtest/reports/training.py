"""The training report."""

from backtest.reports.calibration import estimates_table
from backtest.reports.numbers import fixed, percent
from backtest.reports.page import Cell, Section, render_page
from backtest.reports.record import record_tables
from backtest.reports.trading import (
    describe_order,
    inventory_chart,
    learning_chart,
    policy_table,
    replay_assumptions,
)
from lob.periods import describe_periods
from policy.spec import BENCHMARK
from policy.training import Training


def training_report(training: Training, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    spec, curve, policy = training.spec, training.curve, training.policy
    cost, benchmark = curve.costs[-1], curve.benchmark_cost
    gap = percent(abs(cost / benchmark - 1)) if benchmark > 0 else f"${fixed(abs(cost - benchmark))}"
    verdict = [
        f"On its own training data, the {policy.kind} policy's neutral cost is {gap} "
        f"{'below' if cost < benchmark else 'above'} that of the tuned Almgren-Chriss schedule.",
        "That is in sample, leaves out the price's moves, and is no evidence of a saving. For that, run "
        "bookwalk evaluate with this policy's file on later days, or bookwalk backtest.",
    ]
    ending = Cell(f"{curve.iterations[-1]:,}", "converged" if curve.converged else "stopped, still changing")
    headlines = [
        (f"Neutral cost of {policy.kind}", Cell(f"${fixed(cost)}", "per order, in sample")),
        (f"Of {BENCHMARK}", Cell(f"${fixed(benchmark)}", "per order, in sample")),
        ("Training episodes", Cell(f"{training.episodes:,}", "overlapping")),
        ("Gradient steps", ending),
    ]
    learning = Section(
        "Learning",
        f"Zeroth-order policy gradient on the {spec.objective} cost, with the "
        f"{spec.estimator.replace('_', '-')} estimator and seed {spec.seed}.",
        [learning_chart({policy.kind: curve}), inventory_chart(training.inventory, spec)],
    )
    return render_page(
        kind="Training",
        title=f"A {policy.kind} policy for {spec.symbol}",
        subtitle=f"{describe_periods(training.periods)} · {describe_order(spec)}",
        verdict=verdict,
        headlines=headlines,
        warnings=training.warnings,
        sections=[
            learning,
            Section("The policy", f"Its id is {policy.id}.", [policy_table(policy)]),
            Section("Calibration", "Fitted on the same data.", [estimates_table(training.impact)]),
        ],
        assumptions=replay_assumptions(spec),
        command=command,
        record=record_tables(spec.model_dump(mode="json"), [period.to_dict() for period in training.periods]),
        synthetic=training.synthetic,
    )
