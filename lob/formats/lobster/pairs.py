"""Match message files with their orderbook files by name: TICKER_YYYY-MM-DD[_START_END]_message_N.csv."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.day import DAY, SECOND
from lob.formats.common.archives import printable
from lob.spellings import parse_symbol

MILLISECOND = SECOND // 1000
PATTERN = "TICKER_YYYY-MM-DD_START_END_message_N.csv"
MESSAGE, ORDERBOOK, HOURS = "message", "orderbook", "hours"

_NAME = re.compile(
    r"(?P<stem>(?:.*[_ .-])?)(?P<role>message|order_?book|hours(?=_\d+\.json$))s?"
    r"(?:[_ -](?P<levels>\d{1,9}))?(?P<copy>(?:[ _(-][^.]*)?)"
    r"(?:\.(?:csv|tsv|txt|dat|json))*(?:\.(?:gz|gzip|zst|bz2|xz))?",
    re.IGNORECASE,
)
_STEM = re.compile(
    r"(?:(?P<symbol>.+?)[_ ])?(?P<year>\d{4})[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)"
    r"(?:_(?P<start>\d{1,8})_(?P<end>\d{1,8}))?"
)


@dataclass(frozen=True)
class LobsterName:
    """What a LOBSTER file's name says. `role` is MESSAGE, ORDERBOOK or HOURS.

    `key` is the same for the files of one pair. `start` and `end` are in ns after midnight.
    """

    role: str
    key: str
    levels: int | None
    symbol: str | None = None
    date: dt.date | None = None
    start: int = 0
    end: int = DAY


@dataclass(frozen=True)
class Pair:
    """A level-0 message file has no `orderbook`. `hours` is a note that an export may leave."""

    name: LobsterName
    message: Source
    orderbook: Source | None
    hours: Source | None = None


def parse_name(filename: str) -> LobsterName | None:
    """None if the file is not named as one of a pair."""
    match = _NAME.fullmatch(filename)
    if not match:
        return None
    role = match["role"].lower().replace("_", "")
    if role != HOURS and ".json" in filename.lower()[match.end("role") :]:
        return None
    stem = match["stem"][:-1]
    levels = int(match["levels"]) if match["levels"] else None
    key = f"{stem}/{levels}/{match['copy']}".lower()
    parts = _STEM.fullmatch(stem)
    try:
        if not parts:
            return LobsterName(role, key, levels, parse_symbol(unquote(stem)) if stem.isalpha() else None)
        symbol = parse_symbol(unquote(parts["symbol"])) if parts["symbol"] else None
        date = dt.date(int(parts["year"]), int(parts["month"]), int(parts["day"]))
    except (InputError, ValueError):
        return LobsterName(role, key, levels)
    if parts["start"] is None:
        return LobsterName(role, key, levels, symbol, date)
    start, end = int(parts["start"]), int(parts["end"])
    # No market trades in the first 86 seconds of the day, so such a window was written in seconds.
    unit = SECOND if end * SECOND <= DAY else MILLISECOND
    return LobsterName(role, key, levels, symbol, date, start * unit, end * unit)


def format_name(symbol: str, date: dt.date, start: int, end: int, role: str, levels: int) -> str:
    """The window is widened to whole milliseconds, and a symbol's awkward characters are percent-encoded."""
    ticker = re.sub(r"^[.-]", lambda match: f"%{ord(match[0]):02X}", quote(symbol, safe="+=@"))
    window = f"{start // MILLISECOND}_{-(-end // MILLISECOND)}"
    return f"{ticker}_{date}_{window}_{role}_{levels}.{'json' if role == HOURS else 'csv'}"


def partners_of(path: Path, name: LobsterName) -> list[Source]:
    """The rest of a pair of which the user named one file."""
    try:
        beside = sorted(path.parent.iterdir())
    except OSError:
        return []
    return [
        Source(printable(other.name), other)
        for other in beside
        if (found := parse_name(other.name)) and found.key == name.key and found.role != name.role
    ]


def match_pairs(files: Iterable[tuple[LobsterName, Source]]) -> list[Pair | InputError]:
    """Pair files by name, at any folder depth; where a name repeats, the nearest folder wins."""
    groups: dict[str, dict[str, list[tuple[LobsterName, Source]]]] = {}
    for name, source in files:
        groups.setdefault(name.key, {MESSAGE: [], ORDERBOOK: [], HOURS: []})[name.role].append((name, source))
    matched: list[Pair | InputError] = []
    for group in groups.values():
        for name, message in group[MESSAGE]:
            orderbook = _nearest(message, group[ORDERBOOK]) if name.levels != 0 else None
            if orderbook or name.levels == 0:
                matched.append(Pair(name, message, orderbook, _nearest(message, group[HOURS])))
            else:
                matched.append(
                    InputError(
                        f"{message.name} has no orderbook file. Messages cut to a number of levels omit "
                        "deeper events and earlier orders, so they cannot rebuild the book; only a level-0 "
                        f"file can. Put {_partner_name(message, MESSAGE, ORDERBOOK)} beside it."
                    )
                )
        matched += [
            InputError(
                f"{source.name} has no message file, which holds its times. "
                f"Put {_partner_name(source, ORDERBOOK, MESSAGE)} beside it."
            )
            for name, source in group[ORDERBOOK]
            if not group[MESSAGE] and name.levels != 0
        ]
    return matched


def _nearest(source: Source, others: list[tuple[LobsterName, Source]]) -> Source | None:
    def distance(other: Source) -> tuple[int, int]:
        by_name = set(enumerate(source.name.split("/")[:-1])) ^ set(enumerate(other.name.split("/")[:-1]))
        return len(by_name), len(set(enumerate(source.path.parts)) ^ set(enumerate(other.path.parts)))

    return min((other for _, other in others), key=distance, default=None)


def _partner_name(source: Source, role: str, partner: str) -> str:
    at = source.filename.lower().rfind(role)
    return f"{source.filename[:at]}{partner}{source.filename[at + len(role) :]}" if at >= 0 else "it"
