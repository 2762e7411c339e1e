"""Compile kernels, and cache them on disk where a stale one cannot be picked up."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a free function over arrays: serial, without the GIL, cached on disk.

    Import other modules' kernels and constants by name (`from x import y`), so that the cache sees them.
    """
    return _compile(function, inline="never")


def inline_kernel(function: Function) -> Function:
    """A small kernel that is pasted into its callers, which spares the reference counts on its arrays."""
    return _compile(function, inline="always")


def _compile(function: Function, inline: str) -> Function:
    root = _cache_root()
    users_own = numba.config.CACHE_DIR
    # Numba reads the folder once, when it wraps the function.
    numba.config.CACHE_DIR = str(root / _fingerprint(function)) if root else ""
    try:
        wrap = numba.njit(nogil=True, cache=root is not None, error_model="numpy", inline=inline)
        return cast(Function, wrap(function))
    finally:
        numba.config.CACHE_DIR = users_own


def _fingerprint(function: Callable[..., Any]) -> str:
    """Numba watches only a kernel's own file, yet bakes in callees and constants from other files."""
    module = function.__module__
    if module not in _fingerprints:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update(Path(__file__).read_bytes() + repr(numba.config.BOUNDSCHECK).encode())
        for name, value in sorted(function.__globals__.items()):
            if isinstance(value, int | float):
                digest.update(f"{name}={value!r}".encode())
            elif isinstance(value, numba.core.dispatcher.Dispatcher | numba.core.extending._Intrinsic):
                digest.update(_callee_fingerprint(value.__wrapped__, module).encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


def _callee_fingerprint(callee: Callable[..., Any], caller_module: str) -> str:
    return "" if callee.__module__ == caller_module else _fingerprint(callee)


@functools.cache
def _cache_root() -> Path | None:
    """A private, writable folder, or None: the cache holds pickles, so a shared one will not do."""
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("bookwalk")) / "kernels"
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root
