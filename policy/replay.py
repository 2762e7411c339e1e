"""Replay episodes under a set of terms, many at once or one step at a time."""

import math
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.lanes import WIDTH
from lob.base.parallel import run_in_shares
from lob.walker import MID, direction
from policy.episodes import Episodes
from policy.kernels import BEYOND_DEPTH, LIQUIDITY, OWN_IMPACT, RISK, TIMING, TOTALS, execute, replay_episodes
from policy.observation import ChildOrder, Observation
from policy.spec import Order

# Waking a thread takes about as long as replaying this many steps.
_STEPS_WORTH_A_THREAD = 20_000


@dataclass(frozen=True)
class Terms:
    """An order, and what its trades do to the market.

    `persistence` is the share of the depth we took that is still missing an interval later, and `gamma`
    the lasting move of the price against us, in dollars per share traded.
    """

    order: Order
    persistence: float = 0.0
    gamma: float = 0.0


@dataclass(frozen=True)
class Executions:
    """A row for each episode: its totals, in the columns of policy.kernels, and its shares at each step."""

    totals: Floats
    trades: Floats

    @property
    def inventory(self) -> Floats:
        """The shares held before each trade."""
        return np.cumsum(self.trades[:, ::-1], axis=1)[:, ::-1]


def signed_mids(episodes: Episodes, side: str) -> Floats:
    """The mid at each row, signed so that a rise is a gain to the trader."""
    return direction(side) * episodes.books[:, MID]


def replay_tables(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Executions:
    """Trade every episode by one table, or each by its own."""
    trades = np.empty((len(episodes), terms.order.steps + 1))
    marks, each = signed_mids(episodes, terms.order.side), np.arange(len(episodes))
    return Executions(
        replay_jobs(rule, tables, each, episodes.starts[:, None], episodes, terms, marks, trades), trades
    )


def mean_totals(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """Each table's totals, averaged over all the episodes."""
    marks, together = signed_mids(episodes, terms.order.side), np.zeros(len(tables), np.int64)
    return replay_jobs(rule, tables, together, episodes.starts[None], episodes, terms, marks) / len(episodes)


def neutral_cost(totals: Floats) -> Floats:
    """Before fees, which are the same for every strategy."""
    return totals[:, LIQUIDITY] + totals[:, OWN_IMPACT] + totals[:, RISK]


def replay_jobs(
    rule: int,
    tables: Floats,
    groups: Ints,
    starts: Ints,
    episodes: Episodes,
    terms: Terms,
    marks: Floats,
    trades: Floats | None = None,
    itemised: bool = True,
) -> Floats:
    """Each job's totals, summed over its group's row of `starts`. The number of threads changes nothing."""
    order = terms.order
    tables, starts = np.ascontiguousarray(tables, np.float64), np.ascontiguousarray(starts)
    totals = np.empty((len(groups), TOTALS))
    kept = np.empty((0, 1)) if trades is None else trades
    market = (episodes.books, episodes.fills, episodes.signals, marks, episodes.delayed)
    sign = float(direction(order.side))
    shared = (*market, float(order.shares), float(order.risk), terms.persistence, terms.gamma, sign, itemised)

    def run(first: int, last: int) -> None:
        jobs = slice(first, last)
        own_tables = tables[jobs] if len(tables) > 1 else tables
        scratch = np.empty((order.steps * tables.shape[2], WIDTH))
        replay_episodes(rule, own_tables, groups[jobs], starts, *shared, scratch, totals[jobs], kept[jobs])

    steps = len(groups) * starts.shape[1] * order.steps
    run_in_shares(run, len(groups), min(len(groups) // WIDTH, steps // _STEPS_WORTH_A_THREAD))
    return totals


class Walkthrough:
    """One episode, traded a step at a time by whoever calls `trade`."""

    def __init__(self, episodes: Episodes, start: int, terms: Terms) -> None:
        self._episodes, self._start, self._terms = episodes, start, terms
        self._missing = 0.0
        self.step = 0
        self.inventory = terms.order.shares
        self.totals = np.zeros(TOTALS)
        self.trades = np.zeros(terms.order.steps + 1)

    @property
    def finished(self) -> bool:
        return self.step > self._terms.order.steps

    def observe(self) -> Observation:
        """What is known at this step. It holds copies, so nothing later can be reached through it."""
        order = self._terms.order
        row = self._start + min(self.step, order.steps)
        ladder = self._episodes.books[row].copy()
        ladder[MID] -= direction(order.side) * self._shift
        signals = self._episodes.signals[row].copy()
        time = int(self._episodes.seconds[row])
        return Observation(order, self.step, self.inventory, time, ladder, signals, self._missing)

    def trade(self, child: ChildOrder) -> None:
        """Send this step's order. After the last decision, what is left is traded as well."""
        if not isinstance(child, ChildOrder):
            raise InputError(f"A strategy's decide() must return a ChildOrder, not {child!r:.60}.")
        if not 0 <= child.shares <= self.inventory or child.shares != int(child.shares):
            raise InputError(
                f"At step {self.step} the strategy asked for {child.shares} shares. "
                f"Ask for a whole number from 0 to the inventory, {self.inventory}."
            )
        limit = math.inf
        if child.limit_price is not None:
            if not math.isfinite(child.limit_price):
                raise InputError("A limit price must be a finite number, or None for a market order.")
            limit = direction(self._terms.order.side) * (self.observe().mid - child.limit_price)
        self._fill(child.shares, limit)
        if self.step == self._terms.order.steps:
            self._fill(self.inventory, math.inf)

    @property
    def _shift(self) -> float:
        return self._terms.gamma * (self._terms.order.shares - self.inventory)

    def _fill(self, shares: int, limit: float) -> None:
        order, books, row = self._terms.order, self._episodes.books, self._start + self.step
        filled, cost, extra, past = execute(self._episodes.fills, row, float(shares), limit, self._missing)
        self.totals[LIQUIDITY] += cost
        self.totals[OWN_IMPACT] += extra + self._shift * filled
        self.totals[TIMING] += direction(order.side) * filled * (books[self._start, MID] - books[row, MID])
        self.totals[BEYOND_DEPTH] += past
        self.trades[self.step] = filled
        self.inventory -= int(filled)
        self.totals[RISK] += order.risk * self.inventory**2
        self._missing = self._terms.persistence * (self._missing + filled)
        self.step += 1
