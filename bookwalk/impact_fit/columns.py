"""What desks call the columns of a table of parent orders, and the units that those come in."""

import functools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bookwalk.analysis.logs import layouts
from bookwalk.analysis.logs.columns import Roles, find_column, read_amounts
from bookwalk.impact_fit.spec import ImpactFitSpec
from lob.base.errors import InputError
from lob.tables.headers import fold, fold_titles, list_titles, usual_titles
from lob.tables.sheets import Sheet

TITLES = {
    **{role: layouts.TITLES[role] for role in ("symbol", "side")},
    "shares": """filledqty filledquantity filledshares execqty executedqty executedquantity executedshares
        sharesexecuted sharesfilled qtyfilled quantityfilled cumqty doneqty filled executed shares quantity
        qty size signedqty signedquantity contracts lots units ordersize orderqty orderquantity""",
    "date": "startdate tradedate orderdate date day",
    "end_date": "enddate",
    "start": """start starttime startdatetime orderstart orderstarttime arrivaltime ordertime begin begintime
        startedat time firstfill firstfilltime""",
    "end": """end endtime enddatetime orderend orderendtime lastfill lastfilltime finish finishtime
        completiontime completedat completed endedat""",
    "arrival_mid": """arrivalmid arrivalmidprice arrivalmidpx midatarrival arrivalprice arrivalpx arrpx
        startmid mid midprice""",
    "average_price": """averageprice avgprice avgpx averagepx avgfillprice averagefillprice avgexecprice
        averageexecutionprice filledavgprice execprice execpx executionprice fillprice price""",
    "half_spread": "halfspread arrivalhalfspread",
    "spread": "arrivalspread quotedspread bidaskspread spread",
    "adv": "adv averagedailyvolume avgdailyvolume avgdailyvol dailyvolume mediandailyvolume mdv",
    "volatility": "volatility sigma volat vola",
    "day_hours": "dayhours sessionhours tradinghours hoursperday",
    "order_id": layouts.TITLES["order_id"] + " id",
}
"""The titles for each role, folded. The first that a table has wins, so what filled comes before what was
ordered."""

NUMBERS = (
    *("shares", "arrival_mid", "average_price"),
    *("half_spread", "spread", "adv", "volatility", "day_hours"),
)

# Words that say a column's unit or its window, and not what it holds.
_PERCENT, _BPS, _ANNUAL = "%|pct|percent", "bps?|basis ?points?", "annual(?:i[sz]ed)?|ann|yearly|pa"
_MONEY = "[$€£¥]|usd|eur|gbp|gbx|jpy|chf|sek|nok|dkk|cad|aud|hkd|cny|inr|usdt|value|notional|money|dollars?"
_OTHER_UNITS = r"k|m|mm|mn|mio|bn|0{3}s?|thousands?|millions?|ticks?|cents?|pips?|min(?:ute)?s"
_QUALIFIERS = rf"{_PERCENT}|{_BPS}|{_ANNUAL}|{_MONEY}|{_OTHER_UNITS}|daily|shares|in|\d+ ?(?:d|days?)?"
_SHARES_OF_THE_PRICE = ("half_spread", "spread", "volatility")
_QUALIFIED = (*_SHARES_OF_THE_PRICE, "adv")

_TRADING_DAYS = 252
# Few markets move less or more than this in a usual day.
_CALMEST, _WILDEST = 0.0005, 0.12
_WIDEST_HALF_SPREAD = 0.03


def find_roles(header: Sequence[str], given: Mapping[str, list[str]]) -> Roles:
    """`given` wins over the usual titles. A role that it maps to no column is left out."""
    roles = {role: [find_column(header, name, "The table") for name in given[role]] for role in given}
    free = [title for title in header if [title] not in roles.values()]
    bare = [(_without_units(title), title) for title in reversed(free)]
    for role, usual in TITLES.items():
        titles = fold_titles([title for title in free if _may_hold(title, role)], ignore_units=True)
        if role in _QUALIFIED:
            titles = {key: title for key, title in bare if _may_hold(title, role)} | titles
        # Beside `timing`, as analyse writes it, `spread` is a cost in money.
        if "timing" in titles:
            titles.pop("spread", None)
        roles.setdefault(role, usual_titles(titles, usual)[:1])
    if roles["half_spread"]:
        roles["spread" if not given.get("spread") else "half_spread"] = []
    return {role: roles[role] for role in TITLES if roles[role]}


def require_roles(sheet: Sheet, roles: Roles, spec: ImpactFitSpec) -> None:
    wanted = ("shares", "start", "end", "arrival_mid", "average_price", "adv", "volatility")
    if not (missing := [role for role in wanted if role not in roles and not getattr(spec, role, None)]):
        return
    advice = f"Name each with --columns, as --columns {missing[0]}=NAME."
    if {"end", "arrival_mid"} <= set(missing):
        advice += " If this is a log of fills, make a table of orders from it with `analyse --orders`."
    elif stated := [f"--{role}" for role in missing if role in ("adv", "volatility")]:
        advice += f" For one symbol, you can give {' and '.join(stated)} instead."
    raise InputError(
        f"{sheet.name} has no column that was recognised as its {' or '.join(missing)}. Its columns are: "
        f"{list_titles([title for title in sheet.cells.columns if title], most=40)}. {advice}"
    )


def read_figures(
    sheet: Sheet, title: Mapping[str, str], spec: ImpactFitSpec, notes: list[str], warnings: list[str]
) -> pd.DataFrame:
    """A column for each of NUMBERS but `spread`, NaN where the table has none.

    `half_spread` is a price, `adv` is in the unit of `shares`, and `volatility` is a day's, as a fraction.
    """
    title = {role: title[role] for role in NUMBERS if role in title}
    marked = {role: _strip_marks(sheet, title[role]) for role in title if role in _SHARES_OF_THE_PRICE}
    for role in title:
        if _says(title[role], _OTHER_UNITS):
            raise InputError(
                f"{sheet.name}'s column {title[role]!r:.60} is in a unit that cannot be read. Write its "
                "numbers out in full, in the table's own shares, prices or hours, and rename it."
            )
    read = read_amounts(sheet, list(dict.fromkeys(title.values())), spec.decimal)
    figures = pd.DataFrame({role: read[title[role]] for role in title}, sheet.cells.index)
    figures = figures.reindex(columns=list(NUMBERS)).astype(float)
    mid = figures["arrival_mid"].where(figures["arrival_mid"] > 0)

    for role, halves in (("half_spread", 1), ("spread", 2)):
        if role in title:
            scale = marked[role].fillna(_scale_in(title[role]) or np.nan)
            figures["half_spread"] = figures[role] * (scale * mid).fillna(1.0) / halves
            _require_narrow(sheet, title[role], figures["half_spread"] / mid)
            if halves == 2 or scale.notna().any():
                unit = "a share of the mid" if scale.notna().any() else "a price"
                notes.append(
                    f"{title[role]!r:.60} is the {'whole' if halves == 2 else 'half'} spread, as {unit}."
                )
    if "adv" in title and (spec.adv_unit == "money" or (not spec.adv_unit and _says(title["adv"], _MONEY))):
        figures["adv"] /= mid
        warnings.append(
            f"{title['adv']!r:.60} was read as money, and divided by the arrival mid. That is wrong if it is "
            "not in the prices' currency, or if a contract has a multiplier."
        )
    if "volatility" in title:
        written = figures["volatility"]
        figures["volatility"] = _daily(sheet, title["volatility"], written, marked["volatility"], spec, notes)
    if (long := figures["day_hours"] > 24).any():
        raise sheet.fault(long.idxmax(), title["day_hours"], "is over 24 hours. Give it in hours, as 6.5.")
    stated = {name: value for name in ("adv", "volatility", "day_hours") if (value := getattr(spec, name))}
    return figures.drop(columns="spread").assign(**stated)


@functools.lru_cache(4096)
def _words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", title).lower()
    return " ".join(re.findall(r"[^\W_]+|[%$€£¥]", spaced))


def _says(title: str, words: str) -> bool:
    return bool(re.search(rf"(?<!\S)(?:{words})(?!\S)", _words(title)))


def _without_units(title: str) -> str:
    """Folded. "Vol" alone may be a volume, but nobody gives a year's volume."""
    bare = fold(re.sub(rf"(?<!\S)(?:{_QUALIFIERS})(?!\S)", "", _words(title)))
    return "volatility" if bare == "vol" and _says(title, _ANNUAL) else bare


def _may_hold(title: str, role: str) -> bool:
    """A title folds alike with its unit, but "% ADV" is no adv, and "Filled %" and "Size ($)" no shares."""
    if role in _SHARES_OF_THE_PRICE:
        return True
    return not (_scale_in(title) or (role == "shares" and _says(title, _MONEY)))


@functools.lru_cache(4096)
def _scale_in(title: str) -> float | None:
    return 0.01 if _says(title, _PERCENT) else 1e-4 if _says(title, _BPS) else None


def _strip_marks(sheet: Sheet, title: str) -> "pd.Series[float]":
    """Take % and bps off a column's cells, and return what each stood for, or NaN."""
    if sheet.cells[title].dtype.kind in "iuf":
        return pd.Series(np.nan, sheet.cells.index)
    texts = sheet.text(title)
    sheet.cells = sheet.cells.assign(**{title: texts.str.replace(r"(?i)(%|bps?)$", "", regex=True)})
    marks = [texts.str.endswith("%"), texts.str.contains("(?i)bps?$")]
    return pd.Series(np.select(marks, [0.01, 1e-4], np.nan), sheet.cells.index)


def _require_narrow(sheet: Sheet, title: str, half_spreads: "pd.Series[float]") -> None:
    wide = half_spreads > _WIDEST_HALF_SPREAD
    if wide.sum() > half_spreads.count() / 2:
        raise sheet.fault(
            wide.idxmax(),
            title,
            f"makes a half spread of {half_spreads[wide].iloc[0]:.0%} of the price. If the column is in "
            "basis points, end its title with _bps.",
        )


def _daily(
    sheet: Sheet,
    title: str,
    written: "pd.Series[float]",
    marked: "pd.Series[float]",
    spec: ImpactFitSpec,
    notes: list[str],
) -> "pd.Series[float]":
    """A volatility that is too large makes Y too small, so one that looks odd is refused, not guessed at."""
    unit = spec.volatility_unit
    scale = (0.01 if "percent" in unit else 1.0) if unit else _scale_in(title) or 1.0
    annual = "annual" in unit if unit else _says(title, _ANNUAL)
    daily = written * marked.fillna(scale) / math.sqrt(_TRADING_DAYS if annual else 1)
    if annual or scale != 1:
        form = {1.0: "", 0.01: ", in percent", 1e-4: ", in basis points"}[scale]
        period = f"a year's of {_TRADING_DAYS} days" if annual else "a day's"
        notes.append(f"{title!r:.60} is {period}{form}.")
    odd = (daily > 0) & ~daily.between(_CALMEST, _WILDEST)
    if unit or odd.sum() <= (daily > 0).sum() / 2:
        odd = daily >= 1
    if odd.any():
        raise sheet.fault(
            odd.idxmax(),
            title,
            f"would be a volatility of {daily[odd].iloc[0]:.2%} a day. Correct it, or say what the column "
            "holds with --volatility-unit: daily (0.02), daily-percent (2), annual (0.32) or "
            "annual-percent (32).",
        )
    return daily
