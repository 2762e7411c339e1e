"""What one strategy cost on one case."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from impact.estimate import Estimate
from lob.base.arrays import Floats

ESTIMATES = ("saving", "neutral_saving", "two_sided_saving", "paid", "paid_bps")


@dataclass(frozen=True, repr=False)
class StrategyResult:
    """Costs are money lost; savings are shares of the benchmark's neutral cost.

    `means` maps each cost field to its mean. `paid` is the money that an order is expected to lose, and
    `selection` the part of that which comes from trading just before the price moves. `deviation` is the
    standard deviation of the shortfall. `relative_performance` has the mean, median and std of the paper's
    ratio against almgren_chriss. `inventory` is the mean size held before each trade, and `tail_cost` the
    mean cost of the dearest 5% of episodes. `resting_orders` has the fill rate, time to fill and markouts of
    a strategy that posted orders.
    """

    means: dict[str, float]
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate
    paid: Estimate
    paid_bps: Estimate
    selection: Estimate
    deviation: float
    resting_orders: dict[str, Any] | None
    relative_performance: dict[str, float] | None
    tail_cost: float
    inventory: tuple[float, ...]
    # Most fields are sums of a few, and a large study could not hold them all.
    _expand: Callable[[], dict[str, Floats]] = field(compare=False)

    @property
    def per_episode(self) -> dict[str, Floats]:
        """Each field in every episode, with NaN where `relative_performance` would divide by zero."""
        return self._expand()

    def to_dict(self) -> dict[str, Any]:
        return self.means | {
            **{name: getattr(self, name).to_dict() for name in ESTIMATES},
            "selection_interval": self.selection.to_dict(),
            "deviation": self.deviation,
            "resting_orders": self.resting_orders,
            "relative_performance": self.relative_performance,
            "tail_cost": self.tail_cost,
            "inventory": list(self.inventory),
        }

    def __repr__(self) -> str:
        return f"StrategyResult(paid {self.paid:,.2f}, two_sided_saving {self.two_sided_saving:.1%})"
