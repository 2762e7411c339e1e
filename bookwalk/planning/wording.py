"""A plan's first lines. They are short enough to be one line each at 80 columns."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from bookwalk.planning.frontier import Point
from bookwalk.planning.recommendation import Recommendation
from bookwalk.studies.cases import Case
from bookwalk.studies.spec import spell_option
from bookwalk.studies.trust import describe_share, doubts
from bookwalk.studies.verdict import FEW_UNITS, finding
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.periods import describe_periods
from lob.spellings import format_duration
from policy.spec import BENCHMARK

_WAYS = {
    BENCHMARK: "a fixed schedule of {trades}",
    "reservation": "every {interval}, take the {theirs} that are cheap",
    "hybrid": "rest near the best {ours}, and take cheap {theirs}",
}
_LABEL_WIDTH = 15


def headline(case: Case, start: str | None) -> str:
    order, instrument = case.order, case.instrument
    name = case.symbol + " (synthetic)" * case.synthetic
    size = f"{instrument.format_size(order.shares)} {'of' if instrument.unit.islower() else 'on'} {name}"
    pace = (
        f"risk {order.risk:.3g}"
        if order.urgency is None
        else f"urgency {spell_option('urgency', dict(order))}"
    )
    return (
        f"{order.side.capitalize()} {size} in "
        f"{format_duration(order.horizon)}{f' from {start}' if start else ''}, {pace}"
    )


def summarise_plan(
    case: Case, found: Recommendation | None, limits: Sequence[Point], missed_start: str | None
) -> dict[str, str]:
    lines = _advice(case, found) if found else _refusal(case, limits)
    return lines | {
        "Participation": _participation(case),
        "Trust": _trust(case),
        "Tested on": describe_periods(case.folds[0].split.test)
        + f", and so not at {missed_start}" * bool(missed_start),
    }


def lay_out(title: str, summary: Mapping[str, str], width: int = 80) -> list[str]:
    lines = [*textwrap.wrap(title, width), ""]
    for label, text in summary.items():
        first, rest = label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH
        lines += textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    return lines


def rough_money(amount: float, instrument: Instrument, *, unit: bool = True) -> str:
    """Cents on a hundred would claim a precision that no estimate has."""
    if abs(amount) < 100:
        return instrument.format_money(amount, unit=unit)
    return instrument.format_money(round(amount), unit=unit).replace(".00", "")


def _advice(case: Case, found: Recommendation) -> dict[str, str]:
    name, trades = found.name, sum(size > 0 for size in found.slices)
    own, order, instrument = case.strategies[name], case.order, case.instrument
    paid, twap = own.paid, case.strategies["twap"].paid.value
    interval = "no interval"
    if paid.low is not None and paid.high is not None:
        low, high = (rough_money(end, instrument, unit=False) for end in (paid.low, paid.high))
        interval = f"95%: {low} to {high}"
    theirs, ours = ("bids", "ask") if order.side == "sell" else ("asks", "bid")
    way = _WAYS[name].format(
        trades=f"{trades} market order{'s' * (trades > 1)}",
        interval=format_duration(order.interval),
        theirs=theirs,
        ours=ours,
    )
    deviation, bps = rough_money(own.deviation, instrument), own.per_episode["shortfall_bps"].std()
    return {
        "Expect to pay": f"{rough_money(paid.value, instrument)} ({interval}), or {_bps(own.paid_bps)}",
        "Give or take": f"{deviation} ({bps:,.1f} bps), the standard deviation of one order",
        "Trade it by": f"{name}: {way}",
        "Why": _reason(case, name),
        "TWAP pays": _against_twap(case, name, twap),
    }


def _bps(bps: Estimate) -> str:
    style = "z,.2f" if abs(bps.value) < 10 else "z,.1f"
    interval = "" if bps.low is None or bps.high is None else f" ({bps.low:{style}} to {bps.high:{style}})"
    return f"{bps.value:{style}} bps{interval}"


def _against_twap(case: Case, name: str, paid: float) -> str:
    own, twap, instrument = case.strategies[name], case.strategies["twap"], case.instrument
    text = f"{rough_money(paid, instrument)}, give or take {rough_money(twap.deviation, instrument)}"
    return f"{text}; paying more buys less risk" if paid < own.paid.value and case.order.risk else text


def _reason(case: Case, name: str) -> str:
    if name != BENCHMARK:
        return f"saved {case.strategies[name].two_sided_saving:z.1%} on the tuned schedule, risk counted"
    tried = case.featured[0]
    saving = case.strategies[tried].two_sided_saving
    if finding(saving) == "too little data to tell":
        return "there is too little data to tell if a learned policy saves"
    sure = "is a loss" if finding(saving) == "dearer" else "may be luck" if saving.value > 0 else "is none"
    return f"{tried}'s saving on it, {saving:z.1%}, {sure}"


def _refusal(case: Case, limits: Sequence[Point]) -> dict[str, str]:
    lines = {"No plan": "this data cannot price the order, so nothing is recommended"}
    sizes = [
        f"{case.instrument.format_size(point.shares)} (trust {point.trust})"
        for point in limits
        if point.varies == "size"
    ]
    lines["Largest size"] = ", or ".join(sizes) or "none: the market is too thin for this horizon"
    lines["This size"] = "fits no longer horizon that this data can test"
    for point in limits:
        if point.varies == "horizon":
            horizon = format_duration(point.horizon)
            lines["This size"] = (
                f"needs {horizon}: --horizon {horizon.replace(' ', '').replace('min', 'm')} --steps "
                f"{point.steps}"
            )
        elif point.varies == "urgency":
            lines["Less haste"] = f"will do: --urgency {spell_option('urgency', point.to_dict())}"
    return lines


def _participation(case: Case) -> str:
    if case.participation is None:
        return "unknown, since the data holds no trades"
    horizon = format_duration(case.order.horizon)
    return f"{describe_share(case.participation)} of this venue's median volume in {horizon}"


def _trust(case: Case) -> str:
    reasons = doubts(None, case.beyond_depth)
    if doubts(case.participation, 0):
        reasons.insert(0, "others would react" + " to so large a share" * (not reasons))
    if not reasons and case.units < FEW_UNITS:
        reasons = ["within the visible depth, but tested on little data"]
    elif not reasons:
        reasons = [
            "within the visible depth" + ", and a small share of the volume" * bool(case.participation)
        ]
    return f"{case.trust}: {', and '.join(reasons)}"


def not_counted(case: Case, found: Recommendation) -> str:
    """What the quoted cost leaves out. Empty if there is nothing to say."""
    instrument, added, items = case.instrument, found.lasting_impact, []
    if not (case.order.fee or case.order.maker_fee):
        items.append("fees (give --fee)")
    if added:
        ends = [
            rough_money(end, instrument, unit=False) for end in (added.low, added.high) if end is not None
        ]
        interval = f" ({' to '.join(ends)})" if ends else ""
        items.append(
            "any lasting move of the price, which by the fitted gamma would add "
            f"{rough_money(added.value, instrument)}{interval}"
        )
    elif case.order.own_impact != "full":
        items.append("any lasting move of the price, which this data cannot measure")
    return f"Not counted: {', and '.join(items)}." if items else ""


def point_label(point: Mapping[str, Any], instrument: Instrument) -> str:
    """The value that a point of the frontier, as JSON, varies."""
    if point["varies"] == "urgency":
        return spell_option("urgency", point)
    if point["varies"] == "size":
        return instrument.format_size(point["shares"], unit=False)
    return format_duration(point["horizon"])
