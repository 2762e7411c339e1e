"""What one market order would get from one book."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import SECOND
from lob.periods import describe_cover
from lob.sampling import STUB_DISTANCE, sample_books, seconds_until, two_sided
from lob.spec import FillSpec, Quotes, parse_moment
from lob.store import Store
from lob.walker import FIRST_LEVEL, MID, beyond_depth_warnings, build_ladder, direction, ladder_of, walk_all

if TYPE_CHECKING:
    import pandas as pd

_POSTED_SCALE = 10**8


@dataclass(frozen=True)
class Fill:
    """Prices and `notional` are in dollars. `beyond_depth` is the share filled past the visible levels."""

    side: str
    shares: int
    notional: float
    average_price: float
    best_price: float
    beyond_depth: float
    synthetic: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"warnings": list(self.warnings)}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([self.to_dict()])


def fill(spec: FillSpec, store: Store | None = None) -> Fill:
    """Walk a stored or a posted book."""
    if spec.symbol and spec.at:
        ladder, synthetic = _stored_ladder(store or Store(), spec.symbol, spec.at, spec.side, spec.levels)
    else:
        book = posted_book(spec.bids, spec.asks)[:, : spec.levels]
        ladder, synthetic = posted_ladder(book, spec.side), False
    sign, mid = direction(spec.side), float(ladder[0, MID])
    conceded, but_one = (float(walk_all(ladder, shares)[0]) for shares in (spec.shares, spec.shares - 1))
    depth = float(ladder[0, FIRST_LEVEL + 1 :: 2].sum())
    if mid - sign * (conceded - but_one) <= 0:
        raise InputError(
            f"Selling {spec.shares:,} shares into a book that shows {depth:,.0f} would take the price "
            "to zero. Try a smaller order."
        )
    notional = round(spec.shares * mid - sign * conceded, 6)
    best = round(mid - sign * float(ladder[0, FIRST_LEVEL]), 9)
    beyond = max(spec.shares - depth, 0) / spec.shares
    warnings = tuple(beyond_depth_warnings({"the order": beyond}))
    return Fill(spec.side, spec.shares, notional, notional / spec.shares, best, beyond, synthetic, warnings)


def posted_book(bids: Quotes | None, asks: Quotes | None) -> Ints:
    """A book from quotes in any order. A side that is left out is stood in for, a cent from the other."""
    if not asks and bids:
        best = max(price for price, _ in bids)
        asks = [(best + min(0.01, best / 100), 1)]
    if not bids and asks:
        best = min(price for price, _ in asks)
        bids = [(best - min(0.01, best / 100), 1)]
    sides = []
    for quotes, descending in ((asks, False), (bids, True)):
        sizes: Counter[int] = Counter()
        for price, shares in quotes or []:
            sizes[round(price * _POSTED_SCALE)] += shares
        sides.append(sorted(sizes.items(), reverse=descending))
    book = np.zeros((1, max(map(len, sides)), 4), np.int64)
    book[0, : len(sides[0]), :2], book[0, : len(sides[1]), 2:] = sides
    if not two_sided(book)[0]:
        raise InputError(
            f"The book cannot be traded: its best bid must be below its best ask, and both within "
            f"{STUB_DISTANCE:.0%} of their mid. Check that bids and asks are not swapped."
        )
    return book


def posted_ladder(book: Ints, side: str) -> Floats:
    return ladder_of(book, np.ones(1, bool), _POSTED_SCALE, side)


def _stored_ladder(store: Store, symbol: str, at: str, side: str, levels: int | None) -> tuple[Floats, bool]:
    date, time = parse_moment(at)
    (day,) = store.days(symbol, date, date, levels)
    times = np.union1d(seconds_until(day, time // SECOND), [time])
    books = sample_books(day, store.read(day, levels), times)
    if not books.tradable[-1]:
        cause = (
            "it is halted, or its book is empty, one-sided or crossed"
            if day.open <= time <= day.close
            else f"its data covers {describe_cover(day)}"
        )
        raise InputError(f"{symbol} cannot be traded at {at}: {cause}. Choose another moment.")
    return build_ladder(books, side)[-1:], day.synthetic
