"""Keep a finished run in the workspace: its JSON, its report, its episodes and its policies."""

import hashlib
import json
import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from bookwalk import reports
from bookwalk.planning.plans import Plan
from bookwalk.runs.files import EPISODES, PRINTED_VERSION, REPORT, RESULT, run_folder, write_result
from bookwalk.runs.kinds import command_for, kind_of
from bookwalk.studies.results import Result
from impact.calibration import Calibration
from lob.base.files import write_text
from lob.base.version import VERSION
from lob.store.catalog import Catalog
from policy.learning.train import Training
from policy.strategies.learned_policy import Policy, keep_policy

if TYPE_CHECKING:
    from bookwalk.analysis.result import Analysis
    from bookwalk.baskets.result import Basket
    from bookwalk.impact_fit.result import ImpactFit
    from bookwalk.reproduce.reproduction import Reproduction

FinishedRun: TypeAlias = (
    "Calibration | Training | Result | Plan | Basket | Analysis | ImpactFit | Reproduction"
)


def write_report(found: FinishedRun, path: str | os.PathLike[str]) -> None:
    """Write one self-contained HTML page.

    Args:
        found: What a command's function returned, such as `plan`, `basket`, `backtest` or `analyse`.
        path: The file, which is replaced if it exists.
    """
    write_text(Path(path), _report(found, command_for(found.spec)))


def keep_run(found: FinishedRun, store: Catalog | None = None) -> str:
    """Keep a run as the command line does, for `bookwalk runs` and the dashboard, and return its id.

    Args:
        found: What a command's function returned, such as `plan`, `basket`, `backtest` or `analyse`.
        store: The store in whose workspace to keep it. Default: `BOOKWALK_HOME`, else `~/.bookwalk`.

    Example:
        `bookwalk.keep_run(bookwalk.plan("AMZN", shares="1k", label="Friday"))`
    """
    return str(keep(found, (store or Catalog()).home)["run_id"])


def keep(found: FinishedRun, home: Path, strategy_file: str = "") -> dict[str, Any]:
    """Store the run, and return its JSON. `strategy_file` is as in `command_for`.

    Its id is a hash of what it found, so the command line, the service and Python all give the same JSON.
    """
    text = json.dumps(
        {"format_version": PRINTED_VERSION, "version": VERSION} | found.to_dict(), allow_nan=False
    )
    folder = run_folder(home, hashlib.sha256(text.encode()).hexdigest()[:16])
    command = command_for(found.spec, strategy_file)
    header = {
        "run_id": folder.name,
        "run_kind": kind_of(found.spec),
        "label": found.spec.label,
        "command": command,
    }
    try:
        paths = {key: str(path) for key, path in _write_files(found, home, folder, command).items()}
        document: dict[str, Any] = json.loads(text) | header | paths
        # Written last: a folder that has it is whole.
        write_result(folder / RESULT, document)
    except OSError:
        # Half a run is never listed, so nothing else would give its space back.
        if not (folder / RESULT).exists():
            shutil.rmtree(folder, ignore_errors=True)
        raise
    return document


def _write_files(found: FinishedRun, home: Path, folder: Path, command: str) -> dict[str, Path]:
    files = {"report": folder / REPORT}
    write_text(files["report"], _report(found, command))
    if isinstance(found, Result | Plan):
        files["episodes_file"] = folder / EPISODES
        found.save_episodes(files["episodes_file"])
    if isinstance(found, Result):
        for fold in (fold for case in found.cases for fold in case.folds):
            for learned in fold.learned.values():
                keep_policy(home, learned.policy)
    elif isinstance(found, Training | Plan):
        if isinstance(found.policy, Policy):
            files["policy"] = keep_policy(home, found.policy)
        elif found.policy:
            files["policy"] = folder / "schedule.json"
            found.policy.save(files["policy"])
    return files


def _report(found: FinishedRun, command: str) -> str:
    if isinstance(found, Calibration):
        return reports.calibration_report(found, command)
    if isinstance(found, Training):
        return reports.training_report(found, command)
    if isinstance(found, Result):
        return reports.backtest_report(found, command)
    if isinstance(found, Plan):
        return reports.plan_report(found, command)
    # Imported here, since only these need pandas.
    from bookwalk.analysis.result import Analysis
    from bookwalk.baskets.result import Basket
    from bookwalk.impact_fit.result import ImpactFit

    if isinstance(found, Basket):
        return reports.basket_report(found, command)
    if isinstance(found, ImpactFit):
        return reports.impact_fit_report(found, command)
    if isinstance(found, Analysis):
        return reports.analysis_report(found, command)
    from bookwalk.reproduce.page import reproduction_report

    return reproduction_report(found, command)
