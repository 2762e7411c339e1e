"""One LOBSTER file as blocks of whole lines, and those as checked rows of integers."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Bytes, Ints
from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.ingest.sources import Stream
from lob.lobster.checks import check_books, check_messages
from lob.lobster.dialect import BOOK_COLUMNS, MESSAGE_COLUMNS, detect_dialect
from lob.lobster.fast import MARGIN, count_lines, parse_clean
from lob.lobster.loose import FINE, NOT_A_NUMBER, NOT_WHOLE, ROUNDED, WRONG_WIDTH, parse_loose

BLOCK_BYTES = 1 << 20
# A row of 1,000 levels is about 30 KB.
MAX_LINE_BYTES = 256 << 10
_LINE_FEED = ord("\n")


@dataclass(frozen=True)
class Block:
    """`lines` whole lines at padded[MARGIN:-MARGIN], of which the first is the file's line `first_line`."""

    padded: Bytes
    first_line: int
    lines: int


@dataclass(frozen=True)
class Rows:
    values: Ints
    line_of: Callable[[int], int]
    crossed: int = 0


class Table:
    """`next_block` is for one thread at a time. Any number of threads may `parse`."""

    def __init__(self, name: str, stream: Stream, is_message: bool) -> None:
        self.name, self._stream, self._is_message = name, stream, is_message
        self.ends_in_newline = True
        self._line = 1
        self._left = stream.read(MAX_LINE_BYTES)
        encoding = detect_encoding(self._left)
        self._decoder = None
        if encoding == "utf-8-sig":
            self._left = self._left.removeprefix(codecs.BOM_UTF8)
        else:
            self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
            self._left = self._decoder.decode(self._left).encode()
        self._old_mac = b"\n" not in self._left and b"\r" in self._left
        if self._old_mac:
            self._left = self._left.replace(b"\r", b"\n")
        whole = stream.position < MAX_LINE_BYTES
        if not whole and b"\n" not in self._left:
            raise self._too_long()
        dialect = detect_dialect(name, self._left + b"\n" * whole, is_message)
        if dialect is None:
            raise InputError(f"{name} is empty. Download that day again, or leave it out.")
        self.dialect, self.columns = dialect, dialect.columns
        self._left = self._left.split(b"\n", dialect.preamble)[-1]
        self._line += dialect.preamble

    def next_block(self) -> Block | None:
        start = MARGIN + len(self._left)
        # Transcoding makes at most 3 bytes of 2.
        buffer = np.empty(start + BLOCK_BYTES * (2 if self._decoder else 1) + 1 + MARGIN, np.uint8)
        buffer[MARGIN:start] = np.frombuffer(self._left, np.uint8)
        count = self._stream.readinto(buffer[start : start + BLOCK_BYTES])
        end = start + self._transcode(buffer[start:], count)
        tail = buffer[max(MARGIN, end - 4096) : end].tobytes()
        if b"\n" not in tail:
            tail = buffer[MARGIN:end].tobytes()
        self._left = tail[tail.rfind(b"\n") + 1 :]
        if len(self._left) > MAX_LINE_BYTES:
            self._line += buffer[MARGIN:end].tobytes().count(b"\n")
            raise self._too_long()
        end -= len(self._left)
        if count < BLOCK_BYTES:
            if last := self._left.rstrip(b"\x1a"):  # the end-of-file mark of old Windows tools
                self.ends_in_newline = False
                end += len(last) + 1
                buffer[end - 1] = _LINE_FEED
            self._left = b""
            if end == MARGIN:
                return None
        padded = buffer[: end + MARGIN]
        padded[:MARGIN] = padded[end:] = 0
        block = Block(padded, self._line, count_lines(padded))
        self._line += block.lines
        return block

    def _transcode(self, buffer: Bytes, count: int) -> int:
        if not (self._decoder or self._old_mac):
            return count
        text = buffer[:count].tobytes()
        if self._decoder:
            text = self._decoder.decode(text, final=count < BLOCK_BYTES).encode()
        buffer[: len(text)] = np.frombuffer(text.replace(b"\r", b"\n") if self._old_mac else text, np.uint8)
        return len(text)

    def parse(self, block: Block, out: Ints | None = None) -> Rows:
        """The block's rows, in `out` if given, which has a row for each line. Blank lines make no row."""
        dialect = self.dialect
        values = np.empty((block.lines, self.columns), np.int64) if out is None else out
        line_of: Callable[[int], int] = block.first_line.__add__
        plain = dialect.skip == 0 and dialect.decimal_mark == "."
        if not (plain and parse_clean(block.padded, ord(dialect.delimiter), self._is_message, values)):
            values, line_of = self._parse_loosely(block, values)
        if self._is_message:
            check_messages(values, self.name, line_of)
            return Rows(values, line_of)
        return Rows(values, line_of, check_books(values, self.name, line_of))

    def _parse_loosely(self, block: Block, values: Ints) -> tuple[Ints, Callable[[int], int]]:
        dialect, text = self.dialect, block.padded[MARGIN:-MARGIN]
        lines = np.empty(block.lines, np.int64)
        marks = ord(dialect.delimiter), ord(dialect.decimal_mark)
        count, fault, column, start = parse_loose(
            text, *marks, dialect.skip, dialect.fields, self._is_message, values, lines
        )
        if fault != FINE:
            cell = re.split(
                f'[\r\n"{dialect.delimiter}]', text[start : start + 40].tobytes().decode("latin-1")
            )
            where = f"{self.name}, line {block.first_line + lines[count]}"
            raise InputError(f"{where}: {self._describe(fault, column, cell[0])}")
        return values[:count], lambda row: block.first_line + int(lines[row])

    def _describe(self, fault: int, column: int, cell: str) -> str:
        advice = "Correct that line, or use the file as LOBSTER delivered it."
        if fault == WRONG_WIDTH:
            cause = " It may be cut short." if column < self.columns else ""
            return f"the row has {column} columns, not {self.columns}.{cause} {advice}"
        title = f"{BOOK_COLUMNS[column % 4]} of level {column // 4 + 1}"
        title = MESSAGE_COLUMNS[column] if self._is_message else title
        if not cell:
            return f"the {title} is missing. {advice}"
        if fault == NOT_A_NUMBER and title == "time" and ":" in cell:
            return f"the time {cell!r} is a clock time, and LOBSTER's is seconds after midnight. {advice}"
        if fault == NOT_WHOLE and "price" in title:
            return (
                f"the {title} {cell!r} is not a whole number, so prices seem to be in dollars. LOBSTER's are "
                "dollars × 10,000: multiply them, or use the file as delivered."
            )
        problem = {
            NOT_A_NUMBER: "is not a number",
            NOT_WHOLE: "is not plainly a whole number (write it with no separators)",
            ROUNDED: "has had its last digits rounded away, as a spreadsheet does",
        }.get(fault, "is too large")
        return f"the {title} {cell!r} {problem}. {advice}"

    def _too_long(self) -> InputError:
        return InputError(
            f"{self.name}, line {self._line}: the line is over the limit of {MAX_LINE_BYTES >> 10} KB, "
            "so this is not LOBSTER data. Check the file."
        )
