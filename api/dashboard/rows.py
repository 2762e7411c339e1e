"""Stored days and jobs, as the dashboard's tables show them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from api.http.answers import Job
from lob.day import Day
from lob.instrument import Instrument
from lob.periods import describe_cover


@dataclass(frozen=True)
class Holding:
    """All the stored days of one symbol. `hours` are those of the latest, in `timezone`."""

    symbol: str
    synthetic: bool
    dates: str
    days: int
    levels: str
    events: int
    hours: str
    timezone: str
    units: str


def holdings(days: Sequence[Day]) -> list[Holding]:
    found = []
    for symbol, group in groupby(days, lambda day: day.symbol):
        own = list(group)
        dates = " to ".join(dict.fromkeys(str(day.date) for day in (own[0], own[-1])))
        levels = ", ".join(map(str, sorted({day.levels for day in own})))
        latest, events = own[-1], sum(day.events for day in own)
        market = (describe_cover(latest), latest.instrument.timezone, _units(latest.instrument))
        found.append(Holding(symbol, latest.synthetic, dates, len(own), levels, events, *market))
    return found


def _units(instrument: Instrument) -> str:
    """As "contracts × 50, USD"."""
    if instrument.multiplier is None:
        return f"{instrument.unit}, price points"
    times = f" × {instrument.multiplier:,g}" * (instrument.multiplier != 1)
    return f"{instrument.unit}{times}, {instrument.currency or 'no currency given'}"


def is_recent(job: Job) -> bool:
    """Older jobs are folded away, so that the runs stay in view."""
    return job.finished_at is None or dt.datetime.now(dt.UTC) - job.finished_at < dt.timedelta(minutes=10)


def timing(job: Job) -> str:
    """In spans and not clock times, which need no time zone."""
    now = dt.datetime.now(dt.UTC)
    if job.finished_at is None:
        return f"for {_span(now - (job.started_at or job.created_at))}"
    ended = ago(job.finished_at)
    return f"{ended}, in {_span(job.finished_at - job.started_at)}" if job.started_at else ended


def ago(moment: dt.datetime) -> str:
    age = dt.datetime.now(dt.UTC) - moment
    return f"{_span(age)} ago" if age.total_seconds() >= 60 else "just now"


def _span(span: dt.timedelta) -> str:
    seconds = max(span.total_seconds(), 1)
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= length * (1 if unit == "min" else 2):
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds // 1:.0f} s"
