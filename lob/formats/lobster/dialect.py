"""Work out from its first lines how a LOBSTER file was saved."""

import csv
import re
from dataclasses import dataclass

from lob.base.errors import InputError
from lob.spec import MAX_LEVELS

MESSAGE_COLUMNS = ("time", "type", "order id", "size", "price", "direction")
BOOK_COLUMNS = ("ask price", "ask size", "bid price", "bid size")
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


@dataclass(frozen=True)
class Dialect:
    """After `preamble` lines, a row has up to `fields` fields: `skip` of index, then `columns` of data."""

    preamble: int
    delimiter: str
    decimal_mark: str
    skip: int
    columns: int
    fields: int


def detect_dialect(name: str, head: bytes, is_message: bool) -> Dialect:
    """`head` is the start of the file, in UTF-8."""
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
    columns = len(MESSAGE_COLUMNS) if is_message else len(first) - skip
    _check_width(f"{name}, line {number + 1}", len(first) - skip, is_message)
    if header:
        _check_header(name, header[skip if len(header) >= len(first) else 0 :][:columns], is_message)
    sample = "".join(cell for cells in rows for cell in cells[skip : skip + columns])
    later = "".join(lines[number:]) if delimiter != "," else sample
    # In a quoted "1,000" the comma is not a decimal mark, and the parser refuses it as ambiguous.
    mark = "," if "," in later and "." not in sample else "."
    return Dialect(number, delimiter, mark, skip, columns, skip + columns + is_message)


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
            f"{where}: a message has 6 or 7 columns ({', '.join(MESSAGE_COLUMNS)}), not {width}. "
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
            order = MESSAGE_COLUMNS if is_message else BOOK_COLUMNS
            raise InputError(
                f"{name}: the header has {title!r:.40} where LOBSTER has the {order[column % len(order)]}. "
                f"Put the columns in this order: {', '.join(order)}{'' if is_message else ', by level'}."
            )


def _not_lobster(name: str) -> InputError:
    return InputError(
        f"{name}, line 1 onwards: there are no rows of numbers, so it is not LOBSTER data. Check the file."
    )
