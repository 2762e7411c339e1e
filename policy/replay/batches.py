"""Replay many episodes at once under a built-in rule."""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats
from lob.base.lanes import WIDTH
from lob.base.parallel import run_in_shares
from policy.replay.accounting import FEES, LIQUIDITY, OWN_IMPACT, RISK, TOTALS, Market
from policy.replay.episodes import Episodes
from policy.replay.kernels import Candidates, Outputs, replay_episodes
from policy.replay.terms import Rates, Terms

# Waking a thread takes about as long as replaying this many steps.
_STEPS_WORTH_A_THREAD = 20_000


@dataclass(frozen=True)
class Executions:
    """A row for each episode: its TOTALS, and the lots that it traded at each step."""

    totals: Floats
    trades: Floats

    @property
    def inventory(self) -> Floats:
        """The lots held before each trade."""
        return np.cumsum(self.trades[:, ::-1], axis=1)[:, ::-1]


def replay_tables(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Executions:
    """Trade every episode by one table, or each by its own."""
    trades = np.empty((len(episodes), terms.order.steps + 1))
    each = Candidates(rule, tables, np.arange(len(episodes)), episodes.starts[:, None])
    return Executions(sum_totals(each, episodes.market, terms.rates, trades), trades)


def mean_totals(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """Each table's totals, averaged over all the episodes."""
    together = Candidates(rule, tables, np.zeros(len(tables), np.int64), episodes.starts[None])
    return sum_totals(together, episodes.market, terms.rates) / len(episodes)


def neutral_cost(totals: Floats) -> Floats:
    """Everything but timing."""
    return totals[:, LIQUIDITY] + totals[:, OWN_IMPACT] + totals[:, RISK] + totals[:, FEES]


def sum_totals(candidates: Candidates, market: Market, rates: Rates, trades: Floats | None = None) -> Floats:
    """Each candidate's totals, summed over its episodes. The number of threads changes nothing."""
    rule, groups = candidates.rule, candidates.groups
    tables, starts = (
        np.ascontiguousarray(candidates.tables, np.float64),
        np.ascontiguousarray(candidates.starts),
    )
    totals = np.empty((len(groups), len(TOTALS)))
    kept = np.empty((0, 1)) if trades is None else trades

    def run(first: int, last: int) -> None:
        own = slice(first, last)
        some = Candidates(rule, tables[own] if len(tables) > 1 else tables, groups[own], starts)
        scratch = np.empty((rates.steps * tables.shape[2], WIDTH))
        replay_episodes(some, market, rates, Outputs(totals[own], kept[own], scratch))

    steps = len(groups) * starts.shape[1] * rates.steps
    run_in_shares(run, len(groups), min(len(groups) // WIDTH, steps // _STEPS_WORTH_A_THREAD))
    return totals
