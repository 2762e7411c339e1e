"""The report of a backtest or an evaluation: one case, or a study of many."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from bookwalk.formatting import Document, fixed
from bookwalk.reports.case import (
    SAVINGS_EXPLAINED,
    brief_section,
    case_assumptions,
    describe_data,
    full_sections,
    introduce,
    paid_headline,
    trust_headline,
)
from bookwalk.reports.case_charts import paint_savings, rows_height, share_ticks
from bookwalk.reports.charts import BLUE, INK, PURPLE, draw
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.reports.training import describe_order
from bookwalk.studies.cases import Case
from bookwalk.studies.results import Result
from bookwalk.studies.spec import BacktestSpec, case_label
from bookwalk.studies.verdict import name_cases
from bookwalk.tables.costs import saving_cell, study_strategy, study_table
from bookwalk.tables.model import Cell, Table

# A study's page must stay quick to make and to open, so it says less about each case as they grow many.
_CASES_IN_FULL = 2
_CASES_NAMED_IN_A_CHART = 30
_CASES_IN_BRIEF = 100
_MOST_ROWS = 2000


def backtest_report(result: Result, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    cases, first = result.cases, result.cases[0]
    axes = list(result.spec.grid.axes) if isinstance(result.spec, BacktestSpec) else []
    labels = [case_label(case.symbol, dict(case.order), axes) for case in cases]
    if len(cases) == 1:
        order = describe_order(first.order, first.instrument)
        title, subtitle = f"{first.symbol}: {order}", describe_data(first)
        verdict, headlines = first.verdict, _headlines(first)
        sections = full_sections(first)
    else:
        symbols = list(dict.fromkeys(case.symbol for case in cases))
        title = f"A study of {', '.join(symbols) if len(symbols) < 5 else f'{len(symbols):,} symbols'}"
        varied = f"varying {', '.join(axes)}" if axes else describe_order(first.order, first.instrument)
        subtitle = f"{len(cases):,} cases, {varied} · against {first.benchmark}"
        verdict, headlines = _study_verdict(cases, labels), []
        sections = [_overview(cases, labels, axes), *_details(cases, labels)]
    if result.failures:
        verdict = [*verdict, f"These results are incomplete. Failed parts: {len(result.failures):,}."]
        sections.insert(0, _failures(result.failures))
    periods = dict.fromkeys(
        period for case in cases for period in (*case.folds[-1].split.train, *case.folds[-1].split.test)
    )
    return render_page(
        kind="Backtest" if isinstance(result.spec, BacktestSpec) else "Evaluation",
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        headlines=headlines,
        warnings=name_cases(labels, [case.warnings for case in cases])[:_MOST_ROWS],
        sections=sections,
        assumptions=case_assumptions(cases),
        command=command,
        record=record_tables(result.spec.model_dump(mode="json"), [period.to_dict() for period in periods]),
        synthetic=any(case.synthetic for case in cases),
    )


def _failures(failures: Sequence[str]) -> Section:
    rows, many = [[failure] for failure in failures[:_MOST_ROWS]], len(failures) > 10
    table = Table(f"{len(rows):,} messages" if many else "", ["What failed, and why"], rows, folded=many)
    return Section("Failed parts", "", [table])


def _headlines(case: Case) -> list[tuple[str, Cell]]:
    name = (*case.featured, case.benchmark)[0]
    own, savings = case.strategies[name], []
    if case.featured and case.trust != "none":
        savings.append(("Two-sided saving", saving_cell(own.two_sided_saving, case.trust)))
        # A headline that rests on one model of own impact should not stand alone.
        if worst := case.least_favourable:
            cell = saving_cell(worst.two_sided_saving, case.trust)
            change = worst.change(case.order)
            note = f"{cell.note} with {change}" if change else f"{cell.note}, as run"
            savings.append(("Lowest saving tried", replace(cell, note=note)))
    paid = paid_headline(own.paid, case)
    episodes = Cell(f"{case.episodes:,}", f"independent {case.unit}: {case.units:,}")
    return [
        (f"Paid by {name}", replace(paid, note=f"{paid.note}, or {fixed(own.paid_bps.value)} bps")),
        *savings,
        ("Trust", trust_headline(case)),
        ("Episodes out of sample" if case.out_of_sample else "Episodes", episodes),
    ]


def _study_verdict(cases: Sequence[Case], labels: Sequence[str]) -> list[str]:
    if not cases[0].featured:
        return cases[0].verdict
    if len(cases) <= _CASES_IN_FULL:
        return [f"{label}: {case.verdict[0]}" for label, case in zip(labels, cases, strict=True)]
    verdict = []
    for name in cases[0].featured:
        findings = [
            "no verdict" if case.trust == "none" else case.finding(case.strategies[name].two_sided_saving)
            for case in cases
            if name in case.strategies
        ]
        verdict.append(
            f"{name} against {cases[0].benchmark}, by two-sided saving, in {len(findings):,} cases: "
            f"{_tally(findings)}."
        )
    return [*verdict, "About one case in twenty shows a difference by chance, so the best case overstates."]


def _tally(findings: Sequence[str]) -> str:
    return ", ".join(f"{words} in {count:,}" for words, count in Counter(findings).most_common())


def _overview(cases: Sequence[Case], labels: Sequence[str], axes: Sequence[str]) -> Section:
    name = study_strategy(cases[0].featured, cases[0].benchmark, [case.strategies for case in cases])
    table = replace(
        study_table([_study_row(case, name) for case in cases[:_MOST_ROWS]], axes, name),
        caption=f"The first {_MOST_ROWS:,} cases; the JSON result holds all."
        if len(cases) > _MOST_ROWS
        else "",
        folded=len(cases) > _CASES_IN_BRIEF,
    )
    trusted = [place for place, case in enumerate(cases) if case.trust != "none"]
    chart = (
        [_overview_chart([cases[at] for at in trusted], [labels[at] for at in trusted], name)]
        if trusted
        else []
    )
    return Section("All cases", SAVINGS_EXPLAINED, [table, *chart])


def _study_row(case: Case, name: str) -> Document:
    """The part of a case's JSON that a study's table reads. The whole is slow to make for thousands."""
    plain = ("symbol", "synthetic", "benchmark", "episodes", "participation", "trust", "warnings")
    return {key: getattr(case, key) for key in plain} | {
        "instrument": case.instrument.to_dict(),
        "order": dict(case.order),
        "strategies": {each: case.strategies[each].to_dict() for each in (name, case.benchmark)},
    }


def _overview_chart(cases: Sequence[Case], labels: Sequence[str], name: str) -> Chart:
    title = f"Savings of {name}"
    savings = [
        (case.strategies[name].two_sided_saving, case.strategies[name].neutral_saving) for case in cases
    ]
    if len(cases) <= _CASES_NAMED_IN_A_CHART:
        caption = "Bars are 95% intervals. To the right is cheaper."
        height = rows_height(len(cases))
        return draw(
            title, caption, lambda axes: paint_savings(axes, labels, savings), wide=True, height=height
        )

    def paint(axes: Axes) -> None:
        values = [[estimate.value for estimate in column] for column in zip(*savings, strict=True)]
        axes.hist(values, 30, color=[BLUE, PURPLE], label=["two-sided saving", "neutral saving"])
        axes.axvline(0, color=INK, linewidth=0.9)
        axes.set_ylabel("Cases")
        axes.xaxis.set_major_formatter(share_ticks())

    return draw(title, "To the right is cheaper. The table gives each case's interval.", paint, wide=True)


def _details(cases: Sequence[Case], labels: Sequence[str]) -> list[Section]:
    if len(cases) <= _CASES_IN_FULL:
        return [
            section
            for label, case in zip(labels, cases, strict=True)
            for section in (
                Section(label, introduce(case), []),
                *(replace(part, folded=True) for part in full_sections(case)),
            )
        ]
    some = f"These are the first {_CASES_IN_BRIEF}. " * (len(cases) > _CASES_IN_BRIEF)
    lead = f"{some}Open a case for its tables. For its charts, run it alone."
    return [Section("Case by case", lead, []), *map(brief_section, cases[:_CASES_IN_BRIEF], labels)]
