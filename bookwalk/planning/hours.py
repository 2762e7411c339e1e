"""Choose the data that a plan rests on, and split it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.splits import Split, walk_forward, with_room
from lob.base.errors import InputError
from lob.periods import Period, clock_after, describe_sessions, select_periods
from lob.spellings import ALL_SESSIONS, format_duration, format_window, parse_clock
from lob.store.catalog import Catalog
from policy.replay.episodes import longest_run

# With this many days, a few minutes of starts on each are enough for an interval over days.
_MANY_DAYS = 20
_REACH_WITH_MANY_DAYS, _REACH_WITH_FEW = 300, 1800
# It takes this many to give an interval. With fewer in the usual window, the whole session is used.
_TESTED_HORIZONS = 5


class PlanHours(NamedTuple):
    """`window` is None for the market's default. `near_start` tells whether it lies around `spec.start`."""

    window: str | None
    periods: tuple[Period, ...]
    split: Split
    near_start: bool


def through_breaks_if_needed(spec: PlanSpec, store: Catalog) -> PlanSpec:
    """An order that is longer than any session can only mean to run on through the breaks."""
    days = _periods(spec, store, spec.window or ALL_SESSIONS)
    needed = longest_run(days, spec) < spec.horizon <= max(period.seconds for period in days)
    return spec.model_copy(update={"skip_breaks": True}) if needed else spec


def choose_hours(spec: PlanSpec, store: Catalog) -> PlanHours:
    """It reads no market data, only the days' footers."""
    days = _periods(spec, store, ALL_SESSIONS) if spec.start else ()
    around = around_start(spec, days) if spec.start else None
    # One day cannot be fitted before a given time and also tested at it.
    if around and len(days) > 1:
        return _hours(spec, store, format_window(*(edge % 86_400 for edge in around)), near_start=True)
    window = with_room(spec).window
    if not window:
        with suppress(InputError):
            usual = _hours(spec, store, None)
            if sum(period.seconds for period in usual.split.test) >= _TESTED_HORIZONS * spec.horizon:
                return usual
    return _hours(spec, store, window or ALL_SESSIONS)


def around_start(spec: PlanSpec, days: Sequence[Period]) -> tuple[int, int]:
    """The seconds that hold the orders which start near `spec.start`, inside its session."""
    clock = parse_clock(str(spec.start))
    reach = _REACH_WITH_MANY_DAYS if len(days) >= _MANY_DAYS else _REACH_WITH_FEW
    for period in reversed(days):
        for place, (opens, closes) in enumerate(period.spans):
            spans = period.spans[place : None if spec.skip_breaks else place + 1]
            # A day's data may begin a moment after the open.
            for start in (
                each for each in (clock - 86_400, clock, clock + 86_400) if opens - 60 < each < closes
            ):
                end = int(clock_after(spans, np.array(start - opens + spec.horizon)))
                if end <= spans[-1][1]:
                    return max(start - reach, min(opens, start)), min(end + reach, spans[-1][1])
    raise InputError(
        f"{spec.symbol} does not trade without a break for {format_duration(spec.horizon)} from "
        f"{spec.start}. Its last day covers {describe_sessions(days[-1].day)}. Choose another start, or a "
        f"shorter horizon{', or give --skip-breaks' * bool(days[-1].day.breaks and not spec.skip_breaks)}."
    )


def _hours(spec: PlanSpec, store: Catalog, window: str | None, *, near_start: bool = False) -> PlanHours:
    periods = _periods(spec, store, window)
    (split,) = walk_forward(periods, spec.train_fraction, 1, spec.horizon)
    return PlanHours(window, periods, split, near_start)


def _periods(spec: PlanSpec, store: Catalog, window: str | None) -> tuple[Period, ...]:
    return tuple(select_periods(store, spec.symbol, spec.model_copy(update={"window": window})))
