"""Each order's shortfall, and where it went. Costs are money lost; a markout is money gained."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bookwalk.analysis.logs.columns import RESTED, TOOK
from bookwalk.analysis.market import MARKOUTS
from lob.instrument import Instrument
from lob.models.fees import fee_rates, fees_charged
from lob.tables.headers import fold

BPS = 1e4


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
    }
    markouts = {f"markout_{name}": exposure * (fills["price"] - fills[f"mid_{name}"]) for name in MARKOUTS}
    return fills.assign(**columns, **markouts), warnings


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
    return orders.assign(
        average_price=average_price,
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
