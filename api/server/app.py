"""Put the routes, the gate and the embedded worker together."""

import json
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import anyio
from fastapi import APIRouter, FastAPI, Response
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST

from api.dashboard import pages
from api.http import datasets, jobs, runs, submissions, trading
from api.http.access import Access
from api.http.answers import Health
from api.http.context import ServerState, Service, body_schemas
from api.http.errors import DOCUMENTED, HANDLED, answer_error
from api.http.gate import Gate
from api.http.metrics import Metrics
from api.http.trading import warm_kernels
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings
from api.jobs.space import require_space
from api.jobs.worker import Worker
from bookwalk.runs.catalog import RunCatalog
from lob import Store
from lob.base.parallel import cores
from lob.base.version import VERSION

_DESCRIPTION = """What would this order have cost on the real book, and which way of trading it costs least?

Long work is a job: a POST answers 202, you follow the job until its `status` is `succeeded`, and then fetch
its result. A body holds the command line's options in snake_case. To try the examples, first POST `/v1/demo`.
"""

# Generated clients use these names of schemas, so they stay whatever the classes are called.
_SCHEMA_NAMES = {"Run": "api__http__answers__Run", "RunSummary": "bookwalk__runs__run__Run"}

_monitoring = APIRouter(tags=["Monitoring"])


@_monitoring.get("/healthz", openapi_extra={"security": []})
def health(service: Service) -> Health:
    """200 while the server and its database answer, and 507 when the disk is full. It needs no token."""
    service.queue.find("")
    require_space(service.settings.home)
    return Health()


@_monitoring.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(service: Service) -> Response:
    """Requests, their times, and jobs by status, for Prometheus."""
    return Response(service.metrics.render(service.queue.counts()), media_type=CONTENT_TYPE_LATEST)


def create_app(settings: Settings, host: str, slots: int) -> FastAPI:
    """`slots` is how many jobs the embedded worker runs at once; with 0 they are left to other workers."""
    access, lane = Access(settings, host), anyio.CapacityLimiter(max(cores(), 4))
    service = ServerState(
        settings, JobQueue(settings), Store(settings.home), RunCatalog(settings.home), access, Metrics(), lane
    )

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        worker = Worker(settings, service.queue, slots)
        worker.start()
        threading.Thread(target=warm_kernels, daemon=True).start()
        try:
            yield
        finally:
            await anyio.to_thread.run_sync(worker.stop)

    app = FastAPIOffline(
        title="Bookwalk",
        version=VERSION,
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        lifespan=lifespan,
        responses=DOCUMENTED,
        exception_handlers=dict.fromkeys(HANDLED, answer_error),
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for router in (
        datasets.router,
        submissions.router,
        jobs.router,
        runs.router,
        trading.router,
        _monitoring,
        pages.router,
    ):
        app.include_router(router)
    app.add_middleware(Gate, access=access, metrics=service.metrics, sign_in=pages.sign_in_page)
    app.openapi = partial(_complete_openapi, app, access.has_token)  # type: ignore[method-assign]
    return app


def _complete_openapi(app: FastAPI, has_token: bool) -> dict[str, Any]:
    """Add what FastAPI cannot see: the bodies that the specs parse, and the token that the gate checks."""
    if app.openapi_schema:
        return app.openapi_schema
    document = FastAPI.openapi(app)
    _rename_schemas(document)
    components = document["components"]
    components["schemas"] = dict(sorted((body_schemas() | components["schemas"]).items()))
    if has_token:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return document


def _rename_schemas(document: dict[str, Any]) -> None:
    text = json.dumps(document)
    for name, published in _SCHEMA_NAMES.items():
        text = text.replace(f'"#/components/schemas/{name}"', f'"#/components/schemas/{published}"')
    document.update(json.loads(text))
    schemas = document["components"]["schemas"]
    for name, published in _SCHEMA_NAMES.items():
        schemas[published] = schemas.pop(name) | {"title": "Run"}
