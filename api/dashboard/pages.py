"""The dashboard's routes, and the jobs, runs and stored days that its pages list."""

import datetime as dt
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import groupby
from typing import Annotated, Any
from urllib.parse import parse_qs, urlencode

import jinja2
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from markupsafe import Markup

from api.dashboard.forms import FORMS, UPLOAD, values_of
from api.http.access import COOKIE, SESSION_SECONDS, SIGN_IN
from api.http.answers import Job, Run
from api.http.context import ServerState, Service, read_body
from api.http.runs import Search
from api.jobs import space
from bookwalk.runs.comparison import compare, what_differs
from bookwalk.runs.summary import RunSummary
from lob.base.errors import InputError
from lob.base.version import VERSION
from lob.day import Day
from lob.instrument import Instrument
from lob.periods import describe_sessions

JOBS_PER_PAGE, RUNS_PER_PAGE = 5, 15

PageNumber = Annotated[int, Query(ge=1, le=10**7)]

router = APIRouter(include_in_schema=False)

_MOST_SYMBOLS_LISTED = 100
_MOST_FORM_BYTES = 8192


@dataclass(frozen=True)
class StoredSymbol:
    """All the stored days of one symbol. `hours` are those of the latest, in `timezone`."""

    symbol: str
    synthetic: bool
    dates: str
    days: int
    levels: str
    events: int
    hours: str
    timezone: str
    units: str


@dataclass(frozen=True)
class _Listing:
    """Which jobs and runs the page shows."""

    page: PageNumber = 1
    runs_page: PageNumber = 1
    search: Search = ""

    def link(self, **changed: int) -> str:
        return "/?" + urlencode(
            {key: value for key, value in (vars(self) | changed).items() if value not in (1, "")}
        )


_ListingQuery = Annotated[_Listing, Depends()]


@router.get("/")
def dashboard(service: Service, place: _ListingQuery) -> HTMLResponse:
    # Jobs first: if one ends between the two reads, the script sees its count change and fetches again.
    work = _jobs_and_runs(service, place)
    return _render(
        "dashboard.html",
        **work,
        holdings=_stored_symbols(service.store.days()),
        listed=_MOST_SYMBOLS_LISTED,
        forms=FORMS,
        upload=UPLOAD,
        max_upload=service.settings.max_upload,
        has_token=service.access.has_token,
    )


@router.get("/dashboard/jobs")
def work_section(service: Service, place: _ListingQuery) -> HTMLResponse:
    return _render("work.html", **_jobs_and_runs(service, place))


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


def _jobs_and_runs(service: ServerState, place: _Listing) -> dict[str, Any]:
    """A job that has stored a run is shown as that run."""
    counts = service.queue.counts()
    jobs, page, pages = _paged(functools.partial(service.queue.page, runs=False), JOBS_PER_PAGE, place.page)
    unread: list[str] = []

    def some_runs(limit: int, offset: int) -> tuple[list[RunSummary], int]:
        found, total, unread[:] = service.runs.page(limit, offset, place.search)
        return found, total

    runs, runs_page, runs_pages = _paged(some_runs, RUNS_PER_PAGE, place.runs_page)
    return {
        "place": place,
        "counts": counts,
        "jobs": [Job.of(job) for job in jobs],
        "job_pages": (page, pages),
        "runs": [(Run.of(run), what_differs(run, runs), values_of(run)) for run in runs],
        "run_pages": (runs_page, runs_pages),
        "unread": unread,
        "disk_problem": _disk_problem(service),
    }


def _paged(
    fetch: Callable[[int, int], tuple[list[Any], int]], size: int, page: int
) -> tuple[list[Any], int, int]:
    """A page's items, its number and how many pages there are. Past the end it is the last."""
    items, total = fetch(size, (page - 1) * size)
    pages = max(1, -(-total // size))
    return (items, page, pages) if page <= pages else _paged(fetch, size, pages)


def _disk_problem(service: ServerState) -> str:
    try:
        space.require_space(service.settings.home)
    except OSError as error:
        return space.describe(error)
    return ""


def _stored_symbols(days: Sequence[Day]) -> list[StoredSymbol]:
    found = []
    for symbol, group in groupby(days, lambda day: day.symbol):
        own = list(group)
        dates = " to ".join(dict.fromkeys(str(day.date) for day in (own[0], own[-1])))
        levels = ", ".join(map(str, sorted({day.levels for day in own})))
        latest, events = own[-1], sum(day.events for day in own)
        market = (describe_sessions(latest), latest.instrument.timezone, _units(latest.instrument))
        found.append(StoredSymbol(symbol, latest.synthetic, dates, len(own), levels, events, *market))
    return found


def _units(instrument: Instrument) -> str:
    """As "contracts × 50, USD"."""
    if instrument.multiplier is None:
        return f"{instrument.unit}, price points"
    times = f" × {instrument.multiplier:,g}" * (instrument.multiplier != 1)
    return f"{instrument.unit}{times}, {instrument.currency or 'no currency given'}"


def _is_recent(job: Job) -> bool:
    """Older jobs are folded away, so that the runs stay in view."""
    return job.finished_at is None or dt.datetime.now(dt.UTC) - job.finished_at < dt.timedelta(minutes=10)


def _timing(job: Job) -> str:
    """As durations, which unlike clock times need no time zone."""
    now = dt.datetime.now(dt.UTC)
    if job.finished_at is None:
        return f"for {_span(now - (job.started_at or job.created_at))}"
    ended = _ago(job.finished_at)
    return f"{ended}, in {_span(job.finished_at - job.started_at)}" if job.started_at else ended


def _ago(moment: dt.datetime) -> str:
    age = dt.datetime.now(dt.UTC) - moment
    return f"{_span(age)} ago" if age.total_seconds() >= 60 else "just now"


def _span(span: dt.timedelta) -> str:
    seconds = max(span.total_seconds(), 1)
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= length * (1 if unit == "min" else 2):
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds // 1:.0f} s"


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
    templates.globals.update(style=Markup(style), version=VERSION, timing=_timing, ago=_ago)
    templates.tests["recent"] = _is_recent
    return templates


@functools.cache
def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
