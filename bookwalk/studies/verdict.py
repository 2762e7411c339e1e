"""Say what the costs and savings mean, claiming no more than their intervals and the data allow."""

from bookwalk.studies.cases import Case
from bookwalk.studies.trust import doubts
from impact.estimate import Estimate
from lob.instrument import Instrument

_BESIDE = {
    "cheaper": "was cheaper than",
    "dearer": "was dearer than",
    "no detectable difference": "showed no detectable difference from",
    "too little data to tell": "ran on too little data to tell it from",
}


def give_verdict(case: Case) -> list[str]:
    reasons = ", and ".join(doubts(case.participation, case.beyond_depth))
    if case.trust == "none":
        sentences = [
            f"No verdict: {reasons}. These costs rest on a market that was never seen. Use a smaller order, "
            "a longer horizon or deeper data; `bookwalk plan` says what this data can speak for."
        ]
    else:
        sentences = [
            *(_judge(case, name) for name in case.featured),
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
        f"{_BESIDE[finding(own.two_sided_saving)]} the benchmark: a two-sided saving of "
        f"{own.two_sided_saving:z.1%}."
    ) + (f" {_over_resting(case)}" if case.over_resting and case.over_resting.strategy == name else "")


def resting_verdict(case: Case) -> list[str]:
    """What must be said beside any saving of hybrid."""
    return [" ".join([_over_resting(case), *_stress_sentences(case)])] if case.over_resting else []


def _over_resting(case: Case) -> str:
    assert case.over_resting
    found = case.over_resting
    return (
        f"{found.strategy} {_BESIDE[finding(found.two_sided_saving)]} "
        f"{found.baseline}, the better resting baseline, with a two-sided saving of "
        f"{found.two_sided_saving:z.1%}."
    )


def _stress_sentences(case: Case) -> list[str]:
    sentences = []
    for name in dict.fromkeys(each.strategy for each in case.stresses):
        savings = ", ".join(
            f"{each.two_sided_saving.value:z.1%} with {each.change(case.order)}"
            for each in case.stresses
            if each.strategy == name
        )
        rested = case.strategies[name].means["rested"]
        sentences.append(
            f"{name} filled {rested:.0%} of the order resting. Its saving over the benchmark is {savings}."
        )
    return sentences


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


def finding(saving: Estimate) -> str:
    if saving.low is None or saving.high is None:
        return "too little data to tell"
    if saving.low > 0:
        return "cheaper"
    return "dearer" if saving.high < 0 else "no detectable difference"


def money_estimate(estimate: Estimate, instrument: Instrument) -> str:
    """As "$141.20 (120.05 to 162.35)"."""
    if estimate.low is None or estimate.high is None:
        return f"{instrument.format_money(estimate.value)} (no interval)"
    low, high = (instrument.format_money(end, unit=False) for end in (estimate.low, estimate.high))
    return f"{instrument.format_money(estimate.value)} ({low} to {high})"
