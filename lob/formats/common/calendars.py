"""Exchanges' zones and sessions, and which part of a trading date its data makes tradable.

Times are nanoseconds on the day's clock. exchange-calendars takes a second to import, so the commonest
calendars need none.
"""

import datetime as dt
import difflib
import functools
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import DAY, MINUTE, SECOND, Spans, midnight
from lob.hours import (
    LONGEST_SILENCE,
    OPEN,
    Hours,
    TradableHours,
    between,
    extended_hours,
    format_hours,
    merge_spans,
    regular_close,
)
from lob.instrument import NEW_YORK, Instrument

ALWAYS_OPEN, US_STOCKS = "24/7", "XNYS"
_building = threading.Lock()


# Without a calendar, a silence this long is taken for a scheduled break, and a shorter one for a gap.
SHORTEST_BREAK = 10 * MINUTE
# A gap is a silence this many times the usual long one, and above a floor for the kind of market.
_TIMES_USUAL = 20
_STOCK_FLOOR, _CALENDAR_FLOOR, _DATA_FLOOR = 15 * MINUTE, MINUTE, 30 * SECOND
# An auction's result or a settlement comes as a row or two, alone.
_LONE = 2 * SECOND


class Calendar(NamedTuple):
    """`day_start` is as in `Instrument`."""

    name: str
    timezone: str
    day_start: int


_BUILT_IN = {ALWAYS_OPEN: Calendar(ALWAYS_OPEN, "UTC", 0), US_STOCKS: Calendar(US_STOCKS, NEW_YORK, 0)}


@functools.cache
def find_calendar(name: str) -> Calendar:
    """The calendar that a code or an alias stands for, in any case."""
    wanted = name.strip().upper()
    if wanted in _BUILT_IN:
        return _BUILT_IN[wanted]
    import exchange_calendars

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if wanted not in names:
        close = difflib.get_close_matches(wanted, names) or ["XNYS", "CMES", "XLON", ALWAYS_OPEN]
        raise InputError(
            f"{name!r:.80} is not a calendar of exchange-calendars. Try {', '.join(close)}, or give "
            "--timezone in its place to take the sessions from the data."
        )
    code = exchange_calendars.resolve_alias(names[wanted])
    calendar = _year_of(code, 2023)
    opens = calendar.open_times[-1][1]
    day_start = 3600 * opens.hour + 60 * opens.minute - 86_400 if calendar.open_offset else 0
    return Calendar(code, str(calendar.tz), day_start)


@functools.lru_cache(maxsize=4096)
def sessions_on(name: str, date: dt.date) -> Spans:
    """The scheduled sessions of a trading date, on its clock. A holiday has none."""
    if name == ALWAYS_OPEN:
        return ((0, DAY),)
    if name == US_STOCKS:
        return ((OPEN, regular_close(date)),)
    calendar = _year_of(name, date.year)
    if str(date) not in calendar.schedule.index:
        return ()
    zero = midnight(date, str(calendar.tz))
    times = calendar.schedule.loc[str(date), ["open", "break_start", "break_end", "close"]].dropna()
    edges = [round(time.timestamp()) * SECOND - zero for time in times]
    return tuple(zip(edges[::2], edges[1::2], strict=True))


@functools.cache
def _year_of(name: str, year: int) -> Any:
    import exchange_calendars

    try:
        with _building:
            return exchange_calendars.get_calendar(name, start=f"{year}-01-01", end=f"{year}-12-31")
    except ValueError:
        raise InputError(
            f"The calendar {name} does not reach {year}. Upgrade exchange-calendars, or give --timezone in "
            "its place to take the sessions from the data."
        ) from None


class Coverage:
    """Watches one trading date's events. It keeps two numbers for each second that has any."""

    def __init__(self, instrument: Instrument, date: dt.date) -> None:
        self._instrument, self.hours = instrument, Hours(date)
        self._before: list[Ints] = []
        self._after: list[Ints] = []

    def watch(self, time: Ints, kind: Ints, order_id: Ints, price: Ints) -> None:
        self.hear(time)
        self.hours.watch(time, kind, order_id, price)

    def hear(self, time: Ints) -> None:
        """Note that the feed was alive at these ascending times."""
        previous = time[0] if self.hours.first is None else self.hours.last
        time = np.concatenate([[previous], time])
        turns = np.flatnonzero(np.diff(time // SECOND))
        self._before.append(time[turns])
        self._after.append(time[turns + 1])
        self.hours.last = int(time[-1])

    def cover(self, gaps: Iterable[tuple[int, int]], heard_until: int | None = None) -> TradableHours:
        """`gaps` are those that the feed declared. At `heard_until` its file was still going on."""
        instrument, hours = self._instrument, self.hours
        first, last = hours.first or 0, hours.last
        if heard_until is not None and heard_until > last and instrument.calendar:
            self.hear(np.array([heard_until]))
        if instrument.is_us_stock:
            silences = self._silences((hours.covered,), _STOCK_FLOOR)
            # That a file goes on to other dates does not show that it holds this one's evening.
            evening = last if hours.last >= DAY else hours.last
            extended = extended_hours(hours.date, *hours.covered, first, evening)
            cover = replace(hours.tradable(), extended=extended)
        elif instrument.calendar:
            sessions = sessions_on(instrument.calendar, hours.date)
            silences = self._silences(sessions, _CALENDAR_FLOOR)
            cover = _on_schedule(sessions, first, hours.last)
        else:
            cover, silences = _from_data(first, last, self._silences(((first, last),), _DATA_FLOOR))
        missing = merge_spans([*gaps, *silences])
        inside = [(start, end) for start, end in missing if start < cover.close and end > cover.open]
        halts = merge_spans([*hours.halts, *cover.halts, *missing])
        return replace(cover, halts=halts, notes=(*cover.notes, *describe_gaps(inside, cover.close)))

    def _silences(self, sessions: Spans, floor: int) -> Spans:
        """The stretches of these sessions that are silent far longer than is usual in them."""
        before, after = np.concatenate(self._before) + 1, np.concatenate(self._after)
        pieces = [np.stack([before.clip(start, end), after.clip(start, end)]) for start, end in sessions]
        starts, ends = np.concatenate([np.empty((2, 0), np.int64), *pieces], axis=1)
        lengths = np.sort((ends - starts)[ends > starts])
        if not len(lengths):
            return ()
        usual = lengths[-1 - max(len(lengths) // 100, min(len(lengths) // 4, 8))]
        long = ends - starts > max(_TIMES_USUAL * int(usual), floor)
        return tuple(zip(starts[long].tolist(), ends[long].tolist(), strict=True))


def _on_schedule(sessions: Spans, first: int, last: int) -> TradableHours:
    held = [(start, end) for start, end in sessions if first < end and last > start]
    if not held or first == last:
        note = f"its events ({format_hours(first, last)}) span no session, so nothing in it is tradable."
        return TradableHours(first, first, notes=(note,))
    open = held[0][0] if first <= held[0][0] + LONGEST_SILENCE else first
    close = held[-1][1] if last >= held[-1][1] - LONGEST_SILENCE else last
    whole = sessions[0][0], sessions[-1][1]
    note = f"its events cover only {format_hours(open, close)} of {format_hours(*whole)}."
    return TradableHours(open, close, breaks=between(held), notes=(note,) * ((open, close) != whole))


def _from_data(first: int, last: int, silences: Spans) -> tuple[TradableHours, Spans]:
    """Sessions are the runs of events between long silences. Also returns the shorter silences in them."""
    edges = [first, *(edge for start, end in silences for edge in (start - 1, end)), last]
    runs = list(zip(edges[::2], edges[1::2], strict=True))
    runs = [(start, end) for start, end in runs if end - start > _LONE] or runs[:1]
    sessions = merge_spans(runs, SHORTEST_BREAK - 1)
    if not sessions:
        note = "its events share one time, so nothing in it is tradable."
        return TradableHours(first, first, notes=(note,)), ()
    gaps = tuple((start + 1, end) for start, end in between(runs) if end - start < SHORTEST_BREAK)
    rounded = [(_on_the_minute(start, down=True), _on_the_minute(end, down=False)) for start, end in sessions]
    rounded = [new if new[0] < new[1] else old for new, old in zip(rounded, sessions, strict=True)]
    # Until a session's first event, the book on view is the last session's.
    stale = tuple((new[0], old[0]) for new, old in zip(rounded, sessions, strict=True))
    return TradableHours(rounded[0][0], rounded[-1][1], stale, between(rounded)), gaps


def _on_the_minute(time: int, down: bool) -> int:
    """Sessions begin and end on the minute, and their first and last events just beside it."""
    nearest = (time + MINUTE // 2) // MINUTE * MINUTE
    return nearest if abs(nearest - time) <= _LONE and (nearest <= time or not down) else time


def describe_gaps(gaps: list[tuple[int, int]], close: int) -> list[str]:
    if not gaps:
        return []
    listed = ", ".join(format_hours(start, min(end + SECOND - 1, close)) for start, end in gaps[:3])
    more = f" and {len(gaps) - 3:,} more" * (len(gaps) > 3)
    return [f"the feed has gaps, which are not tradable: {listed}{more}."]
