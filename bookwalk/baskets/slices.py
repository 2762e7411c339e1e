"""Every name's slices as one table to send to a broker, from a basket's JSON."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from bookwalk.formatting import Document
from bookwalk.planning.schedule_file import slices_table
from bookwalk.studies.table_files import save_tables
from lob.instrument import Instrument
from lob.spellings import name_some


def basket_slices(basket: Document) -> pa.Table:
    """In the order of time, and at each time in the list's."""
    times, tables = basket["schedule_times"], []
    for name in basket["names"]:
        # One name's limit may be a price, and another's a distance.
        order = name["order"] | {"limit": str(limit) if (limit := name["order"]["limit"]) else None}
        tables.append(
            slices_table(name["symbol"], Instrument(**name["instrument"]), order, name["schedule"], times)
        )
    by_name = pa.concat_tables(tables, promote_options="permissive")
    return by_name.take(np.arange(len(by_name)).reshape(len(tables), -1).T.ravel())


def basket_slices_warnings(basket: Document) -> list[str]:
    """Why whoever gets the file cannot expect the quote."""
    names = basket["names"]
    affected = {
        "The slices leave out {}, which you must trade some other way.": basket["skipped"],
        "The slices of {} rest on costs that this data cannot price.": [
            name for name in names if name["trust"] == "none"
        ],
        "The slices add up to the whole of {}, but a cap or a limit let less fill. Tell the broker that "
        "those come first.": [name for name in names if name["completion"] < 1],
    }
    return [
        text.format(name_some([each["symbol"] for each in some])) for text, some in affected.items() if some
    ]


def save_basket_slices(basket: Document, path: Path) -> None:
    save_tables(iter([basket_slices(basket)]), path, "side")
