"""Compile kernels, and cache them on disk where a stale one cannot be picked up."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_NUMBA = {(0, 68)}

USE_INTERNALS: bool = numba.version_info.short in _TESTED_NUMBA and not numba.config.DISABLE_JIT
"""Whether Numba's private parts may be used. Without them every kernel has a plainer, slower form."""

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a free function over arrays: serial, without the GIL, cached on disk.

    Import other modules' kernels and constants by name (`from x import y`), so that the cache sees them.
    """
    return _compile(function, inline="never")


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip reference counts, which can cost more than its work."""
    return _compile(function, inline="never", _nrt=False)


def merged_kernel(function: Function) -> Function:
    """A lean kernel that is typed once, and that LLVM then merges into each caller, folding constants."""
    return _compile(function, inline="never", _nrt=False, forceinline=True)


def inline_kernel(function: Function) -> Function:
    """A small kernel that is pasted into its callers."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: object) -> Function:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    if not USE_INTERNALS:
        options = {"inline": options["inline"]}
    root, fingerprint = _cache_root(), _fingerprint(function)
    compiled = _cached(function, root / fingerprint, options) if root else None
    return cast(Function, compiled or numba.njit(nogil=True, error_model="numpy", **options)(function))


def _cached(function: Function, folder: Path, options: dict[str, object]) -> Any:
    """None if this Numba would keep it elsewhere, where a stale kernel could be found."""
    users_own = getattr(numba.config, "CACHE_DIR", "")
    # Numba reads the folder once, when it wraps the function.
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
        if USE_INTERNALS:
            compiled._cache = numba_internals.QuickCache(function)
            numba_internals.ignore_literals(compiled)
    finally:
        numba.config.CACHE_DIR = users_own
    kept_in = getattr(getattr(compiled, "stats", None), "cache_path", None)
    return compiled if str(kept_in).startswith(str(folder)) else None


def _interpreted(function: Function) -> Function:
    """Compiled integers wrap round and floats divide by zero without a word, and kernels rely on both."""
    return np.errstate(all="ignore")(function)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Numba watches only a kernel's own file, yet bakes in callees and constants from other files."""
    module = function.__module__
    if module not in _fingerprints:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update(Path(__file__).read_bytes() + repr(numba.config.BOUNDSCHECK).encode())
        for name, value in sorted(function.__globals__.items()):
            if isinstance(value, int | float):
                digest.update(f"{name}={value!r}".encode())
            elif isinstance(value, type) and hasattr(value, "_fields"):
                digest.update(f"{name}={value._fields}".encode())
            elif type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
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


if USE_INTERNALS:
    from lob.base import numba_internals

    numba_internals.announce_first_compile(_fingerprints, kept=lambda: _cache_root() is not None)
