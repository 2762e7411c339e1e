"""Take one written time apart into its date, its time of day and its zone."""

import datetime as dt
import functools
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from lob.base.errors import InputError
from lob.day import DAY, SECOND
from lob.spellings import parse_date

DATE_ORDERS = ("month_first", "day_first")

_ZONE = r"Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[A-Z]{2,5}|[A-Z]+(?:/[\w+-]+)+"
_END = rf"\s*(?:([AP])\.?M\.?)?\s*({_ZONE})?"
_WITH_COLONS = re.compile(
    rf"(?:(.*?\d)(?:T|[\s,;_-]+))??(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?{_END}", re.IGNORECASE | re.ASCII
)
_COMPACT = re.compile(
    rf"(?:((?:19|20)\d{{6}})|(.{{6,}}?\d)(?:T|[\s,;_-]+))?(\d\d?)(\d\d)(\d\d)(?:[.,](\d+))?{_END}",
    re.IGNORECASE | re.ASCII,
)
_NUMBER = re.compile(r"\d{1,19}(?:\.\d{1,20})?", re.ASCII)
_SECONDS = re.compile(r"[1-9]\d{0,4}(?:\.\d+)?", re.ASCII)
_EXCEL_EPOCH = dt.date(1899, 12, 30)
# People write EST all year. Other abbreviations, such as CST and IST, name several zones.
_ABBREVIATIONS = dict.fromkeys(("Z", "UTC", "GMT"), "UTC") | dict.fromkeys(("ET", "EST", "EDT"), "US/Eastern")


class Stamp(NamedTuple):
    """`time` is nanoseconds after the midnight of `date`. `date` and `zone` are "" where not written."""

    date: str
    time: int
    zone: str


def split_stamps(texts: Sequence[str], dated: bool) -> list[Stamp | None]:
    """None for each that is not a time. `dated` says that the date is known from elsewhere."""
    # 35000 could be 03:50:00, but a column of such clocks would have a leading zero or pass 08:64.
    if dated and all(_SECONDS.fullmatch(text) and float(text) < 86_400 for text in texts):
        return [Stamp("", int(Decimal(text) * SECOND), "") for text in texts]
    return [_split(text, dated) for text in texts]


def _split(text: str, dated: bool) -> Stamp | None:
    if match := _WITH_COLONS.fullmatch(text):
        return _from_parts(*match.groups())
    if _NUMBER.fullmatch(text) and (stamp := _from_number(Decimal(text), dated)):
        return stamp
    if (match := _COMPACT.fullmatch(text)) and (dated or match[1] or match[2]):
        return _from_parts(match[1] or match[2], *match.groups()[2:])
    return None


def _from_parts(*parts: str | None) -> Stamp | None:
    date, hour, minute, second, fraction, half, zone = parts
    hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
    if hours > (12 if half else 23) or minutes > 59 or seconds > 59:
        return None
    if half:
        hours = hours % 12 + 12 * (half in "Pp")
    time = (3600 * hours + 60 * minutes + seconds) * SECOND + int((fraction or "")[:9].ljust(9, "0"))
    return Stamp(date or "", time, name_zone(zone) if zone else "")


def _from_number(number: Decimal, dated: bool) -> Stamp | None:
    """An epoch in seconds to nanoseconds, told by its size, or a spreadsheet's count of days."""
    for unit in (SECOND, 10**6, 10**3, 1):
        if 631_152_000 * SECOND <= number * unit < 4_102_444_800 * SECOND:  # 1990 to 2100
            days, time = divmod(int(number * unit), DAY)
            return Stamp(str(dt.date(1970, 1, 1) + dt.timedelta(days)), time, "UTC")
    if number % 1 and (number < 1 if dated else 30_000 < number < 75_000):
        # A spreadsheet keeps milliseconds, and the further digits are rounding.
        time = round(number % 1 * 86_400_000) * 10**6
        return Stamp("" if dated else str(_EXCEL_EPOCH + dt.timedelta(int(number))), time, "")
    return None


@functools.lru_cache(256)
def name_zone(text: str) -> str:
    """An IANA name, an offset as +0530, or "" for an abbreviation that could mean several zones."""
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", text):
        return f"{offset[1]}{int(offset[2]):02}{offset[3] or '00'}"
    return text if "/" in text else _ABBREVIATIONS.get(text.upper(), "")


def read_date(text: str, order: str) -> dt.date | None:
    """`order` settles only a date that is all digits and does not begin with its year."""
    text = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|[T ]00:00(:00(\.0+)?)?$", "", text.strip())
    if re.fullmatch(r"[3-7]\d{4}", text):
        return _EXCEL_EPOCH + dt.timedelta(int(text))
    words = re.split(r"[-/.,\s]+", text)
    if len(words) == 3 and len(words[0]) < 4 and re.fullmatch(r"\d\d", words[2]):
        words[2] = f"{'19' if words[2] >= '70' else '20'}{words[2]}"
    if len(words) == 3 and len(words[0]) <= 2 and "".join(words).isdigit():
        words = [words[2], *(words[:2] if order == "month_first" else words[1::-1])]
    try:
        date = parse_date(" ".join(words))
    except InputError:
        return None
    return date if 1970 < date.year < 2200 else None
