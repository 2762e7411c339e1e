"""Notice a full disk, and keep a little of it in reserve so that jobs can still end and be deleted."""

import errno
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

ADVICE = "Free some space: delete jobs, runs or datasets, which still works, or enlarge the disk."

_LEAST_FREE_BYTES = 1 << 20
_RESERVE_BYTES = 4 << 20
_SLICE_BYTES = 256 << 10


def is_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def require_space(folder: Path, size: int = 0) -> None:
    """Raise an OSError unless `size` bytes and a margin fit. Only a write shows quotas, inodes and rights."""
    if shutil.disk_usage(folder).free < size + _LEAST_FREE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with tempfile.TemporaryFile(dir=folder, prefix=".probe-", buffering=0) as probe:
        probe.write(bytes(1024))


def describe(error: OSError) -> str:
    """It names no path, since /healthz needs no token."""
    if is_full(error):
        return f"The workspace's disk is full. {ADVICE}"
    cause = error.strerror or type(error).__name__
    return f"The workspace cannot be read or written: {cause}. Check its space and rights."


class DiskReserve:
    """A file beside SQLite's that only takes up room. Even deleting a row needs some, for the journal."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / ".reserve"

    def refill(self) -> None:
        with suppress(OSError), self._path.open("ab") as file:
            if (missing := _RESERVE_BYTES - file.tell()) > 0:
                require_space(self.folder, missing)
                # Zeros would take no room on a disk that compresses.
                file.write(os.urandom(missing))

    def spend(self) -> bool:
        """Free a slice, since whatever filled the disk may take that too. False if none is left."""
        with suppress(OSError):
            if size := self._path.stat().st_size:
                os.truncate(self._path, max(size - _SLICE_BYTES, 0))
                return True
        return False
