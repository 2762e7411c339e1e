"""Means across orders, with intervals. Orders in different money are never added up."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bookwalk.analysis.costs import BPS
from bookwalk.analysis.logs.columns import LIQUIDITY
from bookwalk.analysis.market import MARKOUTS
from impact.intervals import ratio
from lob.instrument import Instrument

Document = dict[str, Any]

PARTS = ("shortfall", "spread", "timing", "fees")
_DEAREST = 6
_MOST_GROUPS = 200
_OTHERS, _BLANK = "(others)", "(blank)"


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
) -> list[Document]:
    """One for each currency, that with the most orders first. `dearest` holds places in `orders`."""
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
            *((name, _capped(groups[name].loc[own.index], own)) for name in groups.columns),
        ]
        summaries.append(
            {"currency": currency, "symbols": symbols}
            | _means(own)
            | {
                "mean_shortfall": _estimate(own, own["shortfall"], pd.Series(1.0, own.index)),
                "vwap_shortfall_bps": _bps(own, own["vwap_shortfall"]),
                "liquidity": _by_liquidity(own, fills[fills["order"].isin(own.index)]),
                "replayed": {name: found for name in strategies if (found := _against(own, name))},
                "by": [
                    {
                        "column": name,
                        "groups": [{"name": k} | _means(g) for k, g in own.groupby(key, observed=True)],
                    }
                    for name, key in named
                ],
                "dearest": orders.index.get_indexer(own["shortfall"].nlargest(_DEAREST).index).tolist(),
            }
        )
    return sorted(summaries, key=lambda summary: -summary["orders"])


def _means(orders: pd.DataFrame) -> Document:
    """Totals in money, and means in basis points, weighted by value."""
    value = orders["value"]
    totals = {name: float(orders[name].sum()) for name in ("value", *PARTS)}
    rested = float((orders["rested"] * value).sum() / value.sum())
    bps = {f"{name}_bps": _bps(orders, orders[name]) for name in PARTS}
    return {"orders": len(orders)} | totals | bps | {"rested": rested}


def _bps(orders: pd.DataFrame, money: "pd.Series[float]") -> Document | None:
    return _estimate(orders, BPS * money, orders["value"])


def _estimate(orders: pd.DataFrame, tops: "pd.Series[float]", bottoms: "pd.Series[float]") -> Document | None:
    """Over the orders that have a figure. Those of one day, or that overlap in time, share their luck."""
    top, bottom = np.asarray(tops, float), np.asarray(bottoms, float)
    known = np.isfinite(top)
    if not known.any():
        return None
    starts, ends, dates = (orders[name].to_numpy()[known] for name in ("placed", "last_fill", "date"))
    overlapping = np.searchsorted(starts, ends, side="right") - np.arange(len(starts))
    memory = max(round(float(overlapping.mean())), 1)
    # Rounding error between equal costs has no spread, and would pass for a sure difference.
    top = np.where(np.abs(top) < 1e-8 * bottom, 0.0, top)
    return ratio(top[known], bottom[known], dates - dates.min(), memory).to_dict()


def _against(orders: pd.DataFrame, name: str) -> Document | None:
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


def _capped(names: "pd.Series[str]", orders: pd.DataFrame) -> "pd.Series[str]":
    names = names.replace("", _BLANK)
    largest = orders["value"].groupby(names).sum().nlargest(_MOST_GROUPS).index
    return names.where(names.isin(largest), _OTHERS)
