"""One symbol and one order of a backtest, in full or in brief."""

from bookwalk.reports import case_charts as charts
from bookwalk.reports import case_tables as tables
from bookwalk.reports.calibration import estimates_table
from bookwalk.reports.episode_charts import episodes_section
from bookwalk.reports.page import Chart, Section, Table
from bookwalk.reports.resting import resting_section
from bookwalk.reports.trading import (
    describe_order,
    inventory_chart,
    learning_chart,
    learning_table,
    policy_table,
)
from bookwalk.studies.cases import Case
from lob.periods import Period, describe_periods
from policy.spec import BENCHMARK

SAVINGS_EXPLAINED = (
    "A saving is the benchmark's cost less the strategy's on the same episodes, risk charge included, as a "
    "share of the benchmark's neutral cost. Go by the two-sided one. It averages what the price did over "
    "selling and buying, so the sample's drift cancels but the price moves that follow a cheap fill still "
    "count. The neutral saving leaves all price moves out, and the plain one takes them as they came."
)
_MOST_PATHS = 5


def full_sections(case: Case) -> list[Section]:
    names = tables.ranked(case)
    rivals = [name for name in names if name != case.benchmark]
    savings: list[Table | Chart] = [tables.savings_table(case)]
    if case.featured and case.trust != "none":
        savings = [charts.savings_chart(case, rivals), *savings, charts.accrual_chart(case)]
    if len(case.folds) > 1:
        savings.append(tables.folds_table(case))
    spread = [charts.performance_chart(case), charts.tail_chart(case), tables.spread_table(case)]
    return [
        Section(
            "Money paid",
            "",
            [tables.paid_table(case), charts.breakdown_chart(case, names), tables.costs_table(case)],
        ),
        Section("Savings", SAVINGS_EXPLAINED, savings, folded=case.trust == "none"),
        resting_section(case),
        trading_section(case),
        episodes_section(case, (*case.featured, case.benchmark)[0]),
        Section("From episode to episode", "", [block for block in spread if block]),
        _sensitivity(case),
        _calibration(case),
    ]


def brief_section(case: Case, label: str) -> Section:
    """Tables only, which take no time to make."""
    blocks = [tables.paid_table(case), tables.savings_table(case)]
    if len(case.folds) > 1:
        blocks.append(tables.folds_table(case))
    if case.sensitivity:
        blocks.append(tables.sensitivity_table(case, case.sensitivity, folded=True))
    if case.warnings:
        blocks.insert(0, Table("", ["Warnings"], [[warning] for warning in case.warnings]))
    return Section(label, introduce(case), blocks, folded=True)


def introduce(case: Case) -> str:
    order = describe_order(case.order, case.instrument)
    return " ".join([*case.verdict, f"The order is to {order}. {describe_data(case)}."])


def describe_data(case: Case) -> str:
    first = case.folds[0].split
    tested = describe_periods(first.test)
    if not case.out_of_sample:
        return f"Replayed on {tested}"
    if len(case.folds) == 1:
        return f"Trained on {describe_periods(first.train)}; tested on {tested}"
    start, end = first.test[0], case.folds[-1].split.test[-1]
    span = describe_periods([Period(start.day, start.start, end.end, start.levels)])
    if start.day.date != end.day.date:
        span = f"{start.day.date} to {end.day.date}"
    return f"Tested on {span} in {len(case.folds)} walk-forward folds"


def trading_section(case: Case, *, charts: bool = True) -> Section:
    shown = list(dict.fromkeys((*case.featured, case.benchmark, "twap", "almgren_chriss", *case.strategies)))
    shown = [name for name in shown if name in case.strategies][:_MOST_PATHS]
    paths = {name: case.strategies[name].inventory for name in shown}
    learned = case.folds[-1].learned
    curves = {name: each.curve for name, each in learned.items()}
    blocks: list[Table | Chart] = []
    if charts:
        blocks.append(inventory_chart(paths, case.order, case.instrument, case.benchmark))
        blocks += [learning_chart(curves, case.instrument)] if learned else []
    if learned:
        blocks.append(learning_table(curves, case.instrument))
        blocks += [policy_table(each.policy, folded=True) for each in learned.values()]
    lead = (
        "The learning curves and coefficients are the last fold's." if learned and len(case.folds) > 1 else ""
    )
    return Section("How they trade", lead, blocks)


def _sensitivity(case: Case) -> Section:
    title = "Own impact and latency"
    if not case.sensitivity:
        return Section(title, "Other assumptions were not replayed: run again with each of them.", [])
    name, order = case.sensitivity[0].strategy, case.order
    own = [each for each in case.sensitivity if each.strategy == name and each.rests_as(order)]
    impacts = [each for each in own if each.latency_ms == order.latency_ms]
    delays = sorted(
        (each for each in own if each.own_impact == order.own_impact), key=lambda each: each.latency_ms
    )
    blocks: list[Table | Chart] = [
        charts.sensitivity_chart(f"{name}, by own impact", [each.own_impact for each in impacts], impacts),
        charts.sensitivity_chart(
            f"{name}, by latency", [f"{each.latency_ms:g} ms" for each in delays], delays
        ),
        tables.sensitivity_table(case, [each for each in case.sensitivity if each.rests_as(order)]),
    ]
    lead = (
        f"This run has own impact {order.own_impact} and {order.latency_ms:g} ms of latency. Here the same "
        "episodes are replayed with one of the two changed, and no policy is trained again."
    )
    if case.benchmark == BENCHMARK:
        lead += " The benchmark is tuned anew for each model of own impact."
    return Section(title, lead, blocks)


def _calibration(case: Case) -> Section:
    last = case.folds[-1]
    if last.impact is None:
        return Section("Calibration", "The data was too thin to calibrate.", [])
    return Section("Calibration", f"On {describe_periods(last.split.train)}.", [estimates_table(last.impact)])
