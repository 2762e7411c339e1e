"""Is one broker, algorithm or other group dearer than another, once the harder orders are allowed for?"""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.costs import BPS
from impact.differences import TwoGroups
from impact.estimate import Estimate
from impact.intervals import ratio
from impact.parent_orders import FEW_ORDERS, mean_overlap
from lob.base.arrays import Floats
from lob.models.market_impact import Strength

MOST_COMPARED = 12
FEW_DAYS = 5

TOO_FEW, NO_ESTIMATE, UNTRUSTED = "too few", "no estimate", "untrusted"
DEARER, CHEAPER, NOT_SHOWN = "dearer", "cheaper", "not shown"

# With less overlap, the estimate alone links two groups. Then it may be nothing, or twice too low.
LEAST_OVERLAP, _FURTHEST_LEVEL = 0.1, 2.0
_USUAL_RANGE = (0.05, 0.95)
# In seconds: the noise that stale quotes and ticks give even an instant order.
_LEAST_NOISE = 240
# In bps. Equal costs differ by a rounding error with no spread, which would pass for a sure difference.
_ROUNDING = 1e-6
_COLUMNS = (
    *("placed", "last_fill", "date", "value", "order_value", "shortfall", "missed", "spread"),
    *("filled_spread", "filled_law", "pre_trade", "over_pre_trade", "volatility"),
)

_Orders = dict[str, Any]
"""Arrays by column, in order of arrival. `group` numbers each order's."""


def compare_groups(
    orders: pd.DataFrame, names: "pd.Series[Any]", strength: Strength, *, trusted: bool = True
) -> dict[str, Any]:
    """Each pair of the largest groups, the one that cost more first. An order with no name is in none.

    `strengths` is the range of Y that the adjusted intervals allow for. Unless the fills are `trusted` to
    fit the books, nothing is found.
    """
    largest = orders["value"].groupby(names, observed=True).sum().nlargest(MOST_COMPARED).index.tolist()
    table = {name: orders[name].to_numpy() for name in _COLUMNS}
    table["group"] = pd.Index(largest, dtype=object).get_indexer(pd.Index(names, dtype=object))
    table = _where(table, table["group"] >= 0)
    estimated = _where(table, np.isfinite(table["over_pre_trade"]))
    strengths = _likely_strengths(estimated, strength)
    testable = int((np.bincount(estimated["group"]) >= FEW_ORDERS).sum())
    pairs = max(math.comb(testable, 2), 1)
    costs = np.bincount(table["group"], table["shortfall"]) / np.bincount(table["group"], table["value"])

    differences = []
    for first, second in itertools.combinations(np.argsort(-costs, kind="stable").tolist(), 2):
        every, both = (_where(each, np.isin(each["group"], (first, second))) for each in (table, estimated))
        raw = _two_groups(every, first, "value").difference(BPS * every["shortfall"])
        found = {"group": largest[first], "against": largest[second], "raw_bps": raw.to_dict()}
        found |= _adjusted(both, first, second, strength.strength, strengths, pairs)
        differences.append(found | ({} if trusted else {"finding": UNTRUSTED}))
    return {"differences": differences, "pairs_tested": pairs, "strengths": list(strengths)}


def _adjusted(
    orders: _Orders, first: int, second: int, strength: float, strengths: tuple[float, float], pairs: int
) -> dict[str, Any]:
    sides = [orders["group"] == group for group in (first, second)]
    sizes = {
        "orders": [int(own.sum()) for own in sides],
        "days": [len(np.unique(orders["date"][own])) for own in sides],
    }
    if not all(sizes["orders"]):
        blank = dict.fromkeys(("pre_trade_bps", "adjusted_bps", "adjusted_if_exact_bps", "overlap"))
        return sizes | blank | {"finding": NO_ESTIMATE}
    groups, value = _two_groups(orders, first, "order_value"), orders["order_value"]

    def over(spread_paid: float, strength: float) -> Floats:
        expected = spread_paid * orders["filled_spread"] + strength * orders["filled_law"]
        return np.asarray(BPS * (orders["shortfall"] + orders["missed"] - expected))

    # Spreads that vary would hide that all of one group's orders are the larger.
    overlap = min(_overlap(*((orders[n] / value)[own] for own in sides)) for n in ("pre_trade", "filled_law"))
    # Orders that rest pay less than the half spread, so a wide one is less of an excuse for them.
    spread_paid = float(np.clip(orders["spread"].sum() / (orders["filled_spread"].sum() or 1), 0, 1))
    levels = list(itertools.product({spread_paid, 1.0}, set(strengths)))
    if overlap < LEAST_OVERLAP:
        levels += [(0.0, 0.0), (_FURTHEST_LEVEL, _FURTHEST_LEVEL * strengths[1])]
    exact = groups.difference(over(1, strength))
    adjusted = _widest(exact, [groups.difference(over(*level), pairs) for level in levels])

    few = min(sizes["orders"]) < FEW_ORDERS or min(sizes["days"]) < FEW_DAYS
    if few or adjusted.low is None or adjusted.high is None:
        finding = TOO_FEW
    else:
        finding = DEARER if adjusted.low > _ROUNDING else CHEAPER if adjusted.high < -_ROUNDING else NOT_SHOWN
    return sizes | {
        "pre_trade_bps": groups.gap(BPS * orders["pre_trade"]),
        "adjusted_bps": adjusted.to_dict(),
        "adjusted_if_exact_bps": exact.to_dict(),
        "overlap": overlap,
        "finding": finding,
    }


def _likely_strengths(orders: _Orders, strength: Strength) -> tuple[float, float]:
    """Y's range, stretched over that of the log's own Y if that clearly differs.

    That is the slope of cost on the law within each group, so a dear broker of large orders cannot raise it.
    Short orders count for more, since their noise is less.
    """
    group, value = orders["group"], orders["order_value"]
    seconds = (orders["last_fill"] - orders["placed"]) / 1e9 + _LEAST_NOISE
    weights = 1 / (seconds * orders["volatility"] ** 2)

    def within_group(money: Floats) -> Floats:
        means = np.bincount(group, weights * money / value)[group] / np.bincount(group, weights)[group]
        return np.asarray(money / value - means)

    law, cost = within_group(orders["filled_law"]), within_group(orders["over_pre_trade"])
    # Orders of one size differ in the law only as their days' volatility does, which tells nothing of Y.
    if len(group) < FEW_ORDERS or law.std() < 0.1 * (orders["filled_law"] / value).mean():
        return strength.low, strength.high
    excess = ratio(weights * law * cost, weights * law**2, *_dependence(orders))
    if excess.low is None or excess.high is None or excess.low <= 0 <= excess.high:
        return strength.low, strength.high
    own = max(strength.strength + (excess.high if excess.value > 0 else excess.low), 0.0)
    return min(strength.low, own), max(strength.high, own)


def _overlap(first: Floats, second: Floats) -> float:
    """The mean share of each group's orders whose estimate lies in the other's usual range, or near it."""
    shares = []
    for own, other in ((first, second), (second, first)):
        low, high = np.quantile(other, _USUAL_RANGE)
        shares.append(((0.9 * low <= own) & (own <= 1.1 * high)).mean())
    return float(np.mean(shares))


def _widest(central: Estimate, others: list[Estimate]) -> Estimate:
    ends = [end for each in (central, *others) for end in (each.low, each.high) if end is not None]
    return Estimate(central.value, min(ends, default=None), max(ends, default=None))


def _two_groups(orders: _Orders, first: int, value: str) -> TwoGroups:
    return TwoGroups(orders["group"] == first, orders[value], *_dependence(orders))


def _dependence(orders: _Orders) -> tuple[Any, int]:
    return orders["date"] - orders["date"].min(), mean_overlap(orders["placed"], orders["last_fill"])


def _where(orders: _Orders, chosen: Any) -> _Orders:
    return {name: values[chosen] for name, values in orders.items()}
