"""List the files in folders and archives. A member's name is only ever a label, never a path."""

import errno
import lzma
import os
import secrets
import shutil
import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from lob.base.errors import InputError
from lob.base.sources import DAMAGE, Source, check_unpacked
from lob.base.zstd import zstd

MAX_NESTING = 3
MAX_MEMBERS = 1_000_000
_ZIP, _SEVEN_ZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"7z\xbc\xaf\x27\x1c"
_OFFICE_FILES = (".xlsx", ".xlsm", ".docx", ".pptx", ".ods", ".odt")
_BLOCK = 1 << 20
_UNREADABLE: tuple[type[Exception], ...] = (*DAMAGE, tarfile.TarError, UnicodeError)


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def is_litter(name: str) -> bool:
    """Hidden files, and the shadow copies that macOS adds to archives."""
    parts = name.split("/")
    return parts[-1].startswith(".") or "__MACOSX" in parts or ".ipynb_checkpoints" in parts


def files_under(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Source]:
    visited = set()
    for parent, folders, files in os.walk(folder, onerror=on_error, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = sorted(name for name in folders if name[0] != "." and real not in visited)
        for name in sorted(files) if real not in visited else ():
            path = Path(parent, name)
            label = printable(Path(folder.resolve().name, path.relative_to(folder)).as_posix())
            if not is_litter(label) and (path.is_file() or not path.exists()):
                yield Source(label, path)
        visited.add(real)


def is_archive(source: Source, head: bytes) -> bool:
    packed = head.startswith((*_ZIP, _SEVEN_ZIP)) or head[257:262] == b"ustar"
    return packed and not source.filename.lower().endswith(_OFFICE_FILES)


@dataclass
class Unpacker:
    """Zip members are read in place. 7z and tar have no cheap seek, so theirs are spooled to `scratch`."""

    scratch: Path
    tick: Callable[[], None]

    def members(self, source: Source, head: bytes) -> list[Source]:
        try:
            if head.startswith(_ZIP):
                found = self._zip(source, self._as_file(source, head))
            elif head.startswith(_SEVEN_ZIP):
                found = self._seven_zip(source, self._as_file(source, head))
            else:
                found = self._tar(source)
        except _UNREADABLE as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise  # the workspace's fault, such as a full disk
            raise _damaged(source, error) from None
        return sorted((member for member in found if not is_litter(member.name)), key=lambda m: m.name)

    def _as_file(self, source: Source, head: bytes) -> Path:
        with source.path.open("rb") as file:
            if source.member is None and file.read(6) == head[:6]:
                return source.path
        path = self.scratch / secrets.token_hex(8)
        with source.open() as stream, path.open("wb") as copy:
            while block := stream.read(_BLOCK):
                copy.write(block)
                self.tick()
        return path

    def _zip(self, source: Source, path: Path) -> list[Source]:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
        _check_listing(source, [entry.file_size for entry in entries], path.stat().st_size)
        return [
            Source(_label(source, entry.filename), path, entry)
            for entry in entries
            if not entry.filename.endswith("/")
        ]

    def _tar(self, source: Source) -> list[Source]:
        found, sizes = [], 0
        with source.open() as stream, tarfile.open(fileobj=cast(IO[bytes], stream), mode="r|") as archive:
            for entry in archive:
                sizes += entry.size
                check_unpacked(source.name, sizes, source.path.stat().st_size)
                if entry.isfile() and (content := archive.extractfile(entry)):
                    spool = _Spool(self, source, entry.name)
                    shutil.copyfileobj(content, spool, _BLOCK)
                    spool.close()
                    found.append(spool.source)
        return found

    def _seven_zip(self, source: Source, path: Path) -> list[Source]:
        import py7zr

        spools: list[_Spool] = []
        unpacker = self

        class Factory(py7zr.WriterFactory):
            def create(self, filename: str) -> Any:
                for previous in spools[-1:]:
                    previous.close()
                spools.append(_Spool(unpacker, source, filename))
                return spools[-1]

        try:
            # Given an open file, py7zr unpacks one member at a time.
            with path.open("rb") as file, py7zr.SevenZipFile(file) as archive:
                _check_listing(source, [entry.uncompressed for entry in archive.list()], path.stat().st_size)
                archive.extractall(factory=Factory())
        except py7zr.PasswordRequired:
            raise InputError(
                f"{source.name} is encrypted. Unpack it with its password, and ingest the folder."
            ) from None
        except (py7zr.exceptions.ArchiveError, lzma.LZMAError, struct.error, TypeError, IndexError) as error:
            raise _damaged(source, error) from None
        finally:
            for spool in spools:
                spool.close()
        return [spool.source for spool in spools]


class _Spool:
    """One member on disk, lightly compressed: a year of books is 100 GB as text."""

    def __init__(self, unpacker: Unpacker, archive: Source, name: str) -> None:
        self.source = Source(_label(archive, name), unpacker.scratch / secrets.token_hex(8))
        self._file = zstd.ZstdFile(self.source.path, "w", level=1)
        self._tick, self._size = unpacker.tick, 0

    def write(self, data: bytes) -> int:
        self._tick()
        self._size += len(data)
        return self._file.write(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return 0  # py7zr rewinds a member when it is complete

    def size(self) -> int:
        return self._size

    def close(self) -> None:
        self._file.close()


def _label(archive: Source, member: str) -> str:
    return f"{archive.name}/" + printable(member.replace("\\", "/").removeprefix("./").lstrip("/"))


def _check_listing(source: Source, sizes: list[int], packed: int) -> None:
    if len(sizes) > MAX_MEMBERS:
        raise InputError(f"{source.name} has over {MAX_MEMBERS:,} members. Split it.")
    check_unpacked(source.name, sum(sizes), packed)


def _damaged(source: Source, error: Exception) -> InputError:
    size = f" (it has {source.path.stat().st_size:,} bytes)" if source.member is None else ""
    return InputError(
        f"The archive {source.name} is cut short or damaged{size}: {error!s:.200}. Download it again."
    )
