"""A basket's names, those that it skipped, and its risk as the day goes on, from its JSON."""

from collections.abc import Callable
from functools import partial

from bookwalk.formatting import MISSING, Document, count, fixed, percent, rough_money, shorten_name
from bookwalk.tables.model import Cell, CellContent, Column, Table, tabulate, with_interval
from impact.estimate import Estimate
from lob.instrument import Instrument
from lob.spellings import format_duration

WAY_NAMES = {"joint": "These schedules", "alone": "Each name alone", "twap": "TWAP"}


def money_of(basket: Document) -> Instrument:
    """The first name's instrument, whose money is that of all."""
    return Instrument(**basket["names"][0]["instrument"])


def dearest_first(basket: Document) -> list[Document]:
    """Those that cannot be priced lead, since they may be the dearest of all."""
    return sorted(basket["names"], key=lambda name: (name["trust"] != "none", -name["paid"]["value"]))


def names_table(basket: Document, most_rows: int | None = None) -> Table:
    names, money = dearest_first(basket), _bare_money(basket)
    unit, hidden = money_of(basket).money_unit, max(len(names) - (most_rows or len(names)), 0)

    def if_priced(key: str, show: Callable[[float], str]) -> Callable[[Document], CellContent]:
        def entry(name: Document) -> CellContent:
            cell = with_interval(Estimate(**name[key]), show)
            return MISSING if name["trust"] == "none" else Cell(cell.text, cell.note, short=cell.text)

        return entry

    def size(name: Document) -> str:
        return Instrument(**name["instrument"]).format_size(name["shares"], unit=False)

    def trust(name: Document) -> Cell:
        return Cell(name["trust"], tone="bad" * (name["trust"] == "none"))

    unfinished = basket["completion"] < 1 - 1e-9
    columns = [
        Column("Name", "name", lambda name: name["symbol"]),
        Column("Side", "side", lambda name: name["side"]),
        Column("Size", "size", size),
        Column(f"Value, {unit}", None if unfinished else "value", lambda name: money(name["value"])),
        Column(f"Paid, {unit}", "paid", if_priced("paid", money)),
        Column("Paid, bps", "bps", if_priced("paid_bps", fixed)),
        Column("Of the variance", "of risk", lambda name: percent(name["risk_share"], 0)),
        Column("Participation", "of volume", lambda name: percent(name["participation"])),
        Column("Beyond depth", None, lambda name: percent(name["beyond_depth"])),
        *[Column("Filled", "filled", lambda name: percent(name["completion"]))] * unfinished,
        Column("Trust", "trust", trust),
    ]
    return Table(
        "Every name, the dearest first",
        *tabulate(names[:most_rows], *columns),
        caption="In brackets are 95% intervals. A hedge's share of the variance is negative.",
        labels=2,
        repeated=1,
        short_title=f"The names, dearest first, in {unit}",
        short_caption=f"And {count(hidden, 'more name')}, in the report." * bool(hidden),
    )


def doubts_table(basket: Document) -> Table:
    rows = [[name["symbol"], name["trust"], "; ".join(name["doubts"])] for name in dearest_first(basket)]
    return Table(
        "Reasons to doubt a name", ["Name", "Trust", "Why"], [row for row in rows if row[2]], labels=3
    )


def skipped_table(basket: Document) -> Table:
    rows = [[shorten_name(each["symbol"]), each["reason"]] for each in basket["skipped"]]
    return Table("Names that were skipped", ["Name", "Why"], rows, labels=2)


def ways_table(basket: Document) -> Table:
    money, unit = _bare_money(basket), money_of(basket).money_unit
    return Table(
        "Ways to trade it",
        *tabulate(
            (own | {"way": way} for way, own in basket["ways"].items()),
            Column("Way", None, lambda row: WAY_NAMES[row["way"]]),
            Column(f"Paid, {unit}", None, lambda row: with_interval(Estimate(**row["paid"]), money)),
            Column("Paid, bps", None, lambda row: with_interval(Estimate(**row["paid_bps"]), fixed)),
            Column(f"Deviation, {unit}", None, lambda row: money(row["deviation"])),
            Column("As the training days have it", None, lambda row: money(row["risk_left"][0])),
        ),
    )


def risk_table(basket: Document, most_rows: int) -> Table:
    """At most `most_rows` of the steps, evenly spread."""
    money, order = _bare_money(basket), basket["order"]
    paths = {**basket, "risk_left": basket["ways"]["joint"]["risk_left"]}
    steps = range(0, order["steps"], -(-order["steps"] // most_rows))

    def figure(key: str) -> Callable[[Document], str]:
        return lambda row: money(paths[key][row["step"]])

    caption = (
        "Before each step's trade. Risk is the standard deviation still to come, by the training days. "
        "Unnetted is what it would be if every name moved against its order at once."
    )
    return Table(
        f"What is left, and its risk, in {money_of(basket).money_unit}",
        *tabulate(
            ({"step": step} for step in steps),
            Column("After", "after", lambda row: format_duration(row["step"] * order["interval"])),
            Column("To buy", "to buy", figure("to_buy")),
            Column("To sell", "to sell", figure("to_sell")),
            Column("Net risk", "net risk", figure("risk_left")),
            Column("Unnetted", "unnetted", figure("unnetted_risk_left")),
        ),
        caption=caption,
        short_caption=caption,
        folded=True,
    )


def _bare_money(basket: Document) -> Callable[[float], str]:
    return partial(rough_money, instrument=money_of(basket), unit=False)
