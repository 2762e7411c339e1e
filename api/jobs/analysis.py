"""An analysis as a job: its options as a request states them, and its log in the job's upload folder."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from api.jobs.folders import LOG, upload_folder
from api.jobs.inline import inline_map
from api.jobs.job import Attempt
from api.jobs.settings import Settings
from bookwalk.analysis.spec import AnalysisSpec
from lob.base.errors import InputError
from lob.base.options import MAX_ENTRIES
from lob.base.progress import Progress, portion

_LISTS, _MAPS = ("symbols", "by"), ("columns", "aliases")


class PostedAnalysis(AnalysisSpec):
    """Measure a log of fills against the stored books."""

    fills: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=MAX_ENTRIES,
        description="A row for each fill, under the log's own column names. Send a longer log as a file.",
    )


def spec_from_query(pairs: Sequence[tuple[str, str]]) -> AnalysisSpec:
    options: dict[str, Any] = {}
    for name, text in pairs:
        if name in options:
            raise InputError(f"The query gives {name!r:.80} twice. Give it once, and a list as A,B.")
        if name in _LISTS:
            options[name] = [word.strip() for word in text.split(",") if word.strip()]
        elif text.strip():
            options[name] = inline_map(text) if name in _MAPS else text
    return AnalysisSpec.parse(options)


def largest_log() -> int:
    """In bytes. A function, so that only a server that is sent a log loads pandas."""
    from bookwalk.analysis.logs.files import MAX_LOG_BYTES

    return MAX_LOG_BYTES


def analyse_upload(attempt: Attempt, settings: Settings, progress: Progress) -> dict[str, Any]:
    from bookwalk.analysis.run import run_analysis
    from bookwalk.stored_results import keep
    from lob import Store

    log = upload_folder(settings.home, attempt.id) / LOG
    if not log.is_file():
        raise InputError("The worker cannot find the log. Give the server and its workers one workspace.")
    found = run_analysis(
        AnalysisSpec.parse(attempt.spec), log, Store(settings.home), portion(progress, 0, 0.9)
    )
    progress("Writing the report", 0.9)
    return keep(found, settings.home)
