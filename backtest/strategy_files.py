"""Read the files in which users keep their own strategies: a schedule, a saved policy, or Python."""

import re
import runpy
from pathlib import Path

from lob.base.documents import read_json, read_text
from lob.base.errors import InputError
from policy.learned import Policy
from policy.strategy import Strategy


def read_strategy(path: Path) -> Strategy | list[float]:
    """A strategy, or a schedule's slices. A Python file is run, so it must be the user's own."""
    suffix = path.suffix.lower()
    if suffix == ".py":
        return _python_strategy(path)
    if suffix in (".csv", ".txt", ".tsv"):
        return _slices(path)
    document = read_json(path)
    if "schedule" in document:
        slices: list[float] = document["schedule"]
        return slices
    return Policy(document, str(path))


def _slices(path: Path) -> list[float]:
    """One column or one row of numbers, after any lines of heading."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        cells = [cell for cell in re.split(r"[\s,;\"']+", line) if cell]
        try:
            rows += [[float(cell) for cell in cells]] if cells else []
        except ValueError:
            if rows:
                raise InputError(
                    f"{path}, line {number}: {line!r:.60} is not a number. Correct it."
                ) from None
    if not rows or (len(rows) > 1 and max(map(len, rows)) > 1):
        raise InputError(
            f"{path} must hold the slices as one column, or one row, of numbers. Remove any other "
            "column, and write decimals with a point and no thousands separator."
        )
    return [value for row in rows for value in row]


def _python_strategy(path: Path) -> Strategy:
    read_text(path)
    names = runpy.run_path(str(path), run_name="bookwalk_strategy")
    if isinstance(names.get("strategy"), Strategy):
        given: Strategy = names["strategy"]
        return given
    own = [
        value
        for value in names.values()
        if isinstance(value, type) and issubclass(value, Strategy) and value.__module__ == "bookwalk_strategy"
    ]
    if len(own) != 1:
        raise InputError(
            f"{path} must define one subclass of policy.Strategy, or set `strategy` to an instance of one."
        )
    return own[0]()
