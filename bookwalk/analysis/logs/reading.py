"""A log as a table of fills in time order, with an account of how it was read."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import words
from bookwalk.analysis.logs.columns import Roles, find_column, find_roles, plain, require_roles
from bookwalk.analysis.logs.fees import read_fees
from bookwalk.analysis.logs.files import open_sheet
from bookwalk.analysis.logs.numbers import read_numbers
from bookwalk.analysis.logs.sheet import Sheet, frame_sheet
from bookwalk.analysis.logs.times import NO_TIME, TimeReader, resolution
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.errors import InputError
from lob.day import DAY, Day

LogSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_MANY_REUSED_IDS = 0.1


@dataclass(frozen=True)
class Log:
    """`fills` has the columns row, time, order_time, order_id, symbol, sign (1 sells), shares, price, fee,
    fee_currency and liquidity. `groups` has the columns to group by. Times and `resolution` are nanoseconds.

    Nothing else of the file is kept, since it may hold account numbers.
    """

    fills: pd.DataFrame
    groups: pd.DataFrame
    resolution: int
    reading: dict[str, Any]
    warnings: list[str]


def read_log(source: LogSource, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]) -> Log:
    sheet = _open(source, spec)
    header = list(sheet.cells.columns)
    if sheet.cells.empty:
        raise InputError(f"The log ({sheet.layout}) holds no fills. Check that it is the right file.")
    roles = find_roles(header, spec.columns)
    require_roles(roles, header)
    by = list(dict.fromkeys(find_column(header, name) for name in spec.by))
    warnings = _keep_fills(sheet, roles, spec)
    fills, notes = _understand(sheet, roles, spec, stored)
    groups = pd.DataFrame({name: sheet.names(name) for name in by}, sheet.cells.index)

    labels = [fills["order_id"], fills["symbol"], *(groups[name] for name in by)]
    if "not UTF-8" in sheet.layout and any(each.str.contains(r"[^ -~]").any() for each in labels):
        warnings.append("The log is not UTF-8, so its names may be garbled. Save it as UTF-8 to mend them.")

    repeated = _duplicates(sheet, roles, fills, spec.drop_duplicates, warnings)
    sheet.drop(repeated, "duplicates")
    fills = fills[~repeated].sort_values("time", kind="stable")
    reading = {
        "layout": sheet.layout,
        "fills": len(fills),
        "columns": roles,
        "unused_columns": len(set(header) - {name for names in (*roles.values(), by) for name in names}),
        "left_out": dict(sheet.left_out),
        "notes": list(dict.fromkeys(notes)),
    }
    step = resolution(fills["time"].to_numpy() - round(spec.shift * 1e9))
    groups = groups.loc[fills.index].reset_index(drop=True)
    return Log(fills.reset_index(names="row"), groups, step, reading, warnings)


def _open(source: LogSource, spec: AnalysisSpec) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return frame_sheet("a DataFrame", source)
    if hasattr(source, "to_pandas"):  # Polars and Arrow
        return frame_sheet("a DataFrame", source.to_pandas())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the fills as a path or a pandas DataFrame, not a {type(source).__name__}.")
    return open_sheet(Path(source).expanduser(), spec)


def _keep_fills(sheet: Sheet, roles: Roles, spec: AnalysisSpec) -> list[str]:
    """Drop the rows that are not fills, with a warning for any that might have been."""
    words.drop_other_rows(sheet, roles)
    time, size, price = (roles[role][0] for role in ("time", "shares", "price"))
    timed, sized, priced = (sheet.text(name).str.contains(r"\d") for name in (time, size, price))
    sheet.drop(timed.astype(int) + sized + priced < 2, "rows that are not fills")
    numbers = read_numbers(sheet, [size, price, *roles.get("fee", [])], spec.decimal)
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


def _understand(
    sheet: Sheet, roles: Roles, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]
) -> tuple[pd.DataFrame, list[str]]:
    if "side" in roles and "side" not in spec.columns:
        vague = plain(roles["side"][0]) in ("type", "tradetype", "transactiontype", "action")
        if vague and not words.names_sides(sheet, roles["side"][0]):
            del roles["side"]
    column = {role: names[0] for role, names in roles.items()}
    cells = sheet.cells
    symbols = _symbols(sheet, column.get("symbol"), spec, stored)
    dates = {day.date for symbol in symbols.unique() for day in stored.get(symbol, ())}
    clock = TimeReader(sheet, spec, dates)
    times = clock.read(column["time"], column.get("date"))
    sizes = cells[column["shares"]].to_numpy()
    liquidity = np.full(len(cells), words.UNKNOWN)
    if "liquidity" in column:
        liquidity = words.read_liquidity(sheet, column["liquidity"])
    fees, fee_note = read_fees(
        {n: cells[n].to_numpy() for n in roles.get("fee", [])}, liquidity, spec.fees_paid
    )
    ids = [sheet.ids(name) for name in roles.get("order_id", [])]
    fills = pd.DataFrame(
        {
            "time": times,
            "order_time": clock.read(column["order_time"], column.get("date"))
            if "order_time" in column
            else NO_TIME,
            "order_id": functools.reduce(lambda a, b: (a + " " + b).str.strip(), ids) if ids else "",
            "symbol": symbols,
            "sign": words.read_sides(sheet, column.get("side"), sizes, spec.side),
            "shares": np.abs(sizes),
            "price": cells[column["price"]],
            "fee": fees,
            "fee_currency": sheet.names(column["fee_currency"]).str.upper()
            if "fee_currency" in column
            else "",
            "liquidity": liquidity,
        },
        cells.index,
    )
    notes = [*clock.notes, *[f"Times are shifted by {spec.shift:+g} s."] * bool(spec.shift), fee_note]
    if "side" not in column and not spec.side:
        notes.append("Negative sizes are sales.")
    if not ids:
        notes.append("The log has no order ids, so an order is all the fills of a symbol, side and date.")
    return fills, notes


def _symbols(
    sheet: Sheet, column: str | None, spec: AnalysisSpec, stored: Mapping[str, Sequence[Day]]
) -> "pd.Series[str]":
    if column:
        return words.match_symbols(sheet.names(column), stored, spec.aliases)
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
    alike = fills.drop(columns=["order_time", "fee"]).assign(id=ids).duplicated()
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
