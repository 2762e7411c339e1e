"""Fit Y to tables of orders, set it beside what each size paid, and say how far to believe it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from bookwalk.analysis.costs import BPS
from bookwalk.analysis.logs.files import LogSource
from bookwalk.analysis.spec import with_column_file
from bookwalk.formatting import count, fixed, number, value_and_interval
from bookwalk.impact_fit.reading import OrderTables, read_orders
from bookwalk.impact_fit.result import ImpactFit
from bookwalk.impact_fit.spec import ImpactFitSpec
from impact.estimate import Estimate
from impact.parent_orders import FEW_DAYS, FEW_ORDERS, ParentOrders, fit_strength, scatter, with_prior
from lob.base.errors import InputError
from lob.base.options import given
from lob.models.market_impact import DEFAULT_STRENGTH

_DEFAULT = Estimate(DEFAULT_STRENGTH.strength, DEFAULT_STRENGTH.low, DEFAULT_STRENGTH.high)
# As shares of a day's volume.
_SIZE_EDGES = (0.0, 0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, math.inf)
_LEAST_PUBLISHED, _IMPLAUSIBLE = 0.15, 1.5
_ODD_SCATTER = 5
_MUCH_LEFT_OUT = 0.05
_LONGEST_SOURCE = 200


class _Doubt(NamedTuple):
    """`brief` goes with the strength into every plan that uses it."""

    brief: str
    sentence: str


def fit_impact(
    orders: LogSource | Sequence[LogSource], spec: ImpactFitSpec | None = None, **options: Any
) -> ImpactFit:
    """Fit the strength of market impact to your own finished parent orders. It needs no books.

    Args:
        orders: A table with a row for each order, or a list of them: a DataFrame, such as an analysis's
            `to_frame()`, or the path of a CSV, Excel, Parquet or JSON file.
        spec: How to read them.
        **options: The fields of `ImpactFitSpec`. `columns` may also be a TOML file.

    Example:
        `bookwalk.plan("AMZN", shares="5%", horizon="4h", market_impact=bookwalk.fit_impact("orders.csv"))`
    """
    if not isinstance(spec, ImpactFitSpec | None):
        raise InputError("Give several tables as one list, as fit_impact([first, second]).")
    spec = ImpactFitSpec.parse(with_column_file((given(spec) if spec else {}) | options))
    several = isinstance(orders, Sequence) and not isinstance(orders, str)
    tables = read_orders(cast(Sequence[LogSource], orders if several else [orders]), spec)
    fitted = fit_strength(tables.orders)
    # No order is paid for its size, so a negative fit says that something else moved these.
    strength = _rounded(with_prior(fitted)) if fitted.value > 0 else _DEFAULT
    by_size = _by_size(tables.orders, strength.value)
    doubts = [*_odd_fit(tables, fitted), *_thin_evidence(tables, fitted), *_other_doubts(tables, by_size)]
    return ImpactFit(
        spec=spec,
        orders=len(tables.orders),
        symbols=tables.symbols,
        dates=tables.dates,
        fitted=fitted,
        strength=strength,
        source=_source(tables, fitted, doubts),
        by_size=by_size,
        verdict=_verdict(tables, fitted, strength, doubts),
        doubts=[doubt.sentence for doubt in doubts],
        warnings=tables.warnings,
        reading=tables.readings,
    )


def _rounded(strength: Estimate) -> Estimate:
    """It is written into commands and specs."""
    return Estimate(*(float(f"{each:.4g}") for each in strength.to_dict().values()))


def _by_size(orders: ParentOrders, strength: float) -> list[dict[str, Any]]:
    """Plain means, so that orders in different currencies can share a class."""
    classes = np.searchsorted(_SIZE_EDGES, orders.size, side="right") - 1
    predicted, by_default, rows = orders.predicted(strength), orders.predicted(_DEFAULT.value), []
    for place in np.unique(classes):
        own = orders.where(chosen := classes == place)
        paid, (low, high) = own.ratio(BPS * own.cost, np.ones(len(own))), _SIZE_EDGES[place : place + 2]
        name = f"{100 * low:g}% to {_share(high)}" if low else f"under {_share(high)}"
        rows.append(
            {
                "size": name if math.isfinite(high) else f"over {_share(low)}",
                "mean_size": float(own.size.mean()),
                "orders": len(own),
                "paid_bps": paid.value,
                "paid_low_bps": paid.low,
                "paid_high_bps": paid.high,
                "predicted_bps": BPS * float(predicted[chosen].mean()),
                "default_bps": BPS * float(by_default[chosen].mean()),
                "half_spread_bps": BPS * float(own.half_spread.mean()),
            }
        )
    return rows


def _share(share: float) -> str:
    return f"{number(100 * share, 2, trim=True)}%"


def _verdict(
    tables: OrderTables, fitted: Estimate, strength: Estimate, doubts: Sequence[_Doubt]
) -> list[str]:
    orders, default = tables.orders, value_and_interval(_DEFAULT, fixed)
    found = (
        f"Your {_what_was_fitted(tables)} {'give' if len(orders) > 1 else 'gives'} market impact a strength, "
        f"Y, of {value_and_interval(fitted, fixed)}."
    )
    use = f"A plan given this fit keeps the default, {default}."
    if fitted.value > 0:
        change = strength.value / _DEFAULT.value - 1
        effect = f"{abs(change):.0%} {'more' if change > 0 else 'less'} market impact than"
        use = (
            f"A plan given this fit uses {value_and_interval(strength, fixed)}, which weighs that against "
            f"the default of {default}. It will quote "
            f"{effect if abs(change) >= 0.02 else 'about the same market impact as'} by default. "
            "It also replays the book's depth, which your costs already hold, so on a thin book it errs high."
        )
    sizes = (
        f"The median order was {_share(float(np.median(orders.size)))} of a day's volume, and the largest "
        f"{_share(float(orders.size.max()))}. They paid {fixed(BPS * orders.cost.mean(), 1)} bps on average "
        f"before fees, of which the half spread was {fixed(BPS * orders.half_spread.mean(), 1)}."
    )
    return [found, *(doubt.sentence for doubt in doubts), use, sizes]


def _what_was_fitted(tables: OrderTables) -> str:
    symbols = tables.symbols
    where = (
        f" in {symbols[0][:20] if len(symbols) == 1 else count(len(symbols), 'symbol')}" if symbols else ""
    )
    return f"{count(len(tables.orders), 'order')}{where} on {count(len(tables.dates), 'day')}"


def _source(tables: OrderTables, fitted: Estimate, doubts: Sequence[_Doubt]) -> str:
    source = f"{_what_was_fitted(tables)}, {' to '.join(dict.fromkeys((tables.dates[0], tables.dates[-1])))}"
    if fitted.value <= 0:
        return f"default, since the fit to {source} was not above 0"
    briefs = [doubt.brief for doubt in doubts]
    while (
        len(whole := f"fitted to {source}{'; doubtful: ' * bool(briefs)}{', '.join(briefs)}")
        > _LONGEST_SOURCE
    ):
        briefs.pop()
    return whole


def _odd_fit(tables: OrderTables, fitted: Estimate) -> list[_Doubt]:
    """What a slip of units, or orders that the law does not describe, would show as."""
    assert fitted.low is not None and fitted.high is not None
    doubts, causes = (
        [],
        "Orders that rest, stop at a limit or trade against the price's move look this cheap.",
    )
    if (spread := scatter(tables.orders, fitted.value)) is not None and spread < 1 / _ODD_SCATTER:
        sentence = (
            f"Prices moved only {spread:.0%} as much as the volatility implies. If that is a year's, Y is "
            "16 times too low: give --volatility-unit annual."
        )
        doubts.append(_Doubt("the volatility looks like a year's", sentence))
    elif spread is not None and spread > _ODD_SCATTER:
        sentence = (
            f"Prices moved {spread:,.0f} times as much as the volatility implies. Check that it is a whole "
            "day's, and that each arrival_mid is from its order's start."
        )
        doubts.append(_Doubt("the volatility looks too low", sentence))
    if fitted.value <= 0:
        sentence = (
            "That is not above 0: these orders paid no more than the half spread, which the next one cannot "
            f"count on. {causes if fitted.high < _LEAST_PUBLISHED else 'It may be luck.'} Check their sides, "
            "and that half_spread is a price."
        )
        doubts.append(_Doubt("not above 0", sentence))
    elif fitted.value < _LEAST_PUBLISHED:
        sentence = (
            f"That is lower than published fits, which start at about {_LEAST_PUBLISHED}, so a plan may "
            f"quote too little. {causes} So does a volatility that is too high, or an adv that is too low."
        )
        doubts.append(_Doubt("lower than published fits", sentence))
    elif fitted.value > _IMPLAUSIBLE and fitted.low > _DEFAULT.value:
        sentence = "That is far above published fits, which end at about 1. Check the units."
        if tables.median_price > 1:
            sentence += (
                f" If adv is in money, Y is about {fixed(fitted.value / math.sqrt(tables.median_price))}: "
                "give --adv-unit money."
            )
        doubts.append(_Doubt("far above published fits", sentence))
    return doubts


def _thin_evidence(tables: OrderTables, fitted: Estimate) -> list[_Doubt]:
    orders, days, doubts = tables.orders, len(tables.dates), []
    if len(orders) < FEW_ORDERS:
        sentence = (
            f"The interval is wide because {count(len(orders), 'order')} is too few: an order's cost is "
            "mostly what the price did anyway, and it takes hundreds to average that out."
        )
        doubts.append(_Doubt("too few orders", sentence))
    if orders.effective_days < FEW_DAYS and len(orders) > 1:
        which = f"the orders are from {'one day' if days == 1 else f'{days} days'} only"
        if days > FEW_DAYS:
            which = f"most of the fit rests on about {orders.effective_days:.0f} of the {days:,} days"
        sentence = (
            f"The interval is wide because {which}. A day's orders share its luck, so add orders from other "
            "days."
        )
        doubts.append(_Doubt("too few days", sentence))
    assert fitted.low is not None and fitted.high is not None
    if not doubts and fitted.high - fitted.low > DEFAULT_STRENGTH.high - DEFAULT_STRENGTH.low:
        sentence = (
            "The interval is wider than the default's range, because the price's own moves hide the impact "
            "of these orders. More orders would narrow it, and large, short ones most."
        )
        doubts.append(_Doubt("the orders say little", sentence))
    return doubts


def _other_doubts(tables: OrderTables, by_size: Sequence[dict[str, Any]]) -> list[_Doubt]:
    orders, doubts = len(tables.orders), []
    if tables.venue_adv:
        sentence = (
            "The adv is that of the stored venue, as analyse measured it. If the symbol also trades "
            "elsewhere, this Y is too low for a plan with --adv: run analyse with --adv too."
        )
        doubts.append(_Doubt("for one venue's volume", sentence))
    if tables.no_spread:
        sentence = (
            f"There is no half_spread for {tables.no_spread:,} of the {orders:,} orders. Their spread counts "
            "as impact, so Y is too high, and a plan will charge the spread twice."
        )
        doubts.append(_Doubt("includes the spread", sentence))
    if tables.left_out > _MUCH_LEFT_OUT * orders:
        sentence = f"The fit leaves out {count(tables.left_out, 'row')}. The warnings say why."
        doubts.append(_Doubt("many rows left out", sentence))
    for row in by_size[::-1]:
        if row["orders"] >= FEW_ORDERS and (row["paid_low_bps"] or -math.inf) > row["predicted_bps"]:
            sentence = (
                f"Orders of {row['size']} of a day paid {fixed(row['paid_bps'], 1)} bps, clearly more than "
                f"the {fixed(row['predicted_bps'], 1)} that this fit predicts for them."
            )
            return [*doubts, _Doubt(f"too low for orders of {row['size']}", sentence)]
    return doubts
