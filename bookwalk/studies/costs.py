"""Each episode's costs, and one strategy's savings over another, paired by episode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bookwalk.studies.statistics import Blocks, ratio_of_means
from impact.estimate import Estimate
from lob.base.arrays import Bools, Floats
from policy.replay.accounting import (
    BEYOND_DEPTH,
    FEES,
    RESTED,
    RISK,
    SPREAD,
    TIMING,
    TOTALS,
    UNFILLED,
    UNFILLED_COST,
    neutral_cost,
)
from policy.replay.episodes import Episodes
from policy.replay.slippage import LATER_TARGETS
from policy.replay.terms import Terms
from policy.strategies.interface import Strategy, replay

# A share of a cost that rebates or earned spread have nearly cancelled would run to thousands of percent.
_LEAST_SHARE_LEFT = 0.5


class SavingInputs(NamedTuple):
    """As much of a strategy's costs in each episode as a saving needs."""

    neutral_cost: Floats
    fees: Floats
    timing: Floats
    selection: Floats
    risk: Floats

    @property
    def two_sided_cost(self) -> Floats:
        return self.neutral_cost + self.selection

    @property
    def paid(self) -> Floats:
        return self.neutral_cost - self.risk + self.selection

    def select(self, episodes: Bools | slice) -> "SavingInputs":
        return SavingInputs(*(values[episodes] for values in self))


class Savings(NamedTuple):
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate


@dataclass(frozen=True)
class EpisodeCosts:
    """One strategy's replay, in money, with a row for each episode."""

    totals: Floats
    selection: Floats  # the part of timing that buying and selling share, in which the sample's drift cancels
    limited: Floats | None = (
        None  # under a limit: the selection that it adds, and the mirror image's completion
    )
    predicted_liquidity: Floats | None = None  # by the calibration, if there is one
    own_moves: Floats | None = None  # see policy.replay.slippage

    @property
    def paid(self) -> Floats:
        return self.for_savings.paid

    @property
    def for_savings(self) -> SavingInputs:
        totals = self.totals
        return SavingInputs(
            neutral_cost(totals), totals[:, FEES], totals[:, TIMING], self.selection, totals[:, RISK]
        )


def on_both_sides(strategy: Strategy, episodes: Episodes, terms: Terms, totals: Floats) -> EpisodeCosts:
    """The costs of one day's episodes, from their `totals` and a replay of the order's mirror image.

    A limit gains whenever the price comes back to it, and loses when it does not. On a random walk the two
    cancel, but in a sample they dwarf the cost. So selection is what the same strategy has without the limit.
    """
    mirrored = episodes.mirrored(terms)
    mirror = replay(strategy, mirrored, terms).totals
    selection = (totals[:, TIMING] + mirror[:, TIMING]) / 2
    if terms.order.limit is None:
        return EpisodeCosts(totals, selection)
    timing = sum(replay(strategy, each, terms.unlimited).totals[:, TIMING] for each in (episodes, mirrored))
    own, mirror_completion = (completion_fields(each, terms)["completion"] for each in (totals, mirror))
    kept = own * timing / 2
    return EpisodeCosts(totals, kept, np.column_stack([selection - kept, mirror_completion]))


def join_costs(pieces: Sequence[EpisodeCosts]) -> EpisodeCosts:
    """What is optional is there only if every piece has it."""
    columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
    joined: list[Any] = [
        None if any(each is None for each in same) else np.concatenate(same) for same in columns
    ]
    return EpisodeCosts(*joined)


def cost_fields(totals: Floats) -> dict[str, Floats]:
    """The costs in rows of TOTALS, and their sums, under the names that results give them."""
    neutral, timing, risk = neutral_cost(totals), totals[:, TIMING], totals[:, RISK]
    parts = {
        name: totals[:, TOTALS.index(name)]
        for name in ("liquidity", "own_impact", "fees", "resting", "market_impact")
    }
    return parts | {
        "timing": timing,
        "shortfall": np.sum(list(parts.values()), axis=0) + timing,
        "risk": risk,
        "cost": neutral + timing,
        "neutral_cost": neutral,
    }


def completion_fields(totals: Floats, terms: Terms) -> dict[str, Floats]:
    """The share of the order that filled, and the part of its costs that is the charge for the rest."""
    return {"completion": 1 - totals[:, UNFILLED] / terms.lots, "unfilled_cost": totals[:, UNFILLED_COST]}


def completions(fields: Mapping[str, Floats]) -> Floats:
    """Under a limit, the mirror images count too: a sample that drifted one way would decide it otherwise."""
    return np.concatenate([fields[name] for name in ("completion", "mirror_completion") if name in fields])


def target_fields(
    shortfall: Floats, market_moves: Floats, own_moves: Floats, terms: Terms
) -> dict[str, Floats]:
    """The shortfall against VWAP and the close, and how much of it our own impact on those prices hides."""
    fields, per_price = {}, terms.lots * terms.rates.money
    for target, market, own in zip(LATER_TARGETS, market_moves.T, own_moves.T, strict=True):
        fields[f"{target}_shortfall"] = shortfall - per_price * (market + own)
        fields[f"{target}_impact"] = per_price * own
    return fields


def target_deviation(fields: Mapping[str, Floats], terms: Terms) -> float | None:
    """That of the shortfall against the order's target. None under arrival, where it is `deviation`."""
    target = terms.order.target
    return float(fields[f"{target}_shortfall"].std()) if target in LATER_TARGETS else None


def episode_fields(
    own: EpisodeCosts,
    immediate: EpisodeCosts,
    almgren_chriss: EpisodeCosts | None,
    mids: Floats,
    market_moves: Floats,
    terms: Terms,
) -> dict[str, Floats]:
    """Every field of one strategy. The paper's measures set it beside those two. `mids` are on arrival."""
    fields = cost_fields(own.totals) | {"selection": own.selection, "paid": own.paid}
    at_once = cost_fields(immediate.totals)["cost"]
    assert own.own_moves is not None
    fields |= target_fields(fields["shortfall"], market_moves, own.own_moves, terms)
    fields |= completion_fields(own.totals, terms)
    if own.limited is not None:
        fields["limit_selection"], fields["mirror_completion"] = own.limited.T
    for field in ("shortfall", "paid", "vwap_shortfall", "close_shortfall"):
        fields[f"{field}_bps"] = in_bps(fields[field], mids, terms)
    fields["paper_is"] = fields["cost"] - at_once
    fields["beyond_depth"] = own.totals[:, BEYOND_DEPTH] / terms.lots
    fields["spread"] = own.totals[:, SPREAD]
    fields["rested"] = own.totals[:, RESTED] / terms.lots
    ratios = fields["relative_performance"] = np.full(len(at_once), np.nan)
    if own.predicted_liquidity is not None and almgren_chriss:
        fields["predicted_liquidity"] = own.predicted_liquidity
        reference = cost_fields(almgren_chriss.totals)["cost"] - at_once
        # A billionth of a dollar is rounding error, and would give a ratio of billions.
        np.divide(
            reference - fields["paper_is"], np.abs(reference), out=ratios, where=np.abs(reference) > 1e-9
        )
    return fields


def in_bps(money: Floats, arrival_mids: Floats, terms: Terms) -> Floats:
    return 1e4 * money / (terms.lots * terms.rates.money * arrival_mids)


def saving_base(benchmark: SavingInputs, taker: SavingInputs) -> Floats:
    """What savings are shares of: the benchmark's neutral cost, unless that has been nearly cancelled.

    Then it is `taker`'s neutral cost before fees. `taker` is the benchmark itself, unless that rests.
    """
    gross = taker.neutral_cost - taker.fees
    cancelled = benchmark.neutral_cost.mean() < _LEAST_SHARE_LEFT * gross.mean()
    return gross if cancelled else benchmark.neutral_cost


def savings_over(benchmark: SavingInputs, own: SavingInputs, base: Floats, blocks: Blocks) -> Savings:
    neutral = benchmark.neutral_cost - own.neutral_cost
    whole, two_sided = (
        neutral + (benchmark.timing - own.timing),
        neutral + (benchmark.selection - own.selection),
    )
    return Savings(*(ratio_of_means(top, base, blocks) for top in (whole, neutral, two_sided)))
