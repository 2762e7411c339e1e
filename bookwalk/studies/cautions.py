"""Reasons to doubt a case's figures, the gravest first."""

from collections.abc import Sequence

from bookwalk.studies.cases import Case
from bookwalk.studies.costs import Columns
from bookwalk.studies.trust import MOST_PARTICIPATION, describe_share
from lob.instrument import money_warnings
from lob.spellings import format_duration
from lob.walker import beyond_depth_warnings
from policy.spec import PAPER_RISK

FEW_UNITS = 5
_MOST_NAMED = 4


def case_warnings(case: Case, twap: Columns) -> list[str]:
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
        more = f" and {len(where) - _MOST_NAMED:,} more" * (len(where) > _MOST_NAMED)
        cases = "Every case" if len(where) == len(labels) else "; ".join(where[:_MOST_NAMED]) + more
        named.append(f"{cases}: {warning}")
    return named


def _risk_warnings(case: Case, twap: Columns) -> list[str]:
    # A rebate must not make a modest charge look large.
    charge, paid = twap["risk"].mean(), twap["paid"].mean() - min(twap["fees"].mean(), 0)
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
    if case.participation <= MOST_PARTICIPATION["good"]:
        return []
    return [
        f"The order is {describe_share(case.participation)} of this venue's median volume in "
        f"{format_duration(case.order.horizon)}. Other traders would react to it, which a replay leaves out, "
        "so expect to pay more."
    ]


def _resting_warnings(case: Case) -> list[str]:
    inferred = any(period.day.inferred_trades for fold in case.folds for period in fold.split.test)
    if not (inferred and any(each.means["rested"] for each in case.strategies.values())):
        return []
    return [
        "This data's trades were inferred from its volume, with guessed sides and prices, so the fills of "
        "resting orders are rough. Read the saving under the queue rule through as well."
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
