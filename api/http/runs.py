"""Routes for the stored runs, whether a job or the command line made them."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from anyio.to_thread import run_sync
from fastapi import APIRouter, HTTPException, Query, Response

from api.http import answers, downloads
from api.http.answers import AnyResult
from api.http.context import IdempotencyKey, Paging, ServerState, Service, body, documented
from api.http.submissions import queue_spec
from api.jobs.folders import delete_runs
from api.tasks import SPECS
from bookwalk.runs.comparison import Comparison, compare
from bookwalk.runs.files import EPISODES, REPORT, run_folder
from bookwalk.runs.kinds import RunKind
from lob.base.errors import InputError
from lob.base.options import Labelled

router = APIRouter(prefix="/v1", tags=["Stored runs"])

Search = Annotated[str, Query(max_length=200, description="Words of a label, a symbol or an option.")]
Chosen = Annotated[list[str], Query(max_length=100, description="A run's id. Give it once for each run.")]


@router.get("/runs")
def list_runs(
    service: Service, paging: Paging, search: Search = "", kind: RunKind | None = None
) -> answers.Runs:
    """Newest first."""
    runs, total, warnings = service.runs.page(paging.limit, paging.offset, search, kind)
    return answers.Runs(
        runs=[answers.Run.of(run) for run in runs], warnings=warnings, **paging.position(total)
    )


@router.get("/comparisons")
def compare_runs(service: Service, run: Chosen) -> Comparison:
    """Runs side by side: the options that differ, and what each costs."""
    return compare([service.runs.read(service.runs.find(name)) for name in run])


@router.get("/runs/{id}")
def get_run(id: str, service: Service) -> answers.Run:
    return answers.Run.of(service.runs.read(service.runs.find(id)))


@router.post("/runs/{id}/label", openapi_extra=documented(Labelled))
def label_run(id: str, given: Annotated[Labelled, body(Labelled)], service: Service) -> answers.Run:
    """Give a run a label, or another one. `null` removes it."""
    service.runs.relabel(run_id := service.runs.find(id), given.label)
    return answers.Run.of(service.runs.read(run_id))


@router.post("/runs/{id}/repeat", status_code=202)
async def repeat_run(
    id: str, service: Service, response: Response, key: IdempotencyKey = None
) -> answers.Job:
    """Start a job with the run's options, on the days that are stored now."""
    return await run_sync(partial(_repeat, id, service, response, key), limiter=service.slow_lane)


def _repeat(name: str, service: ServerState, response: Response, key: str | None) -> answers.Job:
    run = service.runs.read(service.runs.find(name))
    if not run.repeatable or run.kind == "reproduction":
        raise InputError(f"The service cannot repeat this run. From the command line: {run.command}")
    return queue_spec(service, response, run.kind, SPECS[run.kind].parse(run.spec), key)


@router.delete("/runs/{id}")
def delete_run(id: str, service: Service) -> answers.Deleted:
    """Delete a run's files, and the jobs that made it. Its policies stay."""
    delete_runs(service.settings.home, [service.runs.find(id)], service.queue)
    return answers.Deleted(deleted=1)


@router.get("/runs/{id}/result", response_model=AnyResult)
def get_run_result(id: str, service: Service) -> Response:
    """The JSON that the command line printed."""
    return downloads.result(service.runs.document(service.runs.find(id)))


@router.get("/runs/{id}/report", **downloads.AS_REPORT)
def get_run_report(id: str, service: Service) -> Response:
    return downloads.report(_file(service, id, REPORT))


@router.get("/runs/{id}/episodes", **downloads.AS_TABLE)
def get_run_episodes(id: str, service: Service, format: downloads.TableFormat = "parquet") -> Response:
    path = _file(service, id, EPISODES)
    return downloads.table(path, path.parent.name, format)


@router.get("/runs/{id}/schedule", **downloads.AS_CSV)
def get_run_schedule(id: str, service: Service) -> Response:
    """A plan's slices, as a file for a broker."""
    return downloads.slices(service.runs.document(run_id := service.runs.find(id)), run_id)


@router.get("/runs/{id}/policy", response_model=dict[str, Any])
def get_run_policy(id: str, service: Service) -> Response:
    """What a plan recommends or a training learned, as the file that `bookwalk evaluate` takes."""
    path = service.runs.policy_file(run_id := service.runs.find(id))
    if path is None:
        raise HTTPException(404, "This run recommends no policy, or its policy has been deleted.")
    return downloads.policy(path, run_id)


def _file(service: ServerState, run: str, name: str) -> Path:
    path = run_folder(service.settings.home, service.runs.find(run)) / name
    if not path.is_file():
        raise HTTPException(404, f"This run has no {name}. Ask for its result.")
    return path
