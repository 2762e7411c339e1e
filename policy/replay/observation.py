"""What a strategy is shown, and what it answers."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats
from lob.instrument import Instrument
from lob.walker import FIRST_LEVEL, MID, direction
from policy.replay.accounting import ConsumedDepth
from policy.replay.offers import MID_KEY, SCALE, TICK
from policy.replay.resting_rules import Own
from policy.replay.signals import SIGNALS, VOLUME
from policy.spec import Order


@dataclass(frozen=True)
class ChildOrder:
    """What to send now.

    Attributes:
        shares: The size to take, immediate or cancel: a whole number of the instrument's size steps.
        limit_price: The worst price to take at. None makes it a market order.
        rest_shares: The size to have resting until the next decision. 0 cancels any resting order.
        rest_price: Its price, on the tick or at a level that is shown. None is the best price on our side.
            An order keeps its place in the queue if its price is the same and its size does not grow.
    """

    shares: int | float
    limit_price: float | None = None
    rest_shares: int | float = 0
    rest_price: float | None = None


class RestingOrder(NamedTuple):
    """`shares` is what is unfilled, and `ahead` the most that can still be before it in the queue."""

    price: float
    shares: int | float
    ahead: float


class DecisionInputs(NamedTuple):
    """One row of each array that a rule reads, and where we stand, in lots."""

    ladder: Floats
    queues: Floats
    offers: Floats
    signals: Floats
    gone: ConsumedDepth
    own: Own


NOTHING_GONE = ConsumedDepth(0.0, np.empty(0), -1)
NO_ORDER = Own(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Observation:
    """The present and the past at one decision. Sizes are in the instrument's units.

    Attributes:
        order: The parent order.
        step: The decisions made so far.
        inventory: The size still to trade.
        time: Seconds after the trading date's midnight, in the instrument's zone.
        instrument: What is traded.
    """

    order: Order = field(repr=False)
    step: int
    inventory: int | float
    time: int
    instrument: Instrument = field(repr=False)
    _sight: DecisionInputs = field(repr=False)

    @property
    def mid(self) -> float:
        """Halfway between the best bid and the best ask."""
        return float(self._sight.ladder[MID])

    @property
    def prices(self) -> Floats:
        """The levels that the order would take, best first: the bids for a seller."""
        return self.mid - direction(self.order.side) * self._sight.ladder[FIRST_LEVEL::2]

    @property
    def sizes(self) -> Floats:
        """The sizes at those prices, less what our earlier trades took and has not come back."""
        sizes, (missing, holes, first) = self._sight.ladder[FIRST_LEVEL + 1 :: 2], self._sight.gone
        left = sizes - holes if first >= 0 else np.clip(np.cumsum(sizes) - missing, 0, sizes)
        return left * self.instrument.size_step

    @property
    def queue_prices(self) -> Floats:
        """The levels of the side that the order would rest on, best first: the asks for a seller."""
        return self.mid + direction(self.order.side) * self._sight.queues[FIRST_LEVEL::2]

    @property
    def queue_sizes(self) -> Floats:
        """The sizes at those prices, without our own."""
        return self._sight.queues[FIRST_LEVEL + 1 :: 2] * self.instrument.size_step

    @property
    def tick(self) -> float:
        """The step of the prices that an order may rest at."""
        return float(self._sight.offers[TICK] / self._sight.offers[SCALE])

    @property
    def resting(self) -> RestingOrder | None:
        """Our order in the book, with its `price`, unfilled `shares` and the size `ahead` of it, or None."""
        key, lots, ahead = self._sight.own
        size = self.instrument.size
        return RestingOrder(self._price(key), size(lots), ahead * self.instrument.size_step) if lots else None

    @property
    def signals(self) -> dict[str, float]:
        """Summaries of the recent past, by name. `volume` is a size, and the others are price differences."""
        volume = float(self._sight.signals[VOLUME]) * self.instrument.size_step
        return dict(zip(SIGNALS, self._sight.signals.tolist(), strict=True)) | {"volume": volume}

    def _price(self, key: float) -> float:
        offers = self._sight.offers
        price = self.mid + direction(self.order.side) * (key - offers[MID_KEY]) / offers[SCALE]
        return float(f"{price:.14g}")

    def _key(self, price: float) -> float:
        offers = self._sight.offers
        return float(
            np.rint(offers[MID_KEY] + direction(self.order.side) * (price - self.mid) * offers[SCALE])
        )


def on_tick(child: ChildOrder, seen: Observation) -> ChildOrder:
    """With its limit moved to the nearest tick that reaches no further."""
    if child.limit_price is None:
        return child
    # A limit is a bid's price for a seller, so a higher key is the stricter one.
    tick = seen._sight.offers[TICK]
    return replace(child, limit_price=seen._price(tick * math.ceil(seen._key(child.limit_price) / tick)))
