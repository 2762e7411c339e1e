"""Open a log: any table, or one of the two layouts that are not, FIX and an Interactive Brokers statement."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bookwalk.analysis.logs.columns import count_roles
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.errors import InputError
from lob.tables.files import FIX_MESSAGE, FIX_SEPARATOR, Container, Decoded
from lob.tables.headers import fold
from lob.tables.sheets import MAX_SHEET_BYTES, Rows, Sheet, SheetReader, rows_as_frame

LogSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

MAX_LOG_BYTES = MAX_SHEET_BYTES

_NAME = "The log"
_FILL_TAGS = {
    **{"37": "OrderID", "17": "ExecID", "55": "Symbol", "54": "Side", "32": "LastQty", "31": "LastPx"},
    **{"60": "TransactTime", "12": "Commission", "479": "CommissionCurrency", "851": "LastLiquidityInd"},
}
_GROUPING_TAGS = {
    **{"1": "Account", "30": "LastMkt", "40": "OrdType", "49": "SenderCompID", "56": "TargetCompID"},
    **{"59": "TimeInForce", "76": "ExecBroker", "100": "ExDestination", "847": "TargetStrategy"},
}
# ExecType: a trade is F since FIX 4.3, and 1 or 2 before.
_TRADES, _CORRECTED, _CANCELLED = ("F", "1", "2"), "G", "H"
# Before FIX 4.3, ExecTransType (tag 20) marked a cancel, a correction or a report of status.
_OLD_AMENDMENTS = {"1": _CANCELLED, "2": _CORRECTED, "3": "I"}

_FixMessage = dict[str, str]


def open_table(reader: SheetReader, source: LogSource) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return reader.from_frame("a DataFrame", source)
    if hasattr(source, "to_pandas"):  # Polars and Arrow
        return reader.from_frame("a DataFrame", source.to_pandas())
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Give the {reader.contents} as a path or a pandas DataFrame, not a {type(source).__name__}."
        )
    return reader.read(Path(source).expanduser())


class LogReader(SheetReader):
    """Opens one log. Its layout may then fix its `timezone`, or say that its `sales_are_negative`."""

    def __init__(self, spec: AnalysisSpec) -> None:
        super().__init__(_NAME, "fills", partial(count_roles, spec.columns))
        self._named = [*spec.by, *(name for names in spec.columns.values() for name in names)]
        self.timezone, self.sales_are_negative = spec.timezone, False

    def from_text(self, container: Container, decoded: Decoded) -> Sheet:
        if container is not Container.FIX:
            return super().from_text(container, decoded)
        self.timezone = "UTC"
        return _fix_sheet(decoded.text, self._named)

    def from_rows(self, layout: str, rows: Rows) -> Sheet:
        if not any("Header" in cells[1:2] and cells[0] == "Trades" for _, cells in rows):
            return super().from_rows(layout, rows)
        self.sales_are_negative = True
        return _statement(layout, rows)


def _statement(layout: str, rows: Rows) -> Sheet:
    """An Interactive Brokers activity statement. Each asset class in its trades has a header of its own."""
    blocks: list[tuple[Sequence[str], list[tuple[int, Sequence[str]]]]] = []
    for number, cells in rows:
        if tuple(cells[:2]) == ("Trades", "Header"):
            blocks.append((cells, []))
        elif tuple(cells[:2]) == ("Trades", "Data") and blocks:
            blocks[-1][1].append((number, cells))
    table = pd.concat([rows_as_frame(header, body) for header, body in blocks])
    others = Counter(
        {"headers, subtotals or other sections": sum(any(cells) for _, cells in rows) - len(table)}
    )
    return Sheet(_NAME, f"{layout}, an Interactive Brokers activity statement", table, left_out=others)


def _fix_sheet(text: str, wanted: Sequence[str]) -> Sheet:
    """The fills among the messages. `wanted` holds the other tags to keep, by number or by name."""
    fills: dict[int, _FixMessage] = {}
    amendments: dict[tuple[str, str], _FixMessage] = {}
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

    extra = {tag: name for tag, name in _GROUPING_TAGS.items() if fold(name) in map(fold, wanted)}
    names = _FILL_TAGS | extra | {tag: tag for tag in wanted if tag.isdigit() and tag not in _FILL_TAGS}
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
    # It may also have been asked for by its number.
    cells["OrderQty"] = [fills[number].get("38", "") for number in rows]
    return Sheet(_NAME, "FIX", cells.loc[:, (cells != "").any()], "line", left_out)


def _messages(text: str) -> Iterator[tuple[int, _FixMessage]]:
    """One a line, perhaps after a prefix. A raw capture has no line breaks, so they are put in first."""
    lines = re.sub(rf"((?:{FIX_SEPARATOR})10=\d{{3}}(?:{FIX_SEPARATOR}))(?=8=FIX)", "\\1\n", text)
    for number, line in enumerate(io.StringIO(lines, newline=None), 1):
        if found := FIX_MESSAGE.search(line):
            fields = (field.partition("=") for field in line.split(found[1]))
            yield number, {tag: value.strip() for tag, _, value in fields}


def _on_day(message: _FixMessage, tag: str) -> tuple[str, str]:
    """Ids need only be unique within a day."""
    return message["60"][:8], f"{tag if tag in ('11', '37') else ''}={message.get(tag, '')}"


def _commission(fill: _FixMessage, line: int) -> str:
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
