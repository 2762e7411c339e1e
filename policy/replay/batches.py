"""Replay many episodes at once under a built-in rule."""

from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.lanes import WIDTH
from lob.base.parallel import run_in_shares
from lob.models.own_impact import count_cells
from policy.replay.accounting import TIMING, TOTALS, UNFILLED, UNFILLED_COST, Market, neutral_cost
from policy.replay.episodes import Episodes
from policy.replay.journal import new_journal
from policy.replay.resting import Setting
from policy.replay.rules import SCHEDULE, is_resting_rule
from policy.replay.step import (
    Candidates,
    Outputs,
    order_rows,
    replay_on_events,
    replay_on_tables,
    replay_takers,
)
from policy.replay.targets import ARRIVAL
from policy.replay.terms import Rates, Terms

# Waking a thread takes about as long as replaying this many steps.
_STEPS_WORTH_A_THREAD = 20_000
_EPISODES_IN_A_MEAN, _SIZES_CHARGED = 200, 17


@dataclass(frozen=True)
class Executions:
    """A row for each episode: its TOTALS, and the lots that it traded at each step or rested after it.

    `journal`, if it was asked for, holds the entries of policy.replay.journal.
    """

    totals: Floats
    trades: Floats
    journal: Floats | None = None

    @property
    def inventory(self) -> Floats:
        """The lots held before each trade."""
        return np.cumsum(self.trades[:, ::-1], axis=1)[:, ::-1] + self.totals[:, UNFILLED, None]


def replay_tables(
    rule: int, tables: Floats, episodes: Episodes, terms: Terms, *, journal: bool = False
) -> Executions:
    """Trade every episode by one table, or each by its own. Unfilled lots are marked, but not yet charged."""
    if is_resting_rule(rule) or journal:
        return _replay_day_by_day(rule, np.ascontiguousarray(tables, np.float64), episodes, terms, journal)
    trades = np.zeros((len(episodes), terms.order.steps + 1))
    each = Candidates(rule, tables, np.arange(len(episodes)), episodes.starts[:, None])
    return Executions(sum_totals(each, episodes.market(terms), terms.rates, trades), trades)


def mean_totals(rule: int, tables: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """Each table's totals, averaged over all the episodes. Rules that rest are costed on the queue tables."""
    together = Candidates(rule, tables, np.zeros(len(tables), np.int64), episodes.starts[None])
    rests = is_resting_rule(rule)
    queues = episodes.queue_tables(terms) if rests else None
    sums = sum_totals(together, episodes.market(terms, rests=rests), terms.rates, queues=queues)
    return charge_means(sums / len(episodes), episodes, terms)


def charge_episodes(totals: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """Each episode's totals, with what it left unfilled charged on its own books."""
    unfilled = totals[:, UNFILLED]
    return (
        totals + _last_lots(unfilled, episodes.starts[:, None], episodes, terms) if unfilled.any() else totals
    )


def charge_means(means: Floats, episodes: Episodes, terms: Terms) -> Floats:
    """The same for candidates' means, as if every episode left the mean. That errs on the dear side."""
    if not means[:, UNFILLED].any():
        return means
    sizes = np.unique(np.rint(np.linspace(0, terms.lots, _SIZES_CHARGED)))
    starts = np.tile(episodes.thinned(_EPISODES_IN_A_MEAN).starts, (len(sizes), 1))
    charges = episodes.once((terms, starts.tobytes()), lambda: _last_lots(sizes, starts, episodes, terms))
    charge: Floats = np.column_stack([np.interp(means[:, UNFILLED], sizes, each) for each in charges.T])
    return means + charge


def _last_lots(unfilled: Floats, starts: Ints, episodes: Episodes, terms: Terms) -> Floats:
    """What the order's last `unfilled` lots cost without its constraints, as a mean over each row of starts.

    That is the whole order's cost less that of the filled lots alone, and never below their share of the
    whole. Each part keeps its column of TOTALS, so that every sum of costs counts it.
    """
    free, each = terms.unconstrained, np.arange(len(unfilled))
    rates, pace = (
        free.rates,
        np.array(terms.free_schedule) / terms.lots if terms.free_schedule else terms.even_pace,
    )

    def cost_of(lots: Floats) -> Floats:
        orders = order_rows(lots, 0.0, terms.persistence, rates.market_impact)
        tables = np.rint(np.multiply.outer(lots, pace))[:, :, None]
        candidates = Candidates(SCHEDULE, tables, each, starts, orders=orders)
        sums = sum_totals(candidates, episodes.market(free), rates._replace(target=ARRIVAL))
        return np.divide(sums, starts.shape[1])

    whole = cost_of(np.full(len(unfilled), rates.lots))
    charge = np.maximum(whole - cost_of(rates.lots - unfilled), whole * unfilled[:, None] / rates.lots)
    charge[:, TIMING] = 0
    charge[:, UNFILLED_COST] = neutral_cost(charge)
    return np.asarray(charge)


def sum_totals(
    candidates: Candidates,
    market: Market,
    rates: Rates,
    trades: Floats | None = None,
    *,
    queues: Floats | None = None,
) -> Floats:
    """Each candidate's totals, summed over its episodes, before any charge for unfilled lots.

    The number of threads changes nothing.
    """
    groups, starts = candidates.groups, np.ascontiguousarray(candidates.starts)
    tables = np.ascontiguousarray(candidates.tables, np.float64)
    totals = np.empty((len(groups), len(TOTALS)))
    kept = np.empty((0, 1)) if trades is None else trades
    journal, cells = new_journal(), count_cells(market.ladders, rates.steps)

    def run(first: int, last: int) -> None:
        own = slice(first, last)
        some = Candidates(
            candidates.rule, tables[own] if len(tables) > 1 else tables, groups[own], starts, *candidates[4:]
        )
        setting = Setting(market, rates, np.empty((cells, WIDTH)), journal)
        numbers = np.empty((tables[0].size, WIDTH))
        out = Outputs(totals[own], kept[own], numbers, numbers)
        if queues is None:
            replay_takers(some, setting, out)
        else:
            replay_on_tables(some, setting, out, queues)

    steps = len(groups) * starts.shape[1] * rates.steps
    run_in_shares(run, len(groups), min(len(groups) // WIDTH, steps // _STEPS_WORTH_A_THREAD))
    return totals


def setting_on_events(episodes: Episodes, terms: Terms, *, rests: bool) -> Setting:
    """Its journal has no room."""
    market = episodes.market(terms, rests=rests)
    return Setting(
        market, terms.rates, np.empty(count_cells(market.ladders, terms.order.steps)), new_journal()
    )


def _replay_day_by_day(
    rule: int, tables: Floats, episodes: Episodes, terms: Terms, journal: bool
) -> Executions:
    days, rests = episodes.days[episodes.starts], is_resting_rule(rule)
    totals, trades = np.empty((len(episodes), len(TOTALS))), np.zeros((len(episodes), terms.order.steps + 1))
    entries, numbers = [new_journal().entries], np.empty(tables[0].size)
    for day in np.unique(days).tolist():
        # Episodes are in the order of their days.
        own = slice(*np.searchsorted(days, [day, day + 1]))
        starts = np.ascontiguousarray(episodes.starts[own, None])
        each = Candidates(rule, tables[own] if len(tables) > 1 else tables, np.arange(len(starts)), starts)
        setting, venue = (
            setting_on_events(episodes, terms, rests=rests),
            episodes.venue(day, terms, rests=rests),
        )
        out = Outputs(totals[own], trades[own], numbers.reshape(-1, 1), numbers)
        replay_on_events(each, setting, out, venue)
        if journal:
            # The first pass has counted the entries.
            room = new_journal(setting.journal.written[0])
            replay_on_events(each, setting._replace(journal=room), out, venue)
            entries.append(room.entries)
    return Executions(totals, trades, np.concatenate(entries) if journal else None)
