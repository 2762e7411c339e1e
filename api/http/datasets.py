"""Routes that put market data in the store, list it and delete it."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from anyio.to_thread import run_sync
from fastapi import APIRouter, HTTPException, Query, Request, Response

from api.http import uploads
from api.http.answers import Datasets, Deleted, Job, Upload
from api.http.context import IdempotencyKey, Paging, ServerState, Service, body, documented
from api.http.submissions import enqueue
from api.jobs.folders import link_or_copy, remove
from api.jobs.job import Submission, new_id
from api.jobs.user_files import ImportSpec, IngestOptions, import_path
from lob.base.errors import InputError
from lob.day import Day
from lob.spellings import parse_date

router = APIRouter(prefix="/v1", tags=["Datasets"])

Filename = Annotated[
    str,
    Query(
        description="The file's name. It may carry the symbol or the date.",
        examples=["LOBSTER_SampleFile_AMZN_2012-06-21_5.zip"],
    ),
]
Earlier = Annotated[str | None, Query(description="The id of the files sent ahead to /v1/uploads.")]
First = Annotated[str | None, Query(alias="from", description="First date, as 2012-06-21.")]
Last = Annotated[str | None, Query(description="Last date.")]


def _option(name: str) -> Any:
    return Query(description=IngestOptions.model_fields[name].description)


@router.post("/datasets", status_code=202, openapi_extra=uploads.RAW_BODY)
async def upload_dataset(
    request: Request,
    response: Response,
    service: Service,
    filename: Filename,
    upload: Earlier = None,
    symbols: Annotated[str | None, Query(description="Keep only these, as A,B. Default: all.")] = None,
    levels: Annotated[int | None, Query(description="Book levels to keep, at most.")] = None,
    date: Annotated[str | None, Query(description="For files whose names have none.")] = None,
    timezone: Annotated[str | None, _option("timezone")] = None,
    multiplier: Annotated[float | None, _option("multiplier")] = None,
    currency: Annotated[str | None, _option("currency")] = None,
    calendar: Annotated[str | None, _option("calendar")] = None,
    columns: Annotated[
        str | None, Query(description="A table's map of columns, as JSON or TOML text.")
    ] = None,
    label: Annotated[str | None, _option("label")] = None,
    key: IdempotencyKey = None,
) -> Job:
    """Upload market data in any format that Bookwalk reads, or an archive of it, and ingest it."""
    name = uploads.safe_name(filename)
    chosen = [symbol for symbol in (symbols or "").split(",") if symbol.strip()]
    texts = {
        "date": date,
        "timezone": timezone,
        "currency": currency,
        "calendar": calendar,
        "columns": columns,
    }
    given = {"symbols": chosen or None, "levels": levels, "multiplier": multiplier, "label": label}
    options = await run_sync(
        IngestOptions.parse, given | {name: text or None for name, text in texts.items()}
    )
    spec = options.stored() | {"filename": name, "upload": upload}
    if upload is None:
        uploads.require_whole(name)
    await run_sync(service.queue.require_room, key)
    async with uploads.received(service.settings, name, *uploads.file_in(request, service.settings)) as (
        path,
        digest,
    ):
        title = f"Ingest {name}{' and what came with it' * bool(upload)}"
        submission = Submission("ingest", title, spec, key, digest, path.parent.name)
        return await run_sync(_queue_upload, service, response, submission, path)


def _queue_upload(service: ServerState, response: Response, submission: Submission, path: Path) -> Job:
    upload = submission.spec["upload"]

    def gather() -> None:
        # Linked and not moved, so that they are still waiting if the job is refused.
        for earlier in uploads.waiting_files(service.settings, upload):
            if earlier.name != path.name:
                link_or_copy(earlier, path.with_name(earlier.name))
        uploads.make_durable(path.parent)

    job = enqueue(service, response, submission, gather)
    if job.id != submission.id:
        remove(path.parent)
    elif upload:
        remove(uploads.waiting_folder(service.settings, upload).parent)
    return job


@router.post("/uploads", status_code=201, openapi_extra=uploads.RAW_BODY)
async def send_file_ahead(
    request: Request, service: Service, filename: Filename, upload: Earlier = None
) -> Upload:
    """Hold a file, such as half of a LOBSTER pair, for a day. Send the last file to /v1/datasets."""
    name = uploads.safe_name(filename)
    await run_sync(uploads.waiting_files, service.settings, upload)

    def hold(path: Path) -> Upload:
        held = upload or new_id()
        folder = uploads.waiting_folder(service.settings, held)
        folder.mkdir(parents=True, exist_ok=True)
        path.replace(folder / name)
        remove(path.parent)
        return Upload(id=held, files=[file.name for file in uploads.waiting_files(service.settings, held)])

    async with uploads.received(service.settings, name, *uploads.file_in(request, service.settings)) as (
        path,
        _,
    ):
        return await run_sync(hold, path)


@router.post("/imports", status_code=202, openapi_extra=documented(ImportSpec))
def import_dataset(
    spec: Annotated[ImportSpec, body(ImportSpec)],
    service: Service,
    response: Response,
    key: IdempotencyKey = None,
) -> Job:
    """Ingest a file or a folder from the server's import folder, with no upload."""
    submission = Submission("ingest", f"Import {spec.path}", spec.stored(), key)
    return enqueue(service, response, submission, partial(import_path, service.settings, spec.path))


@router.post("/demo", status_code=202)
def load_demo_data(service: Service, response: Response, key: IdempotencyKey = None) -> Job:
    """Generate and store twenty synthetic days of SYNTHDEMO, which the examples here use."""
    return enqueue(service, response, Submission("demo", "Load the demo data", {}, key))


@router.get("/datasets")
def list_datasets(
    service: Service, paging: Paging, symbol: str | None = None, from_: First = None, to: Last = None
) -> Datasets:
    """The stored days, by symbol and date."""
    days = _days(service, symbol, from_, to)
    page = {"days": [day.to_dict() for day in paging.of(days)], "warnings": []}
    return Datasets.model_validate(page | paging.position(len(days)))


@router.delete("/datasets")
def delete_dataset(service: Service, symbol: str, from_: First = None, to: Last = None) -> Deleted:
    """Delete a symbol's days: all, or those from one date to another. Results made from them are kept."""
    days = _days(service, symbol, from_, to)
    for day in days:
        service.store.delete(day)
    return Deleted(deleted=len(days))


def _days(service: ServerState, symbol: str | None, first: str | None, last: str | None) -> list[Day]:
    since, until = (None if text is None else parse_date(text) for text in (first, last))
    try:
        return service.store.days(symbol, since, until)
    except InputError as error:
        if symbol is None:
            raise
        raise HTTPException(404, str(error)) from None
