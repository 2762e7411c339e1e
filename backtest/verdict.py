"""Say what the savings mean, claiming no more than their intervals allow."""

from collections.abc import Mapping

from impact.estimate import Estimate


def give_verdict(
    savings: Mapping[str, tuple[Estimate, Estimate]], benchmark: str, out_of_sample: bool, synthetic: bool
) -> list[str]:
    """`savings` maps each strategy to its saving and its neutral saving."""
    sentences = []
    for name, (saving, neutral) in savings.items():
        sentences.append(
            f"{name} against {benchmark}: {_finding(saving)}, with a saving of {saving:.1%}. "
            f"Leaving price moves out: {_finding(neutral)}, with a neutral saving of {neutral:.1%}."
        )
    if not savings:
        sentences.append(f"Only the benchmark, {benchmark}, was run, so there is nothing to compare.")
    if not out_of_sample:
        sentences.append("No data was held out here: baselines that need fitting were fitted on this data.")
    if synthetic:
        sentences.append("The data is synthetic, and says nothing about any real market.")
    return sentences


def _finding(saving: Estimate) -> str:
    if saving.low is None or saving.high is None:
        return "too little data to tell"
    if saving.low > 0:
        return "cheaper"
    return "dearer" if saving.high < 0 else "no detectable difference"
