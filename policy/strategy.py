"""The one interface that baselines, learned policies and users' own strategies share."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.lanes import WIDTH
from lob.walker import direction
from policy.episodes import Episodes
from policy.kernels import TOTALS, choose
from policy.observation import ChildOrder, Observation
from policy.replay import Executions, Terms, Walkthrough, replay_tables


class Strategy(ABC):
    """A way to trade an order. Subclass it and write `decide`."""

    @abstractmethod
    def decide(self, observation: Observation) -> ChildOrder:
        """The order for steps 0 to steps − 1. What is left afterwards is traded at the market."""


class CompiledStrategy(Strategy):
    """A strategy that is one of the kernel's rules with a table of numbers for each step."""

    _rule: int

    @abstractmethod
    def _tables(self, start_seconds: Ints) -> Floats:
        """Episodes (or 1 for all) × steps × the rule's numbers, for episodes that start at these times."""

    def decide(self, observation: Observation) -> ChildOrder:
        order = observation.order
        if observation.step >= order.steps:
            return ChildOrder(observation.inventory)
        began = np.array([observation.time - observation.step * order.interval])
        numbers = np.repeat(self._tables(began)[0, observation.step, :, None], WIDTH, axis=1)
        books, signals = observation._ladder[None], observation._signals[None]
        inventory = float(observation.inventory)
        shares, limit = choose(self._rule, numbers, inventory, books, signals, observation._missing)
        price = observation.mid - direction(order.side) * limit
        return ChildOrder(int(shares), price if math.isfinite(price) else None)


def replay(strategy: Strategy, episodes: Episodes, terms: Terms) -> Executions:
    """Trade each episode with `strategy`."""
    if isinstance(strategy, CompiledStrategy) and type(strategy).decide is CompiledStrategy.decide:
        tables = strategy._tables(episodes.seconds[episodes.starts])
        return replay_tables(strategy._rule, tables, episodes, terms)
    totals, trades = np.empty((len(episodes), TOTALS)), np.empty((len(episodes), terms.order.steps + 1))
    for number, start in enumerate(episodes.starts.tolist()):
        # Episodes overlap, so a strategy that remembered the last one would know this one's future.
        fresh = copy.deepcopy(strategy)
        episode = Walkthrough(episodes, start, terms)
        while not episode.finished:
            episode.trade(fresh.decide(episode.observe()))
        totals[number], trades[number] = episode.totals, episode.trades
    return Executions(totals, trades)
