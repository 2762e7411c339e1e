"""What kind of file a table is in, and its text. The content decides, and never the name."""

import enum
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.documents import decode_leniently, detect_encoding
from lob.base.errors import InputError
from lob.base.sources import HEAD_BYTES, Source

PARQUET = b"PAR1"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Old tools pad a text with zeros, or end it with Ctrl-Z.
_PADDING = "\0\x1a"

FIX_SEPARATOR = r"\x01|\||\^A|\\x01|<SOH>"
FIX_MESSAGE = re.compile(rf"(?:^|{FIX_SEPARATOR})35=\w{{1,2}}({FIX_SEPARATOR})", re.MULTILINE)
"""Finds a message's type, tag 35. Its group is the separator that this file uses."""


class Container(enum.Enum):
    """A workbook of today is a zip file."""

    PARQUET = enum.auto()
    ZIP = enum.auto()
    OLD_EXCEL = enum.auto()
    BINARY = enum.auto()
    FIX = enum.auto()
    JSON = enum.auto()
    TEXT = enum.auto()


class Decoded(NamedTuple):
    """`doubt` is "" unless the encoding was not plain, and then says what was done."""

    text: str
    doubt: str = ""


def container_of(content: bytes) -> Container:
    """The start of a file's unpacked bytes is enough."""
    marks = {PARQUET: Container.PARQUET, _ZIP: Container.ZIP, _OLD_EXCEL: Container.OLD_EXCEL}
    if container := next((each for mark, each in marks.items() if content.startswith(mark)), None):
        return container
    text = decode_head(content)
    if "\0" in text:
        return Container.BINARY
    if FIX_MESSAGE.search(text):
        return Container.FIX
    return Container.JSON if re.match(r'\s*(\{|\[\s*[\[\]{"])', text) else Container.TEXT


def decode_head(content: bytes) -> str:
    """The start of a text. It may end inside a character, so no code page is guessed from it."""
    return decode_leniently(content[:HEAD_BYTES]).rstrip(_PADDING)


def decode_whole(content: bytes, name: str) -> Decoded:
    """Times and numbers are ASCII in every code page, so a wrong guess at one can spoil only a label."""
    try:
        text, doubt = content.decode(detect_encoding(content)), ""
    except UnicodeDecodeError:
        text, doubt = content.decode(errors="replace"), "with bytes that are not UTF-8"
        start = text[:100_000]
        if sum(char > "\x7f" for char in start) <= 2 * start.count("\N{REPLACEMENT CHARACTER}"):
            text, doubt = content.decode("cp1252", "replace"), "read as Windows-1252 since it is not UTF-8"
    text = text.rstrip(_PADDING)
    if "\0" in text:
        raise InputError(f"{name} is not text, or is damaged. Save it again as CSV.")
    return Decoded(text, doubt)


def read_whole(source: Source, most_bytes: int, too_large: str) -> bytes:
    """The unpacked bytes. `too_large` is the error's message if there are more than `most_bytes`."""
    pieces: list[bytes] = []
    with source.open() as stream:
        while piece := stream.read(1 << 20):
            pieces.append(piece)
            if stream.position > most_bytes:
                raise InputError(too_large)
    return b"".join(pieces)


@contextmanager
def open_parquet(source: Source) -> Iterator[pq.ParquetFile]:
    """Parquet is read from its end, so a file that is compressed again, or archived, is held in memory."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(source.path.open("rb"))
            if source.member is not None or file.read(len(PARQUET)) != PARQUET:
                stream = stack.enter_context(source.open())
                file = pa.BufferReader(b"".join(iter(lambda: stream.read(1 << 24), b"")))
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source.name} is a Parquet file that is cut short or damaged ({error!s:.120}). "
            "Download it again."
        ) from None
