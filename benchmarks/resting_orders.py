"""One-share resting orders beside hftbacktest: do they fill at the same moments, and how fast is it?

Each minute from 10:00 to 15:29, one share is offered at the best ask for 60 s. Price-level data is the AMZN
sample under `cautious`, against its risk-averse queue. Order-level data is a whole synthetic day under
`fifo`, against its FIFO queue. Its events are already converted and in memory; we are timed both so, and from
the stored day.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import bookwalk
from benchmarks.timing import AMZN, best_times, report, samples_folder
from lob.day import ADD, CANCEL, DELETE, EXECUTION, SECOND
from lob.periods import select_periods
from lob.spec import Selection
from policy.replay.episodes import Tape
from policy.replay.terms import Terms
from policy.spec import Order
from policy.strategies.audit import child_orders
from policy.strategies.interface import replay
from policy.strategies.schedules import SubmitAndLeave

COLUMNS = ("time", "event", "is_bid", "price", "size", "order_id")


def level_feed(events):
    """Trades, each before its change of depth. A level that goes out of view keeps its size."""
    known = {False: {}, True: {}}
    for row, book in enumerate(events.book.tolist()):
        time = events.time[row]
        if events.kind[row] == EXECUTION:
            yield time, "trade", events.direction[row] < 0, events.price[row], events.size[row], 0
        for is_bid, sizes in known.items():
            shown = {level[2 * is_bid]: level[2 * is_bid + 1] for level in book if level[2 * is_bid + 1]}
            edge, sign = book[-1][2 * is_bid], -1 if is_bid else 1
            gone = {price: 0 for price in sizes if price not in shown and sign * price <= sign * edge}
            for price, size in (gone | shown).items():
                if sizes.pop(price, 0) != size:
                    yield time, "depth", is_bid, price, size, 0
                if size:
                    sizes[price] = size


def order_feed(events):
    left = {}
    columns = (events.time, events.kind, events.direction > 0, events.price, events.size, events.order_id)
    for time, kind, is_bid, price, size, order in zip(*(column.tolist() for column in columns), strict=True):
        if kind == ADD:
            left[order] = size
            yield time, "add", is_bid, price, size, order
        elif kind in (CANCEL, DELETE, EXECUTION):
            left[order] -= size
            if kind == EXECUTION:
                yield time, "fill", is_bid, price, size, order
            yield time, "modify" if left[order] else "cancel", is_bid, price, left[order], order


def with_followers(rows, placed):
    """hftbacktest misses a trade through an order alone at its price, so a share joins behind each."""
    for number, (time, price) in enumerate(placed[["time", "limit_price"]].tolist()):
        follower = (False, round(price * 10_000), 1, 10**12 + number)
        rows += [(time + 1, "add", *follower), (time + 60 * SECOND, "cancel", *follower)]
    return sorted(rows, key=lambda row: row[0])


def compare(store, symbol, rule, feed, folder):
    (period,) = select_periods(store, symbol, Selection())
    terms = Terms(Order(shares=1, steps=1, own_impact="none", queue=rule))
    strategy, tape = SubmitAndLeave(terms), Tape(store, period)

    def cut(tape):
        return tape.cut(terms.order, tape.strided_starts(60))

    episodes = cut(tape)
    orders = child_orders(strategy, episodes, terms)
    placed, fills = (orders[orders["kind"] == kind] for kind in ("rest", "fill"))
    ours = np.zeros(len(episodes), np.int64)
    ours[fills["episode"]] = fills["time"]

    sent = list(feed(store.load(period.day)))
    sent = with_followers(sent, placed) if rule == "fifo" else sent
    rows = dict(zip(COLUMNS, map(np.array, zip(*sent, strict=True)), strict=True))
    given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
    np.savez(given, **rows, starts=placed["time"], limits=placed["limit_price"], by_order=rule == "fifo")
    python = os.environ.get("HFTBACKTEST_PYTHON", ".venv-hftbacktest/bin/python")
    peer = Path(__file__).with_name("hftbacktest_resting_peer.py")
    subprocess.run([python, peer, given, answer], check=True, timeout=900)
    theirs = dict(np.load(answer))

    # Each is timed in rounds of its own, as the peer is.
    times = best_times({"events in memory": lambda: replay(strategy, episodes, terms)})
    times |= best_times({"from the stored day": lambda: replay(strategy, cut(Tape(store, period)), terms)})
    for name, seconds in times.items():
        detail = f"{1000 * seconds:.1f} ms against {1000 * theirs['seconds']:.0f} ms"
        report(
            f"Resting orders, {rule}, {name}: times hftbacktest's speed",
            theirs["seconds"] / seconds,
            "20",
            detail,
        )
    differ = np.flatnonzero(ours != theirs["filled_at"])
    report(
        f"Orders that fill at another moment, {rule}",
        len(differ),
        "0",
        f"of {len(ours)}; {len(fills)} filled",
    )
    reasons = dict(fills[["episode", "reason"]].tolist())
    for episode in differ[:20]:
        moments = (f"{each[episode] / 1e9:.6f}" for each in (ours, theirs["filled_at"]))
        print(f"  order {episode}: {reasons.get(episode)}; ours and theirs at {' and '.join(moments)} s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        store = bookwalk.Store(Path(folder, "home"))
        store.ingest(bookwalk.SyntheticMarket(events=150_000).write_itch(folder), levels=60)
        compare(store, store.days()[0].symbol, "fifo", order_feed, folder)
        if samples := samples_folder("resting orders on AMZN"):
            store.ingest(samples / AMZN)
            compare(store, "AMZN", "cautious", level_feed, folder)


if __name__ == "__main__":
    main()
