"""What a log's orders cost, by part, by group and one by one, from an analysis's JSON."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from bookwalk.formatting import MISSING, Document, count, fixed, money, percent, size
from bookwalk.tables.model import CellContent, Table, with_interval
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.spellings import name_some

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_NAME = 60
# Every analysis is grouped in this many ways, which come before those that the user named.
_STANDARD_GROUPINGS = 3


def shorten_name(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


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
    rows.append(["against VWAP", "", _bps(summary["vwap_shortfall_bps"])])
    return Table(
        f"Costs of orders worth {money(summary['value'], instrument)}",
        ["Cost", instrument.money_unit, "bps (95% interval)"],
        rows,
        "Spread is each fill against the mid before it, and timing is that mid against the arrival mid. With "
        "fees they add up to the shortfall. The cost against VWAP is before fees.",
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
    """One for each way of grouping that splits the orders, or that the user named."""
    tables = []
    for place, split in enumerate(summary["by"]):
        groups, column = split["groups"], shorten_name(split["column"])
        if len(groups) < 2 and place < _STANDARD_GROUPINGS:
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
        tables.append(Table(title, [column, *columns], rows))
    return tables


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


def _bps(estimate: Document | None, *, judged: bool = False) -> CellContent:
    if estimate is None:
        return MISSING
    if estimate["low"] is None:
        return fixed(estimate["value"])
    return with_interval(Estimate(**estimate), fixed, judged=judged)
