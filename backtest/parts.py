"""One part of a study: fit on a split's earlier data and replay its later data, a day at a time."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from backtest.spec import Comparison
from backtest.splits import Split
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob.base.arrays import Floats
from lob.base.progress import Progress, portion, silent
from lob.periods import Period
from lob.store import Store
from lob.walker import MID
from policy.episodes import Episodes, Tape, require_episodes, strided_starts
from policy.fitting import Fitting
from policy.hindsight import hindsight_costs
from policy.kernels import BEYOND_DEPTH, LIQUIDITY, OWN_IMPACT, RISK, TIMING
from policy.replay import neutral_cost
from policy.spec import BASELINES, BENCHMARK, LEARNED
from policy.strategy import CompiledStrategy, Strategy, replay

TOTALS = {
    "liquidity": LIQUIDITY,
    "own_impact": OWN_IMPACT,
    "timing": TIMING,
    "risk": RISK,
    "beyond_depth": BEYOND_DEPTH,
}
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
    fitting = Fitting(part.store, part.split.train, part.options)
    strategies, facts = _fit(fitting, part, own or {}, portion(progress, 0.0, 0.85))
    tester = _Tester(part, fitting, strategies)
    for done, period in enumerate(part.split.test):
        progress("Replaying", 0.85 + 0.15 * done / len(part.split.test))
        tester.replay_period(period)
    count = sum(map(len, tester.columns["start"]))
    require_episodes(count, tester.left_out, part.split.test, fitting.order)
    facts |= {
        "left_out": tester.left_out,
        "inventory": {name: (held / count).tolist() for name, held in tester.inventory.items()},
        "scenarios": [list(scenario) for scenario in tester.scenarios],
        "probed": tester.probed,
    }
    return Outcome({name: np.concatenate(pieces) for name, pieces in tester.columns.items()}, facts)


def _fit(
    fitting: Fitting, part: Part, own: Mapping[str, Strategy], progress: Progress
) -> tuple[dict[str, Strategy], dict[str, Any]]:
    progress("Calibrating", 0.0)
    strategies, learned = dict(own), {}
    if fitting.uncalibrated:
        calibration, warnings = (
            None,
            [
                "There is no calibration, so no relative_performance or predicted cost, and a half-life that "
                f"is not given is taken as {CAUTIOUS_HALF_LIFE:g} s. {fitting.uncalibrated}"
            ],
        )
    else:
        calibration, warnings = fitting.impact.to_dict(), list(fitting.impact.warnings)
    progress("Fitting the baselines", 0.1)
    # The paper's measures compare with these two, whether or not they were asked for.
    references = ("immediate", "almgren_chriss") if calibration else ("immediate",)
    for name in (*part.strategies, *references):
        if name in BASELINES:
            strategies[name] = fitting.baseline(name)
    to_learn = [name for name in part.strategies if name in LEARNED and name not in own]
    for number, name in enumerate(to_learn):
        share = 0.7 / len(to_learn)
        result = fitting.learn(name, portion(progress, 0.3 + number * share, 0.3 + (number + 1) * share))
        strategies[name] = result.policy
        learned[name] = {"policy": result.policy.to_dict(), "curve": asdict(result.curve)}
        warnings += result.warnings
    return strategies, {"calibration": calibration, "learned": learned, "warnings": warnings}


class _Tester:
    """Gathers the columns of an Outcome."""

    def __init__(self, part: Part, fitting: Fitting, strategies: Mapping[str, Strategy]) -> None:
        self.part, self.fitting, self.strategies = part, fitting, strategies
        self.impact = None if fitting.uncalibrated else fitting.impact
        self.order = order = fitting.order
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
        scenarios = [(own_impact, order.latency_ms) for own_impact in impacts]
        scenarios += [(order.own_impact, latency) for latency in _OTHER_LATENCIES]
        self.scenarios = list(dict.fromkeys(scenarios)) if self.probed else []

    def replay_period(self, period: Period) -> None:
        order = self.order
        tape = Tape(self.part.store, period, order)
        episodes = tape.cut(strided_starts(self.part.options.seconds, order.stride), order.latency_ms)
        self.left_out += episodes.left_out
        if not len(episodes):
            return
        self._add("day", np.full(len(episodes), float(period.day.date.toordinal())))
        self._add("start", episodes.seconds[episodes.starts].astype(np.float64))
        self._add("arrival_mid", episodes.books[episodes.starts, MID])
        self._add("hindsight", hindsight_costs(episodes, order))
        for name, strategy in self.strategies.items():
            run = replay(strategy, episodes, self.fitting.terms())
            for field, column in TOTALS.items():
                self._add(f"{field}:{name}", run.totals[:, column].copy())
            self.inventory[name] += run.inventory.sum(axis=0)
            if self.impact:
                per_share = self.impact.half_spread.value + self.impact.beta.value * run.trades
                self._add(f"predicted_liquidity:{name}", (run.trades * per_share).sum(axis=1))
        self._probe(tape, episodes)

    def _probe(self, tape: Tape, episodes: Episodes) -> None:
        """The same starts under other assumptions; NaN where a start does not survive another latency."""
        starts = episodes.seconds[episodes.starts]
        for number, (own_impact, latency) in enumerate(self.scenarios):
            again = episodes if latency == self.order.latency_ms else tape.cut(starts, latency)
            kept = np.isin(starts, again.seconds[again.starts])
            for name in (*self.probed, self.part.options.against):
                # A baseline left tuned for another model would be too easy to beat.
                tuned = name == BENCHMARK
                strategy = self.fitting.baseline(name, own_impact) if tuned else self.strategies[name]
                run = replay(strategy, again, self.fitting.terms(own_impact))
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
