"""Put one symbol's messages in order, and rebuild its book wherever a snapshot and unbroken updates allow."""

from itertools import pairwise

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.day import SECOND
from lob.formats.binance.messages import NO_MESSAGES, Messages
from lob.formats.binance.scanner import (
    AFTER,
    AGGREGATE,
    ID,
    KIND,
    PRICE,
    SIZE,
    SNAPSHOT,
    START,
    TICKER,
    TIME,
    TRADE,
    UNNAMED_SNAPSHOT,
    UPDATE,
)
from lob.formats.common.level_updates import LevelBook, LevelUpdates
from lob.formats.common.snapshots import executions
from lob.formats.common.snapshots_recording import Recording

# Messages wait this long for the trades, tickers and snapshots that were written after them.
WAIT = 10 * SECOND
_MOST_SNAPSHOTS, _MOST_TICKERS = 64, 100_000


class Sequencer:
    """`applied` is the id of the last update in the book, or None while the book is unknown."""

    def __init__(self, recording: Recording, levels: int) -> None:
        self._recording, self._book = recording, LevelBook(levels)
        self._waiting = self._snapshots = NO_MESSAGES
        self._last_update = self._last_trade = -1
        self._time = 0
        self._top = np.zeros((1, 4))
        self.applied: int | None = None
        self.unusable_updates = self.tickers_checked = self.tickers_wrong = 0
        self.lost_at: int | None = None

    def add(self, messages: Messages) -> None:
        if len(snapshots := messages.of_kind(SNAPSHOT, UNNAMED_SNAPSHOT)):
            self._snapshots = self._snapshots.followed_by(snapshots)[-_MOST_SNAPSHOTS:].packed()
        # Tickers only check the book, and in a file of their own nothing says how far ahead they are.
        tickers = [TICKER] * bool(self._waiting.is_kind(TICKER).sum() < _MOST_TICKERS)
        if len(wanted := messages.of_kind(UPDATE, TRADE, AGGREGATE, *tickers)):
            self._waiting = self._waiting.followed_by(wanted)

    def release(self, until: int) -> None:
        """Record what is stamped up to `until`."""
        waiting = self._waiting
        is_ticker = waiting.rows[:, KIND] == TICKER
        is_due = (waiting.rows[:, TIME] <= until) & ~is_ticker
        if not is_due.any():
            return
        self._record_trades(waiting[is_due].of_kind(TRADE, AGGREGATE))
        updates, self._last_update = _new(waiting[is_due].of_kind(UPDATE), self._last_update)
        after, ids = updates.rows[:, AFTER], updates.rows[:, ID]
        breaks = np.flatnonzero(after[1:] > ids[:-1]) + 1
        for start, end in pairwise([0, *breaks.tolist(), len(updates)] if len(updates) else []):
            self._record_run(updates[start:end], waiting[is_ticker])
        is_past = np.where(is_ticker, waiting.rows[:, ID] <= self._last_update, is_due)
        self._waiting = waiting[~is_past].packed()

    def _record_trades(self, messages: Messages) -> None:
        """An aggregate has the id of its last trade, so it gives way to single trades."""
        messages = messages[np.argsort(messages.rows[:, KIND], kind="stable")]
        trades, self._last_trade = _new(messages, self._last_trade)
        side, price, size = trades.packed().levels.T
        self._recording.add_trades(executions(trades.rows[:, TIME], price, size, side.astype(np.int64)))

    def _record_run(self, updates: Messages, tickers: Messages) -> None:
        """`updates` follow one another with no gap."""
        if self.applied is not None and updates.rows[0, AFTER] > self.applied:
            self.applied, self.lost_at = None, self._time + 1
        if is_fresh := self.applied is None:
            held = self._snapshots.rows[:, ID]
            fits = np.flatnonzero((updates.rows[0, AFTER] <= held) & (held < updates.rows[-1, ID]))
            if not len(fits):
                self.unusable_updates += len(updates)
                return
            snapshot = self._snapshots[fits[np.argsort(held[fits])[:1]]].packed()
            updates = updates[updates.rows[:, ID] > snapshot.rows[0, ID]]
            # A spot snapshot has no time, so it takes effect with the first update after it.
            snapshot.rows[0, [TIME, ID]] = updates.rows[0, [TIME, ID]]
            updates = snapshot.followed_by(updates)
        time = np.maximum.accumulate(np.maximum(updates.rows[:, TIME], self._time))
        if self.lost_at:
            self._recording.gap(self.lost_at, int(time[0]))
        ids, sizes = updates.rows[:, ID], updates.sizes
        side, price, size = updates.packed().levels.T
        clears = np.zeros(len(side), np.bool_)
        clears[0] = is_fresh
        rows = LevelUpdates(
            np.repeat(time, sizes), np.repeat(ids, sizes), clears, side.astype(np.int64), price, size
        )
        shown_ids, tops = [np.zeros(1, np.int64)], [self._top]
        for snapshots, numbers in self._book.apply(rows):
            self._recording.add(snapshots)
            shown_ids.append(numbers)
            tops.append(snapshots.book[:, 0].copy())
        shared = ids.take(np.searchsorted(ids, tickers.rows[:, ID]), mode="clip") == tickers.rows[:, ID]
        self._check(tickers[shared], np.concatenate(shown_ids), np.concatenate(tops))
        self._top, self._time, self.applied, self.lost_at = tops[-1][-1:], int(time[-1]), int(ids[-1]), None

    def _check(self, tickers: Messages, ids: Ints, tops: Floats) -> None:
        """Compare the exchange's own best quotes with the rebuilt ones."""
        rebuilt = tops[np.searchsorted(ids, tickers.rows[:, ID], side="right") - 1]
        places = tickers.rows[:, START, None] + np.arange(2)
        quoted = tickers.levels[places][:, :, [PRICE, SIZE]].reshape(-1, 4)
        self.tickers_checked += len(tickers)
        self.tickers_wrong += int((quoted != rebuilt).any(axis=1).sum())


def _new(messages: Messages, last_id: int) -> tuple[Messages, int]:
    """In order of id, without those seen before, as where two recordings overlap. Also the last id."""
    ids, first = np.unique(messages.rows[:, ID], return_index=True)
    return messages[first[ids > last_id]], int(ids.max(initial=last_id))
