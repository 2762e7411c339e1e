"""Turn the outcomes of a case's folds into costs, savings and warnings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bookwalk.studies.cases import Bound, Case, Fold, StrategyResult
from bookwalk.studies.costs import (
    SavingInputs,
    Savings,
    completions,
    episode_fields,
    saving_base,
    savings_over,
    target_deviation,
)
from bookwalk.studies.parts import Outcome, Part, StrategyReplay, join_replays
from bookwalk.studies.sensitivity import compare_varied, find_variants
from bookwalk.studies.spec import featured, taker_for
from bookwalk.studies.statistics import Blocks, find_blocks, mean_of, ratio_of_means, tail_mean
from bookwalk.studies.trust import busiest_participation, data_doubts, participation_of
from bookwalk.studies.verdict import case_warnings, give_verdict
from impact.estimate import Estimate
from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.replay.accounting import UNFILLED
from policy.replay.terms import Terms
from policy.strategies.audit import resting_summary


def summarise(parts: Sequence[Part], outcomes: Sequence[Outcome], warnings: Sequence[str] = ()) -> Case:
    """Pool the folds' episodes. `warnings` come before those that the results give rise to."""
    part, order = parts[0], outcomes[-1].fitting.terms.order
    instrument, benchmark = part.split.test[0].instrument, part.options.against
    replays = join_replays([outcome.replays for outcome in outcomes])
    blocks = find_blocks(replays.days, replays.starts, order.horizon)
    costs = {name: each.costs for name, each in replays.strategies.items()}
    against, taker = costs[benchmark].for_savings, costs[taker_for(benchmark)].for_savings
    base = saving_base(against, taker)
    if base.mean() <= 0:
        raise InputError(
            f"Even before fees, {benchmark} has a mean neutral cost of "
            f"{instrument.format_money(base.mean())}, and a saving is a share of that, so it must be above "
            "0. Use more episodes, or less latency."
        )
    names, terms = (
        tuple(name for name in part.strategies if name in costs),
        Terms(order, instrument=instrument),
    )
    references = (
        costs["immediate"],
        costs.get("almgren_chriss"),
        replays.arrival_mids,
        replays.market_moves,
        terms,
    )
    strategies = {}
    for name in names:
        replayed = replays.strategies[name]
        held = replayed.held / len(base) / instrument.size_step - costs[name].totals[:, UNFILLED].mean()
        stressed = compare_varied(
            replays.stressed, name, benchmark, replays.days, replays.starts, order.horizon
        )
        strategies[name] = _strategy_result(
            replayed,
            partial(episode_fields, costs[name], *references),
            against,
            base,
            blocks,
            busiest_participation(held, replays.volumes, order),
            stressed if replayed.resting else None,
            terms,
        )
    judged, bound = featured(names, benchmark), replays.hindsight
    case = Case(
        symbol=part.split.test[0].day.symbol,
        instrument=instrument,
        order=order,
        benchmark=benchmark,
        out_of_sample=part.split.train != part.split.test,
        strategies=strategies,
        featured=tuple(judged),
        hindsight=Bound(float(bound.mean()), ratio_of_means(against.neutral_cost - bound, base, blocks)),
        sensitivity=find_variants(
            replays.varied, judged, benchmark, replays.days, replays.starts, order.horizon
        ),
        folds=tuple(map(_fold, parts, outcomes)),
        days=replays.days,
        starts=replays.starts,
        arrival_mids=replays.arrival_mids,
        left_out=sum(outcome.left_out for outcome in outcomes),
        unit=blocks.unit,
        units=len(blocks),
        participation=participation_of(terms.lots, replays.volumes),
        bases=base,
        taker=taker,
        data_doubts=tuple(data_doubts(part.split.test[0].scale, outcomes[-1].awaiting_book)),
    )
    fitting = (warning for outcome in outcomes for warning in outcome.fitting.warnings)
    found = (*warnings, *case_warnings(case, costs["twap"]), *fitting)
    return replace(case, warnings=tuple(dict.fromkeys(found)), verdict=give_verdict(case))


def _strategy_result(
    replayed: StrategyReplay,
    expand: Callable[[], dict[str, Floats]],
    against: SavingInputs,
    base: Floats,
    blocks: Blocks,
    busiest: float | None,
    stressed: tuple[Savings, Estimate] | None,
    terms: Terms,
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
        **savings_over(against, replayed.costs.for_savings, base, blocks)._asdict(),
        paid=mean_of(own["paid"], blocks),
        paid_bps=mean_of(own["paid_bps"], blocks),
        selection=mean_of(own["selection"], blocks),
        two_sided_completion=float(completions(own).mean()),
        finished=float((completions(own) == 1).mean()),
        deviation=float(own["shortfall"].std()),
        target_deviation=target_deviation(own, terms),
        resting_orders=resting_summary(replayed.resting),
        relative_performance=relative,
        tail_cost=tail_mean(own["cost"]),
        inventory=tuple((replayed.held / len(base)).tolist()),
        busiest_participation=busiest,
        stressed_saving=stressed[0].two_sided_saving if stressed else None,
        stressed_paid=stressed[1] if stressed else None,
        _expand=expand,
    )


def _fold(part: Part, outcome: Outcome) -> Fold:
    fitting = outcome.fitting
    return Fold(
        part, len(outcome.replays.starts), fitting.impact, fitting.learned, fitting.terms, fitting.schedules
    )
