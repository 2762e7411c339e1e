"""The one interface that baselines, learned policies and users' own strategies share."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.lanes import WIDTH
from lob.walker import direction
from policy.replay.accounting import TOTALS
from policy.replay.batches import Executions, replay_tables
from policy.replay.episodes import Episodes
from policy.replay.observation import ChildOrder, Observation
from policy.replay.rules import choose_once
from policy.replay.stepping import Walkthrough
from policy.replay.terms import Terms


class Strategy(ABC):
    """A way to trade an order. Subclass it and write `decide`.

    It is copied afresh for each episode, so it may keep state but cannot remember an overlapping episode.
    """

    @abstractmethod
    def decide(self, observation: Observation) -> ChildOrder:
        """The order for steps 0 to steps − 1. What is left afterwards is traded at the market.

        Args:
            observation: The book, the signals and where the order stands.
        """


class CompiledStrategy(Strategy):
    """One of the kernel's rules, with a table of numbers for each step."""

    _rule: int

    @abstractmethod
    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        """Episodes (or 1 for all) × steps × the rule's numbers, for lots of `size_step`."""

    def decide(self, observation: Observation) -> ChildOrder:
        """The order for this step.

        Args:
            observation: The book, the signals and where the order stands.
        """
        order, instrument = observation.order, observation.instrument
        if observation.step >= order.steps:
            return ChildOrder(observation.inventory)
        began = np.array([observation.time - observation.step * order.interval])
        numbers = np.repeat(
            self._tables(began, instrument.size_step)[0, observation.step, :, None], WIDTH, axis=1
        )
        books, signals = observation._ladder[None], observation._signals[None]
        inventory = float(instrument.lots(observation.inventory))
        lots, limit = choose_once(self._rule, numbers, inventory, books, signals, observation._missing)
        price = observation.mid - direction(order.side) * limit
        return ChildOrder(instrument.size(lots), price if math.isfinite(price) else None)


def replay(strategy: Strategy, episodes: Episodes, terms: Terms) -> Executions:
    """Trade each episode with `strategy`."""
    if isinstance(strategy, CompiledStrategy) and type(strategy).decide is CompiledStrategy.decide:
        tables = strategy._tables(episodes.seconds[episodes.starts], terms.instrument.size_step)
        return replay_tables(strategy._rule, tables, episodes, terms)
    totals, trades = np.empty((len(episodes), len(TOTALS))), np.empty((len(episodes), terms.order.steps + 1))
    for number, start in enumerate(episodes.starts.tolist()):
        # Episodes overlap, so a strategy that remembered the last one would know this one's future.
        fresh = copy.deepcopy(strategy)
        episode = Walkthrough(episodes, start, terms)
        while not episode.finished:
            episode.trade(fresh.decide(episode.observe()))
        totals[number], trades[number] = episode.totals, episode.trades
    return Executions(totals, trades)
