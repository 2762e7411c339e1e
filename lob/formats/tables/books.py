"""A table's rows as books, without those that cannot be one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Bools, Floats
from lob.base.errors import InputError
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE
from lob.tables.batches import Batch

# Some feeds price an empty level at the largest float. Differences of floats leave dust in place of 0.
_NO_PRICE, _DUST = 1e300, 1e-12


class NegativePrices(InputError):
    pass


@dataclass
class BookReader:
    """`levels` holds each level's four titles."""

    levels: Sequence[Sequence[str]]
    rows: int = 0
    disordered: int = 0
    first_disordered: str = ""

    @property
    def titles(self) -> list[str]:
        return [title for level in self.levels for title in level]

    def read(self, batch: Batch) -> tuple[Floats, Bools]:
        """Rows × levels × 4, and which rows have each side in price order."""
        cells = np.stack([batch.numbers(title) for title in self.titles])
        prices, sizes = cells[ASK_PRICE::2], cells[ASK_SIZE::2]
        is_empty = ~(np.abs(sizes) > _DUST) | ~(np.abs(prices) < _NO_PRICE) | (prices == 0)
        prices[is_empty] = sizes[is_empty] = 0
        if (bad := (cells < 0) | np.isinf(cells)).any():
            row = int(bad.any(axis=0).argmax())
            column = int(bad[:, row].argmax())
            if column % 2 == ASK_PRICE:
                raise NegativePrices(
                    f"{batch.where(row)} has a negative price, as a spread may, and spreads are not supported"
                )
            batch.column(self.titles[column]).refuse(row, "is not a size. Correct or remove that row.")
        is_ordered = np.ones(len(batch), np.bool_)
        for at, worse in ((ASK_PRICE, 1), (BID_PRICE, -1)):
            side = np.where(cells[at + 1 :: 4] > 0, worse * cells[at::4], np.nan)
            is_ordered &= ~(side[1:] <= np.fmax.accumulate(side)[:-1]).any(axis=0)
        self.rows += len(batch)
        if not is_ordered.all():
            self.disordered += len(batch) - int(is_ordered.sum())
            self.first_disordered = self.first_disordered or batch.where(int(is_ordered.argmin()))
        return np.ascontiguousarray(cells.T).reshape(len(batch), -1, 4), is_ordered

    def conclude(self) -> list[str]:
        """Warnings. If many rows were out of order, the columns were probably mistaken."""
        if not self.disordered:
            return []
        fault = (
            f"{self.first_disordered}: the prices are not in order, best first. That is so in "
            f"{self.disordered:,} of {self.rows:,} rows"
        )
        if self.disordered > max(self.rows // 20, 1) or self.disordered == self.rows:
            raise InputError(
                f"{fault}. Check that {', '.join(self.levels[0])} hold the best ask's price and size, and "
                "the best bid's."
            )
        return [f"{fault}, which were left out."]
