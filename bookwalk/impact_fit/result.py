"""What a fit of market impact found."""

import json
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bookwalk.impact_fit.spec import ImpactFitSpec
from bookwalk.strength_files import FORMAT, FORMAT_VERSION
from impact.estimate import Estimate
from lob.base.files import write_text
from lob.models.market_impact import Strength


@dataclass(frozen=True, repr=False, eq=False)
class ImpactFit:
    """The strength of market impact, Y, in your own orders. Give it to `plan` as `market_impact`.

    Attributes:
        spec: What was asked for.
        orders: How many were fitted.
        symbols: Their symbols.
        dates: The days on which they began.
        fitted: Y from the orders alone. It may be negative.
        strength: Y from the orders and the default together, which is what a plan uses.
        source: What a plan says of where its Y comes from.
        by_size: For each class of size: its `orders`, their mean `paid_bps`, and the `predicted_bps`.
        verdict: What the figures mean, in a few sentences.
        doubts: The sentences of the verdict that say why not to rely on it.
        warnings: What was assumed, or left out.
        reading: How each table was read.
    """

    spec: ImpactFitSpec
    orders: int
    symbols: list[str]
    dates: list[str]
    fitted: Estimate
    strength: Estimate
    source: str
    by_size: list[dict[str, Any]]
    verdict: list[str]
    doubts: list[str]
    warnings: list[str]
    reading: list[dict[str, Any]]

    @property
    def market_impact(self) -> Strength:
        """The fit as a spec's `market_impact`."""
        ends = {"low": self.strength.low, "high": self.strength.high}
        return Strength.parse({"strength": self.strength.value, **ends, "source": self.source})

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk fit-impact --json` prints."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "market_impact": self.market_impact.model_dump(),
            "orders": self.orders,
            "fitted": self.fitted.to_dict(),
            "strength": self.strength.to_dict(),
            "by_size": self.by_size,
            "verdict": self.verdict,
            "doubts": self.doubts,
            "warnings": self.warnings,
            "symbols": self.symbols,
            "dates": self.dates,
            "reading": self.reading,
            "spec": self.spec.model_dump(mode="json"),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each class of size."""
        return pd.DataFrame(self.by_size)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `--market-impact` takes. It holds no single order.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_text(Path(path).expanduser(), json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n")

    def __repr__(self) -> str:
        lines = [*self.verdict, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
