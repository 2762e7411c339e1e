"""A basket's first lines: what the list costs, what that leaves out, the dear names and the risk."""

from collections.abc import Callable
from functools import partial

from bookwalk.baskets.costs import JOINT, TWAP, NameCosts
from bookwalk.baskets.findings import BasketFindings
from bookwalk.formatting import count, fixed, percent, rough_money, short_of_all
from bookwalk.planning.phrases import CALM, OTHER_PRICE, cost_range, expected_cost, replayed_parts, show_bps
from bookwalk.planning.spec import CLOSE
from bookwalk.studies.spec import spell_option
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.trust import list_reasons
from lob.periods import describe_periods
from lob.spellings import format_duration, name_some

_MOST_NAMED = 3
_LESS_RISK = 0.95


def basket_title(found: BasketFindings) -> str:
    costs, timing = found.costs, found.hours.timing
    sides = {"buy": costs.to_buy[0], "sell": costs.to_sell[0]}
    trades = " and ".join(f"{side} {_money(found)(worth)}" for side, worth in sides.items() if worth)
    names = count(len(costs.names), "synthetic name" if found.synthetic else "name")
    time = format_duration(timing.horizon) + " of trading" * timing.skip_breaks
    start = (f" from {timing.start}" + " to the close" * (timing.until == CLOSE)) * found.hours.near_start
    urgency = spell_option("urgency", dict(timing))
    return f"{trades[0].upper()}{trades[1:]} of {names} in {time}{start}, urgency {urgency}"


def summarise_basket(found: BasketFindings) -> dict[str, str]:
    priced, timing, costs = found.trust != "none", found.hours.timing, found.costs
    own = costs.ways[JOINT]
    lines = {
        "Expect to pay": expected_cost(own.paid, own.paid_bps, costs.paid_range, found.instrument) * priced,
        "No total": "too much of the list is beyond what this data can price" * (not priced),
        "Leaves out": _left_out(found),
        "At your prices": _at_stated_prices(found) * priced,
        "Not priced": _unpriced(found),
        "Unfilled": _unfilled(found),
        "Trust": f"{found.trust}: {list_reasons(found.doubts) or _sound(found)}",
        "Dearest": _dearest(found),
        "Give or take": _deviation(found),
        "Riskiest": _riskiest(found),
        "Replayed": replayed_parts(costs.paid_parts, own.paid_bps) * priced,
        "Modelled": _modelled(found) * priced,
        "Range": cost_range(own.paid, costs.paid_range, found.instrument) * priced,
        "Together": _together(found) * priced,
        "TWAP pays": _against_twap(found) * priced,
        "Tested on": describe_periods(found.split.test)
        + f", and so not at {timing.start}" * bool(timing.start and not found.hours.near_start),
    }
    return {label: text for label, text in lines.items() if text}


def basket_notes(found: BasketFindings) -> list[str]:
    """What the quoted cost leaves out or assumes."""
    names = found.costs.names
    one_venue = [name.symbol for name in names if name.instrument.is_us_stock and not name.order.adv]
    notes = {
        "Not counted: fees (give --fee).": not found.hours.timing.fee,
        "There is no cross impact: trading one name is taken not to move another. That flatters a list whose "
        "names are alike and on one side.": len(names) > 1,
        "Each slice is a market order. A single name's plan may find a cheaper way, such as resting.": True,
        f"This treats one venue as the whole market for {name_some(one_venue)}, which overstates the cost of "
        "an order that can be routed to others. Give each stock's daily volume on all venues in a column of "
        "adv.": one_venue,
    }
    return [note for note, applies in notes.items() if applies]


def _money(found: BasketFindings) -> Callable[[float], str]:
    return partial(rough_money, instrument=found.instrument)


def _at_stated_prices(found: BasketFindings) -> str:
    """A row in money has the price that sized it."""
    names, money = found.costs.names, _money(found)
    worth = [
        name.order.shares * name.instrument.point_value * name.order.price if name.order.price else name.value
        for name in names
    ]
    if (
        sum(abs(each - name.value) for each, name in zip(worth, names, strict=True))
        < OTHER_PRICE * found.value
    ):
        return ""
    paid = sum(each * name.paid_bps.value / 1e4 for each, name in zip(worth, names, strict=True))
    return f"{money(paid)} on {money(sum(worth))}, for the same bps. Other sums are at the test data's prices"


def _left_out(found: BasketFindings) -> str:
    if not (skipped := found.skipped):
        return ""
    values = [each.value or 0.0 for each in skipped]
    worth = f", worth {'' if all(values) else 'over '}{_money(found)(sum(values))}" * any(values)
    return (
        f"{len(skipped):,} of {len(skipped) + len(found.costs.names):,} names{worth}, from the cost, the "
        f"risk and the slices: {name_some([each.symbol[:40] for each in skipped], 2 * _MOST_NAMED)}"
    )


def _unpriced(found: BasketFindings) -> str:
    if not (names := found.trusted("none")):
        return ""

    def why(name: NameCosts) -> str:
        by_law = f"; the law says {show_bps(name.law_bps)} bps before depth" if name.law_bps else ""
        return f"{name.symbol} ({list_reasons(name.doubts)}{by_law})"

    money, guessed = _money(found), sum(name.paid.value for name in names)
    said = (
        f"{name_some(list(map(why, names)), _MOST_NAMED)}. Give a longer --horizon, a smaller size or an adv"
    )
    if found.trust != "none":
        return f"{said}. The total counts a guess of {money(guessed)} for {'them' if names[1:] else 'it'}"
    if rest := [name for name in found.costs.names if name.trust != "none"]:
        paid = sum(name.paid.value for name in rest)
        bps = 1e4 * paid / sum(name.value for name in rest)
        return f"{said}. The rest of the list pays {money(paid)}, or {show_bps(bps)} bps"
    return said


def _unfilled(found: BasketFindings) -> str:
    short = sorted((name for name in found.costs.names if name.completion < 1), key=lambda n: n.completion)
    if not short:
        return ""
    each = [
        f"{name.symbol} fills {short_of_all(name.completion)} and "
        f"finishes {short_of_all(name.finished)} of the time"
        for name in short
    ]
    return (
        f"{short_of_all(1 - found.completion)} of the value on average, for a cap or a limit: "
        f"{name_some(each, _MOST_NAMED, '; ')}. The cost counts what is left as if it were traded, "
        "but not its risk after the deadline"
    )


def _sound(found: BasketFindings) -> str:
    most = "every name is" if not found.trusted("rough") else "nine tenths of the list is"
    return f"{most} within the visible depth, and a small share of the volume"


def _dearest(found: BasketFindings) -> str:
    names = [name for name in found.costs.names if name.trust != "none"]
    if len(names) < 2:
        return ""

    def cost(name: NameCosts) -> str:
        return f"{name.symbol} {_money(found)(name.paid.value)} ({show_bps(name.paid_bps.value)} bps)"

    by_money = sorted(names, key=lambda name: -name.paid.value)[:_MOST_NAMED]
    for_its_size = max(names, key=lambda name: name.paid_bps.value)
    return ", ".join(map(cost, by_money)) + f"; for its size, {cost(for_its_size)}" * (
        for_its_size not in by_money
    )


def _deviation(found: BasketFindings) -> str:
    """A few overlapping episodes may all have met a calm market."""
    costs, money = found.costs, _money(found)
    own = costs.ways[JOINT]
    bps = fixed(1e4 * own.deviation / found.value, 1)
    text = f"{money(own.deviation)} ({bps} bps), the standard deviation of the whole"
    if own.risk_left[0] > CALM * own.deviation:
        text += f" in this data; the training days make it {money(own.risk_left[0])}"
    if len(costs.names) > 1:
        text += f"; the names' own add up to {money(sum(name.deviation for name in costs.names))}"
    if found.stale:
        text += f"; stale quotes may hide how far {name_some(found.stale)} moves with the rest"
    return text


def _riskiest(found: BasketFindings) -> str:
    shares = sorted(((name.risk_share or 0.0, name.symbol) for name in found.costs.names), reverse=True)
    if len(shares) < 2 or not shares[0][0]:
        return ""
    named = [f"{symbol} {percent(share, 0)}" for share, symbol in shares[:_MOST_NAMED] if share > 0]
    return f"{', '.join(named)} of the variance"


def _modelled(found: BasketFindings) -> str:
    costs = found.costs
    if costs.paid_range:
        impact = show_bps(costs.paid_parts.market_impact.bps, costs.ways[JOINT].paid_bps.value)
        return f"market impact {impact} bps, by the square-root law for each name alone"
    if found.hours.timing.own_impact == "full":
        return "a lasting move of the fitted gamma for each unit traded, which is counted in depth"
    return "nothing: the quote leaves market impact out"


def _together(found: BasketFindings) -> str:
    saving = found.costs.joint_saving
    if len(found.costs.names) < 2:
        return ""
    if not (saving.value or saving.high):
        return "saves nothing: each name keeps the schedule that suits it alone"
    if saving.low is None or saving.high is None or len(found.costs.blocks) < FEW_UNITS:
        doubt = ", but there is too little data to tell"
    else:
        doubt = ", which may be luck" * (saving.low <= 0 <= saving.high)
    return f"saved {saving:z.1%} on planning each name alone, risk counted{doubt}"


def _against_twap(found: BasketFindings) -> str:
    own, twap, money = found.costs.ways[JOINT], found.costs.ways[TWAP], _money(found)
    bought = twap.paid.value < own.paid.value and own.deviation < _LESS_RISK * twap.deviation
    return (
        f"{money(twap.paid.value)}, give or take {money(twap.deviation)}"
        + "; paying more buys less risk" * bought
    )
