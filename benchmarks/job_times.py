"""Other jobs' times beside a default backtest's on the same stored data, as whole processes that take turns.

The workspace's cache is emptied before each run but the one named as a second run. Training is timed in this
process, from stored days to a policy.
"""

import shutil
import tempfile
from pathlib import Path

import bookwalk as library
from benchmarks.processes import bookwalk, measure
from benchmarks.timing import AMZN, YHOO, best_times, report, samples_folder

ROUNDS = 2
JOBS = {
    "AMZN": {"`plan`": ("plan --shares 2000", "2")},
    "YHOO": {
        "`plan`": ("plan --shares 2000", "2"),
        "600 steps of a second": ("backtest --steps 600 --interval 1 --risk 8.3e-8", "4"),
        "A whole day in minutes": (
            "backtest --shares 50k --window 09:30-16:00 --steps 390 --urgency medium",
            "4",
        ),
    },
}


def compare(home, symbol):
    def run(job, *, fresh=True):
        if fresh:
            shutil.rmtree(home / "cache", ignore_errors=True)
        verb, *options = job.split()
        return measure(bookwalk(home, verb, symbol, *options))

    runs = {}
    for _ in range(ROUNDS):
        runs.setdefault("default", []).append(run("backtest"))
        runs.setdefault("A second run", []).append(run("backtest", fresh=False))
        for name, (job, _) in JOBS[symbol].items():
            runs.setdefault(name, []).append(run(job))
    default = min(runs.pop("default"))
    for name, usages in runs.items():
        best, target = min(usages), JOBS[symbol].get(name, ("", "1"))[1]
        detail = f"{best.seconds:.1f} s against {default.seconds:.1f} s; {best.peak_bytes / 1e9:.1f} GB"
        report(f"{name} over `backtest` on {symbol}, time", best.seconds / default.seconds, target, detail)


def compare_training(store):
    def training(kind):
        return lambda: library.train(
            "YHOO", store, policy=kind, to="2003-02-27", urgency=0.1, own_impact="tracked"
        )

    times = best_times({kind: training(kind) for kind in ("hybrid", "reservation")}, ROUNDS)
    detail = f"{times['hybrid']:.1f} s against {times['reservation']:.1f} s"
    report("Training `hybrid` over `reservation`, time", times["hybrid"] / times["reservation"], "3", detail)


def main():
    if not (samples := samples_folder("the times of jobs")):
        return
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        measure(bookwalk(home, "ingest", samples / AMZN, samples / YHOO))
        # Whatever must be compiled is compiled here.
        measure(bookwalk(home, "plan", "AMZN", "--shares", "2000"))
        for symbol in JOBS:
            compare(home, symbol)
        compare_training(library.Store(home))


if __name__ == "__main__":
    main()
