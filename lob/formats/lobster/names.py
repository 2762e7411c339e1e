"""What a LOBSTER file's name says: TICKER_YYYY-MM-DD[_START_END]_message_N.csv."""

import datetime as dt
import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from lob.base.errors import InputError
from lob.day import SECOND
from lob.hours import END_OF_DAY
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
class Name:
    """`key` is the same for the files of one pair. `start` and `end` are in ns after midnight."""

    role: str
    key: str
    levels: int | None
    symbol: str | None = None
    date: dt.date | None = None
    start: int = 0
    end: int = END_OF_DAY


def parse_name(filename: str) -> Name | None:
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
            return Name(role, key, levels, parse_symbol(unquote(stem)) if stem.isalpha() else None)
        symbol = parse_symbol(unquote(parts["symbol"])) if parts["symbol"] else None
        date = dt.date(int(parts["year"]), int(parts["month"]), int(parts["day"]))
    except (InputError, ValueError):
        return Name(role, key, levels)
    if parts["start"] is None:
        return Name(role, key, levels, symbol, date)
    start, end = int(parts["start"]), int(parts["end"])
    # No market trades in the first 86 seconds of the day, so such a window was written in seconds.
    unit = SECOND if end * SECOND <= END_OF_DAY else MILLISECOND
    return Name(role, key, levels, symbol, date, start * unit, end * unit)


def format_name(symbol: str, date: dt.date, start: int, end: int, role: str, levels: int) -> str:
    """The window is widened to whole milliseconds, and a symbol's awkward characters are percent-encoded."""
    ticker = re.sub(r"^[.-]", lambda match: f"%{ord(match[0]):02X}", quote(symbol, safe="+=@"))
    window = f"{start // MILLISECOND}_{-(-end // MILLISECOND)}"
    return f"{ticker}_{date}_{window}_{role}_{levels}.{'json' if role == HOURS else 'csv'}"
