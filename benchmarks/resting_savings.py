"""The first tables of docs/results.md: what resting saves on each real sample, with fees and without.

Each market is backtested selling and buying, and every figure is out of sample.
"""

import tempfile

import numpy as np

import bookwalk
from benchmarks.timing import AMZN, YHOO, samples_folder

BASE = {
    "levels": 5,
    "urgency": "medium",
    "strategies": ["hybrid", "reservation"],
    "grid": {"side": ["sell", "buy"]},
}
ORDERS = {
    "SOUN": {"shares": 10_000, "window": "09:35-11:47"},
    "RB2510": {"shares": 1000},
    "NEXOUSDT": {"shares": 2000},
    "AMZN": {"shares": 2000},
    "YHOO": {"shares": 2000},
}
US_FEES = {"fee": 0.003, "maker_fee": -0.002}
FEES = {
    "SOUN": US_FEES,
    "RB2510": {"fee": "1bps"},
    "NEXOUSDT": {"fee": "10bps"},
    "AMZN": US_FEES,
    "YHOO": US_FEES,
}
OTHERS = ("reservation", "post_and_cross", "submit_and_leave")


def ingest_samples(store, samples):
    store.ingest(
        samples / AMZN, samples / YHOO, *samples.glob("databento/SOUN*"), *samples.glob("binance/nexo*")
    )
    store.ingest(samples / "tables/rebar", timezone="Asia/Shanghai", multiplier=10, currency="CNY")


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def with_fees(store):
    for symbol, order in ORDERS.items():
        # The replay cannot price 2,000 of this coin in ten minutes: it is over a quarter of the volume.
        order = order | ({"shares": 500} if symbol == "NEXOUSDT" else {})
        for case in bookwalk.backtest(
            symbol, store, **BASE, **order, **FEES[symbol], own_impact="tracked"
        ).cases:
            found = case.to_dict()
            own = found["strategies"]["hybrid"]
            paid = (
                f"{found['strategies'][name]['paid_bps']['value']:.2f}" for name in (case.benchmark, "hybrid")
            )
            others = (f"{found['strategies'][name]['two_sided_saving']['value']:.0%}" for name in OTHERS)
            (through,) = (
                each for each in case.sensitivity if (each.strategy, each.queue) == ("hybrid", "through")
            )
            saving = f"{bookwalk.Estimate(**own['two_sided_saving']):.0%}"
            print_row(
                symbol,
                case.order.side,
                found["trust"],
                *paid,
                saving,
                f"{through.two_sided_saving.value:.0%}",
                *others,
            )


def bare(store):
    for symbol, order in ORDERS.items():
        cases = bookwalk.backtest(symbol, store, **BASE, **order, own_impact="none").cases

        def mean(name, field, cases=cases):
            return 100 * np.mean([getattr(case.strategies[name], field).value for case in cases])

        savings = (
            f"{mean(name, 'neutral_saving'):.1f} / {mean(name, 'two_sided_saving'):.1f}%"
            for name in ("hybrid", *OTHERS)
        )
        print_row(
            symbol, *savings, f"{np.mean([case.strategies['hybrid'].means['rested'] for case in cases]):.0%}"
        )


def main():
    if samples := samples_folder("the savings from resting"):
        with tempfile.TemporaryDirectory() as folder:
            store = bookwalk.Store(folder)
            ingest_samples(store, samples)
            with_fees(store)
            bare(store)


if __name__ == "__main__":
    main()
