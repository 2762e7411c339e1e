"""A plan's first lines. They are short enough to be one line each at 80 columns."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial

from bookwalk.formatting import count, fixed, interval, rough_money, value_and_interval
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


def not_counted(case: Case, found: Recommendation) -> str:
    """What the quoted cost leaves out. Empty if there is nothing to say."""
    instrument, added, items = case.instrument, found.lasting_impact, []
    if not (case.order.fee or case.order.maker_fee):
        items.append("fees (give --fee)")
    if added:
        ends = _rough_interval(added, instrument)
        items.append(
            "any lasting move of the price, which by the fitted gamma would add "
            f"{rough_money(added.value, instrument)}{f' ({ends})' * bool(ends)}"
        )
    elif case.order.own_impact != "full":
        items.append("any lasting move of the price, which this data cannot measure")
    return f"Not counted: {', and '.join(items)}." if items else ""


def _advice(case: Case, found: Recommendation) -> dict[str, str]:
    name, trades = found.name, sum(size > 0 for size in found.slices)
    own, order, instrument = case.strategies[name], case.order, case.instrument
    paid, twap = own.paid, case.strategies["twap"].paid.value
    ends = _rough_interval(paid, instrument)
    likely = f"95%: {ends}" if ends else "no interval"
    theirs, ours = ("bids", "ask") if order.side == "sell" else ("asks", "bid")
    way = _WAYS[name].format(
        trades=count(trades, "market order"),
        interval=format_duration(order.interval),
        theirs=theirs,
        ours=ours,
    )
    deviation, bps = rough_money(own.deviation, instrument), own.per_episode["shortfall_bps"].std()
    return {
        "Expect to pay": f"{rough_money(paid.value, instrument)} ({likely}), or {_bps(own.paid_bps)}",
        "Give or take": f"{deviation} ({fixed(bps, 1)} bps), the standard deviation of one order",
        "Trade it by": f"{name}: {way}",
        "Why": _reason(case, name),
        "TWAP pays": _against_twap(case, name, twap),
    }


def _rough_interval(amount: Estimate, instrument: Instrument) -> str:
    return interval(amount, partial(rough_money, instrument=instrument, unit=False))


def _bps(bps: Estimate) -> str:
    return value_and_interval(bps, partial(fixed, decimals=2 if abs(bps.value) < 10 else 1), "bps")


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
    if finding(saving) == "dearer":
        return f"{tried} was dearer: a saving of {saving:z.1%}"
    if saving.value > 0:
        return f"{tried} saved {saving:z.1%}, which may be luck"
    return f"{tried} did not beat this: saving {saving:z.1%}"


def _refusal(case: Case, limits: Sequence[Point]) -> dict[str, str]:
    lines = {"No plan": "this data cannot price the order, so nothing is recommended"}
    sizes = [
        f"{case.instrument.format_size(point.shares)} (trust {point.trust})"
        for point in limits
        if point.varies == "size"
    ]
    lines["Largest size"] = ", or ".join(sizes) or "none: the market is too thin for this horizon"
    lines["This size"] = "cannot be priced at any longer horizon that this data can test"
    for point in limits:
        if point.varies == "horizon":
            horizon = format_duration(point.horizon)
            lines["This size"] = (
                f"needs {horizon}: --horizon {horizon.replace(' ', '').replace('min', 'm')} --steps "
                f"{point.steps}"
            )
        elif point.varies == "urgency":
            lines["Less haste"] = f"lets it be priced: --urgency {spell_option('urgency', point.to_dict())}"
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
