"""Each order's shortfall and where it went, and the means across orders, with their intervals.

Costs are money lost, and a markout is money gained. Orders in different money are never added up.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import LIQUIDITY, RESTED, TOOK
from bookwalk.analysis.market import MARKOUTS
from bookwalk.analysis.orders import SEVERAL
from impact.intervals import ratio
from impact.parent_orders import mean_overlap
from lob.instrument import Instrument
from lob.models.fees import fee_rates, fees_charged
from lob.tables.headers import fold

Document = dict[str, Any]

BPS = 1e4
PARTS = ("shortfall", "spread", "timing", "fees")
_DEAREST = 6
_MOST_GROUPS = 200
_OTHERS, _BLANK = "(others)", "(blank)"
_NO_GROUP = (_OTHERS, _BLANK, SEVERAL)


def fill_costs(
    fills: pd.DataFrame, orders: pd.DataFrame, instruments: Mapping[str, Instrument]
) -> tuple[pd.DataFrame, list[str]]:
    """Add each fill's costs, in its instrument's money. With no book before it, all of its cost is timing."""
    fees, warnings = _fees_in_money(fills, instruments)
    point_values = {name: each.point_value for name, each in instruments.items()}
    units = fills["shares"] * fills["symbol"].map(point_values).astype(float)
    arrival_mid, exposure = fills["order"].map(orders["arrival_mid"]), fills["sign"] * units
    slippage = exposure * (arrival_mid - fills["price"])
    spread = (exposure * (fills["mid"] - fills["price"])).fillna(0.0)
    columns = {
        "units": units,
        "value": units * arrival_mid,
        "fee": fees,
        "spread": spread,
        "timing": slippage - spread,
        "shortfall": slippage + fees,
        "close_shortfall": exposure * (fills["close"] - fills["price"]),
    }
    markouts = {f"markout_{name}": exposure * (fills["price"] - fills[f"mid_{name}"]) for name in MARKOUTS}
    return fills.assign(**columns, **markouts), warnings


def order_costs(fills: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """Add the sums over each order's fills. Basis points are of its value at the arrival mid."""
    parts = fills[["units", "value", "spread", "timing", "shortfall"]].assign(
        fees=fills["fee"],
        fills=1,
        paid=fills["shares"] * fills["price"],
        took=fills["shares"] * (fills["liquidity"] == TOOK),
        rested=fills["shares"] * (fills["liquidity"] == RESTED),
    )
    for name in MARKOUTS:
        parts[f"markout_{name}"] = fills[f"markout_{name}"]
        parts[f"marked_{name}"] = fills["value"].where(fills[f"markout_{name}"].notna())
    orders = orders.join(parts.groupby(fills["order"]).sum(min_count=1))
    shares, value = orders["shares"], orders["value"]
    average_price = orders["paid"] / shares
    against_vwap = orders["sign"] * orders["units"] * (orders["vwap"] - average_price)
    by_order = fills.groupby("order")
    closed = by_order["close"].count() == orders["fills"]
    against_close = by_order["close_shortfall"].sum().where(closed)
    last_mid = fills["last_mid"].fillna(fills["price"]).groupby(fills["order"]).last()
    return orders.assign(
        average_price=average_price,
        close=by_order["close"].last().where(closed),
        close_shortfall=against_close,
        close_shortfall_bps=BPS * against_close / value,
        last_mid=orders["deadline_mid"].fillna(last_mid),
        shortfall_bps=BPS * orders["shortfall"] / value,
        vwap_shortfall=against_vwap,
        vwap_shortfall_bps=BPS * against_vwap / value,
        participation=shares / orders["market_volume"].replace(0, np.nan),
        took=orders["took"] / shares,
        rested=orders["rested"] / shares,
        **{f"markout_{n}_bps": BPS * orders[f"markout_{n}"] / orders[f"marked_{n}"] for n in MARKOUTS},
    )


def replay_costs(orders: pd.DataFrame, strategies: Sequence[str], fee: float | str | None) -> pd.DataFrame:
    """Add each replay's shortfall. Without `fee` it pays the order's own fees, but earns no rebate."""
    columns: dict[str, pd.Series[float]] = {}
    for name in strategies:
        price = orders[f"price:{name}"]
        fees = orders["fees"].clip(lower=0)
        if fee is not None:
            charged = fees_charged(
                fee_rates(fee), orders["shares"].to_numpy(), (orders["units"] * price).to_numpy()
            )
            fees = pd.Series(charged, orders.index, float)
        shortfall = orders["sign"] * orders["units"] * (orders["arrival_mid"] - price) + fees
        columns |= {f"shortfall:{name}": shortfall, f"bps:{name}": BPS * shortfall / orders["value"]}
    return orders.assign(**columns)


def money_of(instrument: Instrument) -> str:
    """Orders can be added up if this is the same. Price points of two symbols are not the same."""
    known = instrument.multiplier is not None and instrument.currency
    return str(instrument.currency) if known else f"{instrument.money_unit} of {instrument.symbol}"


def summarise(
    orders: pd.DataFrame,
    fills: pd.DataFrame,
    groups: pd.DataFrame,
    instruments: Mapping[str, Instrument],
    strategies: Sequence[str],
    compare: Callable[[pd.DataFrame, "pd.Series[Any]"], Document],
) -> list[Document]:
    """One for each currency, that with the most orders first. `dearest` holds places in `orders`.

    `compare` sets groups against each other, given the orders and each one's group.
    """
    summaries = []
    for currency, own in orders.groupby("currency"):
        symbols = sorted(own["symbol"].unique())
        keys = {
            "symbol": own["symbol"],
            "side": own["side"],
            "size": _size_classes(own, instruments[symbols[0]], len(symbols) == 1),
        }
        named = [
            *keys.items(),
            *((name, _largest_groups(groups[name].loc[own.index], own)) for name in groups.columns),
        ]
        summaries.append(
            {"currency": currency, "symbols": symbols}
            | _means(own)
            | {
                "mean_shortfall": _estimate(own, own["shortfall"], pd.Series(1.0, own.index)),
                "liquidity": _by_liquidity(own, fills[fills["order"].isin(own.index)]),
                "replayed": {name: found for name in strategies if (found := _replay_summary(own, name))},
                "by": [
                    {
                        "column": name,
                        "groups": [{"name": k} | _means(g) for k, g in own.groupby(key, observed=True)],
                    }
                    | compare(own, key.mask(key.isin(_NO_GROUP)))
                    for name, key in named
                ],
                "dearest": orders.index.get_indexer(own["shortfall"].nlargest(_DEAREST).index).tolist(),
            }
        )
    return sorted(summaries, key=lambda summary: -summary["orders"])


def _fees_in_money(
    fills: pd.DataFrame, instruments: Mapping[str, Instrument]
) -> tuple["pd.Series[float]", list[str]]:
    """A fee in the coin that was traded is valued at the fill's price. No other is ever converted."""
    fees, warnings = fills["fee"].copy(), []
    for (symbol, currency), charged in fills[fees != 0].groupby(["symbol", "fee_currency"]):
        instrument = instruments[str(symbol)]
        if instrument.multiplier is None:
            fees[charged.index] = 0.0
            warnings.append(f"Fees on {symbol} are left out: they are money, and its costs are price points.")
        elif currency == instrument.unit.upper() or fold(symbol) == fold(f"{currency}{instrument.currency}"):
            fees[charged.index] *= charged["price"] * instrument.point_value
        elif currency and currency != (instrument.currency or "").upper():
            fees[charged.index] = 0.0
            warnings.append(
                f"Fees of {charged['fee'].sum():,.6g} {currency!s:.12} on {symbol} are left out, so its "
                f"costs are too low. Convert them to {instrument.money_unit} in the log."
            )
    return fees, warnings


def _means(orders: pd.DataFrame) -> Document:
    """Totals in money, and means in basis points, weighted by value."""
    value = orders["value"]
    totals = {name: float(orders[name].sum()) for name in ("value", *PARTS)}
    rested = float((orders["rested"] * value).sum() / value.sum())
    bps = {
        f"{name}_bps": _bps(orders, orders[name]) for name in (*PARTS, "vwap_shortfall", "close_shortfall")
    }
    whole = orders["order_value"]
    bps |= {f"{n}_bps": _estimate(orders, BPS * orders[n], whole) for n in ("pre_trade", "over_pre_trade")}
    shares = {
        "rested": rested,
        "completion": float(value.sum() / whole.sum()) if orders["size_stated"].any() else None,
        "from_first_fill": float(value[orders["arrival"] == "first_fill"].sum() / value.sum()),
    }
    return {"orders": len(orders)} | totals | bps | shares


def _bps(orders: pd.DataFrame, money: "pd.Series[float]") -> Document | None:
    return _estimate(orders, BPS * money, orders["value"])


def _estimate(
    orders: pd.DataFrame, numerators: "pd.Series[float]", denominators: "pd.Series[float]"
) -> Document | None:
    """A ratio of sums over orders that have a figure. Those of one day, or that overlap, are correlated."""
    top, bottom = np.asarray(numerators, float), np.asarray(denominators, float)
    known = np.isfinite(top)
    if not known.any():
        return None
    starts, ends, dates = (orders[name].to_numpy()[known] for name in ("placed", "last_fill", "date"))
    # Rounding error between equal costs has no spread, and would pass for a sure difference.
    top = np.where(np.abs(top) < 1e-8 * bottom, 0.0, top)
    return ratio(top[known], bottom[known], dates - dates.min(), mean_overlap(starts, ends)).to_dict()


def _replay_summary(orders: pd.DataFrame, name: str) -> Document | None:
    """A replay beside the same orders as they were traded. `saving` is what it would have cost less."""
    both = orders[orders[f"shortfall:{name}"].notna()]
    if both.empty:
        return None
    replayed, value = both[f"shortfall:{name}"], both["value"]
    return {
        "orders": len(both),
        "shortfall": float(replayed.sum()),
        "shortfall_bps": _bps(both, replayed),
        "actual_bps": _bps(both, both["shortfall"]),
        "saving": float((both["shortfall"] - replayed).sum()),
        "saving_bps": _bps(both, both["shortfall"] - replayed),
        "beyond_depth": float((both[f"unseen:{name}"] * value).sum() / value.sum()),
    }


def _by_liquidity(orders: pd.DataFrame, fills: pd.DataFrame) -> Document:
    """For the fills that took, that rested and the rest: their share of the value, spread and markouts."""

    def bps(own: pd.DataFrame, money: "pd.Series[float]") -> Document | None:
        sums = (
            pd.DataFrame({"money": BPS * money, "value": own["value"]}).dropna().groupby(own["order"]).sum()
        )
        return _estimate(orders.loc[sums.index], sums["money"], sums["value"])

    return {
        name: {
            "fills": len(own),
            "share": float(own["value"].sum() / fills["value"].sum()),
            "spread_bps": bps(own, own["spread"].where(own["mid"].notna())),
            "markouts_bps": {horizon: bps(own, own[f"markout_{horizon}"]) for horizon in MARKOUTS},
        }
        for code, name in LIQUIDITY.items()
        if len(own := fills[fills["liquidity"] == code])
    }


def _size_classes(orders: pd.DataFrame, instrument: Instrument, one_symbol: bool) -> "pd.Series[Any]":
    """Quarters, by size for one symbol and by value for several."""
    sizes = orders["shares" if one_symbol else "value"]
    quarter = np.searchsorted(np.quantile(sizes, [0.25, 0.5, 0.75], method="lower"), sizes)
    show = instrument.format_size if one_symbol else instrument.format_money
    names = {}
    for number, own in sizes.groupby(quarter):
        low, high = own.min(), own.max()
        names[number] = f"{show(low, unit=instrument.money_unit == '$' and not one_symbol)} to " * int(
            low < high
        ) + show(high)
    ordered = list(dict.fromkeys(names.values()))
    return pd.Series(pd.Categorical([names[number] for number in quarter], ordered), orders.index)


def _largest_groups(names: "pd.Series[str]", orders: pd.DataFrame) -> "pd.Series[str]":
    """Each order's group. Past the most that are shown, the smallest by value become one."""
    names = names.replace("", _BLANK)
    largest = orders["value"].groupby(names).sum().nlargest(_MOST_GROUPS).index
    return names.where(names.isin(largest), _OTHERS)
