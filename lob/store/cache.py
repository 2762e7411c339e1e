"""What is slow to derive from stored days, kept for the next run. It is always safe to delete."""

import contextlib
import functools
import hashlib
import os
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path

from lob.base.zstd import zstd
from lob.day import Day

MOST_BYTES = 2 << 30
_ZSTD_OPTIONS: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.checksum_flag: 1,
}


def cached(
    home: Path, days: Sequence[Day], inputs: object, code: Sequence[str], derive: Callable[[], bytes]
) -> bytes:
    """What `derive` gives for these days and the `inputs`' repr.

    `code` names a file at the top of each package that it depends on. All of a package's modules go into the
    key, so that no other release's result is found. A cache that is damaged, full or read-only only makes the
    run slower.
    """
    sources = [_source_digest(Path(file).parent) for file in code]
    key = hashlib.sha256(repr((days, inputs, sources)).encode()).hexdigest()[:32]
    path = home / "cache" / f"{days[0].digest[:16]}-{key}.zst"
    with contextlib.suppress(OSError, zstd.ZstdError):
        if found := zstd.decompress(path.read_bytes()):
            with contextlib.suppress(OSError):
                os.utime(path)
            return found
    # Unlike `atomic_path`, this does not wait for the disk: the checksum finds a torn file.
    derived, draft = derive(), path.with_name(f".{secrets.token_hex(8)}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        try:
            draft.write_bytes(zstd.compress(derived, options=_ZSTD_OPTIONS))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent)
    return derived


def forget(home: Path, day: Day) -> None:
    """Remove what was derived from this day alone, or from it and later ones."""
    for path in (home / "cache").glob(f"{day.digest[:16]}-*"):
        path.unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """The files used longest ago go first."""
    files = sorted(
        ((entry.stat().st_mtime, entry.stat().st_size, entry.path) for entry in os.scandir(folder)),
        reverse=True,
    )
    total = 0
    for _, size, path in files:
        if (total := total + size) > MOST_BYTES:
            Path(path).unlink(missing_ok=True)


@functools.cache
def _source_digest(package: Path) -> str:
    modules = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in modules)).hexdigest()
