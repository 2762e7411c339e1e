"""Run one part: fit its strategies, then replay its test data a day at a time."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from bookwalk.studies.fitting import fit_strategies
from bookwalk.studies.parts import Outcome, Part, featured, rests
from bookwalk.studies.sensitivity import Probe
from bookwalk.studies.trust import market_volumes
from lob.base.arrays import Floats
from lob.base.progress import Progress, portion, silent
from lob.periods import Period
from lob.walker import MID
from policy.replay.accounting import TOTALS
from policy.replay.child_orders import KIND, REST
from policy.replay.episodes import Episodes, require_episodes
from policy.replay.hindsight import hindsight_costs
from policy.replay.tape import Tape
from policy.replay.training_data import TrainingData
from policy.strategies.audit import child_orders, resting_sums
from policy.strategies.baselines import Schedule
from policy.strategies.interface import CompiledStrategy, Strategy, replay
from policy.strategies.mirror import mirror_timing
from policy.strategies.tuning import Baselines


def run_part(part: Part, progress: Progress = silent, data: TrainingData | None = None) -> Outcome:
    """`data` is the part's training data, from a caller that has further use for it."""
    data = data or TrainingData(part.store, part.split.train, part.options)
    baselines = Baselines(data)
    strategies, facts = fit_strategies(part, baselines, portion(progress, 0.0, 0.85))
    tester = _Tester(part, baselines, strategies)
    for done, period in enumerate(part.split.test):
        progress("Replaying", 0.85 + 0.15 * done / len(part.split.test))
        tester.replay_period(period)
    count = sum(map(len, tester.columns["start"]))
    require_episodes(count, tester.left_out, part.split.test, data.order.horizon)
    terms = data.terms()
    facts |= {
        "order": data.order.model_dump(),
        "left_out": tester.left_out,
        "inventory": {name: (held / count).tolist() for name, held in tester.inventory.items()},
        "terms": [terms.persistence, terms.gamma, terms.instrument.price_step],
        "schedules": {
            name: each.remaining.tolist() for name, each in strategies.items() if isinstance(each, Schedule)
        },
        "resting": {name: dict(sums) for name, sums in tester.resting.items()},
        "variants": tester.probe.assumptions,
        "probed": tester.probe.names,
    }
    return Outcome({name: np.concatenate(pieces) for name, pieces in tester.columns.items()}, facts)


class _Tester:
    """Gathers the columns of an Outcome."""

    def __init__(self, part: Part, baselines: Baselines, strategies: Mapping[str, Strategy]) -> None:
        self.part, self.strategies = part, strategies
        self.data = data = baselines.data
        self.impact = None if data.uncalibrated else data.impact
        self.order, self.terms = data.order, data.terms()
        self.columns: dict[str, list[Floats]] = defaultdict(list)
        self.inventory = {name: np.zeros(self.order.steps + 1) for name in strategies}
        self.left_out = 0
        self.resting: dict[str, Counter[str]] = defaultdict(Counter)
        fitted = tuple(name for name in part.strategies if name in strategies)
        self.probe = Probe(part, baselines, strategies, featured(fitted, part.options.against))

    def replay_period(self, period: Period) -> None:
        tape, terms = self.data.measured.tape(period), self.terms
        episodes = tape.cut(self.order, tape.strided_starts(self.order.stride))
        self.left_out += episodes.left_out
        if not len(episodes):
            return
        starts = episodes.seconds[episodes.starts]
        found = {
            "day": np.full(len(episodes), float(period.day.date.toordinal())),
            "start": starts.astype(np.float64),
            "arrival_mid": episodes.books[episodes.starts, MID],
            "volume": market_volumes(tape.books, starts, self.order.horizon),
            "hindsight": hindsight_costs(episodes, terms),
        }
        for name in self.strategies:
            found |= {
                f"{field}:{name}": values for field, values in self._replay(name, tape, episodes).items()
            }
        for column, values in (found | self.probe.replay(tape, episodes)).items():
            self.columns[column].append(values)

    def _replay(self, name: str, tape: Tape, episodes: Episodes) -> dict[str, Floats]:
        strategy, terms, step = self.strategies[name], self.terms, self.data.instrument.size_step
        # Only its orders tell whether a strategy in Python rests.
        run = replay(strategy, episodes, terms, journal=not isinstance(strategy, CompiledStrategy))
        if rests(name) or (run.journal is not None and REST in run.journal[:, KIND]):
            self.resting[name].update(
                resting_sums(child_orders(strategy, episodes, terms), tape, self.order.side)
            )
        self.inventory[name] += step * run.inventory.sum(axis=0)
        fields = {field: run.totals[:, column].copy() for column, field in enumerate(TOTALS)}
        fields["mirror_timing"] = mirror_timing(strategy, tape, episodes, terms)
        if self.impact:
            per_share = self.impact.half_spread.value + self.impact.beta.value * step * run.trades
            fields["predicted_liquidity"] = terms.rates.money * (run.trades * per_share).sum(axis=1)
        return fields
