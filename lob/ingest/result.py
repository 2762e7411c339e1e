"""What an ingest did."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lob.day import Day

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Ingested:
    """What an ingest stored.

    Attributes:
        days: Those of the files given, one per symbol and date, whether new or already stored.
        warnings: Reasons to doubt the data.
        failures: A message for each day or file that could not be stored.
        integrity: Counts of oddities that were kept as they are, such as `crossed_states`.
    """

    days: list[Day]
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    integrity: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"Ingested({len(self.days):,} days, {sum(day.events for day in self.days):,} events, "
            f"{len(self.warnings)} warnings, {len(self.failures)} failures)"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk ingest --json` prints."""
        return {**vars(self), "days": [day.to_dict() for day in self.days]}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each day."""
        import pandas as pd

        return pd.DataFrame([day.to_dict() for day in self.days])
