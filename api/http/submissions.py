"""Routes that turn a spec into a job."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import anyio
from fastapi import APIRouter, Response

from api.http.answers import Job
from api.http.bodies import body, documented
from api.http.context import IdempotencyKey, Parts, Service
from api.jobs.admission import admit
from api.jobs.job import Kind, Submission
from api.jobs.wording import title_of
from api.jobs.work import SPECS
from api.tasks import Spec

router = APIRouter(prefix="/v1", tags=["Start a job"])


def enqueue(
    service: Parts, response: Response, submission: Submission, prepare: Callable[[], object] = lambda: None
) -> Job:
    """`prepare` may refuse the job. A repeated request skips it, since the data may have changed."""
    job = service.ledger.earlier(submission)
    if job is None:
        prepare()
        job = service.ledger.submit(submission)
    answer = Job.of(job)
    response.headers["Location"] = answer.links["self"]
    return answer


def queue_spec(service: Parts, response: Response, kind: Kind, spec: Spec, key: str | None) -> Job:
    # An evaluation takes the options that were left out from its policy, so they must stay out.
    given = spec.model_dump(mode="json", exclude_unset=True)
    check = partial(admit, spec, service.store, service.settings)
    return enqueue(service, response, Submission(kind, title_of(spec), given, key), check)


def _add_route(path: str, kind: Kind, summary: str) -> None:
    model = SPECS[kind]

    async def submit(
        spec: Annotated[Spec, body(model)], service: Service, response: Response, key: IdempotencyKey = None
    ) -> Job:
        queue = partial(queue_spec, service, response, kind, spec, key)
        return await anyio.to_thread.run_sync(queue, limiter=service.slow_lane)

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
