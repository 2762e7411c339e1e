"""What an analysis found, and its orders and fills as users see them: as frames, as JSON and in files."""

import itertools
import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bookwalk.analysis.clock import ClockCheck
from bookwalk.analysis.costs import Document
from bookwalk.analysis.logs.columns import LIQUIDITY
from bookwalk.analysis.logs.reading import LogReading
from bookwalk.analysis.market import MARKOUTS, on_clock
from bookwalk.analysis.market_impact import DAY_COLUMNS
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.formatting import count
from bookwalk.studies.table_files import FORMULA_GUARD, require_table_name
from lob import Store
from lob.base.files import atomic_path
from lob.day import SECOND, Day
from lob.instrument import Instrument
from lob.periods import Period
from lob.sampling import Books, Flows, sample_books
from lob.timestamps import iso_times

_MOST_PICTURES = 12
_BOOKS_IN_EACH = 160

_ORDER_COLUMNS = (
    *("id", "symbol", "side", "shares", "currency", "time", "last_fill", "arrival", "arrival_mid"),
    *("average_price", "value", "shortfall", "shortfall_bps", "spread", "timing", "fees"),
    *("vwap", "vwap_shortfall", "vwap_shortfall_bps", "participation", "took", "rested"),
)
# They come last, since programs may count the columns before them.
_FOR_FIT_IMPACT = ("half_spread", *DAY_COLUMNS)
_BENCHMARKS = (
    *("close", "close_shortfall", "close_shortfall_bps", "completion", "missed"),
    *("pre_trade", "pre_trade_bps", "over_pre_trade", "over_pre_trade_bps"),
)
_FILL_COLUMNS = ("time", "shares", "price", "fee", "mid", "liquidity")
# Each figure of a replay, and the prefix of its column while the analysis runs.
_REPLAY_COLUMNS = {
    "shortfall": "shortfall",
    "shortfall_bps": "bps",
    "average_price": "price",
    "beyond_depth": "unseen",
}


class Picture(NamedTuple):
    """The books around a dear order, kept so that a report can draw them without the store.

    `order` is a row of the orders' table. `times` are its fills' on the books' clock, for one day.
    """

    order: int
    books: Books
    times: list[int]


def take_pictures(
    store: Store,
    days: Sequence[Day],
    orders: pd.DataFrame,
    fills: pd.DataFrame,
    summaries: Sequence[Document],
) -> tuple[Picture, ...]:
    """The currencies take turns. Each day is read once."""
    ranked = itertools.chain(*itertools.zip_longest(*(summary["dearest"] for summary in summaries)))
    chosen = orders.assign(place=range(len(orders))).take(
        [n for n in ranked if n is not None][:_MOST_PICTURES]
    )
    pictures = []
    for number in chosen["day"].unique():
        day, own = days[number].with_extended_hours(), chosen[chosen["day"] == number]
        times = [
            on_clock(day, fills["time"][(fills["order"] == order) & (fills["day"] == number)].to_numpy())
            for order in own.index
        ]
        starts = own["start"].to_numpy()
        ends = np.array([each.max(initial=start) for each, start in zip(times, starts, strict=True)])
        margins = np.maximum((ends - starts) // 12, 5 * SECOND)
        grids = np.linspace(starts - margins, ends + margins, _BOOKS_IN_EACH, axis=1).astype(np.int64)
        books = sample_books(day, store.read(day), np.unique(grids))
        for place, rows, filled in zip(own["place"], np.searchsorted(books.times, grids), times, strict=True):
            flows = Flows(*(total[rows] for total in books.flows))
            some = Books(day, books.times[rows], books.book[rows], books.tradable[rows], flows)
            pictures.append(Picture(place, some, filled.tolist()))
    return tuple(pictures)


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What a log's orders cost. Costs are money lost, in each instrument's own money; markouts are gains.

    Attributes:
        spec: What was asked for.
        summary: For each currency: totals, means in basis points, the replays beside them, and under `by`
            each grouping's `groups` and the `differences` between them.
        verdict: What the figures mean, in a few sentences. With `by`, the first say which group is cheaper.
        warnings: Reasons to doubt the figures.
        skipped: The orders that could not be measured, each with its `reason`.
        reading: How the log was read.
        clock: Whether the fills fit the quotes of their moment.
        strategies: The names of the replays.
        fits: The calibrations that the replays used.
        impact_law: The market impact that the replays paid, or None. Its `adv` and `volatility` are the
            latest, and None if symbols differ in them. Each order's row has its own.
        instruments: Those of the orders that were measured, by symbol.
        days: The stored days that they were measured on.
        pictures: The books around the dearest orders, for the report.
    """

    spec: AnalysisSpec
    summary: list[dict[str, Any]]
    verdict: list[str]
    warnings: list[str]
    skipped: list[dict[str, Any]]
    reading: LogReading
    clock: ClockCheck
    strategies: list[str]
    fits: list[dict[str, Any]]
    impact_law: dict[str, Any] | None
    instruments: dict[str, Instrument]
    days: list[Day]
    pictures: tuple[Picture, ...]
    _orders: pd.DataFrame
    _fills: pd.DataFrame

    @property
    def findings(self) -> dict[str, Any]:
        """All of `to_dict()` but the orders and the spec, such as `summary`, `skipped` and `warnings`."""
        periods = [Period(day, day.open // SECOND, day.close // SECOND, day.levels) for day in self.days]
        return {
            "skipped": list(self.skipped),
            "summary": self.summary,
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "reading": asdict(self.reading),
            "clock": asdict(self.clock),
            "strategies": self.strategies,
            "fits": self.fits,
            "impact_law": self.impact_law,
            "instruments": {symbol: each.to_dict() for symbol, each in self.instruments.items()},
            "inputs": [period.to_dict() for period in periods],
            "synthetic": any(day.synthetic for day in self.days),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk analyse --json` prints."""
        orders = _order_documents(self._orders, self._fills, self.strategies)
        return {"orders": orders} | self.findings | {"spec": self.spec.model_dump(mode="json")}

    def to_frame(self) -> pd.DataFrame:
        """A row for each order, with each replay's figures in columns such as `twap_shortfall`."""
        return self._orders.copy()

    def fills(self) -> pd.DataFrame:
        """A row for each fill. `order` is its row in `to_frame()`, and `row` its place in the log."""
        return self._fills.copy()

    def save_orders(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame()` as .csv or .parquet. `fit_impact` takes it as it is.

        Args:
            path: The file. Its ending chooses the format.
        """
        _save_table(self._orders, Path(path))

    def save_fills(self, path: str | os.PathLike[str]) -> None:
        """Write `fills()` as .csv or .parquet.

        Args:
            path: The file. Its ending chooses the format.
        """
        _save_table(self._fills, Path(path))

    def __repr__(self) -> str:
        heading = f"Analysis of {count(len(self._orders), 'order')}, from {self.reading.layout}"
        lines = [*self.verdict, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(
            [
                heading,
                *(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ") for line in lines),
            ]
        )


def order_table(orders: pd.DataFrame, groups: pd.DataFrame, strategies: Sequence[str]) -> pd.DataFrame:
    table = orders[
        [*_ORDER_COLUMNS, "fills", *(f"markout_{n}{unit}" for unit in ("", "_bps") for n in MARKOUTS)]
    ]
    times = {name: local_times(orders[name], orders["zone"]) for name in ("time", "last_fill")}
    replays = {
        f"{name}_{key}": orders[f"{own}:{name}"]
        for name in strategies
        for key, own in _REPLAY_COLUMNS.items()
    }
    named = groups.loc[orders.index].add_prefix("by_")
    return (
        table.assign(**times, **replays)
        .join(named)
        .join(orders[[*_FOR_FIT_IMPACT, *_BENCHMARKS]])
        .reset_index(drop=True)
    )


def fill_table(fills: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """`order` is a row of the orders' table, and `row` the fill's place in the log."""
    of_order = {name: fills["order"].map(orders[name]) for name in ("id", "side", "currency", "zone")}
    table = fills.assign(
        **of_order,
        order=orders.index.get_indexer(pd.Index(fills["order"])),
        time=local_times(fills["time"], of_order["zone"]),
        liquidity=fills["liquidity"].map(LIQUIDITY),
        outside_quotes=fills["checked"] & ~fills["fits"],
    )
    first = [
        "order",
        "id",
        "row",
        "symbol",
        "side",
        "currency",
        *_FILL_COLUMNS,
        "bid",
        "ask",
        "outside_quotes",
    ]
    return table[[*first, "spread", "timing", *(f"markout_{n}" for n in MARKOUTS)]].reset_index(drop=True)


def skipped_entries(orders: pd.DataFrame, reasons: Sequence[str]) -> list[dict[str, Any]]:
    """The orders that could not be measured, as JSON."""
    entries = _records(orders, {name: name for name in ("id", "symbol", "side", "shares", "time")})
    return [entry | {"reason": reason} for entry, reason in zip(entries, reasons, strict=True)]


def local_times(instants: "pd.Series[int]", zones: "pd.Series[str]") -> "pd.Series[str]":
    """As ISO text, each in its own zone."""
    texts = np.empty(len(instants), object)
    for zone, rows in instants.groupby(zones).indices.items():
        texts[rows] = iso_times(np.asarray(instants, np.int64)[rows], str(zone), trim=True)
    return pd.Series(texts, instants.index, dtype=str)


def _order_documents(
    orders: pd.DataFrame, fills: pd.DataFrame, strategies: Sequence[str]
) -> list[dict[str, Any]]:
    """The two tables as JSON, with each order's fills inside it."""
    documents = _records(orders, {name: name for name in (*_ORDER_COLUMNS, *_FOR_FIT_IMPACT, *_BENCHMARKS)})
    nested = {
        "markouts": _records(orders, {name: f"markout_{name}" for name in MARKOUTS}),
        "markouts_bps": _records(orders, {name: f"markout_{name}_bps" for name in MARKOUTS}),
        "by": _records(orders, {name[3:]: name for name in orders.columns if name.startswith("by_")}),
    }
    replays = {
        name: _records(orders, {key: f"{name}_{key}" for key in _REPLAY_COLUMNS}) for name in strategies
    }
    for place, document in enumerate(documents):
        document |= {key: each[place] for key, each in nested.items()}
        document["replayed"] = {
            n: each[place] for n, each in replays.items() if each[place]["shortfall"] is not None
        }
        document["fills"] = []
    for place, fill in zip(
        fills["order"].tolist(), _records(fills, {n: n for n in _FILL_COLUMNS}), strict=True
    ):
        documents[place]["fills"].append(fill)
    return documents


def _records(table: pd.DataFrame, columns: Mapping[str, str]) -> list[dict[str, Any]]:
    """A dict for each row, with the keys of `columns`. NaN is None, and a whole size an int."""
    values = []
    for key, name in columns.items():
        cells = table[name].tolist()
        if table[name].dtype.kind == "f" and key == "shares":
            cells = [int(cell) if cell.is_integer() else cell for cell in cells]
        elif table[name].dtype.kind == "f" and not np.isfinite(table[name]).all():
            cells = [cell if math.isfinite(cell) else None for cell in cells]
        values.append(cells)
    rows = zip(*values, strict=True) if values else [()] * len(table)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _save_table(table: pd.DataFrame, path: Path) -> None:
    """In a CSV, text that a spreadsheet would run as a formula gets an apostrophe in front."""
    require_table_name(path)
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
            return
        texts = table.select_dtypes(exclude=["number", "bool"])
        guarded = texts.apply(lambda column: column.str.replace(*FORMULA_GUARD, regex=True))
        table.assign(**{str(name): guarded[name] for name in guarded}).to_csv(draft, index=False)
