"""Tell what each column of a log holds, from its name."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence

from lob.base.errors import InputError

Roles = dict[str, list[str]]
"""The columns that hold each role."""

# Names without case or punctuation. The first that a log has wins, so a fill's own come before its order's.
_NAMES = {
    "time": """transactiontime transacttime executiontime exectime filltime filledtime filledat executedat
        tradetime tradedatetime datetime dateandtime timestamp time executiondatetime tsevent ts createdat""",
    "date": "tradedate executiondate execdate filldate date transactiondate activitydate day",
    "symbol": """symbol symb ticker sym tradingsymbol instrument contract pair security product productid
        ric stock market coin code""",
    "side": "side buysell bs buyorsell direction action transactiontype tradetype type",
    "shares": """lastqty lastshares lastquantity fillqty fillquantity fillsize filledqty filledquantity
        execqty executedqty executedquantity execquantity qtyfilled quantityfilled filled executed shares
        quantity qty size sz signedqty signedquantity contracts lots units volume vol amount""",
    "price": """lastpx fillprice fillpx execprice execpx executionprice executedprice tradeprice tprice
        filledavgprice avgfillprice averagefillprice filledprice avgprice averageprice avgpx price px
        lastprice""",
    "fee_currency": "ibcommissioncurrency commissioncurrency commissionasset feecurrency feeasset feecoin",
    "order_id": """parentorderid parentid parentorder iborderid orderid ordid orderno ordernumber ordernum
        orderref clordid clientorderid ordertxid oid order""",
    "order_time": """arrivaltime ordertime orderdatetime ordertimestamp decisiontime placedtime timeplaced
        submittedat submittime ordercreated""",
    "execution_id": "ibexecid execid executionid fillid tradeid transactionid tid txid id",
    "liquidity": "liquidity liquidityindicator lastliquidityind liq makertaker takerormaker addremove",
    "status": "levelofdetail datadiscriminator exectype status orderstatus event",
}
_TOTAL_FEES = ("totalfees", "totalfee", "feesandcommissions", "commissionsandfees")
# These are added up. The first that a log has decides which sign means paid.
_FEES = """ibcommission commission commissions commfee feescomm comm commin fee fees ecnfee ecnfees
    exchangefee exchangefees secfee sec taf tafee nscc regfee regfees clearingfee miscfees taxes"""
_ORDER_OF_ROLES = ("time", "date", "symbol", "side", "shares", "price")
_UNIT = re.compile(r"[(\[].*[)\]]\s*$")


def plain(name: object) -> str:
    """A name or a word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def find_roles(header: Sequence[str], given: Mapping[str, list[str]]) -> Roles:
    """`given` wins over the names. A role that it maps to no column is left out."""
    roles = {role: [find_column(header, name) for name in names] for role, names in given.items()}
    taken = {name for role, names in roles.items() for name in names if role != "order_id"}
    free: dict[str, str] = {}
    # "Price ($)" is a price, unless a plain "Price" is there too.
    for spell in (plain, lambda name: plain(_UNIT.sub("", name))):
        for name in header:
            if name not in taken:
                free.setdefault(spell(name), name)
    for role, names in _NAMES.items():
        roles.setdefault(role, [free[name] for name in names.split() if name in free][:1])
    total = [free[name] for name in _TOTAL_FEES if name in free][:1]
    roles.setdefault("fee", total or [free[name] for name in _FEES.split() if name in free])
    if not roles["time"]:
        roles["time"], roles["date"] = roles["date"], []
    return {role: roles[role] for role in (*_ORDER_OF_ROLES, *roles) if roles[role]}


def find_column(header: Sequence[str], name: str) -> str:
    found = [each for each in header if each == name] or [e for e in header if plain(e) == plain(name) != ""]
    if not found:
        close = difflib.get_close_matches(name, header, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"Its columns are: {list_names(header)}."
        raise InputError(f"The log has no column {name!r:.80}. {advice}")
    return found[0]


def header_score(cells: Sequence[str], given: Mapping[str, list[str]]) -> int:
    """How many roles a row would name if it were the header."""
    mapped = {plain(name) for names in given.values() for name in names}
    return len(find_roles(cells, {})) + len(mapped & set(map(plain, cells)) - {""})


def require_roles(roles: Roles, header: Sequence[str]) -> None:
    if missing := [role for role in ("time", "shares", "price") if role not in roles]:
        raise InputError(
            f"No column of the log was recognised as its {' or '.join(missing)}. Its columns are: "
            f"{list_names(header)}. Name each with --columns, as --columns {missing[0]}=NAME."
        )


def list_names(names: Iterable[str]) -> str:
    """A row of values that was taken for the header may hold an account number, so digits are hidden."""
    shown = [re.sub(r"\d{4,}", "…", name)[:40] for name in names if name]
    return ", ".join(shown[:40]) + " and more" * (len(shown) > 40)
