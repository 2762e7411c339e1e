"""The report of a plan."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bookwalk.formatting import Document, fixed, rough_money, short_of_all, units
from bookwalk.planning.frontier import Point
from bookwalk.planning.plans import Plan
from bookwalk.planning.recommendation import Recommendation
from bookwalk.reports.case import (
    SAVINGS_EXPLAINED,
    case_assumptions,
    describe_data,
    paid_headline,
    paid_section,
    resting_section,
    trading_section,
    trust_headline,
)
from bookwalk.reports.case_charts import episodes_section
from bookwalk.reports.charts import BLUE, INK, ORANGE, draw, plot_estimates
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.studies.cases import Case
from bookwalk.studies.spec import FIXED_SCHEDULES, TARGET_NAMES
from bookwalk.tables.costs import ranked, savings_table
from bookwalk.tables.model import Cell, with_interval
from bookwalk.tables.plans import frontier_table, point_label, schedule_table
from policy.spec import SLICED, is_constrained
from policy.strategies.schedules import slices_per_step

_LEFT_TO_THE_HEADLINES = ("Participation", "Tested on")
# The labels that begin a sentence as they are. The others take a colon.
_AS_THEY_ARE = ("Expect to pay", "Or as much as", "Trade it by", "TWAP pays", "The law says", "You can trade")
_OPENINGS = {label: label for label in _AS_THEY_ARE}
_OPENINGS |= {"Trust": "Trust is", "Finishes": "It finishes", "Takes": "It takes"}
_RULE = (
    "The rule is fixed in advance: it is the simplest strategy that no other clearly beats. To do that, a "
    "saving needs five blocks of data, a 95% interval above zero even without its luckiest block, and to "
    "remain under stress. A learned policy must clearly beat the best simple way. What is saved is "
    "refitted on all the data."
)


def plan_report(plan: Plan, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    case, found, document = plan.case, plan.recommendation, plan.to_dict()
    sections = [_frontier(plan, document)]
    if found:
        by_saving = ranked(document)
        sections = [
            _slices(found, case, document),
            paid_section("Ways to trade it", case, by_saving),
            Section("Why this one", f"{_RULE} {SAVINGS_EXPLAINED}", [savings_table(by_saving)]),
            *sections,
            resting_section(case, document),
            episodes_section(case, found.name),
            replace(trading_section(case, with_charts=False), title="What was learned", folded=True),
        ]
    return render_page(
        kind="Plan",
        title=plan.title,
        subtitle=describe_data(case),
        verdict=_verdict(plan),
        headlines=_headlines(plan),
        warnings=plan.warnings,
        sections=sections,
        assumptions=case_assumptions([case]),
        command=command,
        record=record_tables(plan.spec.model_dump(mode="json"), case.inputs),
        synthetic=case.synthetic,
    )


def _verdict(plan: Plan) -> list[str]:
    shown = {label: text for label, text in plan.summary.items() if label not in _LEFT_TO_THE_HEADLINES}
    return [*(f"{_OPENINGS.get(label, f'{label}:')} {text}." for label, text in shown.items()), *plan.notes]


def _headlines(plan: Plan) -> list[tuple[str, Cell]]:
    case = plan.case
    trust = [("Trust", trust_headline(case))]
    if not plan.recommended:
        return trust
    own = case.strategies[plan.recommended]
    paid, in_bps = paid_headline(own.paid, case), with_interval(own.paid_bps, fixed)
    if (ends := plan.paid_range) and ends.outweighs(own.paid_bps):
        low, high = (rough_money(end, case.instrument, unit=False) for end in (ends.low, ends.high))
        paid = Cell(rough_money(own.paid.value, case.instrument), f"{low} to {high}, by market impact")
        in_bps = Cell(in_bps.text, f"{fixed(ends.low_bps)} to {fixed(ends.high_bps)}")
    return [
        ("Expect to pay", paid),
        ("In basis points", in_bps),
        ("Give or take", Cell(rough_money(own.deviation, case.instrument), "one order's standard deviation")),
        *[("Fills", Cell(short_of_all(own.two_sided_completion), "of the order, on average"))]
        * is_constrained(case.order),
        *trust,
    ]


def _slices(found: Recommendation, case: Case, document: Document) -> Section:
    order, instrument, learned = case.order, case.instrument, found.name not in FIXED_SCHEDULES
    seconds = order.interval * np.arange(order.steps + 1)

    def paint(axes: Axes) -> None:
        minutes, width = seconds / 60, order.interval / 60
        edges = np.append(minutes, minutes[-1] + width) - width / 2
        axes.stairs(found.slices, edges, color=BLUE, fill=True, alpha=0.7, label="mean" * learned)
        if learned:
            thin = min(40 / len(minutes), 1.2)
            axes.vlines(minutes, found.low, found.high, color=INK, linewidth=thin, label="8 orders in 10")
        axes.set(xlabel="Minutes since the order arrived", ylabel=units(instrument))

    lead = "Send these as market orders."
    if found.name == SLICED:
        lead = f"Send each as {slices_per_step(order)} orders through its step, but the last as one."
    elif learned:
        lead = f"{found.name} fills what the market allows at each step, so these are means and not orders."
    if is_constrained(order):
        lead += " They ask for the whole order, and its cap and its limit come first."
    chart = draw("Size at each step", "", paint, wide=True, height=2.3)
    return Section("Slices to expect", lead, [chart, schedule_table(document)])


def _frontier(plan: Plan, document: Document) -> Section:
    case = plan.case
    priced = (point for point in plan.frontier if point.trust != "none")
    groups = {varies: list(points) for varies, points in itertools.groupby(priced, lambda each: each.varies)}
    charts = [_trade_off(groups["urgency"], case)] if len(groups.get("urgency", ())) > 1 else []
    charts += [
        _curve(groups[varies], case) for varies in ("size", "horizon") if len(groups.get(varies, ())) > 1
    ]
    lead = (
        "Each is traded by a schedule tuned for it, and not by a learned policy, so read these for how the "
        "cost changes. A longer horizon has more steps of the same interval. Costs are out of sample, and "
        "are left out where the data cannot price the order."
    )
    return Section(
        "Similar orders",
        lead,
        [*charts, frontier_table(document, [*document["frontier"], *document["limits"]])],
    )


def _trade_off(points: Sequence[Point], case: Case) -> Chart:
    unit = case.instrument.money_unit

    def deviation(point: Point) -> float:
        return point.deviation if point.target_deviation is None else point.target_deviation

    def paint(axes: Axes) -> None:
        plot_estimates(axes, list(map(deviation, points)), [each.paid for each in points], linestyle="-")
        # Where urgency changes little, the points crowd, so a legend names them.
        for point, marker in zip(points, itertools.cycle("os^Dv")):
            colour, label = ORANGE if point.own else INK, point_label(point.to_dict(), case.instrument)
            axes.plot(deviation(point), point.paid.value, marker, color=colour, markersize=6, label=label)
        axes.margins(0.15)
        axes.set(xlabel=f"Deviation from {TARGET_NAMES[case.order.target]}, {unit}", ylabel=f"Paid, {unit}")

    return draw("Cost against urgency", "Haste costs money and lowers the deviation.", paint)


def _curve(points: Sequence[Point], case: Case) -> Chart:
    def paint(axes: Axes) -> None:
        plot_estimates(axes, range(len(points)), [each.paid_bps for each in points], linestyle="-")
        axes.set_xticks(range(len(points)), [point_label(each.to_dict(), case.instrument) for each in points])
        axes.margins(x=0.1)
        axes.set(
            xlabel=units(case.instrument) if points[0].varies == "size" else "Horizon", ylabel="Paid, bps"
        )

    return draw(f"Cost against {points[0].varies}", "Bars are 95% intervals.", paint)
