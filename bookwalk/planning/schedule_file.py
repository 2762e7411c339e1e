"""A plan's slices as a table to send to a broker, from its JSON."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from bookwalk.formatting import Document, rough_money, short_of_all, times_of
from bookwalk.studies.table_files import save_tables
from lob.base.errors import InputError
from lob.instrument import Instrument
from lob.models.constraints import LEAST_COMPLETION
from policy.spec import BENCHMARK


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
