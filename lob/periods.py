"""Turn a selection of days and hours into the stretches of stored data that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from lob.base.errors import InputError
from lob.day import SECOND, Day, Spans
from lob.hours import CLOSE, OPEN
from lob.instrument import Instrument
from lob.spec import Selection
from lob.spellings import ALL_SESSIONS, format_window, parse_window
from lob.store.catalog import Catalog

if TYPE_CHECKING:
    from lob.base.arrays import Ints


@dataclass(frozen=True)
class Period:
    """Part of one day, seen `levels` deep. Times are seconds on the day's clock, and both ends count.

    Evaluated episodes start a whole number of strides after `anchor`. `pause` is left out: a window that
    crosses the turn of the trading date takes in the day's first hours and its last. `size_step` is the
    finest of all the selected days', so that their sizes are counted alike. `scale` multiplies every size,
    so that one venue's books can stand for a whole market's.
    """

    day: Day
    start: int
    end: int
    levels: int
    anchor: int = 0
    pause: tuple[int, int] | None = None
    size_step: float | None = None
    scale: float = 1.0

    @property
    def instrument(self) -> Instrument:
        stored = self.day.instrument
        return replace(stored, size_step=self.size_step or stored.size_step)

    @property
    def size_factor(self) -> float:
        """The period's lots in one of its day's stored lots."""
        return self.scale * round(self.day.instrument.size_step / self.instrument.size_step)

    @property
    def spans(self) -> Spans:
        """What the day's breaks and the pause leave. Only `skip_breaks` lets an order cross two."""
        closed = [(start // SECOND, end // SECOND) for start, end in self.day.breaks]
        spans, start = [], self.start
        for begins, ends in sorted([*closed, *filter(None, [self.pause]), (self.end, self.end)]):
            if start < min(begins, self.end):
                spans.append((start, min(begins, self.end)))
            start = max(start, ends)
        return tuple(spans)

    @property
    def seconds(self) -> int:
        return total_time(self.spans)

    def to_dict(self) -> dict[str, Any]:
        return {
            "symbol": self.day.symbol,
            "date": self.day.date.isoformat(),
            "window": self.window,
            "levels": self.levels,
            "digest": self.day.digest,
        }

    @property
    def window(self) -> str:
        if self.pause and self.start < self.pause[0] < self.pause[1] < self.end:
            return format_window(self.pause[1], self.pause[0])
        return format_window(self.start, self.end)


def select_periods(store: Catalog, symbol: str, selection: Selection) -> list[Period]:
    """One period for each selected day that has data in the window. All have the same depth and size step."""
    days = store.days(symbol, selection.from_, selection.to, selection.levels)[-(selection.last or 0) :]
    instrument = days[-1].instrument
    window = selection.window_for(instrument)
    if instrument.is_us_stock and window != ALL_SESSIONS and parse_window(window)[1] > 86_400:
        raise InputError(f"The window {window} must end after it starts. Use the 24-hour clock.")
    periods = [period for day in days if (period := _in_window(day, window))]
    if not periods:
        spans = "; ".join(f"{day.date} {describe_sessions(day.with_extended_hours())}" for day in days[:3])
        raise InputError(
            f"{days[0].symbol} has no trading in the window {window}. Its data covers {spans}"
            f"{' and so on' if len(days) > 3 else ''}. Choose a window inside that."
        )
    shallowest = min((period.day for period in periods), key=lambda day: day.levels)
    if selection.levels and selection.levels > shallowest.levels:
        raise InputError(
            f"levels is {selection.levels}, but {shallowest.symbol} on {shallowest.date} is stored with "
            f"{shallowest.levels}. Ask for at most {shallowest.levels}, or ingest a deeper file."
        )
    levels, step = selection.levels or shallowest.levels, min(each.instrument.size_step for each in periods)
    return [replace(period, levels=levels, size_step=step) for period in periods]


def window_spans(window: str, instrument: Instrument) -> Spans:
    """Where a window falls on a trading date's clock: in two pieces if it holds the turn of the date."""
    first, last = instrument.day_start, instrument.day_start + 86_400
    if window == ALL_SESSIONS:
        return ((first, last),)
    start, end = parse_window(window)
    pieces = ((max(start + shift, first), min(end + shift, last)) for shift in (-172_800, -86_400, 0, 86_400))
    return tuple((start, end) for start, end in pieces if start < end)


def total_time(spans: Spans) -> int:
    return sum(end - start for start, end in spans)


def clock_after(spans: Spans, elapsed: "Ints") -> "Ints":
    """The time of day after so many seconds of trading. A span's end counts as the next one's start."""
    clock, traded = spans[0][0] + elapsed, 0
    for (start, end), (reopens, _) in pairwise(spans):
        traded += end - start
        clock = clock + (reopens - end) * (elapsed >= traded)
    return clock


def time_traded(spans: Spans, clock: "Ints") -> "Ints":
    """The time that has traded up to each time of day, in the unit of both."""
    return sum(((clock - start).clip(0, end - start) for start, end in spans), 0 * clock)


def describe_sessions(day: Day) -> str:
    """The hours of continuous trading that a day's data covers."""
    hours = (format_window(start // SECOND, -(-end // SECOND)) for start, end in day.sessions)
    return ", ".join(hours) or "(no continuous trading)"


def describe_periods(periods: Sequence[Period]) -> str:
    first, last = periods[0], periods[-1]
    if len(periods) == 1:
        return f"{first.day.date}, {first.window}"
    widest = replace(first, start=min(each.start for each in periods), end=max(each.end for each in periods))
    return f"{len(periods)} days, {first.day.date} to {last.day.date}, {widest.window}"


def _in_window(day: Day, window: str) -> Period | None:
    pieces = window_spans(window, day.instrument)
    start, end = pieces[0][0], pieces[-1][1]
    fixed_hours = day.instrument.is_us_stock and window != ALL_SESSIONS
    if fixed_hours and (start * SECOND < OPEN or end * SECOND > CLOSE):
        day = day.with_extended_hours()
    pause = (pieces[0][1], pieces[1][0]) if len(pieces) > 1 and pieces[0][1] < pieces[1][0] else None
    covered = Period(
        day, max(start, day.open // SECOND), min(end, day.close // SECOND), day.levels, start, pause
    )
    if fixed_hours:
        # Hours that the data lacks stay in the period, so that their episodes are counted as left out.
        has_data = day.open < end * SECOND and day.close > start * SECOND
        return replace(covered, start=start, end=end) if has_data else None
    spans = covered.spans
    return replace(covered, start=spans[0][0], end=spans[-1][1]) if spans else None
