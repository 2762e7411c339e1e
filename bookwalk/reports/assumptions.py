"""What the figures of a backtest or a plan take for granted."""

from collections.abc import Sequence

from bookwalk.reports.trading import replay_assumptions
from bookwalk.studies.cases import Case
from policy.spec import BENCHMARK


def case_assumptions(cases: Sequence[Case]) -> list[str]:
    first = cases[0]
    rests = any(result.resting_orders for case in cases for result in case.strategies.values())
    # Where a grid varies a rule of the replay, each of its values is stated.
    by_rule = zip(
        *(
            replay_assumptions(*each, rests=rests)
            for each in {(case.order, case.instrument): None for case in cases}
        ),
        strict=True,
    )
    rules = [
        ("" if len(set(variants)) == 1 else "In some cases: ") + variant
        for variants in by_rule
        for variant in dict.fromkeys(variants)
    ]
    if first.out_of_sample:
        rules.append(
            "Calibration, tuning and training saw only data from before the episodes that are reported."
        )
    if first.benchmark == BENCHMARK:
        rules.append(
            f"The benchmark, {BENCHMARK}, is the Almgren-Chriss schedule with the lowest neutral cost on the "
            f"{'training' if first.out_of_sample else 'replayed'} data."
        )
    units = " or ".join(sorted({"days" if case.unit == "days" else "blocks of time" for case in cases}))
    return [
        *rules,
        f"An episode starts every {first.order.stride} s. They overlap, so the 95% intervals treat {units} "
        "as the independent units. They cover luck in this data, not a changed market or a wrong assumption.",
    ]
