"""The queue rules: how each event moves a resting order's place. Written for a sale at price P.

    ahead     starts as the size shown at P, and never exceeds what is shown there while P is in view
    traded    visible executions above P, and those at P that the rule lets reach us
    crossing  the bids shown at or above P, or none under `printed`
    filled    min(size, the largest traded + crossing so far)

Specs import this module, so it imports nothing heavy. `lob.resting` compiles the `after_` functions, each by
itself, and calls them as it follows an order through a day's events.
"""

from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import BeforeValidator

from lob.spellings import fold_name

_Name = Literal["cautious", "fifo", "through", "printed"]
QueueRule = Annotated[_Name, BeforeValidator(fold_name)]
QUEUE_RULES: tuple[str, ...] = get_args(_Name)
CAUTIOUS, FIFO, THROUGH, PRINTED = range(len(QUEUE_RULES))

NEED_ORDER_IDS = {"fifo": "cautious"}
"""The rules that trace single orders, and the one that stands in for each in training and on a live feed."""


class QueuePlace(NamedTuple):
    """In lots. `traded` is net of what has been filled."""

    ahead: float
    traded: float
    crossing: float


def rule_without_order_ids(name: str) -> int:
    return QUEUE_RULES.index(NEED_ORDER_IDS.get(name, name))


def after_trade_at_our_price(rule: int, place: QueuePlace, size: float, hit_later_order: bool) -> QueuePlace:
    """`hit_later_order` tells whether the order that it executed is known to have come after ours."""
    reaches_us = 0.0
    if rule in (CAUTIOUS, PRINTED):
        reaches_us = max(size - place.ahead, 0.0)
    elif rule == FIFO and hit_later_order:
        reaches_us = size
    return QueuePlace(max(place.ahead - size, 0.0), place.traded + reaches_us, place.crossing)


def after_trade_through(rule: int, place: QueuePlace, size: float) -> QueuePlace:
    """A trade at a price beyond ours would have met us first."""
    return QueuePlace(0.0, place.traded + size, place.crossing)


def after_size_shown(rule: int, place: QueuePlace, size: float, change: float) -> QueuePlace:
    """Our price now shows `size`, after a `change`. Cancels are taken to come from behind us."""
    return QueuePlace(min(place.ahead, size), place.traded, place.crossing)


def after_crossing_quote(rule: int, place: QueuePlace, change: float) -> QueuePlace:
    """The other side shows `change` more lots at our price or better.

    That alone never moves us up the queue: those ahead have gone only once our price shows less.
    """
    return QueuePlace(place.ahead, place.traded, place.crossing + (0.0 if rule == PRINTED else change))
