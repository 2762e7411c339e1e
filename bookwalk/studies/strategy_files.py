"""The files in which users keep their own strategies: a schedule, a table of slices, a policy, or Python."""

import json
import os
import re
import runpy
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from bookwalk.studies.spec import STRATEGIES
from lob.base.documents import MAX_DOCUMENT_BYTES, read_json, read_text, refuse_newer
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.base.options import Options
from lob.base.sources import Source
from lob.spec import Symbol
from lob.spellings import fold_name
from lob.tables.files import decode_whole, read_whole
from lob.tables.headers import find_delimiter_of_numbers, split_line
from policy.spec import MAX_STEPS, POLICY_ID, Order, uses_newer_options, without_newer_options
from policy.strategies.interface import Strategy
from policy.strategies.learned_policy import Policy, keep_policy

# A number, or what spreadsheets put in place of one.
_NOT_A_HEADING = r"^\W*(\d|#\w.*|n/?a\W*$|nan$|null$|none$|inf$|infinity$)"
_THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"
_COUNTERS = r"(steps?|index|periods?|bucket|decision|no\.?|#)?"
_POSITIONS = rf"{_COUNTERS}|t|times?|minutes?|seconds?"
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d))?"
_SIZES = (
    r"^(shares?|sizes?|slices?|qty|quantity|weights?|percent(age)?|pct|%|contracts|lots|amount)( ?\(.*\))?$"
)
_PLANNED = ["time", "symbol", "side", "shares", "cumulative"]
_ADVICE = (
    "Give the slices as one column or one row, with decimal points. A column of steps or times may stand "
    "beside them."
)

SCHEDULE_FORMAT = "bookwalk-schedule"
# Version 2 added `symbol`, `sliced` and the newer options. A schedule with none is saved as version 1.
FORMAT_VERSION = 2


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_slices(path: Path) -> list[float]:
    """Sizes, weights or percentages, after any lines of heading. A lost slice would shift the rest."""
    too_large = f"{path} is over {MAX_DOCUMENT_BYTES >> 20} MB. Check that it is the right file."
    content = read_whole(Source(str(path), path), MAX_DOCUMENT_BYTES, too_large)
    rows = _rows(decode_whole(content, str(path)).text.rstrip())
    first = next((place for place, row in enumerate(rows) if _holds_data(row)), len(rows))
    # An empty row above the heading is layout. Below it, it may be a slice that was lost, and so may a
    # "heading" with a digit in it.
    above = [place for place, row in enumerate(rows[:first]) if row.cells]
    while above and re.search(r"\d", "".join(rows[above[-1]].cells)):
        first = above.pop()
    heading, rows = (rows[above[-1]].cells, rows[above[-1] + 1 :]) if above else ([], rows[first:])
    if not rows:
        raise InputError(f"{path} holds no numbers. {_ADVICE}")
    if len(rows) == 1 and not any(re.fullmatch(_POSITIONS, name, re.IGNORECASE) for name in heading):
        cells = [_Row(rows[0].line, [cell]) for cell in rows[0].cells]
    else:
        cells = _slice_column(path, heading, rows)
    # In a lone row or a lone column, 1,5 could also be step 1 with a slice of 5.
    is_grid = len(rows) > 1 and any(len(row.cells) > 1 for row in rows)
    slices = _numbers(path, cells, decimal_commas=is_grid)
    _check_percentages(path, slices, [row.cells[0].endswith("%") for row in cells])
    return slices


def _rows(text: str) -> list[_Row]:
    lines = re.split(r"\r\n?|\n", text)
    delimiter = find_delimiter_of_numbers(lines)
    if delimiter:
        table = [split_line(line, delimiter) for line in lines]
    elif len(lines[-1].split()) < 2:
        table = [[line.strip().strip('"')] for line in lines]
    else:
        table = [[cell.strip("\"'") for cell in re.sub(r"\s+%", "%", line).split()] for line in lines]
    rows = [
        _Row(number, [cell.strip().strip("'") for cell in cells]) for number, cells in enumerate(table, 1)
    ]
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    while rows and not rows[-1].cells:
        rows.pop()
    return rows


def _holds_data(row: _Row) -> bool:
    return bool(re.search(_NOT_A_HEADING, next(filter(None, row.cells), ""), re.IGNORECASE))


def _slice_column(path: Path, heading: list[str], rows: list[_Row]) -> list[_Row]:
    """The one column that is headed as sizes, or else the only one that does not count the steps."""
    filled = [row for row in rows if row.cells]
    names = dict(enumerate(heading))
    used = sorted({place for row in filled for place, cell in enumerate(row.cells) if cell})
    # A plan's own file may pass over a break, and its running total shows a lost row just as well.
    if heading[:5] == _PLANNED:
        return _planned_slices(path, filled)
    counting = [place for place in used if _counts_steps(path, names.get(place), place, filled)]
    others = [place for place in used if place not in counting]
    sizes = [place for place in others if re.search(_SIZES, names.get(place, ""), re.IGNORECASE)]
    if len(chosen := sizes or others) != 1:
        fault = "more than one column that could hold the slices" if chosen else "steps, but no slices"
        raise InputError(f"{path} has {fault}. {_ADVICE}")
    # Where steps are counted, an empty row cannot hide a lost slice.
    return [_Row(row.line, [_cell(row, chosen[0])]) for row in (filled if counting else rows)]


def _planned_slices(path: Path, rows: list[_Row]) -> list[_Row]:
    sizes, totals = ([_Row(row.line, [_cell(row, place)]) for row in rows] for place in (3, 4))
    added, stated = (_numbers(path, cells, decimal_commas=True) for cells in (sizes, totals))
    for place in np.flatnonzero(~np.isclose(np.cumsum(added), stated, rtol=1e-9, atol=0))[:1]:
        raise InputError(
            f"{path}, line {rows[place].line}: the slices so far do not add up to cumulative. Put back any "
            "row that was lost, or delete that column if you changed the slices."
        )
    return sizes


def _cell(row: _Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _counts_steps(path: Path, name: str | None, place: int, rows: list[_Row]) -> bool:
    cells = [_cell(row, place) for row in rows]
    if name is None or not re.fullmatch(_POSITIONS, name, re.IGNORECASE):
        if not all(re.fullmatch(_CLOCK, cell) for cell in cells):
            return name is None and place == 0 and _plainly_counts(cells, rows)
        name = "time"
    gaps = [None if a is None or b is None else b - a for a, b in pairwise(map(_position, cells))]
    numbered = re.fullmatch(_COUNTERS, name, re.IGNORECASE) and ":" not in cells[0]
    for row, cell, gap in zip(rows[1:], cells[1:], gaps, strict=True):
        if gap is None or gap <= 0 or gap != (1 if numbered else gaps[0]):
            raise InputError(
                f"{path}, line {row.line}: {cell!r:.40} does not follow the step before it evenly. Give "
                "every step a row, in order, with 0 where nothing is traded, and leave out any total."
            )
    return True


def _plainly_counts(cells: list[str], rows: list[_Row]) -> bool:
    """Without a heading only 0, 1, 2 ... will do, since 1,5 may be one and a half and 1,500 one number."""
    counts = any(cells == [str(first + place) for place in range(len(cells))] for first in (0, 1))
    grouped = cells[0] == "1" and all(re.fullmatch(_THOUSANDS, ",".join(row.cells)) for row in rows)
    return counts and len(cells) > 2 and len(rows[0].cells) > 1 and not grouped


def _position(cell: str) -> int | None:
    """A step's number, or a time of day in seconds."""
    if clock := re.fullmatch(_CLOCK, cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    return int(whole[1]) if (whole := re.fullmatch(r"(\d{1,9})(\.0*)?", cell)) else None


def _numbers(path: Path, cells: list[_Row], *, decimal_commas: bool) -> list[float]:
    """Each of `cells` is a row of one cell."""
    # Every study imports this module, and few need Arrow's compute functions, which are slow to load.
    from lob.tables.columns import InputColumn, matches
    from lob.tables.numbers import POINT, read_numbers

    def fault(place: int, problem: str) -> InputError:
        line, (cell,) = cells[place]
        return InputError(f"{path}, line {line}: {cell!r:.60} is not a number. {_ADVICE}")

    texts = pa.array([row.cells[0].removesuffix("%") for row in cells], pa.string())
    column = InputColumn("slices", texts, fault, None if decimal_commas else POINT)
    numbers = read_numbers(column)
    # 1 500 could be step 1 with a slice of 500.
    column.require(np.isfinite(numbers) & ~matches(texts, r"\d +\d"), "is not a number")
    return [float(number) for number in numbers]


def _check_percentages(path: Path, slices: list[float], marked: list[bool]) -> None:
    if not any(marked):
        return
    if any(value and not mark for value, mark in zip(slices, marked, strict=True)):
        raise InputError(f"{path} mixes percentages with plain numbers. Give all the slices one way.")
    # Each may have been rounded to a whole percent.
    if abs(sum(slices) - 100) > min(0.5 * len(slices), 5):
        raise InputError(
            f"{path}: the percentages add up to {sum(slices):g}%, not 100%. Give each step's own share of "
            "the order, with no running total."
        )


class ScheduleFile(Options):
    """Fixed slices, and the order that they were tuned for."""

    format: Literal["bookwalk-schedule"] = "bookwalk-schedule"
    format_version: Literal[1, 2] = 1
    schedule: list[Annotated[int | float, Field(ge=0)]] = Field(min_length=2, max_length=MAX_STEPS + 1)
    order: Order
    sliced: bool = False
    symbol: Symbol | None = None

    @model_serializer(mode="wrap")
    def _as_oldest_version(self, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        document = serialise(self)
        if self.sliced or self.symbol or uses_newer_options(self.order):
            return document | {"format_version": FORMAT_VERSION}
        del document["sliced"], document["symbol"]
        return document | {"format_version": 1, "order": without_newer_options(document["order"])}

    @classmethod
    def open(cls, document: dict[str, Any], origin: str) -> Self:
        refuse_newer(document, FORMAT_VERSION, origin)
        return cls.parse(document, origin)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), json.dumps(self.model_dump(mode="json"), indent=1) + "\n")

    def options(self, typed: dict[str, Any]) -> dict[str, Any]:
        """The options of an evaluation. Slices are relative, so any that were `typed` win over the file's."""
        # The risk was already derived from the urgency.
        overruled = {"urgency"}
        if typed.get("urgency") is not None:
            overruled.add("risk")
        if typed.get("horizon") is not None:
            overruled.add("interval")
        if typed.get("value") is not None:
            overruled.add("shares")
        own = self.order.model_dump(exclude=overruled) | ({"sliced": True} if self.sliced else {})
        own |= {"tuned_on": self.symbol} if self.symbol else {}
        return own | typed | {"schedule": self.schedule}


def choose_strategy(
    given: Strategy | ScheduleFile | str | os.PathLike[str], options: dict[str, Any], home: Path
) -> tuple[dict[str, Any], Strategy | None]:
    """The options of an EvaluationSpec for a name, an id, a path or an object, and any Python strategy."""
    if isinstance(given, Strategy):
        return options, given
    if isinstance(given, ScheduleFile):
        return given.options(options), None
    text = str(given)
    if fold_name(text) == "schedule":
        return options, None
    named = fold_name(text) in STRATEGIES or re.fullmatch(POLICY_ID, text)
    if named or not (Path(text).suffix or Path(text).is_file()):
        return options | {"strategy": text}, None
    own = read_strategy(Path(text))
    if isinstance(own, Policy):
        return options | {"strategy": keep_policy(home, own).stem}, None
    if isinstance(own, Strategy | ScheduleFile):
        return choose_strategy(own, options, home)
    return options | {"schedule": own}, None


def read_strategy(path: Path) -> Strategy | ScheduleFile | list[float]:
    """A strategy, or a schedule's slices. A Python file is run, so it must be the user's own."""
    suffix = path.suffix.lower()
    if suffix == ".py":
        return _python_strategy(path)
    if suffix in (".csv", ".txt", ".tsv"):
        return read_slices(path)
    document = read_json(path)
    if document.get("format") == SCHEDULE_FORMAT:
        return ScheduleFile.open(document, str(path))
    if "recommended" in document:
        raise InputError(f"{path} is a plan's result. Give the file that `bookwalk plan --out` writes.")
    if "schedule" in document:
        slices: list[float] = document["schedule"]
        return slices
    return Policy(document, str(path))


def _python_strategy(path: Path) -> Strategy:
    read_text(path)
    names = runpy.run_path(str(path), run_name="bookwalk_strategy")
    if isinstance(names.get("strategy"), Strategy):
        given: Strategy = names["strategy"]
        return given
    own = [
        value
        for value in names.values()
        if isinstance(value, type) and issubclass(value, Strategy) and value.__module__ == "bookwalk_strategy"
    ]
    if len(own) != 1:
        raise InputError(
            f"{path} must define one subclass of policy.Strategy, or set `strategy` to an instance of one."
        )
    return own[0]()
