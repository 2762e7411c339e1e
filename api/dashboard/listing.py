"""The jobs and the runs that one page of the dashboard lists."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Query

from api.dashboard.forms import values_of
from api.http.answers import Job, Run
from api.http.context import Parts
from api.http.runs import Search
from api.jobs import space
from bookwalk.runs import run as stored
from bookwalk.runs.comparison import what_differs

JOBS_PER_PAGE, RUNS_PER_PAGE = 5, 15

PageNumber = Annotated[int, Query(ge=1, le=10**7)]


@dataclass(frozen=True)
class _Place:
    """Which jobs and runs the page shows."""

    page: PageNumber = 1
    runs_page: PageNumber = 1
    search: Search = ""

    def link(self, **changed: int) -> str:
        return "/?" + urlencode(
            {key: value for key, value in (vars(self) | changed).items() if value not in (1, "")}
        )


Place = Annotated[_Place, Depends()]


def list_work(service: Parts, place: _Place) -> dict[str, Any]:
    """A job that has stored a run is shown as that run."""
    counts = service.ledger.counts()
    jobs, page, pages = _paged(functools.partial(service.ledger.page, runs=False), JOBS_PER_PAGE, place.page)
    unread: list[str] = []

    def some_runs(limit: int, offset: int) -> tuple[list[stored.Run], int]:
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


def _disk_problem(service: Parts) -> str:
    try:
        space.require_space(service.settings.home)
    except OSError as error:
        return space.describe(error)
    return ""
