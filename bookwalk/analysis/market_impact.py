"""What market impact rests on for a log's orders: a usual day before each, and the law that replays pay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.spec import STATED_ADV, AnalysisSpec
from lob import Store
from lob.base.arrays import Floats
from lob.models.market_impact import NO_MARKET_IMPACT, ImpactLaw, impact_rates, strength_of
from lob.periods import Period
from policy.replay.daily import UsualDay, market_scale, scaled

_EARLIER_DAYS, _SAME_DAY = "earlier days", "same day"

DAY_COLUMNS: dict[str, Any] = {"adv": np.nan, "volatility": np.nan, "day_hours": np.nan, "adv_source": ""}
"""What fit-impact needs of an order's market, with their values where nothing is known."""


@dataclass(frozen=True)
class DayBefore:
    """`columns` are the DAY_COLUMNS, and `scale` multiplies the sizes of books and trades.

    `known_before` tells whether the volume and the volatility could be known when the day began.
    """

    columns: Mapping[str, Any]
    scale: float = 1.0
    law: ImpactLaw | None = None
    warnings: Sequence[str] = ()
    known_before: bool = False


def measure_day_before(
    store: Store, periods: Sequence[Period], spec: AnalysisSpec, earlier: bool
) -> DayBefore:
    """Unless the `periods` are `earlier` than the orders, they are the orders' own day."""
    if not periods:
        return DayBefore(DAY_COLUMNS)
    scale, strength = market_scale(store, periods, spec.adv), strength_of(spec.market_impact, spec.own_impact)
    day = UsualDay(store, scaled(periods, scale))
    columns = {
        "adv": float(spec.adv or day.volume or np.nan),
        "volatility": spec.volatility or day.volatility or np.nan,
        "day_hours": day.seconds / 3600,
        "adv_source": STATED_ADV if spec.adv else _EARLIER_DAYS if earlier else _SAME_DAY,
    }
    law = day.law(strength, spec.adv, spec.volatility) if strength else None
    warnings = day.warnings(spec.volatility) if law or spec.adv else []
    symbol = periods[0].day.symbol
    if not earlier and (scale != 1 or (law and not (spec.adv and spec.volatility))):
        warnings.append(
            f"Nothing is stored of {symbol} before {periods[0].day.date}, so that day's replays use its own "
            "volume and volatility, which were not yet known."
        )
    return DayBefore(columns, scale, law, warnings, earlier or bool(spec.adv and spec.volatility))


def order_rates(law: ImpactLaw | None, lots: Floats, size_step: float, steps: Any, intervals: Floats) -> Any:
    """The fields of MarketImpactRates, each with a value for every order."""
    if law is None:
        return NO_MARKET_IMPACT
    orders = zip(lots.tolist(), np.broadcast_to(steps, len(lots)).tolist(), intervals.tolist(), strict=True)
    return np.array([impact_rates(law, size, size_step, count, gap) for size, count, gap in orders]).T


def law_of(days: Mapping[str, Sequence[DayBefore]]) -> dict[str, Any] | None:
    """The latest that was used. What differs between symbols is None, and each order's row has its own."""
    latest = [laws[-1].to_dict() for own in days.values() if (laws := [day.law for day in own if day.law])]
    if not latest:
        return None
    return {
        key: value if all(law[key] == value for law in latest) else None for key, value in latest[0].items()
    }


def law_warnings(
    days: Mapping[str, Sequence[DayBefore]], orders: pd.DataFrame, spec: AnalysisSpec
) -> list[str]:
    warnings = [warning for own in days.values() for day in own for warning in day.warnings]
    if strength_of(spec.market_impact, spec.own_impact) and (unknown := orders["adv"].isna()).any():
        warnings.append(
            f"{unknown.sum():,} of {len(orders):,} orders are in data that holds no trades, so their replays "
            "leave market impact out. Give a day's volume with --adv."
        )
    return warnings
