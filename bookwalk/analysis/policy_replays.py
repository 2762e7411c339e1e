"""Trade one day's orders again with a stored policy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bookwalk.analysis.fitting import MarketFits, half_life_of
from bookwalk.analysis.schedules import persistence
from bookwalk.analysis.spec import AnalysisSpec
from lob import Store
from lob.day import SECOND, Day
from lob.periods import Period
from lob.walker import MID
from policy.replay.accounting import BEYOND_DEPTH, LIQUIDITY, OWN_IMPACT, RESTING, TIMING
from policy.replay.episodes import Episodes
from policy.replay.tape import Tape
from policy.replay.terms import Terms
from policy.strategies.interface import replay
from policy.strategies.learned_policy import Policy, sample_warnings

POLICY = "policy"
_FAR_FROM_TRAINING = 2


def replay_policy(
    store: Store, day: Day, orders: pd.DataFrame, policy: Policy, fits: MarketFits, spec: AnalysisSpec
) -> pd.DataFrame:
    """The same columns as `replay_schedules` gives, for the orders that came after its training data.

    It keeps its number of steps, and decides on whole seconds, from the first after the order's arrival.
    """
    period = Period(day, day.open // SECOND, day.close // SECOND, min(policy.levels, day.levels))
    instrument = replace(day.instrument, price_step=day.instrument.price_step or policy.instrument.price_step)
    starts = orders["start"].to_numpy()
    seconds = -(-(starts - 1) // SECOND)
    intervals = (orders["end"].to_numpy() - starts) // (SECOND * policy.order.steps)
    lasting = np.empty(len(orders))
    for fit, served in fits.before(day, starts):
        lasting[served] = persistence(intervals[served].astype(float), half_life_of(fit, spec))
    later = [not sample_warnings(policy, [replace(period, start=second)]) for second in seconds.tolist()]
    work = orders.assign(second=seconds, interval=intervals, lasting=lasting)
    work = work[(1000 * intervals > spec.latency_ms) & later]

    found, tape = {}, Tape(store, period)
    rules = {"own_impact": spec.own_impact, "latency_ms": spec.latency_ms}
    for (side, interval), alike in work.groupby(["side", "interval"]):
        order = policy.order.model_copy(update=rules | {"side": side, "interval": interval})
        episodes = tape.cut(order, np.unique(alike["second"]))
        rows = dict(zip(episodes.seconds[episodes.starts].tolist(), episodes.starts.tolist(), strict=True))
        for number, own in alike[alike["second"].isin(list(rows))].iterrows():
            sized = order.model_copy(
                update={"shares": instrument.size(max(own["shares"] / instrument.size_step, 1))}
            )
            terms = Terms(sized, own["lasting"], instrument=instrument)
            found[number] = _trade(policy, episodes, rows[own["second"]], terms)
    names = [f"price:{POLICY}", f"unseen:{POLICY}"]
    return pd.DataFrame(list(found.values()), list(found), names, dtype=float).reindex(orders.index)


def _trade(policy: Policy, episodes: Episodes, start: int, terms: Terms) -> tuple[float, float]:
    """The average price, and the share filled beyond the visible depth."""
    (totals,) = replay(policy, replace(episodes, starts=np.array([start])), terms).totals
    conceded = totals[[LIQUIDITY, OWN_IMPACT, RESTING, TIMING]].sum() / terms.instrument.lot_value
    return episodes.books[start, MID] - terms.rates.sign * conceded / terms.lots, totals[
        BEYOND_DEPTH
    ] / terms.lots


def policy_warnings(policy: Policy, orders: pd.DataFrame) -> list[str]:
    replayed, trained = orders[orders[f"price:{POLICY}"].notna()], policy.order
    warnings = []
    if missed := len(orders) - len(replayed):
        warnings.append(
            f"The policy did not replay {missed:,} of {len(orders):,} orders. It takes only orders in "
            f"{policy.instrument.symbol} that came after its training data and lasted at least "
            f"{trained.steps} s, within one session."
        )
    ratios = [
        replayed["shares"] / trained.shares,
        (replayed["end"] - replayed["start"]) / SECOND / trained.horizon,
    ]
    if far := int((np.abs(np.log(ratios)) > np.log(_FAR_FROM_TRAINING)).any(axis=0).sum()):
        warnings.append(
            f"The policy was trained for {policy.instrument.format_size(trained.shares)} in "
            f"{trained.horizon:,} s. {far:,} of the orders that it replayed are over twice or under half "
            "that size or time, so one trained for them may do better."
        )
    return warnings
