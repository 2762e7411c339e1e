"""A plan's JSON, laid out for a terminal."""

import itertools

from api.cli.cells import Document, money_column, plus_minus, share
from api.cli.output import print_table, say, say_wrapped, terminal_width
from lob.instrument import Instrument
from policy.spec import BENCHMARK

_MOST_SLICES = 13


def print_plan(plan: Document) -> None:
    from bookwalk.planning.wording import lay_out

    instrument = Instrument(**plan["instrument"])
    say("\n".join(lay_out(plan["title"], plan["summary"], terminal_width())))
    if plan["recommended"]:
        for note in plan["notes"]:
            say_wrapped(f"\n{note}")
        _print_slices(plan, instrument)
        _print_alternatives(plan, instrument)
    _print_frontier(plan, instrument)


def _print_slices(plan: Document, instrument: Instrument) -> None:
    slices, seconds, ends = plan["schedule"], plan["order"]["interval"], plan["schedule_range"]
    together = -(-len(slices) // _MOST_SLICES)
    varying = together == 1 and plan["recommended"] != BENCHMARK
    rows, left = [], plan["order"]["shares"]
    for first in range(0, len(slices), together):
        own = slices[first : first + together]
        left -= sum(own)
        times = dict.fromkeys(_elapsed(step * seconds) for step in (first, first + len(own) - 1))
        sizes = (sum(own), left, ends["low"][first], ends["high"][first])
        size, rest, low, high = (instrument.format_size(each, unit=False) for each in sizes)
        rows.append((" to ".join(times), size, rest, *[f"{low} to {high}"] * varying))
    title = "Slices" if plan["recommended"] == BENCHMARK else "Slices to expect; each order's follow the book"
    print_table(title, ("after", instrument.unit, "left", *["8 orders in 10"] * varying), rows)


def _elapsed(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _print_alternatives(plan: Document, instrument: Instrument) -> None:
    money = money_column(plan)
    rows = [
        (
            name + " *" * (name == plan["recommended"]),
            plus_minus(costs["paid"], money),
            f"{costs['paid_bps']['value']:z.2f}",
            money(costs["deviation"]),
            "benchmark" if name == BENCHMARK else plus_minus(costs["two_sided_saving"], share),
            f"{costs['beyond_depth']:.0%}",
        )
        for name, costs in plan["strategies"].items()
    ]
    print_table(
        f"Ways to trade it, in {instrument.money_unit} an order, over {plan['episodes']:,} unseen episodes",
        ("strategy", "paid", "bps", "deviation", "saving", "unseen"),
        rows,
        split=True,
    )
    say_wrapped(
        "± is a 95% interval. saving is two-sided, and counts the charge for risk. unseen filled beyond the "
        "visible depth."
    )


def _print_frontier(plan: Document, instrument: Instrument) -> None:
    from bookwalk.planning.wording import point_label

    money = money_column(plan)
    rows: list[tuple[str, ...]] = []
    priced = {point["varies"] for point in plan["frontier"] if point["trust"] != "none"}
    if not priced:
        return
    for varies, points in itertools.groupby(plan["frontier"], lambda point: point["varies"]):
        for place, point in enumerate(points if varies in priced else ()):
            costs = (
                plus_minus(point["paid"], money),
                f"{point['paid_bps']['value']:z.2f}",
                money(point["deviation"]),
            )
            rows.append(
                (
                    "" if place else varies,
                    point_label(point, instrument) + " *" * point["own"],
                    *(("",) * 3 if point["trust"] == "none" else costs),
                    "" if point["participation"] is None else f"{point['participation']:,.1%}",
                    point["trust"],
                )
            )
    print_table(
        f"Similar orders, each by its own tuned schedule, in {instrument.money_unit}; * is yours",
        ("", "", "paid", "bps", "deviation", "participation", "trust"),
        rows,
        labels=2,
        split=True,
    )
