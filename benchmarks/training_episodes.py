"""Training episodes a second: the replay kernel beside the same replay in vectorised NumPy.

Both cost the batches of real gradient steps at the default settings, on ten synthetic days at 5 levels,
for each policy, with and without own impact, and must agree. NumPy gets its arrays ready-made, broadcasts
each book over the candidates that share it, skips unseen levels when no order reaches them, computes only
the total cost, and is timed both on a whole batch at once and a minibatch at a time; the better time counts.
"""

import tempfile
import time

import numpy as np

import lob
from benchmarks.timing import best_times, report
from lob.periods import select_periods
from lob.walker import FIRST_LEVEL, GAP, MID, QUEUE
from policy.learning.policy_gradient import learn
from policy.replay.accounting import BEYOND_DEPTH
from policy.replay.batches import sum_totals
from policy.replay.episodes import draw_minibatches
from policy.replay.signals import VOLUME
from policy.replay.step import Candidates
from policy.spec import TrainingSpec
from policy.strategies.baselines import Baselines
from policy.strategies.learned_policy import RULES
from policy.strategies.training_data import TrainingData

BATCHES = 20
# Minibatches, and candidates on each, in one default gradient step.
SHAPES = {"linear": (10, 41), "reservation": (9, 49)}


class NumpyReplay:
    """Arrays are minibatches × candidates × episodes; the loops are over steps and levels."""

    def __init__(self, episodes, terms):
        books = episodes.books
        self.terms = terms
        self.mid, self.gap, self.queue = (books[:, column].copy() for column in (MID, GAP, QUEUE))
        self.concessions = books[:, FIRST_LEVEL::2].T.copy()
        self.depths = books[:, FIRST_LEVEL + 1 :: 2].cumsum(axis=1).T.copy()
        self.rises = np.diff(self.concessions, axis=0, prepend=0)
        self.signals = episodes.signals[:, :VOLUME].copy()

    def costs(self, kind, tables, starts):
        order, persistence = self.terms.order, self.terms.persistence
        inventory = np.full((*tables.shape[:2], starts.shape[1]), float(order.shares))
        missing, total = 0.0, np.zeros(inventory.shape)
        for step in range(order.steps + 1):
            rows = starts[:, None] + step
            book = (self.rises.take(rows, 1), self.depths.take(rows, 1), self.gap[rows], self.queue[rows])
            if step == order.steps:
                shares = inventory
            elif kind == "linear":
                wanted = -tables[:, :, step, :1] * self.mid[rows] - tables[:, :, step, 1:] * inventory
                shares = np.minimum(np.maximum(np.rint(wanted), 0), inventory)
            else:
                shares = self.reserve(tables[:, :, step], rows, inventory, missing, *book[1:])
            if persistence and step:
                total += walk(missing + shares, *book) - walk(missing, *book)
            else:
                total += walk(shares, *book)
            if persistence:
                missing = persistence * (missing + shares)
            inventory = inventory - shares
            total += order.risk * inventory * inventory
        return total.sum(axis=2).ravel()

    def reserve(self, table, rows, inventory, missing, depths, gap, queue):
        level = table[:, :, 1:2] + table[:, :, 2:] @ self.signals.take(rows[:, 0], 0).swapaxes(1, 2)
        per_dollar = 1 / table[:, :, :1]
        best = 0.0
        for concession, depth in zip(self.concessions.take(rows, 1), depths, strict=True):
            willing, offered = inventory - (concession - level) * per_dollar, depth - missing
            best = np.maximum(best, np.minimum(willing, offered))
        if (willing > offered).any():
            deterred = gap * per_dollar
            further = np.floor(np.maximum(willing - offered + queue, 0) / (queue + deterred))
            best = np.maximum(best, np.minimum(willing - further * deterred, offered + further * queue))
        return np.floor(np.minimum(best, inventory) + 1e-6)


def walk(shares, rises, depths, gap, queue):
    cost = rises[0] * shares
    for level in range(1, len(rises)):
        cost += rises[level] * np.maximum(shares - depths[level - 1], 0)
    rest = np.maximum(shares - depths[-1], 0)
    if rest.any():
        whole = np.floor(rest / queue)
        cost += gap * (whole + 1) * (rest - queue * whole / 2)
    return cost


def measure(store, kind, own_impact):
    spec = TrainingSpec(symbol="SYNTH", levels=5, own_impact=own_impact)
    data = TrainingData(store, select_periods(store, "SYNTH", spec), spec)
    episodes, terms = data.episodes, data.terms()
    table = learn(kind, Baselines(data)).policy.to_frame().to_numpy()
    random = np.random.default_rng(0)
    minibatches, candidates = SHAPES[kind]
    batches = [
        (
            table * random.uniform(0.9, 1.1, (minibatches, candidates, *table.shape)),
            *draw_minibatches(
                episodes, np.sort(random.integers(1 << 40, size=minibatches)).repeat(candidates), spec.steps
            ),
        )
        for _ in range(BATCHES)
    ]
    market, peer = (
        episodes.market(terms)._replace(marks=np.zeros(len(episodes.books))),
        NumpyReplay(episodes, terms),
    )
    rates = terms.rates._replace(itemised=False)

    def ours():
        return [
            sum_totals(
                Candidates(RULES[kind], tables.reshape(-1, *table.shape), groups, starts), market, rates
            )
            for tables, groups, starts in batches
        ]

    def whole():
        return [peer.costs(kind, tables, starts) for tables, _, starts in batches]

    def by_minibatch():
        for tables, _, starts in batches:
            for one in range(minibatches):
                peer.costs(kind, tables[one : one + 1], starts[one : one + 1])

    np.testing.assert_allclose(np.array(ours())[..., :BEYOND_DEPTH].sum(axis=-1), whole(), rtol=1e-9)
    times = best_times({"ours": ours, "whole": whole, "by minibatch": by_minibatch}, rounds=7)
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(20):
        ours()
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    count = BATCHES * minibatches * candidates * batches[0][2].shape[1]
    report(
        f"Training episodes, {kind}, own impact {own_impact}: times NumPy's speed",
        min(times["whole"], times["by minibatch"]) / times["ours"],
        "10",
        f"{count / times['ours'] / 1e6:.0f} million a second on {busy:.1f} cores",
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        lob.SyntheticMarket().write_lobster(f"{folder}/files", days=10)
        store = lob.Store(f"{folder}/home")
        store.ingest(f"{folder}/files")
        for kind in SHAPES:
            for own_impact in ("none", "transient"):
                measure(store, kind, own_impact)


if __name__ == "__main__":
    main()
