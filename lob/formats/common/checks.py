"""Refuse rows that parse but cannot be a book's, and notice days that parse but cannot be right."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.jit import lean_kernel
from lob.day import (
    ADD,
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CROSS,
    DAY,
    EXECUTION,
    HALT,
    NO_ASK,
    NO_BID,
    Day,
    Events,
)

# Far above any real size, and low enough that a level's running total cannot overflow.
MAX_SIZE = 10**12
ADVICE = "Correct that row, or use the file as it was delivered."

# What is wrong with a message.
_TIME, _KIND, _SIZE, _PRICE, _DIRECTION, _HALT_CODE = range(6)

# The start of a day shows how its file was made.
_ENOUGH_TRADES, _MOST_EVENTS = 200, 300_000
# Sides are reversed if this many trades contradict the quotes, and outnumber those that agree by this ratio.
_FEWEST_TRADES, _REVERSED_RATIO = 3, 4

Where = Callable[[int], str]
"""Names the file and the line of a row."""


def check_messages(messages: Ints, where: Where) -> None:
    """Refuse the first of these n × 6 messages that LOBSTER cannot have written."""
    row, fault = _first_bad_message(messages)
    if row < 0:
        return
    time, kind, _, size, price, direction = messages[row]
    problem = {
        _TIME: f"the time {time / 1e9:.9g} is not within a day; LOBSTER's is seconds after midnight",
        _KIND: f"the type is {kind}, and LOBSTER's run from 1 to 7",
        _SIZE: f"the size is {size}",
        _PRICE: f"the price is {price}",
        _DIRECTION: f"the direction is {direction}, not 1 or -1",
        _HALT_CODE: f"a halt's price is a code (-1, 0 or 1), not {price}",
    }[fault]
    raise InputError(f"{where(row)}: {problem}. {ADVICE}")


def check_order(times: Ints, before: int, where: Where) -> None:
    """Refuse a time that steps back. `before` is the time of the row ahead of these."""
    back = times[1:] < times[:-1]
    if len(times) and (times[0] < before or back.any()):
        row = 0 if times[0] < before else int(back.argmax()) + 1
        earlier = times[row - 1] if row else before
        raise InputError(
            f"{where(row)}: the time steps back, from {earlier / 1e9:.9f} to {times[row] / 1e9:.9f}. "
            "The rows must be one day's, in their original order."
        )


def check_books(books: Ints, where: Where, ceiling: int = NO_ASK) -> int:
    """Refuse a book that is out of order, and give empty levels LOBSTER's dummy prices.

    Returns how many books are locked or crossed.
    """
    row, column, crossed = _first_bad_book(books, ceiling)
    if row < 0:
        return crossed
    side = "bid" if column & 2 else "ask"
    raise InputError(
        f"{where(row)}: {side} level {column // 4 + 1} has price {books[row, column]} and size "
        f"{books[row, column + 1]}. Prices and sizes must be positive, with each side's best price first and "
        f"its empty levels last. {ADVICE}"
    )


@lean_kernel
def _first_bad_message(messages: Ints) -> tuple[int, int]:
    for row in range(len(messages)):
        kind, price = messages[row, 1], messages[row, 4]
        if not 0 <= messages[row, 0] <= DAY:
            return row, _TIME
        if not ADD <= kind <= HALT:
            return row, _KIND
        if not 0 <= messages[row, 3] <= MAX_SIZE:
            return row, _SIZE
        if kind < CROSS and messages[row, 3] and not 0 < price < NO_ASK:
            return row, _PRICE
        if kind < CROSS and abs(messages[row, 5]) != 1:
            return row, _DIRECTION
        if kind == HALT and not -1 <= price <= 1:
            return row, _HALT_CODE
    return -1, 0


@lean_kernel
def _first_bad_book(books: Ints, ceiling: int) -> tuple[int, int, int]:
    crossed = 0
    for row in range(len(books)):
        ask, bid = 0, ceiling
        for level in range(books.shape[1] // 4):
            at = 4 * level
            if books[row, at + 1] == 0:
                books[row, at], ask = NO_ASK, ceiling
            elif not (ask < books[row, at] < ceiling and 0 < books[row, at + 1] <= MAX_SIZE):
                return row, at, 0
            else:
                ask = books[row, at]
            if books[row, at + 3] == 0:
                books[row, at + 2], bid = NO_BID, 0
            elif not (0 < books[row, at + 2] < bid and 0 < books[row, at + 3] <= MAX_SIZE):
                return row, at + 2, 0
            else:
                bid = books[row, at + 2]
        crossed += books[row, 1] > 0 and books[row, 2] >= books[row, 0]
    return -1, 0, crossed


@dataclass
class SideCount:
    """Visible executions whose side agrees with the quotes before them, and those that contradict them."""

    agreeing: int = 0
    contrary: int = 0

    def watch(self, events: Events, before: Ints) -> None:
        rows = np.flatnonzero(events.kind == EXECUTION)
        agreement = resting_sides(events.price[rows], before[rows]) * events.direction[rows]
        self.agreeing += int((agreement > 0).sum())
        self.contrary += int((agreement < 0).sum())

    @property
    def reversed(self) -> bool:
        return self.contrary >= max(_FEWEST_TRADES, _REVERSED_RATIO * self.agreeing + 1)


def resting_sides(price: Ints, before: Ints) -> Ints:
    """The side that each trade took from the quotes before it: 1 the bid, -1 the ask, 0 neither or both."""
    at_bid = (before[:, BID_SIZE] > 0) & (price <= before[:, BID_PRICE])
    at_ask = (before[:, ASK_SIZE] > 0) & (price >= before[:, ASK_PRICE])
    return np.asarray(at_bid.astype(np.int64) - at_ask)


def plausibility_warnings(day: Day, chunks: Iterable[Events]) -> list[str]:
    """Sentences for the user, from the day's first events at one level."""
    sides, seen, uncrossed, crossed = SideCount(), 0, 0, 0
    for events in chunks:
        top = events.book[:, 0]
        sides.watch(events.take(slice(1, None)), top[:-1])
        quoted = (top[:, ASK_SIZE] > 0) & (top[:, BID_SIZE] > 0)
        uncrossed += int((quoted & (top[:, BID_PRICE] < top[:, ASK_PRICE])).sum())
        crossed += int((quoted & (top[:, BID_PRICE] >= top[:, ASK_PRICE])).sum())
        seen += len(events)
        if uncrossed and (sides.agreeing + sides.contrary >= _ENOUGH_TRADES or seen >= _MOST_EVENTS):
            break
    if crossed and not uncrossed and day.open < day.close:
        return [
            "its book is locked or crossed throughout, so nothing in it is tradable. Check that the bid and "
            "ask columns are not swapped."
        ]
    if sides.reversed or sides.contrary > max(sides.agreeing / 2, 20):
        cause = (
            "The file seems to give the aggressor's side in place of the resting order's, or the reverse, "
            "which turns the sign of gamma: swap the sides."
            if sides.reversed
            else "Check that its trades and books are on one clock, and that the sides are filled in."
        )
        share = sides.contrary / (sides.agreeing + sides.contrary)
        return [f"{share:.0%} of the trades checked buy at the bid or sell at the ask. {cause}"]
    return []
