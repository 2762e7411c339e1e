"""Say what a case's costs and savings mean and why to doubt them, claiming no more than the data allows."""

from collections.abc import Sequence

import numpy as np

from bookwalk.formatting import short_of_all
from bookwalk.studies.cases import Case
from bookwalk.studies.costs import EpisodeCosts, completions
from bookwalk.studies.sensitivity import rebates_of, stress_of
from bookwalk.studies.statistics import FEW_UNITS, mean_of, surely_positive
from bookwalk.studies.trust import MOST_PARTICIPATION, capped, describe_share, list_reasons
from impact.estimate import Estimate
from lob.instrument import Instrument, money_warnings
from lob.spellings import format_duration, name_some
from lob.walker import beyond_depth_warnings
from policy.replay.accounting import FEES, RISK
from policy.spec import PAPER_RISK, Order, is_constrained

_BESIDE = {
    "cheaper": "was cheaper than",
    "dearer": "was dearer than",
    "no detectable difference": "showed no detectable difference from",
    "too little data to tell": "ran on too little data to tell it from",
}

_MOST_NAMED = 4


def give_verdict(case: Case) -> list[str]:
    reasons = list_reasons(case.doubts)
    if case.trust == "none":
        sentences = [
            f"No verdict: {reasons}. These costs rest on a market that was never seen. Use a smaller order, "
            "a longer horizon or deeper data; `bookwalk plan` says what this data can speak for."
        ]
    else:
        sentences = [
            *(_judge(case, name) for name in case.featured),
            *(_completion(case, name) for name in case.compared[:1] if is_constrained(case.order)),
            *_stress_sentences(case),
            *_caveats(case),
        ]
        if reasons:
            sentences.append(f"Trust is rough: {reasons}.")
    if not case.out_of_sample:
        sentences.append("No data was held out here: baselines that need fitting were fitted on this data.")
    if case.synthetic:
        sentences.append("The data is synthetic, and says nothing about any real market.")
    return sentences


def _judge(case: Case, name: str) -> str:
    own, benchmark = case.strategies[name], case.strategies[case.benchmark]
    money = case.instrument.format_money
    counting = "Counting the risk charge, which is not money, it" if case.order.risk else "It"
    return (
        f"{name} paid {money_estimate(own.paid, case.instrument)} an order, or {own.paid_bps.value:z.2f} "
        f"bps, against {money(benchmark.paid.value)} for {case.benchmark}. {counting} "
        f"{_BESIDE[case.finding(own.two_sided_saving)]} the benchmark: a two-sided saving of "
        f"{own.two_sided_saving:z.1%}."
    ) + _over_simple(case, name)


def _completion(case: Case, name: str) -> str:
    return f"{name} finished {describe_completion(case, name)}."


def describe_completion(case: Case, name: str) -> str:
    """How often the order finishes, and what the rest is charged."""
    own, fields = case.strategies[name], case.strategies[name].per_episode
    tests = f"the {case.episodes:,} tests" + " and their mirror images" * ("mirror_completion" in fields)
    text = f"in all {tests}"
    if own.finished < 1:
        worst = float(np.quantile(completions(fields), 0.1))
        filled = f"{short_of_all(own.two_sided_completion)} on average"
        filled += f", and {f'{worst:.0%} or less' if worst else 'nothing'} in the worst tenth" * (
            worst < 0.99
        )
        text = (
            f"in {short_of_all(own.finished)} of {tests}, filling {filled}. Costs are for the whole order, "
            "with what is left charged as if it had been traded"
        )
    if missed := cost_of_waiting(case, name):
        further = money_estimate(missed, case.instrument)
        text += f". The price tended to run on past the limit, which cost a further {further}"
    return text


def cost_of_waiting(case: Case, name: str) -> Estimate | None:
    """What the price's moves made a limit cost, if that is more than luck. `paid` leaves it out."""
    added = case.strategies[name].per_episode.get("limit_selection")
    sure = added is not None and case.units >= FEW_UNITS and surely_positive(added, case.blocks)
    return mean_of(added, case.blocks) if sure and added is not None else None


def _over_simple(case: Case, name: str) -> str:
    found = case.over_simple
    if not found or found.strategy != name or found.baseline == case.benchmark:
        return ""
    return (
        f" {name} {_BESIDE[case.finding(found.two_sided_saving)]} {found.baseline}, the best simple rival, "
        f"with a two-sided saving of {found.two_sided_saving:z.1%}."
    )


def _stress_sentences(case: Case) -> list[str]:
    sentences = []
    for name in case.featured:
        if (own := case.strategies[name]).stressed_saving:
            singly = ", ".join(
                f"{each.two_sided_saving.value:z.1%} with {each.change(case.order)}"
                for each in case.stresses
                if each.strategy == name
            )
            sentences.append(
                f"{name} filled {own.means['rested']:.0%} of the order resting. Its saving over the "
                f"benchmark is {own.stressed_saving:z.1%} {describe_stress(case.order)}."
                + f" One change at a time, it is {singly}."
                * bool(singly)
            )
    return sentences


def describe_stress(order: Order) -> str:
    latency = f"{stress_of(order).latency_ms:g} ms of latency"
    rest = f", {latency} and no rebate" if rebates_of(order) else f" and {latency}"
    return f"with only printed trades to fill it{rest}"


def _caveats(case: Case) -> list[str]:
    if not case.featured:
        return [f"Only the benchmark, {case.benchmark}, was run, so there is nothing to compare."]
    worst, own = case.least_favourable, case.strategies[case.featured[0]]
    if (
        not worst
        or worst in case.stresses
        or worst.two_sided_saving.value >= own.two_sided_saving.value - 0.01
    ):
        return []
    return [
        f"The saving of {worst.strategy} depends on the assumptions. With {worst.change(case.order)}, "
        f"it falls to {worst.two_sided_saving:z.1%}."
    ]


def money_estimate(estimate: Estimate, instrument: Instrument) -> str:
    """As "$141.20 (120.05 to 162.35)"."""
    if estimate.low is None or estimate.high is None:
        return f"{instrument.format_money(estimate.value)} (no interval)"
    low, high = (instrument.format_money(end, unit=False) for end in (estimate.low, estimate.high))
    return f"{instrument.format_money(estimate.value)} ({low} to {high})"


def case_warnings(case: Case, twap: EpisodeCosts) -> list[str]:
    """`twap` holds that strategy's costs in each episode."""
    names = case.compared if case.folds[0].part.brief else case.strategies
    beyond_depth = {name: case.strategies[name].means["beyond_depth"] for name in names}
    return [
        *_risk_warnings(case, twap),
        *_volume_warnings(case),
        *beyond_depth_warnings(beyond_depth),
        *_resting_warnings(case),
        *_base_warnings(case),
        *_sample_warnings(case),
        *money_warnings(case.instrument),
    ]


def name_cases(labels: Sequence[str], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Each case's warnings behind its label. One that several cases share is given once."""
    if len(labels) == 1:
        return list(warnings[0])
    affected: dict[str, list[str]] = {}
    for label, own in zip(labels, warnings, strict=True):
        for warning in own:
            affected.setdefault(warning, []).append(label)
    named = []
    for warning, where in sorted(affected.items(), key=lambda pair: -len(pair[1])):
        cases = "Every case" if len(where) == len(labels) else name_some(where, _MOST_NAMED, "; ")
        named.append(f"{cases}: {warning}")
    return named


def _risk_warnings(case: Case, twap: EpisodeCosts) -> list[str]:
    # A rebate must not make a modest charge look large.
    charge, paid = twap.totals[:, RISK].mean(), twap.paid.mean() - min(twap.totals[:, FEES].mean(), 0)
    if case.order.urgency is not None or case.order.risk != PAPER_RISK or charge <= 2 * paid:
        return []
    money = case.instrument.format_money
    return [
        f"The default risk ({PAPER_RISK:g}) does not suit this order. It charges TWAP {money(charge)}, which "
        f"is not money, against the {money(paid)} that TWAP pays, so haste wins whatever it costs. Give "
        "--urgency low, medium or high instead."
    ]


def _volume_warnings(case: Case) -> list[str]:
    if case.participation is None:
        return ["The data holds no trades, so participation is unknown and trust rests on depth alone."]
    if (capped(case.participation, case.order) or 0) <= MOST_PARTICIPATION["good"]:
        return []
    reaction = "Other traders would react to it, which a replay leaves out"
    if case.impact_law:
        reaction = "The law of market impact is fitted to slower orders"
    return [
        f"The order is {describe_share(case.participation)} of {case.volume_owner} median volume in "
        f"{format_duration(case.order.horizon)}. {reaction}, so expect to pay more."
    ]


def _resting_warnings(case: Case) -> list[str]:
    inferred = any(period.day.inferred_trades for fold in case.folds for period in fold.split.test)
    if not (inferred and any(each.means["rested"] for each in case.strategies.values())):
        return []
    return [
        "This data's trades were inferred from its volume, with guessed sides and prices, so the fills of "
        "resting orders are rough. Read the stressed saving as well."
    ]


def _base_warnings(case: Case) -> list[str]:
    if not case.rebased:
        return []
    money = case.instrument.format_money
    return [
        f"Rebates or earned spread bring the neutral cost of {case.benchmark} down to "
        f"{money(case.strategies[case.benchmark].means['neutral_cost'])}, so savings are shares of "
        f"{money(case.saving_base)}, the neutral cost of taking before fees."
    ]


def _sample_warnings(case: Case) -> list[str]:
    warnings = []
    if case.left_out:
        warnings.append(
            f"{case.left_out:,} of {case.episodes + case.left_out:,} episodes were left out, because they "
            "need a book that is missing, halted, crossed or one-sided."
        )
    if case.units < FEW_UNITS:
        warnings.append(
            f"The intervals are rough or missing, because the data holds few independent stretches of two "
            f"horizons ({case.units}). Add days, or shorten the order."
        )
    return warnings
