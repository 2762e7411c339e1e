"""Tell from the data whether a market with no calendar starts its trading date the evening before."""

import datetime as dt
from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from lob.day import DAY, SECOND, midnight

# A Friday night's session ends by this time on Saturday, and Monday's own begins after it.
NIGHT_END = 6 * 3600 * SECOND
WEEKEND_DAYS = 2
_CHINA = ("Asia/Shanghai", "Asia/Chongqing", "PRC")
_SATURDAY, _SUNDAY = 5, 6


class Evenings:
    """`minutes` are those since 1970 that have events.

    Attributes:
        day_start: As in `Instrument`.
        mondays: The trading dates whose night session ran on the Friday before.
    """

    def __init__(self, minutes: Iterable[int], timezone: str) -> None:
        self._zone, seen = timezone, set(minutes)
        # A lone row, such as a settlement's, says nothing of the sessions.
        busy = sorted(minute for minute in seen if {minute + 1, minute + 2} <= seen)
        moments = [dt.datetime.fromtimestamp(60 * minute, ZoneInfo(timezone)) for minute in busy]
        self.day_start = _day_start(moments, timezone)
        dates = {(moment - dt.timedelta(seconds=self.day_start)).date() for moment in moments}
        sunday_evenings = any(moment.weekday() == _SUNDAY for moment in moments)
        saturdays = [date for date in dates if date.weekday() == _SATURDAY]
        shifts = self.day_start and not sunday_evenings
        self.mondays = {date + dt.timedelta(WEEKEND_DAYS) for date in saturdays if shifts}

    def moved(self, instants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The instants with Friday nights moved to Sunday's, and which to keep: none of the weekend's."""
        moved, kept = instants.copy(), np.ones(len(instants), bool)
        for monday in self.mondays:
            zero = midnight(monday, self._zone)
            start, end = (zero + edge - WEEKEND_DAYS * DAY for edge in (self.day_start * SECOND, NIGHT_END))
            moved[(start <= instants) & (instants <= end)] += WEEKEND_DAYS * DAY
            kept &= (instants <= end) | (instants > zero + NIGHT_END)
        return moved, kept


def _day_start(moments: list[dt.datetime], timezone: str) -> int:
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
