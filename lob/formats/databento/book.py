"""What MBO and MBP books share: checks of the records, the price scale, the feed's gaps and trades' sides.

Databento gives no side to hidden trades, to crosses, and on some venues to any trade.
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
    PRICE_SCALE,
    SECOND,
    Events,
    midnight,
)
from lob.formats.common.calendars import sessions_on
from lob.formats.common.intake import Intake
from lob.formats.common.trading_days import LATEST, TradingDays, trading_date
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

# Nasdaq's crosses print within seconds of the bell. NYSE's may be minutes late, and must stand out more.
_PROMPT, _LATE, _TIMES_THE_BOOK = 5 * SECOND, 600 * SECOND, 10
_OTHER_CROSS = -3


_ACTIONS, _SIDES = np.frombuffer(b"ACMRTFN", np.uint8), np.frombuffer(b"ABN", np.uint8)
# Exchange clocks step back by microseconds. More than this means that the rows were reordered.
_LONGEST_STEP_BACK = 5 * SECOND

AGGRESSOR, RESTING, UNSIDED = "aggressor", "resting", "unsided"


class Crosses:
    """Follows one book's events, which are stamped in nanoseconds since 1970."""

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
            is_huge = quoted[row] and events.size[row] > _TIMES_THE_BOOK * whole_book
            for bell, which in self._bells(time):
                if bell not in self._done and 0 <= time - bell <= (_LATE if is_huge else _PROMPT):
                    self._done.add(bell)
                    events.kind[row] = CROSS
                    events.order_id[row] = which if time - bell <= _PROMPT else _OTHER_CROSS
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


class TradesFirst:
    """Where quotes and trades come in two feeds, a quote may show a trade of its own time before the trade.

    This moves each time's trades ahead of its other events, and gives them the book from before that time.
    """

    def __init__(self) -> None:
        self._held: Events | None = None
        self._book: Ints | None = None

    def take(self, events: Events) -> Events | None:
        """The events that are now settled. Those of the last time wait, since more of it may follow."""
        if self._held:
            events = Events(
                *map(np.concatenate, zip(vars(self._held).values(), vars(events).values(), strict=True))
            )
        settled = int(np.flatnonzero(np.diff(events.time, prepend=-1))[-1])
        self._held = events.take(slice(settled, None))
        return self._reordered(events.take(slice(settled)))

    def rest(self) -> Events | None:
        return self._reordered(self._held)

    def _reordered(self, events: Events | None) -> Events | None:
        if not events:
            return None
        starts = np.maximum.accumulate(np.arange(len(events)) * (np.diff(events.time, prepend=-1) != 0))
        is_trade = events.kind == HIDDEN_EXECUTION
        others = np.cumsum(~is_trade)
        moves = is_trade & (others - others[starts] + ~is_trade[starts] > 0)
        before = np.concatenate([events.book[:1] if self._book is None else self._book, events.book[:-1]])
        self._book = events.book[-1:].copy()
        books = np.where(moves[:, None, None], before[starts], events.book)
        return replace(events, book=books).take(np.lexsort((~is_trade, starts)))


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
