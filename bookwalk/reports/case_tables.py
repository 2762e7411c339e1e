"""The tables of one case of a backtest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bookwalk.reports.numbers import MISSING, fixed, money, number, percent, with_interval
from bookwalk.reports.page import Cell, Table
from bookwalk.studies.cases import Case, StrategyResult
from bookwalk.studies.costs import Savings, savings_over
from bookwalk.studies.sensitivity import Variant
from bookwalk.studies.statistics import find_blocks
from impact.estimate import Estimate
from lob.periods import describe_periods

_SAVINGS = ("Two-sided saving", "Neutral saving", "Saving")
_PARTS = ("liquidity", "own_impact", "resting", "fees")

Row = list[str | Cell]


def saving_cell(saving: Estimate, case: Case) -> Cell:
    """Coloured only where the replay can be believed."""
    return with_interval(saving, percent, judged=case.trust != "none")


def paid_cell(paid: Estimate, case: Case, *, unit: bool = False) -> Cell:
    cell = with_interval(paid, lambda amount: money(amount, case.instrument, unit=False))
    return replace(cell, text=money(paid.value, case.instrument, unit=unit))


def trust_cell(case: Case) -> Cell:
    volume = "unknown" if case.participation is None else percent(case.participation)
    note = f"participation {volume}, beyond depth {percent(case.beyond_depth)}"
    return Cell(case.trust, note, "bad" * (case.trust == "none"))


def ranked(case: Case) -> list[str]:
    """The strategies from the largest two-sided saving to the smallest."""
    return sorted(case.strategies, key=lambda name: -case.strategies[name].two_sided_saving.value)


def paid_table(case: Case) -> Table:
    rows: list[Row] = []
    for name in ranked(case):
        result = case.strategies[name]
        paid = (paid_cell(result.paid, case), with_interval(result.paid_bps, fixed))
        sums = _sums(case, result.deviation, result.means["risk"])
        rows.append([name, *paid, *sums, percent(result.means["beyond_depth"])])
    unit = case.instrument.money_unit
    columns = [f"Paid, {unit}", "Paid, bps", f"Deviation, {unit}", "Risk charge, not money", "Beyond depth"]
    caption = (
        "Paid is what an order is expected to lose against the arrival mid, with this sample's drift taken "
        "out. Deviation is how much one order's shortfall varies. The risk charge is the penalty for holding "
        "the order, which savings count."
    )
    return Table("", ["Strategy", *columns], rows, caption)


def savings_table(case: Case) -> Table:
    rows: list[Row] = []
    for name in ranked(case):
        result = case.strategies[name]
        savings: Row = [saving_cell(each, case) for each in _savings(result)]
        if name == case.benchmark:
            savings = [Cell("", "benchmark")] * 3
        rows.append([name, *savings, *_sums(case, result.means["neutral_cost"])])
    bound = case.hindsight
    caption = (
        "Hindsight bound, which is not a strategy and covers takers only: knowing every book in advance, no "
        "one who only takes could have had a neutral cost under "
        f"{money(bound.neutral_cost, case.instrument)}, a neutral saving of "
        f"{percent(bound.neutral_saving.value)}."
    )
    return Table("", ["Strategy", *_SAVINGS, f"Neutral cost, {case.instrument.money_unit}"], rows, caption)


def costs_table(case: Case) -> Table:
    means = [case.strategies[name].means for name in ranked(case)]
    parts = [part for part in _PARTS if any(mean[part] for mean in means)]
    fields = [*parts, "selection", "timing", "shortfall", "shortfall_bps", "risk", "cost", "paper_is"]
    rows: list[Row] = [
        [name, *_sums(case, mean.get("predicted_liquidity", np.nan), *(mean[field] for field in fields))]
        for name, mean in zip(ranked(case), means, strict=True)
    ]
    caption = (
        f"Means per order, in {case.instrument.money_unit} but for shortfall_bps. Paid is "
        f"{' + '.join([*parts, 'selection'])}. shortfall has this sample's timing in place of selection, and "
        "cost adds risk, which is not money. predicted is what the calibrated half-spread and beta expect "
        "liquidity to be if the same trades were all taken. paper_is is cost less that of trading at once."
    )
    return Table("Every cost field", ["Strategy", "predicted", *fields], rows, caption, folded=True)


def spread_table(case: Case) -> Table:
    rows: list[Row] = []
    for name in ranked(case):
        result = case.strategies[name]
        costs, ratio = result.per_episode["cost"], result.relative_performance or {}
        sums = (costs.std(), np.quantile(costs, 0.95), result.tail_cost, costs.max())
        ratios = (percent(ratio.get(key)) for key in ("median", "mean", "std"))
        rows.append([name, *_sums(case, *map(float, sums)), *ratios])
    columns = [
        "Strategy",
        *(
            f"{name}, {case.instrument.money_unit}"
            for name in ("Std of cost", "95th percentile", "Mean of worst 5%", "Worst")
        ),
    ]
    caption = "The ratio's divisor passes through zero, so its mean and std are unstable. Go by the savings."
    return Table("", [*columns, "Ratio: median", "mean", "std"], rows, caption)


def sensitivity_table(
    case: Case,
    variants: Sequence[Variant],
    title: str = "Savings under other assumptions",
    *,
    folded: bool = False,
) -> Table:
    rows: list[Row] = [
        [
            each.strategy,
            each.change(case.order) or "as run",
            *(saving_cell(one, case) for one in _savings(each)),
        ]
        for each in sorted(variants, key=lambda each: case.featured.index(each.strategy))
    ]
    return Table(title, ["Strategy", "With", *_SAVINGS], rows, labels=2, folded=folded)


def folds_table(case: Case) -> Table:
    """What each fold fitted, and what the first featured strategy saved on that fold alone."""
    rows: list[Row] = []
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
    columns = ["Fold", "Trained on", "Tested on", "gamma", "beta", *_SAVINGS[:2]]
    caption = f"The savings are those of {case.featured[0]}." if case.featured else ""
    return Table("Walk-forward folds", columns, rows, caption, labels=3, folded=len(rows) > 12)


def _sums(case: Case, *amounts: float) -> list[str]:
    return [money(amount, case.instrument, unit=False) for amount in amounts]


def _savings(found: StrategyResult | Variant | Savings) -> tuple[Estimate, ...]:
    return found.two_sided_saving, found.neutral_saving, found.saving


def _fold_savings(case: Case, episodes: slice) -> Sequence[str | Cell]:
    if not case.featured:
        return [MISSING] * 2
    against, own = (
        case.strategies[name].for_savings.select(episodes) for name in (case.benchmark, case.featured[0])
    )
    if (base := case.bases[episodes]).sum() <= 0:
        return [MISSING] * 2
    blocks = find_blocks(case.days[episodes], case.starts[episodes], case.order.horizon)
    return [saving_cell(each, case) for each in _savings(savings_over(against, own, base, blocks))[:2]]
