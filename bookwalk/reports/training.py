"""The training report, and what it shares with a backtest's: the order, the learning and the policy."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
from matplotlib.axes import Axes

from bookwalk.formatting import money, percent, units
from bookwalk.reports.charts import BLUE, GREEN, INK, ORANGE, PALETTE, PURPLE, QUIET, draw
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.studies.spec import TARGET_NAMES, describe_terms
from bookwalk.tables.fitted import coefficients_table, describe_learning, estimates_table
from bookwalk.tables.model import Cell, Table
from lob.instrument import Instrument
from lob.models.market_impact import ImpactLaw
from lob.periods import describe_periods
from policy.learning.policy_gradient import LearningCurve
from policy.learning.train import Training
from policy.spec import BENCHMARK, HYBRID, Order, is_constrained
from policy.strategies.learned_policy import Policy

_COLOURS = {
    HYBRID: PALETTE[4],
    "reservation": BLUE,
    "linear": ORANGE,
    BENCHMARK: INK,
    "twap": GREEN,
    "almgren_chriss": PURPLE,
}

_OWN_IMPACT = {
    "none": "Own impact is none: the book has fully refilled by our next decision. This is the paper's "
    "assumption, and gives the lowest costs.",
    "transient": "Own impact is transient: depth that we took stays missing and comes back at {rate}. Our "
    "trades leave no lasting move in the price.",
    "tracked": "Own impact is tracked: what we took at a price stays missing there for as long as the book "
    "shows it, so no quote is traded with twice. Our trades leave no lasting move in the price.",
    "full": "Own impact is full: depth that we took comes back at {rate}, and each unit moves the price "
    "against us for good by the fitted gamma.",
}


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
        assumptions=replay_assumptions(order, instrument, training.impact_law, rests=policy.kind == HYBRID),
        command=command,
        record=record_tables(spec.model_dump(mode="json"), [period.to_dict() for period in training.periods]),
        synthetic=training.synthetic,
    )


def describe_order(order: Order, instrument: Instrument) -> str:
    size = f"{order.side} {instrument.format_size(order.shares)} in {order.steps} steps of {order.interval} s"
    return ", ".join([size, *describe_terms(dict(order), instrument)])


def replay_assumptions(
    order: Order, instrument: Instrument, law: ImpactLaw | None, *, rests: bool
) -> list[str]:
    rate = f"a half-life of {order.half_life:g} s" if order.half_life else "the fitted half-life"
    latency = f"{order.latency_ms:g} ms after each decision" if order.latency_ms else "with no latency"
    maker_fee = order.fee if order.maker_fee is None else order.maker_fee
    fee = f"Fees are {_fee(order.fee, instrument)}." if order.fee else "No fees are charged."
    fills = "None of them rests in the queue."
    if rests:
        fills = f"A resting one joins the back of its queue, and fills by the rule {order.queue}."
        if maker_fee != order.fee:
            fee = f"Taking pays {_fee(order.fee, instrument)}, and resting {_fee(maker_fee, instrument)}."
    scaled = f", scaled to {instrument.format_size(order.adv)} a day" if order.adv else ""
    exposure = (
        "inventory"
        if order.target == "arrival"
        else f"distance from what would match {TARGET_NAMES[order.target]}"
    )
    unfilled = (
        "What a cap or a limit leaves is marked to the last mid, and charged what the order's last shares "
        "cost the tuned schedule without them."
    )
    return [
        f"Orders take displayed liquidity from one venue's historical book{scaled}. {fills}",
        _market_impact(law),
        _OWN_IMPACT["transient" if law and order.own_impact == "full" else order.own_impact].format(
            rate=rate
        ),
        f"Orders fill {latency}. {fee}",
        f"risk is a penalty for holding inventory, and not money paid: {order.risk:.3g} × the square of the "
        f"{exposure}, at each step. It is part of cost and neutral cost, but not of shortfall or paid.",
        "Past the last visible level, the book is taken to continue at its recent typical gap and queue.",
        *[unfilled] * is_constrained(order),
    ]


def _market_impact(law: ImpactLaw | None) -> str:
    """It names no figure of one market, since a study of many would have to list them all."""
    if law is None:
        return "Market impact is left out: other traders do not react to the order."
    return (
        f"Market impact is a model, not a replay. Every price moves against the order by "
        f"{law.strength:.2g} × a day's volatility × the root of the share of a day's volume that it has "
        "traded. That share halves every half day."
    )


def strategy_colours(names: Sequence[str]) -> dict[str, str]:
    """A strategy keeps its colour from chart to chart."""
    spare = [colour for colour in PALETTE if colour not in _COLOURS.values()]
    others = [name for name in names if name not in _COLOURS]
    return _COLOURS | {name: spare[place % len(spare)] for place, name in enumerate(others)}


def learning_chart(curves: Mapping[str, LearningCurve], instrument: Instrument) -> Chart:
    benchmark = next(iter(curves.values())).benchmark_cost

    def paint(axes: Axes) -> None:
        for kind, curve in curves.items():
            axes.plot(curve.iterations, curve.costs, color=_COLOURS[kind], label=kind)
        axes.axhline(benchmark, color=INK, linestyle="--", linewidth=1.1, label=BENCHMARK)
        # A start far above the end must not flatten the part that matters.
        ends = [benchmark, *(curve.costs[-1] for curve in curves.values())]
        low, high = min(benchmark, *(min(curve.costs) for curve in curves.values())), axes.get_ylim()[1]
        if 0 < 1.3 * max(ends) < high:
            axes.set_ylim(low - 0.03 * max(ends), 1.3 * max(ends))
        axes.set(xlabel="Gradient steps", ylabel=f"Mean neutral cost, {instrument.money_unit}")

    return draw("Learning curve", "On training episodes, so in sample.", paint)


def learning_table(curves: Mapping[str, LearningCurve], instrument: Instrument) -> Table:
    notes = [[describe_learning(kind, asdict(curve), instrument)] for kind, curve in curves.items()]
    return Table("", ["What training added"], notes)


def inventory_chart(
    paths: Mapping[str, Sequence[float]], order: Order, instrument: Instrument, benchmark: str = BENCHMARK
) -> Chart:
    """`paths` holds each strategy's mean size before each trade."""
    colours = strategy_colours(list(paths))

    def paint(axes: Axes) -> None:
        for name, path in paths.items():
            style = "--" if name == benchmark else "-"
            axes.plot(np.arange(len(path)) * order.interval, path, style, color=colours[name], label=name)
        axes.axhline(0, color=QUIET, linewidth=0.8)
        axes.set(xlabel="Seconds since the order arrived", ylabel=f"{units(instrument)} left")

    return draw("Inventory paths", "The mean over episodes, before each trade.", paint)


def policy_table(policy: Policy, *, folded: bool = False) -> Table:
    return coefficients_table(policy.kind, policy.id, policy.to_dict()["coefficients"], folded=folded)


def _fee(fee: float | str, instrument: Instrument) -> str:
    return fee if isinstance(fee, str) else f"{fee:g} {instrument.money_unit} per {instrument.one_unit}"
