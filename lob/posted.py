"""Books that a user hands over as quotes, in place of stored ones."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import ASK_PRICE, BID_PRICE
from lob.sampling import STUB_DISTANCE, two_sided
from lob.spec import Quotes
from lob.walker import ladder_of

Levels = Iterable[tuple[float, float]]


@dataclass(frozen=True)
class PostedBook:
    """`book` is 1 × levels × 4, as in Events, with prices in units of 1 / `price_scale`."""

    book: Ints
    price_scale: int

    def ladder(self, side: str, levels: int | None = None) -> Floats:
        return ladder_of(self.book[:, :levels], np.ones(1, bool), self.price_scale, side)


def posted_book(bids: Quotes | None, asks: Quotes | None, size_step: float = 1) -> PostedBook:
    """A book from quotes in any order. A side that is left out gets one lot, a cent from the other."""
    if not asks and bids:
        best = max(price for price, _ in bids)
        asks = [(best + min(0.01, best / 100), size_step)]
    if not bids and asks:
        best = min(price for price, _ in asks)
        bids = [(best - min(0.01, best / 100), size_step)]
    scale = price_scale_for(max(price for price, _ in bids or []))
    book = book_of(bids or [], asks or [], scale, size_step)[None]
    if not two_sided(book)[0]:
        raise InputError(
            f"The book cannot be traded: its best bid must be below its best ask, and both within "
            f"{STUB_DISTANCE:.0%} of their mid. Check that bids and asks are not swapped."
        )
    return PostedBook(book, scale)


def book_of(
    bids: Levels, asks: Levels, price_scale: int, size_step: float, levels: int | None = None
) -> Ints:
    """Levels × 4, from (price, size) in any order. Sizes at one price add up, and a size of 0 is no level."""
    sides = []
    for quotes, descending in ((asks, False), (bids, True)):
        sizes: Counter[int] = Counter()
        for price, size in quotes:
            if size:
                # The caps keep a stub quote or an absurd size inside 64 bits.
                sizes[min(round(price * price_scale), 10**18)] += min(max(round(size / size_step), 1), 10**15)
        sides.append(sorted(sizes.items(), reverse=descending)[:levels])
    book = np.zeros((levels or max(map(len, sides)), 4), np.int64)
    for first, side in zip((ASK_PRICE, BID_PRICE), sides, strict=True):
        book[: len(side), first : first + 2] = side or 0
    return book


def price_scale_for(price: float) -> int:
    """A power of ten that keeps eight decimals, or more of a price under 0.01."""
    return int(10 ** min(max(8, 6 - math.floor(math.log10(price))), 15 - math.floor(math.log10(price)), 18))


def size_step_of(sizes: list[float]) -> float:
    """The largest power of ten, 1 at most, of which every size is a multiple. It stops at 1e-9."""
    decimals = max(-int(Decimal(repr(size)).normalize().as_tuple().exponent) for size in sizes)
    return float(f"1e-{min(decimals, 9)}") if decimals > 0 else 1
