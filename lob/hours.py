"""Trading hours: a US stock's, how much of them a file covers, and spans of time, in ns after midnight."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from lob.base.arrays import Ints
from lob.day import CROSS, DAY, HALT, HALTED, HOUR, MINUTE, SECOND, TRADING, Spans
from lob.spellings import format_clock

OPEN, EARLY_CLOSE, CLOSE = 9 * HOUR + 30 * MINUTE, 13 * HOUR, 16 * HOUR
EXTENDED_OPEN, EXTENDED_CLOSE = 4 * HOUR, 20 * HOUR
# A file that is silent for longer than this at either end is taken to be an excerpt.
LONGEST_SILENCE = MINUTE

# The order ids of auction rows.
OPENING_CROSS, CLOSING_CROSS = -1, -2

# Dates on which the rule of `regular_close` is wrong, and whether they closed early.
_IRREGULAR_HALF_DAYS = {
    dt.date(1997, 12, 26): True,
    dt.date(1999, 12, 31): True,
    dt.date(2002, 7, 3): False,
    dt.date(2002, 7, 5): True,
    dt.date(2003, 12, 26): True,
}


@dataclass(frozen=True)
class TradableHours:
    """The fields of a `Day` that say when it can be traded. `notes` tell the user what data it lacks."""

    open: int
    close: int
    halts: Spans = ()
    breaks: Spans = ()
    extended: tuple[int, int] | None = None
    notes: tuple[str, ...] = ()


@dataclass
class StockHours:
    """Watches a US stock's events, to tell when it can be traded.

    `start` and `end` are what the file claims to cover. `first` and `last` are its events' times so far.
    """

    date: dt.date
    start: int = 0
    end: int = DAY
    first: int | None = None
    last: int = 0
    _opened: int = 0
    _closed: int = DAY
    _halts: list[tuple[int, int]] = field(default_factory=list)
    _halted_since: int | None = None
    _seen_marker: bool = False

    def watch(self, time: Ints, kind: Ints, order_id: Ints, price: Ints) -> None:
        if not len(time):
            return
        if self.first is None:
            self.first = int(time[0])
        self.last = int(time[-1])
        for row in np.flatnonzero(kind >= CROSS):
            if kind[row] == HALT:
                self._note_halt(int(time[row]), int(price[row]))
            elif order_id[row] == OPENING_CROSS:
                self._opened = max(self._opened, int(time[row]))
            elif order_id[row] == CLOSING_CROSS:
                self._closed = min(self._closed, int(time[row]))

    def _note_halt(self, time: int, code: int) -> None:
        if not self._seen_marker and code != HALTED:
            self._halted_since = 0  # the first marker ends a halt, so that began before the file
        self._seen_marker = True
        if code != TRADING and self._halted_since is None:
            self._halted_since = time
        elif code == TRADING and self._halted_since is not None:
            self._halts.append((self._halted_since, time))
            self._halted_since = None

    @property
    def claimed(self) -> tuple[int, int]:
        """The regular hours that the file claims to cover, from the opening auction to the closing one."""
        return max(OPEN, self.start, self._opened), min(regular_close(self.date), self.end, self._closed)

    @property
    def covered(self) -> tuple[int, int]:
        """The open and the close. They are equal if the data holds no continuous trading."""
        open, close = self.claimed
        if self.first is not None and self.first > open + LONGEST_SILENCE:
            open = self.first
        if self.last < close - LONGEST_SILENCE:
            close = self.last
        return open, max(open, close)

    @property
    def halts(self) -> Spans:
        unended = [] if self._halted_since is None else [(self._halted_since, DAY)]
        return tuple((start, end) for start, end in self._halts + unended if start < end)

    def tradable(self) -> TradableHours:
        extended = extended_hours(self.date, *self.covered, self.first or 0, self.last)
        note = self._describe_missing(has_extended_hours=extended is not None)
        return TradableHours(*self.covered, self.halts, extended=extended, notes=(note,) if note else ())

    def _describe_missing(self, has_extended_hours: bool) -> str | None:
        """A sentence for the user, if the data covers less than it claims."""
        open, close = self.covered
        if open == close:
            span = format_hours(self.first or 0, self.last)
            if has_extended_hours:
                return (
                    f"its events ({span}) span no continuous trading in regular hours. They are used only "
                    "where --window asks for their hours."
                )
            return f"its events ({span}) span no continuous trading, so nothing in it is tradable."
        if (open, close) != self.claimed:
            return (
                f"its events cover only {format_hours(open, close)} of {format_hours(*self.claimed)}. "
                "The rest of the day counts as missing."
            )
        return None


def regular_close(date: dt.date) -> int:
    """16:00, or 13:00 on the day after Thanksgiving and on 3 July and 24 December from Monday to Thursday."""
    after_thanksgiving = date.month == 11 and date.weekday() == 4 and 23 <= date.day <= 29
    holiday_eve = (date.month, date.day) in ((7, 3), (12, 24)) and date.weekday() < 4
    return EARLY_CLOSE if _IRREGULAR_HALF_DAYS.get(date, after_thanksgiving or holiday_eve) else CLOSE


def extended_hours(date: dt.date, open: int, close: int, first: int, last: int) -> tuple[int, int] | None:
    """The open and the close widened to the pre-market and the after-hours that lie in [first, last]."""
    early, late = first < OPEN - LONGEST_SILENCE, last > regular_close(date) + LONGEST_SILENCE
    start = max(first, EXTENDED_OPEN) if early or open == close else open
    end = min(last, EXTENDED_CLOSE) if late or open == close else close
    return (start, end) if (early or late) and start < end else None


def format_hours(open: int, close: int) -> str:
    return f"{format_clock(open // SECOND)}-{format_clock(close // SECOND)}"


def merge_spans(spans: Iterable[tuple[int, int]], slack: int = 0) -> Spans:
    """In order, with empty spans left out, and those at most `slack` apart made one."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1] + slack:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return tuple(merged)


def between(spans: Iterable[tuple[int, int]]) -> Spans:
    """What lies between consecutive spans."""
    edges = [edge for span in spans for edge in span]
    return tuple(zip(edges[1:-1:2], edges[2::2], strict=True))
