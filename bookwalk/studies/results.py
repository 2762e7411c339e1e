"""What an evaluation or a backtest found."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bookwalk.studies.cases import Case
from bookwalk.studies.episode_table import case_columns, episode_frame, save_episodes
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
        """A row for each case and strategy: mean costs, and the savings with their intervals."""
        import pandas as pd

        rows = []
        for case in self.cases:
            for name, result in case.strategies.items():
                row = case_columns(case) | {"strategy": name, "episodes": case.episodes} | result.means
                for key in ("saving", "neutral_saving"):
                    saving = getattr(result, key)
                    row |= {key: saving.value, f"{key}_low": saving.low, f"{key}_high": saving.high}
                rows.append(row)
        return pd.DataFrame(rows)

    def episodes(self) -> "pd.DataFrame":
        """A row for each case, strategy and episode."""
        return episode_frame(self.cases)

    def save_episodes(self, path: str | os.PathLike[str]) -> None:
        """Write `episodes()` as .parquet or .csv.

        Args:
            path: The file. Its ending chooses the format.
        """
        save_episodes(self.cases, Path(path))

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.cases), *(f"Failed: {failure}" for failure in self.failures)])
