"""The one event layout that every reader produces: LOBSTER's, as integer arrays."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lob.base.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd

SECOND = 1_000_000_000
PRICE_SCALE = 10_000

# Event kinds. A HALT's price is a code: -1 halted, 0 quoting only, 1 trading again.
ADD, CANCEL, DELETE, EXECUTION, HIDDEN_EXECUTION, CROSS, HALT = range(1, 8)

# The last axis of a book. A level is empty if, and only if, its size is 0.
ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE = range(4)
NO_ASK, NO_BID = 9_999_999_999, -9_999_999_999

SYNTHETIC_PREFIX = "SYNTH"


@dataclass(frozen=True, repr=False)
class Events:
    """Consecutive events of one symbol, each with the book after it.

    `time` is in nanoseconds after New York midnight and never steps back. `direction` is the resting
    order's side: 1 buy, -1 sell. `book` is events × levels × (ask price, ask size, bid price, bid size).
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
        return int(self.book.shape[1])

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        names = ("time", "kind", "order_id", "size", "price", "direction")
        columns = {name: getattr(self, name) for name in names}
        for level in range(self.levels):
            for field, name in enumerate(("ask_price", "ask_size", "bid_price", "bid_size")):
                columns[f"{name}_{level + 1}"] = self.book[:, level, field]
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class Day:
    """What the store knows of one symbol on one date.

    `open` and `close` bound the continuous trading that the data covers, and each of `halts` is a
    half-open span [start, end); all in nanoseconds after New York midnight. Prices are whole multiples of
    1 / `price_scale` dollars. `digest` identifies the content.
    """

    symbol: str
    date: dt.date
    levels: int
    events: int
    open: int
    close: int
    halts: tuple[tuple[int, int], ...]
    price_scale: int
    digest: str

    @property
    def synthetic(self) -> bool:
        """The label travels in the symbol, so that it survives any file format."""
        return self.symbol.startswith(SYNTHETIC_PREFIX)

    def to_dict(self) -> dict[str, Any]:
        halts = [list(halt) for halt in self.halts]
        return {**vars(self), "date": str(self.date), "halts": halts, "synthetic": self.synthetic}
