"""Stored days and jobs, as the dashboard's tables show them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from api.http.answers import Job
from lob.day import Day


@dataclass(frozen=True)
class Holding:
    """All the stored days of one symbol."""

    symbol: str
    synthetic: bool
    dates: str
    days: int
    levels: str
    events: int


def holdings(days: Sequence[Day]) -> list[Holding]:
    found = []
    for symbol, group in groupby(days, lambda day: day.symbol):
        own = list(group)
        dates = " to ".join(dict.fromkeys(str(day.date) for day in (own[0], own[-1])))
        levels = ", ".join(map(str, sorted({day.levels for day in own})))
        found.append(
            Holding(symbol, own[0].synthetic, dates, len(own), levels, sum(day.events for day in own))
        )
    return found


def timing(job: Job) -> str:
    """In spans and not clock times, which need no time zone."""
    now = dt.datetime.now(dt.UTC)
    if job.finished_at is None:
        return f"for {_span(now - (job.started_at or job.created_at))}"
    age = now - job.finished_at
    ago = f"{_span(age)} ago" if age.total_seconds() >= 60 else "just now"
    return f"{ago}, in {_span(job.finished_at - job.started_at)}" if job.started_at else ago


def _span(span: dt.timedelta) -> str:
    seconds = max(span.total_seconds(), 1)
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= length * (1 if unit == "min" else 2):
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds // 1:.0f} s"
