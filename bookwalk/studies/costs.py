"""The cost fields of each episode, from the columns that a replay gathered."""

from collections.abc import Mapping

import numpy as np

from lob.base.arrays import Floats
from policy.replay.accounting import TOTALS
from policy.replay.terms import Terms

Columns = Mapping[str, Floats]


def cost_fields(totals: Columns) -> dict[str, Floats]:
    """The replay's totals, with the costs that are sums of them."""
    parts = {name: totals[name] for name in ("liquidity", "own_impact", "fees", "resting")}
    timing, risk = totals["timing"], totals["risk"]
    conceded = np.sum(list(parts.values()), axis=0)
    return parts | {
        "timing": timing,
        "shortfall": conceded + timing,
        "risk": risk,
        "cost": conceded + timing + risk,
        "neutral_cost": conceded + risk,
    }


def strategy_costs(columns: Columns, name: str) -> dict[str, Floats]:
    """`cost_fields`, and those that need the mirror-image order too."""
    fields = cost_fields({field: columns[f"{field}:{name}"] for field in TOTALS})
    selection = (fields["timing"] + columns[f"mirror_timing:{name}"]) / 2
    return fields | {"selection": selection, "paid": fields["neutral_cost"] - fields["risk"] + selection}


def episode_costs(columns: Columns, name: str, terms: Terms) -> dict[str, Floats]:
    """Every field of one strategy."""
    fields = strategy_costs(columns, name)
    at_once = strategy_costs(columns, "immediate")["cost"]
    for field in ("shortfall", "paid"):
        fields[f"{field}_bps"] = in_bps(fields[field], columns["arrival_mid"], terms)
    fields["paper_is"] = fields["cost"] - at_once
    for field in ("beyond_depth", "rested"):
        fields[field] = columns[f"{field}:{name}"] / terms.lots
    ratios = fields["relative_performance"] = np.full(len(at_once), np.nan)
    if f"predicted_liquidity:{name}" in columns:
        fields["predicted_liquidity"] = columns[f"predicted_liquidity:{name}"]
        reference = strategy_costs(columns, "almgren_chriss")["cost"] - at_once
        # A billionth of a dollar is rounding error, and would give a ratio of billions.
        np.divide(
            reference - fields["paper_is"], np.abs(reference), out=ratios, where=np.abs(reference) > 1e-9
        )
    return fields


def in_bps(money: Floats, arrival_mids: Floats, terms: Terms) -> Floats:
    return 1e4 * money / (terms.lots * terms.rates.money * arrival_mids)
