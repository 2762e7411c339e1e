"""The SOURCE argument, and the options that say how to read one that is a path."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.output import fail, progress_bar, warn
from bookwalk.sources import Ingest

if TYPE_CHECKING:
    from lob import Ingested, Store

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="A stored symbol, or a path to ingest first.")]


def open_store(context: typer.Context) -> "Store":
    from lob import Store

    return Store(context.obj)


def ingesting(store: "Store", reading: dict[str, Any], cluster: str | None = None) -> Ingest:
    """Ingest with a progress bar. `reading` holds what the user said of the files, as in `FileOptions`."""

    def ingest(paths: list[str]) -> "Ingested":
        with progress_bar() as progress:
            ingested = store.ingest(*paths, cluster=cluster, progress=progress, **reading)
        warn(ingested.warnings)
        for failure in ingested.failures:
            fail(failure)
        return ingested

    return ingest
