"""A log as a table of fills in time order, with an account of how it was read."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import columns, layouts
from bookwalk.analysis.logs.columns import NO_TIME, TIME_CONVENTIONS, Roles
from bookwalk.analysis.logs.files import LogReader, LogSource, open_table
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import DAY, SECOND, Day
from lob.tables.headers import fold
from lob.tables.sheets import Sheet
from lob.tables.times import TimeReader

_MANY_REUSED_IDS = 0.1
_TOTAL = r"(?i)^(?:.*\s)?(?:sub-?|grand )?(?:totals?|sum|summe|gesamt)(?:[\s:].*)?$"


@dataclass(frozen=True)
class LogReading:
    """How a log was read. `left_out` counts the rows that are not among its `fills`, by the reason."""

    layout: str
    fills: int
    columns: Roles
    unused_columns: int
    left_out: dict[str, int]
    notes: list[str]


@dataclass(frozen=True)
class Log:
    """`fills` has the columns row, time, order_time, order_id, symbol, sign (1 sells), shares, price, fee,
    fee_currency, liquidity, order_shares and deadline. `groups` has the columns to group by. Times and
    `resolution` are nanoseconds.

    Nothing else of the file is kept, since it may hold account numbers.
    """

    fills: pd.DataFrame
    groups: pd.DataFrame
    resolution: int
    reading: LogReading
    warnings: list[str]


def read_log(source: LogSource, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]) -> Log:
    reader = LogReader(spec)
    sheet = open_table(reader, source)
    header = list(sheet.cells.columns)
    if sheet.cells.empty:
        raise InputError(f"The log ({sheet.layout}) holds no fills. Check that it is the right file.")
    roles = columns.find_roles(header, spec.columns)
    columns.require_roles(roles, header)
    by = list(dict.fromkeys(columns.find_column(header, name) for name in spec.by))
    warnings = _keep_fills(sheet, roles, spec)
    roles = columns.without_false_side(sheet, roles, spec.columns)
    fills, notes = _read_fills(sheet, roles, reader, spec, stored)
    fills["order_shares"] = _order_sizes(sheet, roles, spec, warnings)
    if "side" in roles:
        warnings += columns.side_warnings(sheet, roles["side"][0])
    groups = pd.DataFrame({name: sheet.names(name) for name in by}, sheet.cells.index)

    labels = [fills["order_id"], fills["symbol"], *(groups[name] for name in by)]
    if sheet.doubtful_encoding and any(each.str.contains(r"[^ -~]").any() for each in labels):
        warnings.append("The log is not UTF-8, so its names may be garbled. Save it as UTF-8 to mend them.")

    repeated = _duplicates(sheet, roles, fills, spec.drop_duplicates, warnings)
    sheet.drop(repeated, "duplicates")
    fills = fills[~repeated].sort_values("time", kind="stable")
    unused = set(header) - {name for names in (*roles.values(), by) for name in names}
    reading = LogReading(sheet.layout, len(fills), roles, len(unused), dict(sheet.left_out), notes)
    step = _resolution(fills["time"].to_numpy() - round(spec.shift * 1e9))
    groups = groups.loc[fills.index].reset_index(drop=True)
    return Log(fills.reset_index(names="row"), groups, step, reading, warnings)


def _keep_fills(sheet: Sheet, roles: Roles, spec: AnalysisSpec) -> list[str]:
    """Drop the rows that are not fills, with a warning for any that might have been."""
    _drop_summaries(sheet, roles)
    time, size, price = (roles[role][0] for role in ("time", "shares", "price"))
    timed, sized, priced = (sheet.text(name).str.contains(r"\d") for name in (time, size, price))
    sheet.drop(timed.astype(int) + sized + priced < 2, "rows that are not fills")
    numbers = columns.read_amounts(sheet, [size, price, *roles.get("fee", [])], spec.decimal)
    sheet.cells = sheet.cells.assign(**numbers)
    sheet.drop(sheet.cells[size] == 0, "rows of size 0")
    warnings = []
    for name, column in (("time", time), ("size", size), ("price", price)):
        lacks = sheet.text(column) == "" if name == "time" else sheet.cells[column].isna()
        if lacks.any():
            rows = ", ".join(map(str, lacks.index[lacks][:5])) + " and more" * int(lacks.sum() > 5)
            warnings.append(
                f"Left out for having no {name}: the log's {sheet.row_word} {rows}. If those are fills and "
                "not subtotals, their orders are incomplete."
            )
        sheet.drop(lacks, f"rows with no {name}")
    if sheet.cells.empty:
        others = ", ".join(f"{count:,} {reason}" for reason, count in sheet.left_out.items())
        raise InputError(f"The log holds no fills, only {others}. Check it, or give --columns.")
    if (free := sheet.cells[price] <= 0).any():
        raise sheet.fault(free.idxmax(), price, "is not a price above 0. Correct the row, or remove it.")
    return warnings


def _drop_summaries(sheet: Sheet, roles: Roles) -> None:
    """Leave out subtotals, and the rows that a status or a level of detail marks as something else."""
    for title in (title for role in ("symbol", "time", "date", "side") for title in roles.get(role, [])):
        words = sheet.text(title)
        if not words.str.contains("(?i)total|sum|gesamt").any():
            continue
        total = words.str.contains(_TOTAL)
        # TOTAL and SUM are also tickers, and those rows have a time.
        is_name = title in roles.get("symbol", []) and sheet.text(roles["time"][0]).str.contains(r"\d")
        sheet.drop(total & ~(is_name & ~words.str.contains(" ")), "subtotals")
    for title in roles.get("status", []):
        status = sheet.text(title)
        status = status.map({word: fold(word) for word in status.unique()})
        # Where single executions are listed, a row for their order sums them up.
        itemised = status.isin(layouts.EXECUTION_WORDS.split()).any()
        is_summary = status.isin([*layouts.SUMMARY_WORDS.split(), *["order"] * bool(itemised)])
        sheet.drop(is_summary, "subtotals")
        # A cancelled order may have been partly filled, if the size or the time is a fill's.
        if not re.search("fill|exec|last|transact", fold([*roles["shares"], *roles["time"]])):
            sheet.drop(
                status[~is_summary].isin(layouts.UNFILLED_WORDS.split()), "orders that were not filled"
            )


def _read_fills(
    sheet: Sheet, roles: Roles, reader: LogReader, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]
) -> tuple[pd.DataFrame, list[str]]:
    """The fills in the log's own order, and notes on how they were read."""
    title, cells = {role: titles[0] for role, titles in roles.items()}, sheet.cells
    symbols = _symbols(sheet, title.get("symbol"), spec, stored)
    dates = {day.date for symbol in symbols.unique() for day in stored.get(symbol, ())}
    clock = TimeReader(TIME_CONVENTIONS, reader.timezone, spec.date, None, spec.date_order, dates)
    times = {
        role: columns.read_times(sheet, clock, title[role], title.get("date"), round(spec.shift * SECOND))
        for role in ("time", "order_time", "deadline")
        if role in title
    }
    sizes = cells[title["shares"]].to_numpy()
    liquidity = columns.read_liquidity(sheet, title.get("liquidity"))
    fee_columns = [cells[each].to_numpy() for each in dict.fromkeys(roles.get("fee", []))]
    fees, fee_note = columns.total_fees(fee_columns, liquidity, spec.fees_paid)
    ids = [sheet.ids(each) for each in roles.get("order_id", [])]
    if "side" in title:
        signs = columns.read_sides(sheet, title["side"], sizes)
    else:
        signs = columns.sides_from_sizes(sizes, spec.side, reader.sales_are_negative)
    fee_currency = sheet.names(title["fee_currency"]).str.upper() if "fee_currency" in title else ""
    fills = pd.DataFrame(
        {
            "time": times["time"],
            "order_time": times.get("order_time", NO_TIME),
            "deadline": times.get("deadline", NO_TIME),
            "order_id": functools.reduce(lambda a, b: (a + " " + b).str.strip(), ids) if ids else "",
            "symbol": symbols,
            "sign": signs,
            "shares": np.abs(sizes),
            "price": cells[title["price"]],
            "fee": fees,
            "fee_currency": fee_currency,
            "liquidity": liquidity,
        },
        cells.index,
    )
    notes = [*clock.notes, *[f"Times are shifted by {spec.shift:+g} s."] * bool(spec.shift), fee_note]
    if "side" not in title and not spec.side:
        notes.append("Negative sizes are sales.")
    if not ids:
        notes.append("The log has no order ids, so an order is all the fills of a symbol, side and date.")
    return fills, notes


def _order_sizes(sheet: Sheet, roles: Roles, spec: AnalysisSpec, warnings: list[str]) -> Floats | float:
    """NaN where the log does not say. A column that was only guessed at never stops the reading."""
    if "order_shares" not in roles:
        return np.nan
    (title,) = roles["order_shares"]
    try:
        if "order_id" not in roles:
            raise InputError(f"Column {title!r:.60} needs order ids. Name them with --columns order_id=NAME.")
        return np.abs(columns.read_amounts(sheet, [title], spec.decimal)[title])
    except InputError as error:
        if "order_shares" in spec.columns:
            raise
        del roles["order_shares"]
        warnings.append(f"The orders' own sizes were not read, so all count as finished. {error}")
        return np.nan


def _symbols(
    sheet: Sheet, column: str | None, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]
) -> "pd.Series[str]":
    if column:
        return columns.match_symbols(sheet.names(column), stored, spec.aliases)
    if len(spec.symbols) != 1:
        raise InputError(
            "No column of the log was recognised as its symbol. Name it with --columns symbol=NAME, or give "
            "one stored symbol as the SOURCE."
        )
    return pd.Series(spec.symbols[0], sheet.cells.index)


def _duplicates(
    sheet: Sheet, roles: Roles, fills: pd.DataFrame, drop_unnamed: bool, warnings: list[str]
) -> "pd.Series[bool]":
    """A fill is repeated if its execution id is too. Without ids, two fills can be alike and both real."""
    ids = sheet.ids(roles["execution_id"][0]) if "execution_id" in roles else pd.Series("", fills.index)
    alike = fills.drop(columns=["order_time", "fee", "order_shares", "deadline"]).assign(id=ids).duplicated()
    reused = fills[["symbol", "sign"]].assign(id=ids, day=fills["time"] // DAY).duplicated() & ~alike
    if (reused & (ids != "")).mean() > _MANY_REUSED_IDS:
        warnings.append(
            f"Column {roles.pop('execution_id')[0]!r} repeats on different fills, so it is not an execution "
            "id. If it names the order, give it with --columns order_id=NAME."
        )
        ids = pd.Series("", fills.index)
    unnamed = alike & (ids == "")
    if unnamed.any():
        unnamed &= sheet.cells.astype(str).duplicated()
    if unnamed.any() and not drop_unnamed:
        warnings.append(
            f"{unnamed.sum():,} of {len(fills):,} fills repeat an earlier row exactly, and have no execution "
            "id. They are counted, since equal fills are common. If they are copies, give --drop-duplicates."
        )
    return (alike & (ids != "")) | (unnamed & drop_unnamed)


def _resolution(times: Ints) -> int:
    """The step of the log's clock, in nanoseconds. A few round times do not prove a step of a minute."""
    steps = [60 * SECOND] * (len(np.unique(times)) >= 5) + [SECOND, 10**6, 10**3]
    return next((step for step in steps if not (times % step).any()), 1)
