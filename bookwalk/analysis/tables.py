"""Orders and fills as users see them: as frames, as JSON and in files."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import LIQUIDITY
from bookwalk.analysis.market import MARKOUTS
from bookwalk.studies.table_files import FORMULA_GUARD, require_table_name
from lob.base.files import atomic_path
from lob.timestamps import iso_times

_OF_AN_ORDER = (
    *("id", "symbol", "side", "shares", "currency", "time", "last_fill", "arrival", "arrival_mid"),
    *("average_price", "value", "shortfall", "shortfall_bps", "spread", "timing", "fees"),
    *("vwap", "vwap_shortfall", "vwap_shortfall_bps", "participation", "took", "rested"),
)
_OF_A_FILL = ("time", "shares", "price", "fee", "mid", "liquidity")
_OF_A_REPLAY = {
    "shortfall": "shortfall",
    "shortfall_bps": "bps",
    "average_price": "price",
    "beyond_depth": "unseen",
}


def local_times(instants: "pd.Series[int]", zones: "pd.Series[str]") -> "pd.Series[str]":
    """As ISO text, each in its own zone."""
    texts = np.empty(len(instants), object)
    for zone, rows in instants.groupby(zones).indices.items():
        texts[rows] = iso_times(np.asarray(instants, np.int64)[rows], str(zone), trim=True)
    return pd.Series(texts, instants.index, dtype=str)


def order_table(orders: pd.DataFrame, groups: pd.DataFrame, strategies: Sequence[str]) -> pd.DataFrame:
    table = orders[
        [*_OF_AN_ORDER, "fills", *(f"markout_{n}{unit}" for unit in ("", "_bps") for n in MARKOUTS)]
    ]
    times = {name: local_times(orders[name], orders["zone"]) for name in ("time", "last_fill")}
    replays = {
        f"{name}_{key}": orders[f"{own}:{name}"] for name in strategies for key, own in _OF_A_REPLAY.items()
    }
    named = groups.loc[orders.index].add_prefix("by_")
    return table.assign(**times, **replays).join(named).reset_index(drop=True)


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
    first = ["order", "id", "row", "symbol", "side", "currency", *_OF_A_FILL, "bid", "ask", "outside_quotes"]
    return table[[*first, "spread", "timing", *(f"markout_{n}" for n in MARKOUTS)]].reset_index(drop=True)


def order_documents(
    orders: pd.DataFrame, fills: pd.DataFrame, strategies: Sequence[str]
) -> list[dict[str, Any]]:
    """The two tables as JSON, with each order's fills inside it."""
    documents = records(orders, {name: name for name in _OF_AN_ORDER})
    nested = {
        "markouts": records(orders, {name: f"markout_{name}" for name in MARKOUTS}),
        "markouts_bps": records(orders, {name: f"markout_{name}_bps" for name in MARKOUTS}),
        "by": records(orders, {name[3:]: name for name in orders.columns if name.startswith("by_")}),
    }
    replays = {name: records(orders, {key: f"{name}_{key}" for key in _OF_A_REPLAY}) for name in strategies}
    for place, document in enumerate(documents):
        document |= {key: each[place] for key, each in nested.items()}
        document["replayed"] = {
            n: each[place] for n, each in replays.items() if each[place]["shortfall"] is not None
        }
        document["fills"] = []
    for place, fill in zip(fills["order"].tolist(), records(fills, {n: n for n in _OF_A_FILL}), strict=True):
        documents[place]["fills"].append(fill)
    return documents


def records(table: pd.DataFrame, columns: Mapping[str, str]) -> list[dict[str, Any]]:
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


def save_table(table: pd.DataFrame, path: Path) -> None:
    """In a CSV, text that a spreadsheet would run as a formula gets an apostrophe in front."""
    require_table_name(path)
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
            return
        texts = table.select_dtypes(exclude=["number", "bool"])
        guarded = texts.apply(lambda column: column.str.replace(*FORMULA_GUARD, regex=True))
        table.assign(**{str(name): guarded[name] for name in guarded}).to_csv(draft, index=False)
