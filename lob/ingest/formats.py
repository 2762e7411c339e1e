"""The formats that come as one file, told apart by content."""

from collections.abc import Callable
from dataclasses import dataclass

from lob.ingest.intake import Intake
from lob.ingest.sources import Source
from lob.lobster.names import PATTERN

FORMATS = f"Bookwalk reads LOBSTER files named like {PATTERN}, Nasdaq ITCH 5.0 and Databento MBP-10."


@dataclass(frozen=True)
class Feed:
    """A file, and the function that stores its days."""

    source: Source
    ingest: Callable[[Source, Intake], None]


def recognise(source: Source, head: bytes) -> Feed | None:
    return None


def refusal(source: Source, head: bytes) -> str:
    if not head:
        return f"{source.name} is empty. Download it again."
    return f"{source.name} is in no format that Bookwalk knows. {FORMATS}"
