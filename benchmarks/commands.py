"""How long a user waits. These have no peer, so they are plain seconds: the best of three whole processes.

Compiling is the demo's time with an empty kernel cache, less its time with a full one.
"""

import tempfile
from pathlib import Path

from benchmarks.processes import bookwalk, measure
from benchmarks.timing import AMZN, YHOO, report, samples_folder


def main():
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(*words, rounds=3, home=None):
            homes = (home or Path(tempfile.mkdtemp(dir=scratch)) for _ in range(rounds))
            return min(measure(bookwalk(each, *words), NUMBA_CACHE_DIR=scratch).seconds for each in homes)

        report("`bookwalk --help`, seconds", seconds("--help"), "0.5")
        cold, warm = seconds("demo", rounds=1), seconds("demo")
        report("Compiling in the first demo, seconds", cold - warm, "30", f"{cold:.1f} s, then {warm:.1f} s")
        if samples := samples_folder("the real backtests"):
            report("The AMZN backtest from its zip, seconds", seconds("backtest", samples / AMZN), "10")
            home = Path(scratch, "stored")
            seconds("ingest", samples / YHOO, rounds=1, home=home)
            report("The YHOO backtest from the store, seconds", seconds("backtest", "YHOO", home=home), "30")


if __name__ == "__main__":
    main()
