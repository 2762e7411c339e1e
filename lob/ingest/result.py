"""What an ingest did."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lob.day import Day

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Ingested:
    """`days` are those of the files given, one per symbol and date, whether new or already stored.

    `failures` has a message for each day or file that could not be stored. `integrity` counts oddities that
    were kept as they are, such as `crossed_states` and `unknown_orders`.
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
        return {**vars(self), "days": [day.to_dict() for day in self.days]}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([day.to_dict() for day in self.days])
