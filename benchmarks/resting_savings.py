"""For docs/results.md: what `hybrid` saves on each real sample, and its lead over the best simple rule.

Each market is backtested selling and buying, once at the defaults and once trained and tested under
`--queue printed --latency-ms 50`. Savings are `two_sided_saving`, and a lead is the difference of two.

Choose between designs with `--validation`. It splits the training part again, and replays no test data.
"""

import argparse
import tempfile
from statistics import mean

import bookwalk
from benchmarks.timing import AMZN, YHOO, ingest_rebar, print_row, samples_folder
from bookwalk.studies.costs import savings_over
from bookwalk.studies.parts import Part, run_part
from bookwalk.studies.spec import ComparisonOptions, line_up
from bookwalk.studies.splits import walk_forward
from bookwalk.studies.summary import summarise
from lob.periods import select_periods
from policy.spec import HYBRID

BASE = {"levels": 5, "urgency": "medium", "own_impact": "tracked"}
PRINTED = {"queue": "printed", "latency_ms": 50}
US_FEES = {"fee": 0.003, "maker_fee": -0.002}
ORDERS = {
    "SOUN": {"shares": 10_000, "window": "09:35-11:47", **US_FEES},
    "RB2510": {"shares": 1000, "fee": "1bps"},
    "NEXOUSDT": {"shares": 500, "fee": "10bps"},
    "AMZN": {"shares": 2000, **US_FEES},
    "YHOO": {"shares": 2000, **US_FEES},
}
TRAIN_FRACTION = 0.6
TITLES = (
    *("Data", "Side", "Trust", "Benchmark pays, bps", "`hybrid` pays", "Saves", "`stressed_saving`"),
    *("Saves under `printed`, 50 ms", "Best simple rule there", "Lead over it"),
)


def ingest_samples(store, samples):
    store.ingest(
        samples / AMZN, samples / YHOO, *samples.glob("databento/SOUN*"), *samples.glob("binance/nexo*")
    )
    ingest_rebar(store, samples)


def backtest(store, symbol, validation, **changes):
    """The case that `bookwalk backtest SYMBOL --strategies hybrid` gives, or that of its training part."""
    options = ComparisonOptions.parse(BASE | ORDERS[symbol] | changes)
    (split,) = walk_forward(select_periods(store, symbol, options), TRAIN_FRACTION, 1, options.horizon)
    if validation:
        (split,) = walk_forward(split.train, TRAIN_FRACTION, 1, options.horizon)
    part = Part(store, options, split, line_up([HYBRID], options.against), brief=True)
    return summarise([part], [run_part(part)])


def measure(store, symbol, side, validation):
    """Print one row, and return its lead."""
    plain = backtest(store, symbol, validation, side=side)
    printed = backtest(store, symbol, validation, side=side, **PRINTED)
    name = printed.best_simple(HYBRID)
    hybrid, rival = printed.strategies[HYBRID], printed.strategies[name]
    lead = savings_over(rival.for_savings, hybrid.for_savings, printed.bases, printed.blocks).two_sided_saving
    print_row(
        symbol,
        side,
        " / ".join(dict.fromkeys([plain.trust, printed.trust])),
        *(f"{plain.strategies[each].paid_bps.value:.2f}" for each in (plain.benchmark, HYBRID)),
        f"{plain.strategies[HYBRID].two_sided_saving:.0%}",
        f"{plain.strategies[HYBRID].stressed_saving.value:.0%}",
        f"{hybrid.two_sided_saving:.0%}",
        f"`{name}`, {rival.two_sided_saving.value:.0%}",
        f"{lead:.1%}",
    )
    return lead.value


def print_table(store, validation):
    print_row(*TITLES)
    print("|---" * len(TITLES) + "|")
    leads = [measure(store, symbol, side, validation) for symbol in ORDERS for side in ("sell", "buy")]
    print(f"\nThe mean lead is {100 * mean(leads):.1f} points, and the least is {100 * min(leads):.1f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--validation", action="store_true", help="Use only the training part of each market."
    )
    validation = parser.parse_args().validation
    if samples := samples_folder("the savings from resting"):
        with tempfile.TemporaryDirectory() as folder:
            store = bookwalk.Store(folder)
            ingest_samples(store, samples)
            print_table(store, validation)


if __name__ == "__main__":
    main()
