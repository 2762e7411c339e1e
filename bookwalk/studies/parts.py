"""One part of a study: fit its strategies on a split's earlier data, and replay them on its later data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from bookwalk.studies.costs import EpisodeCosts, SavingInputs, join_costs, on_both_sides
from bookwalk.studies.sensitivity import (
    VariedCosts,
    assumptions_to_try,
    join_stressed,
    join_varied,
    replay_varied,
    stress_of,
)
from bookwalk.studies.spec import TRAINED, ComparisonOptions, featured, rests, taker_for
from bookwalk.studies.splits import Split
from bookwalk.studies.trust import market_volumes
from impact.model import ImpactModel
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.arrays import Floats, Ints
from lob.base.progress import Progress, portion, silent
from lob.sampling import share_awaiting_book
from lob.walker import MID
from policy.learning.policy_gradient import Learned, learn
from policy.replay.episodes import Episodes, Tape, require_episodes
from policy.replay.hindsight import hindsight_costs
from policy.replay.journal import KIND, REST
from policy.replay.signals import VOLUME
from policy.replay.slippage import market_moves, own_moves
from policy.replay.terms import Terms
from policy.spec import HYBRID
from policy.strategies.audit import RestingSums, child_orders, resting_sums
from policy.strategies.baselines import BASELINES, Baselines
from policy.strategies.interface import CompiledStrategy, Strategy, replay
from policy.strategies.schedules import Schedule
from policy.strategies.training_data import TrainingData


@dataclass(frozen=True)
class Part:
    """`strategies` are in the order to show them, and the benchmark is among them.

    `own` holds those that are given ready-made. Those in `optional` were not asked for by name, and are
    skipped if the data lacks what they need. A `brief` part does not vary own impact and latency, and
    warns only of the strategies that its verdict compares.
    """

    store: Store
    options: ComparisonOptions
    split: Split
    strategies: tuple[str, ...]
    own: Mapping[str, Strategy] = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    brief: bool = False


@dataclass(frozen=True)
class Fitting:
    """What the training data gave. `impact` is None where it is too thin to calibrate.

    `schedules` holds the lots that each fixed schedule leaves after each decision.
    """

    terms: Terms
    impact: ImpactModel | None
    learned: dict[str, Learned]
    schedules: dict[str, list[float]]
    warnings: list[str]


@dataclass(frozen=True)
class StrategyReplay:
    costs: EpisodeCosts
    held: Floats  # the size held before each trade, summed over the episodes
    resting: RestingSums | None


@dataclass(frozen=True)
class Replays:
    """What test episodes gave. Each array has a number for each."""

    days: Ints  # as ordinals
    starts: Ints  # in seconds on the day's clock
    arrival_mids: Floats
    volumes: Floats  # as `market_volumes` gives them, with a row for each
    hindsight: Floats
    market_moves: Floats  # see policy.replay.slippage
    strategies: dict[str, StrategyReplay]
    varied: list[VariedCosts]
    stressed: dict[str, SavingInputs]  # of the strategies that rest, and of those that they are measured by


@dataclass(frozen=True)
class Outcome:
    """What a part hands back. `left_out` counts the episodes that lacked a book.

    `awaiting_book` is the `share_awaiting_book` of its last test day.
    """

    fitting: Fitting
    replays: Replays
    left_out: int
    awaiting_book: float


def run_part(part: Part, progress: Progress = silent, baselines: Baselines | None = None) -> Outcome:
    """`baselines` are those of the part's training data, from a caller that has further use for them."""
    baselines = baselines or Baselines(TrainingData(part.store, part.split.train, part.options))
    data = baselines.data
    strategies, fitting = _fit(part, baselines, portion(progress, 0.0, 0.85))
    days, left_out = [], 0
    for done, period in enumerate(part.split.test):
        progress("Replaying", 0.85 + 0.15 * done / len(part.split.test))
        tape = data.cache.tape(period)
        episodes = tape.cut(data.order, tape.strided_starts(data.order.stride))
        left_out += episodes.left_out
        if len(episodes):
            days.append(_replay_day(part, baselines, strategies, fitting, tape, episodes))
    require_episodes(len(days), left_out, part.split.test, data.order)
    return Outcome(
        fitting, join_replays(days), left_out, share_awaiting_book(part.store, part.split.test[-1].day)
    )


def join_replays(pieces: Sequence[Replays]) -> Replays:
    """Days, or folds, one after another. It keeps the strategies that all of them have."""
    shared = [name for name in pieces[0].strategies if all(name in piece.strategies for piece in pieces)]
    return Replays(
        days=np.concatenate([piece.days for piece in pieces]),
        starts=np.concatenate([piece.starts for piece in pieces]),
        arrival_mids=np.concatenate([piece.arrival_mids for piece in pieces]),
        volumes=np.concatenate([piece.volumes for piece in pieces]),
        hindsight=np.concatenate([piece.hindsight for piece in pieces]),
        market_moves=np.concatenate([piece.market_moves for piece in pieces]),
        strategies={name: _join_strategy([piece.strategies[name] for piece in pieces]) for name in shared},
        varied=join_varied([piece.varied for piece in pieces]),
        stressed=join_stressed([piece.stressed for piece in pieces], [len(piece.days) for piece in pieces]),
    )


def _join_strategy(pieces: Sequence[StrategyReplay]) -> StrategyReplay:
    resting = [piece.resting for piece in pieces if piece.resting]
    return StrategyReplay(
        join_costs([piece.costs for piece in pieces]),
        np.sum([piece.held for piece in pieces], axis=0),
        reduce(RestingSums.__add__, resting) if resting else None,
    )


def _fit(part: Part, baselines: Baselines, progress: Progress) -> tuple[dict[str, Strategy], Fitting]:
    """Calibrate, tune and train. Returns the strategies to replay."""
    progress("Calibrating", 0.0)
    data, strategies, learned = baselines.data, dict(part.own), {}
    impact = None if data.uncalibrated else data.impact
    warnings = list(impact.warnings) if impact else [_no_calibration(data)]
    if part.brief and data.order.own_impact in ("none", "tracked"):
        # No cost that such a part reports rests on the calibration.
        warnings = []
    warnings += data.warnings
    skipped = _skipped(part, data)
    for lack in dict.fromkeys(skipped.values()):
        names = ", ".join(name for name in skipped if skipped[name] == lack)
        warnings.append(f"Left out, since the training data has no {lack}: {names}.")
    wanted = [name for name in part.strategies if name not in skipped]

    progress("Fitting the baselines", 0.1)
    # The paper's measures and the check of `risk` compare with these, whether or not they were asked for.
    references = ("immediate", "twap", "almgren_chriss") if impact else ("immediate", "twap")
    for name in (*wanted, *references, taker_for(part.options.against)):
        if name not in strategies and name not in TRAINED:
            strategies[name] = baselines.fit(name)
    to_learn = [name for name in wanted if name not in strategies]
    for number, name in enumerate(to_learn):
        share = 0.7 / len(to_learn)
        learned[name] = learn(
            name, baselines, portion(progress, 0.3 + number * share, 0.3 + (number + 1) * share)
        )
        strategies[name] = learned[name].policy
        warnings += learned[name].warnings
    schedules = {
        name: each.remaining.tolist() for name, each in strategies.items() if isinstance(each, Schedule)
    }
    return strategies, Fitting(data.terms(), impact, learned, schedules, warnings)


def _skipped(part: Part, data: TrainingData) -> dict[str, str]:
    """The optional strategies that cannot be fitted, and what the data lacks for each."""
    needs = {name: baseline.needs for name, baseline in BASELINES.items()} | {HYBRID: "trades"}
    wanted = {
        name: need for name in part.optional if (need := needs.get(name)) and name != part.options.against
    }
    lacking = {"calibration"} if data.uncalibrated else set()
    if "trades" in wanted.values() and not data.episodes.signals[:, VOLUME].any():
        lacking.add("trades")
    return {name: need for name, need in wanted.items() if need in lacking}


def _no_calibration(data: TrainingData) -> str:
    return (
        "There is no calibration, so no relative_performance or predicted cost, and a half-life that "
        f"is not given is taken as {CAUTIOUS_HALF_LIFE:g} s. {data.uncalibrated}"
    )


def _replay_day(
    part: Part,
    baselines: Baselines,
    strategies: Mapping[str, Strategy],
    fitting: Fitting,
    tape: Tape,
    episodes: Episodes,
) -> Replays:
    starts, against = episodes.seconds[episodes.starts], part.options.against
    fitted = tuple(name for name in part.strategies if name in strategies)
    # Python strategies are too slow to replay so many more times.
    probed = [name for name in featured(fitted, against) if isinstance(strategies[name], CompiledStrategy)]
    compared = {name: strategies[name] for name in (*probed, against, taker_for(against))}
    tried = assumptions_to_try(baselines.data, probed, brief=part.brief)
    replayed = {
        name: _replay_strategy(name, each, fitting, tape, episodes) for name, each in strategies.items()
    }
    stressed = {}
    if resting := [name for name in fitted if replayed[name].resting]:
        judged = {name: strategies[name] for name in (*resting, against, taker_for(against))}
        stressed = replay_varied(
            [stress_of(fitting.terms.order)], judged, baselines, tape, episodes, to_the_end=True
        )[0].costs
    return Replays(
        days=np.full(len(episodes), tape.period.day.date.toordinal()),
        starts=starts,
        arrival_mids=episodes.books[episodes.starts, MID],
        volumes=market_volumes(tape.books, episodes, fitting.terms.order, baselines.data.stated_pace),
        hindsight=hindsight_costs(episodes, fitting.terms),
        market_moves=market_moves(tape.books, episodes, fitting.terms.order),
        strategies=replayed,
        varied=replay_varied(tried, compared, baselines, tape, episodes),
        stressed=stressed,
    )


def _replay_strategy(
    name: str, strategy: Strategy, fitting: Fitting, tape: Tape, episodes: Episodes
) -> StrategyReplay:
    terms, impact, step = fitting.terms, fitting.impact, fitting.terms.instrument.size_step
    # Only its orders tell whether a strategy in Python rests.
    run = replay(strategy, episodes, terms, journal=not isinstance(strategy, CompiledStrategy))
    resting = predicted = None
    if rests(name) or (run.journal is not None and REST in run.journal[:, KIND]):
        resting = resting_sums(child_orders(strategy, episodes, terms), tape, terms.order.side)
    if impact:
        per_share = impact.half_spread.value + impact.beta.value * step * run.trades
        predicted = terms.rates.money * (run.trades * per_share).sum(axis=1)
    costs = replace(
        on_both_sides(strategy, episodes, terms, run.totals),
        predicted_liquidity=predicted,
        own_moves=own_moves(run.trades, episodes, terms),
    )
    return StrategyReplay(costs, step * run.inventory.sum(axis=0), resting)
