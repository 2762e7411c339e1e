"""What a strategy is shown, and what it answers."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats
from lob.instrument import Instrument
from lob.models.own_impact import NOTHING_CONSUMED, ConsumedDepth
from lob.models.queue import QueuePlace
from lob.resting import QueuedOrder
from lob.walker import FIRST_LEVEL, MID, direction
from policy.replay.offers import MID_KEY, SCALE, TICK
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


def own_order(key: float, lots: float, ahead: float) -> QueuedOrder:
    """Our resting order, as far as a decision reads it."""
    return QueuedOrder(1, float(key), float(lots), 0, 0, QueuePlace(float(ahead), 0.0, 0.0))


NO_ORDER = own_order(0, 0, 0)


class DecisionInputs(NamedTuple):
    """One row of each array that a rule reads, and where we stand, in lots."""

    ladder: Floats
    queues: Floats
    offers: Floats
    signals: Floats
    consumed: ConsumedDepth = NOTHING_CONSUMED
    own: QueuedOrder = NO_ORDER


@dataclass(frozen=True)
class Observation:
    """The present and the past at one decision. Sizes are in the instrument's units.

    Attributes:
        order: The parent order.
        step: The decisions made so far.
        inventory: The size still to trade.
        time: Seconds after the trading date's midnight, in the instrument's zone.
        instrument: What is traded.
        allowed: The most that the order's cap lets fill before the next decision. Infinite without a cap.
        limit_price: The worst price that the order's limit lets it fill at, or None.
    """

    order: Order = field(repr=False)
    step: int
    inventory: int | float
    time: int
    instrument: Instrument = field(repr=False)
    _inputs: DecisionInputs = field(repr=False)
    allowed: int | float = field(default=math.inf, repr=False)
    limit_price: float | None = field(default=None, repr=False)

    @property
    def mid(self) -> float:
        """Halfway between the best bid and the best ask."""
        return float(self._inputs.ladder[MID])

    @property
    def prices(self) -> Floats:
        """The levels that the order would take, best first: the bids for a seller."""
        return self.mid - direction(self.order.side) * self._inputs.ladder[FIRST_LEVEL::2]

    @property
    def sizes(self) -> Floats:
        """The sizes at those prices, less what our earlier trades took and has not come back."""
        left = self._inputs.consumed.subtract_from(self._inputs.ladder[FIRST_LEVEL + 1 :: 2])
        return left * self.instrument.size_step

    @property
    def queue_prices(self) -> Floats:
        """The levels of the side that the order would rest on, best first: the asks for a seller."""
        return self.mid + direction(self.order.side) * self._inputs.queues[FIRST_LEVEL::2]

    @property
    def queue_sizes(self) -> Floats:
        """The sizes at those prices, without our own."""
        return self._inputs.queues[FIRST_LEVEL + 1 :: 2] * self.instrument.size_step

    @property
    def tick(self) -> float:
        """The step of the prices that an order may rest at."""
        return float(self._inputs.offers[TICK] / self._inputs.offers[SCALE])

    @property
    def resting(self) -> RestingOrder | None:
        """Our order in the book, with its `price`, unfilled `shares` and the size `ahead` of it, or None."""
        own, instrument = self._inputs.own, self.instrument
        if not own.lots:
            return None
        return RestingOrder(
            self._price(own.key), instrument.size(own.lots), own.place.ahead * instrument.size_step
        )

    @property
    def signals(self) -> dict[str, float]:
        """Summaries of the recent past, by name. `volume` is a size, and the others are price differences."""
        volume = float(self._inputs.signals[VOLUME]) * self.instrument.size_step
        return dict(zip(SIGNALS, self._inputs.signals.tolist(), strict=True)) | {"volume": volume}

    def _price(self, key: float) -> float:
        offers = self._inputs.offers
        price = self.mid + direction(self.order.side) * (key - offers[MID_KEY]) / offers[SCALE]
        return float(f"{price:.14g}")

    def _key(self, price: float) -> float:
        offers = self._inputs.offers
        return float(
            np.rint(offers[MID_KEY] + direction(self.order.side) * (price - self.mid) * offers[SCALE])
        )


def on_tick(child: ChildOrder, seen: Observation) -> ChildOrder:
    """With its limit moved to the nearest tick that reaches no further."""
    if child.limit_price is None:
        return child
    # A limit is a bid's price for a seller, so a higher key is the stricter one.
    tick = seen._inputs.offers[TICK]
    return replace(child, limit_price=seen._price(tick * math.ceil(seen._key(child.limit_price) / tick)))
