"""What a table is. A report shows it in full, and a terminal in its short form, which suits 80 columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from bookwalk.formatting import MISSING, Document, Formatter, interval, number, plus_minus
from impact.estimate import Estimate


@dataclass(frozen=True)
class Cell:
    """A figure with a quieter note, such as its interval.

    `tone` is "good", "bad" or empty. `short`, if given, stands for both text and note in a terminal.
    """

    text: str
    note: str = ""
    tone: str = ""
    short: str | None = None


CellContent = str | Cell


class Column(NamedTuple):
    """`heading` is a report's and `short` a terminal's. Where one is None, the column is left out there.

    `entry` gives the column's entry for one row's JSON.
    """

    heading: str | None
    short: str | None
    entry: Callable[[Document], CellContent]


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the rest numbers. A plain string heads a column everywhere.

    In a report, `caption` explains the table and a `folded` one opens on a click. A terminal prints
    `short_title`, or else `title`, above it, and `short_caption` below it. Where it must split the table, it
    repeats the first `repeated` columns, or else all the labels.
    """

    kind: ClassVar[str] = "table"
    title: str
    columns: Sequence[str | Column]
    rows: Sequence[Sequence[CellContent]]
    caption: str = ""
    labels: int = 1
    folded: bool = False
    short_title: str = ""
    short_caption: str = ""
    repeated: int | None = None

    def in_full(self) -> "Table":
        """As a report shows it, with a string for each column."""
        return self._headed([each if isinstance(each, str) else each.heading for each in self.columns])

    def in_short(self) -> "Table":
        """As a terminal shows it, with a string for each column and each entry."""
        table = self._headed([each if isinstance(each, str) else each.short for each in self.columns])
        rows = [[_short(entry) for entry in row] for row in table.rows]
        return replace(table, title=self.short_title or self.title, caption=self.short_caption, rows=rows)

    def _headed(self, headings: Sequence[str | None]) -> "Table":
        shown = {place: heading for place, heading in enumerate(headings) if heading is not None}
        return replace(
            self,
            columns=list(shown.values()),
            rows=[[row[place] for place in shown] for row in self.rows],
            labels=sum(place < self.labels for place in shown),
        )


def tabulate(items: Iterable[Document], *columns: Column) -> tuple[Sequence[Column], list[list[CellContent]]]:
    """A table's `columns` and `rows`, with a row for each item."""
    return columns, [[column.entry(item) for column in columns] for item in items]


def with_interval(estimate: Estimate, show: Formatter = number, *, judged: bool = False) -> Cell:
    """A value with its interval beside it. If `judged`, it is coloured when the interval leaves out zero."""
    if estimate.low is None or estimate.high is None:
        return Cell(show(estimate.value), "(no interval)")
    tone = "good" if estimate.low > 0 else "bad" if estimate.high < 0 else ""
    return Cell(show(estimate.value), f"({interval(estimate, show)})", tone if judged else "")


def with_margin(estimate: Estimate, show: Formatter, *, judged: bool = False) -> Cell:
    """The same for a symmetric interval, which a terminal shortens to ±."""
    return replace(with_interval(estimate, show, judged=judged), short=plus_minus(estimate, show))


def _short(entry: CellContent) -> str:
    cell = Cell(entry) if isinstance(entry, str) else entry
    text = " ".join(filter(None, (cell.text, cell.note))) if cell.short is None else cell.short
    # A terminal may have only ASCII.
    return "-" if text == MISSING else text
