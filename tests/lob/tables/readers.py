"""Write the same cells as a market table and as a log of fills, and read each as its users do."""

import csv

from bookwalk import AnalysisSpec
from bookwalk.analysis.logs.reading import read_log
from lob.base.sources import Source
from lob.formats.common.intake import Intake, Request
from lob.formats.tables.layout import ColumnMap, trade_layout
from lob.formats.tables.times import MarketTimes
from lob.formats.tables.trades import TradeReader
from lob.tables.batches import open_table

TEN = 1_704_726_000 * 10**9  # 2024-01-08 10:00 in New York
NEW_YORK = "America/New_York"


def write(folder, delimiter=",", **columns):
    """A table of trades that is also a log. A column that is not given holds plain values."""
    rows = len(next(iter(columns.values())))
    plain = {"time": TEN, "symbol": "X", "side": "buy", "size": 1, "price": 5}
    columns = {title: [cell] * rows for title, cell in plain.items()} | columns
    columns = {title: cells for title, cells in columns.items() if cells}
    with (path := folder / "table.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def as_trades(path, timezone=NEW_YORK, date=None, **columns):
    source = Source(path.name, path)
    table = open_table(source, source.head())
    layout = trade_layout(table.titles, ColumnMap(trades=columns))
    reader = TradeReader(Intake(path.parent, Request()))
    reader.read(table, layout, MarketTimes(layout, timezone, date).of)
    return reader.take("X")


def as_log(path, timezone=NEW_YORK, **options):
    return read_log(path, AnalysisSpec.parse({"timezone": timezone} | options), {})
