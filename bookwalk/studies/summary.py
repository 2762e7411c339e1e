"""Turn the outcomes of a case's folds into costs, savings and warnings."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bookwalk.studies.cases import Bound, Case, Fold, OverResting, StrategyResult
from bookwalk.studies.costs import Columns, episode_costs, saving_base, savings_over, strategy_costs
from bookwalk.studies.parts import Outcome, Part, featured, taker_for
from bookwalk.studies.sensitivity import pool_variants
from bookwalk.studies.statistics import Blocks, find_blocks, mean_of, ratio_of_means, tail_mean
from bookwalk.studies.trust import participation_of
from bookwalk.studies.verdict import case_warnings, give_verdict
from impact.model import ImpactModel
from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.learning.policy_gradient import Learned, LearningCurve
from policy.replay.terms import Terms
from policy.spec import HYBRID, RESTING_BASELINES, Order
from policy.strategies.audit import resting_summary
from policy.strategies.learned_policy import Policy


def summarise(parts: Sequence[Part], outcomes: Sequence[Outcome], warnings: Sequence[str] = ()) -> Case:
    """Pool the folds' episodes. `warnings` come before those that the results give rise to."""
    part, order = parts[0], Order.parse(outcomes[-1].facts["order"])
    instrument, benchmark = part.split.test[0].instrument, part.options.against
    terms = Terms(order, instrument=instrument)
    shared = [name for name in outcomes[0].columns if all(name in outcome.columns for outcome in outcomes)]
    columns = {name: np.concatenate([outcome.columns[name] for outcome in outcomes]) for name in shared}
    days, starts = columns["day"].astype(np.int64), columns["start"].astype(np.int64)
    blocks = find_blocks(days, starts, order.horizon)
    folds = tuple(_fold(each, outcome) for each, outcome in zip(parts, outcomes, strict=True))

    against = strategy_costs(columns, benchmark)
    base = saving_base(against, strategy_costs(columns, taker_for(benchmark)))
    if base.mean() <= 0:
        raise InputError(
            f"Even before fees, {benchmark} has a mean neutral cost of "
            f"{instrument.format_money(base.mean())}, and a saving is a share of that, so it must be above "
            "0. Use more episodes, or less latency."
        )
    names = tuple(name for name in part.strategies if f"timing:{name}" in columns)
    kept = {name: values for name, values in columns.items() if not name.startswith("@")}
    strategies = {}
    for name in names:
        held = [outcome.facts["inventory"][name] for outcome in outcomes]
        inventory = np.average(held, 0, [fold.episodes for fold in folds])
        expand = partial(episode_costs, kept, name, terms)
        sums: Counter[str] = Counter()
        for outcome in outcomes:
            sums.update(outcome.facts["resting"].get(name, {}))
        strategies[name] = _strategy_result(
            expand, against, base, blocks, inventory, resting_summary(dict(sums))
        )
    bound = columns["hindsight"]
    case = Case(
        symbol=part.split.test[0].day.symbol,
        instrument=instrument,
        order=order,
        benchmark=benchmark,
        out_of_sample=part.split.train != part.split.test,
        strategies=strategies,
        featured=tuple(featured(names, benchmark)),
        hindsight=Bound(float(bound.mean()), ratio_of_means(against["neutral_cost"] - bound, base, blocks)),
        sensitivity=pool_variants(columns, outcomes, benchmark, order),
        folds=folds,
        days=days,
        starts=starts,
        arrival_mids=columns["arrival_mid"],
        left_out=sum(outcome.facts["left_out"] for outcome in outcomes),
        unit=blocks.unit,
        units=len(blocks),
        participation=participation_of(terms.lots, columns["volume"]),
        bases=base,
        over_resting=_over_resting(columns, names, taker_for(benchmark), blocks),
    )
    fitting = (warning for outcome in outcomes for warning in outcome.facts["warnings"])
    found = (*warnings, *case_warnings(case, strategy_costs(columns, "twap")), *fitting)
    return replace(case, warnings=tuple(dict.fromkeys(found)), verdict=give_verdict(case))


def _strategy_result(
    expand: Callable[[], dict[str, Floats]],
    against: Columns,
    base: Floats,
    blocks: Blocks,
    inventory: Floats,
    resting_orders: dict[str, Any] | None,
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
        means={field: float(values.mean()) for field, values in own.items()},
        **savings_over(against, own, base, blocks)._asdict(),
        paid=mean_of(own["paid"], blocks),
        paid_bps=mean_of(own["paid_bps"], blocks),
        selection=mean_of(own["selection"], blocks),
        deviation=float(own["shortfall"].std()),
        resting_orders=resting_orders,
        relative_performance=relative,
        tail_cost=tail_mean(own["cost"]),
        inventory=tuple(inventory.tolist()),
        _expand=expand,
    )


def _over_resting(columns: Columns, names: Sequence[str], taker: str, blocks: Blocks) -> OverResting | None:
    """Picking the baseline by its test cost can only make hybrid look worse."""
    hybrid = next((name for name in names if name.removeprefix("own_") == HYBRID), None)
    rivals = {name: strategy_costs(columns, name) for name in RESTING_BASELINES if name in names}
    if not (hybrid and rivals):
        return None
    better = min(rivals, key=lambda name: (rivals[name]["paid"] + rivals[name]["risk"]).mean())
    base = saving_base(rivals[better], strategy_costs(columns, taker))
    return OverResting(
        hybrid, better, *savings_over(rivals[better], strategy_costs(columns, hybrid), base, blocks)
    )


def _fold(part: Part, outcome: Outcome) -> Fold:
    learned = {}
    for name, facts in outcome.facts["learned"].items():
        curve = facts["curve"]
        curve = curve | {"iterations": tuple(curve["iterations"]), "costs": tuple(curve["costs"])}
        learned[name] = Learned(Policy(facts["policy"]), LearningCurve(**curve))
    calibration = outcome.facts["calibration"]
    impact = ImpactModel.from_dict(calibration) if calibration else None
    persistence, gamma, tick = outcome.facts["terms"]
    instrument = replace(part.split.train[0].instrument, price_step=tick)
    terms = Terms(Order.parse(outcome.facts["order"]), persistence, gamma, instrument)
    return Fold(part, len(outcome.columns["start"]), impact, learned, terms, outcome.facts["schedules"])
