"""The main keys of each kind of result, for OpenAPI. A result is served as it was written, with the rest."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from api.http.answers import StoredDay
from bookwalk.studies.trust import Trust
from impact.estimate import Estimate

_NEWER = "Results that release 0.1.0 stored lack it, and the other optional keys."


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


class _Case(_Document):
    symbol: str
    episodes: int
    benchmark: str
    strategies: dict[str, StrategyCosts]
    participation: float | None = Field(None, description="The size over the median volume in its horizon.")
    trust: Trust | None = Field(None, description=f"With `none`, do not act on the costs. {_NEWER}")
    warnings: list[str]


class CaseResult(_Case):
    verdict: list[str]


class PlanResult(_Case):
    """Where `trust` is none, `recommended`, `paid`, `schedule` and `policy` are null."""

    summary: dict[str, str] = Field(description="The lines to read first.")
    recommended: str | None = Field(description="One of `strategies`.")
    paid: Estimate | None = Field(description="What the recommendation is expected to lose, out of sample.")
    paid_bps: Estimate | None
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
    markouts: dict[str, Any] = Field(description="The fills' prices against the mid some seconds later.")
    replayed: dict[str, Any] = Field(description="What the same order costs under each other strategy.")


class AnalysisResult(_Document):
    orders: list[AnalysedOrder]
    skipped: list[dict[str, Any]] = Field(
        description="Orders that could not be measured, each with its reason."
    )
    summary: list[dict[str, Any]] = Field(description="Totals and means, for each currency.")
    verdict: list[str]
    warnings: list[str]


class LqrResult(_Document):
    gains: list[list[list[float]]] = Field(description="Steps × controls × states.")
    cost: float
    optimal_cost: float
    errors: list[float] = Field(description="The normalised error at each iteration.")


AnyResult = (
    PlanResult
    | AnalysisResult
    | ComparisonResult
    | CalibrationResult
    | TrainingResult
    | IngestResult
    | LqrResult
)
