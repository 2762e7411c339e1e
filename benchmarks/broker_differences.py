"""How often analyse tells brokers apart, rightly and wrongly, on generated desks: docs/analyse.md."""

import tempfile

import numpy as np

import bookwalk
from benchmarks.analyse_fills import make_log
from benchmarks.timing import YHOO, samples_folder
from tests.bookwalk.analysis.brokers import a_less_b, compared, dealt

DESKS = 500
CASES = {
    "Equal brokers": {},
    "The same, 5 days": {"days": 5, "each_day": 40},
    "The same, 20 days": {"days": 20, "each_day": 10},
    "The same, 250 days": {"days": 250},
    "Orders of up to a day": {"longest": 390},
    "Y is really 0.3": {"strength": 0.3},
    "Y is really 1": {"strength": 1.0},
    "Y is really 0": {"strength": 0.0},
    "Y is really 2": {"strength": 2.0},
    "A gets every large order, Y = 1": {"bias": 50.0, "strength": 1.0},
    "A is 5 bps dearer": {"dearer": 5.0},
    "A is 10 bps dearer": {"dearer": 10.0},
    "A is 20 bps dearer": {"dearer": 20.0},
    "A is 5 bps dearer, like orders": {"dearer": 5.0, "bias": 0.0},
    "A is 10 bps cheaper": {"dearer": -10.0},
}


def shares(case):
    random, truth = np.random.default_rng(0), case.get("dearer", 0.0)
    found = [a_less_b(dealt(random, **case)) for _ in range(DESKS)]
    return [
        np.mean([each["raw"][0] > 0 for each in found]),
        *(
            np.mean([each[name][0] <= truth <= each[name][1] for each in found])
            for name in ("adjusted_if_exact", "adjusted")
        ),
        *(np.mean([each["cheaper"] == name for each in found]) for name in "BA"),
    ]


def on_real_books(store, logs=10):
    """YHOO's own executions, dealt at random, so that the brokers differ only in their orders' sizes."""
    random, log = np.random.default_rng(0), make_log(store, 10)
    sizes = log.groupby("OrderID").Quantity.sum()
    chance = 1 / (1 + (sizes.median() / sizes) ** 3)

    def deal():
        return log.OrderID.map((random.random(len(sizes)) < chance).map({True: "A", False: "B"}))

    def pairs(fills, deals):
        (summary,) = bookwalk.analyse(fills.assign(**deals), store=store, by=list(deals)).summary
        return [split["differences"][0] for split in summary["by"] if split["column"] in deals]

    # A commission per share would cost more on the days of a low price.
    log["Commission"] = 0.0
    equal = [pair for _ in range(logs) for pair in pairs(log, {f"deal {n}": deal() for n in range(10)})]
    raw = np.mean([not pair["raw_bps"]["low"] <= 0 <= pair["raw_bps"]["high"] for pair in equal])
    found = np.mean([pair["finding"] != "not shown" for pair in equal])
    print(
        f"YHOO, {len(sizes):,} orders, {len(equal)} deals: raw differ in {raw:.1%}, adjusted in {found:.1%}"
    )
    for bps in (2, 5):
        brokers = deal()
        dear = log.assign(Commission=bps / 1e4 * log.Quantity * log.Price * (brokers == "A"))
        print(f"A charges {bps} bps more:", *pairs(dear, {"Broker": brokers}))


def main():
    print(
        "| Case | A dearer, raw | Holds the truth, if exact | Adjusted | B found cheaper | A found cheaper |"
    )
    for name, case in CASES.items():
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares(case))} |", flush=True)
    random = np.random.default_rng(0)
    desks = [compared(dealt(random, brokers="ABCDEFGH"))["differences"] for _ in range(DESKS)]
    found = np.mean([any(pair["finding"] in ("dearer", "cheaper") for pair in pairs) for pairs in desks])
    lone = [[pair["adjusted_if_exact_bps"] for pair in pairs] for pairs in desks]
    naive = np.mean([any(not each["low"] <= 0 <= each["high"] for each in pairs) for pairs in lone])
    print(
        f"Eight equal brokers: some pair is found to differ in {found:.1%}; taken one by one, in {naive:.1%}"
    )
    if samples := samples_folder("brokers on real books"):
        with tempfile.TemporaryDirectory() as scratch:
            store = bookwalk.Store(scratch)
            store.ingest(samples / YHOO)
            on_real_books(store)


if __name__ == "__main__":
    main()
