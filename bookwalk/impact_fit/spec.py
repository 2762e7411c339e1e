"""How to read a table of finished parent orders."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from bookwalk.analysis.spec import DateOrder, DecimalMark, Name, Zone, column_map, column_map_schema
from lob.base.options import Labelled
from lob.models.market_impact import Volatility
from lob.spec import Date, Side, Size
from lob.spellings import fold_name

ROLES = (
    *("symbol", "side", "shares", "date", "start", "end_date", "end", "arrival_mid", "average_price"),
    *("half_spread", "spread", "adv", "volatility", "day_hours", "order_id"),
)
"""What a table's column can hold."""

VolatilityUnit = Literal["daily", "daily_percent", "annual", "annual_percent"]


class ImpactFitSpec(Labelled):
    """Fit the strength of market impact to finished parent orders. Their table is given beside the spec."""

    columns: Annotated[dict[str, list[Name]], column_map(ROLES), column_map_schema(ROLES)] = Field(
        default_factory=dict, description="The table's column for each role that is not recognised."
    )
    adv: Size | None = Field(None, description="A day's volume, as 12m, for one symbol. Default: its column.")
    volatility: Volatility | None = Field(None, description="A day's, as 2%. Default: its column.")
    day_hours: float | None = Field(
        None, gt=0, le=24, description="The hours of trading in a day. Default: its column, else 6.5."
    )
    adv_unit: Annotated[Literal["shares", "money"], BeforeValidator(fold_name)] | None = Field(
        None, description="What the column of adv counts. Default: what its title says, else shares."
    )
    volatility_unit: Annotated[VolatilityUnit, BeforeValidator(fold_name)] | None = Field(
        None,
        description="What the column of volatility holds: a day's or a year's, as 0.02 or as 2. Default: "
        "what its title says, else daily.",
    )
    side: Side | None = Field(None, description="The side of every order, if the table gives none.")
    timezone: Zone | None = Field(None, description="The zone of times that name none, if others name one.")
    date: Date | None = Field(None, description="The date of every order, if its times have none.")
    date_order: DateOrder | None = Field(None, description="How to read 01/02/2024.")
    decimal: DecimalMark | None = Field(None, description="The decimal mark. Default: what the numbers show.")
