"""Numbers as people read them."""

import math
from collections.abc import Callable

from bookwalk.reports.page import Cell
from impact.estimate import Estimate
from lob.instrument import Instrument

MISSING = "–"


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
    return (text + exponent).replace("-", "−")


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals}f}".replace("-", "−")


def money(amount: float, instrument: Instrument, *, unit: bool = True) -> str:
    return instrument.format_money(amount, unit=unit).replace("-", "−") if math.isfinite(amount) else MISSING


def price(difference: float, instrument: Instrument) -> str:
    """A difference of prices, such as a spread."""
    unit = instrument.price_unit
    return f"${number(difference)}" if unit == "$" else f"{number(difference)} {unit}"


def units(instrument: Instrument) -> str:
    """What sizes count, for the start of a label."""
    return instrument.unit[0].upper() + instrument.unit[1:]


def percent(share: float | None, decimals: int = 1) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{fixed(100 * share, decimals)}%"


def with_interval(estimate: Estimate, show: Callable[[float], str] = number, *, judged: bool = False) -> Cell:
    """A value with its interval beside it. If `judged`, it is coloured when the interval leaves out zero."""
    if estimate.low is None or estimate.high is None:
        return Cell(show(estimate.value), "(no interval)")
    tone = "good" if estimate.low > 0 else "bad" if estimate.high < 0 else ""
    return Cell(
        show(estimate.value), f"({show(estimate.low)} to {show(estimate.high)})", tone if judged else ""
    )
