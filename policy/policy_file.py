"""The saved form of a learned policy."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from lob.base.errors import InputError
from lob.base.options import Options
from lob.spec import Date, Levels, Symbol, Window
from policy.spec import Learning, Order, PolicyName

FORMAT = "bookwalk-policy"
FORMAT_VERSION = 1

Number = Annotated[float, Field(ge=-1e30, le=1e30)]


class TrainedOn(Options):
    symbol: Symbol
    date: Date
    window: Window
    levels: Levels
    digest: str


class PolicyFile(Options):
    """`coefficients` maps each name to its value at every step."""

    format: Literal["bookwalk-policy"]
    format_version: Literal[1]
    product_version: str
    kind: PolicyName
    order: Order
    learning: Learning
    coefficients: dict[str, list[Number]]
    typical_signals: dict[str, Number]
    trained_on: list[TrainedOn] = Field(min_length=1)

    @classmethod
    def open(cls, document: dict[str, Any], origin: str) -> Self:
        if document.get("format") != FORMAT:
            raise InputError(f"{origin} is not a Bookwalk policy. Make one with `bookwalk train`.")
        version = document.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{origin} has format version {version}, and this Bookwalk reads up to {FORMAT_VERSION}. "
                "Upgrade Bookwalk."
            )
        return cls.parse(document, origin)
