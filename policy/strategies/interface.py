"""The one interface that baselines, learned policies and users' own strategies share."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.walker import direction
from policy.replay.accounting import TOTALS
from policy.replay.batches import Executions, charge_episodes, replay_tables
from policy.replay.episodes import Episodes
from policy.replay.journal import new_journal
from policy.replay.observation import ChildOrder, Observation
from policy.replay.rules import decide_once
from policy.replay.stepping import Walkthrough
from policy.replay.terms import Terms


class Strategy(ABC):
    """A way to trade an order. Subclass it and write `decide`.

    It is copied afresh for each episode, so it may keep state but cannot remember an overlapping episode.
    """

    @abstractmethod
    def decide(self, observation: Observation) -> ChildOrder:
        """The order for steps 0 to steps − 1. What is left afterwards is traded at the market.

        Whatever it asks for is cut to the order's cap and limit.

        Args:
            observation: The book, the signals and where the order stands.
        """


class CompiledStrategy(Strategy):
    """One of the kernel's rules, with a table of numbers for each step."""

    _rule: int

    @abstractmethod
    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        """Episodes (or 1 for all) × steps × the rule's numbers, for lots of `size_step`."""

    def _replay(self, episodes: Episodes, terms: Terms, journal: bool) -> Executions:
        tables = self._tables(episodes.seconds[episodes.starts], terms.instrument.size_step)
        return replay_tables(self._rule, tables, episodes, terms, journal=journal)

    def decide(self, observation: Observation) -> ChildOrder:
        """The order for this step.

        Args:
            observation: The book, the signals and where the order stands.
        """
        order, instrument = observation.order, observation.instrument
        if observation.step >= order.steps:
            return ChildOrder(observation.inventory)
        began = np.array([observation.time - observation.step * order.interval])
        numbers = np.array(self._tables(began, instrument.size_step)[0, observation.step], np.float64)
        inputs, inventory = observation._inputs, float(instrument.lots(observation.inventory))
        rows = (inputs.ladder[None], inputs.offers[None], inputs.signals[None])
        lots, limit, key, rest_lots = decide_once(
            self._rule, numbers, inventory, inputs.own, inputs.consumed, *rows
        )
        price = observation.mid - direction(order.side) * limit
        resting = (instrument.size(rest_lots), observation._price(key)) if rest_lots else (0, None)
        return ChildOrder(instrument.size(lots), price if math.isfinite(price) else None, *resting)


def replay(strategy: Strategy, episodes: Episodes, terms: Terms, *, journal: bool = False) -> Executions:
    """Trade each episode with `strategy`. With `journal`, also record every child order and fill."""
    if isinstance(strategy, CompiledStrategy) and type(strategy).decide is CompiledStrategy.decide:
        run = strategy._replay(episodes, terms, journal)
    else:
        run = _replay_in_python(strategy, episodes, terms, journal)
    return replace(run, totals=charge_episodes(run.totals, episodes, terms))


def _replay_in_python(strategy: Strategy, episodes: Episodes, terms: Terms, journal: bool) -> Executions:
    totals, trades = np.empty((len(episodes), len(TOTALS))), np.empty((len(episodes), terms.order.steps + 1))
    entries = [new_journal().entries]
    for number, start in enumerate(episodes.starts.tolist()):
        # Episodes overlap, so a strategy that remembered the last one would know this one's future.
        fresh = copy.deepcopy(strategy)
        episode = Walkthrough(episodes, start, terms, journal=journal)
        while not episode.finished:
            episode.trade(fresh.decide(episode.observe()))
        totals[number], trades[number] = episode.totals, episode.trades
        entries += episode.journal or []
    return Executions(totals, trades, np.concatenate(entries) if journal else None)
