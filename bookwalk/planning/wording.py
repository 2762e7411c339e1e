"""A plan's first lines: what the order costs and why, how to trade it, and how far to trust that."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial

from bookwalk.formatting import count, fixed, interval, number, rough_money, value_and_interval
from bookwalk.planning.frontier import Point
from bookwalk.planning.quote import PaidRange, law_estimate, paid_parts, paid_range
from bookwalk.planning.recommendation import (
    Recommendation,
    candidates,
    clearly_beats,
    lead_survives_stress,
)
from bookwalk.studies.cases import Case
from bookwalk.studies.spec import SIMPLE, spell_option
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.trust import describe_share, list_reasons
from bookwalk.studies.verdict import describe_stress
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.models.market_impact import strength_of
from lob.periods import describe_periods
from lob.spellings import format_duration
from policy.spec import BENCHMARK, POST_AND_CROSS, SLICED, SUBMIT_AND_LEAVE
from policy.strategies.schedules import slices_per_step

_WAYS = {
    BENCHMARK: "a fixed schedule of {trades}",
    SLICED: "a fixed schedule, in market orders {apart} apart",
    POST_AND_CROSS: "rest a schedule's next slices at the best {ours}, and take what is overdue",
    SUBMIT_AND_LEAVE: "rest it all at the best {ours}, and take what is left at the end",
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


def caveats(case: Case, found: Recommendation) -> list[str]:
    """What the quoted cost leaves out or assumes."""
    instrument, order, law, by_gamma = case.instrument, case.order, case.impact_law, found.lasting_impact
    notes = [] if order.fee or order.maker_fee else ["Not counted: fees (give --fee)."]
    if instrument.is_us_stock and not order.adv and not case.synthetic:
        notes.append(
            "This treats one venue as the whole market, which overstates the cost of an order that can be "
            "routed to others. Give the stock's daily volume on all venues with --adv."
        )
    strongest = case.strategies[found.name].means["market_impact"] * law.high / law.strength if law else 0.0
    if by_gamma and by_gamma.value > strongest:
        ends = _rough_interval(by_gamma, instrument)
        amount = f"{rough_money(by_gamma.value, instrument)}{f' ({ends})' * bool(ends)}"
        notes.append(
            f"A straight line through this market's fitted gamma puts market impact higher, at {amount}. "
            "--own-impact full counts that in place of the law."
            if law
            else f"Not counted: any lasting move of the price, which by the fitted gamma would add {amount}."
        )
    return notes


def _advice(case: Case, found: Recommendation) -> dict[str, str]:
    name, own, instrument = found.name, case.strategies[found.name], case.instrument
    deviation, bps = rough_money(own.deviation, instrument), own.per_episode["shortfall_bps"].std()
    lines = {
        **_cost(case, name),
        "Replayed": _replayed(case, name),
        "Modelled": _modelled(case, name),
        "Give or take": f"{deviation} ({fixed(bps, 1)} bps), the standard deviation of one order",
        "Trade it by": f"{name}: {_way(case, found)}",
        "Why": _reason(case, name),
    }
    if own.stressed_paid and own.stressed_saving:
        lines["Stressed"] = (
            f"{rough_money(own.stressed_paid.value, instrument)}, saving {own.stressed_saving.value:z.1%} on "
            f"the tuned schedule, {describe_stress(case.order)}"
        )
    return lines | {"TWAP pays": _against_twap(case, name)}


def _cost(case: Case, name: str) -> dict[str, str]:
    """The data's own interval is narrow beside the doubt about Y, so it must not stand as the range."""
    own, ends, instrument = case.strategies[name], paid_range(case, name), case.instrument
    paid, likely = rough_money(own.paid.value, instrument), _rough_interval(own.paid, instrument)
    if ends is None or ends.low == ends.high:
        bps = value_and_interval(own.paid_bps, partial(_bps, like=own.paid_bps.value), "bps")
        return {"Expect to pay": f"{paid} ({f'95%: {likely}' if likely else 'no interval'}), or {bps}"}
    luck = "too little data to say how much luck adds"
    if own.paid.high is not None:
        luck = f"luck in this data adds ± {rough_money(own.paid.high - own.paid.value, instrument)} (95%)"
    return {
        "Expect to pay": f"{paid}, or {_bps(own.paid_bps.value)} bps",
        "Range": f"{_ends(ends, instrument)}, for weak to strong market impact; {luck}",
    }


def _ends(ends: PaidRange, instrument: Instrument) -> str:
    low, high = (rough_money(end, instrument) for end in (ends.low, ends.high))
    return f"{low} to {high} ({_bps(ends.low_bps, ends.high_bps)} to {_bps(ends.high_bps)} bps)"


def _replayed(case: Case, name: str) -> str:
    own, parts = case.strategies[name], paid_parts(case, name)
    spread, depth, fees = (
        _bps(part.bps, own.paid_bps.value) for part in (parts.spread, parts.depth, parts.fees)
    )
    net = " net of resting" * bool(own.means["rested"])
    return f"spread {spread}{net}, depth {depth} and fees {fees} bps, on the stored books"


def _modelled(case: Case, name: str) -> str:
    if case.impact_law:
        impact = _bps(paid_parts(case, name).market_impact.bps, case.strategies[name].paid_bps.value)
        return f"market impact {impact} bps, {_law(case)}"
    if case.folds[-1].terms.gamma:
        return "a lasting move of the fitted gamma for each unit traded, which is counted in depth"
    for_want_of_volume = strength_of(case.order.market_impact, case.order.own_impact)
    advice = ". Give a day's volume with --adv" if for_want_of_volume else ""
    return f"nothing: the quote leaves market impact out{advice}"


def _law(case: Case) -> str:
    law = case.impact_law
    assert law
    source = "the default; fit your own with fit-impact" if law.source == "default" else law.source
    volume = f"{number(law.adv)} {case.instrument.unit}{'' if case.order.adv else ' in the training data'}"
    return (
        f"by the square-root law for {number(100 * case.order.shares / law.adv, 2)}% of a day's {volume}, a "
        f"day's volatility of {law.volatility:.2%} and strength {law.strength:.2g} ({source})"
    )


def _way(case: Case, found: Recommendation) -> str:
    order = case.order
    theirs, ours = ("bids", "ask") if order.side == "sell" else ("asks", "bid")
    return _WAYS[found.name].format(
        trades=count(sum(size > 0 for size in found.slices), "market order"),
        interval=format_duration(order.interval),
        apart=format_duration(order.interval // slices_per_step(order)),
        theirs=theirs,
        ours=ours,
    )


def _rough_interval(amount: Estimate, instrument: Instrument) -> str:
    return interval(amount, partial(rough_money, instrument=instrument, unit=False))


def _bps(bps: float, like: float | None = None) -> str:
    """With the decimals that suit a figure `like` that one."""
    return fixed(bps, 2 if abs(bps if like is None else like) < 10 else 1)


def _against_twap(case: Case, name: str) -> str:
    own, twap, instrument = case.strategies[name], case.strategies["twap"], case.instrument
    paid = twap.paid.value
    text = f"{rough_money(paid, instrument)}, give or take {rough_money(twap.deviation, instrument)}"
    return f"{text}; paying more buys less risk" if paid < own.paid.value and case.order.risk else text


def _reason(case: Case, name: str) -> str:
    """A policy is praised only against the best simple way. A cheaper rival is never left unsaid."""
    names = candidates(case)
    cheapest = max(names, key=lambda each: case.strategies[each].two_sided_saving.value)
    if name not in SIMPLE and (rival := case.best_simple(name)):
        said = f"saved {_saving(case, name, rival)} on {rival}, the best simple way, risk counted"
    elif name == BENCHMARK:
        said = "it is the simplest"
    elif clearly_beats(case, name, BENCHMARK):
        said = f"a simple way that saved {_saving(case, name, BENCHMARK)} on the tuned schedule, risk counted"
    else:
        said = "it is the simplest that " + (
            "no other clearly beat" if BENCHMARK in names else "this data can price"
        )
    if cheapest == name:
        return said if name not in SIMPLE else f"{said}, and no learned policy beat it"
    if case.units < FEW_UNITS:
        doubt = "but there is too little data to tell"
    else:
        doubt = "which may be luck" if lead_survives_stress(case, cheapest, name) else "but none if stressed"
    return f"{said}; {cheapest} saved {_saving(case, cheapest, name)} on it, {doubt}"


def _saving(case: Case, name: str, rival: str) -> str:
    return f"{case.lead(name, rival).two_sided_saving:z.1%}"


def _refusal(case: Case, limits: Sequence[Point]) -> dict[str, str]:
    lines = {"No plan": "this data cannot price the order, so nothing is recommended"}
    sizes = [
        f"{case.instrument.format_size(point.shares)} (trust {point.trust})"
        for point in limits
        if point.varies == "size"
    ]
    if estimate := law_estimate(case):
        lines["The law says"] = (
            f"{rough_money(estimate.value, case.instrument)}, or {_bps(estimate.bps)} bps, before depth and "
            f"fees: the half spread, and market impact {_law(case)}"
        )
        if estimate.low < estimate.high:
            lines["Range"] = f"{_ends(estimate, case.instrument)}. A fast order pays more than the law says"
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
    return f"{describe_share(case.participation)} of {case.volume_owner} median volume in {horizon}"


def _trust(case: Case) -> str:
    sound = "within the visible depth" + ", and a small share of the volume" * bool(case.participation)
    return f"{case.trust}: {list_reasons(case.doubts) or sound}"
