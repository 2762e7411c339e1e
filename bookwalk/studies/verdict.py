"""Say what the savings mean, claiming no more than their intervals allow."""

from bookwalk.studies.cases import Case
from impact.estimate import Estimate

_BESIDE = {
    "cheaper": "was cheaper than",
    "dearer": "was dearer than",
    "no detectable difference": "showed no detectable difference from",
    "too little data to tell": "ran on too little data to tell it from",
}


def give_verdict(case: Case) -> list[str]:
    sentences = []
    for name in case.featured:
        saving, neutral = case.strategies[name].saving, case.strategies[name].neutral_saving
        sentences.append(
            f"{name} {_BESIDE[finding(saving)]} {case.benchmark}: a saving of {saving:.1%}. With price "
            f"moves left out, it {_BESIDE[finding(neutral)]} the benchmark: a neutral saving of "
            f"{neutral:.1%}."
        )
    if not case.featured:
        sentences.append(f"Only the benchmark, {case.benchmark}, was run, so there is nothing to compare.")
    elif (worst := case.least_favourable) and worst.saving.value < case.strategies[
        worst.strategy
    ].saving.value - 0.01:
        sentences.append(
            f"The saving of {worst.strategy} depends on the assumptions. With own impact {worst.own_impact} "
            f"and {worst.latency_ms:g} ms of latency, it falls to {worst.saving:.1%}."
        )
    if not case.out_of_sample:
        sentences.append("No data was held out here: baselines that need fitting were fitted on this data.")
    if case.synthetic:
        sentences.append("The data is synthetic, and says nothing about any real market.")
    return sentences


def finding(saving: Estimate) -> str:
    if saving.low is None or saving.high is None:
        return "too little data to tell"
    if saving.low > 0:
        return "cheaper"
    return "dearer" if saving.high < 0 else "no detectable difference"
