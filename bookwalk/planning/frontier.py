"""What orders like this one cost, and the smaller or slower ones to offer where it cannot be priced.

Each is priced by a tuned schedule, which is quick to fit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bookwalk.studies.costs import completion_fields, in_bps, target_deviation, target_fields
from bookwalk.studies.statistics import find_blocks, mean_of
from bookwalk.studies.trust import (
    MOST_BEYOND_DEPTH,
    MOST_PARTICIPATION,
    Doubt,
    Trust,
    busiest_participation,
    market_volumes,
    order_doubts,
    participation_of,
    trust_given,
)
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.instrument import MOST_SHARES
from lob.periods import Period
from lob.walker import MID
from policy.replay.accounting import BEYOND_DEPTH, RISK, TIMING, UNFILLED, neutral_cost
from policy.replay.episodes import Episodes, join_episodes, longest_run
from policy.replay.slippage import market_moves, own_moves
from policy.spec import MAX_STEPS, URGENCIES, Order
from policy.strategies.interface import replay
from policy.strategies.schedules import almgren_chriss
from policy.strategies.training_data import TrainingData
from policy.strategies.tuning import tune_delta

_FACTORS = (0.25, 0.5, 1, 2, 4)
# A schedule has one parameter, and this is plenty to tune it on.
_TUNING_DAYS, _TUNING_STRIDE, _TUNING_STEPS = 6, 20, 40_000

# A learned policy may reach a little deeper than the schedule that a suggestion is checked with.
_DEPTH_MARGIN = 0.8
_ROUND_MINUTES = (1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 360, 480, 720)


@dataclass(frozen=True)
class Point:
    """One order, traded by the Almgren-Chriss schedule tuned for it. Its costs are out of sample.

    `varies` is "urgency", "size" or "horizon", and `own` marks the order that was asked about.
    """

    varies: str
    own: bool
    urgency: float | None
    shares: float
    steps: int
    horizon: int
    paid: Estimate
    paid_bps: Estimate
    deviation: float
    participation: float | None
    beyond_depth: float
    trust: Trust
    completion: float = 1.0
    target_deviation: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Sample(NamedTuple):
    train: Episodes
    test: Episodes
    volumes: Floats
    market_moves: Floats
    mirror: Episodes | None  # of `test`, under a limit


class Pricer:
    """Prices variations of the order in `data`, on the `test` periods."""

    def __init__(self, data: TrainingData, test: Sequence[Period], data_doubts: Sequence[Doubt] = ()) -> None:
        self.data, self._test, self.data_doubts = data, test, data_doubts
        self._samples: dict[int, _Sample] = {}

    @property
    def test_episodes(self) -> Episodes:
        """Those of the order itself."""
        self.prepare([self.data.order.steps])
        return self._samples[self.data.order.steps].test

    def frontier(self) -> tuple[Point, ...]:
        """A longer horizon has more steps of the same interval."""
        order, instrument = self.data.order, self.data.instrument
        lots = instrument.lots(order.shares)
        urgencies = sorted({*URGENCIES.values(), *filter(None, [order.urgency])})
        sizes = sorted({max(round(factor * lots), 1) for factor in _FACTORS})
        steps = sorted({min(max(round(factor * order.steps), 1), MAX_STEPS) for factor in _FACTORS[1:]})
        self.prepare(steps)
        points = [
            *(self.price("urgency", urgency=urgency, risk=None) for urgency in urgencies),
            *(
                self.price("size", shares=instrument.size(each))
                for each in sizes
                if each <= max(lots, MOST_SHARES)
            ),
            *(self.price("horizon", steps=each) for each in steps),
        ]
        return tuple(filter(None, points))

    def price(self, varies: str, **changes: Any) -> Point | None:
        """None if the data holds too few episodes of that order."""
        own = self.data.order
        steps = changes.get("steps", own.steps)
        self.prepare([steps])
        train, test, volumes, moves, mirror = self._samples[steps]
        # A few episodes that all overlap are one draw, whose deviation means nothing.
        few = steps != own.steps and len(test) * own.stride < steps * own.interval
        if few or not (len(train) and len(test)):
            return None
        data = self.data.for_order(**changes)
        data.episodes = train.thinned(max(_TUNING_STEPS // steps, 100))
        order, terms = data.order, data.terms()
        tuned = almgren_chriss(terms, tune_delta(data.episodes, terms))
        run = replay(tuned, test, terms)
        totals, held = run.totals, (run.inventory - run.totals[:, UNFILLED, None]).mean(axis=0)
        # A fixed schedule has no selection, and what a limit adds is 0 where prices are a random walk.
        paid = neutral_cost(totals) - totals[:, RISK]
        shortfall = paid + totals[:, TIMING]
        sides = [totals] if mirror is None else [totals, replay(tuned, mirror, terms).totals]
        completion = float(completion_fields(np.concatenate(sides), terms)["completion"].mean())
        against = target_fields(shortfall, moves, own_moves(run.trades, test, terms), terms)
        blocks = find_blocks(test.days[test.starts], test.seconds[test.starts], order.horizon)
        participation = participation_of(terms.lots, volumes)
        beyond_depth = float(totals[:, BEYOND_DEPTH].mean()) / terms.lots
        busiest = busiest_participation(held, volumes, order)
        doubts = order_doubts(order, participation, beyond_depth, completion, busiest)
        return Point(
            varies=varies,
            own=order == own,
            urgency=order.urgency,
            shares=order.shares,
            steps=order.steps,
            horizon=order.horizon,
            paid=mean_of(paid, blocks),
            paid_bps=mean_of(in_bps(paid, test.books[test.starts, MID], terms), blocks),
            deviation=float(shortfall.std()),
            participation=participation,
            beyond_depth=beyond_depth,
            trust=trust_given([*doubts, *self.data_doubts]),
            completion=completion,
            target_deviation=target_deviation(against, terms),
        )

    def prepare(self, steps: Sequence[int]) -> None:
        """Cut the episodes for these numbers of steps, visiting each day once."""
        data = self.data
        orders = [
            data.order.model_copy(update={"steps": each}) for each in steps if each not in self._samples
        ]
        if not orders:
            return
        tuning = data.periods[:: -math.ceil(len(data.periods) / _TUNING_DAYS)]
        train = [self._tuning_day(period, orders) for period in tuning]
        test = [self._test_day(period, orders) for period in self._test]
        for place, order in enumerate(orders):
            episodes, volumes, moves, mirrors = zip(*(day[place] for day in test), strict=True)
            self._samples[order.steps] = _Sample(
                data.episodes if order == data.order else join_episodes([day[place] for day in train]),
                join_episodes(episodes),
                np.concatenate(volumes),
                np.concatenate(moves),
                None if order.limit is None else join_episodes(mirrors),
            )

    def _tuning_day(self, period: Period, orders: Sequence[Order]) -> list[Episodes]:
        reopen = partial(self.data.cache.tape, period)
        tape = reopen()
        return [tape.cut(order, tape.strided_starts(_TUNING_STRIDE), reopen) for order in orders]

    def _test_day(
        self, period: Period, orders: Sequence[Order]
    ) -> list[tuple[Episodes, Floats, Floats, Episodes | None]]:
        """The day's part of each order's `_Sample`."""
        data, found, reopen = self.data, [], partial(self.data.cache.tape, period)
        tape = reopen()
        for order in orders:
            cut, mirror = tape.cut(order, tape.strided_starts(order.stride), reopen), None
            if order.limit is not None:
                mirror = tape.cut_mirrored(order, cut.seconds[cut.starts], data.instrument, reopen)
            volumes = market_volumes(tape.books, cut, order, data.stated_pace)
            found.append((cut, volumes, market_moves(tape.books, cut, order), mirror))
        return found


def find_limits(pricer: Pricer, participation: float | None) -> tuple[Point, ...]:
    """The largest round sizes with rough and with good trust, then the shortest round horizon and the highest
    named urgency with any."""
    levels: tuple[Trust, ...] = ("rough",) if pricer.data_doubts else ("rough", "good")
    sizes = {point.trust: point for level in levels if (point := _largest_size(pricer, participation, level))}
    return (*sizes.values(), *filter(None, [_shortest_horizon(pricer), _highest_urgency(pricer)]))


def _largest_size(pricer: Pricer, participation: float | None, level: Trust) -> Point | None:
    instrument = pricer.data.instrument
    lots = instrument.lots(pricer.data.order.shares)
    most = min(lots * MOST_PARTICIPATION[level] / participation if participation else lots, lots - 1)
    for each in _round_sizes(most):
        point = pricer.price("size", shares=instrument.size(each))
        if point is None or can_be_priced(point, level):
            return point
    return None


def _round_sizes(most: float) -> Iterator[int]:
    """Falling whole numbers with two significant digits."""
    while most >= 1:
        digit = 10 ** max(math.floor(math.log10(most)) - 1, 0)
        size = int(most // digit * digit)
        yield size
        most = 0.8 * size


def _shortest_horizon(pricer: Pricer) -> Point | None:
    order = pricer.data.order
    longest = longest_run(pricer.data.periods, order)
    counts = sorted({-(-60 * minutes // order.interval) for minutes in _ROUND_MINUTES})
    counts = [each for each in counts if order.steps < each <= min(MAX_STEPS, longest // order.interval)]
    pricer.prepare(counts)
    points = (pricer.price("horizon", steps=each) for each in counts)
    return next((point for point in points if point and can_be_priced(point, "rough")), None)


def _highest_urgency(pricer: Pricer) -> Point | None:
    """Haste alone can drive an order beyond the visible depth."""
    own = pricer.data.order.urgency
    lower = sorted((each for each in URGENCIES.values() if own is None or each < own), reverse=True)
    points = (pricer.price("urgency", urgency=urgency, risk=None) for urgency in lower)
    return next((point for point in points if point and can_be_priced(point, "rough")), None)


def can_be_priced(point: Point, level: Trust) -> bool:
    shallow = point.beyond_depth <= _DEPTH_MARGIN * MOST_BEYOND_DEPTH[level]
    return shallow and point.trust in (level, "good")
