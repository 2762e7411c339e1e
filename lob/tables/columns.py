"""One column of a user's table, which is what numbers, times and sides are read from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Bools, Ints
from lob.base.errors import InputError


@dataclass(frozen=True)
class InputColumn:
    """Cells as text, or in the type that their file gives them.

    `fault` makes an error that names the file, row, column and cell. It takes a place in `cells`, and the
    rest of a sentence about that cell, as "is not a time. Correct it." `decimal_mark` is "point", "comma",
    or None if the cells themselves must show it.
    """

    title: str
    cells: pa.Array
    fault: Callable[[int, str], InputError]
    decimal_mark: str | None = None

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def texts(self) -> pa.Array:
        """Trimmed, and "" where blank."""
        texts = self.convert(self.cells, pa.string(), "is not text. Correct or remove that row.")
        return pc.utf8_trim(texts, ' \t\xa0"').fill_null("")

    def is_filled(self) -> Bools:
        return np.asarray(pc.not_equal(self.texts, ""))

    def distinct(self) -> tuple["InputColumn", Ints]:
        """Each text once, in order of appearance, and each row's place among them."""
        coded = self.texts.dictionary_encode()
        places = np.asarray(coded.indices, np.int64)

        def fault(place: int, problem: str) -> InputError:
            return self.fault(int((places == place).argmax()), problem)

        return replace(self, cells=coded.dictionary, fault=fault), places

    def words(self) -> tuple[list[str], Ints]:
        """As `distinct`, for a column with few different cells."""
        distinct, places = self.distinct()
        return distinct.cells.to_pylist(), places

    def take(self, chosen: Bools) -> "InputColumn":
        def fault(place: int, problem: str) -> InputError:
            return self.fault(int(np.flatnonzero(chosen)[place]), problem)

        return self if chosen.all() else replace(self, cells=self.cells.filter(chosen), fault=fault)

    def refuse(self, place: int, problem: str) -> NoReturn:
        raise self.fault(int(place), problem) from None

    def require(self, good: Bools, problem: str) -> None:
        if not good.all():
            self.refuse(int(good.argmin()), problem)

    def convert(self, cells: pa.Array, kind: pa.DataType, problem: str) -> Any:
        """`cells`, which stand for this column's, as another type."""
        try:
            return cells.cast(kind)
        except pa.ArrowException:
            pass
        # Arrow does not say which cell it refused, so halve the cells until one is left.
        good, bad = 0, len(cells)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                cells[good:middle].cast(kind)
                good = middle
            except pa.ArrowException:
                bad = middle
        self.refuse(good, problem)


def matches(texts: pa.Array, pattern: str) -> Bools:
    """Which texts hold the pattern, in RE2's syntax."""
    return np.asarray(pc.match_substring_regex(texts, pattern))
