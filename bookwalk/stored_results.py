"""Keep a finished run in the workspace: its JSON, its report, its episodes and its policies."""

import hashlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from bookwalk import reports
from bookwalk.repeat_command import command_for
from bookwalk.studies.results import Result
from impact.calibration import Calibration
from lob.base.files import write_text
from lob.base.version import VERSION
from policy.learning.train import Training
from policy.strategies.stored_policies import keep_policy

if TYPE_CHECKING:
    from bookwalk.reproduce.reproduction import Reproduction

FORMAT_VERSION = 1

Found: TypeAlias = "Calibration | Training | Result | Reproduction"


def write_report(found: Found, path: str | os.PathLike[str]) -> None:
    """Write one self-contained HTML page.

    Args:
        found: What `calibrate`, `train`, `evaluate` or `backtest` returned.
        path: The file, which is replaced if it exists.
    """
    write_text(Path(path), _report(found))


def keep(found: Found, home: Path, own: str = "") -> dict[str, Any]:
    """Return the run's JSON. Its folder is named after its content, so every door gives the same JSON."""
    document = {"format_version": FORMAT_VERSION, "version": VERSION} | found.to_dict()
    text = json.dumps(document, allow_nan=False)
    folder = home / "results" / hashlib.sha256(text.encode()).hexdigest()[:16]
    files = {"report": folder / "report.html"}
    write_text(files["report"], _report(found, own))
    if isinstance(found, Training):
        files["policy"] = keep_policy(home, found.policy)
    elif isinstance(found, Result):
        files["episodes_file"] = folder / "episodes.parquet"
        found.save_episodes(files["episodes_file"])
        for fold in (fold for case in found.cases for fold in case.folds):
            for learned in fold.learned.values():
                keep_policy(home, learned.policy)
    document = dict(json.loads(text)) | {key: str(path) for key, path in files.items()}
    # Written last: a folder that has it is whole.
    write_text(folder / "result.json", json.dumps(document, indent=1) + "\n")
    return document


def _report(found: Found, own: str = "") -> str:
    command = command_for(found.spec, own)
    if isinstance(found, Calibration):
        return reports.calibration_report(found, command)
    if isinstance(found, Training):
        return reports.training_report(found, command)
    if isinstance(found, Result):
        return reports.backtest_report(found, command)
    from bookwalk.reproduce.page import reproduction_report

    return reproduction_report(found, command)
