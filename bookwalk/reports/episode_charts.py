"""The median, the best and the worst episode of a strategy, drawn on the book."""

import datetime as dt

import numpy as np

from bookwalk.reports.book_chart import Mark, book_chart
from bookwalk.reports.numbers import fixed, money
from bookwalk.reports.page import Chart, Section
from bookwalk.studies.cases import Case
from bookwalk.studies.exports import Rerun, rerun
from lob.base.errors import InputError
from lob.day import SECOND
from lob.spellings import format_clock
from policy.strategies.audit import Orders

_TITLE = "Three episodes"


def episodes_section(case: Case, name: str) -> Section:
    by_cost = np.argsort(case.strategies[name].per_episode["shortfall"], kind="stable").tolist()
    ranks = {by_cost[0]: "best", by_cost[-1]: "worst", by_cost[len(by_cost) // 2]: "median"}
    try:
        charts = {
            ranks[number]: _chart(case, name, ranks[number], day, place)
            for day in rerun(case, (name,), np.array(sorted(ranks)))
            for place, number in enumerate(day.numbers.tolist())
        }
    except (InputError, OSError):
        return Section(_TITLE, "They cannot be drawn, because the market data is no longer stored.", [])
    lead = (
        f"The orders of {name} on the historical book, in the episodes with the median, the least and the "
        "most shortfall. A taking order is drawn at its average price. --orders FILE writes every order and "
        "fill of every strategy."
    )
    return Section(_TITLE, lead, [charts[rank] for rank in ("median", "best", "worst") if rank in charts])


def _chart(case: Case, name: str, rank: str, day: Rerun, place: int) -> Chart:
    number, orders = day.numbers[place], day.orders[name]
    start, costs = int(case.starts[number]), case.strategies[name].per_episode
    margin = max(case.order.horizon // 20, 2)
    caption = (
        f"Shortfall {money(costs['shortfall'][number], case.instrument)}, or "
        f"{fixed(costs['shortfall_bps'][number])} bps, of which the price's moves made "
        f"{money(costs['timing'][number], case.instrument)}."
    )
    return book_chart(
        f"The {rank} episode: {dt.date.fromordinal(int(case.days[number]))}, {format_clock(start)}",
        caption,
        day.tape.books,
        case.instrument,
        _marks(orders[orders["episode"] == place]),
        span=((start - margin) * SECOND, (start + case.order.horizon + margin) * SECOND),
        arrival_mid=float(case.arrival_mids[number]),
        wide=rank == "median",
    )


def _marks(orders: Orders) -> list[Mark]:
    """A resting order's line runs from its arrival to its last fill or cancel."""
    marks: list[Mark] = []
    resting = 0
    for row in orders:
        kind, time = str(row["kind"]), int(row["time"])
        if kind == "rest":
            resting = len(marks)
            marks.append(Mark("order", time, float(row["limit_price"]), float(row["ordered"]), time))
        elif kind in ("fill", "cancel"):
            marks[resting] = marks[resting]._replace(end=time)
        if row["filled"]:
            marks.append(
                Mark("took" if kind == "take" else "rested", time, float(row["price"]), float(row["filled"]))
            )
    return marks
