"""One part of a study: fit on a split's earlier data and replay its later data, a day at a time."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bookwalk.studies.spec import Comparison
from bookwalk.studies.splits import Split
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.arrays import Floats
from lob.base.progress import Progress, portion, silent
from lob.periods import Period
from lob.walker import MID
from policy.learning.policy_gradient import learn
from policy.replay.accounting import TIMING, TOTALS
from policy.replay.batches import neutral_cost
from policy.replay.episodes import Episodes, require_episodes
from policy.replay.hindsight import hindsight_costs
from policy.replay.tape import Tape
from policy.replay.training_data import TrainingData
from policy.spec import BASELINES, BENCHMARK, LEARNED
from policy.strategies.interface import CompiledStrategy, Strategy, replay
from policy.strategies.tuning import Baselines

_OTHER_LATENCIES = (0.0, 50.0, 500.0)


@dataclass(frozen=True)
class Part:
    store: Store
    options: Comparison
    split: Split
    strategies: tuple[str, ...]
    """In the order to show them. The benchmark is among them."""


@dataclass(frozen=True)
class Outcome:
    """What a part found. `columns` hold a number for each episode, and `facts` is plain JSON."""

    columns: dict[str, Floats]
    facts: dict[str, Any]


def run_part(part: Part, own: Mapping[str, Strategy] | None = None, progress: Progress = silent) -> Outcome:
    """`own` holds the strategies that are given ready-made instead of being fitted."""
    data = TrainingData(part.store, part.split.train, part.options)
    baselines = Baselines(data)
    strategies, facts = _fit(baselines, part, own or {}, portion(progress, 0.0, 0.85))
    tester = _Tester(part, baselines, strategies)
    for done, period in enumerate(part.split.test):
        progress("Replaying", 0.85 + 0.15 * done / len(part.split.test))
        tester.replay_period(period)
    count = sum(map(len, tester.columns["start"]))
    require_episodes(count, tester.left_out, part.split.test, data.order.horizon)
    facts |= {
        "order": data.order.model_dump(),
        "left_out": tester.left_out,
        "inventory": {name: (held / count).tolist() for name, held in tester.inventory.items()},
        "variants": [list(variant) for variant in tester.variants],
        "probed": tester.probed,
    }
    return Outcome({name: np.concatenate(pieces) for name, pieces in tester.columns.items()}, facts)


def _fit(
    baselines: Baselines, part: Part, own: Mapping[str, Strategy], progress: Progress
) -> tuple[dict[str, Strategy], dict[str, Any]]:
    progress("Calibrating", 0.0)
    data, strategies, learned = baselines.data, dict(own), {}
    if data.uncalibrated:
        calibration, warnings = (
            None,
            [
                "There is no calibration, so no relative_performance or predicted cost, and a half-life that "
                f"is not given is taken as {CAUTIOUS_HALF_LIFE:g} s. {data.uncalibrated}"
            ],
        )
    else:
        calibration, warnings = data.impact.to_dict(), list(data.impact.warnings)
    progress("Fitting the baselines", 0.1)
    # The paper's measures compare with these two, whether or not they were asked for.
    references = ("immediate", "almgren_chriss") if calibration else ("immediate",)
    for name in (*part.strategies, *references):
        if name in BASELINES:
            strategies[name] = baselines.fit(name)
    to_learn = [name for name in part.strategies if name in LEARNED and name not in own]
    for number, name in enumerate(to_learn):
        share = 0.7 / len(to_learn)
        result = learn(name, baselines, portion(progress, 0.3 + number * share, 0.3 + (number + 1) * share))
        strategies[name] = result.policy
        learned[name] = {"policy": result.policy.to_dict(), "curve": asdict(result.curve)}
        warnings += result.warnings
    return strategies, {"calibration": calibration, "learned": learned, "warnings": warnings}


class _Tester:
    """Gathers the columns of an Outcome."""

    def __init__(self, part: Part, baselines: Baselines, strategies: Mapping[str, Strategy]) -> None:
        self.part, self.baselines, self.strategies = part, baselines, strategies
        self.data = data = baselines.data
        self.impact = None if data.uncalibrated else data.impact
        self.order = order = data.order
        self.columns: dict[str, list[Floats]] = defaultdict(list)
        self.inventory = {name: np.zeros(order.steps + 1) for name in strategies}
        self.left_out = 0
        # Python strategies are too slow to replay five more times.
        self.probed = [
            name
            for name in featured(part.strategies, part.options.against)
            if isinstance(strategies[name], CompiledStrategy)
        ]
        impacts = ("none", "transient", "full") if self.impact else ("none", "transient")
        variants = [(own_impact, order.latency_ms) for own_impact in impacts]
        variants += [(order.own_impact, latency) for latency in _OTHER_LATENCIES]
        self.variants = list(dict.fromkeys(variants)) if self.probed else []

    def replay_period(self, period: Period) -> None:
        tape, terms = Tape(self.part.store, period), self.data.terms()
        episodes = tape.cut(self.order, tape.strided_starts(self.order.stride))
        self.left_out += episodes.left_out
        if not len(episodes):
            return
        self._add("day", np.full(len(episodes), float(period.day.date.toordinal())))
        self._add("start", episodes.seconds[episodes.starts].astype(np.float64))
        self._add("arrival_mid", episodes.books[episodes.starts, MID])
        self._add("hindsight", hindsight_costs(episodes, terms) + terms.flat_fee)
        for name, strategy in self.strategies.items():
            run = replay(strategy, episodes, terms)
            for column, field in enumerate(TOTALS):
                self._add(f"{field}:{name}", run.totals[:, column].copy())
            step = self.data.instrument.size_step
            self.inventory[name] += step * run.inventory.sum(axis=0)
            if self.impact:
                per_share = self.impact.half_spread.value + self.impact.beta.value * step * run.trades
                self._add(
                    f"predicted_liquidity:{name}", terms.rates.money * (run.trades * per_share).sum(axis=1)
                )
        self._probe(tape, episodes)

    def _probe(self, tape: Tape, episodes: Episodes) -> None:
        """The same starts under other assumptions; NaN where a start does not survive another latency."""
        starts = episodes.seconds[episodes.starts]
        for number, (own_impact, latency) in enumerate(self.variants):
            delayed = self.order.model_copy(update={"latency_ms": latency})
            again = episodes if latency == self.order.latency_ms else tape.cut(delayed, starts)
            terms = self.data.terms(own_impact=own_impact)
            kept = np.isin(starts, again.seconds[again.starts])
            for name in (*self.probed, self.part.options.against):
                # A baseline left tuned for another model would be too easy to beat.
                tuned = name == BENCHMARK
                strategy = self.baselines.fit(name, terms) if tuned else self.strategies[name]
                run = replay(strategy, again, terms)
                for field, values in (
                    ("neutral", neutral_cost(run.totals)),
                    ("timing", run.totals[:, TIMING]),
                ):
                    column = np.full(len(starts), np.nan)
                    column[kept] = values
                    self._add(f"{field}@{number}:{name}", column)

    def _add(self, name: str, values: Floats) -> None:
        self.columns[name].append(values)


def featured(strategies: tuple[str, ...], benchmark: str) -> list[str]:
    """The strategies that a verdict is about. They are chosen by name, before any result is seen."""
    rivals = [name for name in strategies if name != benchmark]
    return [name for name in reversed(LEARNED) if name in rivals] or rivals[:1]
