"""Walk one side of a book with a market order.

A *ladder* is that side as an order meets it, one row a book, so that buying and selling are one case:

    mid, gap, queue, concession 1, size 1, concession 2, size 2, ...

A concession is the price given up against the mid. Sizes are in lots, so a cost is price × lots. Past the
last visible level the book is taken to go on for ever, with `queue` lots every `gap`. An untradable book's
row is all NaN.
"""

import math
from collections.abc import Mapping

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, floor, positive
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE
from lob.sampling import STUB_DISTANCE, Books

MID, GAP, QUEUE, FIRST_LEVEL = range(4)

LOT_SLACK = 1e-6
"""Added before flooring, so that a size that is whole but for rounding does not lose a lot."""

_MUCH_BEYOND_DEPTH = 0.05
# The EWMA of gaps and sizes has a half-life of ten minutes, since books are a second apart.
_MEMORY = 0.5 ** (1 / 600)
# Prices are decimals in binary floats: a limit equal to a level's price must reach that level.
PRICE_SLACK = 1e-12


def direction(side: str) -> int:
    """1 for selling and -1 for buying: price = mid − direction × concession."""
    return 1 if side == "sell" else -1


def build_ladder(books: Books, side: str) -> Floats:
    """The ladder of books one second apart. Each row's gap and queue come from it and earlier rows."""
    return ladder_of(books.book, books.tradable, books.day.price_scale, side)


def ladder_of(book: Ints, tradable: Bools, price_scale: int, side: str) -> Floats:
    ladder = np.empty((len(book), FIRST_LEVEL + 2 * book.shape[1]))
    _fill_ladder(np.ascontiguousarray(book), tradable, float(price_scale), direction(side), ladder)
    return ladder


def walk_all(ladder: Floats, shares: float) -> Floats:
    """What is conceded from the mid by an order of `shares` in each book."""
    costs = np.empty(len(ladder))
    _walk_all(np.ascontiguousarray(ladder), float(shares), costs)
    return costs


def beyond_depth_warnings(shares: Mapping[str, float]) -> list[str]:
    """A warning, if any of these named shares of volume filled past the visible levels is large."""
    large = [f"{share:.0%} for {name}" for name, share in shares.items() if share > _MUCH_BEYOND_DEPTH]
    if not large:
        return []
    return [
        f"Volume was filled beyond the visible depth, at extrapolated prices: {', '.join(large)}. "
        "Use data with more levels, or a smaller order."
    ]


@inline_kernel
def walk(ladder: Floats, row: int, missing: Lanes, shares: Lanes) -> tuple[Lanes, Lanes]:
    """Take `shares` from a book whose first `missing` are not there.

    Returns what is conceded from the mid, and the shares that lay past the visible levels.
    """
    cost: Lanes = 0.0 * shares
    column = FIRST_LEVEL
    while column < ladder.shape[1] and any_positive(shares):
        concession, size = ladder[row, column], ladder[row, column + 1]
        taken = min(shares, max(size - missing, 0.0))
        missing = max(missing - size, 0.0)
        cost += taken * concession
        shares -= taken
        column += 2
    if any_positive(shares):
        cost += walk_unseen(ladder, row, missing, shares)
    return cost, shares


@inline_kernel
def walk_unseen(ladder: Floats, row: int, missing: Lanes, shares: Lanes) -> Lanes:
    """What `shares` concede past the visible levels, where the first `missing` are not there."""
    queue = ladder[row, QUEUE]
    gaps = _gaps_crossed(missing + shares, queue) - _gaps_crossed(missing, queue)
    cost: Lanes = shares * ladder[row, ladder.shape[1] - 2] + ladder[row, GAP] * gaps
    return cost


@lean_kernel
def _gaps_crossed(shares: Lanes, queue: float) -> Lanes:
    """Σ k × (lots taken from the k-th level past the visible book), for an order that starts there."""
    whole = floor(shares / queue)
    crossed: Lanes = (whole + 1.0) * (shares - 0.5 * queue * whole)
    return crossed


@lean_kernel
def walk_one(ladder: Floats, row: int, shares: float) -> float:
    """What is conceded from the mid by the first `shares` of a book."""
    return walk(ladder, row, 0.0, shares)[0]


@inline_kernel
def reaches(ladder: Floats, row: int, column: int, limit: Lanes) -> Lanes:
    """1 if a concession of at most `limit` reaches the level whose concession is in `column`, else 0."""
    return positive(limit + PRICE_SLACK * ladder[row, MID] - ladder[row, column])


@inline_kernel
def unseen_within(ladder: Floats, row: int, limit: Lanes) -> Lanes:
    """The lots past the visible levels at a concession of at most `limit`, which is finite."""
    further = limit + PRICE_SLACK * ladder[row, MID] - ladder[row, ladder.shape[1] - 2]
    offered: Lanes = floor(max(further, 0.0) / ladder[row, GAP]) * ladder[row, QUEUE]
    return offered


@lean_kernel
def _walk_all(ladder: Floats, shares: float, costs: Floats) -> None:
    for row in range(len(ladder)):
        # An untradable book has no cost, even for no shares.
        costs[row] = walk_one(ladder, row, shares) + 0.0 * ladder[row, MID]


@lean_kernel
def _fill_ladder(book: Ints, tradable: Bools, price_scale: float, sign: int, ladder: Floats) -> None:
    price_field, size_field = (BID_PRICE, BID_SIZE) if sign > 0 else (ASK_PRICE, ASK_SIZE)
    gaps = gap_count = sizes = size_count = spreads = book_count = 0.0
    for row in range(len(book)):
        if not tradable[row]:
            for column in range(ladder.shape[1]):
                ladder[row, column] = math.nan
            continue
        doubled_mid = book[row, 0, ASK_PRICE] + book[row, 0, BID_PRICE]
        mid = doubled_mid / (2 * price_scale)
        concession = roots = visible = 0.0
        for level in range(book.shape[1]):
            size = float(book[row, level, size_field])
            distance = sign * (doubled_mid - 2 * book[row, level, price_field]) / (2 * price_scale)
            if size > 0 and (level == 0 or concession <= distance <= STUB_DISTANCE * mid):
                concession = distance
                roots += math.sqrt(size)
                visible += 1
            else:
                size = 0.0
            ladder[row, FIRST_LEVEL + 2 * level] = concession
            ladder[row, FIRST_LEVEL + 2 * level + 1] = size
        half_spread = ladder[row, FIRST_LEVEL]
        gaps = _MEMORY * gaps + concession - half_spread
        gap_count = _MEMORY * gap_count + visible - 1
        sizes = _MEMORY * sizes + roots
        size_count = _MEMORY * size_count + visible
        spreads = _MEMORY * spreads + 2 * half_spread
        book_count = _MEMORY * book_count + 1
        ladder[row, MID] = mid
        # With one level there is no gap to measure, so the spread stands in. It is usually the wider.
        ladder[row, GAP] = gaps / gap_count if gaps > 0 else spreads / book_count
        # (mean of √size)²: rare huge orders inflate a plain mean, which makes the unseen book too cheap.
        ladder[row, QUEUE] = max(np.rint((sizes / size_count) ** 2), 1.0)
