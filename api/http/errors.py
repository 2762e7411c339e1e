"""Every failure leaves in one shape: {"error": {"code": ..., "message": ...}}."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api.jobs import space
from api.jobs.admission import TooLarge
from api.jobs.database import lacks_space
from api.jobs.logs import log
from api.jobs.queue import KeyReused, QueueFull
from api.jobs.user_files import OutsideImportFolder
from bookwalk.runs.catalog import UnknownRun
from lob.base.errors import InputError
from lob.base.options import describe_faults

# Spelt out, because Python's own names for the statuses change between releases.
_CODES = {
    400: "bad_request",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    408: "timeout",
    409: "conflict",
    413: "too_large",
    422: "invalid",
    429: "queue_full",
    500: "internal",
    503: "unavailable",
    507: "storage",
}
_STATUSES: dict[type[Exception], int] = {
    OutsideImportFolder: 403,
    UnknownRun: 404,
    KeyReused: 409,
    QueueFull: 429,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "10"}, 503: {"Retry-After": "10"}}
_LONGEST_MESSAGE = 4000

HANDLED = (HTTPException, RequestValidationError, InputError, ClientDisconnect, SQLAlchemyError, OSError)


class Fault(BaseModel):
    code: str = Field(description="For programs; it does not change.", examples=["invalid"])
    message: str = Field(
        description="For people: what is wrong, and what to do.",
        examples=["Unknown key 'share'. Did you mean 'shares'?"],
    )


class Failure(BaseModel):
    error: Fault


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Failure, "description": "The request was refused, and nothing was changed."},
    "5XX": {"model": Failure, "description": "The database or the disk failed."},
}


def failure(status: int, message: str, code: str = "", headers: Mapping[str, str] | None = None) -> Response:
    code = code or _CODES.get(status, "bad_request")
    body = json.dumps({"error": {"code": code, "message": message[:_LONGEST_MESSAGE]}})
    return Response(body, status, {**_HEADERS.get(status, {}), **(headers or {})}, "application/json")


async def answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = str(error.detail)
        if message == HTTPStatus(error.status_code).phrase:
            message = f"{message}: {request.method} {request.scope['path']:.200}. The routes are in /docs."
        return failure(error.status_code, message, headers=error.headers)
    if isinstance(error, RequestValidationError):
        faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return failure(422, describe_faults(faults, []))
    if isinstance(error, InputError):
        code = "job_too_large" if isinstance(error, TooLarge) else ""
        return failure(_STATUSES.get(type(error), 422), str(error), code)
    if isinstance(error, OverflowError):
        return failure(422, "A number is too large or too small to work with. Check the options.")
    if isinstance(error, ClientDisconnect):
        return failure(400, "The connection closed before the body had arrived. Send it again.")
    # A monitor asks again and again, and the log may be on the same disk.
    log("request failed", logging.ERROR, None if space.is_full(error) else error)
    if isinstance(error, SQLAlchemyError):
        if lacks_space(request.app.state.service.queue.engine, error):
            return failure(507, f"The job database's disk is full. {space.ADVICE}")
        return failure(503, "The job database cannot be reached or written. Try again later.")
    if isinstance(error, OSError):
        return failure(507, space.describe(error))
    return failure(500, "This is a fault in Bookwalk. The server's log has the details.")
