"""The options that a basket's orders share, and how to read their list."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bookwalk.analysis.spec import DecimalMark, Name, column_map, column_map_schema
from bookwalk.planning.spec import Clock, PlanSpec
from lob.base.options import Labelled, given
from lob.models.fees import Fee
from lob.models.latency import Latency
from lob.models.market_impact import MarketImpact
from lob.spec import Date, Duration, Levels, Side, Window
from policy.spec import OwnImpact, Steps, Urgency

ROLES = ("symbol", "side", "shares", "value", "price", "adv", "limit", "max_participation", "currency")
"""What a list's column can hold."""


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
    urgency: Urgency = _as_in_a_plan("urgency")
    fee: Fee = _as_in_a_plan("fee")
    market_impact: MarketImpact = _as_in_a_plan("market_impact")
    own_impact: OwnImpact = _as_in_a_plan("own_impact")
    latency_ms: Latency = _as_in_a_plan("latency_ms")
    skip_breaks: bool = _as_in_a_plan("skip_breaks")
    stride: Duration = _as_in_a_plan("stride")
    seed: int = _as_in_a_plan("seed", ge=0, lt=2**63)
    from_: Date | None = _as_in_a_plan("from_")
    to: Date | None = _as_in_a_plan("to")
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
        self.plan_of({"symbol": "CHECK", "shares": 1})
        return self

    def plan_of(self, row: Mapping[str, Any]) -> PlanSpec:
        """The plan of one order by itself.

        Args:
            row: Its own options, which win over the basket's.
        """
        shared = {key: value for key, value in given(self).items() if value is not None}
        for key in ("label", "side", "columns", "decimal"):
            shared.pop(key, None)
        return PlanSpec.parse({**shared, "take_only": True, **row})
