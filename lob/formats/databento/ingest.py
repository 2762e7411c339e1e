"""The door through which the store reads Databento's files. It loads no reader until one is needed."""

import re

from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.formats.common.intake import Intake
from lob.formats.common.sources import Source
from lob.formats.databento.header import is_databento as recognises_columns

__all__ = ["ingest_databento", "is_symbology", "recognises", "recognises_columns", "titles_in"]

_TITLE_LINES, _FEWEST_COLUMNS = 10, 6


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is Databento's: DBN, CSV or JSON lines of any schema, or a map."""
    is_dbn = head[:3] == b"DBN" and b"\0" < head[3:4] < b"\t"
    return is_dbn or is_symbology(head) or bool(titles_in(head))


def is_symbology(head: bytes) -> bool:
    text = _text(head[:4096])
    return text.lstrip().startswith("{") and bool(
        re.search(r'"result"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*\{\s*"(d0|d1|s)"', text)
    )


def titles_in(head: bytes) -> list[str]:
    """The words of the header, or of the first line of JSON. Empty if they are not Databento's."""
    for line in _text(head).splitlines()[:_TITLE_LINES]:
        words = re.findall(r"\w+", line[:8000].lower())
        if sum(map(line.count, ",;\t|")) >= _FEWEST_COLUMNS - 1 and recognises_columns(words):
            return words
    return []


def ingest_databento(source: Source, intake: Intake) -> None:
    """Store one file. An ingest of several first groups them with `batches.gather`."""
    from lob.formats.databento.batches import gather

    failures: list[str] = []
    downloads = gather([source], intake.reading, failures)
    if failures:
        raise InputError(failures[0])
    downloads[0].ingest(source, intake)


def _text(head: bytes) -> str:
    return head.decode(detect_encoding(head), errors="replace")
