"""Find a table's delimiter and its header, and look up its columns by title."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from lob.spellings import name_some

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
FEWEST_TITLES = 3

CountTitles = Callable[[Sequence[str]], int]
"""How many of a row's cells look like the titles that a reader is after."""

_LETTER = re.compile(r"[^\W\d]")
_UNIT = re.compile(r"[(\[].*[)\]]\s*$")


class HeaderRow(NamedTuple):
    """`place` counts the rows above it. `titles` is how many of its cells look like titles."""

    place: int
    titles: int


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, trimmed. A quote that is never closed ends with the line."""
    try:
        cells = next(csv.reader([line.replace("\r", "")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str], count_titles: CountTitles) -> tuple[str, HeaderRow]:
    """The delimiter that gives the best header among these lines, or failing that the most cells."""
    splits = {delimiter: [split_line(line, delimiter) for line in lines] for delimiter in DELIMITERS}
    headers = {delimiter: find_header(rows, count_titles) for delimiter, rows in splits.items()}
    best = max(DELIMITERS, key=lambda each: (headers[each].titles, sum(map(len, splits[each]))))
    return best, headers[best]


def find_delimiter_of_numbers(lines: Sequence[str]) -> str | None:
    """For a table that may have no header. Numbers hold commas too, so those yield to semicolons and tabs."""
    found = next((delimiter for delimiter in ";\t," if any(delimiter in line for line in lines)), None)
    return found or ("|" if "|" in lines[-1] else None)


def find_header(rows: Sequence[Sequence[str]], count_titles: CountTitles) -> HeaderRow:
    """The first row with the most titles. If no row has enough, the fullest, for an error to quote."""
    counts = [count_titles(cells) for cells in rows]
    most = max(counts, default=0)
    if most < FEWEST_TITLES:
        counts = [sum(map(bool, cells)) for cells in rows]
    return HeaderRow(counts.index(max(counts)) if counts else 0, most)


def count_words(cells: Sequence[str]) -> int:
    """Finds a header whose titles are not known. Rows may hold words too, but never as many."""
    return sum(bool(_LETTER.search(cell)) for cell in cells)


def fold(name: object) -> str:
    """A title or a word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def fold_titles(header: Iterable[str], *, ignore_units: bool = False) -> dict[str, str]:
    """The first title that folds to each key.

    With `ignore_units`, "Price (USD)" is also under "price", unless a plain "Price" is there too.
    """
    titles = list(header)
    keys = [(fold(title), title) for title in titles]
    if ignore_units:
        keys += [(fold(_UNIT.sub("", title)), title) for title in titles]
    return dict(reversed(keys))


def usual_titles(folded: Mapping[str, str], usual: str) -> list[str]:
    """The table's titles among `usual`, which is folded titles between spaces, in that order."""
    return [folded[key] for key in usual.split() if key in folded]


def find_title(header: Sequence[str], name: str) -> str | None:
    """The title that a user means by `name`."""
    if name in header:
        return name
    return fold_titles(header).get(fold(name)) if fold(name) else None


def list_titles(titles: Sequence[str], most: int) -> str:
    return name_some([repr(title[:40])[1:-1] for title in titles], most)
