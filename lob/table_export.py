"""Write a stored day's book, sampled on the clock, as a table that ingests again."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.files import atomic_path
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, EXECUTION, HIDDEN_EXECUTION, SECOND, Day
from lob.sampling import sample_books
from lob.spellings import parse_duration
from lob.store.catalog import Catalog

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("csv", "parquet")


def export_table(
    store: Catalog,
    day: Day,
    folder: str | os.PathLike[str],
    every: int | str = 1,
    levels: int | None = None,
    format: str = "csv",
) -> tuple[Path, Path]:
    """Write a day as a table of snapshots and a table of trades, and return those two files.

    Times carry the market's offset. Prices are as quoted, and sizes in the instrument's units. A book that
    cannot be traded is a blank row.

    Args:
        store: The market data.
        day: One of `store.days()`.
        folder: Where to write.
        every: The time between snapshots: whole seconds, or text such as "5m".
        levels: How many levels of each side to write. Default: all.
        format: "csv" or "parquet".
    """
    if (format := format.lower()) not in FORMATS:
        raise InputError(f"{format!r:.40} is not a format of tables. Choose {' or '.join(FORMATS)}.")
    tables = _books(store, day, parse_duration(every) * SECOND, levels), _trades(store, day)
    stem = f"{quote(day.symbol, safe='@').replace('.', '%2E')}_{day.date}"
    books, trades = (Path(folder).expanduser() / f"{stem}_{kind}.{format}" for kind in ("books", "trades"))
    try:
        for table, path in zip(tables, (books, trades), strict=True):
            with atomic_path(path) as draft:
                (table.to_csv if format == "csv" else table.to_parquet)(draft, index=False)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Choose another folder."
        ) from None
    return books, trades


def _books(store: Catalog, day: Day, step: int, levels: int | None) -> "pd.DataFrame":
    times = [np.arange(-(-start // step) * step, end + 1, step) for start, end in day.sessions]
    if not sum(map(len, times)):
        raise InputError(
            f"{day.symbol} {day.date} has no trading at such times. Choose a shorter step or another day."
        )
    books = sample_books(day, store.read(day, levels), np.concatenate(times))
    columns: dict[str, Any] = {}
    for level in range(books.book.shape[1]):
        for side, price, size in (("bid", BID_PRICE, BID_SIZE), ("ask", ASK_PRICE, ASK_SIZE)):
            lots = books.book[:, level, size]
            shown = np.where(books.tradable & (lots > 0), 1, np.nan)
            columns[f"{side}_price_{level + 1}"] = shown * books.book[:, level, price] / day.price_scale
            columns[f"{side}_size_{level + 1}"] = shown * _in_units(day, lots)
    # The book at 24:00 is the next day's first.
    return _frame(day, books.times, columns)[books.times < (day.instrument.day_start + 86_400) * SECOND]


def _trades(store: Catalog, day: Day) -> "pd.DataFrame":
    pieces = []
    for events in store.read(day, 1):
        rows = (
            np.isin(events.kind, (EXECUTION, HIDDEN_EXECUTION))
            & (day.open <= events.time)
            & (events.time <= day.close)
        )
        pieces.append(
            np.stack([events.time, events.kind, events.price, events.size, events.direction])[:, rows]
        )
    time, kind, price, lots, direction = np.concatenate(pieces, axis=1)
    hidden = kind == HIDDEN_EXECUTION
    side = np.where(hidden, "unknown", np.where(direction < 0, "buy", "sell"))
    columns = {"price": price / day.price_scale, "size": _in_units(day, lots), "side": side, "hidden": hidden}
    return _frame(day, time, columns)


def _in_units(day: Day, lots: Ints) -> Any:
    """Dividing by a power of ten gives the float nearest the decimal, and multiplying by 0.01 does not."""
    step = day.instrument.size_step
    return lots / round(1 / step) if step < 1 else lots * step


def _frame(day: Day, times: Ints, columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    moments = pd.to_datetime(day.to_utc(times), unit="ns", utc=True).tz_convert(day.instrument.timezone)
    return pd.DataFrame({"time": moments, **columns})
