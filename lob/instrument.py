"""What is traded, on which clock, and in what units its sizes and money are counted."""

import math
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from lob.base.errors import InputError

NEW_YORK = "America/New_York"
# The venue of a US stock that names none, as in LOBSTER and ITCH files.
NASDAQ = "XNAS"
MOST_SHARES = 10**9
# Sizes are counted in float64, which is exact up to 9e15.
MOST_LOTS = 10**15


@dataclass(frozen=True)
class Instrument:
    """One stock, future or coin on one venue. The defaults describe a US stock.

    Inside Bookwalk a size is a whole number of *lots*, each of `size_step` units. Users see units.

    Attributes:
        symbol: The name that it is stored under.
        venue: The exchange, or "" where the data does not say.
        timezone: The zone of every time that is typed or printed.
        calendar: An exchange-calendars code or "24/7". None if sessions were taken from the data.
        day_start: When a trading date begins, in seconds after its midnight: -25200 is 17:00 the day before.
        price_step: The tick, in price units. None if the data does not state it.
        size_step: The smallest size, in units: 1, 0.1, 0.01 and so on.
        multiplier: Money per unit and price point. None if unknown: costs are then in price points.
        currency: The money's code, or None if unknown.
        unit: What sizes count, in the plural: "shares", "contracts" or a coin.
    """

    symbol: str
    venue: str = ""
    timezone: str = NEW_YORK
    calendar: str | None = "XNYS"
    day_start: int = 0
    price_step: float | None = None
    size_step: float = 1
    multiplier: float | None = 1
    currency: str | None = "USD"
    unit: str = "shares"

    @property
    def is_us_stock(self) -> bool:
        """US stocks keep the paper's defaults for the window and for risk."""
        return (self.unit, self.timezone, self.currency) == ("shares", NEW_YORK, "USD")

    @property
    def point_value(self) -> float:
        """The money that one unit gains when the price rises by 1."""
        return float(self.multiplier or 1)

    @property
    def lot_value(self) -> float:
        """The same for one lot."""
        return self.point_value * self.size_step

    @property
    def money_unit(self) -> str:
        """For a column's heading: "$", a currency's code, or "points"."""
        if self.multiplier is None:
            return "points"
        return "$" if self.currency == "USD" else self.currency or "currency units"

    @property
    def price_unit(self) -> str:
        """For a column of prices. A future is quoted in points, which the multiplier turns into money."""
        return self.money_unit if self.multiplier == 1 else "points"

    @property
    def one_unit(self) -> str:
        """`unit` in the singular."""
        return self.unit.removesuffix("s") if self.unit.islower() else self.unit

    def lots(self, size: float) -> int:
        """The lots in a size, or an `InputError` if they are not whole.

        Args:
            size: In units.
        """
        lots = size / self.size_step
        if not math.isclose(lots, round(lots), rel_tol=1e-13, abs_tol=1e-6) or (size and not round(lots)):
            raise InputError(
                f"{self.symbol} trades in steps of {self.format_size(self.size_step)}, so {size:,.15g} is "
                f"not a size. Try {self.size(max(round(lots), 1)):,.15g}."
            )
        if lots > (most := MOST_SHARES if self.is_us_stock else MOST_LOTS):
            raise InputError(f"{size:,.15g} is too large. Give at most {self.format_size(self.size(most))}.")
        return round(lots)

    def size(self, lots: float) -> float:
        """A whole number of lots in units, free of binary rounding. It is an `int` where the step is whole.

        Args:
            lots: The number of size steps.
        """
        if self.size_step >= 1:
            return round(lots * self.size_step)
        return float(round(lots) * Decimal(repr(self.size_step)))

    def format_size(self, size: float, *, unit: bool = True) -> str:
        """As "2,000 shares" or "0.25 BTC".

        Args:
            size: In units. It is shown to the size step.
            unit: Whether to name the unit.
        """
        number = _trimmed(size, max(round(-math.log10(self.size_step)), 0))
        return f"{number} {self.one_unit if number == '1' else self.unit}" if unit else number

    def format_money(self, amount: float, *, unit: bool = True) -> str:
        """As "$1,234.50", "-12.00 CNY" or "0.000312 BTC". Small sums of other money keep three digits.

        Args:
            amount: In the instrument's money.
            unit: Whether to name the money.
        """
        small = self.money_unit != "$" and 1e-12 < abs(amount) < 1
        number = f"{amount:z,.{2 - math.floor(math.log10(abs(amount))) if small else 2}f}"
        return _with_unit(number, self.money_unit) if unit else number

    def format_price(self, price: float) -> str:
        """A price to about nine digits, with no unit.

        Args:
            price: As quoted.
        """
        return _trimmed(price, max(8 - math.floor(math.log10(abs(price) or 1)), 2))

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as plain JSON."""
        return asdict(self)


US_STOCK = Instrument("")
"""What a day, or a policy, is if it names no instrument."""


def listed_stock(name: str) -> Instrument:
    """The US stock of a name that may give its venue, as RIOT@IEXG does."""
    return Instrument(name, name.partition("@")[2])


def money_warnings(instrument: Instrument) -> list[str]:
    """Say so if costs cannot be given in money."""
    if instrument.multiplier is not None:
        return []
    return [
        f"The multiplier of {instrument.symbol} is not known, so money is in price points. Basis points are "
        "right either way. Ingest it with --multiplier and --currency to see money."
    ]


def _trimmed(value: float, decimals: int) -> str:
    text = f"{value:z,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def _with_unit(number: str, unit: str) -> str:
    return f"${number}".replace("$-", "-$") if unit == "$" else f"{number} {unit}"
