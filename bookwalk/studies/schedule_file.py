"""A schedule's file that carries its order, as `bookwalk plan --out` writes it."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from lob.base.documents import refuse_newer
from lob.base.files import write_text
from lob.base.options import Options
from policy.spec import MAX_STEPS, Order

FORMAT = "bookwalk-schedule"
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
