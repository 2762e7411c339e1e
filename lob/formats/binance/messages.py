"""A recorded file as blocks of messages."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.formats.binance.scanner import COLUMNS, END, KIND, START, TIME, scan_lines
from lob.formats.common.sources import Stream

_BLOCK_BYTES = 2 << 20
# A snapshot of 5,000 levels a side is about 330 KB.
_MOST_LINE_BYTES = 16 << 20
# Binance stamps in milliseconds, or on request in microseconds.
_YEAR_2017_MS, _YEAR_2100_MS = 1_483_228_800_000, 4_102_444_800_000


@dataclass(frozen=True)
class Messages:
    """`rows` has the scanner's columns, with times in nanoseconds. `levels` holds side, price and size."""

    rows: Ints
    levels: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Messages":
        if isinstance(chosen, np.ndarray):  # take is several times quicker than indexing
            return Messages(self.rows.take(np.arange(len(self))[chosen], axis=0), self.levels)
        return Messages(self.rows[chosen], self.levels)

    def of_kind(self, *kinds: int) -> "Messages":
        return self[self.is_kind(*kinds)]

    def is_kind(self, *kinds: int) -> Bools:
        return np.asarray(sum(1 << kind for kind in kinds) >> self.rows[:, KIND] & 1, np.bool_)

    @property
    def sizes(self) -> Ints:
        return self.rows[:, END] - self.rows[:, START]

    def packed(self) -> "Messages":
        """With only their own levels, in their order."""
        rows, sizes = self.rows.copy(), self.sizes
        rows[:, END] = np.cumsum(sizes)
        rows[:, START] = rows[:, END] - sizes
        places = np.repeat(self.rows[:, START] - rows[:, START], sizes) + np.arange(sizes.sum())
        return Messages(rows, self.levels.take(places, axis=0))

    def followed_by(self, later: "Messages") -> "Messages":
        rows = np.concatenate([self.rows, later.rows])
        rows[len(self) :, START : END + 1] += len(self.levels)
        return Messages(rows, np.concatenate([self.levels, later.levels]))


NO_MESSAGES = Messages(np.empty((0, COLUMNS), np.int64), np.empty((0, 3)))


def parse_lines(text: bytes, symbol: str) -> Messages:
    """A message for each whole line. A time that is missing or impossible is 0."""
    buffer = np.frombuffer(text, np.uint8)
    rows = np.empty((np.count_nonzero(buffer == ord("\n")), COLUMNS), np.int64)
    levels = np.empty((len(text) // 5 + 2, 3))
    used = scan_lines(buffer, np.frombuffer(symbol.encode(), np.uint8), rows, levels)
    time = rows[:, TIME]
    in_units = [(time > _YEAR_2017_MS * finer) & (time < _YEAR_2100_MS * finer) for finer in (1, 1000)]
    time *= np.select(in_units, [10**6, 1000], 0)
    return Messages(rows, levels[:used])


def read_messages(name: str, stream: Stream, symbol: str) -> Generator[tuple[Messages, float], None, None]:
    """Each block, and the share of the file that has been read."""
    left = b""
    while block := stream.read(_BLOCK_BYTES):
        text = left + block
        left = text[text.rfind(b"\n") + 1 :]
        if len(left) > _MOST_LINE_BYTES:
            raise InputError(
                f"{name} has a line of over {_MOST_LINE_BYTES >> 20} MB. Write one message a line."
            )
        yield parse_lines(text, symbol), stream.done
    if left:
        yield parse_lines(left + b"\n", symbol), 1.0
