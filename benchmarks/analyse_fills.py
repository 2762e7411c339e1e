"""Analysing 100,000 fills over YHOO's 53 days, against the default backtest of the same days.

The fills are the market's own executions, dealt into orders. Both commands are whole processes, and both
write their JSON and their report.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lob
from benchmarks.processes import bookwalk, measure
from benchmarks.timing import YHOO, report, samples_folder
from lob.day import EXECUTION, SECOND

FILLS = 100_000


def make_log(store: lob.Store, fills_in_an_order: int) -> pd.DataFrame:
    """An order is a run of consecutive executions on one side, sent a second before the first."""
    random, days = np.random.default_rng(0), []
    for day in store.days("YHOO"):
        events = store.load(day, 1).to_frame()
        trades = events[(events.kind == EXECUTION) & events.time.between(day.open + 60 * SECOND, day.close)]
        days.append(
            trades.assign(time=day.to_utc(trades.time), price=trades.price / day.price_scale, date=day.date)
        )
    trades = pd.concat(days, ignore_index=True)
    trades = trades.iloc[np.sort(random.choice(len(trades), FILLS, replace=len(trades) < FILLS))]
    trades = trades.reset_index(drop=True)
    sides = np.where((trades.direction > 0) == (random.random(FILLS) < 0.7), "SELL", "BUY")
    place = trades.groupby([trades.date, sides]).cumcount() // fills_in_an_order
    orders = trades.groupby([trades.date, sides, place]).ngroup()
    return pd.DataFrame(
        {
            "Symbol": "YHOO",
            "Side": sides,
            "Quantity": trades["size"],
            "Price": trades.price,
            "Commission": -0.003 * trades["size"],
            "Time": pd.to_datetime(trades.time, utc=True),
            "OrderTime": pd.to_datetime(trades.time.groupby(orders).transform("min") - SECOND, utc=True),
            "OrderID": orders,
            "ExecID": range(FILLS),
            "Broker": np.array(list("ABCD"))[orders % 4],
        }
    )


def main():
    if not (samples := samples_folder("the analysis of fills")):
        return
    with tempfile.TemporaryDirectory() as scratch:
        home, path = Path(scratch, "home"), Path(scratch, "fills.csv")
        store = lob.Store(home)
        store.ingest(samples / YHOO)

        def best(*words):
            return min(measure(bookwalk(home, *words)) for _ in range(3))

        backtest = best("backtest", "YHOO")
        for fills_in_an_order, target in ((10, "≤ 2"), (1, "")):
            log = make_log(store, fills_in_an_order)
            log.to_csv(path, index=False)
            used = best("analyse", path, "--by", "Broker")
            report(
                f"Analysing {FILLS:,} fills in {log.OrderID.nunique():,} orders: times the YHOO backtest",
                used.seconds / backtest.seconds,
                target,
                f"{used.seconds:.1f} s against {backtest.seconds:.1f} s; {used.cpu_seconds:.1f} s of CPU "
                f"against {backtest.cpu_seconds:.1f} s; {used.peak_bytes / 1e6:.0f} MB",
            )


if __name__ == "__main__":
    main()
