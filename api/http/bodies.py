"""Read request bodies: bounded, and parsed by the specs themselves, away from the event loop.

FastAPI would validate a body on the loop, where a large grid or matrix would hold up every other request.
"""

import json
from collections.abc import AsyncIterator
from typing import Any

import anyio
from fastapi import Depends, HTTPException, Request
from pydantic.json_schema import models_json_schema

from api.http.examples import EXAMPLES
from lob.base.documents import detect_encoding, parse_json
from lob.base.errors import InputError
from lob.base.options import Options

MAX_JSON_BYTES = 8 << 20
MAX_JSON_VALUES = 250_000
SILENCE_SECONDS = 120
_SCHEMAS = "#/components/schemas/{model}"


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
