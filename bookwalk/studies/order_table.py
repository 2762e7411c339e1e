"""The table of every child order and fill. `bookwalk analyse` reads it as a fill log."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from bookwalk.studies.cases import Case
from bookwalk.studies.reruns import Rerun, rerun
from bookwalk.studies.table_files import save_tables
from lob.base.arrays import Ints
from lob.day import Day

FORMAT_VERSION = 1


def save_orders(cases: Sequence[Case], path: Path) -> None:
    save_tables(_tables(cases), path, "liquidity")


def _tables(cases: Sequence[Case]) -> Iterator[pa.Table]:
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
    return pa.table(columns, metadata={"bookwalk_format_version": str(FORMAT_VERSION)})


def _stamps(times: Ints, day: Day) -> pa.Array:
    """ISO 8601 text with the market's offset, since one column may hold several markets."""
    import pyarrow.compute as pc

    distinct, places = np.unique(times, return_inverse=True)
    instants = pa.array(day.to_utc(distinct), pa.timestamp("ns", day.instrument.timezone))
    return pc.strftime(instants, "%Y-%m-%dT%H:%M:%S%Ez").take(places)
