"""Say why an order could not be measured."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.findings import count
from bookwalk.analysis.market import NO_DAY
from bookwalk.analysis.tables import iso_times, records
from lob.day import Day
from lob.periods import describe_cover


def list_skipped(
    orders: pd.DataFrame, days: Sequence[Day], stored: Mapping[str, Sequence[Day]], chosen: Sequence[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """An entry for each of these orders, and a warning that counts them."""
    if orders.empty:
        return [], []
    table = orders.assign(time=iso_times(orders["placed"], orders["zone"]))
    entries = records(table, {name: name for name in ("id", "symbol", "side", "shares", "time")})
    for entry, day in zip(entries, orders["day"].tolist(), strict=True):
        symbol = entry["symbol"]
        if not symbol:
            entry["reason"] = "It has no symbol."
        elif chosen and symbol not in chosen:
            entry["reason"] = f"{symbol} is not among the symbols that were asked for."
        elif symbol not in stored:
            entry["reason"] = f"{symbol} is not stored. Ingest it, or give its stored name with --alias."
        elif day == NO_DAY:
            entry["reason"] = f"No stored day of {symbol} holds its arrival on {entry['time'][:10]}."
        else:
            entry["reason"] = (
                f"{symbol} has no tradable book between its arrival and its first fill. The data of "
                f"{days[day].date} covers {describe_cover(days[day].with_extended_hours())}, less any halts."
            )
    reasons, counts = np.unique([entry["reason"] for entry in entries], return_counts=True)
    return entries, [
        f"{count(len(entries), 'order')} could not be measured, and no figure includes them. "
        f"{'The commonest reason: ' * (len(reasons) > 1)}{reasons[counts.argmax()]}"
    ]
