"""The report of an analysis: what the orders cost, and what would have been cheaper."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from bookwalk.analysis.findings import FEW_ORDERS, OWN_TRADES
from bookwalk.analysis.pre_trade import estimate_strength
from bookwalk.analysis.result import Analysis, Picture
from bookwalk.analysis.spec import STANDARD_GROUPINGS, AnalysisSpec
from bookwalk.formatting import Document, count, fixed, money, percent, shorten_name, size
from bookwalk.reports.book_chart import Mark, book_chart
from bookwalk.reports.charts import BLUE, QUIET, draw, name_rows, plot_estimates
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.tables import analysis as tables
from bookwalk.tables.model import Cell, Table, with_interval
from impact.estimate import Estimate
from lob.instrument import Instrument

_MOST_ROWS = 200
_MOST_GROUPS = 30
_MOST_PAIRS_DRAWN = 15
_ADJUSTED = (
    "Each order is set against what its size, the spread and the volatility implied when it arrived. That "
    "leaves out what the trader knew: a group that gets the orders whose price is about to run looks dearer."
)


def analysis_report(result: Analysis, command: str) -> str:
    found, orders = result.findings, result.to_frame()
    instruments = {symbol: Instrument(**each) for symbol, each in found["instruments"].items()}
    fills = result.fills()
    charts = {each.order: _order_chart(each, orders, fills) for each in result.pictures}
    sections = []
    for summary in found["summary"]:
        suffix = f", in {summary['currency']}" * (len(found["summary"]) > 1)
        sections += _sections(summary, suffix, instruments, orders, charts, not found["clock"]["suspect"])
    listed: list[Table] = []
    if found["skipped"]:
        listed.append(tables.skipped_table(found["skipped"], _MOST_ROWS))
    if len(orders):
        title = (
            "Every order"
            if len(orders) <= _MOST_ROWS
            else f"The first {_MOST_ROWS} of {len(orders):,} orders"
        )
        listed.append(tables.order_table(title, orders[:_MOST_ROWS], instruments, folded=True))
    sections.append(Section("The log", " ".join(tables.reading_lines(found["reading"])), listed))

    dates = sorted({each["date"] for each in found["inputs"]})
    period = " to ".join(dict.fromkeys(dates[:1] + dates[-1:]))
    symbols = ", ".join(instruments) if 0 < len(instruments) <= 4 else count(len(instruments), "symbol")
    return render_page(
        kind="Analysis of fills",
        title=result.spec.label or f"What your orders cost{f' in {symbols}' * bool(instruments)}",
        subtitle=", ".join(filter(None, (count(len(orders), "order"), count(len(fills), "fill"), period))),
        verdict=found["verdict"],
        headlines=_headlines(found["summary"], instruments),
        warnings=[warning for warning in found["warnings"] if warning != OWN_TRADES],
        sections=sections,
        assumptions=_assumptions(result.spec),
        command=command,
        record=[*record_tables(result.spec.model_dump(mode="json"), found["inputs"]), _fits_table(found)],
        synthetic=found["synthetic"],
    )


def _headlines(summaries: list[Document], instruments: Mapping[str, Instrument]) -> list[tuple[str, Cell]]:
    headlines = []
    for summary in summaries:
        total = money(summary["shortfall"], instruments[summary["symbols"][0]])
        headlines += [
            (f"Shortfall, {summary['currency']}", Cell(total, f"over {count(summary['orders'], 'order')}")),
            ("In basis points", with_interval(Estimate(**summary["shortfall_bps"]), fixed)),
        ]
        if len(summaries) == 1:
            headlines.append(("Filled resting", Cell(percent(summary["rested"], 0), "of the value")))
    return headlines


def _sections(
    summary: Document,
    suffix: str,
    instruments: Mapping[str, Instrument],
    orders: pd.DataFrame,
    charts: Mapping[int, Chart],
    trusted: bool,
) -> list[Section]:
    instrument = instruments[summary["symbols"][0]]
    groups = tables.group_tables(summary, instrument, _MOST_GROUPS)
    replays: list[Table | Chart] = []
    if summary["replayed"]:
        judged = trusted and all(each["orders"] >= FEW_ORDERS for each in summary["replayed"].values())
        replays = [tables.replay_table(summary, instrument, judged=judged), _saving_chart(summary, suffix)]
    dearest = tables.order_table("", orders.take(summary["dearest"]), instruments)
    standard, named = summary["by"][:STANDARD_GROUPINGS], summary["by"][STANDARD_GROUPINGS:]
    compared: list[Table | Chart] = []
    for split in (each for each in named if each["differences"]):
        compared += [tables.difference_table(split, _MOST_ROWS), *_difference_chart(split, suffix)]
    groups += [tables.difference_table(s, _MOST_ROWS, folded=True) for s in standard if s["differences"]]
    return [
        *[Section(f"Which is cheaper{suffix}", _ADJUSTED, compared)] * bool(compared),
        Section(
            f"Where the money went{suffix}",
            "Costs are money lost, so a negative cost is a gain. Basis points are of the value at arrival.",
            [tables.parts_table(summary, instrument), tables.liquidity_table(summary)],
        ),
        Section(f"What would have been cheaper{suffix}", OWN_TRADES, replays),
        Section(
            f"By group{suffix}",
            "Groups were not given equally hard orders, so go by the cost over the pre-trade estimate."
            * bool(groups),
            groups,
        ),
        Section(
            f"The dearest orders{suffix}",
            "They are picked for their cost, so most of them were also unlucky.",
            [dearest, *(charts[place] for place in summary["dearest"] if place in charts)],
        ),
    ]


def _saving_chart(summary: Document, suffix: str) -> Chart:
    replayed = summary["replayed"]

    def paint(axes: Axes) -> None:
        savings = [Estimate(**each["saving_bps"]) for each in replayed.values()]
        axes.axvline(0, color=QUIET, linewidth=0.8)
        plot_estimates(axes, range(len(savings)), savings, across=True, color=BLUE)
        name_rows(axes, list(replayed))
        axes.set_xlabel("Saving against your own trading, bps")

    caption = "Bars are 95% intervals. One that crosses zero shows no difference."
    return draw(f"Savings{suffix}", caption, paint, height=0.9 + 0.3 * len(replayed))


def _difference_chart(split: Document, suffix: str) -> list[Chart]:
    pairs = [pair for pair in split["differences"] if pair["adjusted_bps"]]
    if not 0 < len(pairs) <= _MOST_PAIRS_DRAWN:
        return []

    def paint(axes: Axes) -> None:
        axes.axvline(0, color=QUIET, linewidth=0.8)
        for name, offset, color in (("raw", -0.15, QUIET), ("adjusted", 0.15, BLUE)):
            estimates = [Estimate(**pair[f"{name}_bps"]) for pair in pairs]
            rows = [row + offset for row in range(len(pairs))]
            plot_estimates(axes, rows, estimates, across=True, color=color)
        name_rows(axes, list(map(tables.pair_name, pairs)))
        axes.set_xlabel("Difference in cost, bps")

    caption = "Grey is raw, and blue is adjusted. A bar that crosses zero shows no difference."
    title = f"Raw and adjusted, by {shorten_name(split['column'])}{suffix}"
    return [draw(title, caption, paint, height=0.9 + 0.4 * len(pairs))]


def _order_chart(picture: Picture, orders: pd.DataFrame, fills: pd.DataFrame) -> Chart:
    order, own = orders.iloc[picture.order], fills[fills["order"] == picture.order]
    instrument = picture.books.day.instrument
    kinds = own["liquidity"].replace("unknown", "fill")
    marks = list(map(Mark, kinds, picture.times, own["price"], own["shares"]))
    caption = (
        f"Arrived {tables.to_the_second(order['time'])}. It cost {money(order['shortfall'], instrument)}, or "
        f"{fixed(order['shortfall_bps'])} bps: {money(order['spread'], instrument)} in spread and "
        f"{money(order['timing'], instrument)} in timing."
        + " Only its first day is drawn."
        * (len(marks) < len(own))
    )
    shares = size(order["shares"], instrument)
    title = f"{shorten_name(order['id'])}: {order['side']} {shares} of {order['symbol']}"
    return book_chart(title, caption, picture.books, instrument, marks, arrival_mid=order["arrival_mid"])


def _assumptions(spec: AnalysisSpec) -> list[str]:
    impact = "The book has fully refilled by each next decision."
    if spec.own_impact != "none":
        rate = f"a half-life of {spec.half_life:g} s" if spec.half_life else "the fitted half-life"
        impact = f"Depth that a replay took stays missing, and comes back at {rate}."
    fees = "the order's own fees, but earns no rebate" if spec.fee is None else f"a fee of {spec.fee}"
    venue = "Quotes, volume and VWAP are those of the stored venue alone."
    if spec.adv:
        venue = "Quotes and VWAP are the stored venue's. Its depth and volume are scaled to the adv given."
    return [
        "The arrival mid is that of the last book stamped before the order's time, or before its first fill "
        "if the log has no such time. Only what was filled is counted.",
        venue,
        "The pre-trade estimate is the half spread at arrival plus the square-root law at a strength of "
        f"{estimate_strength(spec).strength:.2g}, on the volume and volatility of earlier days. It takes an "
        "even pace until the order's deadline, or else 10% of the volume for a day at most.",
        "Whether a fill took or rested comes from the log. Failing that, it comes from the venue's trade at "
        "the same price and time, or else from the side of the mid on which the fill lay.",
        "A replay takes displayed liquidity in up to 11 slices, from the order's arrival to its last fill. "
        f"It fills {spec.latency_ms:g} ms after each decision and pays {fees}. {impact}",
        f"The tuned schedule minimises cost plus a charge for risk, at urgency {spec.urgency:g}, on data "
        "from before the order. It may therefore pay more than twap, to finish sooner.",
        "When an order's last fill came depends on what the price did, and a replay is told that time.",
    ]


def _fits_table(found: Document) -> Table:
    rows = [[fit["symbol"], fit["data"], fixed(fit["half_life"], 0)] for fit in found["fits"][:_MOST_ROWS]]
    caption = "Each order uses the latest fit that ended before it arrived."
    return Table(
        "What the replays were fitted on",
        ["Symbol", "Data", "Half-life, s"],
        rows,
        caption,
        labels=2,
        folded=True,
    )
