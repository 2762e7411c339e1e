"""How people write symbols, dates, times, sizes and durations."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from lob.base.errors import InputError

ALL_SESSIONS = "sessions"
"""The window that takes in all of a day's continuous trading."""

_DATE_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d))?"


class Moment(NamedTuple):
    """`time` is nanoseconds after midnight. `offset` is seconds east of UTC; None is the market's zone."""

    date: dt.date
    time: int
    offset: int | None


def parse_symbol(text: str) -> str:
    """Symbols are upper case; anything printable goes, because feeds use punctuation freely."""
    symbol = text.strip().upper()
    if not 0 < len(symbol) <= 64 or not symbol.isprintable():
        raise InputError(f"{text!r:.80} is not a symbol. Give 1 to 64 printable characters, such as AMZN.")
    return symbol


def parse_date(value: object) -> dt.date:
    """A date in any spelling that can mean only one day."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    text = str(value).strip()
    words = re.sub(r"[-/.,_\s]+", " ", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    readings = set()
    for form in (*_DATE_FORMS, "%m %d %Y", "%d %m %Y"):
        try:
            readings.add(dt.datetime.strptime(words, form).date())
        except ValueError:
            continue
    if len(readings) > 1:
        choices = " or ".join(str(reading) for reading in sorted(readings))
        raise InputError(f"{text!r} could be {choices}. Write it as YYYY-MM-DD.")
    if not readings:
        raise InputError(f"{text!r:.80} is not a date. Write it as YYYY-MM-DD.")
    return readings.pop()


def parse_window(text: str) -> tuple[int, int]:
    """'10:00-15:30' as seconds after midnight. The end of one that crosses midnight is past 86,400."""
    match = re.fullmatch(rf"\s*{_CLOCK}\s*(?:-|–|to)\s*{_CLOCK}\s*", text)
    parts = [int(part or 0) for part in match.groups()] if match else []
    if not parts or max(parts[1:3] + parts[4:]) > 59:
        raise InputError(
            f"{text!r:.80} is not a window. Write it as 10:00-15:30, in the market's time, "
            f"or as {ALL_SESSIONS}."
        )
    start, end = (3600 * hours + 60 * minutes + seconds for hours, minutes, seconds in (parts[:3], parts[3:]))
    if start >= 86_400 or end > 86_400:
        raise InputError(f"{text!r} must start before 24:00, and end by then. Use the 24-hour clock.")
    return start, end + 86_400 * (end <= start)


def parse_clock(text: str) -> int:
    """'09:30' as seconds after midnight."""
    match = re.fullmatch(rf"\s*{_CLOCK}\s*", text)
    hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else (0, 0, 0)
    if not match or hours > 23 or max(minutes, seconds) > 59:
        raise InputError(f"{text!r:.80} is not a time of day. Write it as 09:30, on the 24-hour clock.")
    return 3600 * hours + 60 * minutes + seconds


def parse_moment(text: str) -> Moment:
    """'2012-06-21T10:00:00.25', which may end in Z or an offset such as +08:00."""
    zone = r"\s*(?:([Zz]|UTC)|([+-])(\d\d):?([0-5]\d)?)?"
    match = re.fullmatch(rf"\s*(.+?)(?:[Tt]|\s+){_CLOCK}(?:[.,](\d{{1,9}}))?{zone}\s*", text)
    hours, minutes, seconds, east = (
        (int(part or 0) for part in match.group(2, 3, 4, 8)) if match else (0,) * 4
    )
    if not match or max(hours, east) > 23 or max(minutes, seconds) > 59:
        raise InputError(
            f"{text!r:.80} is not a moment. Write it as 2012-06-21T10:00:00 in the market's time, or add Z "
            "or an offset such as -04:00."
        )
    time = (3600 * hours + 60 * minutes + seconds) * 10**9 + int((match[5] or "").ljust(9, "0"))
    offset = (3600 * east + 60 * int(match[9] or 0)) * (-1 if match[7] == "-" else 1)
    return Moment(parse_date(match[1]), time, offset if match[6] or match[7] else None)


def parse_size(value: object) -> float:
    """2000, '2,000', '5k', '1.5m' or '0.25'. A whole size comes back as an int."""
    size = _quantity(value, {"": 1, "k": 1000, "m": 10**6, "mm": 10**6, "bn": 10**9})
    if size is None or not 1e-15 <= size <= 1e15:
        raise InputError(f"{value!r:.40} is not a size. Give a number above 0, as 2000, 50,000, 5k or 0.25.")
    return int(size) if size == int(size) else float(size)


def parse_order_size(value: object) -> float | str:
    """A size, or a share of a day's volume such as '1%', which stays text until the data is known."""
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return parse_size(value)
    share = _quantity(value, {"%": 1})
    if share is None or not 1e-9 <= share <= 1000:
        raise InputError(f"{value!r:.40} is not a share of a day's volume. Write it as 1% or 0.25%.")
    return f"{share.normalize():f}%"


def parse_share(value: object) -> float:
    """'2%', '25bps' or 0.02, as a fraction. NaN for anything else, since each caller has its own advice."""
    share = _quantity(value, {"": 10_000, "%": 100, "bp": 1, "bps": 1})
    return math.nan if share is None else float(share / 10_000)


def parse_money(value: object) -> tuple[float, str | None]:
    """'2m', '$2m', '2m EUR' or 'EUR 2,000,000': the amount, and the currency if it is named."""
    text = str(value).strip()[:80]
    code = r"[A-Za-z]{3,5}"
    match = re.fullmatch(
        rf"(?:([$€£¥]|{code})\s*)?([\d.][\d,._eE+]*\s?(?i:k|mm?|bn)?)(?:\s*([$€£¥]|{code}))?", text
    )
    try:
        if match and not (match[1] and match[3]):
            currency = match[1] or match[3]
            return parse_size(match[2]), currency and currency.upper()
    except InputError:
        pass
    raise InputError(f"{value!r:.40} is not an amount of money. Give it as 2m, 250k or 1,500,000 EUR.")


def parse_duration(value: object) -> int:
    """60, '90s', '5m', '6.5h' or '1h30m', as whole seconds."""
    units = dict.fromkeys(("", "s", "sec"), 1) | dict.fromkeys(("m", "min"), 60) | {"h": 3600, "hr": 3600}
    if isinstance(value, dt.timedelta):
        value = value.total_seconds()
    pieces = (
        re.split(r"(?<=[hm])\s*(?=\d+\s*[ms])", value[:80].lower()) if isinstance(value, str) else [value]
    )
    parts = [_quantity(piece, units) for piece in pieces]
    seconds = sum(part or 0 for part in parts)
    if None in parts or not 1 <= seconds <= 86_400 or seconds % 1:
        raise InputError(
            f"{value!r:.40} is not a duration. Give whole seconds from 1 to a day, as 60, 90s, 5m or 2h."
        )
    return int(seconds)


def fold_name(value: Any) -> Any:
    """Let a choice be typed in any case, with hyphens or underscores."""
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def format_bps(share: float) -> str:
    """As `parse_share` reads it back."""
    return f"{1e4 * share:.12g}bps"


def format_duration(seconds: int) -> str:
    """As '45 s', '10 min' or '6 h 30 min'."""
    if seconds < 120 or seconds % 60:
        return f"{seconds:,} s"
    hours, minutes = divmod(seconds // 60, 60)
    return " ".join([f"{hours} h"] * (hours > 0) + [f"{minutes} min"] * (minutes > 0))


def format_clock(seconds: int) -> str:
    """A time of day. Seconds before midnight or past it wrap round, except that the day's end is 24:00."""
    seconds = seconds if seconds == 86_400 else seconds % 86_400
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{clock}:{seconds % 60:02}" if seconds % 60 else clock


def format_window(start: int, end: int) -> str:
    return f"{format_clock(start)}-{format_clock(end)}"


def name_some(names: Sequence[str], most: int = 3, separator: str = ", ") -> str:
    """The start of a list of names inside a sentence, as 'a, b, c and 12 more'."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def first_few(texts: Sequence[str], separator: str, most: int = 5) -> str:
    """The start of a long list, as 'a, b, and 12 more'."""
    more = [f"and {len(texts) - most:,} more"] if len(texts) > most else []
    return separator.join([*texts[:most], *more])


def _quantity(value: object, units: dict[str, int]) -> Decimal | None:
    """A number and one of `units`. Commas must group thousands, since 1,5 might mean one and a half."""
    text = str(value).strip().lower().replace("_", "")
    number = r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:e[+-]?\d{1,3})?"
    match = re.fullmatch(rf"\+?(?=\.?\d)({number})\s*([a-z%]*)", text, re.ASCII) if len(text) < 80 else None
    return Decimal(match[1].replace(",", "")) * units[match[2]] if match and match[2] in units else None
