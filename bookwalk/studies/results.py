"""What an evaluation or a backtest found."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bookwalk.studies.cases import ESTIMATES, Case
from bookwalk.studies.exports import case_columns, episode_frame, save_episodes, save_orders
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Result:
    """What a backtest or an evaluation found. Costs are money lost, so lower is better.

    Attributes:
        spec: What was asked for.
        cases: One for each symbol and grid point.
        failures: A message for each part that failed.
    """

    spec: BacktestSpec | EvaluationSpec
    cases: tuple[Case, ...]
    failures: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk backtest --json` prints."""
        return {
            "results": [case.to_dict() for case in self.cases],
            "failures": list(self.failures),
            "spec": self.spec.model_dump(mode="json"),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each case and strategy: mean costs, and what is paid and saved with their intervals."""
        return strategy_frame(self.cases)

    def episodes(self) -> "pd.DataFrame":
        """A row for each case, strategy and episode."""
        return episode_frame(self.cases)

    def save_episodes(self, path: str | os.PathLike[str]) -> None:
        """Write `episodes()` as .parquet or .csv.

        Args:
            path: The file. Its ending chooses the format.
        """
        save_episodes(self.cases, Path(path))

    def save_orders(self, path: str | os.PathLike[str]) -> None:
        """Replay each strategy again, and write every child order and fill. The data must still be stored.

        Args:
            path: A .parquet or .csv file.
        """
        save_orders(self.cases, Path(path))

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.cases), *(f"Failed: {failure}" for failure in self.failures)])


def strategy_frame(cases: Sequence[Case]) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for case in cases:
        for name, result in case.strategies.items():
            row = case_columns(case) | {"strategy": name, "episodes": case.episodes} | result.means
            for key in ESTIMATES:
                estimate = getattr(result, key)
                row |= {key: estimate.value, f"{key}_low": estimate.low, f"{key}_high": estimate.high}
            row |= {"deviation": result.deviation, "participation": case.participation, "trust": case.trust}
            rows.append(row)
    return pd.DataFrame(rows)
