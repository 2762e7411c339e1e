"""The order to trade, and how to learn a policy for it."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from lob.base.errors import InputError
from lob.base.options import Labelled, Options
from lob.instrument import Instrument
from lob.models.constraints import Cap, Limit, limit_distance
from lob.models.fees import Fee
from lob.models.latency import Latency, require_shorter_than_interval
from lob.models.market_impact import MarketImpact, Volatility
from lob.models.queue import QueueRule
from lob.spec import Duration, Money, OrderSize, Price, Quotes, Selection, Side, Size, Symbol, number_or_text
from lob.spellings import ALL_SESSIONS, fold_name, format_duration, parse_duration, parse_window

BENCHMARK = "almgren_chriss_tuned"
SLICED = "almgren_chriss_sliced"
POST_AND_CROSS, SUBMIT_AND_LEAVE = "post_and_cross", "submit_and_leave"
LEARNED = ("linear", "reservation")
# It also rests orders, and runs only when it is asked for by name.
HYBRID = "hybrid"
POLICY_ID = "[0-9a-f]{16}"
URGENCIES = {"none": 0.0, "low": 0.03, "medium": 0.1, "high": 0.3}
PAPER_RISK = 5e-6
MAX_STEPS = 1000
TARGETS = ("arrival", "vwap", "close")
MOST_HISTORY = 10_000

Spec = TypeVar("Spec", bound=Selection)


def _urgency(value: object) -> float:
    try:
        urgency = URGENCIES[name] if (name := fold_name(str(value))) in URGENCIES else float(str(value))
    except ValueError:
        urgency = -1.0
    if not 0 <= urgency <= 100:
        raise InputError(
            f"{value!r:.40} is not an urgency. Give {', '.join(URGENCIES)}, or a number from 0 to 100."
        )
    return urgency


Steps = Annotated[int, Field(ge=1, le=MAX_STEPS)]
Risk = Annotated[float, Field(ge=0, le=1e12)]
Urgency = Annotated[float, BeforeValidator(_urgency), number_or_text("medium", 0.1)]
OwnImpact = Annotated[Literal["none", "transient", "full", "tracked"], BeforeValidator(fold_name)]
Target = Annotated[Literal["arrival", "vwap", "close"], BeforeValidator(fold_name)]
PolicyName = Annotated[Literal["linear", "reservation", "hybrid"], BeforeValidator(fold_name)]
Estimator = Annotated[Literal["antithetic", "one_point"], BeforeValidator(fold_name)]
Objective = Annotated[Literal["neutral", "realised"], BeforeValidator(fold_name)]


class OrderOptions(Options):
    """The parent order and the rules of the replay, as a user states them."""

    side: Side = Field("sell", description="Whether to sell or to buy.")
    shares: OrderSize | None = Field(
        2000, description="Size of the order: 2000, 5k, 0.25, or 1% of a day's volume."
    )
    steps: Steps = Field(10, description="Decisions; what is left is traded one interval after the last.")
    interval: Duration = Field(60, description="Time between decisions, as 60, 90s or 5m.")
    urgency: Urgency | None = Field(
        None,
        description="How much to pay for finishing early: none, low, medium, high, or a number (medium is "
        "0.1). It sets risk. Default: medium, but for US stocks risk's default.",
    )
    risk: Risk | None = Field(PAPER_RISK, description="Holding cost, in money per squared unit per step.")
    stride: Duration = Field(60, description="Time between the starts of evaluated episodes.")
    own_impact: OwnImpact = Field("transient", description="What our earlier trades do to later books.")
    half_life: float | None = Field(
        None, gt=0, le=86_400, description="Seconds for half of the depth we took to return. Default: fitted."
    )
    latency_ms: Latency = Field(0.0, description="Milliseconds from a decision to its order's arrival.")
    fee: Fee = Field(0.0, description="For taking: money per unit, or as 2bps. Negative for a rebate.")
    maker_fee: Fee | None = Field(None, description="For resting, in the same way. Default: the same as fee.")
    queue: QueueRule = Field("cautious", description="Which trades at a resting order's price can fill it.")
    max_rest: float = Field(
        0.5, gt=0, le=1, description="The most that hybrid rests, as a share of the order."
    )
    market_impact: MarketImpact = Field(
        "none",
        description="How the market moves away from the order: default, none, a strength such as 0.6, or a "
        "file from fit-impact.",
    )
    adv: Size | None = Field(
        None,
        description="A day's volume on all venues, as 12m. Books are scaled to it. Default: the data's own.",
    )
    volatility: Volatility | None = Field(None, description="A day's, as 2%. Default: the data's own.")
    skip_breaks: bool = Field(
        False, description="Let an order run on through a day's breaks, which do not count in its horizon."
    )
    max_participation: Cap | None = Field(
        None, description="Never fill more than this share of the market's volume since arrival, as 10%."
    )
    limit: Limit | None = Field(
        None, description="The worst fill: a distance from the arrival mid, as 25bps, or a price with price."
    )
    price: Price | None = Field(
        None, description="Today's price, for value and limit. Default for value: the last stored mid."
    )
    target: Target = Field("arrival", description="What the order is judged by, which sets what is risky.")
    already: Size | None = Field(
        None, description="The size that is done, and has moved the market. shares is then the rest."
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Seed for training.")

    @model_validator(mode="after")
    def _fills_before_next_decision(self) -> Self:
        require_shorter_than_interval(self.latency_ms, self.interval)
        return self

    @model_validator(mode="after")
    def _limit_on_its_side(self) -> Self:
        limit_distance(self.limit, self.price, self.side)
        return self

    @property
    def horizon(self) -> int:
        """Seconds from the first decision to the last trade."""
        return self.steps * self.interval


class Order(OrderOptions):
    """An order as it is replayed: its size is a number, and `risk` is the value used."""

    shares: Size = Field(2000, description="Size of the order, in the instrument's units.")
    risk: Risk = Field(PAPER_RISK, description="Holding cost, in money per squared unit per step.")


_NEWER_OPTIONS = (
    *("market_impact", "adv", "volatility", "skip_breaks"),
    *("max_participation", "limit", "price", "target", "already"),
)
UNCONSTRAINED = {"max_participation": None, "limit": None}


def is_constrained(order: OrderOptions) -> bool:
    """Whether it may leave shares unfilled."""
    return any(getattr(order, name) is not None for name in UNCONSTRAINED)


def without_newer_options(order: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in order.items() if key not in _NEWER_OPTIONS}


def uses_newer_options(order: Order) -> bool:
    """Whether it uses what the earlier formats cannot hold. Any other is trained and saved as before."""
    stated = any(getattr(order, name) != Order.model_fields[name].default for name in _NEWER_OPTIONS)
    return stated or order.queue not in ("cautious", "fifo", "through")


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


class Setup(Learning, OrderOptions, Selection):
    """All that training and evaluation have in common."""

    horizon_: Duration | None = Field(
        None, alias="horizon", description="Time to finish in, as 30m or 2h. It sets interval, or else steps."
    )
    value: Money | None = Field(None, description="In place of shares: the size in money, as 2m.")

    @model_validator(mode="before")
    @classmethod
    def _value_replaces_shares(cls, values: Any) -> Any:
        valued = isinstance(values, dict) and values.get("value") is not None
        return {"shares": None} | values if valued else values

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        names = [name for name in ("shares", "value", "max_cost") if name in type(self).model_fields]
        sizes = [name for name in names if getattr(self, name) is not None]
        if not sizes:
            raise ValueError(f"shares is missing: add it, or {' or '.join(names[1:])} in its place")
        if len(sizes) > 1:
            raise ValueError(f"Give {sizes[0]} or {sizes[1]}, not both: each sets the order's size")
        return self

    @model_validator(mode="before")
    @classmethod
    def _steps_from_horizon(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("horizon") is None:
            return values
        try:
            horizon = parse_duration(values["horizon"])
            interval = parse_duration(values["interval"]) if "interval" in values else 0
            steps = int(values.get("steps", 0))
        except (TypeError, ValueError, OverflowError):
            return values  # each field names its own fault
        if interval:
            return {"steps": max(horizon // interval, 1)} | values
        steps = steps if steps > 0 else nearest_steps(horizon, cls._steps_wanted(horizon))
        return {"steps": steps, "interval": max(horizon // steps, 1)} | values

    @classmethod
    def _steps_wanted(cls, horizon: int) -> float:
        return 10

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.horizon_ and self.horizon_ != self.horizon:
            raise ValueError(
                f"A horizon of {format_duration(self.horizon_)} cannot be cut into {self.steps} steps of "
                f"{self.interval} s. Give it alone, or with steps or an interval that divide its seconds"
            )
        if self.urgency is not None and self.risk not in (None, PAPER_RISK):
            raise ValueError("Give urgency or risk, not both: urgency sets risk")
        if self.window not in (None, ALL_SESSIONS) and "window" in self.model_fields_set:
            start, end = parse_window(str(self.window))
            if self.horizon > end - start:
                raise ValueError(
                    f"{self.steps} steps of {self.interval} s do not fit in the window {self.window}. "
                    "Use fewer steps, a shorter interval or a longer window"
                )
        return self


def nearest_steps(horizon: int, wanted: float) -> int:
    """The number of equal whole-second steps, close to `wanted`, that a horizon can be cut into."""
    divisors = (steps for steps in range(1, min(horizon, MAX_STEPS) + 1) if horizon % steps == 0)
    return min(divisors, key=lambda steps: max(steps / wanted, wanted / steps))


def urgency_for(options: OrderOptions, instrument: Instrument) -> float | None:
    """The urgency that sets `risk`, or None if risk is given or keeps the paper's value."""
    if options.urgency is not None:
        return options.urgency
    stated = options.risk is not None and "risk" in options.model_fields_set
    return None if stated or instrument.is_us_stock else URGENCIES["medium"]


def as_recorded(spec: Spec, instruments: Iterable[Instrument]) -> Spec:
    """The spec with None, "the market's own", for each default that does not hold for all the instruments.

    A result records every option, and running that record again must give the same result.
    """
    fields, blank = type(spec).model_fields, set()
    if not all(instrument.is_us_stock for instrument in instruments):
        blank = {"window", "risk"} - spec.model_fields_set
    if getattr(spec, "urgency", None) is not None:
        blank.add("risk")
    return spec.model_copy(update={name: None for name in blank if name in fields})


class TrainingSpec(Labelled, Setup):
    """Learn a policy on all the selected data."""

    symbol: Symbol = Field(description="A stored symbol.")
    policy: PolicyName = Field("reservation", description="The kind of policy to learn.")


Ago = Annotated[float, Field(ge=0, le=86_400, description="Seconds before the decision.")]


class PastBook(Options):
    """A book that stood until the next one."""

    ago: Ago
    bids: Quotes
    asks: Quotes


class PastTrade(Options):
    ago: Ago
    price: Price
    shares: Size
    side: Side = Field(description="That of whoever took.")
    hidden: bool = Field(False, description="Whether it hit an order that the book did not show.")


class History(Options):
    """The recent past, in any order. A book a second will do, but every change is what the replay saw."""

    books: list[PastBook] = Field(min_length=1, max_length=MOST_HISTORY)
    trades: list[PastTrade] = Field(default_factory=list, max_length=MOST_HISTORY)


class OwnOrder(Options):
    """Our resting order. The books must not include it."""

    price: Price
    shares: Size = Field(description="What is unfilled.")
    ahead: float = Field(1e15, ge=0, le=1e15, description="The size before it. Default: all that is shown.")


class DecisionSpec(Options):
    """Where an order stands and the book now, for a policy to say what to send next."""

    step: int = Field(ge=0, description="Decisions made so far.")
    inventory: int | float = Field(ge=0, le=1e15, description="The size still to trade.")
    bids: Quotes = Field(description="The bids, as [price, shares].")
    asks: Quotes = Field(description="The asks, as [price, shares].")
    signals: dict[str, Annotated[float, Field(ge=-1e12, le=1e12)]] = Field(
        default_factory=dict,
        description="Signals by name. Those left out come from the history, else from training means.",
    )
    history: History | None = Field(
        None, description="The last half hour's books and trades, for the signals."
    )
    resting: OwnOrder | None = Field(None, description="Our order in the book, if there is one.")
    arrival_mid: Price | None = Field(
        None, description="The mid at step 0. A policy whose limit is a distance needs it."
    )
    market_volume: float | None = Field(
        None, ge=0, le=1e18, description="What others have traded since step 0. A policy with a cap needs it."
    )
    protection_bps: float | None = Field(
        None, ge=0, lt=10_000, description="Take no further than this past the best price. Default: no bound."
    )
