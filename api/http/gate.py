"""Every request passes here: its access is checked, and its answer is secured, counted and logged."""

import time
from collections.abc import Callable

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.http.access import Access
from api.http.errors import answer_error
from api.http.metrics import Metrics
from api.jobs.logs import log

_POLICY = (
    "default-src 'none'; script-src {scripts}; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# Monitors and the dashboard ask for these all day, and would drown the log.
_POLLED = ("/healthz", "/metrics", "/dashboard/jobs")


class Gate:
    """Plain ASGI, so that no byte of a body is read until a route asks for it."""

    def __init__(
        self, app: ASGIApp, access: Access, metrics: Metrics, sign_in: Callable[[], Response]
    ) -> None:
        self._app, self._access, self._metrics, self._sign_in = app, access, metrics, sign_in

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, began, status = Request(scope), time.perf_counter(), 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                # Swagger UI starts from a script in its page.
                scripts = "'self' 'unsafe-inline'" if scope["path"] == "/docs" else "'self'"
                headers.update(_HEADERS | {"Content-Security-Policy": _POLICY.format(scripts=scripts)})
            await send(message)

        try:
            self._access.check(request)
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise  # the server cuts the connection, so that half an answer cannot pass for a whole one
            await (await self._answer(request, error))(scope, receive, send_with_headers)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    async def _answer(self, request: Request, error: Exception) -> Response:
        signed_out = isinstance(error, HTTPException) and error.status_code == 401
        if signed_out and request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            return self._sign_in()
        return await answer_error(request, error)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.observe(scope["method"], route, status, seconds)
        if status != 200 or route not in _POLLED:
            facts = {"method": scope["method"], "path": scope["path"], "status": status}
            client = scope["client"][0] if scope.get("client") else None
            log("request", **facts, ms=round(1000 * seconds, 1), client=client)
