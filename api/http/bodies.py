"""Read request bodies: bounded, and parsed by the specs themselves, away from the event loop.

FastAPI would validate a body on the loop, where a large grid or matrix would hold up every other request.
"""

import json
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

import anyio
from fastapi import Depends, HTTPException, Request
from pydantic.json_schema import models_json_schema

from api.http.examples import EXAMPLES
from lob.base.errors import InputError
from lob.base.options import Options

MAX_JSON_BYTES = 8 << 20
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
        return await anyio.to_thread.run_sync(lambda: model.parse(_parse_json(raw)))

    return Depends(parse)


def _parse_json(raw: bytes) -> dict[str, Any]:
    """Whatever the Content-Type, since `curl -d` names a wrong one."""
    try:
        document = json.loads(raw, object_pairs_hook=_once_each)
        # JSON can spell half of a surrogate pair, which is not text.
        json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"The body is not JSON, at {where}: {error.msg}. Send one JSON object.") from None
    except UnicodeError:
        raise InputError("The body is not Unicode text. Send JSON in UTF-8.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The body is nested too deeply, or has an endless number. Check it.") from None
    if not isinstance(document, dict):
        raise InputError("The body must be one JSON object, in braces.")
    return document


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"The body gives {key!r:.60} twice. Keep one of them.")
    return document


def documented(model: type[Options]) -> dict[str, Any]:
    examples = {name: {"summary": name, "value": value} for name, value in EXAMPLES[model].items()}
    content = {"schema": {"$ref": _SCHEMAS.format(model=model.__name__)}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def body_schemas() -> dict[str, Any]:
    _, schemas = models_json_schema([(model, "validation") for model in EXAMPLES], ref_template=_SCHEMAS)
    return dict(schemas["$defs"])
