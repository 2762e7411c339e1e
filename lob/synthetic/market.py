"""The synthetic market, and the files that it writes."""

import datetime as dt
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from lob.base.errors import InputError
from lob.synthetic.options import MarketOptions

if TYPE_CHECKING:
    from lob.day import Events

_CELLS_PER_CHUNK = 1 << 20
_ITCH_SYMBOL_LENGTH = 8


class SyntheticMarket(MarketOptions):
    """A made-up stock whose mid is a martingale with a known gamma and sigma. A seed fixes every event."""

    def write_lobster(self, folder: str | os.PathLike[str], days: int = 1) -> list[Path]:
        """Write a LOBSTER pair for each of `days` consecutive weekdays. Returns the message files.

        Args:
            folder: Where to write.
            days: How many weekdays, from `start`.
        """
        from lob.formats.lobster.export import write_pair
        from lob.hours import CLOSE, OPEN

        if days < 1:
            raise InputError(f"days must be at least 1, not {days}.")
        into = Path(folder).expanduser()
        return [
            write_pair(self._chunks(day), into, self.symbol, self._date(day), self.levels, OPEN, CLOSE)[0]
            for day in range(days)
        ]

    def write_itch(self, path: str | os.PathLike[str], symbols: int = 1) -> Path:
        """Write the first day as ITCH 5.0, gzipped if the name ends in .gz. Returns the file.

        Args:
            path: The file, or a folder in which to name it as Nasdaq would.
            symbols: How many independent markets: SYNTH000, SYNTH001, … SYNTH00Z, SYNTH010.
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

        from lob.store.rows import as_events
        from lob.synthetic.flow import SimulatedDay

        simulation = SimulatedDay(self, day, all_depths=False)
        width = 6 + 4 * self.levels
        out = np.empty((simulation.reserve + _CELLS_PER_CHUNK // width, width), np.int64)
        while len(rows := simulation.fill(out)):
            yield as_events(rows[:, :6].T.copy(), rows[:, 6:].copy())
