"""A plan's slices, its ways to trade and its frontier of similar orders, from its JSON."""

from collections.abc import Sequence
from functools import partial

from bookwalk.formatting import MISSING, Document, percent, short_of_all, times_of, units
from bookwalk.studies.spec import FIXED_SCHEDULES, spell_option
from bookwalk.tables.costs import beyond_depth_column, paid_columns, saving_column, strategy_rows
from bookwalk.tables.model import Cell, Column, Table, tabulate
from lob.instrument import Instrument
from lob.models.constraints import LEAST_COMPLETION
from lob.spellings import format_duration
from policy.spec import SLICED


def schedule_table(plan: Document, most_rows: int | None = None) -> Table:
    """A row for each slice, or for each few of them where there are more than `most_rows`."""
    instrument, order, slices = Instrument(**plan["instrument"]), plan["order"], plan["schedule"]
    size = partial(instrument.format_size, unit=False)
    together = -(-len(slices) // most_rows) if most_rows else 1
    rows, left, clocks = [], order["shares"], times_of(plan)
    for first in range(0, len(slices), together):
        own = slices[first : first + together]
        left -= sum(own)
        times = dict.fromkeys(clocks[step] for step in (first, first + len(own) - 1))
        rows.append({"step": first, "after": " to ".join(times), "size": sum(own), "left": left})

    def usual_range(row: Document) -> str:
        return " to ".join(size(plan["schedule_range"][end][row["step"]]) for end in ("low", "high"))

    learned = plan["recommended"] not in FIXED_SCHEDULES
    title = "Slices, each sent as smaller orders" if plan["recommended"] == SLICED else "Slices"
    if learned:
        title = "Average slices. Each order's own will depend on the book"
    if (completion := plan.get("completion", 1)) < LEAST_COMPLETION:
        title = f"Slices to ask for. The cap or the limit lets {short_of_all(completion)} fill, on average"
    columns = [
        Column(*(("At", "at") if plan["spec"]["start"] else ("After", "after")), lambda row: row["after"]),
        Column(units(instrument), instrument.unit, lambda row: size(row["size"])),
        Column("Left", "left", lambda row: size(row["left"])),
    ]
    if learned and together == 1:
        columns.append(Column("8 orders in 10", "8 orders in 10", usual_range))
    return Table(
        "As a table",
        *tabulate(rows, *columns),
        folded=True,
        short_title=title,
    )


def ways_table(plan: Document) -> Table:
    """What each strategy pays and saves, in one table for a terminal. A report has room for two."""
    unit = Instrument(**plan["instrument"]).money_unit
    return Table(
        f"Ways to trade it, in {unit} an order, over {plan['episodes']:,} out-of-sample episodes",
        *tabulate(
            strategy_rows(plan),
            Column(
                "Strategy", "strategy", lambda row: row["name"] + " *" * (row["name"] == plan["recommended"])
            ),
            *paid_columns(plan),
            saving_column(plan, "two_sided_saving", "saving"),
            beyond_depth_column(),
        ),
        short_caption="* is recommended. ± is a 95% interval. saving is two-sided, and counts the charge for "
        "risk. unseen is the share filled beyond the visible depth.",
    )


def frontier_table(plan: Document, points: Sequence[Document]) -> Table:
    """`points` are from the plan's `frontier` or its `limits`."""
    instrument = Instrument(**plan["instrument"])
    rows = [
        {**point, "first": place == 0 or point["varies"] != points[place - 1]["varies"]}
        for place, point in enumerate(points)
    ]

    def label(point: Document) -> Cell:
        text = point_label(point, instrument)
        return Cell(text, "yours", short=f"{text} *") if point["own"] else Cell(text)

    def if_priced(column: Column) -> Column:
        return column._replace(entry=lambda row: MISSING if row["trust"] == "none" else column.entry(row))

    return Table(
        "",
        *tabulate(
            rows,
            Column("Other", "", lambda row: Cell(row["varies"], short=row["varies"] if row["first"] else "")),
            Column("", "", label),
            *map(if_priced, paid_columns(plan)),
            Column("Participation", "participation", lambda row: percent(row["participation"])),
            beyond_depth_column(short=None),
            Column("Trust", "trust", lambda row: row["trust"]),
        ),
        labels=2,
        short_title=f"Similar orders, each by its own tuned schedule, in {instrument.money_unit}; * is yours",
    )


def point_label(point: Document, instrument: Instrument) -> str:
    """The value that a point of the frontier varies."""
    if point["varies"] == "urgency":
        return spell_option("urgency", point)
    if point["varies"] == "size":
        return instrument.format_size(point["shares"], unit=False)
    return format_duration(point["horizon"])
