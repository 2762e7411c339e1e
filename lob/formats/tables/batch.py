"""Some rows of a table, and their cells as numbers or words."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.spellings import parse_symbol

ROW_NUMBER = "\0row"
_GROUPED = r"^([+-]?[1-9]\d{0,2})(?:MARK(\d{3}))(?:MARK(\d{3}))?(?:MARK(\d{3}))?(POINT\d*)?$"


@dataclass(frozen=True)
class Batch:
    """`place` is the file's name and what it counts, as "book.csv, line"."""

    table: pa.Table
    place: str
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Ints | Bools) -> "Batch":
        table = self.table.filter(rows) if rows.dtype == bool else self.table.take(rows)
        return Batch(table, self.place, self.decimal_comma)

    def where(self, row: int) -> str:
        return f"{self.place} {self.table[ROW_NUMBER][row].as_py()}"

    def refuse(self, title: str, row: int, fault: str) -> NoReturn:
        try:
            cell = self.table[title][row].cast(pa.string()).as_py()
        except pa.ArrowException:
            cell = self.table[title].type
        shown = "blank" if cell is None else f"{str(cell)!r:.60}"
        raise InputError(f"{self.where(row)}: {title} is {shown}, {fault}")

    def require(self, title: str, good: Bools, fault: str) -> None:
        if not good.all():
            self.refuse(title, int(good.argmin()), fault)

    def cells(self, title: str) -> pa.Array:
        cells = self.table[title].combine_chunks()
        return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells

    def texts(self, title: str) -> pa.Array:
        """Trimmed, and null where blank."""
        cells = self.convert(title, self.cells(title), lambda cells: cells.cast(pa.string()), "text")
        trimmed = pc.utf8_trim(cells, ' \t\xa0"')
        return pc.if_else(pc.equal(trimmed, ""), None, trimmed)

    def words(self, title: str) -> tuple[list[str], Ints]:
        """The distinct cells, and each row's place among them."""
        coded = self.texts(title).fill_null("").dictionary_encode()
        return coded.dictionary.to_pylist(), np.asarray(coded.indices, np.int64)

    def by_symbol(self, title: str | None) -> Iterator[tuple[str | None, "Batch"]]:
        """Each symbol's rows. With no such column, all of them under None."""
        if title is None:
            yield None, self
            return
        words, codes = self.words(title)
        symbols, merged = np.unique(
            [unicodedata.normalize("NFKC", word).upper() for word in words], return_inverse=True
        )
        codes = merged[codes]
        order = np.argsort(codes, kind="stable")
        for symbol, rows in zip(symbols, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
            if "\N{REPLACEMENT CHARACTER}" in symbol:
                self.refuse(title, int(rows[0]), "which is not UTF-8. Save the file as UTF-8.")
            try:
                name = parse_symbol(str(symbol))
            except InputError:
                self.refuse(title, int(rows[0]), "which is not a symbol. Correct or remove that row.")
            yield name, self if len(symbols) == 1 else self.take(rows)

    def meanings(self, title: str, meaning: dict[str, int], otherwise: int = 0) -> Ints:
        words, codes = self.words(title)
        return np.array([meaning.get(word.lower(), otherwise) for word in words], np.int64)[codes]

    def numbers(self, title: str) -> Floats:
        """NaN where blank."""
        cells = self.cells(title)
        if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string())  # the shortest text of a float32 is the decimal that was meant
        if not (self.decimal_comma and pa.types.is_string(cells.type)):
            try:
                return np.asarray(_as_floats(cells))
            except pa.ArrowException:
                pass
        mark, point = ("[. \xa0\u202f']", ",") if self.decimal_comma else ("[, \xa0\u202f']", r"\.")
        grouped = _GROUPED.replace("MARK", mark).replace("POINT", point)
        plain = pc.replace_substring_regex(self.texts(title), "^[$€£¥] ?", "")
        plain = pc.replace_substring_regex(plain, grouped, r"\1\2\3\4\5")
        if self.decimal_comma:
            plain = pc.replace_substring(plain, ",", ".")
        return np.asarray(self.convert(title, plain, _as_floats, "a number"))

    def convert(self, title: str, cells: pa.Array, function: Callable[[pa.Array], Any], what: str) -> Any:
        """Arrow does not say which cell it refused, so halve the cells until one is left."""
        good, bad = 0, len(cells)
        try:
            return function(cells)
        except pa.ArrowException:
            pass
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                function(cells[good:middle])
                good = middle
            except pa.ArrowException:
                bad = middle
        self.refuse(title, good, f"which is not {what}. Correct or remove that row.")


def _as_floats(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.float64(), safe=False)


def fold_title(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
