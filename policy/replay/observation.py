"""What a strategy is shown, and what it answers."""

from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Floats
from lob.instrument import US_STOCK, Instrument
from lob.walker import FIRST_LEVEL, MID, direction
from policy.replay.signals import SIGNALS, VOLUME
from policy.spec import Order


@dataclass(frozen=True)
class ChildOrder:
    """What to send now.

    Attributes:
        shares: The size to take, immediate or cancel: a whole number of the instrument's size steps.
        limit_price: The worst price to take at. None makes it a market order.
    """

    shares: int | float
    limit_price: float | None = None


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
    _ladder: Floats = field(repr=False)
    _signals: Floats = field(repr=False)
    _missing: float = field(default=0.0, repr=False)
    instrument: Instrument = field(default=US_STOCK, repr=False)

    @property
    def mid(self) -> float:
        """Halfway between the best bid and the best ask."""
        return float(self._ladder[MID])

    @property
    def prices(self) -> Floats:
        """The levels that the order would take, best first: the bids for a seller."""
        return self.mid - direction(self.order.side) * self._ladder[FIRST_LEVEL::2]

    @property
    def sizes(self) -> Floats:
        """The sizes at those prices, less what our earlier trades took and has not come back."""
        sizes = self._ladder[FIRST_LEVEL + 1 :: 2]
        return np.clip(np.cumsum(sizes) - self._missing, 0, sizes) * self.instrument.size_step

    @property
    def signals(self) -> dict[str, float]:
        """Summaries of the recent past, by name. `volume` is a size, and the others are price differences."""
        volume = float(self._signals[VOLUME]) * self.instrument.size_step
        return dict(zip(SIGNALS, self._signals.tolist(), strict=True)) | {"volume": volume}
