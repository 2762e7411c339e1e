"""The formats that come as one file, told apart by content."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

from lob.base.documents import detect_encoding
from lob.formats.common.intake import Intake
from lob.formats.common.sources import Source
from lob.formats.lobster.names import PATTERN

FORMATS = f"Bookwalk reads LOBSTER files named like {PATTERN}, Nasdaq ITCH 5.0 and Databento MBP-10."

_LOBSTER_ROW = re.compile(r"^-?\d+(\.\d+)?([,;\t]-?\d+){3}", re.MULTILINE)
_DATABENTO_HEADER = re.compile(r"(?=.*\bts_event\b)(?=.*\b(instrument_id|bid_px_00)\b)(.*[,;\t|]){6}", re.I)
_TITLE_LINES = 10
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file. Save it as CSV",
    b"PK\x03\x04": "an office document. Save it as CSV",
    b"\xd0\xcf\x11\xe0": "an office document. Save it as CSV",
    b"Rar!": "a RAR archive. Unpack it, and ingest the folder",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    b"<!DOCTYPE html": "a web page, not the data. Download it again",
    b"<html": "a web page, not the data. Download it again",
}


@dataclass(frozen=True)
class Feed:
    """A file, the function that stores its days, and its date if its name fixes one."""

    source: Source
    ingest: Callable[[Source, Intake], None]
    date: dt.date | None = None


def recognise(source: Source, head: bytes) -> Feed | None:
    """`head` is the file's first unpacked bytes. A reader is imported only when it may be needed."""
    if _other_format(head):
        return None
    titles = _text(head).splitlines()[:_TITLE_LINES]
    is_dbn = head[:3] == b"DBN" and b"\0" < head[3:4] < b"\t"
    if is_dbn or any(_DATABENTO_HEADER.match(line[:4000]) for line in titles if "ts_event" in line.lower()):
        from lob.formats.databento.ingest import ingest_databento

        return Feed(source, ingest_databento)
    if b"\0" in head:
        from lob.formats.itch.ingest import ingest_itch, recognises
        from lob.formats.itch.names import date_in

        if recognises(head):
            return Feed(source, ingest_itch, date_in(source.filename))
    return None


def refusal(source: Source, head: bytes) -> str:
    """Why a file that no reader takes cannot be ingested."""
    if not head:
        return f"{source.name} is empty. Download it again."
    if what := _other_format(head):
        return f"{source.name} is {what}."
    if looks_like_lobster(head):
        return (
            f"{source.name} looks like LOBSTER data, but only a name can give its symbol and date. "
            f"Name the pair like {PATTERN}, with orderbook in place of message for the book."
        )
    return f"{source.name} is in no format that Bookwalk knows. {FORMATS}"


def looks_like_lobster(head: bytes) -> bool:
    return bool(_LOBSTER_ROW.search(_text(head)))


def _other_format(head: bytes) -> str | None:
    start = head[:32].lower()
    return next((what for mark, what in _OTHER_FORMATS.items() if start.startswith(mark.lower())), None)


def _text(head: bytes) -> str:
    return head.decode(detect_encoding(head), errors="replace")
