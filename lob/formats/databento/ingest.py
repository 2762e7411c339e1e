"""Recognise and store Databento's files. No reader is imported until one is needed."""

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.formats.common.intake import Intake
from lob.formats.databento.records import recognises, recognises_columns

__all__ = ["ingest_databento", "recognises", "recognises_columns"]


def ingest_databento(source: Source, intake: Intake) -> None:
    """Store one file. An ingest of several first groups them with `downloads.gather`."""
    from lob.formats.databento.downloads import gather

    failures: list[str] = []
    downloads = gather([source], intake.reading, failures)
    if failures:
        raise InputError(failures[0])
    downloads[0].ingest(source, intake)
