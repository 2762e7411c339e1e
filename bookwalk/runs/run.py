"""A stored run in brief."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

from bookwalk.runs.kinds import RunKind

NO_PRICE = "No reliable cost"


@dataclass(frozen=True)
class Figure:
    """One number of a run, with its 95% interval if it has one, and as people read it."""

    value: float | None
    low: float | None
    high: float | None
    text: str


@dataclass(frozen=True)
class Finding:
    """`headline` is the cost, or what stands in its place, and `detail` says whose it is.

    `trust` is the lowest of the run's cases, or None where it was not judged. `figures` are for comparisons,
    and `caveats` say how to read them.
    """

    headline: str
    detail: str = ""
    trust: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()

    @property
    def priced(self) -> bool:
        return self.headline != NO_PRICE

    @property
    def trust_in_words(self) -> str:
        some = " in some cases" * (self.trust == "none" and self.priced)
        return f"trust {self.trust}{some}" if self.trust else ""


@dataclass(frozen=True)
class RunSummary:
    """`order` and `data` are in words. `options` holds every option as it was used, and `changed` those
    outside the order that differ from their defaults. `digest` identifies the data's content. `files` lists
    what the run's folder holds. `repeatable` tells whether `spec` alone is enough to run it again.
    """

    id: str
    kind: RunKind
    label: str | None
    made_at: dt.datetime
    symbols: list[str]
    synthetic: bool
    order: str
    data: str
    digest: str
    options: dict[str, str]
    changed: dict[str, str]
    finding: Finding
    warnings: list[str]
    failures: list[str]
    files: list[str]
    has_policy: bool
    spec: dict[str, Any]
    repeatable: bool
    command: str

    @property
    def short_id(self) -> str:
        return self.id[:8]

    @property
    def subject(self) -> str:
        """As "AMZN: sell 2,000 shares in 10 min"."""
        return ": ".join(filter(None, (name_some(self.symbols), self.order))) or "The paper's experiments"


def name_some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
