"""The report of a basket: the dear names, and the net risk through the day."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bookwalk.baskets.result import Basket
from bookwalk.formatting import Document, count, fixed, percent, rough_money
from bookwalk.reports.charts import BLUE, FAINT, GREEN, INK, ORANGE, QUIET, draw, name_rows
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.tables import basket as tables
from bookwalk.tables.analysis import reading_lines
from bookwalk.tables.model import Cell, with_interval
from lob.base.arrays import Floats
from lob.spellings import format_duration, name_some

_MOST_BARS, _MOST_LINES, _MOST_STEPS = 12, 8, 30
_ASSUMPTIONS = (
    "Each name is replayed on its own books, with market orders, and all begin and end at the same moments. "
    "There is no cross impact.",
    "Market impact is the square-root law's, with each name's own volume and volatility.",
    "The schedules, the volatilities and the correlations saw only data from before the episodes that are "
    "reported. They are fixed in advance, and no name is ever traded against its side.",
    "Urgency is charged on the deviation of the whole list, so names that hedge one another may trade more "
    "slowly than each would alone.",
)


def basket_report(basket: Basket, command: str) -> str:
    document = basket.to_dict()
    summary, correlation = dict(document["summary"]), document["correlation"]
    names = [name for name in tables.dearest_first(document) if name["trust"] != "none"]
    risk = (
        f"Correlations are those of changes over {format_duration(correlation['lag'])} on the training days, "
        f"moved {percent(correlation['shrinkage'], 0)} of the way to their mean."
    )
    return render_page(
        kind="Basket",
        title=document["title"],
        subtitle=f"{name_some(document['symbols'])}, tested on {summary.pop('Tested on')}",
        verdict=[*(f"{label}: {text}." for label, text in summary.items()), *document["notes"]],
        headlines=_headlines(basket, document),
        warnings=basket.findings.warnings,
        sections=[
            Section("Left out", "", [tables.skipped_table(document)] * bool(document["skipped"])),
            Section(
                "The dear names",
                "",
                [
                    *(_cost_chart(document, names, key) for key in ("paid", "paid_bps") if len(names) > 1),
                    tables.names_table(document),
                    *[table for table in [tables.doubts_table(document)] if table.rows],
                ],
            ),
            Section(
                "Net risk through the day",
                risk * (len(document["names"]) > 1),
                [
                    _risk_chart(document),
                    _exposure_chart(document),
                    tables.risk_table(document, _MOST_STEPS),
                    *[tables.ways_table(document)] * (basket.trust != "none"),
                ],
            ),
            Section("Schedules", "The JSON and --schedule hold every slice.", [_schedule_chart(document)]),
            Section("The list", " ".join(reading_lines(document["reading"], "order")), []),
        ],
        assumptions=_ASSUMPTIONS,
        command=command,
        record=record_tables(document["spec"], document["inputs"]),
        synthetic=document["synthetic"],
    )


def _headlines(basket: Basket, document: Document) -> list[tuple[str, Cell]]:
    found = basket.findings
    money, ends = partial(rough_money, instrument=found.instrument), found.costs.paid_range
    without = f"without {count(len(found.skipped), 'name')}" * bool(found.skipped)
    paid, in_bps = with_interval(basket.paid, money), with_interval(basket.paid_bps, fixed)
    if ends and ends.outweighs(basket.paid_bps):
        paid = Cell(paid.text, f"{money(ends.low)} to {money(ends.high)}, by market impact")
        in_bps = Cell(in_bps.text, f"{fixed(ends.low_bps)} to {fixed(ends.high_bps)}")
    costs = [(" ".join(filter(None, ("Expect to pay", without))), paid), ("In basis points", in_bps)]
    return [
        *costs * (basket.trust != "none"),
        ("Give or take", Cell(money(basket.deviation), "the whole list's standard deviation")),
        ("Trust", Cell(basket.trust, next(iter(document["doubts"]), ""), "bad" * (basket.trust == "none"))),
    ]


def _cost_chart(basket: Document, names: Sequence[Document], key: str) -> Chart:
    shown = sorted(names, key=lambda name: -name[key]["value"])[:_MOST_BARS]
    unit = tables.money_of(basket).money_unit if key == "paid" else "bps"

    def paint(axes: Axes) -> None:
        for side, colour in (("buy", BLUE), ("sell", ORANGE)):
            if rows := [row for row, name in enumerate(shown) if name["side"] == side]:
                axes.barh(rows, [shown[row][key]["value"] for row in rows], 0.7, color=colour, label=side)
        name_rows(axes, [name["symbol"] for name in shown])
        axes.set_xlabel(f"Paid, {unit}")

    caption = f"The dearest {len(shown)} of {len(names):,}." * (len(shown) < len(names))
    title = "In money" if key == "paid" else "For their size"
    return draw(title, caption, paint, height=1.1 + 0.22 * len(shown))


def _minutes(basket: Document) -> Floats:
    return int(basket["order"]["interval"]) * np.arange(int(basket["order"]["steps"]) + 1.0) / 60


def _risk_chart(basket: Document) -> Chart:
    def paint(axes: Axes) -> None:
        minutes = _minutes(basket)
        if len(basket["names"]) > 1:
            axes.plot(minutes, basket["unnetted_risk_left"], ":", color=FAINT, label="Unnetted")
        for way, colour, line in (("twap", QUIET, "--"), ("alone", GREEN, "--"), ("joint", BLUE, "-")):
            if way != "alone" or basket["ways"][way] != basket["ways"]["joint"]:
                axes.plot(
                    minutes, basket["ways"][way]["risk_left"], line, color=colour, label=tables.WAY_NAMES[way]
                )
        axes.set(xlabel="Minutes from the start", ylabel=f"Deviation, {tables.money_of(basket).money_unit}")

    caption = "Unnetted is if every name moved against its order at once." * (len(basket["names"]) > 1)
    return draw("Risk still to come", caption, paint)


def _exposure_chart(basket: Document) -> Chart:
    buys, sells = np.array(basket["to_buy"]), np.array(basket["to_sell"])

    def paint(axes: Axes) -> None:
        lines = (("To buy", buys, BLUE), ("To sell", sells, ORANGE), ("Buys less sells", buys - sells, INK))
        for label, left, colour in lines if buys[0] and sells[0] else [lines[bool(sells[0])]]:
            axes.plot(_minutes(basket), left, color=colour, label=label)
        axes.set(xlabel="Minutes from the start", ylabel=f"Worth, {tables.money_of(basket).money_unit}")

    return draw("What is left to trade", "At the arrival mids, before each trade.", paint)


def _schedule_chart(basket: Document) -> Chart:
    shown = sorted(basket["names"], key=lambda name: -name["value"])[:_MOST_LINES]

    def paint(axes: Axes) -> None:
        for name in shown:
            done = 100 * np.cumsum(name["schedule"]) / name["shares"]
            axes.plot(_minutes(basket), done, label=f"{name['side']} {name['symbol']}")
        axes.set(xlabel="Minutes from the start", ylabel="Scheduled so far, %", ylim=(0, 102))

    caption = f"The largest {len(shown)} of {len(basket['names']):,}." * (len(shown) < len(basket["names"]))
    return draw("Each name's pace", caption, paint, wide=True)
