"""Which market data a command reads."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from lob.base.options import Options
from lob.instrument import Instrument
from lob.spellings import (
    ALL_SESSIONS,
    fold_name,
    format_window,
    parse_date,
    parse_duration,
    parse_money,
    parse_order_size,
    parse_size,
    parse_symbol,
    parse_window,
)

MAX_LEVELS = 1000

US_WINDOW = "10:00-15:30"


def _window(text: str) -> str:
    return ALL_SESSIONS if fold_name(text) == ALL_SESSIONS else format_window(*parse_window(text))


def number_or_text(*examples: float | str) -> WithJsonSchema:
    """The JSON schema of an option that takes a number, or text with a unit."""
    return WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string"}], "examples": list(examples)})


def _money(value: object) -> float | str:
    amount, currency = parse_money(value)
    return f"{amount:.15g} {currency}" if currency else amount


Symbol = Annotated[str, AfterValidator(parse_symbol)]
Date = Annotated[dt.date, BeforeValidator(parse_date)]
Window = Annotated[str, AfterValidator(_window)]
Side = Annotated[Literal["sell", "buy"], BeforeValidator(fold_name)]
Size = Annotated[int | float, BeforeValidator(parse_size), number_or_text(2000, "5k", 0.25)]
OrderSize = Annotated[int | float | str, BeforeValidator(parse_order_size), number_or_text(2000, "5k", "1%")]
Money = Annotated[int | float | str, BeforeValidator(_money), number_or_text(2_000_000, "2m", "2m EUR")]
Duration = Annotated[int, BeforeValidator(parse_duration), number_or_text(60, "5m")]
Levels = Annotated[int, Field(ge=1, le=MAX_LEVELS)]
Price = Annotated[float, Field(ge=1e-12, le=1e12)]
Quotes = Annotated[list[tuple[Price, Size]], Field(min_length=1, max_length=MAX_LEVELS)]
"""One side of a posted book: (price, size) for each level."""


class FileOptions(Options):
    """What a file does not say about itself. Bookwalk asks for each only where it is needed."""

    timezone: str | None = Field(None, max_length=64, description="The market's time zone, as Asia/Shanghai.")
    multiplier: float | None = Field(None, gt=0, le=1e12, description="Money per contract and price point.")
    currency: str | None = Field(None, max_length=16, description="The currency of the prices, as CNY.")
    calendar: str | None = Field(None, max_length=64, description="The exchange's calendar, as CMES or 24/7.")
    columns: str | dict[str, Any] | None = Field(None, description="A TOML file that maps a table's columns.")


class Selection(Options):
    """The days, the hours and the depth to use."""

    from_: Date | None = Field(None, alias="from", description="First date. Default: the first stored.")
    to: Date | None = Field(None, description="Last date. Default: the last stored.")
    last: int | None = Field(None, ge=1, le=100_000, description="Use only the latest so many of those days.")
    window: Window | None = Field(
        US_WINDOW,
        description="Hours, in the market's time. Default: 10:00-15:30 for US stocks, else sessions.",
    )
    levels: Levels | None = Field(None, description="Book levels. Default: all stored.")

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.from_ and self.to and self.from_ > self.to:
            raise ValueError(f"from ({self.from_}) is after to ({self.to}). Swap them")
        return self

    def window_for(self, instrument: Instrument) -> str:
        """The window that was given, or else the instrument's default.

        Args:
            instrument: What is traded.
        """
        if self.window and "window" in self.model_fields_set:
            return self.window
        default = type(self).model_fields["window"].default or US_WINDOW
        return str(default) if instrument.is_us_stock else ALL_SESSIONS
