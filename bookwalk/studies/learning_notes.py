"""Say how much of a policy's gain its starting point had, and how much the gradient steps added."""

from collections.abc import Mapping
from typing import Any

from lob.instrument import Instrument

_STARTS_FROM = {
    "linear": "the paper's gains of -0.2",
    "reservation": "the tuned schedule, made to wait for cheap books",
    "hybrid": "reservation's start, and a rule that already rests",
}


def describe_learning(kind: str, curve: Mapping[str, Any], instrument: Instrument) -> str:
    """`curve` is a learning curve as JSON."""
    start, end, benchmark = curve["costs"][0], curve["costs"][-1], curve["benchmark_cost"]
    money = instrument.format_money
    text = (
        f"{kind} starts from {_STARTS_FROM[kind]}. On its training data, {curve['iterations'][-1]:,} "
        f"gradient steps took its neutral cost from {money(start)} to {money(end)}, against the schedule's "
        f"{money(benchmark)}"
    )
    if max(start, end) >= benchmark:
        return f"{text}."
    there = (benchmark - start) / (benchmark - end)
    return f"{text}: {'all' if there >= 1 else f'{there:.0%}'} of the gain was there before the first step."
