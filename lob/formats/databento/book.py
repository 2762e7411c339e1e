"""What MBO and MBP books share: checks of the records, the price scale, and the feed's gaps."""

from dataclasses import dataclass, replace

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.base.errors import InputError
from lob.day import PRICE_SCALE, SECOND
from lob.formats.common.intake import Intake
from lob.formats.common.trading_days import LATEST, TradingDays
from lob.formats.databento.records import (
    MAYBE_BAD_BOOK,
    NANO,
    SNAPSHOT,
    UNDEFINED_PRICE,
    UNDEFINED_SIZE,
    Records,
)
from lob.formats.databento.trades import Crosses
from lob.instrument import Instrument

_ACTIONS, _SIDES = np.frombuffer(b"ACMRTFN", np.uint8), np.frombuffer(b"ABN", np.uint8)
# Exchange clocks step back by microseconds. More than this means that the rows were reordered.
_LONGEST_STEP_BACK = 5 * SECOND

AGGRESSOR, RESTING, UNSIDED = "aggressor", "resting", "unsided"


@dataclass(frozen=True)
class Style:
    """What only a whole file shows: how fine its prices are, and what the side of its trades means."""

    scale: int = PRICE_SCALE
    sides: str = AGGRESSOR


class NotPositive(InputError):
    """A price that a spread may have, and a stock may not."""


class Book:
    """One instrument on one venue. If `style` turns out wrong, `found` says with what to read it again."""

    def __init__(self, intake: Intake, instrument: Instrument, levels: int, style: Style) -> None:
        self.days = TradingDays(intake, instrument, levels, style.scale)
        self.style, self._scale = style, style.scale
        self._intake, self._crosses = intake, Crosses(instrument)
        self._last, self._doubt_edges = 0, list[int]()

    @property
    def found(self) -> Style:
        return replace(self.style, scale=self._scale)

    def add(self, records: Records, rows: Ints, stamps: Ints) -> None:
        """`stamps` are the times of these rows of `records`, in nanoseconds since 1970."""
        fields = records.fields
        priced = (fields["price"][rows] != UNDEFINED_PRICE) & (fields["size"][rows] != UNDEFINED_SIZE)
        trade = fields["action"][rows] == ord("T")
        # Older files show a cross in which nothing traded as a trade with no size and no price.
        kept = ~trade | priced | (fields["size"][rows] != 0)
        rows, stamps, priced, trade = rows[kept], stamps[kept], priced[kept], trade[kept]
        if not len(rows):
            return
        action, side, price, size, flags = (
            fields[name][rows] for name in ("action", "side", "price", "size", "flags")
        )
        time = np.maximum.accumulate(np.maximum(stamps, self._last))
        self._last, late = int(time[-1]), (time - stamps > _LONGEST_STEP_BACK) & (flags & SNAPSHOT == 0)
        refuse(records, rows, trade & ~priced, "the trade has no price or size")
        refuse(
            records,
            rows,
            ~np.isin(action, _ACTIONS) | ~np.isin(side, _SIDES),
            "the action or side is unknown",
        )
        refuse(records, rows, late, "the time steps back; rows must be in their original order")
        refuse(records, rows, size < 0, "the size is negative")
        refuse(records, rows, priced & (price <= 0) & (size > 0), "the price is not positive", NotPositive)
        self._doubt_edges += time[
            np.diff(flags & MAYBE_BAD_BOOK != 0, prepend=len(self._doubt_edges) % 2 == 1)
        ].tolist()
        self._add(records, rows, stamps, priced)

    def finish(self, file: str, heard_until: int | None) -> None:
        edges = [*self._doubt_edges, LATEST]
        for start, end in zip(edges[::2], edges[1::2], strict=False):
            self.days.gap(start, end)
        self.days.finish(heard_until)

    def _add(self, records: Records, rows: Ints, stamps: Ints, priced: Bools) -> None:
        raise NotImplementedError

    def _rescale(self, *prices: Ints) -> bool:
        """Divide prices in place down to the style's scale. False if they, or earlier ones, are too fine."""
        while any((each % (NANO // self._scale)).any() for each in prices):
            self._scale *= 10
        for each in prices:
            each //= NANO // self._scale
        return self._scale == self.style.scale


def refuse(
    records: Records, rows: Ints, bad: Bools, problem: str, error: type[InputError] = InputError
) -> None:
    if bad.any():
        raise error(f"{records.where(rows[bad.argmax()])}: {problem}. Check the file.")
