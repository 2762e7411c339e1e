"""Figures as people read them, in tables and in sentences. A missing or infinite one is a dash.

A minus is a hyphen here, as terminals and JSON want it. Reports pass their figures through `typeset`.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.spellings import format_clock, parse_clock

Document = Mapping[str, Any]
"""A result's JSON, or a part of it."""
Formatter = Callable[[float], str]

MISSING = "–"
_LONGEST_NAME = 60

# Before a number or in its exponent, but not in a date or in a range of hours.
_MINUS = re.compile(r"(?<![\w-])-(?=\$?\d)|(?<=\de)-(?=\d)")


def number(value: float | None, digits: int = 3, *, trim: bool = False) -> str:
    """`digits` significant digits, or all the whole ones. Tiny values take an exponent."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if 1e-3 <= abs(value) < 1e12:
        text, exponent = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}", ""
    else:
        text, power = f"{value:.{digits - 1}e}".split("e")
        exponent = f"e{int(power)}"
    if trim and "." in text:
        text = text.rstrip("0").rstrip(".")
    return text + exponent


def fixed(value: float | None, decimals: int = 2) -> str:
    """Basis points take the default."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:z,.{decimals}f}"


def percent(share: float | None, decimals: int = 1) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{share:z,.{decimals}%}"


def money(amount: float | None, instrument: Instrument, *, unit: bool = True) -> str:
    if amount is None or not math.isfinite(amount):
        return MISSING
    return instrument.format_money(amount, unit=unit)


def rough_money(amount: float, instrument: Instrument, *, unit: bool = True) -> str:
    """Whole from 100 up, where cents would claim a precision that no estimate has."""
    if abs(amount) < 100:
        return money(amount, instrument, unit=unit)
    return money(round(amount), instrument, unit=unit).replace(".00", "")


def price(difference: float, instrument: Instrument) -> str:
    """A difference of prices, such as a spread."""
    unit = instrument.price_unit
    return f"${number(difference)}" if unit == "$" else f"{number(difference)} {unit}"


def size(shares: float, instrument: Instrument) -> str:
    """With its unit. A broker may fill a fraction of the market's size step."""
    whole = abs(shares - instrument.size(shares / instrument.size_step)) < 1e-9 * shares
    return instrument.format_size(shares) if whole else f"{shares:,.10g} {instrument.unit}"


def units(instrument: Instrument) -> str:
    """What sizes count, for the start of a label."""
    return instrument.unit[0].upper() + instrument.unit[1:]


def count(number: int, noun: str) -> str:
    """As "1 day" or "1,200 days"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def interval(estimate: Estimate, show: Formatter) -> str:
    """As "1.69 to 3.45". Empty where the data was too short to give one."""
    if estimate.low is None or estimate.high is None:
        return ""
    return f"{show(estimate.low)} to {show(estimate.high)}"


def value_and_interval(estimate: Estimate, show: Formatter, unit: str = "") -> str:
    """As "2.57 bps (1.69 to 3.45)", or the value alone."""
    ends = interval(estimate, show)
    return " ".join(filter(None, (show(estimate.value), unit, ends and f"({ends})")))


def plus_minus(estimate: Estimate, show: Formatter) -> str:
    """As "2.57 ± 0.88". Only for an interval that is symmetric, as those of costs and savings are."""
    margin = "?" if estimate.high is None else show(estimate.high - estimate.value).removesuffix("%")
    return f"{show(estimate.value)} ± {margin}"


def shorten_name(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def typeset(text: str) -> str:
    """With true minus signs."""
    return _MINUS.sub("−", text)


def short_of_all(share: float) -> str:
    """A share of an order or of its tests, which is never rounded up to 100%, nor down to nothing."""
    if share in (0, 1) or 0.01 <= share <= 0.99:
        return f"{share:.0%}"
    return "under 1%" if share < 0.5 else "over 99%"


def slice_times(start: str | None, steps: int, interval: int) -> list[str]:
    """The clock at each trade of an order that meets no break. Without a start, the time since it arrived."""
    elapsed = range(0, (steps + 1) * interval, interval)
    if start:
        return [clock_with_seconds(parse_clock(start) + each) for each in elapsed]
    return [f"{each // 3600}:{each // 60 % 60:02}:{each % 60:02}" for each in elapsed]


def clock_with_seconds(seconds: int) -> str:
    return f"{format_clock(seconds % 86_400)}:00"[:8]


def times_of(plan: Document) -> list[str]:
    """A plan from an earlier release holds none."""
    order = plan["order"]
    times: list[str] | None = plan.get("schedule_times")
    return times or slice_times(plan["spec"]["start"], order["steps"], order["interval"])
