"""Choose the data that a plan rests on, and split it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.splits import Split, walk_forward, with_room
from lob.base.errors import InputError
from lob.periods import Period, describe_sessions, select_periods
from lob.spellings import ALL_SESSIONS, format_duration, format_window, parse_clock
from lob.store.catalog import Catalog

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
        for opens, closes in period.spans:
            # A day's data may begin a moment after the open.
            for start in (clock - 86_400, clock, clock + 86_400):
                if opens - 60 < start and start + spec.horizon <= closes:
                    return max(start - reach, min(opens, start)), min(start + spec.horizon + reach, closes)
    raise InputError(
        f"{spec.symbol} does not trade without a break for {format_duration(spec.horizon)} from "
        f"{spec.start}. Its last day covers {describe_sessions(days[-1].day)}. Choose another start, or a "
        "shorter horizon."
    )


def _hours(spec: PlanSpec, store: Catalog, window: str | None, *, near_start: bool = False) -> PlanHours:
    periods = _periods(spec, store, window)
    (split,) = walk_forward(periods, spec.train_fraction, 1, spec.horizon)
    return PlanHours(window, periods, split, near_start)


def _periods(spec: PlanSpec, store: Catalog, window: str | None) -> tuple[Period, ...]:
    return tuple(select_periods(store, spec.symbol, spec.model_copy(update={"window": window})))
