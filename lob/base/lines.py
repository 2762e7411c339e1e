"""Text in any common encoding, as blocks of whole UTF-8 lines."""

import codecs
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Bytes
from lob.base.documents import detect_encoding
from lob.base.errors import InputError
from lob.base.jit import lean_kernel
from lob.base.sources import Stream

# Zero bytes on both sides of a block's text, so that a kernel's wide loads stay inside the array.
MARGIN = 64
# Small enough to be parsed while it is still in the processor's cache.
BLOCK_BYTES = 1 << 20
# A row of 1,000 levels is about 30 KB.
MAX_LINE_BYTES = 256 << 10
_LINE_FEED = ord("\n")


@dataclass(frozen=True)
class Block:
    """`lines` whole lines between two margins of zeros. The first is the file's line `first_line`."""

    padded: Bytes
    first_line: int
    lines: int

    @property
    def text(self) -> Bytes:
        return self.padded[MARGIN:-MARGIN]


class Lines:
    """`head` is the start of the text, for a look before reading. Use it from one thread at a time."""

    def __init__(self, name: str, stream: Stream, block_bytes: int | None = None) -> None:
        self._name, self._stream, self._block_bytes = name, stream, block_bytes or BLOCK_BYTES
        self.ends_in_newline = True
        self._line = 1
        self._left = stream.read(MAX_LINE_BYTES)
        whole = len(self._left) < MAX_LINE_BYTES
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
        if not whole and b"\n" not in self._left:
            raise self._too_long()
        self.head = self._left + b"\n" * whole

    def skip(self, count: int) -> None:
        """Pass over lines of `head`."""
        self._left = (self._left.split(b"\n", count)[count:] or [b""])[0]
        self._line += count

    def next_block(self) -> Block | None:
        start, size = MARGIN + len(self._left), self._block_bytes
        # Transcoding makes at most 3 bytes of 2.
        buffer = np.empty(start + size * (2 if self._decoder else 1) + 8 + MARGIN, np.uint8)
        buffer[MARGIN:start] = np.frombuffer(self._left, np.uint8)
        count = self._stream.readinto(buffer[start : start + size])
        end = start + self._transcode(buffer[start:], count)
        tail = buffer[max(MARGIN, end - 4096) : end].tobytes()
        if b"\n" not in tail:
            tail = buffer[MARGIN:end].tobytes()
        self._left = tail[tail.rfind(b"\n") + 1 :]
        if len(self._left) > MAX_LINE_BYTES:
            self._line += buffer[MARGIN:end].tobytes().count(b"\n")
            raise self._too_long()
        end -= len(self._left)
        if count < size:
            if last := self._left.rstrip(b"\x1a"):  # the end-of-file mark of old Windows tools
                self.ends_in_newline = False
                end += len(last) + 1
                buffer[end - 1] = ord("\n")
            self._left = b""
            if end == MARGIN:
                return None
        elif end == MARGIN:
            return self.next_block()
        padded = buffer[: end + MARGIN]
        padded[:MARGIN] = padded[end:] = 0
        block = Block(padded, self._line, _count_lines(padded))
        self._line += block.lines
        return block

    def _transcode(self, buffer: Bytes, count: int) -> int:
        if not (self._decoder or self._old_mac):
            return count
        text = buffer[:count].tobytes()
        if self._decoder:
            text = self._decoder.decode(text, final=count < self._block_bytes).encode()
        buffer[: len(text)] = np.frombuffer(text.replace(b"\r", b"\n") if self._old_mac else text, np.uint8)
        return len(text)

    def _too_long(self) -> InputError:
        return InputError(
            f"{self._name}, line {self._line}: the line is over the limit of {MAX_LINE_BYTES >> 10} KB, "
            "so this is not market data. Check the file."
        )


@lean_kernel
def _count_lines(padded: Bytes) -> int:
    """A run of fixed length, counted in one byte, compiles to vector instructions."""
    lines = 0
    for start in range(MARGIN, len(padded) - MARGIN, MARGIN):
        in_run = np.uint8(0)
        for offset in range(MARGIN):
            in_run = np.uint8(in_run + (padded[np.uint64(start + offset)] == _LINE_FEED))
        lines += np.int64(in_run)  # type: ignore[assignment]
    return lines
