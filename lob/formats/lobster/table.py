"""One LOBSTER file as checked rows of integers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.formats.common.checks import ADVICE, Where, check_books, check_messages
from lob.formats.common.lines import Block, Lines
from lob.formats.common.sources import Stream
from lob.formats.lobster.dialect import BOOK_COLUMNS, MESSAGE_COLUMNS, detect_dialect
from lob.formats.lobster.fast import parse_clean
from lob.formats.lobster.loose import FINE, NOT_A_NUMBER, NOT_WHOLE, ROUNDED, WRONG_WIDTH, parse_loose


@dataclass(frozen=True)
class ParsedRows:
    values: Ints
    where: Where
    crossed: int = 0


class LobsterFile:
    """Take blocks from `lines`. Any number of threads may `parse` them."""

    def __init__(self, name: str, stream: Stream, is_message: bool) -> None:
        self.name, self._is_message = name, is_message
        self.lines = Lines(name, stream)
        self.dialect = detect_dialect(name, self.lines.head, is_message)
        self.columns = self.dialect.columns
        self.lines.skip(self.dialect.preamble)

    def parse(self, block: Block, out: Ints | None = None) -> ParsedRows:
        """The block's rows, in `out` if given, which has a row for each line. Blank lines make no row."""
        dialect = self.dialect
        in_place = out is not None and out.flags.c_contiguous
        values = out if out is not None and in_place else np.empty((block.lines, self.columns), np.int64)
        lines: Sequence[int] | Ints = range(block.lines)
        plain = dialect.skip == 0 and dialect.decimal_mark == "."
        if not (plain and parse_clean(block.padded, ord(dialect.delimiter), self._is_message, values)):
            lines = self._parse_loosely(block, values)
            values = values[: len(lines)]
        first_line = block.first_line

        def where(row: int) -> str:
            return f"{self.name}, line {first_line + lines[row]}"

        crossed = 0
        if self._is_message:
            check_messages(values, where)
        else:
            crossed = check_books(values, where)
        if out is not None and not in_place:
            out[: len(values)] = values
            values = out[: len(values)]
        return ParsedRows(values, where, crossed)

    def _parse_loosely(self, block: Block, values: Ints) -> Ints:
        """Returns each row's line within the block."""
        dialect, lines = self.dialect, np.empty(block.lines, np.int64)
        marks = ord(dialect.delimiter), ord(dialect.decimal_mark)
        count, fault, column, start = parse_loose(
            block.text, *marks, dialect.skip, dialect.fields, self._is_message, values, lines
        )
        if fault != FINE:
            rest = block.text[start : start + 40].tobytes().decode(errors="replace")
            cell = re.split(
                '["\n]' if block.text[start - 1] == ord('"') else f"[\n{dialect.delimiter}]", rest
            )
            problem = self._describe(fault, column, cell[0].strip())
            raise InputError(f"{self.name}, line {block.first_line + lines[count]}: {problem}")
        return lines[:count]

    def _describe(self, fault: int, column: int, cell: str) -> str:
        if fault == WRONG_WIDTH:
            cause = " It may be cut short." if column < self.columns else ""
            return f"the row has {column} column{'s' * (column != 1)}, not {self.columns}.{cause} {ADVICE}"
        title = f"{BOOK_COLUMNS[column % 4]} of level {column // 4 + 1}"
        title = MESSAGE_COLUMNS[column] if self._is_message else title
        if not cell:
            return f"the {title} is missing. {ADVICE}"
        if fault == NOT_A_NUMBER and title == "time" and ":" in cell:
            return f"the time {cell!r} is a clock time, and LOBSTER's is seconds after midnight. {ADVICE}"
        if fault == NOT_A_NUMBER and re.fullmatch(r"-?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?", cell):
            return f"the {title} {cell!r} has thousands separators. Save the file without them."
        if fault == NOT_WHOLE and "price" in title:
            return (
                f"the {title} {cell!r} is not a whole number, so prices seem to be in dollars. LOBSTER's are "
                "dollars × 10,000: multiply them, or use the file as delivered."
            )
        problem = {
            NOT_A_NUMBER: "is not a number",
            NOT_WHOLE: "is not plainly a whole number (write it with no separators)",
            ROUNDED: "has had its last digits rounded away, as a spreadsheet does",
        }.get(fault, "is too large")
        return f"the {title} {cell!r} {problem}. {ADVICE}"
