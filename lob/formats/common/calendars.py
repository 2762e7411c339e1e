"""When a market trades: by its exchange's calendar, or else as its data shows, less the gaps in that data.

Times are nanoseconds on the day's clock. exchange-calendars takes a second to import, so the commonest
calendars are built in.
"""

import datetime as dt
import difflib
import functools
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.base.errors import InputError
from lob.day import DAY, HOUR, MINUTE, SECOND, Spans, midnight
from lob.hours import (
    LONGEST_SILENCE,
    OPEN,
    StockHours,
    TradableHours,
    between,
    extended_hours,
    format_hours,
    merge_spans,
    regular_close,
)
from lob.instrument import NEW_YORK, Instrument
from lob.spellings import name_some

ALWAYS_OPEN, US_STOCKS = "24/7", "XNYS"
_CALENDAR_LOCK = threading.Lock()

# Without a calendar, a silence this long is taken for a scheduled break, and a shorter one for a gap.
SHORTEST_BREAK = 10 * MINUTE
# A gap is a silence this many times the usual long one, and above a floor for the kind of market.
_GAP_MULTIPLE = 20
_STOCK_FLOOR, _CALENDAR_FLOOR, _DATA_FLOOR = 15 * MINUTE, MINUTE, 30 * SECOND
# An auction's result or a settlement comes as a row or two within this time, and is no session.
_LONE_ROWS = 2 * SECOND

# A Friday night's session ends by this time on Saturday, and Monday's own begins after it.
NIGHT_END = 6 * HOUR
WEEKEND_DAYS = 2
_CHINA = ("Asia/Shanghai", "Asia/Chongqing", "PRC")
_SATURDAY, _SUNDAY = 5, 6


class Calendar(NamedTuple):
    """An exchange's calendar. `day_start` is as in `Instrument`."""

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
        with _CALENDAR_LOCK:
            return exchange_calendars.get_calendar(name, start=f"{year}-01-01", end=f"{year}-12-31")
    except ValueError:
        raise InputError(
            f"The calendar {name} does not reach {year}. Upgrade exchange-calendars, or give --timezone in "
            "its place to take the sessions from the data."
        ) from None


class Coverage:
    """Watches one trading date's events, to find its sessions and gaps.

    It keeps only the silences that cross the turn of a second: two numbers for each second with events.
    """

    def __init__(self, instrument: Instrument, date: dt.date) -> None:
        self._instrument, self.hours = instrument, StockHours(date)
        self._silence_starts: list[Ints] = []
        self._silence_ends: list[Ints] = []

    def watch(self, time: Ints, kind: Ints, order_id: Ints, price: Ints) -> None:
        self.note_activity(time)
        self.hours.watch(time, kind, order_id, price)

    def note_activity(self, time: Ints) -> None:
        """Note that the feed was alive at these ascending times."""
        previous = time[0] if self.hours.first is None else self.hours.last
        time = np.concatenate([[previous], time])
        turns = np.flatnonzero(np.diff(time // SECOND))
        self._silence_starts.append(time[turns])
        self._silence_ends.append(time[turns + 1])
        self.hours.last = int(time[-1])

    def tradable(self, gaps: Iterable[tuple[int, int]], feed_end: int | None = None) -> TradableHours:
        """`gaps` are those that the feed declared. Its file went on until `feed_end`, if that is known."""
        instrument, hours = self._instrument, self.hours
        first, last = hours.first or 0, hours.last
        if feed_end is not None and feed_end > last and instrument.calendar:
            self.note_activity(np.array([feed_end]))
        if instrument.is_us_stock:
            silences = self._silences((hours.covered,), _STOCK_FLOOR)
            # That a file goes on to other dates does not show that it holds this one's evening.
            evening = last if hours.last >= DAY else hours.last
            extended = extended_hours(hours.date, *hours.covered, first, evening)
            tradable = replace(hours.tradable(), extended=extended)
        elif instrument.calendar:
            sessions = sessions_on(instrument.calendar, hours.date)
            silences = self._silences(sessions, _CALENDAR_FLOOR)
            tradable = _on_schedule(sessions, first, hours.last)
        else:
            tradable, silences = _from_data(first, last, self._silences(((first, last),), _DATA_FLOOR))
        missing = merge_spans([*gaps, *silences])
        inside = [(start, end) for start, end in missing if start < tradable.close and end > tradable.open]
        halts = merge_spans([*hours.halts, *tradable.halts, *missing])
        return replace(tradable, halts=halts, notes=(*tradable.notes, *describe_gaps(inside, tradable.close)))

    def _silences(self, sessions: Spans, floor: int) -> Spans:
        """The stretches of these sessions that are silent far longer than is usual in them."""
        before, after = np.concatenate(self._silence_starts) + 1, np.concatenate(self._silence_ends)
        pieces = [np.stack([before.clip(start, end), after.clip(start, end)]) for start, end in sessions]
        starts, ends = np.concatenate([np.empty((2, 0), np.int64), *pieces], axis=1)
        lengths = np.sort((ends - starts)[ends > starts])
        if not len(lengths):
            return ()
        usual = lengths[-1 - max(len(lengths) // 100, min(len(lengths) // 4, 8))]
        long = ends - starts > max(_GAP_MULTIPLE * int(usual), floor)
        return tuple(zip(starts[long].tolist(), ends[long].tolist(), strict=True))


def describe_gaps(gaps: list[tuple[int, int]], close: int) -> list[str]:
    if not gaps:
        return []
    listed = name_some([format_hours(start, min(end + SECOND - 1, close)) for start, end in gaps])
    return [f"the feed has gaps, which are not tradable: {listed}."]


def _on_schedule(sessions: Spans, first: int, last: int) -> TradableHours:
    """The calendar's sessions, cut to the events from `first` to `last`."""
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
    runs = [(start, end) for start, end in runs if end - start > _LONE_ROWS] or runs[:1]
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
    return nearest if abs(nearest - time) <= _LONE_ROWS and (nearest <= time or not down) else time


class NightSessions:
    """Tells from the data whether a market with no calendar starts its trading date the evening before.

    `minutes` are those since 1970 that have events.

    Attributes:
        day_start: As in `Instrument`.
        mondays: The trading dates whose night session ran on the Friday before.
    """

    def __init__(self, minutes: Iterable[int], timezone: str) -> None:
        self._zone, seen = timezone, set(minutes)
        # A lone row, such as a settlement's, says nothing of the sessions.
        busy = sorted(minute for minute in seen if {minute + 1, minute + 2} <= seen)
        moments = [dt.datetime.fromtimestamp(60 * minute, ZoneInfo(timezone)) for minute in busy]
        self.day_start = _infer_day_start(moments, timezone)
        dates = {(moment - dt.timedelta(seconds=self.day_start)).date() for moment in moments}
        sunday_evenings = any(moment.weekday() == _SUNDAY for moment in moments)
        saturdays = [date for date in dates if date.weekday() == _SATURDAY]
        shifts = self.day_start and not sunday_evenings
        self.mondays = {date + dt.timedelta(WEEKEND_DAYS) for date in saturdays if shifts}

    def shifted(self, instants: Ints) -> tuple[Ints, Bools]:
        """The instants with Friday nights moved to Sunday's, and which to keep: none of the weekend's."""
        shifted, kept = instants.copy(), np.ones(len(instants), bool)
        for monday in self.mondays:
            zero = midnight(monday, self._zone)
            start, end = (zero + edge - WEEKEND_DAYS * DAY for edge in (self.day_start * SECOND, NIGHT_END))
            shifted[(start <= instants) & (instants <= end)] += WEEKEND_DAYS * DAY
            kept &= (instants <= end) | (instants > zero + NIGHT_END)
        return shifted, kept


def _infer_day_start(moments: list[dt.datetime], timezone: str) -> int:
    """The middle of a daily closure in the late afternoon, if trading resumes that evening."""
    if any(moment.weekday() in (_SATURDAY, _SUNDAY) and 6 <= moment.hour < 15 for moment in moments):
        return 0
    clock = np.unique([60 * moment.hour + moment.minute for moment in moments])
    if timezone in _CHINA:  # then a night alone, or a day alone, is dated as it would be with the other
        return 0 if ((clock >= 16 * 60) & (clock < 20 * 60 + 30)).any() else -6 * 3600
    for closes, opens in zip(clock[:-1].tolist(), clock[1:].tolist(), strict=True):
        on_the_quarter = (opens + 1) % 15 <= 2
        is_evening = opens >= 16 * 60 + 29 or (opens >= 15 * 60 - 1 and clock[-1] >= 21 * 60)
        if opens - closes >= 45 and 13 * 60 <= closes <= 18 * 60 and is_evening and on_the_quarter:
            return int((closes + opens + 15) // 60 * 1800 - 86_400)
    return 0
