"""The savings on the same episodes under other assumptions. A policy stays as it was trained."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from bookwalk.studies.costs import SavingInputs, Savings, on_both_sides, saving_base, savings_over
from bookwalk.studies.spec import rests, taker_for
from bookwalk.studies.statistics import find_blocks, mean_of
from impact.estimate import Estimate
from lob.base.arrays import Ints
from lob.models.fees import is_rebate
from lob.models.latency import STRESS_LATENCY, TRIED_LATENCIES
from policy.replay.episodes import Episodes, Tape
from policy.spec import BENCHMARK, Order
from policy.strategies.baselines import Baselines
from policy.strategies.interface import Strategy, replay
from policy.strategies.training_data import TrainingData


@dataclass(frozen=True)
class Assumptions:
    """The rules of a replay that are varied. Without `rebates`, each negative fee is 0."""

    own_impact: str
    latency_ms: float
    queue: str
    rebates: bool = True

    def options(self, order: Order) -> dict[str, object]:
        """The changes to the order."""
        changes = {"own_impact": self.own_impact, "latency_ms": self.latency_ms, "queue": self.queue}
        return changes | dict.fromkeys(() if self.rebates else rebates_of(order), 0.0)


@dataclass(frozen=True)
class VariedCosts:
    """Each strategy's costs under other assumptions. An episode that another latency loses has NaN."""

    assumptions: Assumptions
    costs: dict[str, SavingInputs]


@dataclass(frozen=True)
class Variant:
    """A strategy's savings under other `Assumptions`. It stays as trained; the benchmark is tuned anew."""

    strategy: str
    own_impact: str
    latency_ms: float
    queue: str
    rebates: bool
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate

    def change(self, order: Order) -> str:
        """How it differs from the order as it was run, in words. Empty if it does not."""
        changes = {
            f"own impact {self.own_impact}": self.own_impact != order.own_impact,
            f"{self.latency_ms:g} ms of latency": self.latency_ms != order.latency_ms,
            f"the queue rule {self.queue}": self.queue != order.queue,
            "no rebate": not self.rebates,
        }
        return " and ".join(words for words, differs in changes.items() if differs)

    def rests_as(self, order: Order) -> bool:
        return self.queue == order.queue and self.rebates


def assumptions_to_try(data: TrainingData, names: Sequence[str], *, brief: bool) -> list[Assumptions]:
    """For the strategies of these names. Programs count on their order, so a new one goes last."""
    order, tried = data.order, []
    own = Assumptions(order.own_impact, order.latency_ms, order.queue)
    if names and not brief:
        models = ("none", "transient") if data.uncalibrated else ("none", "transient", "full")
        tried += [replace(own, own_impact=model) for model in models]
        tried += [replace(own, latency_ms=latency) for latency in TRIED_LATENCIES]
        tried.append(replace(own, own_impact="tracked"))
    if any(rests(name) for name in names):
        tried += [replace(own, queue="through"), replace(own, latency_ms=STRESS_LATENCY)]
        tried += [replace(own, rebates=False)] if rebates_of(order) else []
    return list(dict.fromkeys(tried))


def stress_of(order: Order) -> Assumptions:
    """All that flatters a resting order, taken away together."""
    return Assumptions(order.own_impact, max(order.latency_ms, STRESS_LATENCY), "printed", rebates=False)


def replay_varied(
    tried: Sequence[Assumptions],
    strategies: Mapping[str, Strategy],
    baselines: Baselines,
    tape: Tape,
    episodes: Episodes,
    *,
    to_the_end: bool = False,
) -> list[VariedCosts]:
    """Replay the episodes, which were cut from `tape`, under each of the assumptions.

    More latency loses an episode that ends with the tape. With `to_the_end`, a day with no other keeps it.
    """
    data, starts, varied = baselines.data, episodes.seconds[episodes.starts], []
    for assumptions in tried:
        terms, again, costs = data.terms(**assumptions.options(data.order)), episodes, {}
        if assumptions.latency_ms != data.order.latency_ms:
            again = episodes.once(("delayed", assumptions.latency_ms), partial(tape.cut, terms.order, starts))
            if to_the_end and not len(again):
                again = tape.until_the_bell().cut(terms.order, starts)
        kept = np.isin(starts, again.seconds[again.starts])
        for name, strategy in strategies.items():
            if name == BENCHMARK:
                # A baseline left tuned for another model would be too easy to beat.
                strategy = baselines.fit(name, data.terms(own_impact=assumptions.own_impact))
            values = np.full((len(SavingInputs._fields), len(starts)), np.nan)
            if len(again):
                totals = replay(strategy, again, terms).totals
                values[:, kept] = on_both_sides(strategy, again, terms, totals).for_savings
            costs[name] = SavingInputs(*values)
        varied.append(VariedCosts(assumptions, costs))
    return varied


def join_varied(pieces: Sequence[Sequence[VariedCosts]]) -> list[VariedCosts]:
    """Nothing, unless every piece tried the same."""
    tried = [[(each.assumptions, list(each.costs)) for each in piece] for piece in pieces]
    if any(each != tried[0] for each in tried):
        return []
    return [
        VariedCosts(
            same[0].assumptions,
            {name: SavingInputs(*np.hstack([each.costs[name] for each in same])) for name in same[0].costs},
        )
        for same in zip(*pieces, strict=True)
    ]


def join_stressed(
    pieces: Sequence[Mapping[str, SavingInputs]], episodes: Sequence[int]
) -> dict[str, SavingInputs]:
    """A strategy in Python is stressed only on the days that it rested, and has NaN on the others."""
    unknown = [np.full((len(SavingInputs._fields), count), np.nan) for count in episodes]
    return {
        name: SavingInputs(
            *np.hstack([each.get(name, none) for each, none in zip(pieces, unknown, strict=True)])
        )
        for name in dict.fromkeys(name for each in pieces for name in each)
    }


def compare_varied(
    costs: Mapping[str, SavingInputs], name: str, benchmark: str, days: Ints, starts: Ints, horizon: int
) -> tuple[Savings, Estimate] | None:
    """A strategy's savings and what it paid, on the episodes that were replayed, if there are any."""
    if name not in costs:
        return None
    kept = ~np.isnan(costs[name].timing)
    own, against, taker = (costs[each].select(kept) for each in (name, benchmark, taker_for(benchmark)))
    if not kept.any() or (base := saving_base(against, taker)).sum() <= 0:
        return None
    blocks = find_blocks(days[kept], starts[kept], horizon)
    return savings_over(against, own, base, blocks), mean_of(own.paid, blocks)


def find_variants(
    varied: Sequence[VariedCosts],
    names: Sequence[str],
    benchmark: str,
    days: Ints,
    starts: Ints,
    horizon: int,
) -> tuple[Variant, ...]:
    """The savings of those of `names` that were replayed."""
    return tuple(
        Variant(name, **asdict(each.assumptions), **found[0]._asdict())
        for each in varied
        for name in names
        if (found := compare_varied(each.costs, name, benchmark, days, starts, horizon))
    )


def rebates_of(order: Order) -> list[str]:
    """The names of the fees that are negative."""
    return [name for name in ("fee", "maker_fee") if is_rebate(getattr(order, name) or 0.0)]
