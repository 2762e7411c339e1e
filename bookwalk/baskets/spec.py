"""The options that a basket's orders share, and how to read their list."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bookwalk.analysis.spec import DecimalMark, Name, column_map, column_map_schema
from bookwalk.planning.spec import Clock, Deadline, PlanSpec
from lob.base.options import Labelled, given
from lob.models.constraints import Cap, Limit
from lob.models.fees import Fee
from lob.models.latency import Latency
from lob.models.market_impact import MarketImpact
from lob.spec import Date, Duration, Levels, Side, Window
from policy.spec import OwnImpact, Steps, Urgency

ROLES = ("symbol", "side", "shares", "value", "price", "adv", "limit", "max_participation", "currency")
"""What a list's column can hold."""

# A plan's advice names options that a list holds in its columns.
_ADVICE = {
    "with --price": "in a column of price",
    "with --adv": "in a column of adv",
    "with --shares": "in shares",
    "give --side": "make the row a",
}


def for_a_list(advice: str) -> str:
    for of_a_plan, of_a_list in _ADVICE.items():
        advice = advice.replace(of_a_plan, of_a_list)
    return advice


def _as_in_a_plan(name: str, **changes: Any) -> Any:
    field = PlanSpec.model_fields[name]
    return Field(
        **{"default": field.default, "alias": field.alias, "description": field.description} | changes
    )


class BasketSpec(Labelled):
    """Price a list of orders that trade together, out of sample. The list is given beside the spec."""

    horizon_: Duration | None = _as_in_a_plan("horizon_")
    steps: Steps | None = _as_in_a_plan("steps", default=None)
    interval: Duration | None = _as_in_a_plan("interval", default=None)
    start: Clock | None = _as_in_a_plan("start")
    until: Deadline | None = _as_in_a_plan("until")
    urgency: Urgency = _as_in_a_plan("urgency")
    max_participation: Cap | None = _as_in_a_plan(
        "max_participation",
        description="The most of the market's volume to fill, as 10%, for rows with none.",
    )
    limit: Limit | None = _as_in_a_plan(
        "limit", description="The worst fill, as 25bps from the arrival mid, for rows with none."
    )
    fee: Fee = _as_in_a_plan("fee")
    market_impact: MarketImpact = _as_in_a_plan("market_impact")
    own_impact: OwnImpact = _as_in_a_plan("own_impact")
    latency_ms: Latency = _as_in_a_plan("latency_ms")
    skip_breaks: bool = _as_in_a_plan("skip_breaks")
    stride: Duration = _as_in_a_plan("stride")
    seed: int = _as_in_a_plan("seed", ge=0, lt=2**63)
    from_: Date | None = _as_in_a_plan("from_")
    to: Date | None = _as_in_a_plan("to")
    last: int | None = _as_in_a_plan("last", description="Use only the latest so many days that all share.")
    window: Window | None = _as_in_a_plan("window")
    levels: Levels | None = _as_in_a_plan("levels")
    train_fraction: float = _as_in_a_plan("train_fraction", gt=0, lt=1)
    side: Side | None = Field(None, description="The side of every row, if the list gives none.")
    columns: Annotated[dict[str, list[Name]], column_map(ROLES), column_map_schema(ROLES)] = Field(
        default_factory=dict, description="The list's column for each role that is not recognised."
    )
    decimal: DecimalMark | None = Field(None, description="The decimal mark. Default: what the numbers show.")

    @model_validator(mode="after")
    def _possible_for_one_order(self) -> Self:
        if isinstance(self.limit, float):
            raise ValueError(
                "One price cannot be every name's limit. Give a distance, as 25bps, or a column of limit"
            )
        self.plan_of({"symbol": "CHECK", "shares": 1})
        return self

    def plan_of(self, row: Mapping[str, Any]) -> PlanSpec:
        """The plan of one order by itself.

        Args:
            row: Its own options, which win over the basket's.
        """
        shared = {key: value for key, value in given(self, BasketSpec).items() if value is not None}
        for key in ("label", "side", "columns", "decimal"):
            shared.pop(key, None)
        return PlanSpec.parse({**shared, "take_only": True, **row})
