"""One order, and the book or the moment that it is sent to."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lob.base.options import Options
from lob.models.latency import Latency
from lob.models.queue import QueueRule
from lob.spec import Duration, Levels, Price, Quotes, Side, Size, Symbol, number_or_text
from lob.spellings import fold_name, parse_moment


class FillSpec(Options):
    """One order against a stored book (`symbol` and `at`) or a posted one (`bids` and `asks`)."""

    symbol: Symbol | None = Field(None, description="A stored symbol.")
    at: str | None = Field(
        None, max_length=80, description="The moment, as 2012-06-21T10:00:00 in the market's time."
    )
    bids: Quotes | None = Field(None, description="A posted book's bids, as [price, shares].")
    asks: Quotes | None = Field(None, description="A posted book's asks, as [price, shares].")
    side: Side = Field("sell", description="Whether to sell or to buy.")
    shares: Size = Field(description="Size of the order, as 2000, 5k or 0.25.")
    levels: Levels | None = Field(None, description="Book levels. Default: all.")
    rest: (
        Annotated[Price | Literal["best"], BeforeValidator(fold_name), number_or_text(223.81, "best")] | None
    ) = Field(None, description="Rest at this price, or at the best on our side, instead of taking.")
    for_: Duration = Field(60, alias="for", description="How long it rests, as 60s or 5m.")
    queue: QueueRule = Field("cautious", description="Which trades at its price can fill it.")
    latency_ms: Latency = Field(0.0, description="Milliseconds for it, and for its cancel, to arrive.")

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        if self.rest is None and (self.for_, self.queue, self.latency_ms) != (60, "cautious", 0):
            raise ValueError("for, queue and latency_ms are a resting order's. Give its price in rest")
        if self.rest and (self.bids or self.asks):
            raise ValueError("An order can rest only in a stored day. Give symbol and at, not bids and asks")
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
