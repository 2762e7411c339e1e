"""The one event layout that every reader produces: LOBSTER's, as integer arrays."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from lob.base.arrays import Ints
from lob.instrument import US_STOCK, Instrument

if TYPE_CHECKING:
    import pandas as pd

SECOND = 1_000_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
PRICE_SCALE = 10_000
EARLIEST, LATEST = 631_152_000 * SECOND, 4_102_444_800 * SECOND
"""1990 and 2100, in nanoseconds since 1970. An instant outside them is a misread."""

Spans = tuple[tuple[int, int], ...]
Time = TypeVar("Time", int, Ints)

# Event kinds.
ADD, CANCEL, DELETE, EXECUTION, HIDDEN_EXECUTION, CROSS, HALT = range(1, 8)
# A HALT's price is one of these codes: halted, quoting only, or trading again.
HALTED, QUOTING, TRADING = -1, 0, 1

# The last axis of a book. A level is empty if, and only if, its size is 0.
ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE = range(4)
NO_ASK, NO_BID = 9_999_999_999, -9_999_999_999
# Past any *key*, which is an ask's price or minus a bid's, so that a larger one is deeper on either side.
DEEPEST = 2**62

SYNTHETIC_PREFIX = "SYNTH"


@dataclass(frozen=True, repr=False)
class Events:
    """Consecutive events of one symbol, each with the book after it.

    Attributes:
        time: Nanoseconds on the `Day`'s clock. It never steps back.
        kind: 1 add, 2 cancel, 3 delete, 4 visible execution, 5 hidden execution, 6 auction, 7 halt.
        order_id: The resting order's id, or 0 where the data has none.
        size: In size steps of the instrument.
        price: In units of 1 / `Day.price_scale`.
        direction: The resting order's side: 1 buy, -1 sell.
        book: Events × levels × (ask price, ask size, bid price, bid size). An empty level has size 0.
    """

    time: Ints
    kind: Ints
    order_id: Ints
    size: Ints
    price: Ints
    direction: Ints
    book: Ints

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"Events({len(self):,} events, {self.levels} levels)"

    @property
    def levels(self) -> int:
        """The levels in each book."""
        return int(self.book.shape[1])

    def take(self, rows: Any) -> Self:
        """Some of the events.

        Args:
            rows: A slice, a mask or an array of positions.
        """
        return type(self)(*(column[rows] for column in vars(self).values()))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each event, with its book in columns such as `ask_price_1`."""
        import pandas as pd

        names = ("time", "kind", "order_id", "size", "price", "direction")
        columns = {name: getattr(self, name) for name in names}
        for level in range(self.levels):
            for field, name in enumerate(("ask_price", "ask_size", "bid_price", "bid_size")):
                columns[f"{name}_{level + 1}"] = self.book[:, level, field]
        return pd.DataFrame(columns)


@dataclass(frozen=True, repr=False)
class DepletedEvents(Events):
    """Events whose books have had their trades taken out, by `lob.store.depletion`.

    `known` is events × (asks, bids) × (nearest, farthest), in keys. A level outside that span is a guess.
    """

    known: Ints


Joined = TypeVar("Joined", bound=Events)


def join_events(pieces: Sequence[Joined]) -> Joined:
    columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
    return pieces[0] if len(pieces) == 1 else type(pieces[0])(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Day:
    """What the store knows of one symbol on one trading date.

    Times are nanoseconds after that date's midnight in the instrument's zone: negative the evening before.

    Attributes:
        symbol: The name that it is stored under.
        date: The trading date.
        levels: The book levels kept on each side.
        events: How many events it has.
        open: When the continuous trading that the data covers begins.
        close: When it ends.
        halts: Spans [start, end) in which the book cannot be traded: halts, and gaps in the data.
        price_scale: Stored prices are whole multiples of 1 / `price_scale`.
        digest: Identifies the content.
        instrument: Its zone, size step and money. Default: a US stock.
        breaks: Scheduled closures (start, end) between `open` and `close`. Both ends can be traded.
        extended: A US stock's `open` and `close` with its pre-market and after-hours, if the data has those.
        closure: For a night session before a weekend or a holiday, (end, days): it is stored as if it were
            the evening before, so times up to `end` really lie that many `days` earlier.
        inferred_trades: Whether its trades were inferred from a column of volume, with guessed sides.
    """

    symbol: str
    date: dt.date
    levels: int
    events: int
    open: int
    close: int
    halts: Spans
    price_scale: int
    digest: str
    instrument: Instrument = US_STOCK
    breaks: Spans = ()
    extended: tuple[int, int] | None = None
    closure: tuple[int, int] | None = None
    inferred_trades: bool = False

    def __post_init__(self) -> None:
        if self.instrument.symbol != self.symbol:
            object.__setattr__(self, "instrument", replace(self.instrument, symbol=self.symbol))

    @property
    def synthetic(self) -> bool:
        """Whether the data is generated. The label is in the symbol, so it survives any file format."""
        return self.symbol.startswith(SYNTHETIC_PREFIX)

    @property
    def sessions(self) -> Spans:
        """The (start, end) of each stretch of continuous trading."""
        edges = [self.open, *(edge for span in self.breaks for edge in span), self.close]
        return tuple((start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end)

    def with_extended_hours(self) -> "Day":
        """The same day, tradable before the open and after the close as far as its data goes."""
        return replace(self, open=self.extended[0], close=self.extended[1]) if self.extended else self

    def to_utc(self, time: Time) -> Time:
        """Nanoseconds since 1970.

        Args:
            time: One of this day's times, or an array of them.
        """
        end, days = self.closure or (0, 0)
        return midnight(self.date, self.instrument.timezone) + time - (time <= end) * days * DAY

    def from_utc(self, instant: int) -> int | None:
        """The time on this day's clock, or None if the instant belongs to another trading date.

        Args:
            instant: Nanoseconds since 1970.
        """
        time = instant - midnight(self.date, self.instrument.timezone)
        if self.closure and time <= self.closure[0]:
            time += self.closure[1] * DAY
            if time > self.closure[0]:
                return None
        return time if 0 <= time - self.instrument.day_start * SECOND < DAY else None

    def to_dict(self) -> dict[str, Any]:
        """The attributes and `synthetic`, as plain JSON."""
        plain: dict[str, Any] = json.loads(json.dumps(asdict(self), default=str))
        return plain | {"synthetic": self.synthetic}


def midnight(date: dt.date, timezone: str) -> int:
    """When a calendar date begins in a zone, in nanoseconds since 1970."""
    return round(dt.datetime.combine(date, dt.time(), ZoneInfo(timezone)).timestamp()) * SECOND
