"""Tables of finished parent orders as the fit takes them, with an account of how they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import columns as log_columns
from bookwalk.analysis.logs.files import LogSource, open_table
from bookwalk.analysis.spec import STATED_ADV
from bookwalk.formatting import count
from bookwalk.impact_fit import columns
from bookwalk.impact_fit.spec import ImpactFitSpec
from impact.parent_orders import ParentOrders
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import DAY, HOUR, SECOND
from lob.hours import CLOSE, OPEN
from lob.spellings import name_some
from lob.tables.sheets import Sheet, SheetReader
from lob.tables.times import TimeReader

_USUAL_HOURS = (CLOSE - OPEN) / HOUR
_TIMES = replace(
    log_columns.TIME_CONVENTIONS, column_advice="If another column holds it, name that with --columns."
)
# In days' volatilities. A price that lies further from the arrival mid is more likely a slip than a cost.
_FURTHEST_PRICE = 8
# An adv or a volatility that is this many times its symbol's usual one is in another unit.
_FURTHEST_FACTOR = 10
_SAME_ORDER = ["order_id", "symbol", "sign", "shares", "start", "end", "arrival_mid", "average_price"]


@dataclass
class OrderTables:
    """`readings` say how each table was read. `left_out` counts the rows that might have been orders.

    `no_spread` counts the orders without a half spread, and `venue_adv` those whose adv `analyse` measured.
    """

    orders: ParentOrders
    symbols: list[str]
    dates: list[str]
    median_price: float
    no_spread: int
    venue_adv: int
    left_out: int
    readings: list[dict[str, Any]]
    warnings: list[str]


@dataclass
class _Table:
    """One table as it is read. `rows` keeps in step with the sheet's cells."""

    sheet: Sheet
    rows: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lost: int = 0

    def drop(self, rows: "pd.Series[bool]", reason: str) -> None:
        self.sheet.drop(rows, reason)
        self.rows = self.rows[~rows]

    def leave_out(self, rows: "pd.Series[bool]", reason: str) -> None:
        """For rows that might be orders, which the user must hear of."""
        if rows.any():
            where = f"{self.sheet.row_word} {name_some([str(row) for row in rows.index[rows]])}"
            self.warnings.append(
                f"{self.sheet.name}: left out {count(int(rows.sum()), 'row')} {reason} ({where})."
            )
            self.lost += int(rows.sum())
            self.drop(rows, f"rows {reason}")
        if not len(self.rows):
            others = "; ".join(f"{why}: {number:,}" for why, number in self.sheet.left_out.items())
            raise InputError(
                f"{self.sheet.name} holds no order that can be used{f', only {others}' * bool(others)}. "
                "Check its columns and their units."
            )


def read_orders(sources: Sequence[LogSource], spec: ImpactFitSpec) -> OrderTables:
    """Results keep no table's name, which may hold an account number, so errors count the tables."""
    if not sources:
        raise InputError("Give a table of finished orders: a path or a DataFrame.")
    names = ["The table"] if len(sources) == 1 else [f"Table {n + 1}" for n in range(len(sources))]
    counter = partial(log_columns.count_roles, spec.columns, find=columns.find_roles)
    tables, readings = zip(
        *(
            _read_table(open_table(SheetReader(name, "orders", counter), source), spec)
            for name, source in zip(names, sources, strict=True)
        ),
        strict=True,
    )
    rows = pd.concat([table.rows for table in tables], ignore_index=True)
    warnings = [warning for table in tables for warning in table.warnings]
    if (repeated := rows.duplicated(_SAME_ORDER)).any():
        warnings.append(
            f"Left out {count(int(repeated.sum()), 'row')} that only repeated an earlier one. If they are "
            "different orders, give each an order_id."
        )
    rows = rows[~repeated].sort_values(["start", "end"], kind="stable")
    symbols = sorted(set(rows["symbol"]) - {""})
    if spec.adv and len(symbols) > 1:
        raise InputError(
            f"--adv is one symbol's, and the orders are in {len(symbols)}. Give a column of adv."
        )

    starts, ends = rows["start"].to_numpy(), rows["end"].to_numpy()
    dates = _trading_dates(starts)
    distinct, days = np.unique(dates, return_inverse=True)
    length, nights = _trading_time(dates, ends - starts, rows["day_hours"].to_numpy())
    if nights.any():
        warnings.append(
            f"{count(int((nights > 0).sum()), 'order')} ran overnight. Their time counts trading hours "
            "alone, with a holiday as a trading day."
        )
    mids = rows["arrival_mid"].to_numpy()
    orders = ParentOrders(
        day=days,
        start=starts // SECOND,
        end=ends // SECOND,
        sign=rows["sign"].to_numpy(),
        size=(rows["shares"] / rows["adv"]).to_numpy(),
        length=length,
        nights=nights,
        cost=rows["sign"].to_numpy() * (1 - rows["average_price"].to_numpy() / mids),
        half_spread=rows["half_spread"].fillna(0.0).to_numpy() / mids,
        volatility=rows["volatility"].to_numpy(),
    )
    return OrderTables(
        orders=orders,
        symbols=symbols,
        dates=distinct.astype("datetime64[D]").astype(str).tolist(),
        median_price=float(np.median(mids)),
        no_spread=int(rows["half_spread"].isna().sum()),
        venue_adv=int(rows["venue_adv"].sum()),
        left_out=sum(table.lost for table in tables),
        readings=list(readings),
        warnings=warnings,
    )


def _read_table(sheet: Sheet, spec: ImpactFitSpec) -> tuple[_Table, dict[str, Any]]:
    header = list(sheet.cells.columns)
    if not header:
        raise InputError(f"{sheet.name} is empty. Export it again.")
    roles = columns.find_roles(header, spec.columns)
    columns.require_roles(sheet, roles, spec)
    roles = {role: each for role, each in roles.items() if role == "side" or not getattr(spec, role, None)}
    roles = log_columns.without_false_side(sheet, roles, spec.columns)
    title = {role: titles[0] for role, titles in roles.items()}

    table = _Table(sheet, sheet.cells[[]])
    timed = [sheet.text(title[role]).str.contains(r"\d") for role in ("start", "end")]
    table.leave_out(~(timed[0] & timed[1]), "with no start or no end")
    table.rows = columns.read_figures(sheet, title, spec, table.notes, table.warnings)
    table.drop(table.rows["shares"] == 0, "orders that filled nothing")
    table.leave_out(table.rows["shares"].isna(), "with no size")
    for role in ("arrival_mid", "average_price", "adv", "volatility"):
        table.leave_out(~(table.rows[role] > 0), f"with no {role} above 0")
    table.leave_out(table.rows["half_spread"] < 0, "with a negative spread")
    _add_labels(table, title, spec)
    _add_times(table, title, spec)
    _leave_out_slips(table)
    if (unknown := ~(table.rows["day_hours"] > 0)).any():
        table.rows = table.rows.assign(day_hours=table.rows["day_hours"].mask(unknown, _USUAL_HOURS))
        table.warnings.append(
            f"{sheet.name} has no day_hours for {count(int(unknown.sum()), 'order')}, so a day is taken to "
            f"trade for {_USUAL_HOURS:g} hours. If it does not, give --day-hours."
        )
    return table, {
        "layout": sheet.layout,
        "orders": len(table.rows),
        "columns": roles,
        "unused_columns": [name[:60] for name in header if name and name not in title.values()][:200],
        "left_out": dict(sheet.left_out),
        "notes": table.notes,
    }


def _add_labels(table: _Table, title: Mapping[str, str], spec: ImpactFitSpec) -> None:
    sheet, sizes = table.sheet, table.rows["shares"].to_numpy()
    if "side" in title:
        signs = log_columns.read_sides(sheet, title["side"], sizes)
        table.warnings += log_columns.side_warnings(sheet, title["side"])
    else:
        signs = log_columns.sides_from_sizes(sizes, spec.side, False, sheet.name)
        table.notes += ["Negative sizes are sales."] * (not spec.side)
    if "arrival" in sheet.cells and (late := int((sheet.text("arrival") == "first_fill").sum())):
        table.warnings.append(
            f"{sheet.name} measures {count(late, 'order')} from the first fill, since the log had no order "
            "times. What the price did before it is left out, so Y may be too low."
        )
    measured = "adv_source" in sheet.cells and title.get("adv") == "adv"
    table.rows = table.rows.assign(
        sign=signs,
        shares=np.abs(sizes),
        symbol=sheet.names(title["symbol"]).str.upper() if "symbol" in title else "",
        order_id=sheet.names(title["order_id"]) if "order_id" in title else "",
        venue_adv=measured and sheet.text("adv_source") != STATED_ADV,
    )


def _add_times(table: _Table, title: Mapping[str, str], spec: ImpactFitSpec) -> None:
    """Only lengths and days matter, so times that name no zone need none, unless others name one."""
    sheet, clock = table.sheet, TimeReader(_TIMES, spec.timezone or "UTC", spec.date, None, spec.date_order)
    start = log_columns.read_times(sheet, clock, title["start"], title.get("date"), 0)
    end = log_columns.read_times(sheet, clock, title["end"], title.get("end_date", title.get("date")), 0)
    zones = [note for note in clock.notes if note.startswith("Times")]
    if len(zones) > 1 and not spec.timezone:
        raise InputError(
            f"{sheet.name} has times with a zone and times without. Give the zone of those with --timezone."
        )
    table.notes += [note for note in clock.notes if spec.timezone or note not in zones]
    table.rows = table.rows.assign(start=start, end=end)
    table.leave_out(table.rows["end"] < table.rows["start"], "with an end before the start")
    if (instant := int((start == end).sum())) > len(start) / 2:
        table.warnings.append(
            f"{sheet.name} has {count(instant, 'order')} whose end is their start. If they took longer, Y "
            "is too low: give their real times."
        )


def _leave_out_slips(table: _Table) -> None:
    """One row with a price in pence, or a volume in thousands, would outweigh all the others."""
    for role in ("adv", "volatility"):
        usual = table.rows.groupby("symbol")[role].transform("median")
        far = ~(table.rows[role] / usual).between(1 / _FURTHEST_FACTOR, _FURTHEST_FACTOR)
        table.leave_out(far & (table.rows["symbol"] != ""), f"with {role} far from its symbol's other rows")
    rows = table.rows
    days = 1 + (rows["end"] - rows["start"]) / DAY
    moved = np.abs(np.log(rows["average_price"] / rows["arrival_mid"])) + (
        rows["half_spread"].fillna(0.0) / rows["arrival_mid"]
    )
    slips = {
        "with more shares than the whole market trades": (
            rows["shares"] > rows["adv"] * days,
            "Give both shares and adv in full, and in one unit.",
        ),
        f"with a price or a spread over {_FURTHEST_PRICE} days' volatility from the arrival mid": (
            moved > _FURTHEST_PRICE * rows["volatility"] * np.sqrt(days),
            "Give the prices in one currency and unit, and check --volatility-unit.",
        ),
    }
    for reason, (wrong, advice) in slips.items():
        if wrong.mean() > 0.25:
            raise InputError(
                f"{table.sheet.name} has {wrong.sum():,} of {len(wrong):,} rows {reason}. {advice}"
            )
        table.leave_out(wrong[table.rows.index], reason)


def _trading_dates(starts: Ints) -> Ints:
    """In days since 1970. A session may cross midnight in UTC, so days turn in the longest quiet hours."""
    clock = np.unique(starts % DAY)
    gaps = np.diff(clock, prepend=clock[-1] - DAY)
    turn = int(clock[gaps.argmax()]) if gaps.argmax() and gaps.max() > 6 * HOUR else 0
    return (starts - turn) // DAY + (turn > DAY // 2)


def _trading_time(dates: Ints, elapsed: Ints, hours: Floats) -> tuple[Floats, Ints]:
    """Each order's length in days of trading, and its nights. A market that closes is shut at weekends."""
    session = hours * HOUR
    later = np.where((elapsed > session) & (hours < 24), np.rint(elapsed / DAY), 0).astype(np.int64)
    first = dates.astype("datetime64[D]")
    nights = np.maximum(np.busday_count(first, first + later), later > 0)
    length = nights + (elapsed - later * DAY) / session
    return np.clip(length, 0, np.where(hours < 24, nights + 1, np.inf)), nights
