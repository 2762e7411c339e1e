"""The training report."""

from dataclasses import asdict

from bookwalk.reports.calibration import estimates_table
from bookwalk.reports.numbers import money, percent
from bookwalk.reports.page import Cell, Section, render_page
from bookwalk.reports.run_details import record_tables
from bookwalk.reports.trading import (
    describe_order,
    inventory_chart,
    learning_chart,
    policy_table,
    replay_assumptions,
)
from bookwalk.studies.learning_notes import describe_learning
from lob.periods import describe_periods
from policy.learning.train import Training
from policy.spec import BENCHMARK, HYBRID


def training_report(training: Training, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    spec, curve, policy = training.spec, training.curve, training.policy
    order, instrument = policy.order, policy.instrument
    cost, benchmark = curve.costs[-1], curve.benchmark_cost
    gap = percent(abs(cost / benchmark - 1)) if benchmark > 0 else money(abs(cost - benchmark), instrument)
    verdict = [
        f"On its own training data, the {policy.kind} policy's neutral cost is {gap} "
        f"{'below' if cost < benchmark else 'above'} that of the tuned Almgren-Chriss schedule.",
        describe_learning(policy.kind, asdict(curve), instrument),
        "That is in sample, leaves out the price's moves, and is no evidence of a saving. For that, run "
        "bookwalk evaluate with this policy's file on later days, or bookwalk backtest.",
    ]
    ending = Cell(f"{curve.iterations[-1]:,}", "converged" if curve.converged else "stopped, still changing")
    headlines = [
        (f"Neutral cost of {policy.kind}", Cell(money(cost, instrument), "per order, in sample")),
        ("Before the first step", Cell(money(curve.costs[0], instrument), "per order, in sample")),
        (f"Of {BENCHMARK}", Cell(money(benchmark, instrument), "per order, in sample")),
        ("Training episodes", Cell(f"{training.episodes:,}", "overlapping")),
        ("Gradient steps", ending),
    ]
    learning = Section(
        "Learning",
        f"Zeroth-order policy gradient on the {spec.objective} cost, with the "
        f"{spec.estimator.replace('_', '-')} estimator and seed {spec.seed}.",
        [
            learning_chart({policy.kind: curve}, instrument),
            inventory_chart(training.inventory, order, instrument),
        ],
    )
    return render_page(
        kind="Training",
        title=f"A {policy.kind} policy for {spec.symbol}",
        subtitle=f"{describe_periods(training.periods)} · {describe_order(order, instrument)}",
        verdict=verdict,
        headlines=headlines,
        warnings=training.warnings,
        sections=[
            learning,
            Section("The policy", f"Its id is {policy.id}.", [policy_table(policy, folded=order.steps > 20)]),
            Section("Calibration", "Fitted on the same data.", [estimates_table(training.impact)]),
        ],
        assumptions=replay_assumptions(order, instrument, rests=policy.kind == HYBRID),
        command=command,
        record=record_tables(spec.model_dump(mode="json"), [period.to_dict() for period in training.periods]),
        synthetic=training.synthetic,
    )
