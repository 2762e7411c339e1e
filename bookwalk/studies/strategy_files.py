"""The files in which users keep their own strategies: a schedule, a saved policy, or Python."""

import json
import os
import re
import runpy
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from bookwalk.studies.slice_table import read_slices
from bookwalk.studies.spec import STRATEGIES
from lob.base.documents import read_json, read_text, refuse_newer
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.base.options import Options
from lob.spellings import fold_name
from policy.spec import MAX_STEPS, POLICY_ID, Order
from policy.strategies.interface import Strategy
from policy.strategies.learned_policy import Policy, keep_policy

SCHEDULE_FORMAT = "bookwalk-schedule"
FORMAT_VERSION = 1


class ScheduleFile(Options):
    """Fixed slices, and the order that they were tuned for."""

    format: Literal["bookwalk-schedule"] = "bookwalk-schedule"
    format_version: Literal[1] = 1
    schedule: list[Annotated[int | float, Field(ge=0)]] = Field(min_length=2, max_length=MAX_STEPS + 1)
    order: Order

    @classmethod
    def open(cls, document: dict[str, Any], origin: str) -> Self:
        refuse_newer(document, FORMAT_VERSION, origin)
        return cls.parse(document, origin)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), json.dumps(self.model_dump(mode="json"), indent=1) + "\n")

    def options(self, typed: dict[str, Any]) -> dict[str, Any]:
        """The options of an evaluation. Slices are relative, so any that were `typed` win over the file's."""
        # The risk was already derived from the urgency.
        overruled = {"urgency"}
        if typed.get("urgency") is not None:
            overruled.add("risk")
        if typed.get("horizon") is not None:
            overruled.add("interval")
        return self.order.model_dump(exclude=overruled) | typed | {"schedule": self.schedule}


def choose_strategy(
    given: Strategy | ScheduleFile | str | os.PathLike[str], options: dict[str, Any], home: Path
) -> tuple[dict[str, Any], Strategy | None]:
    """The options of an EvaluationSpec for a name, an id, a path or an object, and any Python strategy."""
    if isinstance(given, Strategy):
        return options, given
    if isinstance(given, ScheduleFile):
        return given.options(options), None
    text = str(given)
    if fold_name(text) == "schedule":
        return options, None
    named = fold_name(text) in STRATEGIES or re.fullmatch(POLICY_ID, text)
    if named or not (Path(text).suffix or Path(text).is_file()):
        return options | {"strategy": text}, None
    own = read_strategy(Path(text))
    if isinstance(own, Policy):
        return options | {"strategy": keep_policy(home, own).stem}, None
    if isinstance(own, Strategy | ScheduleFile):
        return choose_strategy(own, options, home)
    return options | {"schedule": own}, None


def read_strategy(path: Path) -> Strategy | ScheduleFile | list[float]:
    """A strategy, or a schedule's slices. A Python file is run, so it must be the user's own."""
    suffix = path.suffix.lower()
    if suffix == ".py":
        return _python_strategy(path)
    if suffix in (".csv", ".txt", ".tsv"):
        return read_slices(path)
    document = read_json(path)
    if document.get("format") == SCHEDULE_FORMAT:
        return ScheduleFile.open(document, str(path))
    if "recommended" in document:
        raise InputError(f"{path} is a plan's result. Give the file that `bookwalk plan --out` writes.")
    if "schedule" in document:
        slices: list[float] = document["schedule"]
        return slices
    return Policy(document, str(path))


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
