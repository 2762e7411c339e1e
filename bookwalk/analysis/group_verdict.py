"""Answer in words which of the user's groups is cheaper, and say what the answer rests on."""

import math
from collections.abc import Sequence

from bookwalk.analysis import differences
from bookwalk.analysis.differences import CHEAPER, DEARER, FEW_DAYS, NO_ESTIMATE, NOT_SHOWN, TOO_FEW
from bookwalk.analysis.spec import STANDARD_GROUPINGS
from bookwalk.formatting import Document, count, fixed, percent, shorten_name
from impact.parent_orders import FEW_ORDERS
from lob.models.market_impact import Strength
from lob.spellings import name_some

_MOST_FINDINGS = 6
_FAIRLY = "allowing for how hard their orders were"
_ENOUGH = f"{FEW_ORDERS} orders each with a pre-trade estimate, on {FEW_DAYS} days"
_MANY_UNTIMED = 0.1
_HOW_TO_ESTIMATE = (
    "An estimate needs an earlier stored day with trades, or both --adv and --volatility for one symbol."
)


def judge_groups(summary: Document, strength: Strength, *, name_currency: bool) -> list[str]:
    """For each column that the user named: the answer, and then the reasons to doubt it."""
    paragraphs = []
    for split in summary["by"][STANDARD_GROUPINGS:]:
        heading = f"By {shorten_name(split['column'])}" + f", in {summary['currency']}" * name_currency
        pairs = split["differences"]
        if not pairs:
            names = name_some([shorten_name(group["name"]) for group in split["groups"]])
            paragraphs.append(f"{heading}: there are not two groups to compare, only {names}.")
        elif _with(pairs, differences.UNTRUSTED):
            paragraphs.append(
                f"{heading}: it cannot be said which is cheaper until the fills fit the quotes."
            )
        else:
            answer = _answer(pairs[0]) if len(pairs) == 1 else _answer_for_many(pairs)
            paragraphs += [f"{heading}: {answer}", " ".join(_doubts(split, strength))]
    return paragraphs


def in_bps(estimate: Document, sign: int = 1) -> str:
    value = f"{sign * estimate['value']:z.2f} bps"
    if estimate["low"] is None:
        return value
    low, high = sorted((sign * estimate["low"], sign * estimate["high"]))
    return f"{value} ({low:z.2f} to {high:z.2f})"


def _answer(pair: Document) -> str:
    first, second = _names(pair)
    if pair["finding"] == NO_ESTIMATE:
        lacking = " or ".join(n for n, has in zip((first, second), pair["orders"], strict=True) if not has)
        return (
            f"it cannot be said which is cheaper, since no order of {lacking} has a pre-trade estimate. "
            f"{_as_traded(pair)} That does not allow for harder orders. {_HOW_TO_ESTIMATE}"
        )
    (orders, other_orders), (days, other_days) = pair["orders"], pair["days"]
    answer = {
        DEARER: f"{second} is cheaper than {first}, {_FAIRLY}.",
        CHEAPER: f"{first} is cheaper than {second}, {_FAIRLY}.",
        NOT_SHOWN: f"neither {first} nor {second} is shown to be cheaper, {_FAIRLY}.",
        TOO_FEW: f"there is too little to say which is cheaper. It takes {_ENOUGH}. {first} has {orders:,} "
        f"on {count(days, 'day')}, and {second} {other_orders:,} on {other_days:,}.",
    }[pair["finding"]]
    return f"{answer} {_figures(pair)}"


def _answer_for_many(pairs: Sequence[Document]) -> str:
    judged = _with(pairs, DEARER, CHEAPER, NOT_SHOWN)
    if not judged:
        advice = f" {_HOW_TO_ESTIMATE}" * (len(_with(pairs, NO_ESTIMATE)) == len(pairs))
        return f"there is too little to say which is cheaper. It takes two groups with {_ENOUGH}.{advice}"
    found = sorted(_with(pairs, DEARER, CHEAPER), key=lambda pair: -abs(pair["adjusted_bps"]["value"]))
    if len(judged) == 1:
        answer = _answer(judged[0])
    elif found:
        ranked = [" is cheaper than ".join(_names(p)[:: -1 if p["finding"] == DEARER else 1]) for p in found]
        answer = (
            f"{name_some(ranked, _MOST_FINDINGS, '; ')}, {_FAIRLY}."
            + " No other pair is shown to differ." * (len(found) < len(judged))
            + f" {_figures(found[0])}"
        )
    else:
        widest = max(judged, key=lambda pair: pair["raw_bps"]["value"])
        answer = f"no group is shown to be cheaper than another, {_FAIRLY}. "
        answer += f"The widest gap was between {' and '.join(_names(widest))}. {_figures(widest)}"
    if unjudged := len(pairs) - len(judged):
        answer += f" {count(unjudged, 'other pair')} cannot be judged: that takes {_ENOUGH}."
    if len(pairs) == math.comb(differences.MOST_COMPARED, 2):
        answer += f" Only the {differences.MOST_COMPARED} largest groups are compared."
    return answer


def _names(pair: Document) -> tuple[str, str]:
    return shorten_name(pair["group"]), shorten_name(pair["against"])


def _as_traded(pair: Document) -> str:
    first, second = _names(pair)
    return f"As traded, {first} cost {_more(pair['raw_bps'])} than {second}."


def _figures(pair: Document) -> str:
    first, harder = _names(pair)[0], pair["pre_trade_bps"]
    return (
        f"{_as_traded(pair)} By the pre-trade estimate, the orders of {first} were {fixed(abs(harder))} bps "
        f"{'harder' if harder >= 0 else 'easier'}. Against that estimate, it cost "
        f"{_more(pair['adjusted_bps'])}."
    )


def _doubts(split: Document, strength: Strength) -> list[str]:
    pairs = _with(split["differences"], DEARER, CHEAPER, NOT_SHOWN)
    if not pairs:
        return []
    (low, high), tested = split["strengths"], split["pairs_tested"]
    allowed = f"any strength of market impact from {low:.2g} to {high:.2g}"
    doubts = [
        f"The adjusted interval allows for luck{f', for trying {tested} pairs' * (tested > 1)} and for "
        + (f"{allowed}." if low < high else f"no error in the strength given, {low:.2g}.")
    ]
    if (low, high) != (strength.low, strength.high):
        smaller = low < strength.low
        doubts.append(
            f"Size cost {'less' if smaller else 'more'} in this log than the estimate has it, "
            f"so the adjusted figure {'flatters' if smaller else 'wrongs'} those with large orders: "
            "go by its interval."
        )
    if (
        any(_leaves_out_zero(pair["adjusted_if_exact_bps"]) for pair in _with(pairs, NOT_SHOWN))
        and tested == 1
    ):
        doubts.append(
            "If the estimate were exact, the difference would count. To narrow it, run fit-impact on earlier "
            "orders and give its file to --market-impact."
        )
    if apart := [pair for pair in pairs if pair["overlap"] < differences.LEAST_OVERLAP]:
        names = name_some([" and ".join(_names(pair)) for pair in apart], separator="; ")
        doubts.append(
            f"Hardly any orders were alike in difficulty for {names}, so only the estimate links them. There "
            "the interval also allows for an estimate of nothing, or of double."
        )
    return doubts + _gaps_in_the_log(split["groups"], pairs)


def _gaps_in_the_log(groups: Sequence[Document], pairs: Sequence[Document]) -> list[str]:
    estimated = {
        name: orders
        for pair in pairs
        for name, orders in zip((pair["group"], pair["against"]), pair["orders"], strict=True)
    }
    groups, gaps = [group for group in groups if group["name"] in estimated], []
    if lacking := sum(group["orders"] - estimated[group["name"]] for group in groups):
        gaps.append(f"The adjusted figures leave out {count(lacking, 'order')} with no estimate.")
    if untimed := [shorten_name(each["name"]) for each in groups if each["from_first_fill"] > _MANY_UNTIMED]:
        gaps.append(
            f"Many orders of {name_some(untimed)} are measured from their first fill, which flatters a group "
            "that waits."
        )
    if any(group["completion"] is None for group in groups):
        gaps.append(
            "The log does not say how much was ordered, so a group that gives up when the price runs "
            "away looks cheap. Name that column with --columns order_shares=NAME."
        )
    elif unfinished := [group for group in groups if group["completion"] < 0.995]:
        filled = [
            f"{shorten_name(each['name'])} filled {percent(each['completion'], 0)}" for each in unfinished
        ]
        gaps.append(f"{name_some(filled)}. Only the adjusted figures charge for the rest.")
    return gaps


def _with(pairs: Sequence[Document], *findings: str) -> list[Document]:
    return [pair for pair in pairs if pair["finding"] in findings]


def _leaves_out_zero(estimate: Document) -> bool:
    return bool(estimate["low"] > 0 or estimate["high"] < 0)


def _more(estimate: Document) -> str:
    """As "2.10 bps (0.50 to 3.70) less"."""
    return f"{in_bps(estimate)} more" if estimate["value"] >= 0 else f"{in_bps(estimate, -1)} less"
