"""Time rivals in one run, so that their ratio means something on a busy machine."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

AMZN = "lobster/LOBSTER_SampleFile_AMZN_2012-06-21_5.zip"
YHOO = "lobster-2003/YHOO"


def best_times(rivals: dict[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each rival's fastest wall time in seconds, taking turns, after one untimed round."""
    best = dict.fromkeys(rivals, float("inf"))
    for round_number in range(rounds + 1):
        for name, rival in rivals.items():
            began = time.perf_counter()
            rival()
            if round_number:
                best[name] = min(best[name], time.perf_counter() - began)
    return best


def report(what: str, value: float, target: str, detail: str = "") -> None:
    """Print one figure as a row of the table in docs/performance.md."""
    print(f"| {what} | {value:.3g} | {target} | {detail} |", flush=True)


def samples_folder(what: str) -> Path | None:
    """The folder of real sample data, or None after saying that `what` is skipped."""
    if folder := os.environ.get("BOOKWALK_SAMPLES"):
        return Path(folder)
    print(f"Skipped {what}: set BOOKWALK_SAMPLES to the folder of real sample data.", file=sys.stderr)
    return None


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def ingest_rebar(store, samples):
    store.ingest(samples / "tables/rebar", timezone="Asia/Shanghai", multiplier=10, currency="CNY")
