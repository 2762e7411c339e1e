"""Read a LOBSTER pair into memory, beside Polars.

The pair is a synthetic day of 10 levels, at least 200 MB, read from the page cache. Both readers use every
core. Polars is given the column types and keeps times as floats. Bookwalk also makes times exact nanoseconds,
and checks that they never step back and that every book is in price order. The results are compared first.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import lob
from benchmarks.timing import best_times, report

EVENTS, LEVELS = 1_000_000, 10
# On a virtual machine, what fresh memory costs either reader varies severalfold from round to round.
ROUNDS = 12


def read_with_polars(message: Path, orderbook: Path) -> tuple[pl.DataFrame, pl.DataFrame]:
    columns = {"time": pl.Float64, **dict.fromkeys(("kind", "id", "size", "price", "direction"), pl.Int64)}
    cells = {f"cell_{number}": pl.Int64 for number in range(4 * LEVELS)}
    return (
        pl.read_csv(message, has_header=False, schema=columns, quote_char=None),
        pl.read_csv(orderbook, has_header=False, schema=cells, quote_char=None),
    )


def check_agreement(message: Path, orderbook: Path) -> None:
    events, (messages, books) = lob.read_lobster(message), read_with_polars(message, orderbook)
    np.testing.assert_array_equal(events.book.reshape(len(events), -1), books.to_numpy())
    np.testing.assert_array_equal(events.time, np.rint(messages["time"].to_numpy() * 1e9))
    np.testing.assert_array_equal(events.price, messages["price"].to_numpy())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (message,) = lob.SyntheticMarket(events=EVENTS, levels=LEVELS).write_lobster(Path(folder))
        orderbook = message.with_name(message.name.replace("message", "orderbook"))
        megabytes = (message.stat().st_size + orderbook.stat().st_size) / 1e6
        if megabytes < 200:
            raise SystemExit(f"The pair has only {megabytes:.0f} MB. Raise EVENTS.")
        check_agreement(message, orderbook)
        times = best_times(
            {
                "bookwalk": lambda: lob.read_lobster(message),
                "polars": lambda: read_with_polars(message, orderbook),
            },
            rounds=ROUNDS,
        )
    detail = f"{megabytes:.0f} MB in {times['bookwalk']:.3f} s against {times['polars']:.3f} s"
    report("Reading a LOBSTER pair, times Polars", times["polars"] / times["bookwalk"], "3 or more", detail)


if __name__ == "__main__":
    main()
