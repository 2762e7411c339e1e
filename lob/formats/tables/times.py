"""Which columns give a market table's times, and the calendar date of a time of day."""

import datetime as dt

import numpy as np

from lob.base.arrays import Ints
from lob.day import DAY, HOUR, SECOND
from lob.formats.tables.layout import Layout
from lob.tables.batches import Batch
from lob.tables.columns import InputColumn
from lob.tables.headers import fold
from lob.tables.times import TimeConventions, TimeReader, require_recent

# A table is read in pieces, and nothing checks its times afterwards, so no doubtful spelling is taken.
_CONVENTIONS = TimeConventions(
    bare_clocks=False,
    short_years=False,
    mixed_rows=False,
    exact_epochs=False,
    column_advice='To use another column, give --columns with time = "TITLE".',
    date_advice='Give --columns with a date_format, such as "%d/%m/%Y" or "%m/%d/%y".',
)


class MarketTimes(TimeReader):
    """Reads one table's times as UTC nanoseconds. `date` serves rows that have none."""

    def __init__(self, layout: Layout, timezone: str | None, date: dt.date | None = None) -> None:
        super().__init__(_CONVENTIONS, timezone, date, layout.date_format)
        self._titles = layout.time, layout.date, layout.milliseconds

    def of(self, batch: Batch) -> Ints:
        title, *others = self._titles
        times = batch.column(title)
        instants = self.read(times, *(None if each is None else batch.column(each) for each in others))
        require_recent(times, instants)
        return instants

    def add_dates(self, times: InputColumn, dates: InputColumn | None, clock: Ints, midnights: Ints) -> Ints:
        is_trading_day = dates is not None and fold(dates.title).startswith("trading")
        if is_trading_day and self.timezone in ("Asia/Shanghai", "PRC"):
            # A night session is dated by the next weekday.
            eve = np.busday_offset((midnights // DAY).astype("M8[D]"), -1, "forward").astype(np.int64) * DAY
            midnights = np.select([clock > 18 * HOUR, clock < 3 * HOUR], [eve, eve + DAY], midnights)
        local = midnights + clock
        # Rows that run past midnight under one date would be sorted with their evening last.
        steps = np.diff(local, prepend=local[0])
        if not ((steps < -SECOND) & (steps > -6 * HOUR)).any():
            times.require(
                steps > -6 * HOUR,
                "is hours before the row above, under the same date. Give each row its calendar date.",
            )
        return local
