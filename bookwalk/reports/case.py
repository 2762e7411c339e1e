"""What a report says of one case, which is one symbol and one order: its sections and its assumptions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bookwalk.formatting import MISSING, Document, money, number, percent
from bookwalk.reports import case_charts as charts
from bookwalk.reports.page import Chart, Section
from bookwalk.reports.training import (
    describe_order,
    inventory_chart,
    learning_chart,
    learning_table,
    policy_table,
    replay_assumptions,
)
from bookwalk.studies.cases import Case
from bookwalk.studies.costs import savings_over
from bookwalk.studies.statistics import find_blocks
from bookwalk.studies.trust import list_reasons
from bookwalk.tables import costs
from bookwalk.tables.fitted import estimates_table
from bookwalk.tables.model import Cell, CellContent, Table, with_interval
from impact.estimate import Estimate
from lob.periods import Period, describe_periods
from policy.spec import BENCHMARK

_RESTING_EXPLAINED = (
    "Resting earns the spread, and pays for it when the price goes on through the order. In a replay nobody "
    "steps in front of a resting order or trades less because it is there, so these fills are a best case. "
    "Go by the stressed saving."
)

SAVINGS_EXPLAINED = (
    "A saving is the benchmark's cost less the strategy's on the same episodes, risk charge included, as a "
    "share of the benchmark's neutral cost. Go by the two-sided one. It averages what the price did over "
    "selling and buying, so the sample's drift cancels but the price moves that follow a cheap fill still "
    "count. The neutral saving leaves all price moves out, and the plain one takes them as they came."
)
_MOST_PATHS = 5


def full_sections(case: Case) -> list[Section]:
    document = case.to_dict()
    ranked = costs.ranked(document)
    names = list(ranked["strategies"])
    rivals = [name for name in names if name != case.benchmark]
    savings: list[Table | Chart] = [costs.savings_table(ranked)]
    if case.featured and case.trust != "none":
        savings = [charts.savings_chart(case, rivals), *savings, charts.accrual_chart(case)]
    if len(case.folds) > 1:
        savings.append(_folds_table(case))
    spread = [charts.performance_chart(case), charts.tail_chart(case), _spread_table(case, names)]
    return [
        paid_section("Money paid", case, ranked),
        Section("Savings", SAVINGS_EXPLAINED, savings, folded=case.trust == "none"),
        resting_section(case, document),
        trading_section(case),
        charts.episodes_section(case, (*case.featured, case.benchmark)[0]),
        Section("From episode to episode", "", [block for block in spread if block]),
        _sensitivity_section(case),
        _calibration_section(case),
    ]


def brief_section(case: Case, label: str) -> Section:
    """Tables only, which take no time to make."""
    ranked = costs.ranked(case.to_dict())
    blocks = [costs.paid_table(ranked), costs.savings_table(ranked)]
    if len(case.folds) > 1:
        blocks.append(_folds_table(case))
    if case.sensitivity:
        blocks.append(replace(costs.sensitivity_table(case, case.sensitivity), folded=True))
    if case.warnings:
        blocks.insert(0, Table("", ["Warnings"], [[warning] for warning in case.warnings]))
    return Section(label, introduce(case), blocks, folded=True)


def resting_section(case: Case, document: Document) -> Section:
    """It is empty, and so left out of the page, if no strategy posted an order."""
    blocks = [costs.resting_table(document)]
    if not blocks[0].rows:
        return Section("Resting orders", "", [])
    if case.stresses:
        blocks.append(costs.sensitivity_table(case, case.stresses, "Savings under one change at a time"))
    return Section("Resting orders", _RESTING_EXPLAINED, blocks)


def paid_section(title: str, case: Case, document: Document) -> Section:
    """`document` is the case's JSON, with its strategies in the order to show them."""
    chart = charts.breakdown_chart(case, list(document["strategies"]))
    return Section(title, "", [costs.paid_table(document), chart, costs.costs_table(document)])


def trading_section(case: Case, *, with_charts: bool = True) -> Section:
    shown = list(dict.fromkeys((*case.featured, case.benchmark, "twap", "almgren_chriss", *case.strategies)))
    shown = [name for name in shown if name in case.strategies][:_MOST_PATHS]
    paths = {name: case.strategies[name].inventory for name in shown}
    learned = case.folds[-1].learned
    curves = {name: each.curve for name, each in learned.items()}
    blocks: list[Table | Chart] = []
    if with_charts:
        blocks.append(inventory_chart(paths, case.order, case.instrument, case.benchmark))
        blocks += [learning_chart(curves, case.instrument)] if learned else []
    if learned:
        blocks.append(learning_table(curves, case.instrument))
        blocks += [policy_table(each.policy, folded=True) for each in learned.values()]
    lead = (
        "The learning curves and coefficients are the last fold's." if learned and len(case.folds) > 1 else ""
    )
    return Section("How they trade", lead, blocks)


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


def paid_headline(paid: Estimate, case: Case) -> Cell:
    cell = with_interval(paid, lambda amount: money(amount, case.instrument, unit=False))
    return replace(cell, text=money(paid.value, case.instrument))


def trust_headline(case: Case) -> Cell:
    volume = "unknown" if case.participation is None else percent(case.participation)
    note = list_reasons(case.doubts) or f"participation {volume}, beyond depth {percent(case.beyond_depth)}"
    return Cell(case.trust, note, "bad" * (case.trust == "none"))


def case_assumptions(cases: Sequence[Case]) -> list[str]:
    first = cases[0]
    rests = any(result.resting_orders for case in cases for result in case.strategies.values())
    # Where a grid varies a rule of the replay, each of its values is stated.
    by_rule = zip(
        *(
            replay_assumptions(*each, rests=rests)
            for each in {(case.order, case.instrument, case.impact_law): None for case in cases}
        ),
        strict=True,
    )
    rules = [
        ("" if len(set(variants)) == 1 else "In some cases: ") + variant
        for variants in by_rule
        for variant in dict.fromkeys(variants)
    ]
    if first.out_of_sample:
        rules.append(
            "Calibration, tuning and training saw only data from before the episodes that are reported."
        )
    if first.benchmark == BENCHMARK:
        rules.append(
            f"The benchmark, {BENCHMARK}, is the Almgren-Chriss schedule with the lowest neutral cost on the "
            f"{'training' if first.out_of_sample else 'replayed'} data."
        )
    units = " or ".join(sorted({"days" if case.unit == "days" else "blocks of time" for case in cases}))
    return [
        *rules,
        f"An episode starts every {first.order.stride} s. They overlap, so the 95% intervals treat {units} "
        "as the independent units. They cover luck in this data, not a changed market or a wrong model.",
    ]


def _sensitivity_section(case: Case) -> Section:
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
        costs.sensitivity_table(case, [each for each in case.sensitivity if each.rests_as(order)]),
    ]
    lead = (
        f"This run has own impact {order.own_impact} and {order.latency_ms:g} ms of latency. Here the same "
        "episodes are replayed with one of the two changed, and no policy is trained again."
    )
    if case.benchmark == BENCHMARK:
        lead += " The benchmark is tuned anew for each model of own impact."
    return Section(title, lead, blocks)


def _calibration_section(case: Case) -> Section:
    last = case.folds[-1]
    if last.impact is None:
        return Section("Calibration", "The data was too thin to calibrate.", [])
    return Section("Calibration", f"On {describe_periods(last.split.train)}.", [estimates_table(last.impact)])


def _spread_table(case: Case, names: Sequence[str]) -> Table:
    rows: list[list[CellContent]] = []
    for name in names:
        result = case.strategies[name]
        cost, ratio = result.per_episode["cost"], result.relative_performance or {}
        sums = (cost.std(), np.quantile(cost, 0.95), result.tail_cost, cost.max())
        ratios = (percent(ratio.get(key)) for key in ("median", "mean", "std"))
        rows.append([name, *(money(float(each), case.instrument, unit=False) for each in sums), *ratios])
    in_money = ("Std of cost", "95th percentile", "Mean of worst 5%", "Worst")
    columns = ["Strategy", *(f"{name}, {case.instrument.money_unit}" for name in in_money)]
    caption = "The ratio's divisor passes through zero, so its mean and std are unstable. Go by the savings."
    return Table("", [*columns, "Ratio: median", "mean", "std"], rows, caption)


def _folds_table(case: Case) -> Table:
    """What each fold fitted, and what the first featured strategy saved on that fold alone."""
    rows: list[list[CellContent]] = []
    first = 0
    for place, fold in enumerate(case.folds, 1):
        own = slice(first, first + fold.episodes)
        first = own.stop
        fitted = (fold.impact.gamma, fold.impact.beta) if fold.impact else ()
        rows.append(
            [
                str(place),
                describe_periods(fold.split.train),
                describe_periods(fold.split.test),
                *([number(estimate.value) for estimate in fitted] or [MISSING] * 2),
                *_fold_savings(case, own),
            ]
        )
    columns = ["Fold", "Trained on", "Tested on", "gamma", "beta", "Two-sided saving", "Neutral saving"]
    caption = f"The savings are those of {case.featured[0]}." if case.featured else ""
    return Table("Walk-forward folds", columns, rows, caption, labels=3, folded=len(rows) > 12)


def _fold_savings(case: Case, episodes: slice) -> Sequence[CellContent]:
    if not case.featured:
        return [MISSING] * 2
    against, own = (
        case.strategies[name].for_savings.select(episodes) for name in (case.benchmark, case.featured[0])
    )
    if (base := case.bases[episodes]).sum() <= 0:
        return [MISSING] * 2
    blocks = find_blocks(case.days[episodes], case.starts[episodes], case.order.horizon)
    savings = savings_over(against, own, base, blocks)
    return [
        costs.saving_cell(each, case.trust) for each in (savings.two_sided_saving, savings.neutral_saving)
    ]
