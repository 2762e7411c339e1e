"""Turn the outcomes of a case's folds into costs, savings and warnings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bookwalk.studies.cases import Bound, Case, Fold, StrategyResult, Variant
from bookwalk.studies.parts import Outcome, Part, featured
from bookwalk.studies.statistics import Blocks, find_blocks, ratio_of_means, tail_mean
from bookwalk.studies.verdict import give_verdict
from impact.model import ImpactModel
from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.walker import beyond_depth_warnings
from policy.learning.policy_gradient import Learned, LearningCurve
from policy.replay.accounting import TOTALS
from policy.replay.terms import Terms
from policy.spec import Order
from policy.strategies.learned_policy import Policy

_FEW_UNITS = 5


def summarise(parts: Sequence[Part], outcomes: Sequence[Outcome], warnings: Sequence[str] = ()) -> Case:
    """Pool the folds' episodes. `warnings` come before those that the results give rise to."""
    part, order = parts[0], Order.parse(outcomes[-1].facts["order"])
    instrument = part.split.test[0].instrument
    benchmark = part.options.against
    shared = [name for name in outcomes[0].columns if all(name in outcome.columns for outcome in outcomes)]
    columns = {name: np.concatenate([outcome.columns[name] for outcome in outcomes]) for name in shared}
    days, starts = columns["day"].astype(np.int64), columns["start"].astype(np.int64)
    blocks = find_blocks(days, starts, order.horizon)
    folds = tuple(_fold(each, outcome) for each, outcome in zip(parts, outcomes, strict=True))

    kept = {name: values for name, values in columns.items() if not name.startswith(("neutral@", "timing@"))}
    base = _costs(columns, benchmark)
    if base["neutral_cost"].mean() <= 0:
        raise InputError(
            f"{benchmark} has a mean neutral cost of {instrument.format_money(base['neutral_cost'].mean())}, "
            "and a saving is a "
            "share of that, so it must be above 0. Use a smaller rebate (fee), or more episodes."
        )
    weights = [fold.episodes for fold in folds]
    strategies = {}
    for name in part.strategies:
        inventory = np.average([outcome.facts["inventory"][name] for outcome in outcomes], 0, weights)
        strategies[name] = _strategy_result(
            partial(_episode_costs, kept, name, Terms(order, instrument=instrument)), base, blocks, inventory
        )
    bound = columns["hindsight"]
    left_out = sum(outcome.facts["left_out"] for outcome in outcomes)
    found = [
        *warnings,
        *(warning for outcome in outcomes for warning in outcome.facts["warnings"]),
        *beyond_depth_warnings({name: result.means["beyond_depth"] for name, result in strategies.items()}),
        *_sample_warnings(blocks, len(starts), left_out),
    ]
    case = Case(
        symbol=part.split.test[0].day.symbol,
        instrument=instrument,
        order=order,
        benchmark=benchmark,
        out_of_sample=part.split.train != part.split.test,
        strategies=strategies,
        featured=tuple(featured(part.strategies, benchmark)),
        hindsight=Bound(
            float(bound.mean()), ratio_of_means(base["neutral_cost"] - bound, base["neutral_cost"], blocks)
        ),
        sensitivity=_sensitivity(columns, outcomes, benchmark, order),
        folds=folds,
        days=days,
        starts=starts,
        arrival_mids=columns["arrival_mid"],
        left_out=left_out,
        unit=blocks.unit,
        units=len(blocks),
        warnings=tuple(dict.fromkeys(found)),
    )
    return replace(case, verdict=give_verdict(case))


def _strategy_result(
    expand: Callable[[], dict[str, Floats]], base: Mapping[str, Floats], blocks: Blocks, inventory: Floats
) -> StrategyResult:
    own = expand()
    ratios = own.pop("relative_performance")
    ratios = ratios[~np.isnan(ratios)]
    relative = None
    if len(ratios):
        relative = {
            "mean": float(ratios.mean()),
            "median": float(np.median(ratios)),
            "std": float(ratios.std()),
        }
    return StrategyResult(
        {field: float(values.mean()) for field, values in own.items()},
        ratio_of_means(base["cost"] - own["cost"], base["neutral_cost"], blocks),
        ratio_of_means(base["neutral_cost"] - own["neutral_cost"], base["neutral_cost"], blocks),
        relative,
        tail_mean(own["cost"]),
        tuple(inventory.tolist()),
        expand,
    )


def _episode_costs(columns: Mapping[str, Floats], name: str, terms: Terms) -> dict[str, Floats]:
    """Every cost field of one strategy, for each episode."""
    fields = _costs(columns, name)
    at_once = _costs(columns, "immediate")["cost"]
    fields["shortfall_bps"] = (
        1e4 * fields["shortfall"] / (terms.lots * terms.rates.money * columns["arrival_mid"])
    )
    fields["paper_is"] = fields["cost"] - at_once
    fields["beyond_depth"] = columns[f"beyond_depth:{name}"] / terms.lots
    ratios = fields["relative_performance"] = np.full(len(at_once), np.nan)
    if f"predicted_liquidity:{name}" in columns:
        fields["predicted_liquidity"] = columns[f"predicted_liquidity:{name}"]
        reference = _costs(columns, "almgren_chriss")["cost"] - at_once
        # A billionth of a dollar is rounding error, and would give a ratio of billions.
        np.divide(
            reference - fields["paper_is"], np.abs(reference), out=ratios, where=np.abs(reference) > 1e-9
        )
    return fields


def _costs(columns: Mapping[str, Floats], name: str) -> dict[str, Floats]:
    return cost_fields({field: columns[f"{field}:{name}"] for field in TOTALS})


def cost_fields(totals: Mapping[str, Floats]) -> dict[str, Floats]:
    """The replay's totals, with the costs that are sums of them."""
    liquidity, own_impact, timing, risk, fees = (
        totals[name] for name in ("liquidity", "own_impact", "timing", "risk", "fees")
    )
    shortfall = liquidity + own_impact + fees + timing
    return {
        "liquidity": liquidity,
        "own_impact": own_impact,
        "fees": fees,
        "timing": timing,
        "shortfall": shortfall,
        "risk": risk,
        "cost": shortfall + risk,
        "neutral_cost": liquidity + own_impact + fees + risk,
    }


def _sensitivity(
    columns: Mapping[str, Floats], outcomes: Sequence[Outcome], benchmark: str, order: Order
) -> tuple[Variant, ...]:
    facts = outcomes[0].facts
    if any(outcome.facts["variants"] != facts["variants"] for outcome in outcomes):
        return ()
    variants = []
    for number, (own_impact, latency) in enumerate(facts["variants"]):
        kept = ~np.isnan(columns[f"neutral@{number}:{benchmark}"])
        base, base_timing = (
            columns[f"{field}@{number}:{benchmark}"][kept] for field in ("neutral", "timing")
        )
        if base.sum() <= 0:
            continue
        days, starts = (columns[name][kept].astype(np.int64) for name in ("day", "start"))
        blocks = find_blocks(days, starts, order.horizon)
        for name in facts["probed"]:
            neutral = base - columns[f"neutral@{number}:{name}"][kept]
            whole = neutral + base_timing - columns[f"timing@{number}:{name}"][kept]
            savings = (ratio_of_means(top, base, blocks) for top in (whole, neutral))
            variants.append(Variant(name, own_impact, latency, *savings))
    return tuple(variants)


def _fold(part: Part, outcome: Outcome) -> Fold:
    learned = {}
    for name, facts in outcome.facts["learned"].items():
        curve = facts["curve"]
        curve = curve | {"iterations": tuple(curve["iterations"]), "costs": tuple(curve["costs"])}
        learned[name] = Learned(Policy(facts["policy"]), LearningCurve(**curve))
    calibration = outcome.facts["calibration"]
    impact = ImpactModel.from_dict(calibration) if calibration else None
    return Fold(part.split, len(outcome.columns["start"]), impact, learned)


def _sample_warnings(blocks: Blocks, episodes: int, left_out: int) -> list[str]:
    warnings = []
    if left_out:
        warnings.append(
            f"{left_out:,} of {episodes + left_out:,} episodes were left out, because they need a book that "
            "is missing, halted, crossed or one-sided."
        )
    if len(blocks) < _FEW_UNITS:
        warnings.append(
            f"The intervals are rough or missing, because the data holds few independent stretches of two "
            f"horizons ({len(blocks)}). Add days, or shorten the order."
        )
    return warnings
