"""1,000 candidate schedules on the AMZN sample day, beside hftbacktest, which also checks our fill prices.

Each schedule sells 2,000 shares in 11 slices, starting at each of 321 minutes, with no own impact.
hftbacktest replays the day once per schedule, with all 321 starts in that one replay, its faster (vector)
book, and depth events that are already converted and in memory. We read the stored day. Neither side's
start-up or compiling counts. HFTBACKTEST_PYTHON names its interpreter; `make bench` sets one up.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import bookwalk
import lob
from benchmarks.timing import AMZN, best_times, report, samples_folder
from lob.day import ASK_PRICE, BID_PRICE, SECOND
from lob.sampling import sample_books
from lob.spellings import parse_window
from lob.walker import FIRST_LEVEL, MID, build_ladder, walk_all
from policy.strategies.schedules import inventory_path

SCHEDULES, CHECKED = 1000, 40
SPEC = bookwalk.EvaluationSpec(symbol="AMZN", own_impact="none")


def depth_events(events, last_time):
    """Each change of a visible level's size, as a price-level feed would send it."""
    rows, standing = [], {}
    for time, book in zip(events.time.tolist(), events.book.tolist(), strict=True):
        if time > last_time:
            break
        now = {
            (field == BID_PRICE, level[field]): level[field + 1]
            for level in book
            for field in (ASK_PRICE, BID_PRICE)
        }
        changes = dict.fromkeys(standing.keys() - now.keys(), 0) | dict(now.items() - standing.items())
        rows += [(time, is_bid, price / 10_000, size) for (is_bid, price), size in changes.items()]
        standing = now
    return dict(zip(("time", "is_bid", "price", "size"), map(np.array, zip(*rows, strict=True)), strict=True))


def check_fills(store, day, decisions, slices, theirs):
    """The orders compared, and the largest difference in their proceeds, in dollars."""
    ladder = build_ladder(sample_books(day, store.read(day), decisions), "sell")
    depth, episodes = ladder[:, FIRST_LEVEL + 1 :: 2].sum(axis=1), theirs.shape[1]
    differences = []
    for schedule, proceeds in zip(slices, theirs, strict=False):
        for step, shares in enumerate(schedule):
            ours = (shares * ladder[:, MID] - walk_all(ladder, shares))[step : step + episodes]
            differences.append(np.abs(ours - proceeds[:, step])[shares <= depth[step : step + episodes]])
    return sum(map(len, differences)), np.concatenate(differences).max()


def main():
    if not (samples := samples_folder("hftbacktest")):
        return
    weights = np.random.default_rng(0).dirichlet(np.full(SPEC.steps + 1, 3.0), SCHEDULES)
    slices = -np.diff(inventory_path(weights, SPEC.shares), prepend=SPEC.shares, append=0)
    start, end = parse_window(SPEC.window)
    decisions = np.arange(start, end + 1, SPEC.interval) * SECOND
    with tempfile.TemporaryDirectory() as folder:
        store = lob.Store(folder)
        (day,) = store.ingest(samples / AMZN).days
        given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        feed = depth_events(store.load(day), decisions[-1] + 10 * SECOND)
        np.savez(given, **feed, decisions=decisions, slices=slices, checked=CHECKED)
        python = os.environ.get("HFTBACKTEST_PYTHON", ".venv-hftbacktest/bin/python")
        subprocess.run([python, Path(__file__).with_name("hftbacktest_peer.py"), given, answer], check=True)
        theirs = dict(np.load(answer))
        ours = best_times({"ours": lambda: bookwalk.compare_schedules(SPEC, weights, store)})["ours"]
        orders, difference = check_fills(store, day, decisions, slices, theirs["proceeds"])
    detail = f"{ours:.3f} s against {theirs['seconds']:.1f} s"
    report("1,000 schedules on AMZN: times hftbacktest's speed", theirs["seconds"] / ours, "100", detail)
    report(
        "Largest difference from its proceeds, in dollars",
        difference,
        "0",
        f"{orders:,} orders inside the visible depth",
    )
    if not difference < 1e-6:
        raise SystemExit("The fill prices disagree.")


if __name__ == "__main__":
    main()
