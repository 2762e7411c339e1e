"""The report of a backtest or an evaluation: one case, or a study of many."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from bookwalk.reports.case_charts import paint_savings, rows_height, share_ticks
from bookwalk.reports.case_sections import (
    SAVINGS_EXPLAINED,
    brief_section,
    describe_data,
    full_sections,
    introduce,
)
from bookwalk.reports.case_tables import Row, saving_cell
from bookwalk.reports.charts import BLUE, GREEN, INK, draw
from bookwalk.reports.numbers import MISSING, fixed, money
from bookwalk.reports.page import Cell, Chart, Section, Table, render_page
from bookwalk.reports.run_details import record_tables
from bookwalk.reports.trading import describe_order, replay_assumptions
from bookwalk.studies.cases import Case
from bookwalk.studies.results import Result
from bookwalk.studies.spec import BacktestSpec
from bookwalk.studies.verdict import finding
from policy.spec import BENCHMARK

# A study's page must stay quick to make and to open, so it says less about each case as they grow many.
_CASES_IN_FULL = 2
_CASES_NAMED_IN_A_CHART = 30
_CASES_IN_BRIEF = 100
_ROWS = 2000


def backtest_report(result: Result, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    cases, first = result.cases, result.cases[0]
    axes = list(result.spec.grid.axes) if isinstance(result.spec, BacktestSpec) else []
    labels = [
        ", ".join([case.symbol, *(f"{axis} {getattr(case.order, axis)}" for axis in axes)]) for case in cases
    ]
    if len(cases) == 1:
        order = describe_order(first.order, first.instrument)
        title, subtitle = f"{first.symbol}: {order}", describe_data(first)
        verdict, headlines, warnings = first.verdict, _headlines(first), list(first.warnings)
        sections = full_sections(first)
    else:
        symbols = list(dict.fromkeys(case.symbol for case in cases))
        title = f"A study of {', '.join(symbols) if len(symbols) < 5 else f'{len(symbols):,} symbols'}"
        varied = f"varying {', '.join(axes)}" if axes else describe_order(first.order, first.instrument)
        subtitle = f"{len(cases):,} cases, {varied} · against {first.benchmark}"
        verdict, headlines, warnings = _study_verdict(cases, labels), [], _study_warnings(cases, labels)
        sections = [_overview(cases, labels), *_details(cases, labels)]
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
        warnings=warnings[:_ROWS],
        sections=sections,
        assumptions=_assumptions(cases),
        command=command,
        record=record_tables(result.spec.model_dump(mode="json"), [period.to_dict() for period in periods]),
        synthetic=any(case.synthetic for case in cases),
    )


def _failures(failures: Sequence[str]) -> Section:
    rows, many = [[failure] for failure in failures[:_ROWS]], len(failures) > 10
    table = Table(f"{len(rows):,} messages" if many else "", ["What failed, and why"], rows, folded=many)
    return Section("Failed parts", "", [table])


def _headlines(case: Case) -> list[tuple[str, Cell]]:
    name = (*case.featured, case.benchmark)[0]
    own, base = case.strategies[name], case.strategies[case.benchmark]
    savings = [
        (f"Saving of {name}", saving_cell(own.saving)),
        ("Neutral saving", saving_cell(own.neutral_saving)),
    ]
    # A headline that rests on one model of own impact should not stand alone.
    if worst := case.least_favourable:
        cell = saving_cell(worst.saving)
        note = f"{cell.note} with own impact {worst.own_impact}, {worst.latency_ms:g} ms"
        savings.append(("Lowest saving tried", replace(cell, note=note)))
    shortfall = Cell(
        f"{fixed(own.means['shortfall_bps'])} bps", f"benchmark: {fixed(base.means['shortfall_bps'])} bps"
    )
    episodes = Cell(f"{case.episodes:,}", f"independent {case.unit}: {case.units:,}")
    return [
        *(savings if case.featured else []),
        ("Implementation shortfall", shortfall),
        ("Episodes out of sample" if case.out_of_sample else "Episodes", episodes),
    ]


def _study_verdict(cases: Sequence[Case], labels: Sequence[str]) -> list[str]:
    if not cases[0].featured:
        return cases[0].verdict
    if len(cases) <= _CASES_IN_FULL:
        return [f"{label}: {case.verdict[0]}" for label, case in zip(labels, cases, strict=True)]
    verdict = []
    for name in cases[0].featured:
        results = [case.strategies[name] for case in cases]
        whole = _tally([finding(result.saving) for result in results])
        neutral = _tally([finding(result.neutral_saving) for result in results])
        verdict.append(
            f"{name} against {cases[0].benchmark}, in {len(cases):,} cases: {whole}. "
            f"Leaving price moves out: {neutral}."
        )
    return [*verdict, "About one case in twenty shows a difference by chance, so the best case overstates."]


def _tally(findings: Sequence[str]) -> str:
    return ", ".join(f"{words} in {count:,}" for words, count in Counter(findings).most_common())


def _study_warnings(cases: Sequence[Case], labels: Sequence[str]) -> list[str]:
    """A warning that several cases share is given once."""
    affected: dict[str, list[str]] = {}
    for label, case in zip(labels, cases, strict=True):
        for warning in case.warnings:
            affected.setdefault(warning, []).append(label)
    return [
        f"{where[0]}{f' and {len(where) - 1:,} more' if where[1:] else ''}: {warning}"
        for warning, where in sorted(affected.items(), key=lambda pair: -len(pair[1]))
    ]


def _overview(cases: Sequence[Case], labels: Sequence[str]) -> Section:
    name = (*cases[0].featured, cases[0].benchmark)[0]
    rows: list[Row] = []
    for label, case in zip(labels[:_ROWS], cases, strict=False):
        own = case.strategies[name]
        costs = (each.per_episode["neutral_cost"].mean() for each in (own, case.strategies[case.benchmark]))
        savings = (saving_cell(own.saving), saving_cell(own.neutral_saving))
        rows.append(
            [
                label,
                f"{case.episodes:,}",
                *savings,
                *(money(cost, case.instrument) for cost in costs),
                str(len(case.warnings) or MISSING),
            ]
        )
    columns = [
        "Case",
        "Episodes",
        "Saving",
        "Neutral saving",
        "Neutral cost",
        "Benchmark's",
        "Warnings",
    ]
    caption = f"The first {_ROWS:,} cases; the JSON result holds all." if len(cases) > _ROWS else ""
    table = Table(f"{name} in each case", columns, rows, caption, folded=len(rows) > _CASES_IN_BRIEF)
    return Section("All cases", SAVINGS_EXPLAINED, [_overview_chart(cases, labels, name), table])


def _overview_chart(cases: Sequence[Case], labels: Sequence[str], name: str) -> Chart:
    title = f"Savings of {name}"
    savings = [(case.strategies[name].saving, case.strategies[name].neutral_saving) for case in cases]
    if len(cases) <= _CASES_NAMED_IN_A_CHART:
        caption = "Bars are 95% intervals. To the right is cheaper."
        height = rows_height(len(cases))
        return draw(
            title, caption, lambda axes: paint_savings(axes, labels, savings), wide=True, height=height
        )

    def paint(axes: Axes) -> None:
        values = [[estimate.value for estimate in column] for column in zip(*savings, strict=True)]
        axes.hist(values, 30, color=[BLUE, GREEN], label=["saving", "neutral saving"])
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


def _assumptions(cases: Sequence[Case]) -> list[str]:
    first = cases[0]
    # Where a grid varies a rule of the replay, each of its values is stated.
    by_rule = zip(
        *(replay_assumptions(*each) for each in {(case.order, case.instrument): None for case in cases}),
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
        "as the independent units. They cover luck in this data, not a changed market or a wrong assumption.",
    ]
