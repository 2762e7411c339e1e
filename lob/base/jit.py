"""Compile kernels, and cache them on disk where a stale one cannot be picked up."""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# _QuickCache leans on Numba's insides, so releases that it was not tested with use their own cache.
_QUICK_CACHE_VERSIONS = {(0, 68)}

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a free function over arrays: serial, without the GIL, cached on disk.

    Import other modules' kernels and constants by name (`from x import y`), so that the cache sees them.
    """
    return _compile(function, inline="never")


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip reference counts, which can cost more than its work."""
    return _compile(function, inline="never", _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A small kernel that is pasted into its callers."""
    return _compile(function, inline="always")


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler, SciPy included, to load machine code that needs only its runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says, once, why the first run stands still."""

    said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.said = True
            advice = (
                "Later runs skip this."
                if _cache_root()
                else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
            )
            logging.getLogger("bookwalk.kernels").info(
                "Compiling kernels, which takes up to half a minute. %s", advice
            )

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Function, **options: object) -> Function:
    root, fingerprint = _cache_root(), _fingerprint(function)
    users_own = numba.config.CACHE_DIR
    # Numba reads the folder once, when it wraps the function.
    numba.config.CACHE_DIR = str(root / fingerprint) if root else ""
    try:
        compiled = numba.njit(nogil=True, cache=bool(root), error_model="numpy", **options)(function)
        if root and numba.version_info.short in _QUICK_CACHE_VERSIONS and not numba.config.DISABLE_JIT:
            compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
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
