"""The former name of `bookwalk`, kept for the programs that import it."""

from typing import Any

import bookwalk

__all__ = ["BacktestSpec", "EvaluationSpec", "Result", "compare_schedules", "evaluate", "run", "write_report"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'backtest' has no attribute {name!r}")
    return getattr(bookwalk, name)


def __dir__() -> list[str]:
    return list(__all__)
