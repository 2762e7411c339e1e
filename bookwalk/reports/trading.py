"""What the training and the backtest reports both show: the order, the learning and the policy."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from bookwalk.reports.charts import BLUE, GREEN, INK, ORANGE, PALETTE, PURPLE, QUIET, draw
from bookwalk.reports.numbers import number, units
from bookwalk.reports.page import Chart, Table
from lob.instrument import Instrument
from policy.learning.policy_gradient import LearningCurve
from policy.spec import BENCHMARK, Order
from policy.strategies.learned_policy import Policy

_COLOURS = {"reservation": BLUE, "linear": ORANGE, BENCHMARK: INK, "twap": GREEN, "almgren_chriss": PURPLE}
_MOST_STEPS = 12

_OWN_IMPACT = {
    "none": "Own impact is none: the book has fully refilled by our next decision. This is the paper's "
    "assumption, and gives the lowest costs.",
    "transient": "Own impact is transient: depth that we took stays missing and comes back at {rate}. Our "
    "trades leave no lasting move in the price.",
    "full": "Own impact is full: depth that we took comes back at {rate}, and each unit moves the price "
    "against us for good by the fitted gamma.",
}


def describe_order(order: Order, instrument: Instrument) -> str:
    return f"{order.side} {instrument.format_size(order.shares)} in {order.steps} steps of {order.interval} s"


def replay_assumptions(order: Order, instrument: Instrument) -> list[str]:
    rate = f"a half-life of {order.half_life:g} s" if order.half_life else "the fitted half-life"
    latency = f"{order.latency_ms:g} ms after each decision" if order.latency_ms else "with no latency"
    fee = "No fees are charged."
    if order.fee:
        each = f" {instrument.money_unit} per {instrument.one_unit}" * (not isinstance(order.fee, str))
        fee = f"Fees are {order.fee}{each}."
    return [
        "Orders take displayed liquidity from one venue's historical book. None of them rests in the queue, "
        "and other traders do not react to them.",
        _OWN_IMPACT[order.own_impact].format(rate=rate),
        f"Orders fill {latency}. {fee}",
        f"risk is a penalty for holding inventory, and not money paid: {order.risk:.3g} × the square of the "
        "inventory, at each step. It is part of cost and neutral cost, but not of shortfall.",
        "Past the last visible level, the book is taken to continue at its recent typical gap and queue.",
    ]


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
    coefficients = policy.to_dict()["coefficients"]
    steps = np.unique(np.rint(np.linspace(0, policy.order.steps - 1, _MOST_STEPS))).astype(int)
    if policy.kind == "linear":
        caption = "The paper's gains K. It trades −(price_gain × mid + inventory_gain × inventory)."
    else:
        caption = (
            "It takes liquidity while a unit costs less than one kept is expected to: level + slope × the "
            "inventory left + each signal times its coefficient, as a difference of prices."
        )
    if len(steps) < policy.order.steps:
        caption += f" These are {len(steps)} of its {policy.order.steps} steps; its file holds all."
    used = {name: values for name, values in coefficients.items() if any(values)}
    rows = [[name, *(number(values[step]) for step in steps)] for name, values in used.items()]
    if unused := [name for name in coefficients if name not in used]:
        caption += f" Zero at every step: {', '.join(unused)}."
    columns = ["Step", *map(str, steps)]
    return Table(f"Coefficients of the {policy.kind} policy", columns, rows, caption, folded=folded)
