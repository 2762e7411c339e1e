"""The main keys of each kind of result, for OpenAPI. A result is served as it was written, with the rest."""

from pydantic import BaseModel, ConfigDict, Field

from api.http.answers import StoredDay
from impact.estimate import Estimate


class _Document(BaseModel):
    model_config = ConfigDict(extra="allow")


class IngestResult(_Document):
    days: list[StoredDay]
    warnings: list[str]
    failures: list[str] = Field([], description="Files or days that could not be stored.")


class CalibrationResult(_Document):
    gamma: Estimate = Field(description="Permanent impact, in price per unit traded.")
    sigma: Estimate = Field(description="Dollars per bin.")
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
    risk: float
    cost: float
    neutral_cost: float
    paper_is: float
    beyond_depth: float = Field(description="The share of volume filled past the visible book.")
    saving: Estimate = Field(description="A share of the benchmark's neutral cost, as is neutral_saving.")
    neutral_saving: Estimate


class CaseResult(_Document):
    symbol: str
    episodes: int
    benchmark: str
    strategies: dict[str, StrategyCosts]
    verdict: list[str]
    warnings: list[str]


class ComparisonResult(_Document):
    """Of an evaluation or a backtest."""

    results: list[CaseResult]
    failures: list[str] = Field(description="Symbols, grid points or folds that failed.")


class LqrResult(_Document):
    gains: list[list[list[float]]] = Field(description="Steps × controls × states.")
    cost: float
    optimal_cost: float
    errors: list[float] = Field(description="The normalised error at each iteration.")


AnyResult = ComparisonResult | CalibrationResult | TrainingResult | IngestResult | LqrResult
