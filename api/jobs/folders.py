"""Where jobs keep their files in the workspace, and how jobs and their runs are deleted."""

import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from api.jobs.job import ID, Attempt, JobRecord
from api.jobs.settings import Settings
from bookwalk.runs.catalog import RunCatalog
from bookwalk.runs.files import run_folder
from lob.base.files import atomic_path

if TYPE_CHECKING:
    from api.jobs.queue import JobQueue

POLICY = "policy.json"
LOG = "log of fills"
UPLOAD_LIFE_SECONDS = 24 * 3600
# A log waits for no other file, so one without a job is only left over from a crash.
_LOG_LIFE_SECONDS = 300


def output_folder(home: Path, holder: JobRecord | Attempt) -> Path:
    """Each attempt writes to its own, so one that has lost its job cannot touch the published files."""
    return home / "jobs" / holder.id / str(holder.claim)


def upload_folder(home: Path, name: str) -> Path:
    """`name` is the id of the job that will read the files, or of an upload that waits for more."""
    return home / "uploads" / name


def link_or_copy(source: Path, target: Path) -> None:
    """A hard link costs no space, but not every file system has them."""
    with atomic_path(target) as draft:
        try:
            os.link(source, draft)
        except OSError:
            shutil.copyfile(source, draft)


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def tidy(home: Path, job_id: str, job: JobRecord | None) -> None:
    """Of a job that has ended or is gone, keep only the published result."""
    if job and not job.finished:
        return
    remove(upload_folder(home, job_id))
    if job and job.status == "succeeded":
        for folder in (home / "jobs" / job_id).glob("*"):
            if folder.name != job.claim:
                remove(folder)
    else:
        remove(home / "jobs" / job_id)


def delete_jobs(home: Path, queue: "JobQueue", jobs: Sequence[JobRecord]) -> int:
    """Delete finished jobs, with the files that no other job shares. Files go first: the disk may be full."""
    for folder, own in Counter(job.shared_folder for job in jobs).items():
        if folder and queue.sharing(folder) <= own:
            remove(run_folder(home, folder))
    for job in jobs:
        tidy(home, job.id, None)
    return queue.forget(jobs)


def sweep_uploads(home: Path, queue: "JobQueue") -> None:
    """Remove uploads that were never submitted, or that a killed process left behind."""
    for folder in (home / "uploads").glob("*"):
        if not re.fullmatch(ID, folder.name):
            continue
        if job := queue.find(folder.name):
            tidy(home, job.id, job)
            continue
        with suppress(FileNotFoundError):
            touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - touched > (
                _LOG_LIFE_SECONDS if (folder / LOG).exists() else UPLOAD_LIFE_SECONDS
            ):
                remove(folder)


def delete_runs(home: Path, ids: Sequence[str], queue: "JobQueue | None" = None) -> None:
    """Delete stored runs, and the jobs that made them, whose links would keep their space in use.

    Without a `queue`, the workspace's own is opened if a service has used it.
    """
    for run_id in ids:
        RunCatalog(home).delete(run_id)
    if queue := queue or _queue_of(home):
        delete_jobs(home, queue, [job for run_id in ids for job in queue.finished(shared_folder=run_id)])


def _queue_of(home: Path) -> "JobQueue | None":
    if not any((home / "jobs").glob("*")):
        return None
    settings = Settings.read(home)
    if not (settings.database_url or (home / "jobs.sqlite").exists()):
        return None
    from api.jobs.queue import JobQueue

    return JobQueue(settings)
