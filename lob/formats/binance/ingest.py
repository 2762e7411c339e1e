"""Store one market from all its recorded files, which may follow one another, overlap or run side by side."""

import datetime as dt
import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from lob.base.errors import InputError
from lob.day import SECOND
from lob.formats.binance.messages import Messages, parse_lines, read_messages
from lob.formats.binance.recognition import RecordedMarket
from lob.formats.binance.scanner import (
    AGGREGATE,
    DAMAGED,
    KIND,
    OTHER_SYMBOL,
    PARTIAL,
    SNAPSHOT,
    TIME,
    TRADE,
    UNNAMED_SNAPSHOT,
    UPDATE,
)
from lob.formats.binance.sequence import WAIT, Sequencer
from lob.formats.common.background import in_background
from lob.formats.common.coins import coin_instrument
from lob.formats.common.intake import DEFAULT_LEVELS, Intake
from lob.formats.common.snapshots_recording import Opener, Recording, record
from lob.formats.common.sources import Source
from lob.formats.common.trading_days import LATEST

_HEAD_BYTES = 512 << 10
_TIMED = (UPDATE, TRADE, AGGREGATE)


def ingest_binance(market: RecordedMarket, others: Sequence[Source], source: Source, intake: Intake) -> None:
    reading = _BinanceReading(market, [source, *others], intake)
    record(intake, reading.name, reading)


class _BinanceReading:
    def __init__(self, market: RecordedMarket, sources: Sequence[Source], intake: Intake) -> None:
        self._market, self._sources, self._intake = market, sources, intake
        self.name = sources[0].name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)
        self._kinds: Counter[int] = Counter()
        self._done = [0.0] * len(sources)

    def __call__(self, open_recording: Opener) -> None:
        instrument = coin_instrument(*self._market, self._intake)
        if instrument is None or (recording := open_recording(instrument)) is None:
            return
        sequencer = Sequencer(recording, self._intake.levels or DEFAULT_LEVELS)
        self._kinds.clear()
        files = [self._read(number) for number in range(len(self._sources))]
        # Always read on in the file that is furthest behind.
        reached = sorted((self._start_of(source), number) for number, source in enumerate(self._sources))
        while reached:
            time, number = reached[0]
            sequencer.release(time - WAIT)
            if (messages := next(files[number], None)) is None:
                heapq.heappop(reached)
                continue
            sequencer.add(messages)
            recent = messages.of_kind(*_TIMED).rows[-9:, TIME]
            heapq.heapreplace(reached, (max(time, int(np.median(recent)) if len(recent) else 0), number))
        sequencer.release(LATEST)
        self._conclude(sequencer, recording)

    def _start_of(self, source: Source) -> int:
        times = parse_lines(source.head(_HEAD_BYTES), self._market.symbol).of_kind(*_TIMED).rows[:, TIME]
        return int(times[times > 0].min()) if times.any() else 0

    def _read(self, number: int) -> Iterator[Messages]:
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

    def _conclude(self, sequencer: Sequencer, recording: Recording) -> None:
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
                "each "
                'symbol in its own file, or add a "symbol" field to each snapshot.'
            )
        if kinds[SNAPSHOT] or kinds[UNNAMED_SNAPSHOT]:
            return (
                "has no snapshot that its updates continue. Ingest every file from the snapshot on, together."
            )
        return (
            "has updates, but no snapshot (a line with lastUpdateId) to apply them to. Ingest it together "
            "with the earlier files, back to the one that holds the snapshot."
        )
