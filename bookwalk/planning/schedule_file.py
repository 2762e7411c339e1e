"""A plan's slices as a table to send to a broker, from its JSON."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from bookwalk.formatting import Document, rough_money, short_of_all
from bookwalk.studies.table_files import save_tables
from bookwalk.studies.trust import LEAST_COMPLETION
from lob.base.errors import InputError
from lob.instrument import Instrument
from lob.spellings import format_clock, parse_clock
from policy.spec import BENCHMARK


def slice_times(start: str | None, steps: int, interval: int) -> list[str]:
    """The clock at each trade of an order that meets no break. Without a start, the time since it arrived."""
    elapsed = range(0, (steps + 1) * interval, interval)
    if start:
        return [clock_with_seconds(parse_clock(start) + each) for each in elapsed]
    return [f"{each // 3600}:{each // 60 % 60:02}:{each % 60:02}" for each in elapsed]


def clock_with_seconds(seconds: int) -> str:
    return f"{format_clock(seconds % 86_400)}:00"[:8]


def times_of(plan: Document) -> list[str]:
    """A plan from an earlier release holds none."""
    order = plan["order"]
    times: list[str] | None = plan.get("schedule_times")
    return times or slice_times(plan["spec"]["start"], order["steps"], order["interval"])


def slices_table(
    symbol: str, instrument: Instrument, order: Document, slices: Sequence[float], times: Sequence[str]
) -> pa.Table:
    """A cap and a limit go along in columns of their own, since the slices alone would break them."""
    lots = [instrument.lots(size) for size in slices]
    columns = {
        "time": times,
        "symbol": [symbol] * len(lots),
        "side": [order["side"]] * len(lots),
        "shares": list(map(instrument.size, lots)),
        "cumulative": list(map(instrument.size, itertools.accumulate(lots))),
    }
    stated = (name for name in ("limit", "max_participation") if order.get(name) is not None)
    return pa.table(columns | {name: [order[name]] * len(lots) for name in stated})


def plan_slices(plan: Document) -> pa.Table:
    if not plan.get("schedule"):
        raise InputError("Only a plan that recommends a way to trade has slices. Plan a smaller order.")
    instrument = Instrument(**plan["instrument"])
    return slices_table(plan["symbol"], instrument, plan["order"], plan["schedule"], times_of(plan))


def slices_warnings(plan: Document) -> list[str]:
    """Why whoever gets the file cannot expect the quote."""
    if not (name := plan["recommended"]):
        return []
    found, instrument = [], Instrument(**plan["instrument"])
    if name != BENCHMARK:
        quoted, plain = (
            rough_money(plan["strategies"][each]["paid"]["value"], instrument) for each in (name, BENCHMARK)
        )
        found.append(
            f"The slices give the pace of {name}, but not how it works each one. Its quote is {quoted}, and "
            f"a schedule of plain market orders paid {plain}."
        )
    if plan["completion"] < LEAST_COMPLETION:
        found.append(
            "The slices add up to the whole order, but its cap or limit let "
            f"{short_of_all(plan['completion'])} fill. Tell the broker that those come first."
        )
    return found


def save_slices(plan: Document, path: Path) -> None:
    save_tables(iter([plan_slices(plan)]), path, "side")
