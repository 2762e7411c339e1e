"""Read LOBSTER files a block at a time, however they were saved, and check that a pair's files agree."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.lines import Block, Lines
from lob.base.sources import Stream
from lob.day import ADD, ASK_PRICE, BID_PRICE, BID_SIZE, EXECUTION, SECOND, Events
from lob.formats.common.checks import ADVICE, Where, check_books, check_messages, check_order
from lob.formats.common.intake import Warn
from lob.formats.lobster.parsers import (
    FINE,
    NOT_A_NUMBER,
    NOT_WHOLE,
    ROUNDED,
    WRONG_WIDTH,
    parse_clean,
    parse_loose,
)
from lob.spec import MAX_LEVELS
from lob.store.rows import TIME, as_events

_MESSAGE_COLUMNS = ("time", "type", "order id", "size", "price", "direction")
_BOOK_COLUMNS = ("ask price", "ask size", "bid price", "bid size")
_MOST_TITLE_LINES = 20
_SAMPLE_LINES, _ROWS_SPLIT = 200, 5
_NUMBER = re.compile(r"[-+]?\d[\d.,:' \xa0\u202f]*(?:[eE][-+]?\d+)?")
_MESSAGE_TITLES = (
    "time|sec|stamp",
    "type|event|kind",
    "id$|^id|order$|ref",
    "size|shares|vol|qty|quantity",
    "price|px",
    "dir|side|sign",
)

# The first events show how a file was saved, and looking no further costs nothing.
_SAMPLE_EVENTS = 4000
_ENOUGH_EVENTS = 100
# So many events with one time, a whole second, cannot be chance.
_CROWDED_SECOND = 20


@dataclass(frozen=True)
class ParsedRows:
    """One block's rows. `crossed` counts the locked or crossed books among them."""

    values: Ints
    where: Where
    crossed: int = 0


@dataclass(frozen=True)
class _Dialect:
    """After `preamble` lines, a row has up to `fields` fields: `skip` of index, then `columns` of data."""

    preamble: int
    delimiter: str
    decimal_mark: str
    skip: int
    columns: int
    fields: int


class LobsterFile:
    """One file of a pair as checked rows of integers.

    Take blocks from `lines`. Any number of threads may `parse` them.
    """

    def __init__(self, name: str, stream: Stream, is_message: bool) -> None:
        self.name, self._is_message = name, is_message
        self.lines = Lines(name, stream)
        self.dialect = _detect_dialect(name, self.lines.head, is_message)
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
        title = f"{_BOOK_COLUMNS[column % 4]} of level {column // 4 + 1}"
        title = _MESSAGE_COLUMNS[column] if self._is_message else title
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


class PairCheck:
    """Finds faults that no single row shows: rounded times, files that do not match, a cut last number."""

    def __init__(self, message: str, orderbook: str) -> None:
        self._message, self._orderbook = message, orderbook
        self._times: Ints = np.empty(0, np.int64)
        self._adds = self._unseen_adds = 0
        self._last: Events | None = None
        self._book_before_last: Ints | None = None

    def watch(self, events: Events) -> None:
        self._times = np.concatenate([self._times, events.time[: _SAMPLE_EVENTS - len(self._times)]])
        adds = np.flatnonzero((events.kind[:_SAMPLE_EVENTS] == ADD) & (events.size[:_SAMPLE_EVENTS] > 0))[
            :_ENOUGH_EVENTS
        ]
        prices = events.book[adds, :, np.where(events.direction[adds] == 1, BID_PRICE, ASK_PRICE)]
        # A book whose deeper columns were dropped rightly lacks the orders beyond its last level.
        in_view = (events.price[adds] - prices[:, -1]) * events.direction[adds] >= 0
        self._adds += len(adds)
        self._unseen_adds += int((in_view & (prices != events.price[adds, None]).all(axis=1)).sum())
        if len(events) > 1:
            self._book_before_last = events.book[-2]
        elif self._last is not None:
            self._book_before_last = self._last.book[-1]
        self._last = events

    def conclude(self, ends_in_newline: bool, warn: Warn) -> None:
        if not ends_in_newline and self._last_number_is_cut():
            raise InputError(
                f"{self._orderbook}, last line: the file is cut inside its last number. Download it again."
            )
        check_resolution(self._times, self._message, warn)
        if self._unseen_adds >= max(10, self._adds // 5):
            warn(
                f"{self._message} and {self._orderbook} disagree: {self._unseen_adds / self._adds:.0%} of "
                "the new orders checked are not in the book that follows them. Check that they are one pair."
            )

    def _last_number_is_cut(self) -> bool:
        """Whether the deepest bid's size is the first digits of what the row before implies."""
        last, before = self._last, self._book_before_last
        if last is None or before is None:
            return False
        price, size = last.book[-1, -1, BID_PRICE:]
        expected = before[before[:, BID_PRICE] == price, BID_SIZE].sum()
        if last.kind[-1] <= EXECUTION and (last.price[-1], last.direction[-1]) == (price, 1):
            expected += last.size[-1] if last.kind[-1] == ADD else -last.size[-1]
        return bool(size != expected and str(expected).startswith(str(size)))


def chunks_of(message: LobsterFile, orderbook: LobsterFile, warn: Warn) -> Iterator[tuple[Events, int]]:
    """The pair's events a block at a time, each with its number of crossed books."""
    messages, books = messages_of(message), _rows_of(orderbook)
    waiting, count = np.empty((0, 6), np.int64), 0
    check = PairCheck(message.name, orderbook.name)
    for rows in books:
        wanted = len(rows.values)
        while len(waiting) < wanted:
            if (more := next(messages, None)) is None:
                total = count + wanted + sum(len(rest.values) for rest in books)
                raise unequal_rows(message, count + len(waiting), orderbook, total)
            waiting = np.concatenate([waiting, more])
        events = as_events(np.ascontiguousarray(waiting[:wanted].T), rows.values)
        check.watch(events)
        yield events, rows.crossed
        waiting, count = waiting[wanted:], count + wanted
    if left := len(waiting) + sum(map(len, messages)):
        raise unequal_rows(message, count + left, orderbook, count)
    check.conclude(orderbook.lines.ends_in_newline, warn)


def messages_of(table: LobsterFile) -> Iterator[Ints]:
    """A message file's rows, a block at a time."""
    return (rows.values for rows in in_time_order(_rows_of(table)))


def in_time_order(blocks: Iterable[ParsedRows]) -> Iterator[ParsedRows]:
    """The same blocks of messages, or an `InputError` where the time steps back."""
    before = 0
    for rows in blocks:
        check_order(rows.values[:, TIME], before, rows.where)
        before = rows.values[-1, TIME]
        yield rows


def check_resolution(times: Ints, name: str, warn: Warn) -> None:
    """Refuse times that were plainly rounded to seconds, and warn of others that look rounded."""
    times = times[:_SAMPLE_EVENTS]
    stamps, crowds = np.unique(times, return_counts=True)
    step = int(np.gcd.reduce(stamps, initial=SECOND))
    if len(times) < _ENOUGH_EVENTS or step < SECOND // 100 or 4 * len(stamps) > 3 * len(times):
        return
    problem = (
        f"{name}: every time is a multiple of {step / SECOND:g} s, so the decimals seem to have been rounded "
        "away, and a book may show events from its future. Use the file as it was delivered."
    )
    if step == SECOND and crowds.max() >= _CROWDED_SECOND:
        raise InputError(problem)
    warn(problem)


def unequal_rows(message: LobsterFile, messages: int, orderbook: LobsterFile, books: int) -> InputError:
    return InputError(
        f"{message.name} has {messages:,} rows, but {orderbook.name} has {books:,}. A pair has one book for "
        "each message, so one file is cut short or from another download. Get both again."
    )


def _rows_of(table: LobsterFile) -> Iterator[ParsedRows]:
    while block := table.lines.next_block():
        if len((rows := table.parse(block)).values):
            yield rows


def _detect_dialect(name: str, head: bytes, is_message: bool) -> _Dialect:
    """Work out how a file was saved from `head`, its start in UTF-8."""
    lines = [line.decode(errors="replace") for line in head.split(b"\n", _SAMPLE_LINES)[:-1]]
    if not any(line.strip(' \t\r,;"') for line in lines):
        raise InputError(f"{name} is empty. Download that day again, or leave it out.")
    for number, line in enumerate(lines):
        delimiter = next((mark for mark in ";\t|," if mark in line.strip()), " ")
        first = _split(line, delimiter)
        numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in first)
        if numeric >= 2 and 2 * numeric >= len(first) and not _is_numbered_header(first):
            break
        if sum(bool(line.strip()) for line in lines[:number]) > _MOST_TITLE_LINES:
            raise _not_lobster(name)
    else:
        raise _not_lobster(name)
    rows = [cells for line in lines[number : number + _ROWS_SPLIT] if (cells := _split(line, delimiter))]
    above = [cells for line in lines[:number] if (cells := _split(line, delimiter))]
    header = above[-1] if above and len(above[-1]) >= max(4, len(first) - 1) else None
    skip = _index_columns(rows, header, is_message)
    columns = len(_MESSAGE_COLUMNS) if is_message else len(first) - skip
    _check_width(f"{name}, line {number + 1}", len(first) - skip, is_message)
    if header:
        _check_header(name, header[skip if len(header) >= len(first) else 0 :][:columns], is_message)
    sample = "".join(cell for cells in rows for cell in cells[skip : skip + columns])
    later = "".join(lines[number:]) if delimiter != "," else sample
    # In a quoted "1,000" the comma is not a decimal mark, and the parser refuses it as ambiguous.
    mark = "," if "," in later and "." not in sample else "."
    return _Dialect(number, delimiter, mark, skip, columns, skip + columns + is_message)


def _split(line: str, delimiter: str) -> list[str]:
    """The line's cells, without the empty ones at its end."""
    try:
        cells = next(csv.reader([line.strip(" \r")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas names columns 0, 1, 2 and so on when it was given no names."""
    names = cells[1:] if not cells[0] else cells
    return len(names) >= 4 and names == [str(number) for number in range(len(names))]


def _index_columns(rows: list[list[str]], header: list[str] | None, is_message: bool) -> int:
    """1 if the rows start with a data frame's index, else 0."""
    first = rows[0]
    if header and (not header[0] or header[0].lower() in ("index", "unnamed: 0")):
        return 1
    if not first[0].isdecimal() or len({cells[0] for cells in rows}) < len(rows):
        return 0
    if not is_message:
        return int(len(first) % 4 == 1)
    # A seventh column is a market participant's name, so a direction there means that the rows are shifted.
    return int(len(first) >= 7 and bool(re.fullmatch(r"[-+]?1([.,]0*)?", first[6])))


def _check_width(where: str, width: int, is_message: bool) -> None:
    if is_message and width not in (6, 7):
        raise InputError(
            f"{where}: a message has 6 or 7 columns ({', '.join(_MESSAGE_COLUMNS)}), not {width}. "
            "Use the file as LOBSTER delivered it."
        )
    if not is_message and width % 4:
        raise InputError(
            f"{where}: an orderbook row has 4 columns for each level, but this one has {width}. "
            "Use the file as LOBSTER delivered it."
        )
    if not is_message and width > 4 * MAX_LEVELS:
        raise InputError(f"{where}: this book has {width // 4:,} levels, and the limit is {MAX_LEVELS:,}.")


def _check_header(name: str, titles: list[str], is_message: bool) -> None:
    """Columns are taken by position, so titles that show another order must not pass."""
    for column, title in enumerate(title.lower() for title in titles):
        if is_message:
            meanings = [number for number, words in enumerate(_MESSAGE_TITLES) if re.search(words, title)]
            wrong = bool(meanings) and column not in meanings
        else:
            other_side = ("bid|buy", "ask|sell|offer")[column % 4 // 2]
            other_field = (_MESSAGE_TITLES[3], _MESSAGE_TITLES[4])[column % 2]
            wrong = bool(re.search(f"{other_side}|{other_field}", title))
        if wrong:
            order = _MESSAGE_COLUMNS if is_message else _BOOK_COLUMNS
            raise InputError(
                f"{name}: the header has {title!r:.40} where LOBSTER has the {order[column % len(order)]}. "
                f"Put the columns in this order: {', '.join(order)}{'' if is_message else ', by level'}."
            )


def _not_lobster(name: str) -> InputError:
    return InputError(
        f"{name}, line 1 onwards: there are no rows of numbers, so it is not LOBSTER data. Check the file."
    )
