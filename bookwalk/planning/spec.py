"""The order to plan."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lob.base.errors import InputError
from lob.base.options import Labelled
from lob.models.market_impact import MarketImpact
from lob.spec import OrderSize, Symbol, Window
from lob.spellings import fold_name, format_bps, format_clock, parse_clock, parse_share
from policy.spec import URGENCIES, OwnImpact, Risk, Setup, Steps, Urgency

CLOSE = "close"

Clock = Annotated[str, AfterValidator(lambda text: format_clock(parse_clock(text)))]


def _deadline(text: str) -> str:
    if fold_name(text) in (CLOSE, "the close", "eod"):
        return CLOSE
    try:
        return "24:00" if text.strip() == "24:00" else format_clock(parse_clock(text))
    except InputError:
        raise InputError(f"{text!r:.40} is not a deadline. Give a time, as 15:30, or {CLOSE}.") from None


def _budget(value: object) -> str:
    """A bare 20 could be basis points or money."""
    if not (str(value).strip().lower().endswith(("%", "bp", "bps")) and 0 < parse_share(value) < 1):
        raise InputError(f"{value!r:.40} is not a cost. Give it with its unit, as 20bps or 0.2%.")
    return format_bps(parse_share(value))


Deadline = Annotated[str, AfterValidator(_deadline)]


class PlanSpec(Labelled, Setup):
    """Price an order out of sample, and recommend a way to trade it."""

    symbol: Symbol = Field(description="A stored symbol.")
    shares: OrderSize | None = Field(None, description=Setup.model_fields["shares"].description)
    start: Clock | None = Field(
        None, description="When the order starts, as 09:30 in the market's time. Default: at any time."
    )
    until: Deadline | None = Field(
        None,
        description="In place of horizon: the deadline, as 15:30 or close. Without start, from the open.",
    )
    max_cost: Annotated[str, BeforeValidator(_budget)] | None = Field(
        None, description="In place of shares: find the largest size that costs no more, as 20bps."
    )
    urgency: Urgency | None = Field(
        URGENCIES["medium"],
        description="How much to pay for finishing early: none, low, medium, high, or a number (medium is "
        "0.1). Default: medium.",
    )
    risk: Risk | None = Field(None, description="In place of urgency: money per squared unit per step.")
    own_impact: OwnImpact = Field("tracked", description="What our earlier trades do to later books.")
    market_impact: MarketImpact = Field(
        "default", description=Setup.model_fields["market_impact"].description
    )
    steps: Steps = Field(
        10, description="Decisions. Default: 10, or about one a minute in a horizon of over ten minutes."
    )
    take_only: bool = Field(False, description="Consider no strategy that rests orders in the book.")
    window: Window | None = Field(
        None,
        description="Hours, in the market's time. Default: 10:00-15:30 for US stocks if the order fits, "
        "else sessions.",
    )
    # A plan trains three times. On training data, these end within 0.3% of a backtest's 400 × 200.
    iterations: int = Field(150, ge=1, le=100_000, description="Gradient steps, at most.")
    samples: int = Field(100, ge=1, le=10_000, description="Perturbations per gradient step.")
    train_fraction: float = Field(
        0.6, gt=0, lt=1, description="Share of the data to fit on. Costs are quoted on the rest."
    )

    @classmethod
    def _steps_wanted(cls, horizon: int) -> float:
        """Ten market orders in six hours would cost several times what a desk pays."""
        return max(horizon / 60, 10)

    @model_validator(mode="before")
    @classmethod
    def _risk_replaces_urgency(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("urgency") is not None:
            return values
        return values | {"urgency": None if values.get("risk") is not None else URGENCIES["medium"]}

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.urgency is not None and self.risk is not None:
            raise ValueError("Give urgency or risk, not both: urgency sets risk")
        for name in (name for name in ("start", "until") if getattr(self, name) and self.window):
            raise ValueError(f"Give {name} or window, not both: {name} chooses the hours")
        if self.until and self.horizon_:
            raise ValueError("Give until or horizon, not both: each sets the deadline")
        return self
