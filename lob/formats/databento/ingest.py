"""The door through which the store reads Databento's files. It loads no reader until one is needed."""

from lob.base.errors import InputError
from lob.formats.common.intake import Intake
from lob.formats.common.sources import Source
from lob.formats.databento.records import is_databento as recognises_columns
from lob.formats.databento.records import is_symbology, titles_in

__all__ = ["ingest_databento", "recognises", "recognises_columns"]


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is Databento's: DBN, CSV or JSON lines of any schema, or a map."""
    is_dbn = head[:3] == b"DBN" and b"\0" < head[3:4] < b"\t"
    return is_dbn or is_symbology(head) or bool(titles_in(head))


def ingest_databento(source: Source, intake: Intake) -> None:
    """Store one file. An ingest of several first groups them with `batches.gather`."""
    from lob.formats.databento.downloads import gather

    failures: list[str] = []
    downloads = gather([source], intake.reading, failures)
    if failures:
        raise InputError(failures[0])
    downloads[0].ingest(source, intake)
