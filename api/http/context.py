"""What a route is handed: the server's state, the page that was asked for, and the request's body.

Bodies are bounded, and parsed by the specs in a thread. FastAPI would validate them on the event loop,
where a large grid or matrix would hold up every other request.
"""

import json
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Any

import anyio
from anyio import CapacityLimiter
from fastapi import Depends, Header, HTTPException, Query, Request
from pydantic.json_schema import models_json_schema

from api.http.access import Access
from api.http.examples import EXAMPLES
from api.http.metrics import Metrics
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings
from bookwalk.runs.catalog import RunCatalog
from lob import Store
from lob.base.documents import detect_encoding, parse_json
from lob.base.errors import InputError
from lob.base.options import Options

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,200}$",
        description="Your own name for this request. Sent again, it answers with the first job.",
    ),
]

MAX_JSON_BYTES = 8 << 20
MAX_JSON_VALUES = 250_000
SILENCE_SECONDS = 120
_SCHEMAS = "#/components/schemas/{model}"


@dataclass(frozen=True)
class ServerState:
    """`slow_lane` bounds the threads that read market data or large bodies, so quick requests never queue."""

    settings: Settings
    queue: JobQueue
    store: Store
    runs: RunCatalog
    access: Access
    metrics: Metrics
    slow_lane: CapacityLimiter


@dataclass(frozen=True)
class PageRequest:
    limit: int
    offset: int
    request: Request

    def of(self, items: list[Any]) -> list[Any]:
        return items[self.offset : self.offset + self.limit]

    def position(self, total: int) -> dict[str, Any]:
        """The `total` and `next` of a page."""
        following = self.request.url.include_query_params(offset=self.offset + self.limit)
        more = self.offset + self.limit < total
        return {"total": total, "next": f"{following.path}?{following.query}" if more else None}


# These two are coroutines because FastAPI would send a plain function to a thread.
async def _server_state(request: Request) -> ServerState:
    state: ServerState = request.app.state.service
    return state


async def _page_request(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000, description="Items in a page.")] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Items to skip.")] = 0,
) -> PageRequest:
    return PageRequest(limit, offset, request)


Service = Annotated[ServerState, Depends(_server_state)]

Paging = Annotated[PageRequest, Depends(_page_request)]


async def chunks(request: Request, most: int, limit: str) -> AsyncIterator[bytes]:
    """The body as it arrives. `limit` ends the sentence that refuses more than `most` bytes."""
    too_large = HTTPException(413, f"The body is over the limit of {limit}.")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    stream, size = request.stream(), 0
    while True:
        with anyio.move_on_after(SILENCE_SECONDS) as waiting:
            chunk = await anext(stream, None)
        if waiting.cancelled_caught:
            raise HTTPException(408, f"No data came for {SILENCE_SECONDS} s. Send the request again.")
        if chunk is None:
            return
        if (size := size + len(chunk)) > most:
            raise too_large
        yield chunk


async def read_body(request: Request, most: int) -> bytes:
    return b"".join([chunk async for chunk in chunks(request, most, f"{most:,} bytes for this route")])


def body(model: type[Options]) -> Any:
    """A route's parameter that is the JSON body as a `model`. Give the route `documented(model)` too."""

    async def parse(request: Request) -> Options:
        raw = await read_body(request, MAX_JSON_BYTES)
        return await anyio.to_thread.run_sync(lambda: model.parse(parse_body(raw)))

    return Depends(parse)


def parse_body(raw: bytes) -> dict[str, Any]:
    """Whatever the Content-Type, since `curl -d` names a wrong one."""
    # Counted before parsing, which for millions of tiny values takes seconds.
    if sum(raw.count(mark) for mark in (b",", b"[", b"{")) > MAX_JSON_VALUES:
        raise InputError(
            f"The body holds over {MAX_JSON_VALUES:,} values. Send less, or use the command line."
        )
    try:
        text = raw.decode(detect_encoding(raw))
        document = parse_json(text, "The body")
        # JSON can spell half of a surrogate pair, which is not text.
        if "\\ud" in text or "\\uD" in text:
            json.dumps(document, ensure_ascii=False).encode()
    except UnicodeError:
        raise InputError("The body is not Unicode text. Send JSON in UTF-8.") from None
    return document


def documented(model: type[Options]) -> dict[str, Any]:
    examples = {name: {"summary": name, "value": value} for name, value in EXAMPLES[model].items()}
    content = {"schema": {"$ref": _SCHEMAS.format(model=model.__name__)}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def body_schemas() -> dict[str, Any]:
    _, schemas = models_json_schema([(model, "validation") for model in EXAMPLES], ref_template=_SCHEMAS)
    return dict(schemas["$defs"])
