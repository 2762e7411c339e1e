"""The words in a log: sides, symbols, whether a fill took, and which rows are fills at all."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import Roles, plain
from bookwalk.analysis.logs.sheet import Sheet
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.walker import direction

TOOK, UNKNOWN, RESTED = 1, 0, -1
LIQUIDITY = {TOOK: "took", UNKNOWN: "unknown", RESTED: "rested"}

# The digits are FIX's.
_BUYS = """b buy buys bot bought by bc bto btc cover buytocover buycover buytoopen buytoclose buyopen buyclose
    buylong covershort openlong closeshort long purchase bid 1 3 kauf achat compra koop 买 买入"""
_SELLS = """s sell sells sld sold sl ss sse sto stc short shrt sshort sellshort shortsell shortsale soldshort
    sellshortexempt selltoopen selltoclose sellopen sellclose selllong openshort closelong sale ask 2 4 5 6
    verkauf vente venta verkoop 卖 卖出"""
_SIDES = dict.fromkeys(_BUYS.split(), direction("buy")) | dict.fromkeys(_SELLS.split(), direction("sell"))
_TOOK = "took take taker t r remove removed removedliquidity removeliquidity aggressive aggressor 2"
_RESTED = "rested rest maker make m a add added addedliquidity addliquidity passive provide provided 1"
_LIQUIDITY_WORDS = dict.fromkeys(_TOOK.split(), TOOK) | dict.fromkeys(_RESTED.split(), RESTED)
_NOT_FILLED = """cancel canceled cancelled rejected reject expired new accept accepted sending pending open
    working replaced submitted"""
_SUMS = "closedlot lot symbolsummary assetsummary washsale subtotal total"
_TOTAL = r"(?i)^(?:.*\s)?(?:sub-?|grand )?(?:totals?|sum|summe|gesamt)(?:[\s:].*)?$"
_VENDOR_SUFFIX = re.compile(r"( US| U[NQW])( EQUITY)?$|\.(O|OQ|N|US)$|^(NASDAQ|NYSE):")


def drop_other_rows(sheet: Sheet, roles: Roles) -> None:
    """Leave out subtotals, and the rows that a status or a level of detail marks as something else."""
    for column in (name for role in ("symbol", "time", "date", "side") for name in roles.get(role, [])):
        words = sheet.text(column)
        if not words.str.contains("(?i)total|sum|gesamt").any():
            continue
        total = words.str.contains(_TOTAL)
        # TOTAL and SUM are also tickers, and those rows have a time.
        is_name = column in roles.get("symbol", []) and sheet.text(roles["time"][0]).str.contains(r"\d")
        sheet.drop(total & ~(is_name & ~words.str.contains(" ")), "subtotals")
    for column in roles.get("status", []):
        status = _each(sheet.text(column))
        itemised = status.isin(("execution", "trade")).any()
        sheet.drop(status.isin([*_SUMS.split(), *["order"] * bool(itemised)]), "subtotals")
        # A cancelled order may have been partly filled, if the size or the time is a fill's.
        if not re.search("fill|exec|last|transact", plain([*roles["shares"], *roles["time"]])):
            sheet.drop(_each(sheet.text(column)).isin(_NOT_FILLED.split()), "orders that were not filled")


def names_sides(sheet: Sheet, column: str) -> bool:
    """Columns such as Type and Action hold sides in some logs and something else in others."""
    return bool(_sides(sheet, column).notna().any())


def read_sides(sheet: Sheet, column: str | None, sizes: Floats, stated: str | None) -> Ints:
    """1 for a sale and -1 for a purchase."""
    if column is None:
        if stated and (sizes > 0).any() != (sizes < 0).any():
            return np.full(len(sizes), direction(stated))
        if not sheet.signed and (sizes > 0).all():
            raise InputError(
                "The log has no column of sides and no negative size. Name the column with --columns "
                "side=NAME, or give --side buy or --side sell."
            )
        return np.where(sizes < 0, 1, -1)
    sides = _sides(sheet, column)
    if sides.isna().any():
        raise sheet.fault(
            sides.isna().idxmax(),
            column,
            "is not a side. Write buy or sell. If the row cancels a trade, remove both.",
        )
    for side in (1, -1):
        negative = pd.Series(sizes < 0, sides.index)[sides == side]
        if negative.any() and not negative.all():
            odd = negative.idxmin() if negative.mean() > 0.5 else negative.idxmax()
            raise sheet.fault(
                odd, column, "has a size of the other sign than its like. If it cancels a trade, remove both."
            )
    return np.asarray(sides, np.int64)


def _sides(sheet: Sheet, column: str) -> "pd.Series[int]":
    words = sheet.names(column)
    return _each(words).map(_SIDES).where(words != "-1", direction("sell"))


def read_liquidity(sheet: Sheet, column: str) -> Ints:
    return np.asarray(_each(sheet.names(column)).map(_LIQUIDITY_WORDS).fillna(UNKNOWN), np.int64)


def match_symbols(
    written: "pd.Series[str]", stored: Collection[str], aliases: Mapping[str, str]
) -> "pd.Series[str]":
    """The stored symbol that each names, or else itself. Punctuation and a vendor's suffix do not count."""
    bare = pd.Series(list(stored), [plain(symbol) for symbol in stored], dtype=object)
    by_letters = bare[~bare.index.duplicated(keep=False)].to_dict()

    def match(text: str) -> str:
        symbol = aliases.get(text.upper(), text.upper())
        short = _VENDOR_SUFFIX.sub("", symbol)
        return symbol if symbol in stored else str(by_letters.get(plain(short), symbol))

    return written.map({text: match(text) for text in written.unique()})


def _each(words: "pd.Series[str]") -> "pd.Series[str]":
    return words.map({word: plain(word) for word in words.unique()})
