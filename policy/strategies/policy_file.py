"""The saved form of a learned policy."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from lob.base.documents import refuse_newer
from lob.base.errors import InputError
from lob.base.options import Options
from lob.instrument import US_STOCK, Instrument
from lob.spec import Date, Levels, Symbol, Window
from policy.spec import Learning, Order, PolicyName

FORMAT = "bookwalk-policy"
# Version 2 added the instrument and the order's newer options. A version 1 policy is a US stock's.
FORMAT_VERSION = 2
_ORDER_IN_VERSION_1 = {
    *("side", "shares", "steps", "interval", "risk", "stride"),
    *("own_impact", "half_life", "latency_ms", "fee", "seed"),
}

Number = Annotated[float, Field(ge=-1e30, le=1e30)]


class TrainedOn(Options):
    symbol: Symbol
    date: Date
    window: Window
    levels: Levels
    digest: str


class PolicyFile(Options):
    """`coefficients` maps each name to its value at every step, for sizes in the instrument's units."""

    format: Literal["bookwalk-policy"]
    format_version: Literal[1, 2]
    product_version: str
    kind: PolicyName
    instrument: Instrument = US_STOCK
    order: Order
    half_life: float | None = Field(None, gt=0, description="That of its own impact in training, in seconds.")
    learning: Learning
    coefficients: dict[str, list[Number]]
    typical_signals: dict[str, Number]
    trained_on: list[TrainedOn] = Field(min_length=1)

    @model_serializer(mode="wrap")
    def _as_its_version(self, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """A policy's id is a hash of this, so an older file gains no keys. A return type hides the schema."""
        document = serialise(self)
        if self.format_version == 1:
            del document["instrument"], document["half_life"]
            document["order"] = {
                key: value for key, value in document["order"].items() if key in _ORDER_IN_VERSION_1
            }
        return document

    @model_validator(mode="after")
    def _usable_instrument(self) -> Self:
        if not 1e-18 <= self.instrument.size_step <= 1e9:
            raise ValueError("instrument.size_step must be above 0. Train the policy again")
        return self

    @classmethod
    def open(cls, document: dict[str, Any], origin: str) -> Self:
        if document.get("format") != FORMAT:
            raise InputError(f"{origin} is not a Bookwalk policy. Make one with `bookwalk train`.")
        refuse_newer(document, FORMAT_VERSION, origin)
        return cls.parse(document, origin)
