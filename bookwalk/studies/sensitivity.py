"""The savings on the same episodes under other assumptions. A policy stays as it was trained."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from bookwalk.studies.costs import EpisodeCosts, SavingInputs, saving_base, savings_over
from bookwalk.studies.spec import rests, taker_for
from bookwalk.studies.statistics import find_blocks
from impact.estimate import Estimate
from lob.base.arrays import Ints
from lob.models.fees import is_rebate
from lob.models.latency import STRESS_LATENCY, TRIED_LATENCIES
from policy.replay.episodes import Episodes, Tape
from policy.replay.training_data import TrainingData
from policy.spec import BENCHMARK, Order
from policy.strategies.baselines import Baselines
from policy.strategies.interface import Strategy, mirror_timing, replay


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
        return changes | dict.fromkeys(() if self.rebates else _rebates(order), 0.0)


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
        tried += [replace(own, rebates=False)] if _rebates(order) else []
    return list(dict.fromkeys(tried))


def replay_varied(
    tried: Sequence[Assumptions],
    strategies: Mapping[str, Strategy],
    baselines: Baselines,
    tape: Tape,
    episodes: Episodes,
) -> list[VariedCosts]:
    """Replay the episodes, which were cut from `tape`, under each of the assumptions."""
    data, starts, varied = baselines.data, episodes.seconds[episodes.starts], []
    cuts = {data.order.latency_ms: episodes}
    for assumptions in tried:
        terms = data.terms(**assumptions.options(data.order))
        if assumptions.latency_ms not in cuts:
            cuts[assumptions.latency_ms] = tape.cut(terms.order, starts)
        again, costs = cuts[assumptions.latency_ms], {}
        kept = np.isin(starts, again.seconds[again.starts])
        for name, strategy in strategies.items():
            if name == BENCHMARK:
                # A baseline left tuned for another model would be too easy to beat.
                strategy = baselines.fit(name, data.terms(own_impact=assumptions.own_impact))
            values = np.full((len(SavingInputs._fields), len(starts)), np.nan)
            if len(again):
                totals = replay(strategy, again, terms).totals
                values[:, kept] = EpisodeCosts(totals, mirror_timing(strategy, again, terms)).for_savings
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


def find_variants(
    varied: Sequence[VariedCosts],
    names: Sequence[str],
    benchmark: str,
    days: Ints,
    starts: Ints,
    horizon: int,
) -> tuple[Variant, ...]:
    """The savings of those of `names` that were replayed."""
    variants = []
    for each in varied:
        kept = ~np.isnan(each.costs[benchmark].timing)
        costs = {name: inputs.select(kept) for name, inputs in each.costs.items()}
        if not kept.any() or (base := saving_base(costs[benchmark], costs[taker_for(benchmark)])).sum() <= 0:
            continue
        blocks = find_blocks(days[kept], starts[kept], horizon)
        for name in (name for name in names if name in costs):
            savings = savings_over(costs[benchmark], costs[name], base, blocks)
            variants.append(Variant(name, **asdict(each.assumptions), **savings._asdict()))
    return tuple(variants)


def _rebates(order: Order) -> list[str]:
    """The names of the fees that are negative."""
    return [name for name in ("fee", "maker_fee") if is_rebate(getattr(order, name) or 0.0)]
