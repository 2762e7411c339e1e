"""The checks of plans in docs/results.md: quotes against later days, and `selection` with nothing to find."""

import tempfile
from pathlib import Path

import bookwalk
from benchmarks.timing import YHOO, print_row, samples_folder

PLANNED_DAYS = 31
ORDERS = (
    {"shares": 2000, "horizon": "10m"},
    {"shares": 2000, "horizon": "10m", "side": "buy"},
    {"shares": 2000, "horizon": "10m", "take_only": True},
    {"shares": 5000, "horizon": "30m"},
)
NULL_SEEDS = 200
NULL_CASES = ((1, 100, "low"), (3, 100, "low"), (1, 400, "medium"))


def typed(order):
    flags = (
        f"--{key.replace('_', '-')}{'' if value is True else f' {value}'}" for key, value in order.items()
    )
    return f"`{' '.join(flags)}`"


def quotes_against_later_days(store):
    days = store.days("YHOO")
    for order in ORDERS:
        plan = bookwalk.plan("YHOO", store, to=days[PLANNED_DAYS - 1].date, market_impact="none", **order)
        later = {"from": days[PLANNED_DAYS].date, "strategy": plan.policy, "against": "twap"}
        (case,) = bookwalk.evaluate("YHOO", store, **later).cases
        quoted, own = plan.case.strategies[plan.recommended], next(iter(case.strategies.values()))
        print_row(
            typed(order),
            f"`{plan.recommended}`",
            *(f"{each.paid:.2f}" for each in (quoted, own)),
            *(
                f"{getattr(quoted, key).value / getattr(own, key).value - 1:+.1%}"
                for key in ("paid", "paid_bps")
            ),
        )


def recommendations_against_twap(store):
    for order in ({"shares": 2000, "horizon": "10m"}, {"shares": 10_000, "horizon": "30m"}):
        plan = bookwalk.plan("YHOO", store, own_impact="none", **order)
        own, twap = (plan.case.strategies[name] for name in (plan.recommended, "twap"))
        savings = (f"{each:.1%}" for each in (own.neutral_saving, own.two_sided_saving))
        print_row(
            typed(order), f"`{plan.recommended}`", f"{own.paid:.2f}", f"{twap.paid.value:.2f}", *savings
        )


def selection_with_nothing_to_find(folder):
    """The synthetic mid is a martingale, while the spread and the depth vary, so the policy does choose."""
    for days, shares, urgency in NULL_CASES:
        options = {
            "shares": shares,
            "urgency": urgency,
            "strategies": ["reservation"],
            "iterations": 10,
            "samples": 20,
        }
        covered = []
        for seed in range(NULL_SEEDS):
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                market = bookwalk.SyntheticMarket(events=3000, levels=3, seed=seed)
                store = bookwalk.Store(Path(scratch, "home"))
                store.ingest(*market.write_lobster(Path(scratch, "files"), days))
                (case,) = bookwalk.backtest("SYNTH", store, own_impact="none", steps=5, **options).cases
            selection = case.strategies["reservation"].selection
            # A policy that never waits has no selection, and would pass for covered.
            if selection.low < selection.high:
                covered.append(selection.low <= 0 <= selection.high)
        print_row(str(days), f"{shares}, {urgency}", str(len(covered)), f"{sum(covered) / len(covered):.1%}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        if samples := samples_folder("the plans on real data"):
            store = bookwalk.Store(folder)
            store.ingest(samples / YHOO)
            quotes_against_later_days(store)
            recommendations_against_twap(store)
        selection_with_nothing_to_find(folder)


if __name__ == "__main__":
    main()
