"""What one order would get from one book."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lob.base.errors import InputError
from lob.day import SECOND, Day
from lob.ingest.store import Store
from lob.instrument import Instrument, money_warnings
from lob.periods import describe_cover
from lob.posted import posted_book, size_step_of
from lob.queue.one_order import RestingFill, rest
from lob.sampling import Books, sample_books, seconds_until
from lob.spec import FillSpec
from lob.walker import FIRST_LEVEL, MID, beyond_depth_warnings, build_ladder, direction, walk_all

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Fill:
    """What a market order got.

    Attributes:
        side: "sell" or "buy".
        shares: The order's size, in the instrument's units.
        notional: Price × size × multiplier, in its money.
        average_price: Over the whole order.
        best_price: The first level's.
        beyond_depth: The share of the order filled past the visible levels, at extrapolated prices.
        synthetic: Whether the book is generated.
        warnings: Reasons to doubt the figures.
        instrument: What was traded. None for a posted book.
    """

    side: str
    shares: int | float
    notional: float
    average_price: float
    best_price: float
    beyond_depth: float
    synthetic: bool
    warnings: tuple[str, ...]
    instrument: Instrument | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as plain JSON."""
        return asdict(self) | {"warnings": list(self.warnings)}

    def to_frame(self) -> "pd.DataFrame":
        """The attributes, as one row."""
        import pandas as pd

        return pd.DataFrame([self.to_dict()])


def fill(spec: FillSpec, store: Store | None = None) -> Fill | RestingFill:
    """Walk a stored or a posted book with one market order or, with `rest`, follow one resting order.

    Args:
        spec: The order, and the book or its moment.
        store: The market data. Default: the workspace's.

    Example:
        `fill(FillSpec(symbol="AMZN", at="2012-06-21T10:00:00", shares=500)).average_price`
    """
    day = None
    if spec.symbol and spec.at:
        store = store or Store()
        day, time = store.locate(spec.symbol, spec.at, spec.levels)
        books = _books_until(store, day, time, spec)
        if spec.rest:
            return rest(store, books.day, time, spec)
        instrument, ladder = day.instrument, build_ladder(books, spec.side)[-1:]
    else:
        step = size_step_of([spec.shares, *(size for _, size in (spec.bids or []) + (spec.asks or []))])
        instrument = Instrument("The book", size_step=step, unit="units")
        ladder = posted_book(spec.bids, spec.asks, step).ladder(spec.side, spec.levels)
    sign, mid, lots = direction(spec.side), float(ladder[0, MID]), instrument.lots(spec.shares)
    # The last lot's price, from a stretch that is long enough to stand out from rounding.
    last = max(lots // 10**9, 1)
    conceded, before_last = (float(walk_all(ladder, size)[0]) for size in (lots, lots - last))
    depth = float(ladder[0, FIRST_LEVEL + 1 :: 2].sum())
    if mid - sign * (conceded - before_last) / last <= 0:
        raise InputError(
            f"Selling {instrument.format_size(spec.shares)} into a book that shows "
            f"{instrument.format_size(instrument.size(depth), unit=False)} would take the price to zero. "
            "Try a smaller order."
        )
    notional = _decimal((lots * mid - sign * conceded) * instrument.lot_value)
    average = notional / (spec.shares * instrument.point_value)
    beyond = max(lots - depth, 0) / lots
    best = _decimal(mid - sign * float(ladder[0, FIRST_LEVEL]))
    warnings = (*beyond_depth_warnings({"the order": beyond}), *money_warnings(instrument))
    synthetic = day is not None and day.synthetic
    known = instrument if day else None
    return Fill(spec.side, spec.shares, notional, average, best, beyond, synthetic, warnings, known)


def _books_until(store: Store, day: Day, time: int, spec: FillSpec) -> Books:
    if not day.open <= time <= day.close:
        day = day.with_extended_hours()
    times = np.union1d(seconds_until(day, time // SECOND), [time])
    books = sample_books(day, store.read(day, spec.levels), times)
    if not books.tradable[-1]:
        cause = (
            "it is halted, its data has a gap, or its book is empty, one-sided or crossed"
            if any(start <= time <= end for start, end in day.sessions)
            else f"its data covers {describe_cover(day)}"
        )
        raise InputError(f"{day.symbol} cannot be traded at {spec.at}: {cause}. Choose another moment.")
    return books


def _decimal(value: float) -> float:
    """Without the binary noise in its last digits."""
    return float(f"{value:.14g}")
