"""A recorded file as blocks of messages. A kernel picks the fields that matter out of each line's JSON."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Bools, Bytes, Floats, Ints
from lob.base.errors import InputError
from lob.base.jit import lean_kernel
from lob.base.sources import Stream
from lob.formats.common.scanning import byte_at, scan_decimal, scan_whole

# A message's columns. An update moves the book from id AFTER to id ID. Its levels are rows START to END.
KIND, TIME, AFTER, ID, START, END, COLUMNS = range(7)
# Its kinds. A partial depth stream looks like updates, but holds only the best levels.
UPDATE, SNAPSHOT, TRADE, AGGREGATE, TICKER = range(5)
UNNAMED_SNAPSHOT, OTHER_SYMBOL, PARTIAL, IGNORED, DAMAGED = range(5, 10)
# A level's columns.
SIDE, PRICE, SIZE = range(3)

_LINE_FEED, _QUOTE, _COLON, _COMMA, _SPACE, _AT, _ZERO = b'\n":, @0'
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _LOWER_T = b"{}[]t"
_WORD_BYTES = 7

_BLOCK_BYTES = 2 << 20
# A snapshot of 5,000 levels a side is about 330 KB.
_MOST_LINE_BYTES = 16 << 20
# Binance stamps in milliseconds, or on request in microseconds.
_YEAR_2017_MS, _YEAR_2100_MS = 1_483_228_800_000, 4_102_444_800_000


@dataclass(frozen=True)
class Messages:
    """`rows` has a message's columns, with times in nanoseconds. `levels` holds side, price and size."""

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
        """How many levels each has."""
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


def parse_lines(text: bytes, symbol: str) -> Messages:
    """A message for each whole line. A time that is missing or impossible is 0."""
    buffer = np.frombuffer(text, np.uint8)
    rows = np.empty((np.count_nonzero(buffer == ord("\n")), COLUMNS), np.int64)
    levels = np.empty((len(text) // 5 + 2, 3))
    used = _scan_lines(buffer, np.frombuffer(symbol.encode(), np.uint8), rows, levels)
    time = rows[:, TIME]
    in_units = [(time > _YEAR_2017_MS * finer) & (time < _YEAR_2100_MS * finer) for finer in (1, 1000)]
    time *= np.select(in_units, [10**6, 1000], 0)
    return Messages(rows, levels[:used])


def _packed(text: str) -> int:
    """A key's or a value's first bytes as one integer, which a kernel can compare."""
    return int.from_bytes(text.encode()[:_WORD_BYTES], "big")


_EVENT, _EVENT_TIME, _TIME, _SYMBOL, _LONG_SYMBOL, _STREAM = map(
    _packed, ("e", "E", "T", "s", "symbol", "stream")
)
_FIRST_ID, _LAST_ID, _PREVIOUS_ID, _SNAPSHOT_ID = map(_packed, ("U", "u", "pu", "lastUpdateId"))
_BID, _ASK, _BID_SIZE, _ASK_SIZE, _BIDS, _ASKS = map(_packed, ("b", "a", "B", "A", "bids", "asks"))
_PRICE, _QUANTITY, _BUYER_IS_MAKER, _TRADE_ID, _LAST_TRADE_ID, _ORIGIN = map(_packed, "pqmtlX")
_DEPTH_UPDATE, _TRADE, _AGGREGATE, _TICKER = map(_packed, ("depthUpdate", "trade", "aggTrade", "bookTicker"))
# The origins of futures trades that did not go through the book.
_ADL, _INSURANCE, _NO_ORIGIN = map(_packed, ("ADL", "INSURANCE_FUND", "NA"))


@lean_kernel
def _scan_lines(text: Bytes, symbol: Bytes, messages: Ints, levels: Floats) -> int:
    """A message for each line of `text`, which ends in a line feed. Returns the rows of `levels` used.

    `levels` needs a row for every five bytes, and two more.
    """
    at = row = 0
    for line in range(len(messages)):
        messages[line, START] = row
        at = _scan_message(text, at, symbol, messages[line], levels) + 1
        row = messages[line, END]
    return row


@lean_kernel
def _scan_message(text: Bytes, at: int, symbol: Bytes, message: Ints, levels: Floats) -> int:
    """Read the line at `at` into `message`, whose START is set. Returns where the line ends."""
    row, depth, lists, event, seller = message[START], 0, 0, 0, -1
    time = sent = first = last = previous = snapshot = trade = -1
    price = size = bid = ask = bid_size = ask_size = -1.0
    named = foreign = partial = damaged = off_book = False
    while byte_at(text, at) != _LINE_FEED:
        byte = byte_at(text, at)
        at += 1
        if byte != _QUOTE:
            depth += 1 if byte == _OPEN else -1 if byte == _CLOSE else 0
            continue
        key, at = _scan_string(text, at)
        if byte_at(text, at) == _LINE_FEED:
            damaged = True
            break
        at = _skip(text, at + 1, _SPACE)
        if byte_at(text, at) != _COLON:
            continue
        at = _skip(text, at + 1, _SPACE)
        byte = byte_at(text, at)
        if byte == _OPEN_LIST and key in (_BID, _BIDS, _ASK, _ASKS):
            at, after = _scan_levels(text, at, 1 if key in (_BID, _BIDS) else -1, levels, row)
            row, lists, damaged = max(row, after), lists + 1, damaged or after < 0
        elif byte == _QUOTE:
            start = at + 1
            number, stop = scan_decimal(text, start)
            word, at = _scan_string(text, start)
            number = number if stop == at else -1.0
            if key == _EVENT:
                event, damaged = word, damaged or event != 0
            elif key in (_SYMBOL, _LONG_SYMBOL):
                named, foreign = True, not _is_symbol(text, start, at, symbol)
            elif key == _STREAM:
                partial = _is_partial(text, start, at)
            elif key == _ORIGIN:
                off_book = word in (_ADL, _INSURANCE, _NO_ORIGIN)
            price, size = number if key == _PRICE else price, number if key == _QUANTITY else size
            bid, bid_size = number if key == _BID else bid, number if key == _BID_SIZE else bid_size
            ask, ask_size = number if key == _ASK else ask, number if key == _ASK_SIZE else ask_size
            at += byte_at(text, at) == _QUOTE
        elif key == _BUYER_IS_MAKER:
            seller = byte == _LOWER_T
        else:
            whole, at = scan_whole(text, at)
            time, sent = whole if key == _TIME else time, whole if key == _EVENT_TIME else sent
            first, last = whole if key == _FIRST_ID else first, whole if key == _LAST_ID else last
            previous = whole if key == _PREVIOUS_ID else previous
            snapshot = whole if key == _SNAPSHOT_ID else snapshot
            trade = whole if key in (_TRADE_ID, _LAST_TRADE_ID) else trade
    time, kind, message_id = time if time > 0 else sent, IGNORED, last
    if event == _DEPTH_UPDATE:
        kind = UPDATE if lists == 2 and time > 0 and 0 < first <= last else DAMAGED
    elif snapshot >= 0:
        kind, message_id = DAMAGED if lists != 2 else SNAPSHOT if named else UNNAMED_SNAPSHOT, snapshot
    elif event in (_TRADE, _AGGREGATE) and not off_book:
        whole_trade = price > 0 and size > 0 and time > 0 and min(seller, trade) >= 0
        kind, message_id = DAMAGED if not whole_trade else TRADE if event == _TRADE else AGGREGATE, trade
        levels[row, SIDE], levels[row, PRICE], levels[row, SIZE] = -1 if seller else 1, price, size
        row += 1
    elif event in (0, _TICKER) and last >= 0 and min(bid, ask, bid_size, ask_size) >= 0:
        kind = TICKER
        levels[row, SIDE], levels[row, PRICE], levels[row, SIZE] = -1, ask, ask_size
        levels[row + 1, SIDE], levels[row + 1, PRICE], levels[row + 1, SIZE] = 1, bid, bid_size
        row += 2
    if kind == UPDATE and row == message[START]:
        levels[row, SIDE] = levels[row, PRICE] = levels[row, SIZE] = 0
        row += 1
    if damaged or depth:
        kind = DAMAGED
    elif foreign:
        kind = OTHER_SYMBOL
    elif partial and lists:
        kind = PARTIAL
    message[KIND], message[TIME], message[ID], message[END] = kind, time, message_id, row
    message[AFTER] = previous if previous >= 0 else first - 1
    return at


@lean_kernel
def _scan_levels(text: Bytes, at: int, side: int, levels: Floats, row: int) -> tuple[int, int]:
    """Read [["price","size"],...] from its first bracket. Returns its end and the next row, or -1."""
    at = _skip(text, at + 1, _SPACE)
    while byte_at(text, at) == _OPEN_LIST:
        price, at = scan_decimal(text, _skip(text, at + 1, _QUOTE))
        at = _skip(text, at, _QUOTE)
        if byte_at(text, at) != _COMMA:
            return at, -1
        size, at = scan_decimal(text, _skip(text, at + 1, _QUOTE))
        at = _skip(text, at, _QUOTE)
        if price <= 0 or size < 0 or byte_at(text, at) != _CLOSE_LIST:
            return at, -1
        levels[row, SIDE], levels[row, PRICE], levels[row, SIZE] = side, price, size
        row += 1
        at = _skip(text, at + 1, _COMMA)
    return at, row if byte_at(text, at) == _CLOSE_LIST else -1


@lean_kernel
def _scan_string(text: Bytes, at: int) -> tuple[int, int]:
    """The first bytes of the string that starts at `at`, as `_packed` packs them, and where it ends."""
    start, word = at, 0
    while byte_at(text, at) != _QUOTE and byte_at(text, at) != _LINE_FEED:
        if at - start < _WORD_BYTES:
            word = word << 8 | byte_at(text, at)
        at += 1
    return word, at


@lean_kernel
def _skip(text: Bytes, at: int, mark: int) -> int:
    while byte_at(text, at) == mark or byte_at(text, at) == _SPACE:
        at += 1
    return at


@lean_kernel
def _is_symbol(text: Bytes, start: int, end: int, symbol: Bytes) -> bool:
    same = end - start == len(symbol)
    for place in range(len(symbol) if same else 0):
        same &= byte_at(text, start + place) | 32 == symbol[place] | 32
    return same


@lean_kernel
def _is_partial(text: Bytes, start: int, end: int) -> bool:
    """Whether a stream is named like btcusdt@depth20."""
    while start < end and byte_at(text, start) != _AT:
        start += 1
    digit = start + len("@depth")
    return digit < end and 0 <= byte_at(text, digit) - _ZERO <= 9
