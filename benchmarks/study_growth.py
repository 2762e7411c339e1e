"""How a whole study grows: five synthetic symbols at 20,000 events a day, over 25 days and over 250.

Each run is one `bookwalk backtest FOLDER` at its defaults, into an empty workspace: it ingests LOBSTER
pairs at 10 levels, calibrates, trains, replays all nine strategies and writes the report.
"""

import shutil
import tempfile
from pathlib import Path

import lob
from benchmarks.processes import bookwalk, measure
from benchmarks.timing import report

SYMBOLS = 5


def run_study(folder: Path, days: int):
    files, home = folder / "files", folder / f"home{days}"
    for seed in range(SYMBOLS):
        lob.SyntheticMarket(symbol=f"SYNTH{seed}", seed=seed).write_lobster(files, days)
    usage = measure(bookwalk(home, "backtest", files))
    shutil.rmtree(files)
    return usage, {
        part: sum(path.stat().st_size for path in (home / part).rglob("*")) for part in ("days", "results")
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run_study(Path(scratch), 2)  # fills the kernel cache
        (short, _), (long, sizes) = (run_study(Path(scratch), days) for days in (25, 250))
    detail = f"{long.seconds:.0f} s against {short.seconds:.0f} s; {long.cpu_seconds:.0f} s of CPU"
    report("A study of 250 days: times as long as one of 25", long.seconds / short.seconds, "≤ 12", detail)
    detail = f"{sizes['days'] / 1e6:.0f} MB stored, and {sizes['results'] / 1e6:.0f} MB of results"
    report("That study's peak memory, GB", long.peak_bytes / 1e9, "< 2", detail)


if __name__ == "__main__":
    main()
