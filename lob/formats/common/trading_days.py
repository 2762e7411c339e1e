"""Cut one instrument's stream of events into stored trading dates.

    instrument = replace(unknown_instrument("BTCUSDT", "BINANCE"), calendar="24/7", size_step=0.001)
    days = TradingDays(intake, with_options(instrument, intake.reading, source.name), levels, price_scale)
    for events in chunks:  # Events whose `time` is nanoseconds since 1970; or `add_rows`, which is quicker
        days.add(events)
    days.gap(start, end)  # at any time before `finish`
    days.finish()

`unknown_instrument`, `with_options` and `stamp_zone` are in `instruments`. The reader still chooses symbols,
and calls `intake.saw`. `--date`, warnings of partial days, venues' names and the joining of a day's parts
from several files are taken care of.
"""

import datetime as dt
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import EARLIEST, LATEST, MINUTE, PRICE_SCALE, SECOND, Events, midnight
from lob.formats.common.calendars import NIGHT_END, WEEKEND_DAYS, Coverage, NightSessions
from lob.formats.common.intake import Intake
from lob.instrument import Instrument
from lob.store.rows import (
    KIND,
    ORDER_ID,
    PRICE,
    TIME,
    advance,
    book_rows,
    empty_book,
    rebuild_in_pieces,
    to_rows,
)
from lob.store.writer import DayWriter

# A feed that is quiet for no longer than this at the turn of the date has run through it.
_LONGEST_QUIET_TURN = 5 * MINUTE


@dataclass
class _TradingDate:
    """Its midnight and the next date's start, in nanoseconds since 1970. An unwanted date has no writer."""

    midnight_at: int
    end: int
    writer: DayWriter | None
    coverage: Coverage


class TradingDays:
    """A sink for one instrument. Sizes are in its size steps, and prices in 1 / `price_scale`.

    An event stamped before the one ahead of it takes that one's time, and is counted in `late_records`.
    Without a calendar, events wait on disk until `finish`, since only all of them show when a date begins.
    """

    def __init__(
        self, intake: Intake, instrument: Instrument, levels: int, price_scale: int = PRICE_SCALE
    ) -> None:
        self.instrument, self.levels, self.price_scale = instrument, levels, price_scale
        self._intake, self._book = intake, empty_book(levels)
        self._today: _TradingDate | None = None
        self._past: list[_TradingDate] = []
        self._gaps: list[tuple[int, int]] = []
        self._last = self._late = 0
        self.inferred_trades = False
        self._mondays: set[dt.date] = set()
        undecided = not (instrument.calendar or instrument.day_start or instrument.timezone == "UTC")
        self._spool = intake.folder / f"{secrets.token_hex(8)}.npy" if undecided else None
        self._minutes: set[int] = set()

    def add(self, events: Events) -> None:
        """Take the next events, each with its book of `levels` levels."""
        if not len(events):
            return
        events = replace(events, time=self._never_back(events.time, events.kind))
        if self._spool:
            self._write_to_spool(to_rows(events, self._book))
        else:
            self._cut(events)

    def add_rows(self, rows: Ints) -> None:
        """Take the next events as rows × 6 of `lob.store.rows`, each event with all its level rows."""
        if not len(rows):
            return
        rows = np.array(rows, np.int64, order="C")
        rows[:, TIME] = self._never_back(rows[:, TIME], rows[:, KIND])
        if self._spool:
            advance(rows, self._book)
            self._write_to_spool(rows)
            return
        for today, part in self._by_date(rows[:, TIME].copy(), keep_book=True):
            advance(rows[part], self._book)
            rows[part, TIME] -= today.midnight_at
            self._write(today, rows[part])

    def gap(self, start: int, end: int = LATEST) -> None:
        """Mark [start, end), in nanoseconds since 1970, as a time when the book may be wrong."""
        self._gaps.append((int(start), int(end)))

    def finish(self, feed_end: int | None = None) -> None:
        """Complete the drafts. A quiet book counts as covered up to `feed_end`, if its file went on."""
        if self._spool:
            self._cut_spool()
        for date in [*self._past, *filter(None, [self._today])]:
            if date.writer:
                self._finish(date, date.writer, feed_end)
        if self._late:
            self._intake.count("late_records", self._late)

    def _never_back(self, stamps: Ints, kind: Ints) -> Ints:
        # A late event takes effect late: moving it back would show it before it was known.
        time = np.maximum.accumulate(np.maximum(stamps, self._last))
        if not EARLIEST <= time[0] <= time[-1] < LATEST:
            raise InputError(f"{self.instrument.symbol} has a time outside 1990 to 2099. Check the file.")
        self._late += int(np.count_nonzero(kind[time != stamps]))
        self._last = int(time[-1])
        return time

    def _cut(self, events: Events) -> None:
        for today, part in self._by_date(events.time, keep_book=False):
            own = events.take(part)
            self._write(today, to_rows(replace(own, time=own.time - today.midnight_at), self._book))

    def _by_date(self, time: Ints, keep_book: bool) -> Iterator[tuple[_TradingDate, slice]]:
        start = 0
        while start < len(time):
            if self._today is None or time[start] >= self._today.end:
                self._today = self._begin_date(int(time[start]), keep_book)
            end = int(np.searchsorted(time, self._today.end))
            yield self._today, slice(start, end)
            start = end

    def _begin_date(self, instant: int, keep_book: bool) -> _TradingDate:
        """Begin the trading date of `instant`, with the standing book if the market stayed open."""
        instrument, yesterday = self.instrument, self._today
        date, start = trading_date(instant, instrument), instrument.day_start * SECOND
        self._intake.dates.add(date)
        wanted = self._intake.date in (None, date)
        today = _TradingDate(
            midnight(date, instrument.timezone),
            midnight(date + dt.timedelta(1), instrument.timezone) + start,
            self._intake.writer(instrument.symbol, date, self.levels, self.price_scale) if wanted else None,
            Coverage(instrument, date),
        )
        if yesterday is None:
            return today
        self._past.append(yesterday)
        quiet = instant - yesterday.midnight_at - yesterday.coverage.hours.last
        unbroken = quiet <= _LONGEST_QUIET_TURN and not instrument.is_us_stock
        if unbroken:
            yesterday.coverage.note_activity(np.array([yesterday.end - yesterday.midnight_at]))
        if not (unbroken or keep_book):
            self._book = empty_book(self.levels)
        elif self._book[1::2].any():
            self._write(today, book_rows(start if unbroken else instant - today.midnight_at, self._book))
        return today

    def _write(self, today: _TradingDate, rows: Ints) -> None:
        today.coverage.watch(rows[:, TIME], rows[:, KIND], rows[:, ORDER_ID], rows[:, PRICE])
        if today.writer:
            today.writer.append_rows(rows)

    def _finish(self, date: _TradingDate, writer: DayWriter, feed_end: int | None) -> None:
        start, end = self.instrument.day_start * SECOND, date.end - date.midnight_at
        gaps = [
            (max(first - date.midnight_at, start), min(last - date.midnight_at, end))
            for first, last in self._gaps
        ]
        tradable = date.coverage.tradable(gaps, feed_end and min(feed_end - date.midnight_at, end))
        closure = (NIGHT_END, WEEKEND_DAYS) if writer.date in self._mondays else None
        writer.symbol = self.instrument.symbol
        writer.finish(tradable, self.instrument, closure, self.inferred_trades)

    def _write_to_spool(self, rows: Ints) -> None:
        assert self._spool
        self._minutes.update(np.unique(rows[:, TIME] // MINUTE).tolist())
        with self._spool.open("ab") as file:
            np.save(file, rows)

    def _cut_spool(self) -> None:
        spool, self._spool, self._book = self._spool, None, empty_book(self.levels)
        if not (spool and self._minutes):
            return
        nights, book = NightSessions(self._minutes, self.instrument.timezone), empty_book(self.levels)
        self.instrument = replace(self.instrument, day_start=nights.day_start)
        self._mondays = nights.mondays
        self._gaps = [tuple(nights.shifted(np.array(gap))[0].tolist()) for gap in self._gaps]
        with spool.open("rb") as file:
            while file.peek(1):
                for events in rebuild_in_pieces(np.load(file), book):
                    time, kept = nights.shifted(events.time)
                    self._cut(replace(events, time=time).take(slice(None) if kept.all() else kept))
        spool.unlink()


def trading_date(instant: int, instrument: Instrument) -> dt.date:
    """The date that an instant, in nanoseconds since 1970, falls in, were every date a trading date."""
    seconds = instant // SECOND - instrument.day_start
    return dt.datetime.fromtimestamp(seconds, ZoneInfo(instrument.timezone)).date()
