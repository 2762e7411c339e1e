"""The table of every episode's costs, as a frame, as Parquet and as CSV."""

import datetime as dt
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bookwalk.studies.cases import Case
from bookwalk.studies.spec import Grid
from bookwalk.studies.table_files import csv_chunks, save_tables
from lob.base.files import atomic_path

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
COST_FIELDS = (
    *("liquidity", "own_impact", "fees", "timing", "shortfall", "shortfall_bps", "risk", "cost"),
    *("neutral_cost", "paper_is", "relative_performance", "beyond_depth", "predicted_liquidity"),
    *("selection", "paid", "paid_bps", "resting", "rested"),
)
# These options share their names with costs, so their columns are marked.
_RENAMED = {"risk": "risk_aversion", "own_impact": "own_impact_model"}

_EPOCH = dt.date(1970, 1, 1).toordinal()


def case_columns(case: Case) -> dict[str, object]:
    """What tells one case's rows from another's."""
    return {"symbol": case.symbol} | {
        _RENAMED.get(name, name): getattr(case.order, name) for name in Grid.model_fields if name != "urgency"
    }


def episode_frame(cases: Sequence[Case]) -> "pd.DataFrame":
    frame: pd.DataFrame = pa.concat_tables(_tables(cases)).to_pandas()
    return frame


def save_episodes(cases: Sequence[Case], path: Path) -> None:
    save_tables(_tables(cases), path, "start")


def copy_episodes(stored: Path, path: Path) -> None:
    """Copy a saved Parquet table, as it is or as CSV."""
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("wb") as file:
                file.writelines(stored_csv(stored))
        else:
            shutil.copyfile(stored, draft)


def stored_csv(path: Path) -> Iterator[bytes]:
    """A saved Parquet table as CSV, a piece at a time."""
    with pq.ParquetFile(path) as file:
        yield from csv_chunks(pa.Table.from_batches([batch]) for batch in file.iter_batches(20_000))


def _tables(cases: Sequence[Case]) -> Iterator[pa.Table]:
    for case in cases:
        count = case.episodes
        shared = {name: pa.repeat(value, count) for name, value in case_columns(case).items()}
        episode = {
            "fold": np.repeat(np.arange(1, len(case.folds) + 1), [fold.episodes for fold in case.folds]),
            "date": pa.array((case.days - _EPOCH).astype(np.int32), pa.date32()),
            "start": pa.array((1000 * case.starts).astype(np.int32), pa.time32("ms")),
            "arrival_mid": case.arrival_mids,
        }
        for name, strategy in case.strategies.items():
            fields = {"predicted_liquidity": np.full(count, np.nan)} | strategy.per_episode
            costs = {field: pa.array(fields[field], from_pandas=True) for field in COST_FIELDS}
            columns = shared | {"strategy": pa.repeat(name, count)} | episode | costs
            yield pa.table(columns, metadata={"bookwalk_format_version": str(FORMAT_VERSION)})
