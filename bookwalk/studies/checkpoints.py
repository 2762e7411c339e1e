"""Keep each finished part of a study on disk, so that an interrupted study resumes from them.

A checkpoint is a NumPy archive of an `Outcome`'s arrays, with the rest of it as JSON. It holds no
pickle, since a workspace may be shared.
"""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from bookwalk.studies.parts import Outcome, Part, run_part
from lob.base.files import atomic_path
from lob.base.version import VERSION
from policy.strategies.learned_policy import Policy

FORMAT_VERSION = 6

# In a list, because pydantic takes no configuration for a bare dataclass.
_OUTCOMES = TypeAdapter(list[Outcome], config=ConfigDict(arbitrary_types_allowed=True, defer_build=True))


def checkpoint_path(part: Part) -> Path:
    """Named after all that the outcome depends on, so a changed option, day or release never finds it."""
    inputs = [[period.to_dict() for period in periods] for periods in (part.split.train, part.split.test)]
    options = part.options.model_dump(mode="json", exclude_unset=True)
    identity = [FORMAT_VERSION, VERSION, options, part.strategies, part.optional, inputs]
    return part.store.home / "parts" / f"{hashlib.sha256(json.dumps(identity).encode()).hexdigest()}.npz"


def run_and_keep(part: Part) -> Outcome:
    outcome = run_part(part)
    arrays: list[Any] = []

    def set_aside(value: object) -> dict[str, object]:
        if isinstance(value, Policy):
            return {"$policy": value.to_dict()}
        arrays.append(value)
        return {"$array": f"arr_{len(arrays) - 1}"}

    text = json.dumps(_OUTCOMES.dump_python([outcome]), default=set_aside)
    with atomic_path(checkpoint_path(part)) as draft, draft.open("wb") as file:
        np.savez(file, *arrays, outcome=text.encode())
    return outcome


def resume(part: Part) -> Outcome | None:
    """The part's kept outcome. A missing or damaged one only means that the part runs again."""

    def restore(value: dict[str, Any]) -> object:
        if "$policy" in value:
            return Policy(value["$policy"])
        return archive[value["$array"]] if "$array" in value else value

    try:
        with checkpoint_path(part).open("rb") as file, np.load(file) as archive:
            return _OUTCOMES.validate_python(json.loads(archive["outcome"].item(), object_hook=restore))[0]
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
