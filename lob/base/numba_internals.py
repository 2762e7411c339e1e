"""What kernels take from Numba's private parts. It is imported only under a Numba that it was tested with."""

import logging
from collections.abc import Callable, Container
from typing import Any

from numba.core import event, types
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler, SciPy included, to load machine code that needs only its runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def ignore_literals(kernel: Any) -> None:
    """Numba would compile a kernel anew for each constant that another kernel passes it."""
    template_for = kernel.get_call_template
    kernel.get_call_template = lambda args, keywords: template_for(tuple(map(_general, args)), keywords)


def _general(kind: Any) -> Any:
    if type(kind) is types.Tuple:
        return types.BaseTuple.from_types([_general(each) for each in kind])
    return types.unliteral(kind)


def announce_first_compile(modules: Container[str], kept: Callable[[], bool]) -> None:
    """Say once, when a kernel of one of `modules` is compiled, why the run stands still."""

    class Notice(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, compiling: event.Event) -> None:
            if not self.said and compiling.data["dispatcher"].py_func.__module__ in modules:
                self.said = True
                advice = (
                    "Later runs skip this."
                    if kept()
                    else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
                )
                logging.getLogger("bookwalk.kernels").info(
                    "Compiling kernels, which takes up to half a minute. %s", advice
                )

        def on_end(self, compiling: event.Event) -> None:
            pass

    event.register("numba:compile", Notice())
