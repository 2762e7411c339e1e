"""The order to trade, and how to learn a policy for it."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lob.base.options import Options
from lob.spec import Quotes, Selection, Shares, Side, Symbol, fold_name

BENCHMARK = "almgren_chriss_tuned"
BASELINES = ("immediate", "twap", "vwap", "pov", "obizhaeva_wang", "almgren_chriss", BENCHMARK)
LEARNED = ("linear", "reservation")
POLICY_ID = "[0-9a-f]{16}"

Steps = Annotated[int, Field(ge=1, le=1000)]
Seconds = Annotated[int, Field(ge=1, le=86_400)]
Risk = Annotated[float, Field(ge=0, le=1000)]
Latency = Annotated[float, Field(ge=0, le=60_000)]
OwnImpact = Annotated[Literal["none", "transient", "full"], BeforeValidator(fold_name)]
PolicyName = Annotated[Literal["linear", "reservation"], BeforeValidator(fold_name)]
Estimator = Annotated[Literal["antithetic", "one_point"], BeforeValidator(fold_name)]
Objective = Annotated[Literal["neutral", "realised"], BeforeValidator(fold_name)]


class Order(Options):
    """The parent order, and the rules of the replay."""

    side: Side = Field("sell", description="Whether to sell or to buy.")
    shares: Shares = Field(2000, description="Size of the order.")
    steps: Steps = Field(10, description="Decisions; what is left is traded one interval after the last.")
    interval: Seconds = Field(60, description="Seconds between decisions.")
    risk: Risk = Field(5e-6, description="Holding cost, in dollars per squared share per step.")
    stride: Seconds = Field(60, description="Seconds between the starts of evaluated episodes.")
    own_impact: OwnImpact = Field("transient", description="What our earlier trades do to later books.")
    half_life: float | None = Field(
        None, gt=0, le=86_400, description="Seconds for half of the depth we took to return. Default: fitted."
    )
    latency_ms: Latency = Field(0.0, description="Milliseconds from a decision to its fill.")
    fee: float = Field(0.0, ge=-1000, le=1000, description="Dollars per share; negative for a rebate.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed for training.")

    @model_validator(mode="after")
    def _fills_before_next_decision(self) -> Self:
        if self.latency_ms >= 1000 * self.interval:
            raise ValueError(
                f"latency_ms ({self.latency_ms:g}) must be shorter than the interval ({self.interval} s), "
                "so that each fill is known before the next decision"
            )
        return self

    @property
    def horizon(self) -> int:
        """Seconds from the first decision to the last trade."""
        return self.steps * self.interval

    def order(self) -> "Order":
        """Only the order, out of a spec that holds more."""
        return Order(**{name: getattr(self, name) for name in Order.model_fields})


class Learning(Options):
    """How the policy gradient runs. The defaults need no tuning."""

    objective: Objective = Field(
        "neutral", description="Minimise neutral_cost, or the realised cost as the paper does."
    )
    forecast_weight: float = Field(
        0.4, ge=0, le=1, description="How far the reservation policy trusts its price forecast, 0 to 1."
    )
    estimator: Estimator = Field("antithetic", description="one_point is the paper's Algorithm 1.")
    iterations: int = Field(400, ge=1, le=100_000, description="Gradient steps, at most.")
    samples: int = Field(200, ge=1, le=10_000, description="Perturbations per gradient step.")
    step_size: float | None = Field(None, gt=0, description="A fixed step. Default: adaptive.")
    radius: float | None = Field(None, gt=0, description="Size of a perturbation. Default: scaled.")


class Setup(Learning, Order, Selection):
    """All that training and evaluation have in common."""

    @model_validator(mode="after")
    def _episode_fits_window(self) -> Self:
        start, end = self.seconds
        if self.horizon > end - start:
            raise ValueError(
                f"{self.steps} steps of {self.interval} s do not fit in the window {self.window}. "
                "Use fewer steps, a shorter interval or a longer window"
            )
        return self


class TrainingSpec(Setup):
    """Learn a policy on all the selected data."""

    symbol: Symbol = Field(description="A stored symbol.")
    policy: PolicyName = Field("reservation", description="The kind of policy to learn.")


class DecisionSpec(Options):
    """Where an order stands and the book now, for a policy to say what to send next."""

    step: int = Field(ge=0, description="Decisions made so far.")
    inventory: int = Field(ge=0, le=10**9, description="Shares still to trade.")
    bids: Quotes = Field(description="The bids, as [price, shares].")
    asks: Quotes = Field(description="The asks, as [price, shares].")
    signals: dict[str, Annotated[float, Field(ge=-1e12, le=1e12)]] = Field(
        default_factory=dict,
        description="Signals by name. Those left out are read from this book, or given their training mean.",
    )
