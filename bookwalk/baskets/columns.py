"""What desks call the columns of a list of orders, and the units that its cells come in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import Roles, find_column, read_amounts
from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.tables.headers import fold, list_titles
from lob.tables.numbers import POINT, mark_shown, require_plain_mark
from lob.tables.sheets import Sheet

TITLES = {
    "symbol": """symbol ticker symb sym tickersymbol tradingsymbol bbgticker bloombergticker ric instrument
        contract pair coin stock security code asset name""",
    "side": """side buysell bs buyorsell direction action way orderside tradeside transactiontype tradetype
        type""",
    "shares": """tradeshares tradeqty tradequantity sharestotrade qtytotrade ordershares orderqty
        orderquantity ordersize tradesize signedqty signedquantity signedshares deltashares deltaqty shares
        quantity qty size nshares numshares numberofshares noofshares contracts units""",
    "value": """tradevalue tradenotional ordervalue ordernotional signednotional value notional notionalvalue
        dollars dollarvalue dollaramount cashamount consideration money""",
    "price": "price referenceprice refprice refpx arrivalprice lastprice lastpx pxlast last px mid close",
    "adv": "adv averagedailyvolume avgdailyvolume avgdailyvol dailyvolume mediandailyvolume mdv",
    "limit": "limit limitprice limitpx lmt lmtprice lmtpx pricelimit",
    "max_participation": """maxparticipation maxparticipationrate maxpart maxpov povcap participationcap
        participation participationrate pov cap maxvolume maxvol maxofvolume""",
    "currency": "currency ccy crncy curr",
}
"""The titles for each role, folded and without their units. The first that a list has wins."""

_CONSTRAINTS = ("limit", "max_participation")
FIGURES = ("shares", "value", "price", "adv", *_CONSTRAINTS)

_CODES = "usdt|usdc|usd|eur|gbp|gbx|jpy|cny|inr|chf|cad|aud|nzd|hkd|sgd|sek|nok|dkk"
_MULTIPLES = {
    **dict.fromkeys(("k", "000", "000s", "thousand", "thousands"), 1e3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "million", "millions"), 1e6),
    **dict.fromkeys(("b", "bn", "billion"), 1e9),
}
_SHARES_OF = {"%": "%", "pct": "%", "percent": "%", "bp": "bps", "bps": "bps"}
_MONEY = rf"[$€£¥]|(?<![a-z])(?:{_CODES})(?![a-z])"
_IN_A_TITLE = rf"{_MONEY}|%|\b(?:{'|'.join([*_MULTIPLES, *_SHARES_OF])}|in|\d+ ?(?:d|days?|m|months?)?)\b"
_AFTER_A_NUMBER = (
    rf"(?<=\d)\s*(%|(?:{'|'.join(word for word in (*_MULTIPLES, *_SHARES_OF) if word.isalpha())})\b)"
)
_MEANINGFUL = (
    r"\b(?:start|end|time|until|horizon|urgency|algo|limit|lmt|max|pov|strike|expiry|filled"
    r"|done|target|delta|change|leaves|status|multiplier|ord(?:er)? type|benchmark)\b"
)
_NO_LIMIT = r"(?i)^(?:mkt|market|no limit|no cap|no)$"


def find_roles(header: Sequence[str], given: Mapping[str, list[str]]) -> Roles:
    """`given` wins over the usual titles. A role that it maps to no column is left out."""
    roles = {role: [find_column(header, name, "The list") for name in given[role]] for role in given}
    free = [title for title in header if [title] not in roles.values()]
    found: dict[str, list[tuple[int, int, str]]] = {}
    for place, title in enumerate(free):
        if usual := _usual_role(title):
            found.setdefault(usual[0], []).append((usual[1], place, title))
    roles = {role: [min(titles)[2]] for role, titles in found.items()} | roles
    return {role: roles[role] for role in TITLES if roles.get(role)}


def require_roles(sheet: Sheet, roles: Roles) -> None:
    sized = "shares" in roles or "value" in roles
    missing = ["symbol"] * ("symbol" not in roles) + ["shares or value"] * (not sized)
    if missing:
        titles = list_titles([title for title in sheet.cells.columns if title], most=40)
        raise InputError(
            f"{sheet.name} has no column that was recognised as its {', or as its '.join(missing)}. Its "
            f"columns are: {titles}. Give it a first row such as symbol,side,shares, or name a column with "
            f"--columns {missing[0].split()[0]}=NAME{' or --columns value=NAME' * ('symbol' in roles)}."
        )


def bears_on_meaning(title: str) -> bool:
    """Whether a column of this title would change what a row asks for."""
    return bool(re.search(_MEANINGFUL, _words(title)))


def read_figures(sheet: Sheet, title: Mapping[str, str], decimal: str | None) -> dict[str, pd.DataFrame]:
    """For each of FIGURES that the list has: each row's `number` (NaN if blank), `unit` and `money`.

    A unit is "%", "bps" or "", and `money` a currency's sign or code. A cell's own win over its title's.
    """
    title = {role: title[role] for role in FIGURES if role in title}
    bare, marks = sheet.cells.copy(), {}
    for role, name in title.items():
        text = sheet.text(name).str.replace(_NO_LIMIT if role in _CONSTRAINTS else "^$", "", regex=True)
        suffix, money = (
            text.str.extract(f"(?i){pattern}")[0].str.lower() for pattern in (_AFTER_A_NUMBER, f"({_MONEY})")
        )
        said = re.findall(_IN_A_TITLE, _words(name))
        marks[role] = (
            suffix.fillna(next((word for word in said if word in _MULTIPLES | _SHARES_OF), "")),
            money.fillna(next((word for word in said if re.fullmatch(_MONEY, word)), "")).str.upper(),
        )
        if sheet.cells[name].dtype.kind not in "iuf":
            decoration = rf"(?i){_AFTER_A_NUMBER}|\s*(?:shares?|shs?|of adv|adv|US(?=\$))"
            bare[name] = text.str.replace(decoration, "", regex=True)
    numbers = _read_numbers(sheet, replace(sheet, cells=bare), list(title.values()), decimal)
    return {
        role: pd.DataFrame(
            {
                "number": numbers[title[role]] * suffix.map(_MULTIPLES).fillna(1.0).to_numpy(np.float64),
                "unit": suffix.map(_SHARES_OF).fillna(""),
                "money": money,
            }
        )
        for role, (suffix, money) in marks.items()
    }


def _read_numbers(sheet: Sheet, bare: Sheet, titles: list[str], decimal: str | None) -> dict[str, Floats]:
    """Sizes are mostly whole, so "1,200" is 1200, unless the file may come from where that means 1.2."""
    written = [title for title in titles if bare.cells[title].dtype.kind not in "iuf"]
    if not decimal and bare.delimiter != ";" and not any(mark_shown(bare.number_column(t)) for t in written):
        for title in written if bare.delimiter == "\t" else ():
            require_plain_mark(sheet.number_column(title), ".", "Give --decimal point or --decimal comma.")
        decimal = POINT
    return read_amounts(bare, titles, decimal)


def _words(title: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|_", " ", title).lower()


def _usual_role(title: str) -> tuple[str, int] | None:
    """With the title's rank. "Size ($)" is a value, but "% ADV" is no adv and "Value %" no value."""
    words = _words(title)
    in_money, is_share = re.search(_MONEY, words), "%" in words or {"pct", "percent"} & set(words.split())
    bare = fold(re.sub(_IN_A_TITLE, "", words))
    if in_money and (bare in (*TITLES["shares"].split(), "amount", "trade") or not bare):
        return "value", len(TITLES["value"])
    if is_share and bare == "max":
        bare = "cap"
    for key in (fold(title), bare, fold(re.sub(r"[(\[].*", "", words))):
        for role, usual in TITLES.items():
            if key in usual.split() and (role in _CONSTRAINTS or not is_share):
                return role, usual.split().index(key)
    return None
