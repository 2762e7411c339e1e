"""A result's JSON on disk, which names its files from the workspace, so that the workspace can be moved."""

import json
import re
from pathlib import Path
from typing import Any

from lob.base.errors import InputError
from lob.base.files import write_text

RUN_ID = "[0-9a-f]{16}"
RESULT, REPORT, EPISODES = "result.json", "report.html", "episodes.parquet"

PRINTED_VERSION = 1
# Version 1 was stored as it was printed, with absolute paths.
_STORED_VERSION = 2
_PATH_KEYS = ("report", "episodes_file", "policy")
_IN_WORKSPACE = re.compile(rf"(?:^|/)((?:results/{RUN_ID}|policies)/\w[\w.]*)$")


def run_folder(home: Path, run_id: str) -> Path:
    return home / "results" / run_id


def write_result(path: Path, document: dict[str, Any]) -> None:
    """`document` is what a command prints."""
    if paths := _paths(document):
        document = document | paths | {"format_version": _STORED_VERSION}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_result(path: Path, home: Path) -> dict[str, Any]:
    """What the command printed, with the paths that its files have now."""
    try:
        document = json.loads(path.read_bytes())
        newer = document.get("format_version", 1) > _STORED_VERSION
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise damaged(path) from None
    if newer:
        raise InputError(f"{path} was written by a newer Bookwalk. Upgrade this one.")
    if paths := _paths(document):
        document |= {key: str(home / name) for key, name in paths.items()} | {
            "format_version": PRINTED_VERSION
        }
    return dict(document)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete that run, and run it again.")


def _paths(document: dict[str, Any]) -> dict[str, str]:
    texts = {key: text for key in _PATH_KEYS if isinstance(text := document.get(key), str)}
    found = {key: _IN_WORKSPACE.search(text.replace("\\", "/")) for key, text in texts.items()}
    return {key: match[1] for key, match in found.items() if match}
