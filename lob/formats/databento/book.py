"""What MBO and MBP books share: checks of the records, the price scale, the feed's gaps, and auctions.

Databento gives no side to hidden trades, to crosses, and on some venues to any trade, so these must be told
apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from lob.base.arrays import Bools, Ints
from lob.base.errors import InputError
from lob.day import (
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CROSS,
    HIDDEN_EXECUTION,
    LATEST,
    PRICE_SCALE,
    SECOND,
    Events,
    midnight,
)
from lob.formats.common.calendars import sessions_on
from lob.formats.common.intake import Intake
from lob.formats.common.trading_days import TradingDays, trading_date
from lob.formats.databento.records import (
    MAYBE_BAD_BOOK,
    NANO,
    SNAPSHOT,
    UNDEFINED_PRICE,
    UNDEFINED_SIZE,
    Records,
)
from lob.hours import CLOSING_CROSS, OPENING_CROSS
from lob.instrument import Instrument

# Whose side a file's trades carry.
AGGRESSOR, RESTING, UNSIDED = "aggressor", "resting", "unsided"

_ACTIONS, _SIDES = np.frombuffer(b"ACMRTFN", np.uint8), np.frombuffer(b"ABN", np.uint8)
# Exchange clocks step back by microseconds. More than this means that the rows were reordered.
_LONGEST_STEP_BACK = 5 * SECOND

# Nasdaq's crosses print within seconds of the bell. NYSE's may be minutes late, and then count only if they
# are this many times the whole book.
_PROMPT_CROSS, _LATE_CROSS, _HUGE_MULTIPLE = 5 * SECOND, 600 * SECOND, 10
# The order id of an auction other than the opening and the closing one.
_OTHER_CROSS = -3


@dataclass(frozen=True)
class Conventions:
    """What only a whole file shows: how fine its prices are, and what the side of its trades means."""

    scale: int = PRICE_SCALE
    sides: str = AGGRESSOR


class NonPositivePrice(InputError):
    """A price that a spread may have, and a stock may not."""


class VenueBook:
    """One instrument on one venue, read under assumed `conventions`.

    If the `observed` ones turn out to differ, the file must be read again with those.
    """

    def __init__(self, intake: Intake, instrument: Instrument, levels: int, conventions: Conventions) -> None:
        self.days = TradingDays(intake, instrument, levels, conventions.scale)
        self.conventions, self._scale = conventions, conventions.scale
        self._intake, self._crosses = intake, _CrossFinder(instrument)
        self._last, self._bad_book_edges = 0, list[int]()

    @property
    def observed(self) -> Conventions:
        return replace(self.conventions, scale=self._scale)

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
        refuse(
            records, rows, priced & (price <= 0) & (size > 0), "the price is not positive", NonPositivePrice
        )
        self._bad_book_edges += time[
            np.diff(flags & MAYBE_BAD_BOOK != 0, prepend=len(self._bad_book_edges) % 2 == 1)
        ].tolist()
        self._add(records, rows, stamps, priced)

    def finish(self, file: str, feed_end: int | None) -> None:
        edges = [*self._bad_book_edges, LATEST]
        for start, end in zip(edges[::2], edges[1::2], strict=False):
            self.days.gap(start, end)
        self.days.finish(feed_end)

    def _add(self, records: Records, rows: Ints, stamps: Ints, priced: Bools) -> None:
        raise NotImplementedError

    def _rescale(self, *prices: Ints) -> bool:
        """Divide prices in place down to the assumed scale. False if they, or earlier ones, are too fine."""
        while any((each % (NANO // self._scale)).any() for each in prices):
            self._scale *= 10
        for each in prices:
            each //= NANO // self._scale
        return self._scale == self.conventions.scale


def refuse(
    records: Records, rows: Ints, bad: Bools, problem: str, error: type[InputError] = InputError
) -> None:
    """Raise for the first of `rows` that is `bad`."""
    if bad.any():
        raise error(f"{records.where(rows[bad.argmax()])}: {problem}. Check the file.")


class _CrossFinder:
    """Tells auctions from hidden trades in one book's events, whose times are nanoseconds since 1970."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._top: Ints | None = None
        self._done: set[int] = set()

    def quotes_before(self, events: Events) -> Ints:
        """The best level before each event. Call it once for each chunk."""
        top = events.book[:, 0]
        before = np.concatenate([top[:1] if self._top is None else self._top, top[:-1]])
        self._top = top[-1:].copy()
        return before

    def mark(self, events: Events, before: Ints) -> None:
        """A trade with no side is a cross if the book was crossed, or it is the large one after a bell."""
        unsided = events.kind == HIDDEN_EXECUTION
        quoted = (before[:, ASK_SIZE] > 0) & (before[:, BID_SIZE] > 0)
        uncrossing = unsided & quoted & (before[:, BID_PRICE] >= before[:, ASK_PRICE])
        large = unsided & (events.size > before[:, ASK_SIZE] + before[:, BID_SIZE])
        for row in np.flatnonzero(uncrossing | large).tolist():
            time, whole_book = int(events.time[row]), events.book[row, :, ASK_SIZE::2].sum()
            is_huge = quoted[row] and events.size[row] > _HUGE_MULTIPLE * whole_book
            for bell, which in self._bells(time):
                if bell not in self._done and 0 <= time - bell <= (_LATE_CROSS if is_huge else _PROMPT_CROSS):
                    self._done.add(bell)
                    events.kind[row] = CROSS
                    events.order_id[row] = which if time - bell <= _PROMPT_CROSS else _OTHER_CROSS
            if uncrossing[row] and events.kind[row] != CROSS:
                events.kind[row], events.order_id[row] = CROSS, _OTHER_CROSS

    def _bells(self, time: int) -> list[tuple[int, int]]:
        instrument = self._instrument
        date = trading_date(time, instrument)
        sessions = sessions_on(instrument.calendar, date) if instrument.calendar else ()
        zero = midnight(date, instrument.timezone)
        return [
            (zero + bell, which)
            for span in sessions
            for bell, which in zip(span, (OPENING_CROSS, CLOSING_CROSS), strict=True)
        ]
