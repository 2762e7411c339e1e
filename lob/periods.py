"""Turn a selection of days and hours into the stretches of stored data that it names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lob.base.errors import InputError
from lob.day import SECOND, Day
from lob.spec import Selection, format_window
from lob.store import Store


@dataclass(frozen=True)
class Period:
    """Part of one day, seen `levels` deep. Both ends count, in seconds after New York midnight."""

    day: Day
    start: int
    end: int
    levels: int

    def to_dict(self) -> dict[str, Any]:
        return {
            "symbol": self.day.symbol,
            "date": self.day.date.isoformat(),
            "window": format_window(self.start, self.end),
            "levels": self.levels,
            "digest": self.day.digest,
        }


def select_periods(store: Store, symbol: str, selection: Selection) -> list[Period]:
    """One period, the whole window, for each selected day that has data in it. All have the same depth."""
    days = store.days(symbol, selection.from_, selection.to, selection.levels)
    start, end = selection.seconds
    covering = [day for day in days if day.open < end * SECOND and day.close > start * SECOND]
    if not covering:
        spans = "; ".join(f"{day.date} {describe_cover(day)}" for day in days[:3])
        raise InputError(
            f"{days[0].symbol} has no trading in the window {selection.window}. Its data covers {spans}"
            f"{' and so on' if len(days) > 3 else ''}. Choose a window inside that."
        )
    shallowest = min(covering, key=lambda day: day.levels)
    if selection.levels and selection.levels > shallowest.levels:
        raise InputError(
            f"levels is {selection.levels}, but {shallowest.symbol} on {shallowest.date} is stored with "
            f"{shallowest.levels}. Ask for at most {shallowest.levels}, or ingest a deeper file."
        )
    return [Period(day, start, end, selection.levels or shallowest.levels) for day in covering]


def describe_cover(day: Day) -> str:
    """The hours of continuous trading that a day's data covers."""
    if day.close <= day.open:
        return "(no continuous trading)"
    return format_window(day.open // SECOND, -(-day.close // SECOND))


def describe_periods(periods: Sequence[Period]) -> str:
    first, last = periods[0], periods[-1]
    hours = format_window(first.start, last.end)
    if len(periods) == 1:
        return f"{first.day.date}, {hours}"
    return f"{len(periods)} days, {first.day.date} to {last.day.date}, {hours}"
