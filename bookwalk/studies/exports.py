"""The tables that a result is saved as: every episode's costs, and every child order and fill.

`bookwalk analyse` reads the second as a fill log. Keeping every child order would take too much memory, so
the episodes are replayed again for it.
"""

import datetime as dt
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bookwalk.studies.cases import Case, Fold
from bookwalk.studies.spec import Grid
from bookwalk.studies.table_files import csv_chunks, save_tables
from lob.base.arrays import Ints
from lob.base.files import atomic_path
from lob.day import Day
from lob.timestamps import iso_times
from policy.replay.episodes import Episodes, Tape
from policy.strategies.audit import Orders, child_orders
from policy.strategies.baselines import Baselines
from policy.strategies.interface import Strategy
from policy.strategies.schedules import Schedule
from policy.strategies.training_data import TrainingData

if TYPE_CHECKING:
    import pandas as pd

EPISODE_FORMAT_VERSION = 2
COST_FIELDS = (
    *("liquidity", "own_impact", "fees", "timing", "shortfall", "shortfall_bps", "risk", "cost"),
    *("neutral_cost", "paper_is", "relative_performance", "beyond_depth", "predicted_liquidity"),
    *("selection", "paid", "paid_bps", "resting", "rested", "market_impact", "spread"),
    *("completion", "unfilled_cost", "vwap_shortfall", "close_shortfall"),
)
# These options share their names with costs, so their columns are marked.
_RENAMED = {"risk": "risk_aversion", "own_impact": "own_impact_model"}

_EPOCH = dt.date(1970, 1, 1).toordinal()

ORDER_FORMAT_VERSION = 1


def case_columns(case: Case) -> dict[str, object]:
    """What tells one case's rows from another's."""
    return {"symbol": case.symbol} | {
        _RENAMED.get(name, name): getattr(case.order, name) for name in Grid.model_fields if name != "urgency"
    }


def episode_frame(cases: Sequence[Case]) -> "pd.DataFrame":
    frame: pd.DataFrame = pa.concat_tables(_episode_tables(cases)).to_pandas()
    return frame


def save_episodes(cases: Sequence[Case], path: Path) -> None:
    save_tables(_episode_tables(cases), path, "start")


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


def _episode_tables(cases: Sequence[Case]) -> Iterator[pa.Table]:
    for case in cases:
        count = case.episodes
        shared = {name: pa.repeat(value, count) for name, value in case_columns(case).items()}
        episode = {
            "fold": np.repeat(np.arange(1, len(case.folds) + 1), [fold.episodes for fold in case.folds]),
            "date": pa.array((case.days - _EPOCH).astype(np.int32), pa.date32()),
            # A session may start the evening before its trading date, at a negative second.
            "start": pa.array((1000 * (case.starts % 86_400)).astype(np.int32), pa.time32("ms")),
            "arrival_mid": case.arrival_mids,
        }
        for name, strategy in case.strategies.items():
            fields = {"predicted_liquidity": np.full(count, np.nan)} | strategy.per_episode
            costs = {field: pa.array(fields[field], from_pandas=True) for field in COST_FIELDS}
            columns = shared | {"strategy": pa.repeat(name, count)} | episode | costs
            yield pa.table(columns, metadata={"bookwalk_format_version": str(EPISODE_FORMAT_VERSION)})


class Rerun(NamedTuple):
    """One day's episodes, their `numbers` in the case, and the child orders of each strategy."""

    tape: Tape
    episodes: Episodes
    numbers: Ints
    orders: dict[str, Orders]


def rerun(case: Case, names: tuple[str, ...], numbers: Ints) -> Iterator[Rerun]:
    """`numbers` are ascending."""
    ends = np.cumsum([fold.episodes for fold in case.folds])
    for place, fold in enumerate(case.folds):
        own = numbers[np.searchsorted(ends, numbers, side="right") == place]
        strategies = _strategies(fold, names) if len(own) else {}
        for period in fold.split.test:
            chosen = own[case.days[own] == dt.date.toordinal(period.day.date)]
            if len(chosen):
                tape = Tape(fold.part.store, period)
                episodes = tape.cut(fold.terms.order, case.starts[chosen])
                orders = {name: child_orders(each, episodes, fold.terms) for name, each in strategies.items()}
                yield Rerun(tape, episodes, chosen, orders)


def _strategies(fold: Fold, names: tuple[str, ...]) -> dict[str, Strategy]:
    """Fitting has no randomness, so a baseline that was not kept is the same when it is fitted again."""
    part = fold.part
    kept: dict[str, Strategy] = {name: Schedule(np.array(left)) for name, left in fold.schedules.items()}
    kept |= {name: learned.policy for name, learned in fold.learned.items()} | dict(part.own)
    if missing := [name for name in names if name not in kept]:
        baselines = Baselines(TrainingData(part.store, part.split.train, part.options))
        kept |= {name: baselines.fit(name, fold.terms) for name in missing}
    return {name: kept[name] for name in names}


def save_orders(cases: Sequence[Case], path: Path) -> None:
    save_tables(_order_tables(cases), path, "liquidity")


def _order_tables(cases: Sequence[Case]) -> Iterator[pa.Table]:
    for number, case in enumerate(cases, 1):
        for day in rerun(case, tuple(case.strategies), np.arange(case.episodes)):
            for name in case.strategies:
                yield _table(number, case, name, day)


def _table(number: int, case: Case, name: str, day: Rerun) -> pa.Table:
    orders, clock = day.orders[name], day.tape.period.day
    episode, kind, count = orders["episode"], orders["kind"], len(orders)
    ids = pa.array([f"{number}-{name}-{each + 1}" for each in day.numbers.tolist()])
    taking = kind == "take"
    reasons = np.where(
        taking, np.where(orders["step"] == case.order.steps, "deadline", "decision"), orders["reason"]
    )
    # A reader looks for the last book before a time. An order has met the book of its own nanosecond, and a
    # resting fill is the event of that nanosecond.
    arrivals = _stamps(day.episodes.times[day.episodes.starts] + 1, clock)
    columns = {
        "order_id": ids.take(episode),
        "case": pa.repeat(number, count),
        "symbol": pa.repeat(case.symbol, count),
        "strategy": pa.repeat(name, count),
        "side": pa.repeat(case.order.side, count),
        "order_time": arrivals.take(episode),
        "step": orders["step"],
        "kind": pa.array(kind.tolist(), pa.string()),
        "reason": pa.array(reasons.tolist(), pa.string(), mask=reasons == ""),
        "liquidity": pa.array(["rested", "took"]).take(taking.astype(np.int8)),
        "time": _stamps(orders["time"] + (kind != "fill"), clock),
        "ordered": orders["ordered"],
        "limit": pa.array(orders["limit_price"], from_pandas=True),
        "shares": orders["filled"],
        "price": pa.array(orders["price"], from_pandas=True),
        "fee": orders["fee"],
    }
    return pa.table(columns, metadata={"bookwalk_format_version": str(ORDER_FORMAT_VERSION)})


def _stamps(times: Ints, day: Day) -> pa.Array:
    """Text with the market's offset, since one column may hold several markets."""
    distinct, places = np.unique(times, return_inverse=True)
    return pa.array(iso_times(day.to_utc(distinct), day.instrument.timezone), pa.string()).take(places)
