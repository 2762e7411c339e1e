"""A plan's first lines: what the order costs and why, how to trade it, and how far to trust that."""

import textwrap
from collections.abc import Mapping, Sequence

from bookwalk.formatting import count, fixed, number, rough_money
from bookwalk.planning.answers import (
    Question,
    affordable,
    against_target,
    already_done,
    at_stated_price,
    finishes,
    takes,
)
from bookwalk.planning.frontier import Point
from bookwalk.planning.phrases import CALM, bps_between, cost_range, expected_cost, replayed_parts, show_bps
from bookwalk.planning.quote import (
    beyond_the_law,
    deviation_by_volatility,
    law_estimate,
    paid_parts,
    paid_range,
)
from bookwalk.planning.recommendation import (
    Recommendation,
    candidates,
    clearly_beats,
    lead_survives_stress,
)
from bookwalk.planning.spec import CLOSE
from bookwalk.studies.cases import Case
from bookwalk.studies.spec import SIMPLE, TARGET_NAMES, describe_terms, simple_rivals, spell_option
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.trust import describe_share, list_reasons
from bookwalk.studies.verdict import describe_stress
from lob.models.market_impact import ImpactLaw, strength_of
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
_LONG_INTERVAL = 300


def headline(case: Case, start: str | None, until: str | None = None) -> str:
    order, instrument = case.order, case.instrument
    name = case.symbol + " (synthetic)" * case.synthetic
    size = f"{instrument.format_size(order.shares)} {'of' if instrument.unit.islower() else 'on'} {name}"
    time = format_duration(order.horizon) + " of trading" * order.skip_breaks + f" from {start}" * bool(start)
    time += " to the close" * bool(start and until == CLOSE)
    pace = (
        f"risk {order.risk:.3g}"
        if order.urgency is None
        else f"urgency {spell_option('urgency', dict(order))}"
    )
    return ", ".join(
        [f"{order.side.capitalize()} {size} in {time}", *describe_terms(dict(order), instrument), pace]
    )


def summarise_plan(
    case: Case, found: Recommendation | None, limits: Sequence[Point], asked: Question
) -> dict[str, str]:
    lines = _advice(case, found, asked) if found else {"Takes": takes(case, asked)} | _refusal(case, limits)
    return {label: text for label, text in lines.items() if text} | {
        "Participation": _participation(case),
        "Tested on": describe_periods(case.folds[0].split.test)
        + f", and so not at {asked.missed_start}" * bool(asked.missed_start),
    }


def lay_out(title: str, summary: Mapping[str, str], width: int = 80) -> list[str]:
    lines = [*textwrap.wrap(title, width), ""]
    for label, text in summary.items():
        first, rest = label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH
        lines += textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    return lines


def caveats(case: Case) -> list[str]:
    """What the quoted cost leaves out or assumes."""
    order, notes = case.order, []
    if case.recommends and not (order.fee or order.maker_fee):
        notes.append("Not counted: fees (give --fee).")
    if order.interval > _LONG_INTERVAL:
        notes.append(
            f"A decision every {format_duration(order.interval)} makes large child orders, which may cost "
            "much more than finer ones. Give --horizon without --steps or --interval for one a minute."
        )
    if order.target == "close":
        notes.append(
            "The close is the last mid of continuous trading in the horizon. No auction is replayed."
        )
    if case.impact_law:
        notes.append(_describe_law(case, case.impact_law))
    if case.instrument.is_us_stock and not order.adv:
        notes.append(
            "This treats one venue as the whole market, which overstates the cost of an order that can be "
            "routed to others. Give the stock's daily volume on all venues with --adv."
        )
    return notes


def _advice(case: Case, found: Recommendation, asked: Question) -> dict[str, str]:
    name, own, instrument = found.name, case.strategies[found.name], case.instrument
    ends = paid_range(case, name)
    return {
        "You can trade": affordable(case, name, asked),
        f"Against {TARGET_NAMES[case.order.target].removeprefix('the ')}": against_target(case, name),
        "Expect to pay": expected_cost(own.paid, own.paid_bps, ends, instrument),
        "Or as much as": _by_gamma(case, found),
        "At your price": at_stated_price(case, name, asked),
        "Finishes": finishes(case, name, asked),
        "Takes": takes(case, asked),
        "Already done": already_done(case),
        "Replayed": replayed_parts(paid_parts(case, name), own.paid_bps, rests=bool(own.means["rested"])),
        "Modelled": _modelled(case, name),
        "Trust": _trust(case),
        "Trade it by": f"{name}: {_way(case, found)}",
        "Why": _reason(case, name),
        "Give or take": _deviation(case, name),
        "Range": cost_range(own.paid, ends, instrument),
        "Stressed": _stressed(case, name),
        "TWAP pays": _against_twap(case, name),
    }


def _deviation(case: Case, name: str) -> str:
    """A few overlapping episodes may all have met a calm market."""
    own, instrument = case.strategies[name], case.instrument
    bps = fixed(own.per_episode["shortfall_bps"].std(), 1)
    text = f"{rough_money(own.deviation, instrument)} ({bps} bps), the standard deviation of one order"
    expected = deviation_by_volatility(case, name)
    if case.units < FEW_UNITS and expected > CALM * own.deviation:
        return (
            f"{text} in this little data; the day's volatility makes it {rough_money(expected, instrument)}"
        )
    return text


def _stressed(case: Case, name: str) -> str:
    own = case.strategies[name]
    if not (own.stressed_paid and own.stressed_saving):
        return ""
    return (
        f"{rough_money(own.stressed_paid.value, case.instrument)}, saving {own.stressed_saving.value:z.1%} "
        f"on the tuned schedule, {describe_stress(case.order)}"
    )


def _by_gamma(case: Case, found: Recommendation) -> str:
    if not (added := beyond_the_law(case, found.name, found.lasting_impact)):
        return ""
    total = rough_money(case.strategies[found.name].paid.value + added, case.instrument)
    return f"{total}, if each trade moves the price for good by the fitted gamma"


def _modelled(case: Case, name: str) -> str:
    if case.impact_law:
        impact = show_bps(paid_parts(case, name).market_impact.bps, case.strategies[name].paid_bps.value)
        return f"market impact {impact} bps, by the square-root law"
    if case.folds[-1].terms.gamma:
        return "a lasting move of the fitted gamma for each unit traded, which is counted in depth"
    for_want_of_volume = strength_of(case.order.market_impact, case.order.own_impact)
    advice = ". Give a day's volume with --adv" if for_want_of_volume else ""
    return f"nothing: the quote leaves market impact out{advice}"


def _describe_law(case: Case, law: ImpactLaw) -> str:
    share = 100 * case.order.shares / law.adv
    volume = f"{number(law.adv)} {case.instrument.unit}{'' if case.order.adv else ' in the training data'}"
    strength = f"{law.strength:.2g}" + f" ({law.low:.2g} to {law.high:.2g})" * (law.low < law.high)
    source = "the default, until fit-impact finds your own" if law.source == "default" else law.source
    return (
        "Market impact is the market moving away as the order goes on. No book shows it, so it is a model. "
        f"The order is {number(share, 2) if share >= 0.001 else 'under 0.001'}% of a day's {volume}, a day's "
        f"volatility is {law.volatility:.2%}, and the strength is {strength}: {source}."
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
    ).replace("market order", "market order" if order.limit is None else "immediate-or-cancel order") + (
        ", held to the cap" * bool(order.max_participation)
    )


def _against_twap(case: Case, name: str) -> str:
    own, twap, instrument = case.strategies[name], case.strategies["twap"], case.instrument
    paid = twap.paid.value
    risk, own_risk = (
        each.deviation if each.target_deviation is None else each.target_deviation for each in (twap, own)
    )
    text = f"{rough_money(paid, instrument)}, give or take {rough_money(risk, instrument)}"
    text += f" against {TARGET_NAMES[case.order.target]}" * (twap.target_deviation is not None)
    safer = paid < own.paid.value and case.order.risk and own_risk < risk
    return f"{text}; paying more buys less risk" if safer else text


def _reason(case: Case, name: str) -> str:
    """A policy is praised only against the best simple way. A cheaper rival is never left unsaid."""
    names = candidates(case)
    cheapest = max(names, key=lambda each: case.strategies[each].two_sided_saving.value)
    if name not in SIMPLE and (rival := case.best_simple(name, simple_rivals(case.order))):
        said = f"saved {_saving(case, name, rival)} on {rival}, the best simple way, risk counted"
    elif name == BENCHMARK:
        said = "it is the simplest"
    elif clearly_beats(case, name, BENCHMARK):
        said = f"a simple way that saved {_saving(case, name, BENCHMARK)} on the tuned schedule, risk counted"
    else:
        said = "it is the simplest that " + (
            "no other clearly beat" if BENCHMARK in names else "this data can price"
        )
    if cheapest == name and case.units < FEW_UNITS:
        return f"{said}, and there is too little data to tell if another saves"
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
        bps = (
            bps_between(estimate.bps, estimate)
            if estimate.low < estimate.high
            else f"{show_bps(estimate.bps)} bps"
        )
        # With no sum of money, which would be taken for a quote.
        lines["The law says"] = (
            f"{bps}, for the half spread and market impact at an even pace. Depth, haste and fees come on top"
        )
    lines["Trust"] = _trust(case)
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
