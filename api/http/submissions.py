"""Routes that start a job: from a spec, or from a table of the user's own fills or orders.

A log holds account numbers. It is written to the job's upload folder alone, which goes when the job ends, and
neither it nor its name reaches the job table.
"""

import json
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Request, Response

from api.http import uploads
from api.http.answers import Job
from api.http.context import (
    MAX_JSON_BYTES,
    IdempotencyKey,
    ServerState,
    Service,
    body,
    documented,
    parse_body,
    read_body,
)
from api.jobs.admission import admit, admit_analysis
from api.jobs.folders import LOG, remove
from api.jobs.job import JobKind, Submission
from api.jobs.user_files import PostedAnalysis, PostedBasket, PostedImpactFit, largest_log, options_in_query
from api.jobs.work import title_of
from api.tasks import SPECS, TaskSpec
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.baskets.spec import BasketSpec
from bookwalk.impact_fit.spec import ImpactFitSpec
from lob.base.errors import InputError
from lob.base.options import Options, given

router = APIRouter(prefix="/v1", tags=["Start a job"])

_TableSpec = AnalysisSpec | ImpactFitSpec | BasketSpec


class _TableJob(NamedTuple):
    """A kind of job that reads a table. As JSON, its body is `posted`, with the table in the key `rows`."""

    kind: JobKind
    spec: type[_TableSpec]
    posted: type[Options]
    rows: str

    def bodies(self) -> dict[str, Any]:
        bodies = documented(self.posted)
        bodies["requestBody"]["content"] |= uploads.RAW_BODY["requestBody"]["content"]
        return bodies


_ANALYSIS = _TableJob("analysis", AnalysisSpec, PostedAnalysis, "fills")
_IMPACT_FIT = _TableJob("impact_fit", ImpactFitSpec, PostedImpactFit, "orders")
_BASKET = _TableJob("basket", BasketSpec, PostedBasket, "trades")

Filename = Annotated[
    str | None, Query(description="Says that the body is the table's file. The name itself is not kept.")
]


def enqueue(
    service: ServerState,
    response: Response,
    submission: Submission,
    prepare: Callable[[], object] = lambda: None,
) -> Job:
    """`prepare` may refuse the job. A repeated request skips it, since the data may have changed."""
    job = service.queue.earlier(submission)
    if job is None:
        prepare()
        job = service.queue.submit(submission)
    answer = Job.of(job)
    response.headers["Location"] = answer.links["self"]
    return answer


def queue_spec(
    service: ServerState, response: Response, kind: JobKind, spec: TaskSpec, key: str | None
) -> Job:
    # An evaluation takes the options that were left out from its policy, so they must stay out.
    given = spec.model_dump(mode="json", exclude_unset=True)
    check = partial(admit, spec, service.store, service.settings)
    return enqueue(service, response, Submission(kind, title_of(spec), given, key), check)


def _add_route(path: str, kind: JobKind, summary: str) -> None:
    model = SPECS[kind]

    async def submit(
        spec: Annotated[TaskSpec, body(model)],
        service: Service,
        response: Response,
        key: IdempotencyKey = None,
    ) -> Job:
        start = partial(queue_spec, service, response, kind, spec, key)
        return await run_sync(start, limiter=service.slow_lane)

    submit.__doc__ = model.__doc__
    router.add_api_route(
        path,
        submit,
        methods=["POST"],
        status_code=202,
        name=f"start_{kind}",
        summary=summary,
        openapi_extra=documented(model),
    )


_add_route("/plans", "plan", "Plan an order")

_add_route("/calibrations", "calibration", "Calibrate price impact")

_add_route("/policies", "training", "Train a policy")

_add_route("/evaluations", "evaluation", "Evaluate one strategy")

_add_route("/backtests", "backtest", "Run a backtest")

_add_route("/lqr", "lqr", "Solve an LQR problem")


@router.post("/analyses", status_code=202, summary="Analyse your own fills", openapi_extra=_ANALYSIS.bodies())
async def start_analysis(
    request: Request,
    response: Response,
    service: Service,
    filename: Filename = None,
    key: IdempotencyKey = None,
) -> Job:
    """Measure a log of fills against the stored books. The log is deleted when the job ends.

    Post JSON, with the options and a row in `fills` for each fill. Or give `filename`, send the file as the
    body, and put the options in the query: lists as A,B, and maps as JSON or TOML text.
    """
    return await _queue_table(_ANALYSIS, request, response, service, filename, key)


@router.post("/impact-fits", status_code=202, summary="Fit market impact", openapi_extra=_IMPACT_FIT.bodies())
async def start_impact_fit(
    request: Request,
    response: Response,
    service: Service,
    filename: Filename = None,
    key: IdempotencyKey = None,
) -> Job:
    """Fit the strength of market impact to your finished orders. Their table is deleted when the job ends.

    Post JSON, with the options and a row in `orders` for each order. Or give `filename`, send the file as
    the body, and put the options in the query. Give the result's `market_impact` to a plan, under that key.
    """
    return await _queue_table(_IMPACT_FIT, request, response, service, filename, key)


@router.post("/baskets", status_code=202, summary="Plan a basket", openapi_extra=_BASKET.bodies())
async def start_basket(
    request: Request,
    response: Response,
    service: Service,
    filename: Filename = None,
    key: IdempotencyKey = None,
) -> Job:
    """Say what a list of orders will cost, which names are dear, and how much the whole may vary.

    Post JSON, with the options and a row in `trades` for each order. Or give `filename`, send the file as
    the body, and put the options in the query.
    """
    return await _queue_table(_BASKET, request, response, service, filename, key)


async def _queue_table(
    work: _TableJob,
    request: Request,
    response: Response,
    service: ServerState,
    filename: str | None,
    key: str | None,
) -> Job:
    if filename is None:
        if request.query_params:
            raise InputError(
                "Options in the query go with a file: add filename, or put them in the JSON body."
            )
        raw = await read_body(request, MAX_JSON_BYTES)
        spec, rows = await run_sync(_split_posted_table, work, raw, limiter=service.slow_lane)
        log = _as_stream(rows), len(rows)
    else:
        options = [(name, text) for name, text in request.query_params.multi_items() if name != "filename"]
        spec = await run_sync(lambda: work.spec.parse(options_in_query(options)))
        log = uploads.file_in(request, service.settings, await run_sync(largest_log))

    def check() -> None:
        if isinstance(spec, AnalysisSpec):
            admit_analysis(spec, service.store)

    # Before a long upload, unless this may be a repeated request, whose data may have changed since.
    await run_sync(service.queue.require_room, key)
    if key is None:
        await run_sync(check, limiter=service.slow_lane)
    async with uploads.received(service.settings, LOG, *log) as (path, digest):
        options_given = spec.model_dump(mode="json", exclude_unset=True)
        submission = Submission(work.kind, title_of(spec), options_given, key, digest, path.parent.name)

        def submit() -> Job:
            uploads.make_durable(path.parent)
            job = enqueue(service, response, submission, check if key else lambda: None)
            if job.id != submission.id:
                remove(path.parent)
            return job

        return await run_sync(submit)


async def _as_stream(content: bytes) -> AsyncIterator[bytes]:
    yield content


def _split_posted_table(work: _TableJob, raw: bytes) -> tuple[_TableSpec, bytes]:
    document = parse_body(raw)
    if not isinstance(document.get(work.rows), list):
        raise InputError(
            f"Give the table itself, not a path: as a list of rows in {work.rows}, or as the body with "
            "?filename=."
        )
    posted = work.posted.parse(document)
    return work.spec.parse(given(posted, work.spec)), json.dumps(getattr(posted, work.rows)).encode()
