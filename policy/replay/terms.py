"""An order, and what its trades do to the market, in the units that the kernels count in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lob.instrument import US_STOCK, Instrument
from lob.resting import QUEUE_RULES
from lob.walker import direction
from policy.spec import Order, split_fee


class Rates(NamedTuple):
    """The terms as a kernel takes them. Sizes are lots and costs are price × lots; × `money` gives money."""

    tracked: bool
    steps: int
    lots: float
    sign: float  # 1 to sell, -1 to buy
    risk: float  # per squared lot and step
    persistence: float
    gamma: float  # per lot
    fee: float  # per lot
    fee_rate: float  # per unit of notional
    maker_fee: float
    maker_fee_rate: float
    queue: int  # the place of its rule in QUEUE_RULES
    money: float
    itemised: bool  # if not, own impact counts as liquidity, which spares a second walk of the book


@dataclass(frozen=True)
class Terms:
    """`persistence` is the share of the depth we took that is still missing an interval later. `gamma` is the
    lasting move of the price against us, per unit traded."""

    order: Order
    persistence: float = 0.0
    gamma: float = 0.0
    instrument: Instrument = US_STOCK

    @cached_property
    def lots(self) -> int:
        return self.instrument.lots(self.order.shares)

    @property
    def flat_fee(self) -> float:
        """The money that every strategy that only takes pays alike, where fees are per unit."""
        return split_fee(self.order.fee)[0] * self.order.shares

    @cached_property
    def rates(self) -> Rates:
        order, step, point = self.order, self.instrument.size_step, self.instrument.point_value
        fee, fee_rate = split_fee(order.fee)
        maker_fee, maker_fee_rate = split_fee(order.fee if order.maker_fee is None else order.maker_fee)
        return Rates(
            steps=order.steps,
            lots=float(self.lots),
            sign=float(direction(order.side)),
            risk=order.risk * step / point,
            persistence=self.persistence,
            tracked=order.own_impact == "tracked",
            gamma=self.gamma * step,
            fee=fee / point,
            fee_rate=fee_rate,
            maker_fee=maker_fee / point,
            maker_fee_rate=maker_fee_rate,
            queue=QUEUE_RULES.index(order.queue),
            money=self.instrument.lot_value,
            itemised=True,
        )


def nanoseconds(milliseconds: float) -> int:
    return round(milliseconds * 1_000_000)
