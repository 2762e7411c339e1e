"""A plan's time beside a default backtest's on the same stored data, as whole processes that take turns."""

import tempfile
from pathlib import Path

from benchmarks.processes import bookwalk, measure
from benchmarks.timing import AMZN, YHOO, report, samples_folder

ROUNDS = 2


def main():
    if not (samples := samples_folder("the time of a plan")):
        return
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        measure(bookwalk(home, "ingest", samples / AMZN, samples / YHOO))
        # Whatever must be compiled is compiled here.
        measure(bookwalk(home, "plan", "AMZN", "--shares", "2000"))
        for symbol in ("AMZN", "YHOO"):
            commands = (
                bookwalk(home, "plan", symbol, "--shares", "2000"),
                bookwalk(home, "backtest", symbol),
            )
            rounds = [[measure(command) for command in commands] for _ in range(ROUNDS)]
            plans, backtests = zip(*rounds, strict=True)
            plan, backtest = (min(run.seconds for run in runs) for runs in (plans, backtests))
            cpu = min(run.cpu_seconds for run in plans) / min(run.cpu_seconds for run in backtests)
            detail = f"{plan:.1f} s against {backtest:.1f} s; {cpu:.2f} in CPU time"
            report(f"`plan` over `backtest` on {symbol}, time", plan / backtest, "2", detail)


if __name__ == "__main__":
    main()
