"""Databento gives no side to hidden trades, to crosses, and on some venues to any trade. Tell them apart."""

from dataclasses import replace

import numpy as np

from lob.base.arrays import Ints
from lob.day import (
    ASK_PRICE,
    ASK_SIZE,
    BID_PRICE,
    BID_SIZE,
    CROSS,
    HIDDEN_EXECUTION,
    SECOND,
    Events,
    midnight,
)
from lob.formats.common.calendars import sessions_on
from lob.formats.common.trading_days import trading_date
from lob.hours import CLOSING_CROSS, OPENING_CROSS
from lob.instrument import Instrument

# Nasdaq's crosses print within seconds of the bell. NYSE's may be minutes late, and must stand out more.
_PROMPT, _LATE, _TIMES_THE_BOOK = 5 * SECOND, 600 * SECOND, 10
_OTHER_CROSS = -3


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
