"""What orders of each size paid beside what the law predicts, from a fit's JSON."""

from collections.abc import Sequence

from bookwalk.formatting import Document, fixed
from bookwalk.tables.analysis import reading_lines
from bookwalk.tables.model import Column, Table, tabulate, with_interval
from impact.estimate import Estimate


def paid_by(row: Document) -> Estimate:
    return Estimate(row["paid_bps"], row["paid_low_bps"], row["paid_high_bps"])


def size_table(by_size: Sequence[Document]) -> Table:
    def bps(value: float) -> str:
        return fixed(value, 1)

    caption = (
        "Mean costs against the arrival mid, before fees. Predicted is the half spread plus the law at the "
        "strength that a plan will use, and Default the same without your fit."
    )
    return Table(
        "Paid and predicted, in bps",
        *tabulate(
            by_size,
            Column("Share of a day's volume", "Of a day", lambda row: row["size"]),
            Column("Orders", "Orders", lambda row: f"{row['orders']:,}"),
            Column("Paid (95% interval)", "Paid (95%)", lambda row: with_interval(paid_by(row), bps)),
            Column("Predicted", "Predicted", lambda row: bps(row["predicted_bps"])),
            Column("Default", "Default", lambda row: bps(row["default_bps"])),
            Column("Half spread", "Half spread", lambda row: bps(row["half_spread_bps"])),
        ),
        caption=caption,
        short_caption=caption,
    )


def table_lines(readings: Sequence[Document]) -> list[str]:
    return [line for reading in readings for line in reading_lines(reading, "order")]
