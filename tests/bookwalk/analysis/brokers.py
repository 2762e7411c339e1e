"""A generated desk's orders, dealt to brokers whose true costs are known."""

import numpy as np
import pandas as pd

from bookwalk.analysis.differences import compare_groups
from bookwalk.analysis.pre_trade import pre_trade_costs
from lob.models.market_impact import DEFAULT_STRENGTH
from tests.impact.desks import ADV, MINUTES, desk

PRICE = 50.0


def dealt(random, days=60, each_day=20, *, strength=0.6, dearer=0.0, bias=3.0, brokers="AB", **market):
    """A's odds of getting an order are its size over the median, to the power `bias`. It is `dearer` bps."""
    made = desk(random, strength, days, each_day, **{"longest": 60} | market)
    to_a = random.random(len(made)) < 1 / (1 + (np.median(made.size) / made.size) ** bias)
    names = np.where(to_a, "A", "B") if brokers == "AB" else random.choice(list(brokers), len(made))
    shares = made.size * ADV
    value = PRICE * shares
    same = {"arrival_mid": PRICE, "last_mid": PRICE, "adv": ADV, "day_hours": MINUTES / 60}
    return pd.DataFrame(
        {
            "broker": names,
            "date": made.day,
            "placed": made.start * 10**9,
            "last_fill": made.end * 10**9,
            "sign": made.sign,
            **dict.fromkeys(("shares", "order_shares", "units"), shares),
            "value": value,
            "shortfall": value * (made.cost + dearer / 1e4 * (names == "A")),
            "spread": value * made.half_spread,
            "half_spread": PRICE * made.half_spread,
            "volatility": made.volatility,
        }
    ).assign(**same, seconds_allowed=np.nan, known_before=True)


def compared(orders, strength=DEFAULT_STRENGTH):
    return compare_groups(pre_trade_costs(orders, strength), orders["broker"], strength)


def a_less_b(orders):
    """The low and high ends of each difference, and the broker that is found cheaper, if one is."""
    (pair,) = compared(orders)["differences"]
    sign = 1 if pair["group"] == "A" else -1
    ends = {
        name: sorted(sign * (pair[f"{name}_bps"][end] or np.nan) for end in ("low", "high"))
        for name in ("raw", "adjusted", "adjusted_if_exact")
    }
    return ends | {"cheaper": {"dearer": pair["against"], "cheaper": pair["group"]}.get(pair["finding"])}
