"""Read sizes, prices and fees as they are written in any country."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Floats
from lob.tables.columns import InputColumn, matches

POINT, COMMA = "point", "comma"

_EXPONENT = r"(?:[eE][+-]?\d+)?"
# With a decimal point, digits may also be grouped as in India: 12,34,567.
_SHAPES = {
    POINT: rf"^[+-]?(?:[1-9]\d{{0,2}}(?:,\d\d)*(?:,\d{{3}})+|\d*)(?:\.\d*)?{_EXPONENT}$",
    COMMA: rf"^[+-]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}$",
}
_BLANK = r"(?i)^(?:-*|–|—|n/?a|nan|null|none|<na>)$"
_SPACING = r"\s\p{Zs}'’_"
# Spacing between digits, currency signs, and a currency's code on either side.
_DECORATION = rf"[{_SPACING}$€£¥₹]|^[A-Z]{{3}}|[A-Z]{{3,5}}$"
# Spacing that does not group thousands, as in a bond's 110'16.
_TWO_NUMBERS = rf"^[^.,]*\d[{_SPACING}]+(?:\d\d?|\d{{4,}})[{_SPACING}]*(?:[^\d{_SPACING}]|$)"


def read_numbers(column: InputColumn) -> Floats:
    """NaN where blank. If neither the column nor its cells tell the decimal mark, it is a point."""
    cells = column.cells
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # the shortest text of a float32 is the decimal that was meant
    if not (column.decimal_mark == COMMA and pa.types.is_string(column.cells.type)):
        with suppress(pa.ArrowException):
            return np.asarray(cells.cast(pa.float64(), safe=False))
    mark = column.decimal_mark or mark_shown(column) or POINT
    distinct, places = column.distinct()
    texts = _undecorated(distinct.cells)
    fits = matches(texts, _SHAPES[mark])
    problem = f"is not a number with a decimal {mark}. Correct or remove that row."
    if mark == COMMA:
        # A stray 1.5 can be read in only one way. But then 1.234 beside it could be read in two.
        has_point = matches(texts, r"\.")
        if (has_point & matches(texts, _SHAPES[POINT]) & fits).any():
            distinct.require(fits | ~has_point, problem)
    ungrouped = pc.if_else(fits, pc.replace_substring(texts, "." if mark == COMMA else ",", ""), texts)
    bare = pc.replace_substring(ungrouped, ",", ".") if mark == COMMA else ungrouped
    values = distinct.convert(pc.if_else(pc.equal(bare, ""), None, bare), pa.float64(), problem)
    return np.asarray(values).take(places)


def mark_shown(column: InputColumn) -> str | None:
    """The decimal mark that more of the cells fit. None if it is a tie, as when all are like 1,234."""
    distinct, places = column.distinct()
    bare = _undecorated(distinct.cells)
    points, commas = (int(matches(bare, _SHAPES[mark])[places].sum()) for mark in (POINT, COMMA))
    return None if points == commas else POINT if points > commas else COMMA


def mark_of_table(cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark of a table that is streamed, and so must be judged by its first cells."""
    # A time's fraction of a second counts too.
    texts = pc.replace_substring_regex(pa.array(list(set(cells)), pa.string()), r"^.*\d:\d\d(,\d+).*", r"1\1")
    bare = _undecorated(texts)
    points, commas = (matches(bare, _SHAPES[mark]) for mark in (POINT, COMMA))
    # Between commas, a quoted "12,37" may be a list, so any number with a point outweighs it.
    outweighed = delimiter == "," and (points & matches(bare, r"\.")).any()
    return COMMA if (commas & ~points).any() and not outweighed else POINT


def require_plain_mark(column: InputColumn, marks: str, advice: str) -> None:
    """For a column that shows no decimal mark: refuse a number that holds one of `marks`."""
    distinct, _ = column.distinct()
    distinct.require(
        ~matches(distinct.cells, f"[{marks}]"),
        f"could have a decimal mark or a thousands separator. {advice}",
    )


def _undecorated(texts: pa.Array) -> pa.Array:
    """Only a sign, digits and marks; "" for a blank. What is no number stays so."""
    is_decorated = ~matches(texts, r"^-?\d[\d.,]*$")
    if not is_decorated.any():
        return texts
    some = pc.replace_substring(pc.replace_substring_regex(texts.filter(is_decorated), _BLANK, ""), "−", "-")
    if matches(some, r"[^\P{Nd}0-9]").any():  # full-width digits, and those of other scripts
        some = pa.array([re.sub(r"\d", lambda digit: str(int(digit[0])), text) for text in some.to_pylist()])
    is_number = matches(some, r"\d") & ~matches(some, _TWO_NUMBERS)
    some = pc.if_else(is_number, pc.replace_substring_regex(some, _DECORATION, ""), some)
    # Accountants write a negative number as (12) or 12-.
    some = pc.replace_substring_regex(some, r"^\((.+)\)$|^(.+)-$", r"-\1\2")
    return pc.replace_with_mask(texts, pa.array(is_decorated), some)
