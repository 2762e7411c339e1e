"""Read the files in which users keep their own strategies: a schedule, a saved policy, or Python."""

import re
import runpy
from pathlib import Path
from typing import Any

from bookwalk.studies.spec import STRATEGIES
from lob.base.documents import read_json, read_text
from lob.base.errors import InputError
from lob.spellings import fold_name
from policy.spec import POLICY_ID
from policy.strategies.interface import Strategy
from policy.strategies.learned_policy import Policy
from policy.strategies.stored_policies import keep_policy

# A digit, or what spreadsheets put in place of a number.
_NOT_A_HEADING = r"\d|^\W*(#.*|n/?a|nan|null|none|inf|infinity)\W*$"
_ADVICE = "Give the slices as one column or one row, with decimal points and no thousands separators."


def choose_strategy(text: str, home: Path) -> tuple[dict[str, Any], Strategy | None]:
    """A name, an id or a path, as options of an EvaluationSpec, or else as a Python strategy."""
    if fold_name(text) == "schedule":
        return {}, None
    named = fold_name(text) in STRATEGIES or re.fullmatch(POLICY_ID, text)
    if named or not (Path(text).suffix or Path(text).is_file()):
        return {"strategy": text}, None
    own = read_strategy(Path(text))
    if isinstance(own, Policy):
        return {"strategy": keep_policy(home, own).stem}, None
    return ({}, own) if isinstance(own, Strategy) else ({"schedule": own}, None)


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
    """One column or one row of numbers, after any lines of heading. A lost slice would shift the rest."""
    lines = read_text(path).rstrip().splitlines()
    headings = [number for number, line in enumerate(lines, 1) if _is_heading(line)]
    skipped = max(headings, default=0)
    if any(re.search(r"\d", line) for line in lines[:skipped]):
        skipped = 0
    rows = []
    for number, line in enumerate(lines[skipped:], skipped + 1):
        separator = next((mark for mark in ";\t," if mark in line), None)
        try:
            rows.append(
                [float(cell.strip(" \"'")) for cell in line.rstrip(separator).split(separator) or [""]]
            )
        except ValueError:
            raise InputError(f"{path}, line {number}: {line!r:.60} is not a number. {_ADVICE}") from None
    if not rows or (len(rows) > 1 and max(map(len, rows)) > 1):
        raise InputError(f"{path} holds {'more than one column' if rows else 'no numbers'}. {_ADVICE}")
    return [value for row in rows for value in row]


def _is_heading(line: str) -> bool:
    return bool(re.search(r"[^\W\d]", line)) and not re.search(_NOT_A_HEADING, line, re.IGNORECASE)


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
