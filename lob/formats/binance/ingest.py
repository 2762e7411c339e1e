"""Store one market from all its recorded files, which may follow one another, overlap or run side by side."""

import datetime as dt
import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import pairwise

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.base.parallel import in_background
from lob.base.sources import Source
from lob.day import LATEST, SECOND
from lob.formats.binance.messages import (
    AFTER,
    AGGREGATE,
    DAMAGED,
    ID,
    KIND,
    NO_MESSAGES,
    OTHER_SYMBOL,
    PARTIAL,
    PRICE,
    SIZE,
    SNAPSHOT,
    START,
    TICKER,
    TIME,
    TRADE,
    UNNAMED_SNAPSHOT,
    UPDATE,
    Messages,
    parse_lines,
    read_messages,
)
from lob.formats.binance.recognition import RecordedMarket
from lob.formats.common.coins import coin_instrument
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.level_updates import LevelBook, LevelUpdates
from lob.formats.common.snapshots import OpenRecording, Recording, executions, store_recordings
from lob.spellings import first_few

# Messages wait this long for the trades, tickers and snapshots that were written after them.
_REORDER_WINDOW = 10 * SECOND
_MOST_SNAPSHOTS, _MOST_TICKERS = 64, 100_000
_HEAD_BYTES = 512 << 10
_TIMED = (UPDATE, TRADE, AGGREGATE)


class _Sequencer:
    """Puts messages in order, and rebuilds its book wherever a snapshot and unbroken updates allow.

    `applied` is the id of the last update in the book, or None while the book is unknown. `lost_at` is when
    updates went missing, until a snapshot mends the book.
    """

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
        updates, self._last_update = _unseen(waiting[is_due].of_kind(UPDATE), self._last_update)
        after, ids = updates.rows[:, AFTER], updates.rows[:, ID]
        breaks = np.flatnonzero(after[1:] > ids[:-1]) + 1
        for start, end in pairwise([0, *breaks.tolist(), len(updates)] if len(updates) else []):
            self._record_run(updates[start:end], waiting[is_ticker])
        is_past = np.where(is_ticker, waiting.rows[:, ID] <= self._last_update, is_due)
        self._waiting = waiting[~is_past].packed()

    def _record_trades(self, messages: Messages) -> None:
        """An aggregate has the id of its last trade, so it gives way to single trades."""
        messages = messages[np.argsort(messages.rows[:, KIND], kind="stable")]
        trades, self._last_trade = _unseen(messages, self._last_trade)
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
        self._check_tickers(tickers[shared], np.concatenate(shown_ids), np.concatenate(tops))
        self._top, self._time, self.applied, self.lost_at = tops[-1][-1:], int(time[-1]), int(ids[-1]), None

    def _check_tickers(self, tickers: Messages, ids: Ints, tops: Floats) -> None:
        """Compare the exchange's own best quotes with the rebuilt ones."""
        rebuilt = tops[np.searchsorted(ids, tickers.rows[:, ID], side="right") - 1]
        places = tickers.rows[:, START, None] + np.arange(2)
        quoted = tickers.levels[places][:, :, [PRICE, SIZE]].reshape(-1, 4)
        self.tickers_checked += len(tickers)
        self.tickers_wrong += int((quoted != rebuilt).any(axis=1).sum())


def ingest_binance(market: RecordedMarket, others: Sequence[Source], source: Source, intake: Intake) -> None:
    reader = _MarketReader(market, [source, *others], intake)
    store_recordings(intake, reader.name, reader.read)


class _MarketReader:
    """Feeds a market's files to a `_Sequencer` in time order, and reports what they lacked."""

    def __init__(self, market: RecordedMarket, sources: Sequence[Source], intake: Intake) -> None:
        self._market, self._sources, self._intake = market, sources, intake
        self.name = first_few([source.name for source in sources], " ", most=1)
        self._kinds: Counter[int] = Counter()
        self._done = [0.0] * len(sources)

    def read(self, open_recording: OpenRecording) -> None:
        instrument = coin_instrument(*self._market, self._intake)
        if instrument is None or (recording := open_recording(instrument)) is None:
            return
        sequencer = _Sequencer(recording, self._intake.levels or DEFAULT_LEVELS)
        self._kinds.clear()
        files = [self._read_file(number) for number in range(len(self._sources))]
        # Always read on in the file that is furthest behind.
        reached = sorted((self._start_of(source), number) for number, source in enumerate(self._sources))
        while reached:
            time, number = reached[0]
            sequencer.release(time - _REORDER_WINDOW)
            if (messages := next(files[number], None)) is None:
                heapq.heappop(reached)
                continue
            sequencer.add(messages)
            recent = messages.of_kind(*_TIMED).rows[-9:, TIME]
            heapq.heapreplace(reached, (max(time, int(np.median(recent)) if len(recent) else 0), number))
        sequencer.release(LATEST)
        self._report(sequencer, recording)

    def _start_of(self, source: Source) -> int:
        times = parse_lines(source.head(_HEAD_BYTES), self._market.symbol).of_kind(*_TIMED).rows[:, TIME]
        return int(times[times > 0].min()) if times.any() else 0

    def _read_file(self, number: int) -> Iterator[Messages]:
        source, lines, first_damaged, damaged = self._sources[number], 0, 0, 0
        seen: Counter[int] = Counter()
        with (
            source.open() as stream,
            closing(in_background(read_messages(source.name, stream, self._market.symbol))) as blocks,
        ):
            try:
                for messages, done in blocks:
                    kinds = messages.rows[:, KIND]
                    kinds[messages.is_kind(*_TIMED) & (messages.rows[:, TIME] == 0)] = DAMAGED
                    seen.update(dict(enumerate(np.bincount(kinds).tolist())))
                    if seen[OTHER_SYMBOL]:
                        kinds[kinds == UNNAMED_SNAPSHOT] = OTHER_SYMBOL
                    if seen[DAMAGED] > damaged:
                        first_damaged = first_damaged or lines + int((kinds == DAMAGED).argmax()) + 1
                    lines, damaged = lines + len(messages), seen[DAMAGED]
                    self._done[number] = done
                    self._intake.progress(sum(self._done) / len(self._done))
                    yield messages
            except InputError as error:
                if not (lines and isinstance(error.__context__, EOFError)):
                    raise
                self._intake.warn(f"{source.name} is cut short. Its first {lines:,} lines were read.")
        self._kinds += seen
        if damaged:
            more = f" So were {damaged - 1:,} later lines." * (damaged > 1)
            self._intake.warn(
                f"{source.name}, line {first_damaged}: not a whole message, so it was left out.{more}"
            )

    def _report(self, sequencer: _Sequencer, recording: Recording) -> None:
        label, warn = f"{self.name}: {self._market.symbol}", self._intake.warn
        if recording.time is None:
            raise InputError(f"{label} {self._why_no_book()}")
        if sequencer.lost_at:
            moment = dt.datetime.fromtimestamp(sequencer.lost_at // SECOND, dt.UTC)
            warn(
                f"{label} lost updates at {moment:%Y-%m-%d %H:%M:%S} UTC and has no later snapshot, so the "
                "rest was left out. Have the recorder fetch a snapshot after each gap."
            )
        if sequencer.tickers_wrong:
            warn(
                f"{label}'s rebuilt best quotes differ from {sequencer.tickers_wrong:,} of "
                f"{sequencer.tickers_checked:,} bookTicker messages, so its books are doubtful. Check that "
                "the snapshot is this market's, and record snapshots that are deeper or more frequent."
            )
        if not recording.trades_kept:
            warn(f"{label} has no trades, so there is no gamma, volume or participation. Record @trade too.")
        recording.counts["tickers_matched"] = sequencer.tickers_checked - sequencer.tickers_wrong
        recording.counts["updates_without_a_snapshot"] = sequencer.unusable_updates

    def _why_no_book(self) -> str:
        kinds, stream = self._kinds, f"{self._market.symbol.lower()}@depth"
        if kinds[DAMAGED] and not kinds[UPDATE]:
            return "has no whole update. Write each message as Binance sent it, on a line of its own."
        if not kinds[UPDATE]:
            held = "only the best levels of a partial depth stream" if kinds[PARTIAL] else "no depth updates"
            return f"has {held}. Record {stream} with a REST snapshot, or save the books as a table."
        if kinds[UNNAMED_SNAPSHOT] and kinds[OTHER_SYMBOL]:
            return (
                "shares its file with other symbols, and the snapshots do not say whose they are. Record "
                'each symbol in its own file, or add a "symbol" field to each snapshot.'
            )
        if kinds[SNAPSHOT] or kinds[UNNAMED_SNAPSHOT]:
            return (
                "has no snapshot that its updates continue. Ingest every file from the snapshot on, together."
            )
        return (
            "has updates, but no snapshot (a line with lastUpdateId) to apply them to. Ingest it together "
            "with the earlier files, back to the one that holds the snapshot."
        )


def _unseen(messages: Messages, last_id: int) -> tuple[Messages, int]:
    """In order of id, without those seen before, as where two recordings overlap. Also the last id."""
    ids, first = np.unique(messages.rows[:, ID], return_index=True)
    return messages[first[ids > last_id]], int(ids.max(initial=last_id))
