"""The shapes of answers."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel, Field

from api.jobs import job as ledger
from api.jobs.folders import POLICY
from bookwalk.runs import run as stored
from bookwalk.runs.files import EPISODES, REPORT, RESULT
from lob.instrument import Instrument
from policy.spec import Order

_ROUTES = {RESULT: "result", REPORT: "report", EPISODES: "episodes", POLICY: "policy"}


class Page(BaseModel):
    total: int = Field(description="Items in all pages.")
    next: str | None = Field(description="The path of the next page.")


class Job(BaseModel):
    id: str = Field(examples=["3f9c1b7e5a2d4c6f8e0b1a27"])
    kind: ledger.Kind
    title: str = Field(examples=["Backtest SYNTHDEMO: sell 2,000"])
    label: str | None = Field(description="The name that it was given.")
    run_id: str | None = Field(description="The stored run that it made, as in /v1/runs.")
    status: ledger.Status
    progress: float = Field(description="The share that is done, 0 to 1.")
    stage: str | None = Field(description="What a running job is doing.")
    error: str | None = Field(description="Why it failed, and what to do.")
    summary: str | None = Field(None, description="What it found, in a sentence or two.")
    failures: list[str] = Field([], description="Parts that failed in a job that succeeded: the first ten.")
    warnings: list[str] = Field([], description="The result's first ten warnings.")
    attempts: int = Field(description="How many times it was begun.")
    created_at: dt.datetime
    started_at: dt.datetime | None
    finished_at: dt.datetime | None
    links: dict[str, str] = Field(
        description="`self`, then `result`, `report`, `episodes` and `policy` if it has them."
    )

    @classmethod
    def of(cls, job: ledger.Job) -> Self:
        outline = job.outline or {}
        links = _links(f"/v1/jobs/{job.id}", outline.get("files", ()))
        return cls.model_validate(vars(job) | outline | {"run_id": job.shared_folder, "links": links})


class Jobs(Page):
    jobs: list[Job]


@dataclass(frozen=True)
class Run(stored.Run):
    """A stored run in brief. `links` has `self`, `result`, `report`, and any `episodes` or `policy`."""

    links: dict[str, str]

    @classmethod
    def of(cls, run: stored.Run) -> Self:
        return cls(**vars(run), links=_links(f"/v1/runs/{run.id}", [*run.files, *[POLICY] * run.has_policy]))


class Runs(Page):
    runs: list[Run]
    warnings: list[str] = Field(description="One for each run that cannot be read.")


def _links(path: str, files: Sequence[str]) -> dict[str, str]:
    return {"self": path} | {route: f"{path}/{route}" for name, route in _ROUTES.items() if name in files}


class StoredDay(BaseModel):
    symbol: str
    date: dt.date
    levels: int
    events: int
    open: int = Field(
        description="Nanoseconds after the date's midnight in its zone, as are the other times."
    )
    close: int
    halts: list[tuple[int, int]]
    price_scale: int = Field(description="Prices are whole multiples of 1 / price_scale.")
    digest: str = Field(description="Identifies the content.")
    inferred_trades: bool = Field(description="Whether its trades were inferred from a column of volume.")
    synthetic: bool
    instrument: Instrument
    breaks: list[tuple[int, int]] = Field(description="Scheduled closures between `open` and `close`.")
    extended: tuple[int, int] | None = Field(description="`open` and `close` with a stock's extended hours.")
    closure: tuple[int, int] | None = Field(description="(end, days): times up to end lie that much earlier.")


class Datasets(Page):
    days: list[StoredDay]
    warnings: list[str]


class Upload(BaseModel):
    id: str = Field(description="Pass it as `upload` with the next file.")
    files: list[str]


class StoredPolicy(BaseModel):
    id: str
    kind: str
    symbol: str
    trained_from: dt.date
    trained_to: dt.date
    levels: int
    order: Order


class Policies(Page):
    policies: list[StoredPolicy]
    warnings: list[str] = Field(description="One for each policy of this page that cannot be read.")


class Deleted(BaseModel):
    deleted: int


class Health(BaseModel):
    status: str = "ok"
