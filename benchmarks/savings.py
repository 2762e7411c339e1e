"""The tables of docs/results.md: out-of-sample savings on real samples, and on a market with none to find.

Every row is trained anew under its own assumptions, at the default order with a stride of 5 s.
"""

import tempfile
from pathlib import Path

import bookwalk
import lob
from benchmarks.timing import AMZN, YHOO, samples_folder

NULL_SEEDS = 400
BASE = {"levels": 5, "own_impact": "none", "stride": 5, "strategies": ["reservation", "linear"]}
CHANGES = {
    "none": {},
    "`--own-impact transient`": {"own_impact": "transient"},
    "`--own-impact full`": {"own_impact": "full"},
    "`--latency-ms 50`": {"latency_ms": 50},
    "`--levels 10`": {"levels": 10},
    "`--forecast-weight 0`": {"forecast_weight": 0},
    "`--forecast-weight 1`": {"forecast_weight": 1},
}


def real_savings(store):
    for symbol, changes in (("YHOO", [*CHANGES]), ("AMZN", [*CHANGES][:4]), ("INTC", [*CHANGES][:5])):
        for change in changes:
            options = BASE | CHANGES[change] | {"symbols": [symbol], "grid": {"side": ["sell", "buy"]}}
            for case in bookwalk.run(bookwalk.BacktestSpec.parse(options), store).cases:
                own, linear = case.strategies["reservation"], case.strategies["linear"].neutral_saving.value
                cells = (f"{own.neutral_saving:.1%}", f"{own.saving:.1%}", f"{linear:.1%}")
                bound = f"{case.hindsight.neutral_saving.value:.1%}"
                print(f"| {' | '.join((symbol, change, case.order.side, *cells, bound))} |", flush=True)


def null_coverage(folder):
    """Equal books, a martingale mid and no risk: nothing beats equal slices, except by luck."""
    for days in (1, 20):
        options = BASE | {
            "symbols": ["SYNTH"],
            "risk": 0,
            "stride": 60,
            "strategies": ["reservation"],
            "iterations": 50,
        }
        findings = []
        for seed in range(NULL_SEEDS):
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                market = lob.SyntheticMarket(steady=True, events=2000, levels=5, seed=seed)
                store = lob.Store(Path(scratch, "home"))
                store.ingest(*market.write_lobster(Path(scratch, "files"), days))
                saving = (
                    bookwalk.run(bookwalk.BacktestSpec.parse(options), store)
                    .cases[0]
                    .strategies["reservation"]
                    .saving
                )
            findings.append((saving.low <= 0 <= saving.high, saving.low > 0, saving.low == saving.high))
        covered, flattered, unmoved = map(sum, zip(*findings, strict=True))
        shares = f"{covered / NULL_SEEDS:.1%} | {flattered / NULL_SEEDS:.1%}"
        print(f"| {days} | {NULL_SEEDS} | {shares} | {unmoved} |", flush=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        if samples := samples_folder("the real savings"):
            store = lob.Store(folder)
            store.ingest(samples / AMZN, samples / YHOO, samples / "lobster-2003/INTC")
            real_savings(store)
        null_coverage(folder)


if __name__ == "__main__":
    main()
