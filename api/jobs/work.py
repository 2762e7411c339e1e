"""Do one job, and write its files to the attempt's own folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from api.jobs.analysis import analyse_upload
from api.jobs.folders import POLICY, link_or_copy, output_folder
from api.jobs.ingest import run_ingest
from api.jobs.job import Attempt, Kind
from api.jobs.settings import Settings
from api.jobs.wording import outline
from api.tasks import Spec, execute
from bookwalk.planning.spec import PlanSpec
from bookwalk.runs.files import EPISODES, REPORT, RESULT, write_result
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.progress import Progress
from policy.lqr.spec import LqrSpec
from policy.spec import TrainingSpec

SPECS: dict[Kind, type[Spec]] = {
    "plan": PlanSpec,
    "calibration": CalibrationSpec,
    "training": TrainingSpec,
    "evaluation": EvaluationSpec,
    "backtest": BacktestSpec,
    "lqr": LqrSpec,
}


@dataclass(frozen=True)
class Done:
    outline: dict[str, Any]
    shared_folder: str | None


def perform(attempt: Attempt, settings: Settings, progress: Progress) -> Done:
    document = _document(attempt, settings, progress)
    folder = output_folder(settings.home, attempt)
    kept = {
        REPORT: document.get("report"),
        EPISODES: document.get("episodes_file"),
        POLICY: document.get("policy"),
    }
    files = {name: Path(path) for name, path in kept.items() if path}
    # The job's own names for these outlive whatever is done to the folder that equal runs share.
    for name, path in files.items():
        link_or_copy(path, folder / name)
    write_result(folder / RESULT, document)
    shared_folder = files[REPORT].parent.name if files else None
    return Done(outline(attempt.kind, document) | {"files": [RESULT, *files]}, shared_folder)


def _document(attempt: Attempt, settings: Settings, progress: Progress) -> dict[str, Any]:
    from lob import Store

    store = Store(settings.home)
    if attempt.kind == "ingest":
        return run_ingest(attempt, settings, progress)
    if attempt.kind == "analysis":
        return analyse_upload(attempt, settings, progress)
    if attempt.kind == "demo":
        from api.demo import load_demo_data

        days = store.days(load_demo_data(store, progress))
        return {"days": [day.to_dict() for day in days], "warnings": []}
    return execute(SPECS[attempt.kind].parse(attempt.spec), store, settings.cluster, progress)
