"""Columns of equal length that can be joined across days and filtered together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from lob.base.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class SampleColumns:
    """Rows in time order. `day` numbers a row's period; `start` is in seconds on its day's clock."""

    day: Ints
    start: Ints

    def __len__(self) -> int:
        return len(self.day)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def where(self, chosen: Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))
