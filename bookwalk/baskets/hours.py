"""The days and hours that a basket's names share, and the names that have too few of them."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Any

from bookwalk.planning.hours import choose_hours, clock_of_trades, with_timing
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.splits import Split, walk_forward
from lob.base.errors import InputError
from lob.day import SECOND, Day, midnight
from lob.periods import Period, select_periods
from lob.spellings import ALL_SESSIONS, format_window, name_some
from lob.store.catalog import Catalog

Coverage = dict[dt.date, tuple[int, int]]
"""The first and last second of each date's data."""

# A name is left out sooner than cut the others' data to under this many days, or to under half of fewer.
_ENOUGH_DAYS = 5


@dataclass(frozen=True)
class BasketHours:
    """`splits` holds the same times for every name that is left, and `skipped` says why the others are not.

    `timing` is the plan whose horizon and steps they all take, and `times` the clock at each trade.
    `near_start` is as in `PlanHours`.
    """

    timing: PlanSpec
    near_start: bool
    times: list[str]
    splits: dict[str, Split]
    skipped: dict[str, str]
    warnings: list[str]


class _SharedDays(Catalog):
    """The store, as if it held no other dates."""

    def __init__(self, store: Catalog, dates: Collection[dt.date]) -> None:
        super().__init__(store.home)
        self._dates = dates

    def days(self, *selection: Any, **more: Any) -> list[Day]:
        return [day for day in super().days(*selection, **more) if day.date in self._dates]


def stored_periods(plan: PlanSpec, store: Catalog) -> list[Period]:
    """All that the name has within the dates and the window that were given."""
    return select_periods(
        store, plan.symbol, plan.model_copy(update={"window": plan.window or ALL_SESSIONS, "last": None})
    )


def share_hours(
    plans: Mapping[str, PlanSpec], stored: Mapping[str, list[Period]], store: Catalog
) -> BasketHours:
    """A plan's hours for the name with the least data. If it cannot be planned, the rest go on without it."""
    covered = {symbol: _coverage(stored[symbol]) for symbol in plans}
    faults: dict[str, str] = {}
    while covered:
        names, shared, skipped = _most_in_common(covered)
        alone = len(names) == 1 and not any(_overlap(shared, covered[symbol]) for symbol in skipped)
        if alone and skipped and not faults:
            raise _nothing_in_common(covered)
        _require_one_clock({symbol: stored[symbol][0] for symbol in names}, shared)
        thinnest, days = min(names, key=lambda symbol: _seconds(covered[symbol])), _SharedDays(store, shared)
        try:
            timing = with_timing(plans[thinnest], days)
            hours = choose_hours(timing, days)
            inside = [_inside(period, shared[period.day.date]) for period in hours.periods]
            periods = [period for period in inside if period.seconds] or hours.periods
            (split,) = walk_forward(periods, timing.train_fraction, 1, timing.horizon)
        except InputError as error:
            faults[thinnest] = str(error)
            del covered[thinnest]
            continue
        splits, selection = {}, timing.model_copy(update={"window": hours.window or ALL_SESSIONS})
        for symbol in names:
            try:
                own = select_periods(days, symbol, selection)
                splits[symbol] = Split(_at_times(own, split.train), _at_times(own, split.test))
            except InputError as error:
                skipped[symbol] = str(error)
        warnings = _cut_short({symbol: covered[symbol] for symbol in names}, shared, thinnest, timing.last)
        times = clock_of_trades(timing, days)
        return BasketHours(timing, hours.near_start, times, splits, faults | skipped, warnings)
    raise InputError(next(reversed(faults.values())))


def _coverage(periods: list[Period]) -> Coverage:
    return {
        each.day.date: (max(each.start, each.day.open // SECOND), min(each.end, each.day.close // SECOND))
        for each in periods
    }


def _overlap(first: Coverage, second: Coverage) -> Coverage:
    both = {
        date: (max(start, second[date][0]), min(end, second[date][1]))
        for date, (start, end) in first.items()
        if date in second
    }
    return {date: (start, end) for date, (start, end) in both.items() if start < end}


def _seconds(coverage: Coverage) -> int:
    return sum(end - start for start, end in coverage.values())


def _most_in_common(covered: Mapping[str, Coverage]) -> tuple[list[str], Coverage, dict[str, str]]:
    """The names to keep, what they share, and why each of the others is left out."""
    dates = [frozenset(each) for each in covered.values()]
    company = {own: sum(not own.isdisjoint(other) for other in dates) for own in set(dates)}
    widest = max(covered.values(), key=lambda each: (company[frozenset(each)], _seconds(each), max(each)))
    near = {symbol: _overlap(widest, each) for symbol, each in covered.items()}
    usual = median_low(_seconds(each) for each in near.values() if each)
    least = min(usual / 2, _ENOUGH_DAYS * _seconds(widest) / len(widest) * 0.9)
    shared, skipped = widest, {}
    for symbol in sorted(near, key=lambda symbol: -_seconds(near[symbol])):
        if _seconds(left := _overlap(shared, near[symbol])) >= least:
            shared = left
        else:
            skipped[symbol] = (
                f"Its data ({_describe(covered[symbol])}) has {'too little' if left else 'nothing'} in "
                f"common with the others' ({_describe(shared)}). Ingest it for their days."
            )
    return [symbol for symbol in covered if symbol not in skipped], shared, skipped


def _describe(coverage: Coverage) -> str:
    first, last = min(coverage), max(coverage)
    dates = f"{len(coverage):,} days, {first} to {last}" if first < last else str(first)
    return f"{dates}, {format_window(*coverage[last])}"


def _nothing_in_common(covered: Mapping[str, Coverage]) -> InputError:
    held = name_some([f"{symbol} has {_describe(each)}" for symbol, each in covered.items()], 4, "; ")
    return InputError(
        f"The names have no days and hours in common: {held}. Ingest them for the same days and hours, or "
        "plan each by itself."
    )


def _require_one_clock(first_periods: Mapping[str, Period], dates: Collection[dt.date]) -> None:
    zones = {period.instrument.timezone: symbol for symbol, period in first_periods.items()}
    if any(len({midnight(date, zone) for zone in zones}) > 1 for date in dates):
        where = name_some([f"{symbol} in {zone}" for zone, symbol in zones.items()])
        raise InputError(
            f"The names are stored on different clocks, so they have no common hours: {where}. Make a list "
            "for each time zone."
        )


def _inside(period: Period, hours: tuple[int, int]) -> Period:
    return replace(period, start=max(period.start, hours[0]), end=min(period.end, hours[1]))


def _at_times(own: list[Period], wanted: tuple[Period, ...]) -> tuple[Period, ...]:
    by_date = {period.day.date: period for period in own}
    if lacking := [each for each in wanted if each.day.date not in by_date]:
        raise InputError(
            f"It has no data on {lacking[0].day.date}, {lacking[0].window}. Ingest that day whole."
        )
    return tuple(
        replace(by_date[each.day.date], start=each.start, end=each.end, anchor=each.anchor, pause=each.pause)
        for each in wanted
    )


def _cut_short(
    covered: Mapping[str, Coverage], shared: Coverage, thinnest: str, last: int | None
) -> list[str]:
    fullest = max(covered, key=lambda symbol: _seconds(covered[symbol]))
    wanted = dict(sorted(covered[fullest].items())[-(last or 0) :])
    if _seconds(_overlap(shared, wanted)) >= _seconds(wanted) / 2:
        return []
    return [
        f"The names share only {_describe(shared)}, though {fullest} has {_describe(covered[fullest])}. "
        f"Ingest more of {thinnest} for surer costs."
    ]
