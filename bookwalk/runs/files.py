"""A run's folder, and the formats of its result.json.

Format 1 is what the command printed, with absolute paths. Format 2 names files from the workspace, so that
the workspace can be moved. Format 3 also states its `run_kind`. A result that is no run, such as that of an
ingest job, names no files and is stored as it is printed.
"""

import json
import re
from pathlib import Path
from typing import Any

from bookwalk.runs.kinds import COMMANDS, RunKind
from lob.base.errors import InputError
from lob.base.files import write_text

RUN_ID = "[0-9a-f]{16}"
RESULT, REPORT, EPISODES = "result.json", "report.html", "episodes.parquet"

PRINTED_VERSION = 1
_STORED_VERSION = 3
_FIRST_VERSION_WITH_KIND = 3
_PATH_KEYS = ("report", "episodes_file", "policy")
_IN_WORKSPACE = re.compile(rf"(?:^|/)((?:results/{RUN_ID}|policies)/\w[\w.]*)$")
# In formats 1 and 2, the first of these keys that a result has tells its kind.
_KIND_BY_KEY: dict[str, RunKind] = {
    "recommended": "plan",
    "skipped": "analysis",
    "findings": "reproduction",
    "learning_curve": "training",
    "gamma": "calibration",
}


def run_folder(home: Path, run_id: str) -> Path:
    return home / "results" / run_id


def write_result(path: Path, document: dict[str, Any]) -> None:
    """`document` is what a command prints."""
    if paths := _paths(document):
        document = document | paths | {"format_version": _STORED_VERSION}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_result(path: Path, home: Path) -> dict[str, Any]:
    """What the command printed, with the paths that its files have now. Every run has a `run_kind`."""
    try:
        document = json.loads(path.read_bytes())
        version, paths = document.get("format_version", 1), _paths(document)
        if paths and version < _FIRST_VERSION_WITH_KIND:
            document["run_kind"] = _kind_of_older_run(document)
        newer = version > _STORED_VERSION or document.get("run_kind") not in (None, *COMMANDS)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise damaged(path) from None
    if newer:
        raise InputError(f"{path} was written by a newer Bookwalk. Upgrade this one.")
    if paths:
        document |= {key: str(home / name) for key, name in paths.items()}
        document["format_version"] = PRINTED_VERSION
    return dict(document)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete that run, and run it again.")


def _paths(document: dict[str, Any]) -> dict[str, str]:
    texts = {key: text for key in _PATH_KEYS if isinstance(text := document.get(key), str)}
    found = {key: _IN_WORKSPACE.search(text.replace("\\", "/")) for key, text in texts.items()}
    return {key: match[1] for key, match in found.items() if match}


def _kind_of_older_run(document: dict[str, Any]) -> RunKind:
    for key, kind in _KIND_BY_KEY.items():
        if key in document:
            return kind
    return "evaluation" if "symbol" in document["spec"] else "backtest"
