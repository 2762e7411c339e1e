"""What trading real pairs together saves over planning each name alone: docs/basket.md."""

import tempfile

import pandas as pd

import bookwalk
from benchmarks.timing import AMZN, print_row, samples_folder

AAPL = "lobster/LOBSTER_SampleFile_AAPL_2012-06-21_1.zip"
PAIRS = (({"AMZN": 1200, "AAPL": 200}, "10m"), ({"YHOO": 5000, "INTC": 6000}, "30m"))


def main():
    if not (samples := samples_folder("the baskets")):
        return
    with tempfile.TemporaryDirectory() as scratch:
        store = bookwalk.Store(scratch)
        store.ingest(samples / AMZN, samples / AAPL, samples / "lobster-2003")
        for sizes, horizon in PAIRS:
            for side in ("buy", "sell"):
                rows = pd.DataFrame({"symbol": list(sizes), "side": ["sell", side], "shares": sizes.values()})
                found = [
                    bookwalk.basket(rows, store, horizon=horizon, urgency=each) for each in ("medium", "high")
                ]
                order = ", ".join(f"{row.side} {row.shares:,} {row.symbol}" for row in rows.itertuples())
                blocks = found[0].to_dict()["independent_units"]["count"]
                print_row(
                    order.replace("s", "S", 1),
                    horizon,
                    str(blocks),
                    *(f"{each.joint_saving:z.1%}" for each in found),
                )


if __name__ == "__main__":
    main()
