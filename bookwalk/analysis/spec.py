"""How to read a log of fills, and what to compare it with."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from lob.base.documents import read_toml
from lob.base.errors import InputError
from lob.base.options import Labelled, Options
from lob.models.fees import Fee
from lob.models.latency import Latency
from lob.models.market_impact import MarketImpact, Volatility
from lob.spec import Date, Side, Size, Symbol, number_or_text
from lob.spellings import fold_name, parse_duration
from policy.spec import POLICY_ID, URGENCIES, Urgency

ROLES = (
    *("time", "date", "symbol", "side", "shares", "price", "fee", "fee_currency"),
    *("order_id", "order_time", "execution_id", "liquidity", "status", "order_shares", "deadline"),
)
"""What a log's column can hold."""

STANDARD_GROUPINGS = 3
"""Every analysis is grouped by symbol, side and size, which come before the columns that the user named."""

STATED_ADV = "given"
"""An order's `adv_source`, if its adv was not measured on the stored venue."""

_SEVERAL_COLUMNS = ("fee", "order_id")
_OTHER_WORDS = {"size": "shares", "quantity": "shares", "qty": "shares", "fees": "fee", "commission": "fee"}


def _zone(name: str) -> str:
    name = "UTC" if name.strip().upper() in ("UTC", "GMT", "Z") else name.strip()
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r:.80} is not a time zone. Name one as America/New_York or UTC.") from None
    return name


def _shift(value: object) -> float:
    text = str(value).strip().lower().replace("−", "-")
    match = re.fullmatch(r"([+-]?) ?(?:(\d{1,9}(?:\.\d*)?(?:e-\d\d)?) ?(ms|s)?|(\d.*))", text)
    if not match:
        raise InputError(f"{value!r:.40} is not a shift. Write it as -1h, 5h30m, 90s or 250ms.")
    seconds = parse_duration(match[4]) if match[4] else float(match[2]) / (1000 if match[3] == "ms" else 1)
    return -seconds if match[1] == "-" else seconds


def column_map(roles: Sequence[str], several: Sequence[str] = ()) -> BeforeValidator:
    """Reads a map from these roles to columns. Only the roles in `several` take more than one."""

    def parse(given: Any) -> Any:
        if not isinstance(given, dict):
            raise InputError('Give a map from roles to column names, as {"shares": "Qty"}.')
        columns = {}
        for key, names in given.items():
            role = _OTHER_WORDS.get(fold_name(key), fold_name(key))
            if role not in roles:
                raise InputError(f"{key!r:.40} is not a column's role. Choose from {', '.join(roles)}.")
            listed = names if isinstance(names, list) else [names]
            if len(listed) > 1 and role not in several:
                others = f" Only {' and '.join(several)} take several." * bool(several)
                raise InputError(f"{role} takes one column.{others}")
            columns[role] = [str(name) if isinstance(name, int) else name for name in listed if name != ""]
        return columns

    return BeforeValidator(parse)


def with_column_file(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the map itself where `columns` is a file."""
    path = options.get("columns")
    return options | {"columns": read_columns(Path(path))} if isinstance(path, str | os.PathLike) else options


def read_columns(path: Path) -> Any:
    """A TOML file of `role = "Column"`, perhaps under [columns]."""
    document = read_toml(path)
    return document["columns"] if list(document) == ["columns"] else document


def column_map_schema(roles: Sequence[str]) -> WithJsonSchema:
    names = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
    return WithJsonSchema(
        {"type": "object", "propertyNames": {"enum": list(roles)}, "additionalProperties": names}
    )


Name = Annotated[str, Field(min_length=1, max_length=200)]
LogColumns = Annotated[dict[str, list[Name]], column_map(ROLES, _SEVERAL_COLUMNS), column_map_schema(ROLES)]
DateOrder = Annotated[Literal["day_first", "month_first"], BeforeValidator(fold_name)]
DecimalMark = Annotated[Literal["point", "comma"], BeforeValidator(fold_name)]
Zone = Annotated[str, Field(max_length=64), AfterValidator(_zone)]
Shift = Annotated[float, Field(ge=-172_800, le=172_800), BeforeValidator(_shift), number_or_text("-1h", 90)]


class LogOptions(Options):
    """What a log of fills does not say about itself. Bookwalk asks for each only where it is needed."""

    timezone: Zone | None = Field(None, description="The zone of times that name none, as America/New_York.")
    columns: LogColumns = Field(
        default_factory=dict, description="The log's column for each role that is not recognised."
    )
    shift: Shift = Field(0.0, description="Added to every time in the log, as -1h, 90s or 250ms.")
    date: Date | None = Field(None, description="The date of times that have none.")
    date_order: DateOrder | None = Field(
        None, description="How to read 01/02/2024. Default: whichever gives stored days."
    )
    decimal: DecimalMark | None = Field(None, description="The decimal mark. Default: what the numbers show.")
    side: Side | None = Field(None, description="The side of every fill, if the log gives none.")
    fees_paid: Annotated[Literal["positive", "negative"], BeforeValidator(fold_name)] | None = Field(
        None, description="The sign of a fee that was paid. Default: the sign that most have."
    )
    drop_duplicates: bool = Field(False, description="Count identical rows once, though they have no id.")
    aliases: dict[Symbol, Symbol] = Field(
        default_factory=dict, description="The stored symbol for each that the log spells differently."
    )


class AnalysisSpec(Labelled, LogOptions):
    """Measure a log of fills against the stored books. The log itself is given beside the spec."""

    symbols: list[Symbol] = Field(
        default_factory=list,
        max_length=20_000,
        description="Stored symbols. Default: all that the log names. A log that names none needs one.",
    )
    by: list[Name] = Field(
        default_factory=list, max_length=10, description="Columns of the log to group by, as Broker,Algo."
    )
    policy: str | None = Field(
        None, pattern=f"^{POLICY_ID}$", description="A stored policy's id, to replay each order with it too."
    )
    urgency: Urgency = Field(
        URGENCIES["medium"],
        description="What the tuned schedule pays for finishing early: none, low, medium, high, or a number. "
        "Default: medium.",
    )
    own_impact: Annotated[Literal["none", "transient"], BeforeValidator(fold_name)] = Field(
        "transient", description="What a replay's earlier trades do to its later books."
    )
    half_life: float | None = Field(
        None, gt=0, le=86_400, description="Seconds for half of the depth taken to return. Default: fitted."
    )
    latency_ms: Latency = Field(0.0, description="Milliseconds from a replay's decision to its fill.")
    fee: Fee | None = Field(
        None, description="What a replay pays: money per unit, or as 2bps. Default: the order's own fees."
    )
    market_impact: MarketImpact = Field(
        "none",
        description="How the market moves away from a replay: default, none, a strength such as 0.6, or a "
        "file from fit-impact. The pre-trade estimate uses it too, and takes none as default.",
    )
    adv: Size | None = Field(
        None,
        description="One symbol's volume in a day on all venues, as 12m. Books are scaled to it. Default: "
        "that of the days before each order.",
    )
    volatility: Volatility | None = Field(
        None, description="A day's, as 2%. Default: that of the days before each order."
    )
