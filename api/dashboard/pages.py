"""The dashboard's routes."""

import functools
from importlib import resources
from typing import Annotated, Any
from urllib.parse import parse_qs

import jinja2
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from markupsafe import Markup

from api.dashboard import rows
from api.dashboard.forms import FORMS, UPLOAD
from api.dashboard.listing import Place, list_work
from api.http.access import COOKIE, SESSION_SECONDS, SIGN_IN
from api.http.bodies import read_body
from api.http.context import Service
from bookwalk.runs.comparison import compare
from lob.base.errors import InputError
from lob.base.version import VERSION

router = APIRouter(include_in_schema=False)

_MOST_SYMBOLS_LISTED = 100
_MOST_FORM_BYTES = 8192


@router.get("/")
def dashboard(service: Service, place: Place) -> HTMLResponse:
    # Jobs first: a job that ends between the two reads then changes the stamp, and the page is fetched again.
    work = list_work(service, place)
    return _render(
        "dashboard.html",
        **work,
        holdings=rows.holdings(service.store.days()),
        listed=_MOST_SYMBOLS_LISTED,
        forms=FORMS,
        upload=UPLOAD,
        max_upload=service.settings.max_upload,
        has_token=service.access.has_token,
    )


@router.get("/dashboard/jobs")
def work_section(service: Service, place: Place) -> HTMLResponse:
    return _render("work.html", **list_work(service, place))


@router.get("/compare")
def comparison_page(
    service: Service, run: Annotated[list[str] | None, Query(max_length=100)] = None
) -> HTMLResponse:
    try:
        comparison = compare([service.runs.read(service.runs.find(name)) for name in run or ()])
    except InputError as error:
        response = _render("comparison.html", comparison=None, problem=str(error))
        response.status_code = 422
        return response
    return _render("comparison.html", comparison=comparison, problem="")


@router.get("/dashboard/script.js")
def script() -> Response:
    text = "\n".join(_text("api.dashboard", name) for name in ("forms.js", "script.js"))
    return Response(text, media_type="text/javascript")


@router.get(SIGN_IN)
def show_sign_in(service: Service) -> Response:
    return _render("sign_in.html", wrong=False) if service.access.has_token else RedirectResponse("/", 303)


@router.post(SIGN_IN)
async def sign_in(request: Request, service: Service) -> Response:
    form = parse_qs((await read_body(request, _MOST_FORM_BYTES)).decode(errors="replace"))
    response = RedirectResponse("/", 303)
    if service.access.has_token:
        if not service.access.is_token(form.get("token", [""])[0]):
            return sign_in_page(wrong=True)
        secure = request.headers.get("origin", str(request.url)).startswith("https:")
        response.set_cookie(
            COOKIE, service.access.new_session(), SESSION_SECONDS, secure=secure, httponly=True
        )
    return response


@router.post("/sign-out")
def sign_out() -> Response:
    response = RedirectResponse(SIGN_IN, 303)
    response.delete_cookie(COOKIE)
    return response


def sign_in_page(wrong: bool = False) -> Response:
    """What a browser gets in place of a page that needs the token."""
    response = _render("sign_in.html", wrong=wrong)
    response.status_code, response.headers["WWW-Authenticate"] = 401, "Bearer"
    return response


def _render(template: str, **values: Any) -> HTMLResponse:
    return HTMLResponse(_templates().get_template(template).render(values))


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("api.dashboard"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    style = _text("bookwalk.reports", "page.css") + _text("api.dashboard", "style.css")
    templates.globals.update(style=Markup(style), version=VERSION, timing=rows.timing, ago=rows.ago)
    templates.tests["recent"] = rows.is_recent
    return templates


@functools.cache
def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
