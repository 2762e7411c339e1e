"""Answer in words which of the user's groups is cheaper, and say what the answer rests on."""

from collections.abc import Sequence

from bookwalk.analysis import differences
from bookwalk.analysis.differences import CHEAPER, DEARER, FEW_DAYS, NO_ESTIMATE, NOT_SHOWN, TOO_FEW
from bookwalk.analysis.spec import STANDARD_GROUPINGS
from bookwalk.formatting import Document, count, fixed, percent, shorten_name
from impact.parent_orders import FEW_ORDERS
from lob.models.market_impact import Strength
from lob.spellings import name_some

_MOST_FINDINGS = 3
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
        elif pairs[0]["finding"] != differences.WRONG_CLOCK:
            answer = _answer(pairs[0]) if len(pairs) == 1 else _answer_for_many(split)
            paragraphs += [f"{heading}: {answer}", " ".join(_doubts(split, strength))]
    return paragraphs


def in_bps(estimate: Document, sign: int = 1) -> str:
    value = f"{sign * estimate['value']:z.2f} bps"
    if estimate["low"] is None:
        return value
    low, high = sorted((sign * estimate["low"], sign * estimate["high"]))
    return f"{value} ({low:z.2f} to {high:z.2f})"


def _answer(pair: Document) -> str:
    first, second = shorten_name(pair["group"]), shorten_name(pair["against"])
    raw = f"As traded, {first} cost {_more(pair['raw_bps'])} than {second}."
    if pair["finding"] == NO_ESTIMATE:
        lacking = " or ".join(n for n, has in zip((first, second), pair["orders"], strict=True) if not has)
        return (
            f"it cannot be said which is cheaper, since no order of {lacking} has a pre-trade estimate. "
            f"{raw} That does not allow for harder orders. {_HOW_TO_ESTIMATE}"
        )
    (orders, other_orders), (days, other_days) = pair["orders"], pair["days"]
    answer = {
        DEARER: f"{second} is cheaper than {first}, allowing for how hard their orders were.",
        CHEAPER: f"{first} is cheaper than {second}, allowing for how hard their orders were.",
        NOT_SHOWN: f"neither {first} nor {second} is shown to be cheaper, allowing for how hard their orders "
        "were.",
        TOO_FEW: f"there is too little to say which is cheaper. {first} has {count(orders, 'order')} with an "
        f"estimate on {count(days, 'day')}, and {second} {other_orders:,} on {other_days:,}. It takes "
        f"{FEW_ORDERS} on {FEW_DAYS} days each.",
    }[pair["finding"]]
    harder = pair["pre_trade_bps"]
    return (
        f"{answer} {raw} By the pre-trade estimate, {first}'s orders were {fixed(abs(harder))} bps "
        f"{'harder' if harder >= 0 else 'easier'}. Against that estimate, {first} cost "
        f"{_more(pair['adjusted_bps'])}."
    )


def _answer_for_many(split: Document) -> str:
    pairs = split["differences"]
    compared = {name for pair in pairs for name in (pair["group"], pair["against"])}
    largest = f" of the {len(compared)} largest groups" * (len(compared) == differences.MOST_COMPARED)
    found = sorted(_with(pairs, DEARER, CHEAPER), key=lambda pair: -abs(pair["adjusted_bps"]["value"]))
    unjudged = len(_with(pairs, TOO_FEW, NO_ESTIMATE))
    needs = f"{FEW_ORDERS} orders with a pre-trade estimate, on {FEW_DAYS} days"
    if unjudged == len(pairs):
        advice = f" {_HOW_TO_ESTIMATE}" * (len(_with(pairs, NO_ESTIMATE)) == unjudged)
        return f"there is too little to say which is cheaper. It takes two groups with {needs}.{advice}"
    if found:
        answer = (
            f"{len(found)} of {len(pairs)} pairs{largest} differ{'s' * (len(found) == 1)}, allowing for how "
            "hard their orders were. " + " ".join(map(_finding, found[:_MOST_FINDINGS]))
        )
    else:
        answer = (
            f"no group{largest} is shown to be cheaper than another, allowing for how hard the orders were."
        )
    rest = f" {count(unjudged, 'pair')} cannot be judged: each group needs {needs}."
    return answer + rest * bool(unjudged)


def _finding(pair: Document) -> str:
    names = [shorten_name(pair[key]) for key in ("against", "group")]
    sign = 1 if pair["finding"] == DEARER else -1
    adjusted, raw = (in_bps(pair[key], sign) for key in ("adjusted_bps", "raw_bps"))
    return f"{' is cheaper than '.join(names[::sign])} by {adjusted}; as traded, by {raw}."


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
        names = name_some([f"{shorten_name(p['group'])} and {shorten_name(p['against'])}" for p in apart], 3)
        doubts.append(
            f"{names} had hardly any orders of a like difficulty, so only the estimate links them. There the "
            "interval also allows for an estimate of nothing, or of double."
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
            "The log does not say how large each order was, so a group that gives up when the price runs "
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
