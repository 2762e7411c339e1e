"""What a strategy is shown, and what it answers."""

from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Floats
from lob.walker import FIRST_LEVEL, MID, direction
from policy.signals import SIGNALS
from policy.spec import Order


@dataclass(frozen=True)
class ChildOrder:
    """Whole shares to trade now, immediate or cancel, at `limit_price` dollars or better if it is given."""

    shares: int
    limit_price: float | None = None


@dataclass(frozen=True)
class Observation:
    """The present and the past at one decision. `time` is in seconds after New York midnight."""

    order: Order = field(repr=False)
    step: int
    inventory: int
    time: int
    _ladder: Floats = field(repr=False)
    _signals: Floats = field(repr=False)
    _missing: float = field(default=0.0, repr=False)

    @property
    def mid(self) -> float:
        """In dollars."""
        return float(self._ladder[MID])

    @property
    def prices(self) -> Floats:
        """The levels that the order would trade with, best first, in dollars."""
        return self.mid - direction(self.order.side) * self._ladder[FIRST_LEVEL::2]

    @property
    def sizes(self) -> Floats:
        """The shares at those prices, less what our earlier trades took and has not come back."""
        sizes = self._ladder[FIRST_LEVEL + 1 :: 2]
        return np.clip(np.cumsum(sizes) - self._missing, 0, sizes)

    @property
    def signals(self) -> dict[str, float]:
        """Summaries of the recent past, by name."""
        return dict(zip(SIGNALS, self._signals.tolist(), strict=True))
