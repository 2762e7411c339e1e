"""An LQR job: the problem in any of its forms, and the method to solve it by."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from lob.base.options import Labelled, Options

MAX_STEPS = 2000
MAX_SIDE = 64

_MATRICES = ("A", "B", "Q", "R", "steps")
_EXTRAS = ("Q_final", "W", "x0_mean", "x0_cov")


def _numbers(value: Any, place: str = "") -> Any:
    """Name the one bad entry; left to itself, pydantic would complain once for each allowed depth."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if place.count("[") == 3:
            raise ValueError("it is nested too deeply. Give a matrix, or a list of matrices")
        rows = [_numbers(entry, f"{place}[{index}]") for index, entry in enumerate(value)]
        if len({_shape(row) for row in rows}) > 1:
            raise ValueError(f"the rows{place and ' of '}{place} differ in length. Make them equal")
        return rows
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{'entry ' + place if place else 'it'} is {value!r:.40}. Give a finite number")


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value), *(_shape(value[0]) if value else ())) if isinstance(value, list) else ()


def _spelt_with(mark: str) -> BeforeValidator:
    """Let a choice be typed in any case, with hyphens or underscores."""
    marks = str.maketrans("-_ ", mark * 3)
    return BeforeValidator(
        lambda name: name.strip().lower().translate(marks) if isinstance(name, str) else name
    )


Numbers = Annotated[
    float | list[float] | list[list[float]] | list[list[list[float]]], BeforeValidator(_numbers)
]
Method = Annotated[
    Literal["riccati", "gradient", "natural", "gauss-newton", "zeroth-order"], _spelt_with("-")
]
Estimator = Annotated[Literal["antithetic", "one_point"], _spelt_with("_")]
Noise = Annotated[Literal["gaussian", "uniform"], _spelt_with("_")]


# One estimate of a calibration. The class's name is part of the OpenAPI schema.
class Fitted(Options):
    model_config = ConfigDict(extra="ignore")

    value: float


class FittedImpact(Options):
    """The part of a calibration's JSON that a liquidation uses. The rest is ignored."""

    model_config = ConfigDict(extra="ignore")

    beta: Fitted
    gamma: Fitted
    sigma: Fitted
    half_spread: Fitted = Field(default_factory=lambda: Fitted(value=0))
    bin: float = Field(gt=0)
    synthetic: bool = False
    warnings: list[str] = Field(default_factory=list, max_length=50)

    @model_validator(mode="before")
    @classmethod
    def _from_result(cls, value: Any) -> Any:
        return value.to_dict() if hasattr(value, "to_dict") else value


class LiquidationSpec(Options):
    """Sell a holding under linear price impact. Give a stock, a calibration, or beta, gamma and sigma.

    For a basket, give a list of shares, and lists or matrices for the rest.
    """

    stock: str | None = Field(None, description="One of the paper's: AAPL, FB, IBM, JPM or AAL.")
    calibration: FittedImpact | None = Field(None, description="What `bookwalk calibrate --json` prints.")
    interval: float | None = Field(
        None, gt=0, le=1e9, description="Seconds in a step, to scale a calibration's sigma. Default: 60."
    )
    beta: Numbers | None = Field(None, description="Temporary impact: dollars a share, per share sold.")
    gamma: Numbers | None = Field(
        None, description="Permanent impact; for a basket, the cross-impact matrix."
    )
    sigma: Numbers | None = Field(
        None, description="Standard deviation of a step's price change, in dollars."
    )
    covariance: Numbers | None = Field(None, description="Of a step's price changes, in place of sigma.")
    shares: Numbers = Field(500.0, description="Shares to sell; negative to buy.")
    shares_variance: float = Field(0, ge=0, description="Variance of each opening holding.")
    price: Numbers = Field(200.0, description="Opening price.")
    steps: int = Field(10, ge=1, le=MAX_STEPS, description="Decisions; what is left is sold one step later.")
    phi: float = Field(
        5e-6, ge=0, description="Dollars of cost that one squared dollar of variance is worth."
    )
    epsilon: float = Field(1e-8, ge=0, description="The paper's weight on squared prices; 0 is allowed.")
    frontier: list[Annotated[float, Field(ge=0)]] = Field(
        default_factory=list, max_length=100, description="Values of phi at which to trace the frontier."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        own = any(value is not None for value in (self.beta, self.gamma, self.sigma, self.covariance))
        if own + (self.stock is not None) + (self.calibration is not None) != 1:
            raise ValueError("give exactly one of: stock; calibration; beta, gamma and sigma")
        if own and (self.beta is None or self.gamma is None):
            raise ValueError(f"{'beta' if self.beta is None else 'gamma'} is missing: add it")
        if own and (self.sigma is None) == (self.covariance is None):
            raise ValueError("give either sigma or covariance")
        if self.interval is not None and self.calibration is None:
            raise ValueError("interval only scales a calibration. Drop it: sigma is per step")
        if math.prod(_shape(self.shares)) > MAX_SIDE // 2:
            raise ValueError(f"a basket holds at most {MAX_SIDE // 2} assets. Split it")
        return self


class Constraint(Options):
    """A convex set for the gains: the paper's liquidation set, or a box."""

    gamma_bar: float | None = Field(
        None, gt=0, le=1e9, description="The liquidation set's bound on gamma: 5e-5."
    )
    zeta: float = Field(1e-12, ge=0, lt=1, description="The liquidation set's margin.")
    lower: Numbers | None = Field(None, description="The box's least gains.")
    upper: Numbers | None = Field(None, description="The box's greatest gains.")

    @model_validator(mode="after")
    def _one_set(self) -> Self:
        if (self.gamma_bar is None) == (self.lower is None and self.upper is None):
            raise ValueError("give either gamma_bar, or one or both of lower and upper")
        return self


class LqrSpec(Labelled):
    """Find the gains of a linear quadratic regulator. Give its matrices and steps, or a liquidation.

    Each of A, B, Q, R and W is one matrix, or a list with one for each step.
    """

    A: Numbers | None = Field(None, description="How the state moves by itself: d × d.")
    B: Numbers | None = Field(None, description="How the control moves it: d × k.")
    Q: Numbers | None = Field(None, description="The state's cost: d × d, positive semidefinite.")
    R: Numbers | None = Field(None, description="The control's cost: k × k, positive definite.")
    Q_final: Numbers | None = Field(None, description="The last state's cost. Default: the last Q.")
    W: Numbers | None = Field(None, description="Covariance of each step's noise. Default: 0.")
    x0_mean: Numbers | None = Field(None, description="Mean of the first state. Default: 0.")
    x0_cov: Numbers | None = Field(None, description="Covariance of the first state. Default: 0.")
    steps: int | None = Field(None, ge=1, le=MAX_STEPS, description="Decisions, T.")
    liquidation: LiquidationSpec | None = Field(None, description="A liquidation, in place of the matrices.")
    noise: Noise = Field("gaussian", description="What sampled trajectories draw; uniform is bounded.")
    constraint: Constraint | None = Field(None, description="Project the gains onto this set.")

    method: Method = Field("riccati", description="How to find the gains.")
    start: Numbers = Field(
        0.0, description="The first gains: a number, a k × d matrix, or one for each step."
    )
    step_size: float | None = Field(
        None, gt=0, description="A fixed step, eta. Default: the method's choice."
    )
    iterations: int | None = Field(
        None, ge=1, le=100_000, description="At most this many. Default: 5,000, or 1,000 for zeroth-order."
    )
    estimator: Estimator = Field("antithetic", description="For zeroth-order; one_point is Algorithm 1.")
    radius: float | None = Field(None, gt=0, description="For zeroth-order, r. Default: scaled to each gain.")
    samples: int = Field(200, ge=1, le=100_000, description="For zeroth-order: pairs an iteration, or m.")
    seed: int = Field(0, ge=0, lt=2**63, description="For zeroth-order.")

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, values: Any) -> Any:
        keys = values if isinstance(values, dict) else {}
        if "r_squared" in keys:
            raise ValueError("This is a calibration. Give it as --calibration, or as liquidation.calibration")
        given = [name for name in (*_MATRICES, *_EXTRAS) if keys.get(name) is not None]
        if given and keys.get("liquidation") is not None:
            raise ValueError(f"A liquidation has its own matrices and steps. Drop {', '.join(given)}, or it")
        if loose := [key for key in keys if key in LiquidationSpec.model_fields and key != "steps"]:
            raise ValueError(f'Put {", ".join(loose)} and steps inside "liquidation": {{...}}')
        return values

    @field_validator("liquidation", "constraint", mode="before")
    @classmethod
    def _with_own_suggestions(cls, values: Any, info: ValidationInfo) -> Any:
        """Parsed apart, so that a misspelt key is matched against the inner keys."""
        inner = LiquidationSpec if info.field_name == "liquidation" else Constraint
        return inner.parse(values) if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _whole_problem(self) -> Self:
        missing = [name for name in _MATRICES if getattr(self, name) is None]
        if not self.liquidation and missing:
            raise ValueError(
                f"The problem lacks {', '.join(missing)}. Give A, B, Q, R and steps, or a liquidation"
            )
        for name in ("A", "B"):
            shape = _shape(getattr(self, name))
            if len(shape) > 1 and max(shape[-2:]) > MAX_SIDE:
                raise ValueError(
                    f"{name} has over {MAX_SIDE} rows or columns. Solve it with policy.lqr in Python"
                )
        return self
