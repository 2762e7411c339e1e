"""Tell formats apart by content, and say why a file is none of them. Readers are imported late."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

from lob.base.documents import decode_leniently
from lob.base.sources import Source
from lob.formats.common.intake import Intake
from lob.formats.lobster.pairs import PATTERN
from lob.tables.files import PARQUET

FORMATS = (
    f"Bookwalk reads LOBSTER files named like {PATTERN}, Nasdaq ITCH 5.0, Databento, Tardis, recorded "
    "Binance streams, and tables of snapshots as CSV with a header or as Parquet."
)

_LOBSTER_ROW = re.compile(r"^-?\d{1,10}(\.\d+)?([,;\t]-?\d+){3}", re.MULTILINE)
_MERGED_ROW = re.compile(
    r"^\d+\.\d+[,;\t][1-7]([,;\t]-?\d+){3}[,;\t]-?1(([,;\t]-?\d+){4})+\r?$", re.MULTILINE
)
# These stand where data should be, so they are a failure even among good files.
_MISSING_DATA = {
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    b"/annex/objects/": "a git-annex pointer, not the data. Run git annex get",
    b"<!doctype html": "a web page, not the data. Download it again",
    b"<html": "a web page, not the data. Download it again",
}
_OTHER_FORMATS = {
    b"pk\x03\x04": "an office document. Save it as CSV",
    b"\xd0\xcf\x11\xe0": "an office document. Save it as CSV",
    b"rar!": "a RAR archive. Unpack it, and ingest the folder",
    b"arrow1": "an Arrow or Feather file. Save it as Parquet, or pass it to bookwalk.ingest as a DataFrame",
    b"\x89hdf": "an HDF5 file. Save it as Parquet, or pass it to bookwalk.ingest as a DataFrame",
    b"sqlite format 3": "a SQLite database. Save its table of snapshots as CSV or Parquet",
}


@dataclass(frozen=True)
class FeedFile:
    """A file, the function that stores its days, and its date if its name fixes one."""

    source: Source
    ingest: Callable[[Source, Intake], None]
    date: dt.date | None = None


def recognise(source: Source, head: bytes) -> FeedFile | None:
    """The formats whose files stand alone. `head` is the file's first unpacked bytes."""
    from lob.formats.databento import ingest as databento

    if head.startswith(PARQUET):
        return None
    if databento.recognises(head):
        return FeedFile(source, databento.ingest_databento)
    if b"\0" in head:
        from lob.formats.itch.recognition import date_in, recognises

        if recognises(head):
            from lob.formats.itch.ingest import ingest_itch

            return FeedFile(source, ingest_itch, date_in(source.filename))
    return None


def describe_unreadable_data(source: Source, head: bytes) -> str | None:
    """Why a file that is surely meant as market data cannot be read."""
    if _MERGED_ROW.search(decode_leniently(head)):
        return (
            f"{source.name} has LOBSTER's messages and books side by side. Split it: the first six columns "
            f"into a file named like {PATTERN}, and the rest into one with orderbook in place of message."
        )
    return _described(source, head, _MISSING_DATA)


def describe_other_format(source: Source, head: bytes) -> str | None:
    """Why a file of a known kind cannot be ingested as it is."""
    if not head:
        return f"{source.name} is empty. Download it again."
    return _described(source, head, _OTHER_FORMATS)


def describe_unknown_format(source: Source, head: bytes) -> str | None:
    """What to do with text that may be market data, in a shape that no reader takes."""
    if looks_like_lobster(head):
        return (
            f"{source.name} looks like LOBSTER data, but its name does not say which file of a pair it is. "
            f"Name the pair like {PATTERN}, with orderbook in place of message for the book. If it is a "
            "table of snapshots, give it a header."
        )
    if "liquidations" in source.name.lower():
        return f"{source.name} holds liquidations, and no books. Ingest that day's books and trades."
    if '"depthUpdate"' in decode_leniently(head):
        return f"{source.name} is a Binance stream, but not in UTF-8 with one message a line. Save it so."
    if re.match(r'\s*(\d+ )?\[?\s*\{.*"(bids|asks|levels)"', decode_leniently(head), re.DOTALL):
        return (
            f"{source.name} holds books as JSON, but not as Binance or Databento write them. Save them as "
            "CSV or Parquet, with a row for each book and columns such as time, bid_price_1 and bid_size_1."
        )
    return None


def looks_like_lobster(head: bytes) -> bool:
    return bool(_LOBSTER_ROW.search(decode_leniently(head)))


def _described(source: Source, head: bytes, kinds: dict[bytes, str]) -> str | None:
    start = head[:64].lstrip().lower()
    return next((f"{source.name} is {what}." for mark, what in kinds.items() if start.startswith(mark)), None)
