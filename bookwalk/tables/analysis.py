"""What a log's orders cost, by part, by group and one by one, from an analysis's JSON."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from bookwalk.analysis.spec import STANDARD_GROUPINGS
from bookwalk.formatting import MISSING, Document, count, fixed, money, percent, shorten_name, size
from bookwalk.tables.model import Cell, CellContent, Column, Table, tabulate, with_interval, with_margin
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.spellings import name_some

if TYPE_CHECKING:
    import pandas as pd


def pair_name(pair: Document) -> str:
    return f"{shorten_name(pair['group'])} less {shorten_name(pair['against'])}"


def to_the_second(time: str) -> str:
    return time[:19].replace("T", " ")


def reading_lines(reading: Document, row: str = "fill") -> list[str]:
    """A log's unused columns are only counted, and those of a table of orders are named."""
    unused = reading["unused_columns"]
    unused = name_some(list(map(shorten_name, unused)), 12) if isinstance(unused, list) else unused
    columns = ", ".join(
        f"{role} = {' + '.join(map(shorten_name, names))}" for role, names in reading["columns"].items()
    )
    left_out = "; ".join(f"{reason}: {rows:,}" for reason, rows in reading["left_out"].items())
    return [
        f"Read {count(reading[f'{row}s'], row)} from {reading['layout']}.",
        f"Columns: {columns}." + f" Not used or kept: {unused}." * bool(unused),
        *[f"Left out as {left_out}."] * bool(left_out),
        *reading["notes"],
    ]


def parts_table(summary: Document, instrument: Instrument) -> Table:
    rows: list[list[CellContent]] = [
        [name, money(summary[name], instrument, unit=False), _bps(summary[f"{name}_bps"])]
        for name in ("spread", "timing", "fees", "shortfall")
    ]
    against = {"VWAP": "vwap_shortfall", "the close": "close_shortfall", "the estimate": "over_pre_trade"}
    rows += [[f"against {name}", "", _bps(summary[f"{key}_bps"])] for name, key in against.items()]
    return Table(
        f"Costs of orders worth {money(summary['value'], instrument)}",
        ["Cost", instrument.money_unit, "bps (95% interval)"],
        rows,
        "Spread is each fill against the mid before it, and timing is that mid against the arrival mid. With "
        "fees they add up to the shortfall. The costs against VWAP and the close are before fees. The "
        "estimate is the pre-trade one: the half spread, and market impact by the square-root law.",
    )


def liquidity_table(summary: Document) -> Table:
    kinds = summary["liquidity"]
    horizons = next(iter(kinds.values()))["markouts_bps"]
    rows = [
        [name, f"{kind['fills']:,}", percent(kind["share"], 0), *map(_bps, kind["markouts_bps"].values())]
        for name, kind in kinds.items()
    ]
    return Table(
        "Markouts in bps: positive is a gain",
        ["Fills that", "Fills", "Of value", *(f"After {horizon}" for horizon in horizons)],
        rows,
        "The fill's price against the mid that much later. A resting fill whose markout falls with time was "
        "picked off just before the price moved.",
    )


def replay_table(summary: Document, instrument: Instrument, *, judged: bool = False) -> Table:
    rows = [
        [
            name,
            f"{found['orders']:,}",
            _bps(found["saving_bps"], judged=judged),
            money(found["saving"], instrument, unit=False),
            fixed(found["actual_bps"]["value"]),
            fixed(found["shortfall_bps"]["value"]),
            percent(found["beyond_depth"], 0),
        ]
        for name, found in summary["replayed"].items()
    ]
    return Table(
        "The same orders, replayed: a positive saving means that the replay was cheaper",
        [
            "Strategy",
            "Orders",
            "Saving, bps",
            f"Saving, {instrument.money_unit}",
            "Yours, bps",
            "Replay, bps",
            "Unseen",
        ],
        rows,
        "Each row compares the orders that the strategy could replay. Unseen is the share that it filled "
        "beyond the visible depth.",
    )


def group_tables(summary: Document, instrument: Instrument, most: int) -> list[Table]:
    """For each way of grouping that splits the orders, or that the user named: costs, then benchmarks."""
    tables = []
    for place, split in enumerate(summary["by"]):
        groups, column = split["groups"], shorten_name(split["column"])
        if len(groups) < 2 and place < STANDARD_GROUPINGS:
            continue
        title = f"By {column}"
        if len(groups) > most:
            title += f": the {most} largest of {len(groups):,}"
            groups = sorted(groups, key=lambda group: -group["value"])[:most]
        rows = [
            [
                shorten_name(group["name"]),
                f"{group['orders']:,}",
                _bps(group["shortfall_bps"]),
                *(fixed(group[f"{part}_bps"]["value"]) for part in ("spread", "timing", "fees")),
                money(group["shortfall"], instrument, unit=False),
                percent(group["rested"], 0),
            ]
            for group in groups
        ]
        columns = ["Orders", "Shortfall, bps", "Spread", "Timing", "Fees", instrument.money_unit, "Rested"]
        tables += [Table(title, [column, *columns], rows), _benchmark_table(title, column, groups)]
    return tables


def difference_table(split: Document, most: int, *, folded: bool = False) -> Table:
    """The pairs of one grouping. If there are too many, those with a finding come first."""
    pairs, title = split["differences"], f"Differences by {shorten_name(split['column'])}, in bps"
    if len(pairs) > most:
        title += f": {most} of {len(pairs)} pairs; the JSON has all"
        pairs = sorted(pairs, key=lambda pair: pair["finding"] not in ("dearer", "cheaper"))[:most]
    columns, rows = tabulate(
        pairs,
        Column("Pair", "Pair", pair_name),
        Column("Finding", "Finding", lambda pair: pair["finding"]),
        Column("Raw", "Raw", lambda pair: _bps(pair["raw_bps"])),
        Column("Harder by", "Harder by", lambda pair: fixed(pair["pre_trade_bps"])),
        Column("Adjusted", "Adjusted", lambda pair: _bps(pair["adjusted_bps"])),
        Column("If the estimate is exact", None, lambda pair: _bps(pair["adjusted_if_exact_bps"])),
        Column("Overlap", None, lambda pair: percent(pair["overlap"], 0)),
    )
    brief = (
        "Harder by is the difference in pre-trade estimates, and Adjusted that in the cost over them. Its "
        "interval allows for luck, for an estimate that is too high or too low, and for the number of pairs."
    )
    caption = f"{brief} The next allows only for luck. Overlap is the share of orders of a like difficulty."
    return Table(title, columns, rows, caption, labels=2, folded=folded, short_caption=brief, repeated=1)


def _benchmark_table(title: str, column: str, groups: Sequence[Document]) -> Table:
    def against(heading: str, key: str) -> Column:
        return Column(heading, heading, lambda group: _bps(group[f"{key}_bps"], show=with_margin))

    filled = Column("Filled", "Filled", lambda group: percent(group["completion"], 0))
    columns, rows = tabulate(
        groups,
        Column(column, column, lambda group: shorten_name(group["name"])),
        Column("Estimate", "Estimate", lambda group: fixed((group["pre_trade_bps"] or {}).get("value"))),
        against("Over it", "over_pre_trade"),
        against("To VWAP", "vwap_shortfall"),
        against("To the close", "close_shortfall"),
        *[filled] * any(group["completion"] is not None for group in groups),
    )
    caption = "Estimate is the pre-trade one. Positive is a loss. VWAP and the close are before fees."
    return Table(f"{title}, against benchmarks in bps", columns, rows, caption)


def order_table(
    title: str, orders: "pd.DataFrame", instruments: Mapping[str, Instrument], *, folded: bool = False
) -> Table:
    rows = [
        [
            shorten_name(order["id"]),
            order["symbol"],
            f"{order['side']} {size(order['shares'], instruments[order['symbol']])}",
            to_the_second(order["time"]),
            money(order["shortfall"], instruments[order["symbol"]]),
            *(fixed(order[key]) for key in ("shortfall_bps", "vwap_shortfall_bps", "twap_shortfall_bps")),
            percent(order["participation"], 0),
        ]
        for order in orders.to_dict("records")
    ]
    columns = ["Order", "Symbol", "Size", "Arrived", "Shortfall", "bps", "To VWAP", "twap", "Of volume"]
    caption = "To VWAP is its cost against the period's VWAP, and twap its shortfall when replayed, in bps."
    return Table(title, columns, rows, caption, labels=4, folded=folded, repeated=1)


def skipped_table(skipped: Sequence[Document], most: int) -> Table:
    rows = [
        [shorten_name(each["id"]), shorten_name(each["symbol"]), to_the_second(each["time"]), each["reason"]]
        for each in skipped[:most]
    ]
    title = "Skipped orders" + f": the first {most} of {len(skipped):,}; the JSON has all" * (
        len(skipped) > most
    )
    return Table(title, ["Order", "Symbol", "Time", "Reason"], rows, labels=4)


def _bps(
    estimate: Document | None, *, judged: bool = False, show: Callable[..., Cell] = with_interval
) -> CellContent:
    if estimate is None:
        return MISSING
    if estimate["low"] is None:
        return fixed(estimate["value"])
    return show(Estimate(**estimate), fixed, judged=judged)
