"""The file that `--columns` names: which column holds what, where the titles do not say."""

from pathlib import Path
from typing import Any

from pydantic import Field

from lob.base.documents import read_toml
from lob.base.options import Options


class _Columns(Options):
    """A title of "" says that the table has no such column, whatever its titles suggest."""

    time: str | None = None
    date: str | None = None
    milliseconds: str | None = None
    date_format: str | None = None
    symbol: str | None = None


class TradeColumns(_Columns):
    price: str | None = None
    size: str | None = None
    side: str | None = None
    resting_side: str | None = None
    buyer_is_maker: str | None = None
    hidden: str | None = None
    id: str | None = None


class ColumnMap(_Columns):
    """A level's columns are a list, best first, or one title with {level} in place of the number."""

    venue: str | None = None
    ask_price: str | tuple[str, ...] | None = None
    ask_size: str | tuple[str, ...] | None = None
    bid_price: str | tuple[str, ...] | None = None
    bid_size: str | tuple[str, ...] | None = None
    volume: str | None = None
    turnover: str | None = None
    traded: str | None = None
    last: str | None = None
    price_scale: int | None = Field(None, ge=1, le=10**12)
    unit: str | None = Field(None, min_length=1, max_length=24)
    trades: TradeColumns = TradeColumns()


def read_column_map(columns: str | dict[str, Any] | None) -> ColumnMap:
    if isinstance(columns, str):
        return ColumnMap.parse(read_toml(Path(columns).expanduser()), columns)
    return ColumnMap.parse(columns or {}, "columns")
