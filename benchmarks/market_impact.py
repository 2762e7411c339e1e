"""The tables of docs/market-impact.md: plans for large orders on real books, and ways to dodge the law."""

import tempfile

import bookwalk
from benchmarks.timing import YHOO, ingest_rebar, print_row, samples_folder

LONG_ORDERS = (("YHOO", "2%", "6h"), ("YHOO", "5%", "6h"), ("YHOO", "10%", "6h"), ("RB2510", "5%", "5h"))
# A deep one-tick book, and one that shows only its best prices.
DODGED = (("RB2510", "0.1%"), ("RB2510", "2%"), ("AAPL", "0.01%"), ("AAPL", "2%"))
STEPS = 60
WAYS = (
    {"schedule": [1] * (STEPS + 1)},
    {"schedule": [1] + [0] * STEPS},
    {"schedule": [0] * STEPS + [1]},
    {"strategy": "submit_and_leave"},
)


def quotes(store):
    for symbol, size, horizon in LONG_ORDERS:
        plan = bookwalk.plan(symbol, store, shares=size, horizon=horizon, urgency="none")
        own, ends = plan.case.strategies[plan.recommended], plan.paid_range
        print_row(
            f"{symbol}, `{size}` in {horizon}",
            f"{plan.case.order.shares / plan.impact_law.adv:.1%}",
            f"{plan.impact_law.volatility:.2%}",
            f"`{plan.recommended}`",
            f"{own.paid_bps.value:.1f} ({ends.low_bps:.1f} to {ends.high_bps:.1f})",
            f"{plan.to_dict()['paid_parts']['market_impact']['bps']:.1f}",
            f"{own.means['market_impact'] / plan.law_estimate.market_impact:.2f}",
            plan.case.trust,
        )


def ways_to_dodge(store):
    """Market impact as a share of the law's for an even pace, and all that is paid in bps."""
    for symbol, size in DODGED:
        order = {"shares": size, "steps": STEPS, "urgency": "none", "stride": "5m", "against": "twap"}
        cells = []
        for way in WAYS:
            (case,) = bookwalk.evaluate(
                symbol, store, market_impact="default", own_impact="tracked", **order, **way
            ).cases
            own = next(iter(case.strategies.values()))
            even = case.folds[0].terms.even_impact(case.arrival_mids.mean())
            cells.append(f"{own.means['market_impact'] / even:.2f} / {own.paid_bps.value:.1f}")
        print_row(f"{symbol}, `{size}`", *cells)


def main():
    if not (samples := samples_folder("market impact on real books")):
        return
    with tempfile.TemporaryDirectory() as folder:
        store = bookwalk.Store(folder)
        store.ingest(samples / YHOO, samples / "lobster/LOBSTER_SampleFile_AAPL_2012-06-21_1.zip")
        ingest_rebar(store, samples)
        ways_to_dodge(store)
        quotes(store)


if __name__ == "__main__":
    main()
