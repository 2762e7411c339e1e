"""Fees: how a user writes one, and what it charges on a fill.

Specs import this module, so it imports nothing heavy. The replay compiles `fee_charged` into its step.
"""

import re
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import BeforeValidator

from lob.base.errors import InputError
from lob.spec import number_or_text

if TYPE_CHECKING:
    from lob.base.arrays import Floats


class FeeRates(NamedTuple):
    """A fee as numbers. A negative one is a rebate."""

    per_unit: float
    per_notional: float


def parse_fee(value: object) -> float | str:
    """The one spelling that specs and stored files keep: money per unit, or text such as "2bps"."""
    match = re.fullmatch(
        r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(bps?|%)?", str(value).strip().lower()[:80]
    )
    number = float(match[1]) * (100 if match[2] == "%" else 1) if match else None
    if not match or number is None or abs(number) > 1000:
        raise InputError(
            f"{value!r:.40} is not a fee. Give money per unit, as 0.003, or basis points, as 2bps; "
            "up to 1,000."
        )
    return f"{number:.12g}bps" if match[2] else number


Fee = Annotated[float | str, BeforeValidator(parse_fee), number_or_text(0.003, "2bps")]


def fee_rates(fee: float | str, point_value: float = 1.0) -> FeeRates:
    """The rates of a parsed fee, in money. Given the instrument's `point_value`, they are in price."""
    if isinstance(fee, str):
        return FeeRates(0.0, float(fee.removesuffix("bps")) / 1e4)
    return FeeRates(fee / point_value, 0.0)


def fee_charged(rates: FeeRates, size: float, notional: float) -> float:
    """The fee on one fill, which may be of size 0.

    Compiled, it runs on eight fills at once. So use only arithmetic, `min` and `max` here.
    """
    return rates.per_unit * size + rates.per_notional * notional


def fees_charged(rates: FeeRates, sizes: "Floats", notionals: "Floats") -> list[float]:
    """`fee_charged` for each of many fills, outside a kernel."""
    return [fee_charged(rates, *fill) for fill in zip(sizes.tolist(), notionals.tolist(), strict=True)]


def is_rebate(fee: float | str) -> bool:
    return min(fee_rates(fee)) < 0
