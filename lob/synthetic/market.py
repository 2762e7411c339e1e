"""The synthetic market's options, and the files that it writes."""

import datetime as dt
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field, field_validator

from lob.base.errors import InputError
from lob.base.options import Options
from lob.spec import MAX_LEVELS, Date, Symbol

if TYPE_CHECKING:
    from lob.day import Events

_CELLS_PER_CHUNK = 1 << 20


class SyntheticMarket(Options):
    """A made-up stock whose mid is a martingale with a known gamma and sigma. A seed fixes every event."""

    symbol: Symbol = Field("SYNTH", description="Starts with SYNTH, which labels the data as synthetic.")
    gamma: float = Field(3e-5, ge=0, description="Permanent impact, in dollars per share.")
    sigma: float = Field(0.03, ge=0.005, description="Other moves of the mid, in dollars per √(60 s).")
    price: float = Field(100.0, gt=0, le=100_000, description="Each day's opening price, in dollars.")
    events: int = Field(20_000, ge=100, description="About so many events a day, within the levels shown.")
    levels: int = Field(10, ge=1, le=MAX_LEVELS, description="Book levels on each side.")
    seed: int = Field(0, ge=0)
    steady: bool = Field(False, description="Keep the spread, gaps and sizes fixed: only the mid moves.")
    start: Date = Field(dt.date(2024, 1, 8), description="The first day, or the Monday after it.")

    @field_validator("symbol")
    @classmethod
    def _labelled_synthetic(cls, symbol: str) -> str:
        from lob.day import SYNTHETIC_PREFIX

        if not (symbol.startswith(SYNTHETIC_PREFIX) and symbol.isascii() and symbol.isalnum()):
            raise ValueError(f"start it with {SYNTHETIC_PREFIX} and use letters and digits, as in SYNTHA")
        return symbol

    def write_lobster(self, folder: str | os.PathLike[str], days: int = 1) -> list[Path]:
        """Write a LOBSTER pair for each of `days` consecutive weekdays. Returns the message files."""
        if days < 1:
            raise InputError(f"days must be at least 1, not {days}.")
        return [
            _write_pair(Path(folder), self.symbol, self._date(day), self.levels, self._chunks(day))
            for day in range(days)
        ]

    def _date(self, day: int) -> dt.date:
        weeks, weekday = divmod(min(self.start.weekday(), 5) + day, 5)
        return self.start + dt.timedelta(7 * weeks + weekday - self.start.weekday())

    def _chunks(self, day: int) -> Iterator["Events"]:
        import numpy as np

        from lob.day import Events
        from lob.synthetic.session import Session

        session = Session(self, day, all_depths=False)
        width = 6 + 4 * self.levels
        out = np.empty((session.reserve + _CELLS_PER_CHUNK // width, width), np.int64)
        while len(rows := session.fill(out)):
            time, kind, order_id, size, price, direction = rows[:, :6].T.copy()
            book = rows[:, 6:].copy().reshape(-1, self.levels, 4)
            yield Events(time, kind, order_id, size, price, direction, book)


def _write_pair(folder: Path, symbol: str, date: dt.date, levels: int, chunks: Iterator["Events"]) -> Path:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    from lob.base.files import atomic_path

    stem = f"{symbol}_{date}_34200000_57600000"
    target = folder / f"{stem}_message_{levels}.csv"
    plain = csv.WriteOptions(include_header=False, quoting_style="none")
    with (
        atomic_path(target) as message_draft,
        atomic_path(folder / f"{stem}_orderbook_{levels}.csv") as book_draft,
        message_draft.open("wb") as messages,
        book_draft.open("wb") as books,
    ):
        for events in chunks:
            time = pc.utf8_replace_slice(pa.array(events.time).cast(pa.string()), 5, 5, ".")
            fields = [time, events.kind, events.order_id, events.size, events.price, events.direction]
            for file, columns in ((messages, fields), (books, list(events.book.reshape(len(events), -1).T))):
                csv.write_csv(pa.table(columns, names=[str(n) for n in range(len(columns))]), file, plain)
    return target
