"""Which market data a job reads, and the spellings that people use for it."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lob.base.errors import InputError
from lob.base.options import Options

MAX_LEVELS = 1000

_DATE_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d))?"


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
    """'10:00-15:30' as seconds after New York midnight."""
    match = re.fullmatch(rf"\s*{_CLOCK}\s*(?:-|–|to)\s*{_CLOCK}\s*", text)
    parts = [int(part or 0) for part in match.groups()] if match else []
    if not parts or max(parts[1:3] + parts[4:]) > 59:
        raise InputError(f"{text!r:.80} is not a window. Write it as 10:00-15:30, in New York time.")
    start, end = (3600 * hours + 60 * minutes + seconds for hours, minutes, seconds in (parts[:3], parts[3:]))
    if not start < end <= 86_400:
        raise InputError(f"{text!r} must end after it starts, and by 24:00. Use the 24-hour clock.")
    return start, end


def parse_moment(text: str) -> tuple[dt.date, int]:
    """'2012-06-21T10:00:00.25', in New York time, as a date and nanoseconds after its midnight."""
    match = re.fullmatch(rf"\s*(.+?)(?:[Tt]|\s+){_CLOCK}(?:[.,](\d{{1,9}}))?\s*", text)
    hours, minutes, seconds = (int(part or 0) for part in match.group(2, 3, 4)) if match else (0, 0, 0)
    if not match or hours > 23 or max(minutes, seconds) > 59:
        raise InputError(
            f"{text!r:.80} is not a moment. Write it as 2012-06-21T10:00:00, in New York time with no zone."
        )
    fraction = int((match[5] or "").ljust(9, "0"))
    return parse_date(match[1]), (3600 * hours + 60 * minutes + seconds) * 10**9 + fraction


def format_clock(seconds: int) -> str:
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{clock}:{seconds % 60:02}" if seconds % 60 else clock


def format_window(start: int, end: int) -> str:
    return f"{format_clock(start)}-{format_clock(end)}"


def fold_name(value: Any) -> Any:
    """Let a choice be typed in any case, with hyphens or underscores."""
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


Symbol = Annotated[str, AfterValidator(parse_symbol)]
Date = Annotated[dt.date, BeforeValidator(parse_date)]
Window = Annotated[str, AfterValidator(lambda text: format_window(*parse_window(text)))]
Side = Annotated[Literal["sell", "buy"], BeforeValidator(fold_name)]
Shares = Annotated[int, Field(ge=1, le=10**9)]
Levels = Annotated[int, Field(ge=1, le=MAX_LEVELS)]
Quotes = Annotated[
    list[tuple[Annotated[float, Field(ge=1e-4, le=1e7)], Shares]], Field(min_length=1, max_length=MAX_LEVELS)
]
"""One side of a posted book: (price in dollars, shares) for each level."""


class Selection(Options):
    """The days, the hours and the depth to use."""

    from_: Date | None = Field(None, alias="from", description="First date. Default: the first stored.")
    to: Date | None = Field(None, description="Last date. Default: the last stored.")
    window: Window = Field("10:00-15:30", description="Hours of each day, in New York time.")
    levels: Levels | None = Field(None, description="Book levels. Default: all stored.")

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.from_ and self.to and self.from_ > self.to:
            raise ValueError(f"from ({self.from_}) is after to ({self.to}). Swap them")
        return self

    @property
    def seconds(self) -> tuple[int, int]:
        """The window, in seconds after New York midnight."""
        return parse_window(self.window)


class FillSpec(Options):
    """A market order against a stored book (`symbol` and `at`) or a posted one (`bids` and `asks`)."""

    symbol: Symbol | None = Field(None, description="A stored symbol.")
    at: str | None = Field(None, max_length=80, description="The moment, as 2012-06-21T10:00:00 in New York.")
    bids: Quotes | None = Field(None, description="A posted book's bids, as [price, shares].")
    asks: Quotes | None = Field(None, description="A posted book's asks, as [price, shares].")
    side: Side = Field("sell", description="Whether to sell or to buy.")
    shares: Shares = Field(description="Size of the order.")
    levels: Levels | None = Field(None, description="Book levels. Default: all.")

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        if self.bids or self.asks:
            if self.symbol or self.at:
                raise ValueError("Give symbol and at, or bids and asks, but not both")
            if not (self.bids if self.side == "sell" else self.asks):
                raise ValueError(f"To {self.side}, give the {'bids' if self.side == 'sell' else 'asks'}")
        elif self.symbol and self.at:
            parse_moment(self.at)
        else:
            raise ValueError("Say which book: give a symbol and the moment (at), or bids and asks")
        return self
