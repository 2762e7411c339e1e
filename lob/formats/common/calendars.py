"""Exchanges' zones and sessions. exchange-calendars takes a second to import, so the commonest need none."""

import datetime as dt
import difflib
import functools
import threading
from typing import Any, NamedTuple

from lob.base.errors import InputError
from lob.day import DAY, SECOND, Spans, midnight
from lob.hours import OPEN, regular_close
from lob.instrument import NEW_YORK

ALWAYS_OPEN, US_STOCKS = "24/7", "XNYS"
_building = threading.Lock()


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
