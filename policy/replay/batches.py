"""Replay many episodes at once under a built-in rule."""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats
from lob.base.lanes import WIDTH
from lob.base.parallel import run_in_shares
from lob.day import SECOND
from policy.replay.accounting import FEES, LIQUIDITY, OWN_IMPACT, RESTING, RISK, TOTALS, Market
from policy.replay.child_orders import JOURNAL_COLUMNS, Setting, replay_on_events
from policy.replay.episodes import Episodes
from policy.replay.kernels import Candidates, Outputs, replay_episodes
from policy.replay.queue_tables import QueueTables, replay_on_tables, summarise_offers
from policy.replay.rules import SUBMIT
from policy.replay.terms import Rates, Terms, nanoseconds
from policy.replay.venue import without_queues

# Waking a thread takes about as long as replaying this many steps.
_STEPS_WORTH_A_THREAD = 20_000


@dataclass(frozen=True)
class Executions:
    """A row for each episode: its TOTALS, and the lots that it traded at each step or rested after it.

    `journal`, if it was asked for, holds every child order and fill as policy.replay.child_orders lays them
    out.
    """

    totals: Floats
    trades: Floats
    journal: Floats | None = None

    @property
    def inventory(self) -> Floats:
        """The lots held before each trade."""
        return np.cumsum(self.trades[:, ::-1], axis=1)[:, ::-1]


def replay_tables(
    rule: int, tables: Floats, episodes: Episodes, terms: Terms, *, journal: bool = False
) -> Executions:
    """Trade every episode by one table, or each by its own."""
    if rule >= SUBMIT or journal:
        return _replay_day_by_day(rule, np.ascontiguousarray(tables, np.float64), episodes, terms, journal)
    trades = np.empty((len(episodes), terms.order.steps + 1))
    each = Candidates(rule, tables, np.arange(len(episodes)), episodes.starts[:, None])
    return Executions(sum_totals(each, episodes.market_for(terms), terms.rates, trades), trades)


def mean_totals(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """Each table's totals, averaged over all the episodes. Rules that rest are costed on the queue tables."""
    together = Candidates(rule, tables, np.zeros(len(tables), np.int64), episodes.starts[None])
    queues = queue_tables(episodes, terms) if rule >= SUBMIT else None
    return sum_totals(together, episodes.market_for(terms), terms.rates, queues=queues) / len(episodes)


def neutral_cost(totals: Floats) -> Floats:
    """Everything but timing."""
    return (
        totals[:, LIQUIDITY] + totals[:, OWN_IMPACT] + totals[:, RISK] + totals[:, FEES] + totals[:, RESTING]
    )


def sum_totals(
    candidates: Candidates,
    market: Market,
    rates: Rates,
    trades: Floats | None = None,
    *,
    queues: QueueTables | None = None,
) -> Floats:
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
        some = Candidates(
            rule, tables[own] if len(tables) > 1 else tables, groups[own], starts, candidates.rows
        )
        numbers, holes = (np.empty((rows, WIDTH)) for rows in (tables[0].size, _cells(market, rates)))
        out = Outputs(totals[own], kept[own], numbers, holes)
        if queues is None:
            replay_episodes(some, market, rates, out)
        else:
            replay_on_tables(some, market, queues, rates, out)

    steps = len(groups) * starts.shape[1] * rates.steps
    run_in_shares(run, len(groups), min(len(groups) // WIDTH, steps // _STEPS_WORTH_A_THREAD))
    return totals


def queue_tables(episodes: Episodes, terms: Terms) -> QueueTables:
    offers, rule, interval = (
        episodes.offers(terms.instrument),
        terms.rates.queue,
        terms.order.interval * SECOND,
    )

    def summarise() -> Floats:
        return np.concatenate(
            episodes.by_day(lambda day: summarise_offers(episodes.venue(day, terms), rule, interval))
        )

    return QueueTables(offers, episodes.once(("summaries", terms.instrument, rule), summarise))


def setting_for(episodes: Episodes, day: int, terms: Terms, *, rests: bool) -> Setting:
    """What `act` needs for one day's episodes. Its journal has no room."""
    market, delay = episodes.market_for(terms), nanoseconds(terms.order.latency_ms)
    venue = episodes.venue(day, terms) if rests else without_queues(episodes.times, delay)
    return Setting(
        market, venue, terms.rates, np.empty(_cells(market, terms.rates)), np.empty((0, JOURNAL_COLUMNS))
    )


def _replay_day_by_day(
    rule: int, tables: Floats, episodes: Episodes, terms: Terms, journal: bool
) -> Executions:
    steps, days = terms.order.steps, episodes.days[episodes.starts]
    totals, trades = np.empty((len(episodes), len(TOTALS))), np.empty((len(episodes), steps + 1))
    journals, unused = [np.empty((0, JOURNAL_COLUMNS))], np.empty((0, WIDTH))
    for day in np.unique(days).tolist():
        # Episodes are in the order of their days.
        own = slice(*np.searchsorted(days, [day, day + 1]))
        starts = np.ascontiguousarray(episodes.starts[own, None])
        each = Candidates(rule, tables[own] if len(tables) > 1 else tables, np.arange(len(starts)), starts)
        setting = setting_for(episodes, day, terms, rests=rule >= SUBMIT)
        out = Outputs(totals[own], trades[own], unused, unused)
        entries = replay_on_events(each, setting, out)
        if journal:
            journals.append(np.empty((entries, JOURNAL_COLUMNS)))
            replay_on_events(each, setting._replace(journal=journals[-1]), out)
    return Executions(totals, trades, np.concatenate(journals) if journal else None)


def _cells(market: Market, rates: Rates) -> int:
    return (rates.steps + 2) * int(market.seen_links.shape[1] // 2)
