"""A desk's finished orders in a generated market whose strength of market impact is known.

Nothing here uses the product's formulas: the shift is stepped through time, and the price is a random walk
that a day's orders share.
"""

import numpy as np
import pandas as pd

from impact.parent_orders import ParentOrders

MINUTES, VOLATILITY, ADV, HALF_SPREAD = 390, 0.02, 2_000_000, 0.0002


def _even_costs():
    """For each length in minutes, the mean of √J while a whole day's volume is traded evenly."""
    times = (np.arange(MINUTES + 1)[:, None] + 1e-9) * (np.arange(2000) + 0.5) / 2000
    kept = 0.5 ** (times / (MINUTES / 2))
    return np.sqrt((np.cumsum(kept, axis=1) - kept / 2) / 2000).mean(axis=1)


EVEN_COSTS = _even_costs()


def desk(random, strength, days, each_day, *, day_to_day=0.2, herding=0.8, longest=MINUTES, noise=1.0):
    """Each day has its own strength, and its own side, which a share `herding` of its orders take."""
    day = np.arange(days).repeat(each_day)
    minutes = np.rint(np.exp(random.uniform(np.log(2), np.log(longest), len(day)))).astype(int)
    begins = random.integers(0, MINUTES + 1 - minutes)
    size = np.minimum(minutes / MINUTES * np.exp(random.normal(np.log(0.1), 0.8, len(day))), 0.5)
    sign = random.choice([-1, 1], days)[day] * np.where(random.random(len(day)) < herding, 1, -1)
    walk = np.cumsum(random.normal(0, MINUTES**-0.5, (days, MINUTES + 1)), axis=1)
    area = np.cumsum(walk, axis=1)
    fall = walk[day, begins] - (area[day, begins + minutes] - area[day, begins]) / minutes
    own = strength + day_to_day * random.standard_normal(days)[day]
    luck = noise * (sign * fall + random.normal(0, 0.03, len(day)))
    start = 86_400 * day + 60 * begins
    orders = ParentOrders(
        day=day,
        start=start,
        end=start + 60 * minutes,
        sign=sign,
        size=size,
        length=minutes / MINUTES,
        nights=np.zeros(len(day), int),
        cost=HALF_SPREAD + VOLATILITY * (own * np.sqrt(size) * EVEN_COSTS[minutes] + luck),
        half_spread=np.full(len(day), HALF_SPREAD),
        volatility=np.full(len(day), VOLATILITY),
    )
    return orders.where(np.argsort(start, kind="stable"))


def as_table(orders, price=50.0):
    """In the columns that the manual lists, on weekdays from 2024-01-08."""
    opens = pd.bdate_range("2024-01-08", periods=orders.day.max() + 1)[orders.day] + pd.Timedelta("9h30m")
    start, end = (opens + pd.to_timedelta(each % 86_400, "s") for each in (orders.start, orders.end))
    return pd.DataFrame(
        {
            "symbol": "ACME",
            "side": np.where(orders.sign > 0, "sell", "buy"),
            "shares": np.rint(orders.size * ADV).astype(int),
            "start": start,
            "end": end,
            "arrival_mid": price,
            "average_price": price * (1 - orders.sign * orders.cost),
            "half_spread": price * HALF_SPREAD,
            "adv": ADV,
            "volatility": VOLATILITY,
            "day_hours": 6.5,
        }
    )
