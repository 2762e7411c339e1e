"""What an order should have cost, by what was known when it arrived, and what it cost over that.

    estimate = half spread + Y × σ × the square-root law's cost at an even pace

It is a plan's `law_estimate`. The replays will not do: they trade on later books, and until the last fill.
"""

import numpy as np
import pandas as pd

from bookwalk.analysis.costs import BPS
from bookwalk.analysis.spec import AnalysisSpec
from lob.models.constraints import USUAL_CAP
from lob.models.market_impact import DEFAULT_STRENGTH, HALF_LIFE_IN_DAYS, Strength, even_cost, strength_of


def estimate_strength(spec: AnalysisSpec) -> Strength:
    """A large order is hard even where the replays pay no market impact."""
    return strength_of(spec.market_impact, spec.own_impact) or DEFAULT_STRENGTH


def pre_trade_costs(orders: pd.DataFrame, strength: Strength) -> pd.DataFrame:
    """Add the estimate for the whole order, and the cost over it. Both are NaN without an earlier day.

    What was left unfilled is charged the price's move until the order lapsed, `missed`, and what finishing
    would have added to the estimate, so that stopping early is no saving. That leaves the estimate for what
    was filled to take off: `filled_spread`, and `filled_law` at Y = 1.
    """
    completion = orders["shares"] / orders["order_shares"]
    units, value = orders["units"] / completion, orders["value"] / completion
    size = (orders["order_shares"] / orders["adv"]).where(orders["known_before"].astype(bool))
    allowed = orders["seconds_allowed"] / (3600 * orders["day_hours"])
    # An order with no deadline is taken to trade at the usual cap, and within a day.
    days = allowed.fillna((size / USUAL_CAP).clip(upper=1))
    paces = zip(size.tolist(), days.tolist(), strict=True)
    law = value * orders["volatility"] * np.array([even_cost(*pace, HALF_LIFE_IN_DAYS) for pace in paces])
    spread = units * orders["half_spread"]
    missed = orders["sign"] * (units - orders["units"]) * (orders["arrival_mid"] - orders["last_mid"])
    # In the same time, a part of the order costs that part's root for each share.
    filled_spread, filled_law = spread * completion, law * completion**1.5
    estimate = spread + strength.strength * law
    over = orders["shortfall"] + missed - filled_spread - strength.strength * filled_law
    return orders.assign(
        completion=completion,
        order_value=value,
        missed=missed + 0.0,
        filled_spread=filled_spread,
        filled_law=filled_law,
        pre_trade=estimate,
        pre_trade_bps=BPS * estimate / value,
        over_pre_trade=over,
        over_pre_trade_bps=BPS * over / value,
    )
