"""The savings on the same episodes under other assumptions. A policy stays as it was trained."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bookwalk.studies.costs import Columns, saving_base, savings_over
from bookwalk.studies.parts import Outcome, Part, rests, taker_for
from bookwalk.studies.statistics import find_blocks
from impact.estimate import Estimate
from lob.base.arrays import Floats
from policy.replay.accounting import FEES, TIMING
from policy.replay.batches import neutral_cost
from policy.replay.episodes import Episodes
from policy.replay.tape import Tape
from policy.replay.terms import Terms
from policy.spec import BENCHMARK, Order, split_fee
from policy.strategies.interface import CompiledStrategy, Strategy, replay
from policy.strategies.mirror import mirror_timing
from policy.strategies.tuning import Baselines

STRESS_LATENCY = 50.0
_FIELDS = ("neutral_cost", "fees", "timing", "selection")


@dataclass(frozen=True)
class Variant:
    """A strategy's savings under other assumptions. It stays as trained; the benchmark is tuned anew.

    Without `rebates`, each negative fee is 0.
    """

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


class Probe:
    """Replays the strategies in `names`, and the benchmark, under each of `assumptions`."""

    def __init__(
        self, part: Part, baselines: Baselines, strategies: Mapping[str, Strategy], featured: Sequence[str]
    ) -> None:
        self._baselines, self._strategies, self._against = baselines, strategies, part.options.against
        # Python strategies are too slow to replay so many more times.
        self.names = [name for name in featured if isinstance(strategies[name], CompiledStrategy)]
        data = baselines.data
        changes = _other_models(calibrated=not data.uncalibrated) if self.names and not part.brief else []
        if any(rests(name) for name in self.names):
            changes += _harder_resting(data.order)
        own = {name: getattr(data.order, name) for name in ("own_impact", "latency_ms", "queue")} | {
            "rebates": True
        }
        self.assumptions = [
            dict(each) for each in dict.fromkeys(tuple((own | each).items()) for each in changes)
        ]

    def replay(self, tape: Tape, episodes: Episodes) -> dict[str, Floats]:
        """Columns for the same starts, with NaN where a start does not survive another latency."""
        data, starts, columns = self._baselines.data, episodes.seconds[episodes.starts], {}
        cuts = {data.order.latency_ms: episodes}
        for number, assumed in enumerate(self.assumptions):
            terms = data.terms(**_order_options(assumed, data.order))
            if (latency := terms.order.latency_ms) not in cuts:
                cuts[latency] = tape.cut(terms.order, starts)
            again = cuts[latency]
            kept = np.isin(starts, again.seconds[again.starts])
            for name in dict.fromkeys((*self.names, self._against, taker_for(self._against))):
                strategy = self._strategies[name]
                if name == BENCHMARK:
                    # A baseline left tuned for another model would be too easy to beat.
                    strategy = self._baselines.fit(name, data.terms(own_impact=assumed["own_impact"]))
                found = _costs(strategy, tape, again, terms) if len(again) else (np.empty(0),) * len(_FIELDS)
                for field, values in zip(_FIELDS, found, strict=True):
                    column = columns[f"@{number}:{field}:{name}"] = np.full(len(starts), np.nan)
                    column[kept] = values
        return columns


def _costs(strategy: Strategy, tape: Tape, episodes: Episodes, terms: Terms) -> tuple[Floats, ...]:
    """In the order of _FIELDS."""
    totals = replay(strategy, episodes, terms).totals
    selection = (totals[:, TIMING] + mirror_timing(strategy, tape, episodes, terms)) / 2
    return neutral_cost(totals), totals[:, FEES], totals[:, TIMING], selection


def _other_models(*, calibrated: bool) -> list[dict[str, Any]]:
    """Programs count on the order of these, so a new one goes last."""
    return [
        *({"own_impact": model} for model in ("none", "transient", "full")[: 2 + calibrated]),
        *({"latency_ms": latency} for latency in (0.0, STRESS_LATENCY, 500.0)),
        {"own_impact": "tracked"},
    ]


def _harder_resting(order: Order) -> list[dict[str, Any]]:
    changes: list[dict[str, Any]] = [{"queue": "through"}, {"latency_ms": STRESS_LATENCY}]
    return [*changes, {"rebates": False}] if _rebates(order) else changes


def _rebates(order: Order) -> list[str]:
    """The names of the fees that are negative."""
    return [name for name in ("fee", "maker_fee") if sum(split_fee(getattr(order, name) or 0.0)) < 0]


def _order_options(assumed: dict[str, Any], order: Order) -> dict[str, Any]:
    options = {name: value for name, value in assumed.items() if name != "rebates"}
    return options if assumed["rebates"] else options | dict.fromkeys(_rebates(order), 0.0)


def pool_variants(
    columns: Columns, outcomes: Sequence[Outcome], benchmark: str, order: Order
) -> tuple[Variant, ...]:
    facts, taker = outcomes[0].facts, taker_for(benchmark)
    if any(outcome.facts[key] != facts[key] for outcome in outcomes for key in ("variants", "probed")):
        return ()
    variants = []
    for number, assumed in enumerate(facts["variants"]):
        kept = ~np.isnan(columns[f"@{number}:timing:{benchmark}"])
        costs = {
            name: {field: columns[f"@{number}:{field}:{name}"][kept] for field in _FIELDS}
            for name in (*facts["probed"], benchmark, taker)
        }
        if not kept.any() or (base := saving_base(costs[benchmark], costs[taker])).sum() <= 0:
            continue
        days, starts = (columns[name][kept].astype(np.int64) for name in ("day", "start"))
        blocks = find_blocks(days, starts, order.horizon)
        for name in facts["probed"]:
            savings = savings_over(costs[benchmark], costs[name], base, blocks)
            variants.append(Variant(name, **assumed, **savings._asdict()))
    return tuple(variants)
