"""A list of orders as people save it, with an account of how it was read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import columns as log_columns
from bookwalk.analysis.logs.files import LogSource, open_table
from bookwalk.baskets import columns
from bookwalk.baskets.spec import BasketSpec, for_a_list
from bookwalk.formatting import count
from bookwalk.planning.spec import PlanSpec
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.spellings import name_some
from lob.tables.headers import FEWEST_TITLES
from lob.tables.sheets import Sheet, SheetReader

MOST_NAMES = 1000

_TOTAL = (
    r"(?i)^\W*(?:(?:grand|sub|net|gross|buy|sell)s?\W*)?(?:totals?|gesamt|summe|totale?|totaal|合计)(?:\W|$)"
)
# These are tickers too, so they begin a total only in a row whose side is blank.
_MAYBE_TOTAL = r"(?i)^(?:net|gross|sum|all|buys|sells)\W*$"
_SIZES = ("shares", "value")
_LEAST_PERCENT = {"max_participation": 1.0, "limit": 0.03}


@dataclass(frozen=True)
class ListedOrder:
    """One name's row, or its rows added up. `money` holds the currencies that they show."""

    plan: PlanSpec
    money: frozenset[str]


@dataclass
class OrderList:
    """`unsized` holds the symbol of each row whose size is missing, as after a failed look-up."""

    orders: list[ListedOrder]
    unsized: list[str]
    reading: dict[str, Any]
    warnings: list[str]


@dataclass(frozen=True)
class _ListRow:
    """`size` is negative for a sale, and counts what `measure` says: shares, value or "%"."""

    number: int
    size: float
    measure: str
    options: dict[str, Any]
    money: frozenset[str]


def read_list(source: LogSource, spec: BasketSpec, stored: Collection[str]) -> OrderList:
    """`stored` are the symbols that the rows may mean."""

    def count_titles(cells: Sequence[str]) -> int:
        # Two columns make a list, where other tables need three.
        return (FEWEST_TITLES - 1) * log_columns.count_roles(spec.columns, cells, columns.find_roles)

    sheet = open_table(SheetReader("The list", "orders", count_titles), source)
    roles = columns.find_roles(list(sheet.cells.columns), spec.columns)
    columns.require_roles(sheet, roles)
    roles = log_columns.without_false_side(sheet, roles, spec.columns)
    title = {role: titles[0] for role, titles in roles.items()}
    notes: list[str] = []
    warnings: list[str] = []

    _drop_other_rows(sheet, title, stored)
    figures = columns.read_figures(sheet, title, spec.decimal)
    sizes, unsized = _sizes(sheet, title, figures)
    signs = _signs(sheet, title, sizes["number"].to_numpy(), spec, notes, warnings)
    symbols = log_columns.match_symbols(sheet.names(title["symbol"]), stored, {})
    rows: dict[str, list[_ListRow]] = {}
    stated = sheet.text(title["currency"]).str.upper().to_dict() if "currency" in title else {}
    for number, sign in zip(sheet.cells.index, signs, strict=True):
        size, cells = sizes.loc[number], {role: each.loc[number] for role, each in figures.items()}
        shown = (cell["money"] for cell in cells.values() if not np.isnan(cell["number"]))
        money = frozenset(filter(None, (*shown, stated.get(number))))
        options = _options(sheet, title, number, cells)
        row = _ListRow(number, -sign * abs(size["number"]), size["measure"], options, money)
        rows.setdefault(symbols[number], []).append(row)
    if len(rows) > MOST_NAMES:
        raise InputError(f"The list has {len(rows):,} names. Split it into lists of at most {MOST_NAMES:,}.")

    netted = {symbol: _add_up(sheet, symbol, each, warnings) for symbol, each in rows.items()}
    orders = [_order(sheet, symbol, row, spec) for symbol, row in netted.items() if row.size]
    if not orders:
        raise InputError(
            "The list's rows cancel one another, so there is nothing to trade. Check their sides."
        )
    unused = [name[:60] for name in sheet.cells.columns if name and name not in title.values()][:200]
    if telling := [name for name in unused if columns.bears_on_meaning(name)]:
        warnings.append(
            f"Not used, though it may change an order: {name_some([repr(name) for name in telling])}. Each "
            "row is taken as a whole order, in the basket's hours. Name a limit or a cap with --columns."
        )
    reading = {
        "layout": sheet.layout,
        "orders": len(orders),
        "columns": roles,
        "unused_columns": unused,
        "left_out": dict(sheet.left_out),
        "notes": notes,
    }
    return OrderList(orders, unsized, reading, warnings)


def _drop_other_rows(sheet: Sheet, title: Mapping[str, str], stored: Collection[str]) -> None:
    """Totals, and the notes that people write under a list."""
    used = pd.DataFrame({role: sheet.text(name) for role, name in title.items()})
    symbols = used["symbol"]
    sized = used.filter(_SIZES).apply(lambda cells: cells.str.contains(r"\d")).any(axis=1)
    labelled = sheet.text(sheet.cells.columns[0]).str.contains(_TOTAL) & (symbols == "")
    last = used.index == (sized[::-1].idxmax() if sized.any() else None)
    totals = labelled | (symbols.str.contains(_TOTAL) & ~symbols.str.upper().isin(list(stored)))
    if "side" in used:
        totals |= (
            (used["side"] == "") & sized & (symbols.str.contains(_MAYBE_TOTAL) | (last & (symbols == "")))
        )
    else:
        totals |= last & (symbols == "")
    remarks = ~totals & (used.drop(columns="symbol") == "").all(axis=1) & ~symbols.str.fullmatch(r"\S{1,12}")
    remarks |= ~totals & ~sized & (symbols == "")
    sheet.drop(totals, "totals")
    sheet.drop(remarks[~totals], "rows of notes")
    if (unnamed := (symbols == "")[sheet.cells.index]).any():
        raise sheet.fault(unnamed.idxmax(), title["symbol"], "is no symbol. Give one, or remove the row.")


def _sizes(
    sheet: Sheet, title: Mapping[str, str], figures: Mapping[str, pd.DataFrame]
) -> tuple[pd.DataFrame, list[str]]:
    """Each row's signed `number` and its `measure`, and the symbols of the rows that give no size."""
    given = {role: figures[role] for role in _SIZES if role in figures}
    filled = pd.DataFrame({role: each["number"].fillna(0.0) != 0 for role, each in given.items()})
    if (both := filled.sum(axis=1) > 1).any():
        raise sheet.fault(
            both.idxmax(),
            title["value"],
            f"is a value, and the row also has shares in {title['shares']!r:.60}. Give one of them in each "
            "row, or leave a column out: --columns value= uses the shares, and --columns shares= the values.",
        )
    sizes = pd.DataFrame({"number": np.nan, "measure": ""}, sheet.cells.index)
    for role, each in given.items():
        if (odd := filled[role] & ~each["unit"].isin(["", "%"] if role == "shares" else [""])).any():
            raise sheet.fault(odd.idxmax(), title[role], "is not a size. Write it as 1200, 5k or $2m.")
        own = filled[role] | (sizes["number"].isna() & each["number"].notna())
        measure = each["unit"].where(each["unit"] != "", np.where(each["money"] != "", "value", role))
        sizes.loc[own, "number"], sizes.loc[own, "measure"] = each["number"][own], measure[own]
    blank = sizes["number"].isna()
    unsized = list(sheet.names(title["symbol"])[blank])
    sheet.drop(blank, "rows with no size")
    sheet.drop((sizes["number"] == 0)[~blank], "rows of zero")
    if sheet.cells.empty:
        raise InputError("The list holds no order. Give a row with a symbol, a side and a size for each.")
    return sizes.loc[sheet.cells.index], unsized


def _signs(
    sheet: Sheet,
    title: Mapping[str, str],
    sizes: Floats,
    spec: BasketSpec,
    notes: list[str],
    warnings: list[str],
) -> Ints:
    """1 for a sale and -1 for a purchase."""
    if "side" not in title:
        signs = log_columns.sides_from_sizes(sizes, spec.side, False, sheet.name)
        if (sizes < 0).any() and (signs[sizes < 0] == 1).all():
            notes.append("Negative sizes are sales.")
        return signs
    if spec.side:
        raise InputError(
            f"The list has its sides in {title['side']!r:.60}. Leave --side out, or give --columns side= too."
        )
    warnings += log_columns.side_warnings(sheet, title["side"])
    signs = log_columns.read_sides(sheet, title["side"], sizes)
    if (bought := (sizes < 0) & (signs < 0)).any():
        warnings.append(f"{count(int(bought.sum()), 'purchase')} had a negative size. The side was followed.")
    return signs


def _options(sheet: Sheet, title: Mapping[str, str], row: int, cells: Mapping[str, Any]) -> dict[str, Any]:
    """A row's own options, as a plan takes them."""
    options = {}
    for role, cell in cells.items():
        # Many systems write 0 for no limit, and for a figure that they lack.
        if role in _SIZES or np.isnan(cell["number"]) or not (cell["number"] or cell["unit"]):
            continue
        if role == "adv" and cell["money"]:
            raise sheet.fault(
                row, title[role], "is money. Give the adv in shares, or leave it out with --columns adv=."
            )
        if (
            cell["unit"] == "%"
            and cell["number"] < _LEAST_PERCENT.get(role, 0)
            and "%" not in str(sheet.cells[title[role]][row])
        ):
            raise sheet.fault(
                row,
                title[role],
                "could be a percent, as its title says, or a fraction, as Excel stores one. Write its % "
                "sign in a CSV, or store 10% as 10.",
            )
        options[role] = f"{cell['number']:.15g}{cell['unit']}"
    return options


def _add_up(sheet: Sheet, symbol: str, rows: list[_ListRow], warnings: list[str]) -> _ListRow:
    """Two orders in one name meet the same book, so they are one order."""
    if len(rows) == 1:
        return rows[0]
    where = f"{symbol:.64} is in {sheet.row_word}s {name_some([str(row.number) for row in rows])}"
    options = {key: value for row in rows for key, value in row.options.items()}
    # A price or an adv is the name's, so one row may give it for all. A cap or a limit is a row's own.
    shared = {key: value for key, value in options.items() if key in ("price", "adv")}
    differing = {key for row in rows for key in options if (shared | row.options).get(key) != options[key]}
    if differing or len({row.measure for row in rows}) > 1:
        what = " and ".join(sorted(differing)) or "kinds of size"
        raise InputError(f"{where} of the list, with different {what}. Make them one row.")
    net, gross = sum(row.size for row in rows), sum(abs(row.size) for row in rows)
    net *= abs(net) > 1e-12 * gross
    done = "added up" if len({row.size > 0 for row in rows}) == 1 else "netted" + " to nothing" * (not net)
    warnings.append(f"{where}, which were {done}.")
    return replace(rows[0], size=net, options=options, money=frozenset().union(*(row.money for row in rows)))


def _order(sheet: Sheet, symbol: str, row: _ListRow, spec: BasketSpec) -> ListedOrder:
    size = f"{abs(row.size):.15g}"
    sized = {"shares": f"{size}%"} if row.measure == "%" else {row.measure: size}
    try:
        plan = spec.plan_of(
            {"symbol": symbol, "side": "buy" if row.size > 0 else "sell", **sized, **row.options}
        )
    except InputError as error:
        raise InputError(
            f"The list's {sheet.row_word} {row.number} ({symbol!r:.40}): {for_a_list(str(error))}"
        ) from None
    return ListedOrder(plan, row.money)
