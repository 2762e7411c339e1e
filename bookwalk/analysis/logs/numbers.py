"""Read sizes, prices and fees as they are written in any country."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.sheet import Sheet
from lob.base.arrays import Floats

_BLANK = r"(?i)^(?:-*|–|—|n/?a|nan|null|none|<na>)$"
# Currency signs, spaces and apostrophes between digits, and a currency's code on either side.
_DECORATION = "[\\s\u00a0\u202f'’$€£¥₹]|^[A-Z]{3}|[A-Z]{3,5}$"
_SHAPES = {
    "point": r"[+-]?(?:[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?",
    "comma": r"[+-]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?",
}
_LARGEST = 1e15


def read_numbers(sheet: Sheet, columns: Sequence[str], decimal: str | None) -> dict[str, Floats]:
    """Each column's values, NaN where blank. One that does not show its decimal mark follows the rest."""
    texts = {name: _cleaned(sheet, name) for name in columns if sheet.cells[name].dtype.kind not in "iuf"}
    fits = {
        name: {mark: text.str.fullmatch(_SHAPES[mark]) for mark in _SHAPES} for name, text in texts.items()
    }
    shown = {name: _mark_shown(fit) for name, fit in fits.items()}
    others = {mark for mark in shown.values() if mark}
    values = {}
    for name in columns:
        if name not in texts:
            values[name] = sheet.cells[name].to_numpy(np.float64, na_value=np.nan)
        else:
            text = texts[name]
            mark = decimal or shown[name] or (next(iter(others)) if len(others) == 1 else _usual(sheet, text))
            bare = text.str.replace("." if mark == "comma" else ",", "").str.replace(",", ".")
            wrong = ~fits[name][mark] | ((text != "") & ~text.str.contains(r"^[+-]?[.,]?\d"))
            if wrong.any():
                raise sheet.fault(wrong.idxmax(), name, f"is not a number with a decimal {mark}. Correct it.")
            values[name] = bare.replace("", "nan").astype(np.float64).to_numpy()
        if (huge := np.abs(values[name]) > _LARGEST).any():
            raise sheet.fault(sheet.cells.index[huge][0], name, "is too large. Correct it.")
    return values


def _cleaned(sheet: Sheet, column: str) -> "pd.Series[str]":
    whole = sheet.text(column)
    text = whole[~whole.str.fullmatch(r"-?\d[\d.,]*")]
    text = text.str.replace(_BLANK, "", regex=True).str.replace("−", "-")
    text = text.str.replace(_DECORATION, "", regex=True).where(text.str.contains(r"\d"), text)
    # Accountants write a negative number as (12) or 12-.
    text = text.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace(r"^(.+)-$", r"-\1", regex=True)
    return text.reindex(whole.index).fillna(whole)


def _mark_shown(fits: dict[str, "pd.Series[bool]"]) -> str | None:
    point, comma = (int(fits[mark].sum()) for mark in _SHAPES)
    return None if point == comma else "point" if point > comma else "comma"


def _usual(sheet: Sheet, text: "pd.Series[str]") -> str:
    """1.234 has a decimal point unless the file has semicolons. 1,234 could be either."""
    doubtful = text.str.contains("[,.]" if "semicolons" in sheet.layout else ",")
    if doubtful.any():
        raise sheet.fault(
            doubtful.idxmax(),
            str(text.name),
            "could have a decimal mark or a thousands separator. Give --decimal point or --decimal comma.",
        )
    return "point"
