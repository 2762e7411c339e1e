"""The tables of one case of a backtest."""

from collections.abc import Sequence

import numpy as np

from bookwalk.reports.numbers import MISSING, money, number, percent, with_interval
from bookwalk.reports.page import Cell, Table
from bookwalk.studies.cases import Case
from bookwalk.studies.statistics import find_blocks, ratio_of_means
from impact.estimate import Estimate
from lob.periods import describe_periods

_COSTS = (
    "liquidity",
    "own_impact",
    "fees",
    "timing",
    "shortfall",
    "shortfall_bps",
    "risk",
    "cost",
    "paper_is",
)

Row = list[str | Cell]


def saving_cell(saving: Estimate) -> Cell:
    return with_interval(saving, percent, judged=True)


def ranked(case: Case) -> list[str]:
    """The strategies from the lowest neutral cost to the highest."""
    return sorted(case.strategies, key=lambda name: -case.strategies[name].neutral_saving.value)


def savings_table(case: Case) -> Table:
    rows: list[Row] = []
    for name in ranked(case):
        result = case.strategies[name]
        means = result.means
        savings: Row = [saving_cell(result.saving), saving_cell(result.neutral_saving)]
        if name == case.benchmark:
            savings = [Cell("", "benchmark")] * 2
        costs = (*_sums(case, means["cost"], means["neutral_cost"]), percent(means["beyond_depth"]))
        rows.append([name, *savings, *costs])
    bound = case.hindsight
    caption = (
        f"Hindsight bound, which is not a strategy: knowing every book in advance, no one could have had a "
        f"neutral cost under {money(bound.neutral_cost, case.instrument)}, a neutral saving of "
        f"{percent(bound.neutral_saving.value)}."
    )
    unit = case.instrument.money_unit
    columns = [
        "Strategy",
        "Saving",
        "Neutral saving",
        f"Cost, {unit}",
        f"Neutral cost, {unit}",
        "Beyond depth",
    ]
    return Table("", columns, rows, caption)


def costs_table(case: Case) -> Table:
    rows: list[Row] = []
    for name in ranked(case):
        means = case.strategies[name].means
        rows.append(
            [name, *_sums(case, means.get("predicted_liquidity", np.nan), *map(means.__getitem__, _COSTS))]
        )
    caption = (
        f"Means per order, in {case.instrument.money_unit} but for shortfall_bps. "
        "shortfall is the four fields before it, and cost "
        "adds risk. predicted is what the calibrated half-spread and beta expect liquidity to be for the "
        "same trades. paper_is is cost less that of trading everything at once."
    )
    return Table("", ["Strategy", "predicted", *_COSTS], rows, caption)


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


def sensitivity_table(case: Case, *, folded: bool = False) -> Table:
    rows: list[Row] = [
        [
            each.strategy,
            each.own_impact,
            f"{each.latency_ms:,g}",
            saving_cell(each.saving),
            saving_cell(each.neutral_saving),
        ]
        for each in sorted(case.sensitivity, key=lambda each: case.featured.index(each.strategy))
    ]
    columns = ["Strategy", "Own impact", "Latency, ms", "Saving", "Neutral saving"]
    return Table("Savings under other assumptions", columns, rows, labels=2, folded=folded)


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
    columns = ["Fold", "Trained on", "Tested on", "gamma", "beta", "Saving", "Neutral saving"]
    caption = f"The savings are those of {case.featured[0]}." if case.featured else ""
    return Table("Walk-forward folds", columns, rows, caption, labels=3, folded=len(rows) > 12)


def _sums(case: Case, *amounts: float) -> list[str]:
    return [money(amount, case.instrument, unit=False) for amount in amounts]


def _fold_savings(case: Case, episodes: slice) -> Sequence[str | Cell]:
    base = case.strategies[case.benchmark].per_episode
    bottom = base["neutral_cost"][episodes]
    if not case.featured or bottom.sum() <= 0:
        return [MISSING] * 2
    own = case.strategies[case.featured[0]].per_episode
    blocks = find_blocks(case.days[episodes], case.starts[episodes], case.order.horizon)
    return [
        saving_cell(ratio_of_means(base[field][episodes] - own[field][episodes], bottom, blocks))
        for field in ("cost", "neutral_cost")
    ]
