"""The shapes of answers, which OpenAPI lists under these names."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from api.jobs.folders import POLICY
from api.jobs.job import JobKind, JobRecord, JobStatus
from bookwalk.runs.files import EPISODES, REPORT, RESULT
from bookwalk.runs.summary import RunSummary
from bookwalk.studies.trust import Trust
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.models.market_impact import ImpactLaw
from policy.spec import Order

_ROUTES = {RESULT: "result", REPORT: "report", EPISODES: "episodes", POLICY: "policy"}

_NEWER = "Results that release 0.1.0 stored lack it, and the other optional keys."
_STRESSED = "of a strategy that rests, with only printed trades to fill it, 50 ms of latency and no rebate."


class Page(BaseModel):
    total: int = Field(description="Items in all pages.")
    next: str | None = Field(description="The path of the next page.")


class Job(BaseModel):
    id: str = Field(examples=["3f9c1b7e5a2d4c6f8e0b1a27"])
    kind: JobKind
    title: str = Field(examples=["Backtest SYNTHDEMO: sell 2,000"])
    label: str | None = Field(description="The name that it was given.")
    run_id: str | None = Field(description="The stored run that it made, as in /v1/runs.")
    status: JobStatus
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
    def of(cls, job: JobRecord) -> Self:
        outline = job.outline or {}
        links = _links(f"/v1/jobs/{job.id}", outline.get("files", ()))
        return cls.model_validate(vars(job) | outline | {"run_id": job.shared_folder, "links": links})


class Jobs(Page):
    jobs: list[Job]


@dataclass(frozen=True)
class Run(RunSummary):
    """A stored run in brief. `links` has `self`, `result`, `report`, and any `episodes` or `policy`."""

    links: dict[str, str]

    @classmethod
    def of(cls, run: RunSummary) -> Self:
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


class _Document(BaseModel):
    model_config = ConfigDict(extra="allow")


class IngestResult(_Document):
    days: list[StoredDay]
    warnings: list[str]
    failures: list[str] = Field([], description="Files or days that could not be stored.")


class CalibrationResult(_Document):
    gamma: Estimate = Field(description="Permanent impact, in price per unit traded.")
    sigma: Estimate = Field(description="In price, per bin.")
    beta: Estimate = Field(description="Temporary impact, from walking the books.")
    beta_flat: Estimate
    bins: int
    r_squared: float
    warnings: list[str]


class TrainingResult(_Document):
    policy_id: str
    kind: str
    coefficients: dict[str, list[float]]
    warnings: list[str]


class StrategyCosts(_Document):
    """Means over episodes, in the instrument's money. A positive cost is money lost."""

    liquidity: float
    own_impact: float
    fees: float
    timing: float
    shortfall: float
    shortfall_bps: float
    risk: float = Field(description="A charge for holding the order. It is not money.")
    cost: float
    neutral_cost: float
    paper_is: float
    beyond_depth: float = Field(description="The share of volume filled past the visible book.")
    saving: Estimate = Field(description="A share of the benchmark's neutral cost, as is neutral_saving.")
    neutral_saving: Estimate
    paid: Estimate | None = Field(None, description=f"The money that an order is expected to lose. {_NEWER}")
    paid_bps: Estimate | None = None
    two_sided_saving: Estimate | None = Field(None, description="`saving`, with `selection` for `timing`.")
    selection: float | None = Field(None, description="The mean `timing` of selling and of buying.")
    deviation: float | None = Field(None, description="The standard deviation of `shortfall`.")
    resting: float | None = Field(None, description="The cost of the fills of resting orders.")
    rested: float | None = Field(None, description="The share of the order that was filled resting.")
    market_impact: float | None = Field(
        None, description="What the market's moving away adds. It is a model."
    )
    completion: float | None = Field(None, description="The share that a cap or a limit let fill.")
    vwap_shortfall: float | None = Field(None, description="Against VWAP, with our own impact in it.")
    close_shortfall: float | None = Field(None, description="Against the last mid, likewise.")
    stressed_saving: Estimate | None = Field(None, description=f"`two_sided_saving` {_STRESSED}")
    stressed_paid: Estimate | None = Field(None, description=f"`paid` {_STRESSED}")


class _CaseKeys(_Document):
    symbol: str
    episodes: int
    benchmark: str
    strategies: dict[str, StrategyCosts]
    participation: float | None = Field(None, description="The size over the median volume in its horizon.")
    trust: Trust | None = Field(None, description=f"With `none`, do not act on the costs. {_NEWER}")
    doubts: list[str] | None = Field(None, description="What keeps `trust` from being good.")
    impact_law: ImpactLaw | None = Field(None, description="The market impact that the costs include.")
    warnings: list[str]


class CaseResult(_CaseKeys):
    verdict: list[str]


class PlanResult(_CaseKeys):
    """Where `trust` is none, `recommended`, `paid`, `schedule` and `policy` are null."""

    summary: dict[str, str] = Field(description="The lines to read first.")
    recommended: str | None = Field(description="One of `strategies`.")
    paid: Estimate | None = Field(description="What the recommendation is expected to lose, out of sample.")
    paid_bps: Estimate | None
    paid_range: dict[str, float] | None = Field(None, description="`paid` at weak and strong market impact.")
    paid_parts: dict[str, Any] | None = Field(None, description="Spread, depth, market impact and fees.")
    law_estimate: dict[str, float] | None = Field(None, description="The law's cost, whatever the trust.")
    stressed_saving: Estimate | None = None
    stressed_paid: Estimate | None = None
    completion: float | None = Field(None, description="The mean share filled. `paid` is for all of it.")
    finished: float | None = Field(None, description="The share of tests that filled the whole order.")
    target_cost: dict[str, float] | None = Field(
        None, description="What to expect against VWAP or the close."
    )
    days: int | None = Field(None, description="The days that the order takes at its cap, or at 10%.")
    risk: float = Field(description="The value that the urgency came to.")
    schedule: list[float] | None = Field(description="The mean size of each slice.")
    frontier: list[dict[str, Any]] = Field(description="Costs at other urgencies, sizes and horizons.")
    policy: str | None = Field(
        description="A path in the workspace. Fetch the file by the job's `policy` link."
    )


class ComparisonResult(_Document):
    """Of an evaluation or a backtest."""

    results: list[CaseResult]
    failures: list[str] = Field(description="Symbols, grid points or folds that failed.")


class AnalysedOrder(_Document):
    """Costs are money lost against the mid at the order's arrival."""

    id: str
    symbol: str
    side: str
    shares: float
    arrival_mid: float
    average_price: float
    shortfall: float = Field(description="`spread` + `timing` + `fees`.")
    shortfall_bps: float
    spread: float
    timing: float
    fees: float
    pre_trade: float | None = Field(None, description="What it should have cost, as known at its arrival.")
    over_pre_trade: float | None = Field(None, description="Its cost over that, with any unfilled part.")
    markouts: dict[str, Any] = Field(description="The fills' prices against the mid some seconds later.")
    replayed: dict[str, Any] = Field(description="What the same order costs under each other strategy.")


class AnalysisResult(_Document):
    orders: list[AnalysedOrder]
    skipped: list[dict[str, Any]] = Field(
        description="Orders that could not be measured, each with its reason."
    )
    summary: list[dict[str, Any]] = Field(
        description="For each currency: totals, means, and under `by` the `differences` between groups."
    )
    impact_law: dict[str, Any] | None = Field(None, description="The market impact that the replays paid.")
    verdict: list[str]
    warnings: list[str]


class ImpactFitResult(_Document):
    market_impact: dict[str, Any] = Field(description="Give this as the `market_impact` of another job.")
    orders: int
    fitted: Estimate = Field(description="Y from the orders alone.")
    strength: Estimate = Field(description="Y from the orders and the default together.")
    by_size: list[dict[str, Any]] = Field(description="`orders`, `paid_bps` and `predicted_bps`, by size.")
    verdict: list[str]
    doubts: list[str] = Field(description="The sentences of the verdict that say why not to rely on it.")
    warnings: list[str]


class LqrResult(_Document):
    gains: list[list[list[float]]] = Field(description="Steps × controls × states.")
    cost: float
    optimal_cost: float
    errors: list[float] = Field(description="The normalised error at each iteration.")


AnyResult = (
    PlanResult
    | AnalysisResult
    | ImpactFitResult
    | ComparisonResult
    | CalibrationResult
    | TrainingResult
    | IngestResult
    | LqrResult
)
