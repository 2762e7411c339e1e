"""What one order would get from a book: by taking at once, or by resting in a stored day."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, SECOND, Day
from lob.fill_spec import FillSpec
from lob.ingest.store import Store
from lob.instrument import Instrument, money_warnings
from lob.level_changes import find_changes
from lob.models.latency import order_delay
from lob.models.queue import QUEUE_RULES
from lob.periods import describe_sessions
from lob.posted import posted_book, size_step_of
from lob.resting import REASONS, arrive, next_fill, require_order_ids
from lob.sampling import STUB_DISTANCE, Books, sample_books, seconds_until
from lob.store.catalog import Catalog
from lob.ticks import quoted_step, tick_at
from lob.timestamps import iso_times
from lob.walker import FIRST_LEVEL, MID, beyond_depth_warnings, build_ladder, direction, walk_all

if TYPE_CHECKING:
    import pandas as pd

_REJECTED = "It would have crossed the other side on arrival, so it was rejected. Rest further away, or take."
_OUT_OF_VIEW = "Its price is past the levels stored, so it stays last in the queue until that is in view."
_LARGE = "It is larger than all that its side shows. Others would react to it, and a replay cannot show that."


@dataclass(frozen=True)
class PartialFill:
    """`time` is ISO, in the market's zone. `reason` is queue, through or crossing."""

    time: str
    shares: int | float
    reason: str


@dataclass(frozen=True)
class RestingFill:
    """What a resting order got. Sizes are in the instrument's units.

    Attributes:
        side: "sell" or "buy".
        shares: The order's size.
        price: Where it rested, and so the price of every fill.
        queue: The queue rule.
        ahead: The size before it on arrival. None if its price was past the levels stored.
        rejected: Whether it would have crossed on arrival. Orders are post-only.
        filled: The size filled before its cancel.
        fills: Each with its `time`, `shares` and `reason`: `queue` if a trade at its price reached it,
            `through` if a trade went past its price, and `crossing` if the other side quoted its price.
        synthetic: Whether the book is generated.
        warnings: Reasons to doubt the figures.
        instrument: What was traded.
    """

    side: str
    shares: int | float
    price: float
    queue: str
    ahead: int | float | None
    rejected: bool
    filled: int | float
    fills: tuple[PartialFill, ...]
    synthetic: bool
    warnings: tuple[str, ...]
    instrument: Instrument

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as plain JSON."""
        return asdict(self) | {
            "fills": [asdict(each) for each in self.fills],
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each fill."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["fills"], columns=["time", "shares", "reason"])


def rest(store: Catalog, day: Day, time: int, spec: FillSpec) -> RestingFill:
    """The book at `time` must be tradable."""
    instrument, side, lots = day.instrument, direction(spec.side), day.instrument.lots(spec.shares)
    arrival = time + order_delay(spec.latency_ms)
    wanted = arrival + spec.for_ * SECOND
    closes = [end for _, end in day.sessions if end >= time] + [
        start for start, _ in day.halts if start > time
    ]
    until = min(wanted, *closes)
    seen, met = sample_books(day, store.read(day, spec.levels), np.array([time, arrival])).book
    best = int(seen[0, ASK_PRICE if side > 0 else BID_PRICE])
    price = (
        best if isinstance(spec.rest, str) or spec.rest is None else _stored_price(spec.rest, seen, best, day)
    )
    changes = find_changes(store.read(day, spec.levels), until)
    require_order_ids(changes, day, spec.queue)
    order = first = arrive(changes, met, side, side * price, float(lots), arrival)
    fills = []
    while order.lots:
        order, filled, reason = next_fill(order, changes, QUEUE_RULES.index(spec.queue), until)
        if not filled:
            break
        (stamp,) = iso_times(day.to_utc(changes.time[[order.cursor - 1]]), instrument.timezone)
        fills.append(PartialFill(stamp, instrument.size(filled), REASONS[reason]))

    in_view, depth = np.isfinite(first.place.ahead), met[:, ASK_SIZE if side > 0 else BID_SIZE].sum()
    doubts = {
        _REJECTED: not first.lots,
        _OUT_OF_VIEW: not in_view,
        _LARGE: lots > depth,
        f"Trading stopped, or the data ends, after {max(until - arrival, 0) / SECOND:,.0f} s.": order.lots
        and until < wanted,
    }
    return RestingFill(
        spec.side,
        spec.shares,
        price / day.price_scale,
        spec.queue,
        instrument.size(first.place.ahead) if in_view else None,
        not first.lots,
        instrument.size(first.lots - order.lots),
        tuple(fills),
        day.synthetic,
        tuple(doubt for doubt, holds in doubts.items() if holds),
        instrument,
    )


def _stored_price(price: float, book: Ints, best: int, day: Day) -> int:
    """A price between ticks would jump the queue for nothing, which no venue allows."""
    stored, shown = price * day.price_scale, day.instrument.format_price(best / day.price_scale)
    if abs(stored / best - 1) > STUB_DISTANCE:
        raise InputError(f"{price:.10g} is far from the best price on that side, {shown}. Rest nearer to it.")
    tick = float(tick_at(np.array([price]), day.instrument)[0]) or quoted_step(book, day.price_scale)
    on_tick = math.isclose(price / tick, round(price / tick), rel_tol=1e-12)
    if not on_tick and not np.isclose(stored, book[:, ASK_PRICE::2], rtol=1e-12).any():
        raise InputError(f"{price!r} is between ticks of {tick:g}. The best price on that side is {shown}.")
    return round(stored)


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
            else f"its data covers {describe_sessions(day)}"
        )
        raise InputError(f"{day.symbol} cannot be traded at {spec.at}: {cause}. Choose another moment.")
    return books


def _decimal(value: float) -> float:
    """Without the binary noise in its last digits."""
    return float(f"{value:.14g}")
