"""When a planned order trades, and the hours of data that it is fitted and tested on."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bookwalk.formatting import clock_with_seconds, slice_times
from bookwalk.planning.spec import CLOSE, PlanSpec
from bookwalk.studies.splits import Split, walk_forward, with_room
from lob.base.errors import InputError
from lob.base.options import given
from lob.day import Spans
from lob.periods import Period, clock_after, describe_sessions, select_periods, time_traded, total_time
from lob.spellings import ALL_SESSIONS, format_clock, format_duration, format_window, parse_clock
from lob.store.catalog import Catalog
from policy.replay.episodes import longest_run

# With this many days, a few minutes of starts on each are enough for an interval over days.
_MANY_DAYS = 20
_REACH_WITH_MANY_DAYS, _REACH_WITH_FEW = 300, 1800
# It takes this many to give an interval. With fewer in the usual window, the whole session is used.
_TESTED_HORIZONS = 5
_WHOLE_DAY = 0.9


class PlanHours(NamedTuple):
    """`window` is None for the market's default. `near_start` tells whether it lies around `spec.start`."""

    window: str | None
    periods: tuple[Period, ...]
    split: Split
    near_start: bool


def with_timing(spec: PlanSpec, store: Catalog) -> PlanSpec:
    """The spec with the start, the steps and the breaks that its deadline and this market's hours imply."""
    days = _periods(spec, store, spec.window or ALL_SESSIONS)
    if spec.until:
        return _to_deadline(spec, usual_spans(days))
    # An order that is longer than any session can only mean to run on through the breaks.
    if longest_run(days, spec) < spec.horizon <= max(period.seconds for period in days):
        spec = spec.model_copy(update={"skip_breaks": True})
    spans = usual_spans(days)
    spare = total_time(spans) - spec.horizon - math.ceil(spec.latency_ms / 1000)
    if spec.target == CLOSE and not (spec.start or spec.window) and spare >= 0:
        start = format_clock(int(clock_after(spans, np.array(spare))) % 86_400)
        return _to_deadline(
            spec.model_copy(update={"start": start, "until": CLOSE, "horizon_": None}), spans, True
        )
    return spec


def usual_spans(days: Sequence[Period]) -> Spans:
    """The sessions of a whole day of median length, so that no half day or cut file sets the close."""
    longest = max(period.seconds for period in days)
    whole = sorted(
        (each for each in days if each.seconds >= _WHOLE_DAY * longest), key=lambda each: each.seconds
    )
    return whole[len(whole) // 2].spans


def clock_of_trades(spec: PlanSpec, store: Catalog) -> list[str]:
    """When each of the steps + 1 trades falls."""
    if not (spec.start and spec.skip_breaks):
        return slice_times(spec.start, spec.steps, spec.interval)
    spans = usual_spans(_periods(spec, store, ALL_SESSIONS))
    first = time_traded(spans, np.array(_on_day(spec.start, spans)))
    elapsed = first + spec.interval * np.arange(spec.steps + 1)
    # An order that ends as a session does is not carried into the next.
    clocks = [*clock_after(spans, elapsed[:-1]), clock_after(spans, elapsed[-1] - 1) + 1]
    return [clock_with_seconds(int(each)) for each in clocks]


def _to_deadline(spec: PlanSpec, spans: Spans, steps_settled: bool = False) -> PlanSpec:
    # A day's data may begin a moment after the open.
    opens, closes = -(-spans[0][0] // 60) * 60, spans[-1][1]
    start = _on_day(spec.start, spans) if spec.start else opens
    until = closes if spec.until == CLOSE else _on_day(str(spec.until), spans, ends=True)
    hours = ", ".join(format_window(*span) for span in spans)
    if not spans[0][0] - 60 < start < closes or not spans[0][0] < until < closes + 60:
        name, clock = ("until", spec.until) if spans[0][0] - 60 < start < closes else ("start", spec.start)
        raise InputError(
            f"{name} is {clock}, but {spec.symbol} trades {hours}. Give a time inside those hours."
        )
    first, last = time_traded(spans, np.array([start, until])).tolist()
    # The last order must arrive while the market trades.
    if (seconds := last - first - math.ceil(spec.latency_ms / 1000)) <= 0:
        raise InputError(
            f"until ({spec.until}) leaves no trading after start ({format_clock(start)}): {spec.symbol} "
            f"trades {hours}, and an order ends on the day that it starts. Give a later until or an earlier "
            "start."
        )
    start = int(clock_after(spans, np.array(first)))
    steps, interval = (spec.steps, spec.interval) if steps_settled else _cut_up(spec, seconds)
    if not (steps and interval) or steps * interval > seconds:
        raise InputError(
            f"Those steps do not fit in the {format_duration(seconds)} until {spec.until}. Leave steps and "
            "interval out, or give one that fits."
        )
    breaks = spec.skip_breaks or sum(begins < until and start < ends for begins, ends in spans) > 1
    timing = {
        "start": format_clock(start % 86_400),
        "steps": steps,
        "interval": interval,
        "skip_breaks": breaks,
    }
    return PlanSpec.parse(given(spec) | timing)


def _cut_up(spec: PlanSpec, seconds: int) -> tuple[int, int]:
    """Steps and an interval that end by the deadline. Seconds that make no whole step are left unused."""
    stated = {"steps", "interval"} & spec.model_fields_set
    if stated == {"interval"}:
        return seconds // spec.interval, spec.interval
    if stated:
        return spec.steps, spec.interval if "interval" in stated else seconds // spec.steps
    whole = PlanSpec.parse({"symbol": spec.symbol, "shares": 1, "horizon": seconds - seconds % 60 or seconds})
    return whole.steps, whole.interval


def _on_day(clock: str, spans: Spans, *, ends: bool = False) -> int:
    """A time of day on the trading date's clock, whose night session may begin the evening before."""
    seconds = 86_400 if clock == "24:00" else parse_clock(clock)
    # Where a day lasts 24 hours, its first moment is also its last.
    readings = [seconds + shift for shift in (-86_400, 0, 86_400)][:: -1 if ends else 1]
    return min(readings, key=lambda each: max(spans[0][0] - each, each - spans[-1][1], 0))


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
