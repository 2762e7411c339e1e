"""Stream a day file as batches of the chosen symbols' messages, decompressed ahead on a thread."""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import cycle

import numpy as np

from lob.base.arrays import Bytes
from lob.base.errors import InputError
from lob.base.parallel import in_background
from lob.base.sources import Source, Stream
from lob.day import DAY
from lob.formats.itch import decoding
from lob.formats.itch.decoding import DecoderState, MessageBatch
from lob.formats.itch.recognition import LENGTH_PREFIX, LENGTHS, LONGEST_RECORD

CHUNK_BYTES = 2 << 20
# One is being decoded while the others are filled.
_BUFFERS = 16

# Free bytes before each chunk's data, for the record that the chunk before it left unfinished.
_HEADROOM = LONGEST_RECORD

_LOCATES = 1 << 16
_ROWS_PER_SYMBOL, _FEWEST_ROWS, _MOST_ROWS = 1 << 12, 1 << 16, 1 << 21

_FAULTS = {
    decoding.ZERO_LENGTH: "has length 0, which may only end a file",
    decoding.BAD_PREFIX: "has a length prefix, where those before it have zeros",
    decoding.BAD_TYPE: "is of an unknown type, and the file has no length prefixes to skip it by",
    decoding.TOO_SHORT: "is too short for its type",
    decoding.BAD_TIME: "has a time past midnight",
    decoding.TIME_STEPS_BACK: "is stamped over a second before its symbol's last one",
    decoding.BAD_SIDE: "adds an order that is neither a buy nor a sell",
    decoding.BAD_SIZE: "has an impossible number of shares",
    decoding.OTHER_SYMBOL: "has the stock locate of another symbol",
    decoding.SECOND_DAY: "starts a second day",
}


class ItchParser:
    """One pass over one file. `tally`, `states` and `stocks` fill in as it goes: see `decoding`."""

    def __init__(self, source: Source, framing: int, symbols: frozenset[str] | None) -> None:
        self._source, self._framing = source, framing
        # A name too long for the feed stays in the list, as one that matches nothing.
        names = [name if len(name := symbol.encode()) <= 8 else b"\xff" * 8 for symbol in symbols or ()]
        self._wanted = np.frombuffer(b"".join(name.ljust(8) for name in names), ">i8").astype(np.int64)
        self._lengths = np.array([LENGTHS.get(chr(letter), 0) for letter in range(256)], np.uint8)
        self.states = np.zeros(_LOCATES, np.uint8)
        self.stocks = np.zeros((_LOCATES, decoding.STOCK_COLUMNS), np.int64)
        self.tally = np.zeros(decoding.TALLIES, np.int64)
        self.tally[decoding.FIRST :] = -1

    def batches(self, progress: Callable[[float], None]) -> Generator[MessageBatch, None, None]:
        batch, left, position = self._new_batch(), b"", 0
        buffers = [np.empty(_HEADROOM + CHUNK_BYTES, np.uint8) for _ in range(_BUFFERS)]
        decoder = DecoderState(self._wanted, self.states, self.stocks, self.tally)
        with (
            self._source.open() as stream,
            closing(in_background(_chunks(stream, buffers), _BUFFERS - 1)) as chunks,
        ):
            for chunk, done in chunks:
                data = chunk[_HEADROOM - len(left) :]
                data[: len(left)] = np.frombuffer(left, np.uint8)
                while True:
                    stop, used = decoding.decode(data, self._framing, self._lengths, decoder, batch)
                    data, position = data[used:], position + used
                    if stop == decoding.NEEDS_BYTES:
                        break
                    if stop != decoding.FULL:
                        raise self.damage(f"{self._where(position)} {_FAULTS[stop]}")
                    yield self._filled(batch)
                    batch = self._new_batch()
                left = data.tobytes()
                progress(done)
        if left and not (left == b"\0\0" and self._framing == LENGTH_PREFIX):
            raise InputError(
                f"{self._source.name} is cut short: it ends inside {self._where(position)}. "
                "Download or copy it again."
            )
        if max(self.tally[decoding.FIRST], self.tally[decoding.LAST]) >= DAY:
            raise self.damage(f"its first or last message {_FAULTS[decoding.BAD_TIME]}")
        yield self._filled(batch)

    def symbol(self, locate: int) -> str:
        """Empty if the name is not printable ASCII."""
        name = int(self.stocks[locate, decoding.NAME]).to_bytes(8, signed=True).decode("latin-1")
        return name.strip().upper() if name.isascii() and name.isprintable() else ""

    def system_event(self, code: str) -> int | None:
        """When the event came, in ns after midnight."""
        time = int(self.tally[decoding.SYSTEM_EVENTS + ord(code)])
        return time if time >= 0 else None

    def damage(self, fault: str) -> InputError:
        return InputError(
            f"{self._source.name} is damaged, or is not one day of ITCH 5.0: {fault}. Download it again."
        )

    def _where(self, position: int) -> str:
        return f"message {self.tally[decoding.MESSAGES] + 1:,} (at byte {position:,} of the unpacked data)"

    def _new_batch(self) -> MessageBatch:
        """The more symbols, the longer, so that each symbol's share is worth a call."""
        rows = min(max(_ROWS_PER_SYMBOL * int(self.tally[decoding.KEPT_SYMBOLS]), _FEWEST_ROWS), _MOST_ROWS)
        self.tally[decoding.WRITTEN] = 0
        return MessageBatch(np.empty((rows, 6), np.int64), np.empty(rows, np.uint16))

    def _filled(self, batch: MessageBatch) -> MessageBatch:
        rows = self.tally[decoding.WRITTEN]
        return MessageBatch(batch.messages[:rows], batch.locates[:rows])


def _chunks(stream: Stream, buffers: list[Bytes]) -> Generator[tuple[Bytes, float], None, None]:
    """Each chunk, and the share of the file read with it. The buffers are used in turn."""
    for buffer in cycle(buffers):
        if not (filled := stream.readinto(buffer[_HEADROOM:])):
            return
        yield buffer[: _HEADROOM + filled], stream.done
