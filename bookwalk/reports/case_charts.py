"""The charts of one case of a backtest or a plan: its savings, its costs, and three episodes on the book."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from bookwalk.formatting import fixed, money, number, percent, typeset
from bookwalk.reports.book_chart import Mark, book_chart
from bookwalk.reports.charts import (
    BLUE,
    FAINT,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    QUIET,
    draw,
    name_rows,
    plot_estimates,
)
from bookwalk.reports.page import Chart, Section
from bookwalk.reports.training import strategy_colours
from bookwalk.studies.cases import Case
from bookwalk.studies.exports import Rerun, rerun
from bookwalk.studies.sensitivity import Variant
from bookwalk.tables.costs import PARTS_OF_PAID
from impact.estimate import Estimate
from lob.base.errors import InputError
from lob.day import SECOND
from lob.spellings import format_clock
from policy.strategies.audit import Orders

_PART_COLOURS = (BLUE, ORANGE, PALETTE[5], PURPLE, PALETTE[4], *PALETTE[6:])
_POINTS = 300

_EPISODES_TITLE = "Three episodes"


def paint_savings(axes: Axes, names: Sequence[str], savings: Sequence[tuple[Estimate, Estimate]]) -> None:
    """A row for each name, with its two-sided saving and its neutral saving."""
    styles = (("two-sided saving", BLUE, "o", -0.15), ("neutral saving", PURPLE, "s", 0.15))
    for estimates, (label, colour, marker, shift) in zip(zip(*savings, strict=True), styles, strict=True):
        rows = [row + shift for row in range(len(names))]
        plot_estimates(axes, rows, estimates, across=True, color=colour, marker=marker, label=label)
    axes.axvline(0, color=INK, linewidth=0.9)
    name_rows(axes, names)
    axes.xaxis.set_major_formatter(share_ticks())


def share_ticks() -> FuncFormatter:
    return FuncFormatter(lambda share, _: typeset(f"{number(round(100 * share, 9), 4, trim=True)}%"))


def rows_height(rows: int) -> float:
    return 0.95 + 0.27 * rows


def savings_chart(case: Case, names: Sequence[str]) -> Chart:
    savings = [
        (case.strategies[name].two_sided_saving, case.strategies[name].neutral_saving) for name in names
    ]
    bound = case.hindsight.neutral_saving.value

    def paint(axes: Axes) -> None:
        paint_savings(axes, names, savings)
        axes.plot(
            [bound, bound], [-1, len(names)], ":", color=PURPLE, label="hindsight bound, for takers only"
        )
        # Trading at once can cost several times the benchmark, which would squeeze the rest together.
        featured = [case.strategies[name].two_sided_saving for name in case.featured]
        edge = 1.1 * min(-1.0, *(each.low or each.value for each in featured))
        if axes.dataLim.x0 < edge:
            high = max(axes.dataLim.x1, 0)
            axes.set_xlim(edge, high + 0.03 * (high - edge))
            for row, pair in enumerate(savings):
                if off := [typeset(percent(each.value, 0)) for each in pair if each.value < edge]:
                    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                    axes.text(edge, row, f" ← {', '.join(off)}", color=QUIET, va="center", bbox=box)
        axes.set_xlabel(f"Against {case.benchmark}; to the right is cheaper")

    caption = "Bars are 95% intervals. One that crosses zero is no detectable difference."
    return draw("Savings against the benchmark", caption, paint, wide=True, height=rows_height(len(names)))


def accrual_chart(case: Case) -> Chart:
    name = case.featured[0]
    own, base = (case.strategies[each].per_episode for each in (name, case.benchmark))
    shown = np.unique(np.linspace(0, case.episodes, _POINTS).astype(int))
    dates, firsts = np.unique(case.days, return_index=True)
    if len(dates) > 1:
        step = -(-len(dates) // 10)
        ticks, labels = firsts[::step], [f"{dt.date.fromordinal(day)}" for day in dates[::step].tolist()]
    else:
        ticks = np.unique(np.linspace(0, case.episodes - 1, 7).astype(int))
        labels = [format_clock(start) for start in case.starts[ticks].tolist()]

    def paint(axes: Axes) -> None:
        neutral = base["neutral_cost"] - own["neutral_cost"]
        for gains, label, colour in (
            (neutral + base["selection"] - own["selection"], "two-sided saving", BLUE),
            (neutral, "neutral saving", PURPLE),
            (base["cost"] - own["cost"], "saving", FAINT),
        ):
            saved = np.concatenate(([0], np.cumsum(gains))) / case.bases.sum()
            axes.plot(shown, saved[shown], color=colour, label=label)
        axes.axhline(0, color=INK, linewidth=0.9)
        axes.set_xticks(ticks, labels)
        axes.yaxis.set_major_formatter(share_ticks())

    caption = "The running total over episodes. A steady climb is a lasting edge; a jump is one event."
    return draw(f"How the saving of {name} built up", caption, paint, wide=True, height=2.3)


def breakdown_chart(case: Case, names: Sequence[str]) -> Chart:
    means = [case.strategies[name].means for name in names]

    def paint(axes: Axes) -> None:
        rows, (lost, gained) = range(len(names)), np.zeros((2, len(names)))
        for field, colour in (*zip(PARTS_OF_PAID, _PART_COLOURS, strict=False), ("risk", FAINT)):
            values = np.array([mean[field] for mean in means])
            if values.any():
                label = "risk charge, not money" if field == "risk" else field
                axes.barh(rows, values, 0.62, np.where(values < 0, gained, lost), color=colour, label=label)
                lost, gained = lost + np.maximum(values, 0), gained + np.minimum(values, 0)
        paid = [mean["paid"] for mean in means]
        axes.plot(paid, rows, "D", color=INK, markeredgecolor="white", markersize=6, label="paid")
        name_rows(axes, names)
        axes.set_xlabel(f"Mean per order, {case.instrument.money_unit}")

    caption = "The coloured bars add up to what is paid. A gain, such as a rebate, goes to the left of zero."
    return draw("Cost breakdown", caption, paint, wide=True, height=rows_height(len(names)))


def tail_chart(case: Case) -> Chart:
    colours = strategy_colours(list(case.strategies))
    exceeded = np.geomspace(0.5, min(max(2 / case.episodes, 0.002), 0.25), 60)

    def paint(axes: Axes) -> None:
        for name in (*case.featured, case.benchmark):
            costs = np.quantile(case.strategies[name].per_episode["cost"], 1 - exceeded)
            axes.plot(
                exceeded, costs, "--" if name == case.benchmark else "-", color=colours[name], label=name
            )
        axes.set(
            xscale="log",
            xlabel="Share of episodes that cost more",
            ylabel=f"Cost, {case.instrument.money_unit}",
        )
        axes.set_xticks(
            [tick for tick in (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002) if tick >= exceeded[-1]],
            minor=False,
        )
        axes.set_xticks([], minor=True)
        axes.xaxis.set_major_formatter(share_ticks())
        axes.invert_xaxis()

    return draw("Tail cost", "From the median episode to the dearest.", paint)


def performance_chart(case: Case) -> Chart | None:
    """None if the paper's ratio is undefined in every episode."""
    ratios = {name: case.strategies[name].per_episode["relative_performance"] for name in case.featured}
    ratios = {
        name: values[~np.isnan(values)] for name, values in ratios.items() if not np.isnan(values).all()
    }
    if not ratios:
        return None
    colours = strategy_colours(list(case.strategies))
    reach = max(float(np.quantile(np.abs(values), 0.9)) for values in ratios.values()) or 0.01
    edges = np.linspace(-reach, reach, 42 if case.episodes > 400 else 22)

    def paint(axes: Axes) -> None:
        for name, values in ratios.items():
            shares = np.histogram(np.clip(values, -reach, reach), edges)[0] / len(values)
            axes.stairs(shares, edges, color=colours[name], fill=True, alpha=0.15)
            axes.stairs(shares, edges, color=colours[name], linewidth=1.4, label=name)
        axes.axvline(0, color=QUIET, linewidth=0.9)
        axes.set(xlabel="Against almgren_chriss; to the right is cheaper", ylabel="Share of episodes")
        axes.xaxis.set_major_formatter(share_ticks())
        axes.yaxis.set_major_formatter(share_ticks())

    caption = "The paper's ratio in each episode. The end bars hold all that lie further out."
    return draw("Distribution of relative performance", caption, paint)


def sensitivity_chart(title: str, labels: Sequence[str], variants: Sequence[Variant]) -> Chart:
    savings = [(variant.two_sided_saving, variant.neutral_saving) for variant in variants]
    return draw(
        title, "", lambda axes: paint_savings(axes, labels, savings), height=rows_height(max(len(labels), 4))
    )


def episodes_section(case: Case, name: str) -> Section:
    by_cost = np.argsort(case.strategies[name].per_episode["shortfall"], kind="stable").tolist()
    ranks = {by_cost[0]: "best", by_cost[-1]: "worst", by_cost[len(by_cost) // 2]: "median"}
    try:
        charts = {
            ranks[number]: _episode_chart(case, name, ranks[number], day, place)
            for day in rerun(case, (name,), np.array(sorted(ranks)))
            for place, number in enumerate(day.numbers.tolist())
        }
    except (InputError, OSError):
        return Section(
            _EPISODES_TITLE, "They cannot be drawn, because the market data is no longer stored.", []
        )
    lead = (
        f"The orders of {name} on the historical book, in the episodes with the median, the least and the "
        "most shortfall. A taking order is drawn at its average price. --orders FILE writes every order and "
        "fill of every strategy."
    )
    return Section(
        _EPISODES_TITLE, lead, [charts[rank] for rank in ("median", "best", "worst") if rank in charts]
    )


def _episode_chart(case: Case, name: str, rank: str, day: Rerun, place: int) -> Chart:
    number, orders = day.numbers[place], day.orders[name]
    start, costs = int(case.starts[number]), case.strategies[name].per_episode
    margin = max(case.order.horizon // 20, 2)
    caption = (
        f"Shortfall {money(costs['shortfall'][number], case.instrument)}, or "
        f"{fixed(costs['shortfall_bps'][number])} bps, of which the price's moves made "
        f"{money(costs['timing'][number], case.instrument)}."
    )
    return book_chart(
        f"The {rank} episode: {dt.date.fromordinal(int(case.days[number]))}, {format_clock(start)}",
        caption,
        day.tape.books,
        case.instrument,
        _marks(orders[orders["episode"] == place]),
        span=((start - margin) * SECOND, (start + case.order.horizon + margin) * SECOND),
        arrival_mid=float(case.arrival_mids[number]),
        wide=rank == "median",
    )


def _marks(orders: Orders) -> list[Mark]:
    """A resting order's line runs from its arrival to its last fill or cancel."""
    marks: list[Mark] = []
    resting = 0
    for row in orders:
        kind, time = str(row["kind"]), int(row["time"])
        if kind == "rest":
            resting = len(marks)
            marks.append(Mark("order", time, float(row["limit_price"]), float(row["ordered"]), time))
        elif kind in ("fill", "cancel"):
            marks[resting] = marks[resting]._replace(end=time)
        if row["filled"]:
            marks.append(
                Mark("took" if kind == "take" else "rested", time, float(row["price"]), float(row["filled"]))
            )
    return marks
