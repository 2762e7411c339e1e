"""Routes that follow jobs, fetch what they made, and end them."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Any

from anyio.to_thread import run_sync
from fastapi import APIRouter, HTTPException, Query, Response

from api.http import answers, downloads
from api.http.answers import AnyResult
from api.http.context import Paging, ServerState, Service
from api.jobs.folders import POLICY, delete_jobs, output_folder, tidy
from api.jobs.job import ID, JobKind, JobRecord, JobStatus
from bookwalk.runs.files import EPISODES, REPORT, RESULT, read_result

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])


@router.get("")
def list_jobs(
    service: Service, paging: Paging, status: JobStatus | None = None, kind: JobKind | None = None
) -> answers.Jobs:
    """Newest first."""
    jobs, total = service.queue.page(paging.limit, paging.offset, status, kind)
    return answers.Jobs(jobs=[answers.Job.of(job) for job in jobs], **paging.position(total))


@router.delete("")
def delete_old_jobs(
    service: Service, before: Annotated[dt.date, Query(description="A date, in UTC.")]
) -> answers.Deleted:
    """Delete the jobs that finished before a date, and their files."""
    midnight = dt.datetime.combine(before, dt.time(), dt.UTC).timestamp()
    old = service.queue.finished(before=midnight)
    return answers.Deleted(deleted=delete_jobs(service.settings.home, service.queue, old))


@router.get("/{id}")
async def get_job(id: str, service: Service) -> answers.Job:
    # Clients poll this. As a plain function it would go to a thread twice: to run, and to be validated.
    return answers.Job.of(await run_sync(_find, service, id))


@router.delete("/{id}")
def cancel_job(
    id: str,
    service: Service,
    purge: Annotated[bool, Query(description="Also delete the job and its files, finished or not.")] = False,
) -> answers.Job:
    """Cancel a queued or a running job. Without `purge`, a cancel that comes too late destroys nothing."""
    if not (job := _find(service, id)).finished:
        service.queue.cancel(job.id)
        job = _find(service, id)
    tidy(service.settings.home, id, job)
    if purge:
        delete_jobs(service.settings.home, service.queue, [job])
    elif job.status != "cancelled":
        raise HTTPException(409, f"The job has already {job.status}. To delete it, add ?purge=true.")
    return answers.Job.of(job)


@router.get("/{id}/result", response_model=AnyResult)
def get_result(id: str, service: Service) -> Response:
    """The JSON that the command line prints for the same options."""
    return downloads.result(read_result(_published(service, id, RESULT), service.settings.home))


@router.get("/{id}/report", **downloads.AS_REPORT)
def get_report(id: str, service: Service) -> Response:
    """One HTML page that needs nothing else."""
    return downloads.report(_published(service, id, REPORT))


@router.get("/{id}/episodes", **downloads.AS_TABLE)
def get_episodes(id: str, service: Service, format: downloads.TableFormat = "parquet") -> Response:
    """A row for each strategy and episode of a plan, an evaluation or a backtest."""
    return downloads.table(_published(service, id, EPISODES), id, format)


@router.get("/{id}/schedule", **downloads.AS_CSV)
def get_schedule(id: str, service: Service) -> Response:
    """A plan's slices, as a file for a broker."""
    return downloads.slices(read_result(_published(service, id, RESULT), service.settings.home), id)


@router.get("/{id}/policy", response_model=dict[str, Any])
def get_job_policy(id: str, service: Service) -> Response:
    """What a plan recommends or a training learned, as the file that `bookwalk evaluate` takes."""
    return downloads.policy(_published(service, id, POLICY), id)


def _find(service: ServerState, job_id: str) -> JobRecord:
    job = service.queue.find(job_id) if re.fullmatch(ID, job_id) else None
    if job is None:
        raise HTTPException(404, f"There is no job {job_id!r:.80}. GET /v1/jobs lists them.")
    return job


def _published(service: ServerState, job_id: str, name: str) -> Path:
    job = _find(service, job_id)
    if job.status != "succeeded" or not job.outline:
        cause = job.error or ("Submit it again." if job.finished else "Ask again when it has succeeded.")
        raise HTTPException(409, f"The job has no result: its status is {job.status}. {cause}")
    if name not in job.outline["files"]:
        raise HTTPException(404, f"This {job.kind} job makes no {name}. Ask for its result.")
    path = output_folder(service.settings.home, job) / name
    if not path.is_file():
        raise HTTPException(
            404,
            f"The job's {name} is not in this server's workspace. Submit the job again, and check that the "
            "server and its workers share one workspace.",
        )
    return path
