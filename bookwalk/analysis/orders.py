"""Group fills into orders, and find the stored day of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import NO_TIME
from bookwalk.analysis.logs.reading import Log
from bookwalk.analysis.market import NO_DAY, find_days
from lob.base.arrays import Ints
from lob.day import DAY, SECOND, Day
from lob.timestamps import wall_clock

SEVERAL = "(several)"
# From a US close to the next open. An order that is older may have met a day that is not stored.
_OVERNIGHT = 63_000 * SECOND


@dataclass(frozen=True)
class GroupedOrders:
    """`orders` are in order of arrival. `fills["order"]` is a row of them, and each `day` a place in `days`.

    `groups` has each order's value in the columns to group by.
    """

    fills: pd.DataFrame
    orders: pd.DataFrame
    groups: pd.DataFrame
    days: list[Day]


def group_orders(log: Log, stored: Mapping[str, Sequence[Day]], timezone: str) -> GroupedOrders:
    """`timezone` dates the fills of symbols that are not stored."""
    fills = log.fills.copy()
    days: list[Day] = []
    placed = np.where(fills["order_time"] == NO_TIME, fills["time"], fills["order_time"])
    # The day of each fill and of its order, then the trading date of each.
    found = np.zeros((4, len(fills)), np.int64)
    for symbol, rows in fills.groupby("symbol").indices.items():
        own = stored.get(str(symbol), ())
        for place, times in enumerate((fills["time"].to_numpy()[rows], placed[rows])):
            day, found[2 + place, rows] = _day_and_date(own, times, timezone)
            found[place, rows] = np.where(day == NO_DAY, NO_DAY, day + len(days))
        days += own
    fills["day"], order_day, fills["date"], order_date = found

    # Some systems number their orders afresh each day, which shows in the orders' own times.
    named, timed = fills["order_id"] != "", fills["order_time"] != NO_TIME
    dated = np.where(named, order_date * timed, fills["date"])
    work = fills.assign(placed=np.minimum(placed, fills["time"]), dated=dated)
    work["timed"] = timed & (placed <= fills["time"])
    work["order_day"] = np.where(placed <= fills["time"], order_day, fills["day"])
    work = work.sort_values("placed", kind="stable")
    fills["order"] = work["order"] = work.groupby(
        ["order_id", "symbol", "sign", "dated"], sort=False
    ).ngroup()

    orders = work.groupby("order").agg(
        placed=("placed", "first"), day=("order_day", "first"), timed=("timed", "any")
    )
    orders = orders.join(
        fills.groupby("order").agg(
            **{name: (name, "first") for name in ("symbol", "sign", "date")},
            id=("order_id", "first"),
            shares=("shares", "sum"),
            first_fill=("time", "first"),
            last_fill=("time", "last"),
            first_day=("day", "first"),
            last_date=("date", "last"),
            order_shares=("order_shares", "last"),
            deadline=("deadline", "max"),
        )
    )
    orders["shares"] = orders["shares"].round(12)
    orders["size_stated"] = orders["order_shares"].notna()
    orders["order_shares"] = np.fmax(orders["order_shares"], orders["shares"])
    orders["side"] = np.where(orders["sign"] > 0, "sell", "buy")
    date = pd.Series(orders["date"].to_numpy().astype("datetime64[D]").astype(str), orders.index)
    orders["id"] = orders["id"].where(
        orders["id"] != "", orders["symbol"] + " " + orders["side"] + " " + date
    )
    orders["day"] = _arrival_days(orders, days)
    values = log.groups.groupby(fills["order"])
    groups = values.first().where(values.nunique() == 1, SEVERAL) if len(log.groups.columns) else orders[[]]
    return GroupedOrders(fills, orders, groups, days)


def _day_and_date(days: Sequence[Day], instants: Ints, timezone: str) -> tuple[Ints, Ints]:
    """The trading date is in days since 1970, and is known even where the day is not stored."""
    zone, start = (days[-1].instrument.timezone, days[-1].instrument.day_start) if days else (timezone, 0)
    dates = (wall_clock(instants, zone) - start * SECOND) // DAY
    if not days:
        return np.full(len(instants), NO_DAY), dates
    places = find_days(days, instants)
    stored = np.array([day.date for day in days], "datetime64[D]").astype(np.int64)
    return places, np.where(places == NO_DAY, dates, stored[places])


def _arrival_days(orders: pd.DataFrame, days: Sequence[Day]) -> Ints:
    """An order sent while the market was shut overnight arrives on the day of its first fill."""
    extended = [day.with_extended_hours() for day in days]
    # The last row stands for NO_DAY.
    hours = np.array([*([day.to_utc(day.open), day.to_utc(day.close)] for day in extended), [0, 0]])
    placed, day, first_day = (orders[name].to_numpy() for name in ("placed", "day", "first_day"))
    shut = (day == NO_DAY) | (placed > hours[day, 1])
    overnight = (first_day != NO_DAY) & ((day != NO_DAY) | (hours[first_day, 0] - placed <= _OVERNIGHT))
    follows = (day == NO_DAY) | (first_day - day == 1) & (hours[first_day, 0] - placed <= 4 * DAY)
    return np.where(shut & overnight & follows, first_day, day)
