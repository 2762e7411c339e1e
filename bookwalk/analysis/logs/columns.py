"""Tell what each column of a log holds, and read its numbers, times, sides, symbols and fees."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import layouts
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.tables.headers import find_title, fold, fold_titles, list_titles, usual_titles
from lob.tables.numbers import POINT, mark_shown, read_numbers, require_plain_mark
from lob.tables.sheets import Sheet
from lob.tables.sides import NEITHER, read_words
from lob.tables.times import TimeConventions, TimeReader
from lob.walker import direction

Roles = dict[str, list[str]]
"""The columns that hold each role."""

NO_TIME = np.iinfo(np.int64).min
TOOK, UNKNOWN, RESTED = 1, 0, -1
LIQUIDITY = {TOOK: "took", UNKNOWN: "unknown", RESTED: "rested"}

# A log is seen whole, and its fills are checked against the books, so a misread time would show.
TIME_CONVENTIONS = TimeConventions(
    bare_clocks=True,
    short_years=True,
    mixed_rows=True,
    exact_epochs=True,
    column_advice="If another column holds it, name that with --columns time=NAME.",
    date_advice="Give --date-order month-first or --date-order day-first.",
)

_ORDER_OF_ROLES = ("time", "date", "symbol", "side", "shares", "price")
_LARGEST_NUMBER = 1e15


def find_roles(header: Sequence[str], given: Mapping[str, list[str]]) -> Roles:
    """`given` wins over the usual titles. A role that it maps to no column is left out."""
    roles = {role: [find_column(header, name) for name in names] for role, names in given.items()}
    taken = {title for role, titles in roles.items() for title in titles if role != "order_id"}
    free = fold_titles((title for title in header if title not in taken), ignore_units=True)
    for role, usual in layouts.TITLES.items():
        roles.setdefault(role, usual_titles(free, usual)[:1])
    total = usual_titles(free, layouts.TOTAL_FEE_TITLES)[:1]
    roles.setdefault("fee", total or usual_titles(free, layouts.FEE_TITLES))
    if not roles["time"]:
        roles["time"], roles["date"] = roles["date"], []
    return {role: roles[role] for role in (*_ORDER_OF_ROLES, *roles) if roles[role]}


def count_roles(
    given: Mapping[str, list[str]],
    cells: Sequence[str],
    find: Callable[[Sequence[str], Roles], Roles] = find_roles,
) -> int:
    """How many roles a row would name if it were the header."""
    mapped = {fold(name) for names in given.values() for name in names}
    return len(find(cells, {})) + len(mapped & set(map(fold, cells)) - {""})


def find_column(header: Sequence[str], name: str, table: str = "The log") -> str:
    if (title := find_title(header, name)) is None:
        close = difflib.get_close_matches(name, header, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"Its columns are: {_listed(header)}."
        raise InputError(f"{table} has no column {name!r:.80}. {advice}")
    return title


def require_roles(roles: Roles, header: Sequence[str]) -> None:
    if missing := [role for role in ("time", "shares", "price") if role not in roles]:
        raise InputError(
            f"No column of the log was recognised as its {' or '.join(missing)}. Its columns are: "
            f"{_listed(header)}. Name each with --columns, as --columns {missing[0]}=NAME."
        )


def read_amounts(sheet: Sheet, titles: Sequence[str], decimal_mark: str | None) -> dict[str, Floats]:
    """Sizes, prices and fees, NaN where blank. A column that shows no decimal mark follows the others."""
    columns = {title: sheet.number_column(title) for title in titles}
    written = [title for title in titles if sheet.cells[title].dtype.kind not in "iuf"]
    shown = {title: decimal_mark or mark_shown(columns[title]) for title in written}
    marks = set(filter(None, shown.values()))
    for title in written:
        mark = shown[title] or (next(iter(marks)) if len(marks) == 1 else None)
        if mark is None:
            # 1.234 has a decimal point unless the file has semicolons. 1,234 could be either.
            doubtful = ",." if sheet.delimiter == ";" else ","
            require_plain_mark(columns[title], doubtful, "Give --decimal point or --decimal comma.")
        columns[title] = replace(columns[title], decimal_mark=mark or POINT)
    amounts = {title: read_numbers(column) for title, column in columns.items()}
    for title, values in amounts.items():
        columns[title].require(~(np.abs(values) > _LARGEST_NUMBER), "is too large. Correct it.")
    return amounts


def read_times(sheet: Sheet, reader: TimeReader, title: str, date_title: str | None, shift: int) -> Ints:
    """Nanoseconds since 1970 with `shift` added, and NO_TIME where a cell is blank."""
    times, instants = sheet.column(title), np.full(len(sheet.cells), NO_TIME)
    filled = times.is_filled()
    dates = sheet.column(date_title).take(filled) if date_title else None
    instants[filled] = reader.read(times.take(filled), dates) + shift
    return instants


def without_false_side(sheet: Sheet, roles: Roles, named: Collection[str]) -> Roles:
    """A column that was only guessed to hold sides is left out if it holds none."""
    if "side" in roles and "side" not in named and not _holds_sides(sheet, roles["side"][0]):
        return {role: titles for role, titles in roles.items() if role != "side"}
    return roles


def _holds_sides(sheet: Sheet, title: str) -> bool:
    """A column such as Type or Action does so only if a side is in it. There, A may be for add."""
    if fold(title) not in layouts.VAGUE_SIDE_TITLES.split():
        return True
    return bool(read_words(sheet.column(title), layouts.SIDES | {"a": NEITHER}).any())


def read_sides(sheet: Sheet, title: str, sizes: Floats) -> Ints:
    """1 for a sale and -1 for a purchase."""
    column = sheet.column(title)
    sides = -read_words(column, layouts.SIDES)
    column.require(
        sides != NEITHER, "is not a side. Write buy or sell. If the row cancels a trade, remove both."
    )
    for side in (1, -1):
        negative = sizes[sides == side] < 0
        if negative.any():
            column.take(sides == side).require(
                negative == (negative.mean() > 0.5),
                "has a size of the other sign than the rest of its side. If it cancels a trade, remove both.",
            )
    return sides


def side_warnings(sheet: Sheet, title: str) -> list[str]:
    """A is plainly a sale beside B. Alone, it could be French or Italian for a purchase."""
    if set(map(fold, sheet.column(title).words()[0])) != {"a"}:
        return []
    return [
        f"Every side in column {title!r:.60} is A, which was read as ask, and so as a sale. If they are "
        "purchases, give --columns side= --side buy."
    ]


def sides_from_sizes(
    sizes: Floats, stated: str | None, sales_are_negative: bool, table: str = "The log"
) -> Ints:
    """As `read_sides`, for a log with no such column."""
    if stated and (sizes > 0).any() != (sizes < 0).any():
        return np.full(len(sizes), direction(stated))
    if not sales_are_negative and (sizes > 0).all():
        raise InputError(
            f"{table} has no column of sides and no negative size. Name the column with --columns "
            "side=NAME, or give --side buy or --side sell."
        )
    return np.where(sizes < 0, 1, -1)


def read_liquidity(sheet: Sheet, title: str | None) -> Ints:
    """TOOK, RESTED or UNKNOWN."""
    if title is None:
        return np.full(len(sheet.cells), UNKNOWN)
    took, rested = layouts.TOOK_WORDS.split(), layouts.RESTED_WORDS.split()
    return read_words(sheet.column(title), dict.fromkeys(took, TOOK) | dict.fromkeys(rested, RESTED))


def total_fees(columns: Sequence[Floats], liquidity: Ints, paid: str | None) -> tuple[Floats, str]:
    """Each fill's fees, positive if paid, and a note on their sign in the log.

    Unless `paid` gives that sign, the first column that is not all zero decides it.
    """
    filled = [np.nan_to_num(values) for values in columns]
    if not filled:
        return np.zeros(len(liquidity)), "The log has no fees."
    # A fill that rested may have earned a rebate, so its sign says nothing.
    signs = [np.sign(values[liquidity != RESTED]) for values in filled]
    negative = paid == "negative" if paid else next((each.sum() < 0 for each in signs if each.any()), False)
    total = np.sum(filled, axis=0)
    if negative:
        return 0.0 - total, "Fees are negative when paid, and positive for a rebate."
    return total, "Fees are positive when paid, and negative for a rebate."


def match_symbols(
    written: "pd.Series[str]", stored: Collection[str], aliases: Mapping[str, str]
) -> "pd.Series[str]":
    """The stored symbol that each names, or else itself. Punctuation and a vendor's suffix do not count."""
    bare = pd.Series(list(stored), [fold(symbol) for symbol in stored], dtype=object)
    by_letters = bare[~bare.index.duplicated(keep=False)].to_dict()

    def match(text: str) -> str:
        symbol = aliases.get(text.upper(), text.upper())
        short = re.sub(layouts.VENDOR_SUFFIX, "", symbol)
        return symbol if symbol in stored else str(by_letters.get(fold(short), symbol))

    return written.map({text: match(text) for text in written.unique()})


def _listed(header: Sequence[str]) -> str:
    """A row of values that was taken for the header may hold an account number, so digits are hidden."""
    return list_titles([re.sub(r"\d{4,}", "…", title) for title in header if title], most=40)
