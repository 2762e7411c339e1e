"""Take the fills out of a FIX log: one message a line, perhaps after a prefix."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from bookwalk.analysis.logs.columns import plain
from bookwalk.analysis.logs.sheet import Sheet
from lob.base.errors import InputError

_NAMES = {
    **{"37": "OrderID", "17": "ExecID", "55": "Symbol", "54": "Side", "32": "LastQty", "31": "LastPx"},
    **{"60": "TransactTime", "12": "Commission", "479": "CommissionCurrency", "851": "LastLiquidityInd"},
}
_FOR_GROUPING = {
    **{"1": "Account", "30": "LastMkt", "40": "OrdType", "49": "SenderCompID", "56": "TargetCompID"},
    **{"59": "TimeInForce", "76": "ExecBroker", "100": "ExDestination", "847": "TargetStrategy"},
}
_SEPARATOR = r"\x01|\||\^A|\\x01|<SOH>"
_TYPE = re.compile(rf"(?:^|{_SEPARATOR})35=\w{{1,2}}({_SEPARATOR})", re.MULTILINE)
# ExecType: a trade is F since FIX 4.3, and 1 or 2 before.
_TRADES, _CORRECTED, _CANCELLED = ("F", "1", "2"), "G", "H"
_OLD_AMENDMENTS = {"1": _CANCELLED, "2": _CORRECTED, "3": "I"}

Message = dict[str, str]


def is_fix(text: str) -> bool:
    return _TYPE.search(text, 0, 1 << 16) is not None


def fix_sheet(text: str, wanted: Sequence[str]) -> Sheet:
    """`wanted` holds the other tags to keep, by number or by name."""
    fills: dict[int, Message] = {}
    amendments: dict[tuple[str, str], Message] = {}
    first_seen: dict[tuple[str, str], str] = {}
    left_out: Counter[str] = Counter()
    for number, message in _messages(text):
        kind = _OLD_AMENDMENTS.get(message.get("20", "")) or message.get("150", "F")
        message.setdefault("60", message.get("122") or message.get("52", ""))
        if message["35"] == "8" and kind in _TRADES and message.get("32", "0").strip("0."):
            fills[number] = message
        elif message["35"] == "8" and kind in (_CORRECTED, _CANCELLED):
            amendments[_on_day(message, "19")] = message | {"150": kind}
        else:
            left_out["messages that are not fills"] += 1
            if message["60"] and (message["35"] == "D" or (message["35"] == "8" and kind in ("0", "A"))):
                for key in (_on_day(message, "11"), _on_day(message, "37")):
                    first_seen[key] = min(first_seen.get(key, message["60"]), message["60"])

    extra = {tag: name for tag, name in _FOR_GROUPING.items() if plain(name) in map(plain, wanted)}
    names = _NAMES | extra | {tag: tag for tag in wanted if tag.isdigit() and tag not in _NAMES}
    rows = {}
    for number, fill in fills.items():
        amendment = amendments.get(_on_day(fill, "17"), {}) if "17" in fill else {}
        if amendment.get("150") == _CANCELLED:
            left_out["fills that were cancelled later"] += 1
            continue
        fill |= {tag: amendment[tag] for tag in ("31", "32", "12") if tag in amendment}
        sent = [first_seen.get(_on_day(fill, tag)) for tag in ("11", "37") if tag in fill]
        fill |= {"12": _commission(fill, number), "37": fill.get("37") or fill.get("11", "")}
        rows[number] = [*(fill.get(tag, "") for tag in names), min(filter(None, sent), default="")]
    cells = pd.DataFrame(list(rows.values()), list(rows), [*names.values(), "OrderTime"], dtype=object)
    return Sheet("FIX", cells.loc[:, (cells != "").any()], "line", left_out, timezone="UTC")


def _messages(text: str) -> Iterator[tuple[int, Message]]:
    """Each with its line's number. A raw capture has no line breaks, so they are put in first."""
    lines = re.sub(rf"((?:{_SEPARATOR})10=\d{{3}}(?:{_SEPARATOR}))(?=8=FIX)", "\\1\n", text)
    for number, line in enumerate(io.StringIO(lines, newline=None), 1):
        if found := _TYPE.search(line):
            fields = (field.partition("=") for field in line.split(found[1]))
            yield number, {tag: value.strip() for tag, _, value in fields}


def _on_day(message: Message, tag: str) -> tuple[str, str]:
    """Ids need only be unique within a day."""
    return message["60"][:8], f"{tag if tag in ('11', '37') else ''}={message.get(tag, '')}"


def _commission(fill: Message, line: int) -> str:
    """CommType 1 is per unit and 3 an amount. Firms disagree on whether 2, a percentage, is in hundredths."""
    kind = fill.get("13", "3")
    if kind == "3" or not fill.get("12"):
        return fill.get("12", "")
    try:
        if kind == "1":
            return repr(float(fill["12"]) * float(fill["32"]))
    except ValueError:
        pass
    raise InputError(
        f"The log's line {line} has a commission (tags 12 and 13) that is neither an amount nor per unit. "
        "Give it as one of those, or remove tag 12."
    )
