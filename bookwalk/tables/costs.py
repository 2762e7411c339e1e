"""What each strategy paid and saved, from the JSON of a backtest's or a plan's case."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

from bookwalk.formatting import MISSING, Document, fixed, money, percent, plus_minus, short_of_all
from bookwalk.studies.spec import TARGET_NAMES, case_label, spell_option
from bookwalk.tables.model import Cell, CellContent, Column, Table, tabulate, with_interval, with_margin
from impact.estimate import Estimate
from lob.instrument import Instrument
from policy.spec import UNCONSTRAINED

if TYPE_CHECKING:
    from bookwalk.studies.cases import Case
    from bookwalk.studies.sensitivity import Variant

PARTS_OF_PAID = ("liquidity", "own_impact", "resting", "fees", "selection", "market_impact")
"""The cost fields that add up to `paid`. Each is a column of `costs_table` and a colour of its chart."""
SAVINGS = {"two_sided_saving": "Two-sided saving", "neutral_saving": "Neutral saving", "saving": "Saving"}

_STRATEGY = Column("Strategy", "strategy", lambda row: row["name"])
_MOST_WITH_CENTS = 1000
_STRESSED = "The stressed saving is two-sided, with only printed trades to fill, latency and no rebate."


class MoneyCells:
    """A case's sums, without their unit. Where the benchmark pays thousands, a terminal drops the cents."""

    def __init__(self, case: Document) -> None:
        self.instrument = Instrument(**case["instrument"])
        self.unit = self.instrument.money_unit
        self._full = partial(money, instrument=self.instrument, unit=False)
        large = abs(case["strategies"][case["benchmark"]]["paid"]["value"]) >= _MOST_WITH_CENTS
        self._short = partial(fixed, decimals=0) if large else self._full

    def amount(self, amount: float | None) -> Cell:
        return Cell(self._full(amount), short=self._short(amount))

    def estimate(self, estimate: Document) -> Cell:
        paid = Estimate(**estimate)
        return replace(with_interval(paid, self._full), short=plus_minus(paid, self._short))

    def column(self, field: str, short: str | None) -> Column:
        return Column(field, short, lambda row: self.amount(row[field]))


def ranked(case: Document) -> Document:
    """The case with its strategies in order, from the largest two-sided saving to the smallest."""
    by_saving = sorted(case["strategies"].items(), key=lambda each: -each[1]["two_sided_saving"]["value"])
    return {**case, "strategies": dict(by_saving)}


def strategy_rows(case: Document) -> list[Document]:
    return [{**costs, "name": name} for name, costs in case["strategies"].items()]


def name_symbol(result: Document) -> str:
    return f"{result['symbol']}{' (synthetic)' * result['synthetic']}"


def saving_cell(saving: Estimate, trust: str) -> Cell:
    """Coloured only where the replay can be believed."""
    return with_margin(saving, percent, judged=trust != "none")


def paid_columns(case: Document) -> list[Column]:
    """What an order pays and how much that varies, for a strategy or for a point of a plan's frontier."""
    sums = MoneyCells(case)

    def in_bps(row: Document) -> Cell:
        paid = Estimate(**row["paid_bps"])
        return replace(with_interval(paid, fixed), short=fixed(paid.value))

    order = case["order"]
    columns = [
        Column(f"Paid, {sums.unit}", "paid", lambda row: sums.estimate(row["paid"])),
        Column("Paid, bps", "bps", in_bps),
        Column(f"Deviation, {sums.unit}", "deviation", lambda row: sums.amount(row["deviation"])),
    ]
    if (target := order.get("target", "arrival")) != "arrival":
        heading = f"Deviation from {TARGET_NAMES[target]}, {sums.unit}"
        columns[-1] = Column(heading, f"off {target}", lambda row: sums.amount(row["target_deviation"]))
    return columns + completion_column([case], lambda row: row.get("two_sided_completion", row["completion"]))


def completion_column(cases: Sequence[Document], share: Callable[[Document], float]) -> list[Column]:
    """None, unless a cap or a limit may leave shares unfilled."""
    constrained = any(case["order"].get(name) is not None for case in cases for name in UNCONSTRAINED)
    return [Column("Filled", "filled", lambda row: short_of_all(share(row)))] * constrained


def beyond_depth_column(short: str | None = "unseen") -> Column:
    return Column("Beyond depth", short, lambda row: percent(row["beyond_depth"]))


def saving_column(case: Document, key: str, short: str | None = None) -> Column:
    def entry(row: Document) -> Cell:
        if row["name"] == case["benchmark"]:
            return Cell("", "benchmark")
        return saving_cell(Estimate(**row[key]), case["trust"])

    return Column(SAVINGS[key], short or key, entry)


def paid_table(case: Document) -> Table:
    sums = MoneyCells(case)
    return Table(
        "",
        *tabulate(
            strategy_rows(case),
            _STRATEGY,
            *paid_columns(case),
            beyond_depth_column(),
            Column("Risk charge, not money", "(risk)", lambda row: sums.amount(row["risk"])),
        ),
        caption="Paid is what an order is expected to lose against the arrival mid, with this sample's drift "
        "taken out. Deviation is how much one order's shortfall varies. The risk charge is the penalty for "
        "holding the order, which savings count.",
        short_title=f"Money paid, in {sums.unit} an order, with 95% intervals. The risk charge is not money",
    )


def costs_table(case: Document) -> Table:
    """The parts of `paid` that any strategy has. A report also gives the other cost fields."""
    sums, rows = MoneyCells(case), strategy_rows(case)
    parts = [part for part in PARTS_OF_PAID if any(row.get(part) for row in rows)]
    return Table(
        "Every cost field",
        *tabulate(
            rows,
            _STRATEGY,
            Column("predicted", None, lambda row: sums.amount(row.get("predicted_liquidity"))),
            *(sums.column(part, part) for part in parts),
            sums.column("timing", "(timing)"),
            sums.column("shortfall", None),
            Column("shortfall_bps", None, lambda row: fixed(row["shortfall_bps"])),
            *(sums.column(field, None) for field in ("risk", "cost", "paper_is")),
            *(
                sums.column(
                    f"{target}_shortfall", f"(vs {target})" if target == case["order"].get("target") else None
                )
                for target in ("vwap", "close")
                if f"{target}_shortfall" in rows[0]
            ),
        ),
        caption=f"Means per order, in {sums.unit} but for shortfall_bps. Paid is {' + '.join(parts)}. "
        "shortfall has this sample's timing in place of any selection, and cost adds risk, which is not "
        "money. predicted is what the calibrated half-spread and beta expect liquidity to be if the same "
        "trades were all taken. paper_is is cost less that of trading at once. The shortfalls against "
        "VWAP and the close have our own impact in those prices.",
        folded=True,
        short_title="What is paid for. timing is this sample's luck, and is not counted",
    )


def savings_table(case: Document, *, with_benchmark: bool = True) -> Table:
    sums, bound = MoneyCells(case), case["hindsight_bound"]
    hindsight = (
        "With hindsight of every book, no strategy that takes once a step could have had a neutral cost "
        f"under {money(bound['neutral_cost'], sums.instrument)}, a neutral saving of "
        f"{percent(bound['neutral_saving']['value'])}."
    )
    return Table(
        "",
        *tabulate(
            (row for row in strategy_rows(case) if with_benchmark or row["name"] != case["benchmark"]),
            _STRATEGY,
            *(saving_column(case, key) for key in SAVINGS),
            Column(f"Neutral cost, {sums.unit}", None, lambda row: sums.amount(row["neutral_cost"])),
        ),
        caption=f"{hindsight} This bound is not a strategy, and covers takers only.",
        short_title=f"Savings against {case['benchmark']}, with the risk charge counted",
        short_caption=hindsight,
    )


def resting_table(case: Document) -> Table:
    """It has no rows if no strategy posted an order."""

    def markout(horizon: str, heading: str, short: str | None) -> Column:
        return Column(heading, short, lambda row: fixed(row["markouts_bps"][horizon]))

    def share_by(reason: str, row: Document) -> str:
        return percent(row["reasons"][reason])

    def stressed(row: Document) -> CellContent:
        saving = row.get("stressed_saving")
        return saving_cell(Estimate(**saving), case["trust"]) if saving else MISSING

    return Table(
        "",
        *tabulate(
            ({**row, **row["resting_orders"]} for row in strategy_rows(case) if row["resting_orders"]),
            _STRATEGY,
            Column("Filled resting", "rested", lambda row: percent(row["rested"])),
            Column("Fill rate", "fill rate", lambda row: percent(row["fill_rate"])),
            Column("Seconds to fill", None, lambda row: fixed(row["seconds_to_fill"], 1)),
            *(Column(f"By {why}", None, partial(share_by, why)) for why in ("queue", "through")),
            Column("By crossing", "crossing", partial(share_by, "crossing")),
            markout("1", "Markout at 1 s", None),
            markout("10", "10 s", "markout"),
            markout("60", "60 s", None),
            Column("Stressed saving", "stressed", stressed),
        ),
        caption="Filled resting is a share of the order. The fill rate is the size filled over the size "
        "posted, and a moved order counts anew. A markout is the fill's price against the later mid, in bps: "
        "positive if the fill was the better. The fills came by a trade that reached us in the queue, by one "
        f"that went through our price, or by a crossing quote with no trade. {_STRESSED}",
        short_title="Resting orders",
        short_caption="crossing is the share filled by a quote with no trade. markout is in bps after "
        f"10 s, and positive if the fill beat the mid. {_STRESSED}",
    )


def sensitivity_table(
    case: "Case", variants: Iterable["Variant"], title: str = "Savings under other assumptions"
) -> Table:
    rows = (
        {**asdict(each), "name": each.strategy, "change": each.change(case.order) or "as run"}
        for each in sorted(variants, key=lambda each: case.featured.index(each.strategy))
    )
    judged_by = {"benchmark": case.benchmark, "trust": case.trust}
    change = Column("With", "with", lambda row: row["change"])
    savings = (saving_column(judged_by, key) for key in SAVINGS)
    return Table(title, *tabulate(rows, _STRATEGY, change, *savings), labels=2)


def study_strategy(featured: Sequence[str], benchmark: str, each_case: Sequence[Iterable[str]]) -> str:
    """The first featured strategy that every case has. One is left out where the data cannot fit it."""
    return next(name for name in (*featured, benchmark) if all(name in names for names in each_case))


def study_table(cases: Sequence[Document], axes: Sequence[str], name: str) -> Table:
    """A row for each case, with what the strategy `name` paid there. `axes` are the options that vary."""

    def axis_column(axis: str) -> Column:
        return Column(None, axis, lambda case: spell_option(axis, case["order"]))

    def paid(case: Document, strategy: str) -> str:
        return money(case["strategies"][strategy]["paid"]["value"], Instrument(**case["instrument"]))

    def saving(case: Document) -> CellContent:
        cell = saving_cell(Estimate(**case["strategies"][name]["two_sided_saving"]), case["trust"])
        return replace(cell, short=MISSING) if case["trust"] == "none" else cell

    benchmark = cases[0]["benchmark"]
    return Table(
        f"{name} in each case",
        *tabulate(
            cases,
            Column("Case", None, lambda case: case_label(case["symbol"], case["order"], axes)),
            Column(None, "symbol", name_symbol),
            *map(axis_column, axes),
            Column("Paid", "paid", lambda case: paid(case, name)),
            Column("bps", "bps", lambda case: fixed(case["strategies"][name]["paid_bps"]["value"])),
            *completion_column(cases, lambda case: case["strategies"][name]["two_sided_completion"]),
            Column("Benchmark paid", "benchmark", lambda case: paid(case, benchmark)),
            Column("Two-sided saving", "saving", saving),
            Column("Participation", None, lambda case: percent(case["participation"])),
            Column("Trust", "trust", lambda case: case["trust"]),
            Column("Episodes", None, lambda case: f"{case['episodes']:,}"),
            Column("Warnings", None, lambda case: str(len(case["warnings"]) or MISSING)),
        ),
        labels=2 + len(axes),
        short_title=f"What {name} and {benchmark} paid an order, out of sample. The saving is two-sided, "
        "with its 95% interval. The report has every strategy",
    )
