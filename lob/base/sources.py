"""A user's file or archive member, read as plain bytes however it is compressed."""

import bz2
import io
import lzma
import os
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from isal import igzip, isal_zlib

from lob.base.errors import InputError
from lob.base.zstd import zstd

HEAD_BYTES = 64 << 10
# Deep books pack a few hundred to 1, and a year of one stock at 10 levels unpacks to about 100 GB.
MAX_UNPACKED_BYTES = 1 << 40
MAX_PACKING_RATIO = 5_000
_RATIO_FREE_BYTES = 64 << 20
_ZIP_HEADER = struct.Struct("<4s22xHH")

DAMAGE: tuple[type[Exception], ...] = (
    OSError,
    EOFError,
    zlib.error,
    cast(type[Exception], isal_zlib.error),
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    NotImplementedError,
)

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": lambda file: igzip.IGzipFile(fileobj=file),
    b"\x28\xb5\x2f\xfd": zstd.ZstdFile,
    b"\x50\x2a\x4d\x18": zstd.ZstdFile,  # a skippable frame, which parallel compressors put first
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
}


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES or unpacked > max(_RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to {unpacked:,} bytes or more from {packed:,}. The limits are "
            f"{MAX_UNPACKED_BYTES >> 40} TiB and {MAX_PACKING_RATIO:,} times the packed size, far above real "
            "market data. Check that it is the right file."
        )


class Stream:
    """Unpacked bytes. Damage is an InputError that gives the position."""

    def __init__(self, name: str, outer: Any, size: int, inner: Any) -> None:
        self._name, self._outer, self._size, self._inner = name, outer, size, inner
        self.position = 0

    @property
    def done(self) -> float:
        """The share of the file that has been read."""
        return min(1.0, int(self._outer.tell()) / max(self._size, 1))

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer, or as much of it as there are bytes left."""
        view, filled = memoryview(buffer).cast("B"), 0
        try:
            while filled < len(view) and (count := self._inner.readinto(view[filled:])):
                filled += count
        except DAMAGE as error:
            fault = "is cut short" if isinstance(error, EOFError) else f"is damaged ({error})"
            raise InputError(
                f"{self._name} {fault} near byte {self._outer.tell():,}, after {self.position + filled:,} or "
                "more unpacked bytes. Download or copy it again."
            ) from None
        self.position += filled
        if self._inner is not self._outer:
            check_unpacked(self._name, self.position, self._size)
        return filled

    def read(self, size: int) -> bytes:
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.readinto(buffer)])


@dataclass(frozen=True)
class Source:
    """`name` is what the user calls it. The bytes are at `path`, or in that zip file's `member`."""

    name: str
    path: Path
    member: zipfile.ZipInfo | None = None

    @property
    def filename(self) -> str:
        return self.name.rpartition("/")[2]

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            try:
                outer, size = self._open_outer(stack)
                inner = outer
                for _ in range(3):  # a gzip member of a 7z archive is spooled under one more layer
                    magic = inner.peek(10)
                    unpack = next((f for mark, f in _DECOMPRESSORS.items() if magic.startswith(mark)), None)
                    if unpack is None:
                        break
                    inner = stack.enter_context(unpack(inner))
            except EOFError:
                raise InputError(f"{self.name} is cut short in its first bytes. Download it again.") from None
            except DAMAGE as error:
                reason = getattr(error, "strerror", None) or error
                raise InputError(f"Cannot read {self.name}: {reason}. Check the file.") from None
            yield Stream(self.name, outer, size, inner)

    def _open_outer(self, stack: ExitStack) -> tuple[Any, int]:
        file: io.BufferedReader = stack.enter_context(self.path.open("rb"))
        if self.member is None:
            return file, os.fstat(file.fileno()).st_size
        if self.member.flag_bits & 1:
            raise InputError(f"{self.name} is encrypted. Unpack it with its password, and ingest the folder.")
        # ZipFile.open would first read the whole directory again, for each of thousands of members.
        file.seek(self.member.header_offset)
        magic, name_length, extra_length = _ZIP_HEADER.unpack(
            file.read(_ZIP_HEADER.size).ljust(_ZIP_HEADER.size)
        )
        if magic != b"PK\x03\x04":
            raise zipfile.BadZipFile("its place in the archive is damaged")
        file.seek(name_length + extra_length, os.SEEK_CUR)
        return stack.enter_context(zipfile.ZipExtFile(file, "r", self.member)), self.member.file_size

    def head(self, size: int = HEAD_BYTES) -> bytes:
        with self.open() as stream:
            return stream.read(size)
