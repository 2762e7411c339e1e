"""Each episode's cost fields, and one strategy's savings over another, paired by episode."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bookwalk.studies.statistics import Blocks, ratio_of_means
from impact.estimate import Estimate
from lob.base.arrays import Floats
from policy.replay.accounting import TOTALS
from policy.replay.terms import Terms

Columns = Mapping[str, Floats]


# A share of a cost that rebates or earned spread have nearly cancelled would run to thousands of percent.
_LEAST_SHARE_LEFT = 0.5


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


class Savings(NamedTuple):
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate


def saving_base(benchmark: Columns, taker: Columns) -> Floats:
    """What savings are shares of: the benchmark's neutral cost, unless that has been nearly cancelled.

    Then it is `taker`'s neutral cost before fees. `taker` is the benchmark itself, unless that rests.
    """
    gross = taker["neutral_cost"] - taker["fees"]
    cancelled = benchmark["neutral_cost"].mean() < _LEAST_SHARE_LEFT * gross.mean()
    return gross if cancelled else benchmark["neutral_cost"]


def savings_over(benchmark: Columns, own: Columns, base: Floats, blocks: Blocks) -> Savings:
    neutral = benchmark["neutral_cost"] - own["neutral_cost"]
    whole, two_sided = (neutral + (benchmark[field] - own[field]) for field in ("timing", "selection"))
    return Savings(*(ratio_of_means(top, base, blocks) for top in (whole, neutral, two_sided)))
