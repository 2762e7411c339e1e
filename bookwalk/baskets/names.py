"""One name's part in a basket: what its training days show, and what schedules pay on its test days.

A name's books are read once for each, and only a sample of its training episodes stays in memory.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bookwalk.baskets.correlation import MidPath, mid_path, spacing_for
from bookwalk.studies.splits import Split
from bookwalk.studies.trust import Doubt, busiest_participation, data_doubts, market_volumes, participation_of
from lob import Store
from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.instrument import money_warnings
from lob.periods import Period
from lob.sampling import share_awaiting_book
from lob.walker import FIRST_LEVEL, MID
from policy.learning.basket_schedules import Leg
from policy.replay.accounting import BEYOND_DEPTH, FEES, MARKET_IMPACT, SPREAD, TIMING, UNFILLED, neutral_cost
from policy.replay.daily import market_scale
from policy.replay.episodes import Episodes, Tape, join_episodes, require_episodes
from policy.replay.sizes import last_mid, order_size
from policy.replay.terms import Terms
from policy.spec import Order, Setup
from policy.strategies.interface import replay
from policy.strategies.schedules import Schedule
from policy.strategies.training_data import TRAINING_BOOKS, TrainingData

# The most that rounding to whole lots may change a size by. Past it, the size was more likely misread.
_MOST_ROUNDING = 0.05


@dataclass(frozen=True, eq=False)
class TrainedName:
    """`step_deviation` is the standard deviation of a lot's worth over one step, in money.

    `stated_pace` is as in `TrainingData`.
    """

    leg: Leg
    split: Split
    step_deviation: float
    paths: list[MidPath]
    stated_pace: float
    warnings: list[str]


class ScheduleCosts(NamedTuple):
    """Each has a number for each episode: money, and from `beyond_depth` on, lots.

    What a limit leaves of the order's mirror image counts too, or the sample's drift would decide it.
    """

    paid: Floats
    timing: Floats
    spread: Floats
    market_impact: Floats
    fees: Floats
    beyond_depth: Floats
    unfilled: Floats
    mirror_unfilled: Floats


@dataclass(frozen=True, eq=False)
class TestedName:
    """`keys` tell the episodes' times apart, and `worth` is the order's on arrival, in money.

    `held` is each schedule's mean lots before each trade. It and the rest are over all the name's own
    episodes: `participation`, the first schedule's `busiest`, and the `half_spread` on arrival, in money.
    """

    keys: Ints
    worth: Floats
    costs: dict[str, ScheduleCosts]
    held: dict[str, Floats]
    participation: float | None
    busiest: float | None
    half_spread: float
    doubts: list[Doubt]

    def on(self, keys: Ints) -> "TestedName":
        """Only those of its episodes."""
        kept = np.isin(self.keys, keys)
        costs = {way: ScheduleCosts(*(values[kept] for values in each)) for way, each in self.costs.items()}
        return replace(self, keys=keys, worth=self.worth[kept], costs=costs)


def episode_times(keys: Ints) -> tuple[Ints, Ints]:
    """Each one's day, as an ordinal, and its first second on that day's clock."""
    days, seconds = np.divmod(keys >> 20, 1 << 20)
    return days, seconds - (1 << 19)


def train_name(store: Store, setup: Setup, split: Split, names: int) -> TrainedName:
    """The list's `names` share the training books that one plan has to itself."""
    setup, warnings = _in_whole_lots(setup, split.train[0])
    if setup.value and not setup.price:
        setup = setup.model_copy(update={"price": last_mid(store, split.train[0].day.symbol, setup)})
    shares = order_size(setup, store, (*split.train, *split.test))
    setup = setup.model_copy(update={"shares": shares, "value": None})
    split = split.scaled(market_scale(store, split.train, setup.adv))
    data, paths = TrainingData(store, split.train, setup), []
    order, spacing = data.order, spacing_for(split.train)
    sampled, stride = _training_sample(split.train, order, TRAINING_BOOKS // names)
    pieces = []
    for period in split.train:
        tape = data.cache.tape(period)
        paths.append(mid_path(tape.books, period, spacing))
        if period in sampled:
            starts = np.concatenate([np.arange(start, end + 1, stride) for start, end in period.spans])
            # A tape that is opened anew is not kept, as the cache's would be.
            pieces.append(tape.cut(order, starts, partial(Tape, store, period)))
    episodes = join_episodes(pieces)
    require_episodes(len(episodes), episodes.left_out, split.train, order)
    data.episodes = replace(episodes, starts=np.sort(episodes.starts))
    leg = Leg(data.terms(), data.episodes)
    # Own impact reads the days again, which is best done now, beside the other names.
    leg.episodes.market(leg.terms)
    per_second = data.cache.deviation(data.periods) * data.instrument.lot_value
    warnings += [*data.warnings, *money_warnings(data.instrument)]
    return TrainedName(leg, split, per_second * math.sqrt(order.interval), paths, data.stated_pace, warnings)


def replay_name(store: Store, name: TrainedName, schedules: Mapping[str, Floats]) -> TestedName:
    """`schedules` maps a way to trade to the lots that it leaves after each decision."""
    terms, test = name.leg.riskless, name.split.test
    order, left_out = terms.order, 0
    keys, arrivals, volumes = [], [], []
    costs: dict[str, list[ScheduleCosts]] = {way: [] for way in schedules}
    held = {way: np.zeros(order.steps + 1) for way in schedules}
    for period in test:
        tape = Tape(store, period)
        episodes = tape.cut(order, tape.strided_starts(order.stride))
        left_out += episodes.left_out
        if not len(episodes):
            continue
        # With its last second in the key, an order that skips other breaks is another episode.
        begins, ends = episodes.seconds_at(np.array([0, order.steps])).T + (1 << 19)
        keys.append(period.day.date.toordinal() << 40 | begins << 20 | ends)
        arrivals.append(episodes.books[episodes.starts][:, [MID, FIRST_LEVEL]])
        volumes.append(market_volumes(tape.books, episodes, order, name.stated_pace))
        for way, remaining in schedules.items():
            found, inventory = _replay_day(Schedule(remaining), episodes, terms)
            costs[way].append(found)
            held[way] += inventory.sum(axis=0)
    require_episodes(len(keys), left_out, test, order)
    every, traded = np.concatenate(keys), np.concatenate(volumes)
    worth, half_spreads = terms.lots * terms.rates.money * np.concatenate(arrivals).T
    held = {way: total / len(every) for way, total in held.items()}
    joined = {
        way: ScheduleCosts(*map(np.concatenate, zip(*days, strict=True))) for way, days in costs.items()
    }
    first = next(iter(schedules))
    return TestedName(
        keys=every,
        worth=worth,
        costs=joined,
        held=held,
        participation=participation_of(terms.lots, traded),
        busiest=busiest_participation(held[first] - joined[first].unfilled.mean(), traded, order),
        half_spread=float(half_spreads.mean()),
        doubts=data_doubts(test[0].scale, share_awaiting_book(store, test[-1].day)),
    )


def _replay_day(schedule: Schedule, episodes: Episodes, terms: Terms) -> tuple[ScheduleCosts, Floats]:
    """`terms` charge no risk, and a fixed schedule has no selection, so its neutral cost is what it pays."""
    run = replay(schedule, episodes, terms)
    mirror = run if terms.order.limit is None else replay(schedule, episodes.mirrored(terms), terms)
    parts = run.totals[:, [TIMING, SPREAD, MARKET_IMPACT, FEES, BEYOND_DEPTH, UNFILLED]].T
    columns = (neutral_cost(run.totals), *parts, mirror.totals[:, UNFILLED])
    return ScheduleCosts(*columns), run.inventory


def _in_whole_lots(setup: Setup, period: Period) -> tuple[Setup, list[str]]:
    """A rebalance's sizes come from weights, and are seldom whole."""
    instrument, wanted = period.instrument, setup.shares
    if not isinstance(wanted, float):
        return setup, []
    if math.isclose(whole := instrument.size(wanted / instrument.size_step), wanted):
        return setup, []
    if abs(whole - wanted) > _MOST_ROUNDING * wanted:
        raise InputError(
            f"It trades in steps of {instrument.format_size(instrument.size_step)}, so {wanted:,.15g} is not "
            "a size. Round it, or give --decimal comma if its point groups thousands."
        )
    return setup.model_copy(update={"shares": whole}), ["The size was rounded to whole lots."]


def _training_sample(
    periods: Sequence[Period], order: Order, most_books: int
) -> tuple[Sequence[Period], int]:
    """The days and the seconds between starts. Episodes share books only if those seconds divide a step."""
    excess = sum(period.seconds + 1 for period in periods) / most_books
    stride = next(
        (each for each in range(math.ceil(excess), order.interval) if order.interval % each == 0),
        order.interval,
    )
    return periods[:: -math.ceil(excess / stride)], stride
