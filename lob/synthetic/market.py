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
_ITCH_SYMBOL_LENGTH = 8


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
        from lob.hours import CLOSE, OPEN
        from lob.lobster.writing import write_pair

        if days < 1:
            raise InputError(f"days must be at least 1, not {days}.")
        into = Path(folder).expanduser()
        return [
            write_pair(self._chunks(day), into, self.symbol, self._date(day), self.levels, OPEN, CLOSE)[0]
            for day in range(days)
        ]

    def write_itch(self, path: str | os.PathLike[str], symbols: int = 1) -> Path:
        """Write the first day as ITCH 5.0, gzipped if the name ends in .gz. Returns the file.

        Given a folder, it names the file as Nasdaq would. Several symbols are independent markets with
        these options, named SYNTH000, SYNTH001, … SYNTH00Z, SYNTH010 and so on.
        """
        import numpy as np

        from lob.synthetic.itch import write_day

        room = _ITCH_SYMBOL_LENGTH - len(self.symbol)
        if room < 0 or not 1 <= symbols <= 36**room:
            raise InputError(
                f"ITCH symbols have at most {_ITCH_SYMBOL_LENGTH} characters, so {self.symbol} cannot name "
                f"{symbols:,} of them. Give the symbol SYNTH, and 1 to {36**3:,} symbols."
            )
        endings = [np.base_repr(number, 36).zfill(room) for number in range(symbols)] if symbols > 1 else [""]
        target = Path(path).expanduser()
        if target.is_dir():
            target /= f"{self._date(0):%m%d%Y}.SYNTH_ITCH50.gz"
        write_day([self.model_copy(update={"symbol": self.symbol + ending}) for ending in endings], target)
        return target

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
