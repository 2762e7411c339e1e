"""A log as a table of cells, before any of them is understood."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bookwalk.analysis.logs.columns import header_score, plain
from lob.base.errors import InputError

Rows = Sequence[tuple[int, Sequence[str]]]
"""Each row's number in its file, and its cells."""

HEADER_SEARCH = 200
_ENOUGH_ROLES = 3
_LONGEST_NAME = 200


@dataclass
class Sheet:
    """`cells` is indexed by the number of each `row_word`. `left_out` counts other rows, by the reason.

    `signed` is set where sales are known to be negative, and `timezone` where the layout fixes it.
    """

    layout: str
    cells: pd.DataFrame
    row_word: str = "row"
    left_out: Counter[str] = field(default_factory=Counter)
    signed: bool = False
    timezone: str | None = None

    def fault(self, row: Any, column: str, problem: str) -> InputError:
        value = str(self.cells[column].loc[row])
        return InputError(f"The log's {self.row_word} {row}, column {column!r:.60}: {value!r:.60} {problem}")

    def text(self, column: str) -> "pd.Series[str]":
        """A column as trimmed text, blank where it is missing."""
        values = self.cells[column]
        return values.astype(str).where(values.notna(), "").str.strip()

    def names(self, column: str) -> "pd.Series[str]":
        """The same for ids and labels, where pandas may have written 17 as 17.0."""
        return self.text(column).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).str.slice(0, _LONGEST_NAME)

    def ids(self, column: str) -> "pd.Series[str]":
        ids = self.names(column)
        if (rounded := ids.str.fullmatch(r"\d\.\d+[Ee]\+\d\d")).any():
            raise self.fault(
                rounded.idxmax(),
                column,
                "is an id that was rounded as a number, so different ids may have become one. Use the log as "
                "it was exported, with its ids as text.",
            )
        return ids

    def drop(self, rows: "pd.Series[bool]", reason: str) -> None:
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self.cells = self.cells[~rows]


def frame_sheet(layout: str, frame: pd.DataFrame, row_word: str = "row") -> Sheet:
    """A named index, or one of times, is a column like the others. Rows count from 1."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("ts")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    cells = frame.reset_index(named) if named else frame
    cells = cells.set_axis(_distinct([str(name) for name in cells.columns]), axis=1)
    return Sheet(layout, cells.set_axis(range(1, len(cells) + 1)), row_word)


def best_header(rows: Rows, given: Mapping[str, list[str]]) -> tuple[int, int]:
    """The score and the place of the row that names most roles, among the first."""
    scores = [header_score(cells, given) for _, cells in rows[:HEADER_SEARCH]]
    best = max(scores, default=0)
    if best < _ENOUGH_ROLES:
        widths = [sum(map(bool, cells)) for _, cells in rows[:HEADER_SEARCH]]
        return best, widths.index(max(widths)) if widths else 0
    return best, scores.index(best)


def grid_sheet(layout: str, rows: Rows, given: Mapping[str, list[str]]) -> Sheet:
    """The table under the header, which may come after a title and may be repeated further down."""
    rows = [(number, cells) for number, cells in rows if any(cells)]
    if not rows:
        raise InputError("The log is empty. Export it again.")
    if any(cells[0] == "Trades" and tuple(cells[1:2]) == ("Header",) for _, cells in rows):
        return _statement(layout, rows)
    _, place = best_header(rows, given)
    header, first = rows[place][1], rows[place][0]
    body = [row for row in rows[place + 1 :] if row[1] != header]
    for number, cells in body:
        if len(cells) > len(header) and "".join(cells[len(header) :]).strip():
            raise InputError(
                f"The log's row {number} has {len(cells)} cells, but the header in row {first} has "
                f"{len(header)}. Put quotes round any value that holds the separator, or remove the row."
            )
    others = Counter({"titles or repeated headers": len(rows) - len(body) - 1})
    return Sheet(layout, _table(header, body), left_out=+others)


def _statement(layout: str, rows: Rows) -> Sheet:
    """An Interactive Brokers activity statement. Each asset class in its trades has a header of its own."""
    blocks: list[tuple[Sequence[str], list[tuple[int, Sequence[str]]]]] = []
    for number, cells in rows:
        if tuple(cells[:2]) == ("Trades", "Header"):
            blocks.append((cells, []))
        elif tuple(cells[:2]) == ("Trades", "Data") and blocks:
            blocks[-1][1].append((number, cells))
    table = pd.concat([_table(header, body) for header, body in blocks])
    others = Counter({"headers, subtotals or other sections": len(rows) - len(table)})
    return Sheet(f"{layout}, an Interactive Brokers activity statement", table, left_out=others, signed=True)


def _table(header: Sequence[str], body: Rows) -> pd.DataFrame:
    width = len(header)
    cells = [row if len(row) == width else [*row[:width], *[""] * (width - len(row))] for _, row in body]
    return pd.DataFrame(cells, [number for number, _ in body], _distinct(header), dtype=str)


def _distinct(header: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for name in header:
        seen[key := plain(name) or name.strip()] += 1
        names.append(name.strip() + f" #{seen[key]}" * (seen[key] > 1))
    return names
