"""What an analysis found."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bookwalk.analysis.findings import count
from bookwalk.analysis.pictures import Picture
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.analysis.tables import order_documents, save_table


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What a log's orders cost. Costs are money lost, in each instrument's own money; markouts are gains.

    Attributes:
        spec: What was asked for.
        findings: All of `to_dict()` but the orders and the spec, such as `summary`, `skipped` and `warnings`.
        pictures: The books around the dearest orders, for the report.
    """

    spec: AnalysisSpec
    findings: dict[str, Any]
    pictures: tuple[Picture, ...]
    _orders: pd.DataFrame
    _fills: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the figures."""
        return list(self.findings["warnings"])

    @property
    def skipped(self) -> list[dict[str, Any]]:
        """The orders that could not be measured, each with its `reason`."""
        return list(self.findings["skipped"])

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk analyse --json` prints."""
        orders = order_documents(self._orders, self._fills, self.findings["strategies"])
        return {"orders": orders} | self.findings | {"spec": self.spec.model_dump(mode="json")}

    def to_frame(self) -> pd.DataFrame:
        """A row for each order, with each replay's figures in columns such as `twap_shortfall`."""
        return self._orders.copy()

    def fills(self) -> pd.DataFrame:
        """A row for each fill. `order` is its row in `to_frame()`, and `row` its place in the log."""
        return self._fills.copy()

    def save_orders(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame()` as .csv or .parquet.

        Args:
            path: The file. Its ending chooses the format.
        """
        save_table(self._orders, Path(path))

    def save_fills(self, path: str | os.PathLike[str]) -> None:
        """Write `fills()` as .csv or .parquet.

        Args:
            path: The file. Its ending chooses the format.
        """
        save_table(self._fills, Path(path))

    def __repr__(self) -> str:
        heading = (
            f"Analysis of {count(len(self._orders), 'order')}, from {self.findings['reading']['layout']}"
        )
        lines = [*self.findings["verdict"], *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(
            [
                heading,
                *(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ") for line in lines),
            ]
        )
