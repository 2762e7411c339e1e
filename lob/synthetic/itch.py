"""Write synthetic symbols as one ITCH 5.0 day, with the message types of a real one."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from isal import igzip

from lob.base.arrays import Bytes, Ints
from lob.base.files import atomic_path
from lob.base.jit import inline_kernel, lean_kernel
from lob.day import ADD, CANCEL, DELETE, EXECUTION, HOUR
from lob.formats.itch.recognition import LENGTHS
from lob.hours import CLOSE, EXTENDED_CLOSE, EXTENDED_OPEN, OPEN
from lob.synthetic.flow import SimulatedDay
from lob.synthetic.options import MarketOptions

_A, _F, _D, _U, _X, _E, _C, _P, _BUY, _SELL, _PRINTABLE = b"AFDUXECPBSY"
_PARTICIPANT = int.from_bytes(b"SYNT")
_EVENTS_PER_SLICE = 1 << 19
_LONGEST_ORDER_RECORD = 2 + LENGTHS["P"]
_FIRST_MESSAGE, _SYSTEM_OPEN, _SYSTEM_CLOSE = 3 * HOUR, EXTENDED_OPEN, EXTENDED_CLOSE


def write_day(markets: Sequence[MarketOptions], path: Path) -> None:
    with atomic_path(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() != ".gz":
            file.writelines(_pieces(markets))
            return
        with igzip.IGzipFile("", "wb", fileobj=file, mtime=0) as packed:
            for piece in _pieces(markets):
                packed.write(piece)


def _pieces(markets: Sequence[MarketOptions]) -> Iterator[bytes]:
    simulations = [SimulatedDay(market, 0, all_depths=True) for market in markets]
    stocks = dict(enumerate((market.symbol.encode().ljust(8) for market in markets), 1))
    price = round(markets[0].price * 10_000)

    def for_each_stock(letter: str, time: int, before: bytes, after: bytes) -> bytes:
        return b"".join(_record(letter, at, time, before + stock + after) for at, stock in stocks.items())

    def auction(time: int, cross: bytes) -> bytes:
        """No shares cross, so the auctions mark the session's ends and leave the prices alone."""
        imbalance = for_each_stock("I", time, bytes(16) + b"O", bytes(12) + cross + b" ")
        return imbalance + for_each_stock("Q", time, bytes(8), struct.pack(">IQ", price, 0) + cross)

    yield _record("S", 0, _FIRST_MESSAGE, b"O")
    yield for_each_stock("R", _FIRST_MESSAGE, b"", b"QN" + (100).to_bytes(4) + b"NCZ PNN1N" + bytes(4) + b"N")
    yield for_each_stock("H", _FIRST_MESSAGE, b"", b"T     ")
    yield for_each_stock("Y", _FIRST_MESSAGE, b"", b"0")
    yield for_each_stock("L", _FIRST_MESSAGE, _PARTICIPANT.to_bytes(4), b"YNA")
    yield _record("S", 0, _SYSTEM_OPEN, b"S") + _record("S", 0, OPEN, b"Q") + auction(OPEN, b"O")

    names = np.frombuffer(b"".join([bytes(8), *stocks.values()]), ">i8").astype(np.int64)
    matches = np.zeros(1, np.int64)
    slices = 1 + sum(market.events for market in markets) // _EVENTS_PER_SLICE
    for number in range(1, slices + 1):
        events, locates = _merge(simulations, OPEN + (CLOSE - OPEN) * number // slices)
        out = np.empty(len(events) * _LONGEST_ORDER_RECORD, np.uint8)
        yield out[: _encode(events, locates, names, matches, out)].tobytes()

    yield _record("S", 0, CLOSE, b"M") + auction(CLOSE, b"C")
    yield _record("S", 0, _SYSTEM_CLOSE, b"E") + _record("S", 0, _SYSTEM_CLOSE, b"C")


def _record(letter: str, locate: int, time: int, body: bytes) -> bytes:
    return struct.pack(">HcHH", LENGTHS[letter], letter.encode(), locate, 0) + time.to_bytes(6) + body


def _merge(simulations: Sequence[SimulatedDay], until: int) -> tuple[Ints, Ints]:
    """Every symbol's events before `until` in time order, and their stock locates."""
    scratch = np.empty((simulations[0].reserve + (1 << 14), 6), np.int64)
    pieces, owners = [scratch[:0]], [0]
    for locate, simulation in enumerate(simulations, 1):
        while len(rows := simulation.fill(scratch, until)):
            pieces.append(rows.copy())
            owners.append(locate)
    events = np.concatenate(pieces)
    order = np.argsort(events[:, 0], kind="stable")
    return events.take(order, axis=0), np.repeat(owners, [len(piece) for piece in pieces])[order]


@inline_kernel
def _put(out: Bytes, at: int, width: int, value: int) -> int:
    for byte in range(width):
        out[at + byte] = (value >> 8 * (width - 1 - byte)) & 0xFF
    return at + width


@inline_kernel
def _is_replace(events: Ints, locates: Ints, row: int) -> bool:
    """A delete and then an add, on one side at one instant."""
    if events[row, 1] != DELETE or row + 1 == len(events) or events[row + 1, 1] != ADD:
        return False
    same_instant = locates[row] == locates[row + 1] and events[row, 0] == events[row + 1, 0]
    return bool(same_instant and events[row, 5] == events[row + 1, 5])


@lean_kernel
def _encode(events: Ints, locates: Ints, names: Ints, matches: Ints, out: Bytes) -> int:
    """Returns the bytes written. `matches` holds the last match number."""
    at = row = 0
    while row < len(events):
        kind, order, size, price = events[row, 1], events[row, 2], events[row, 3], events[row, 4]
        locate, start = locates[row], at
        at = _put(out, _put(out, at + 3, 4, locate << 16), 6, events[row, 0])
        # Each symbol counts its own orders, and a reference must be unique in the day.
        at = _put(out, at, 8, order * len(names) + locate if order else 0)
        if _is_replace(events, locates, row):
            letter, row = _U, row + 1
            at = _put(out, at, 8, events[row, 2] * len(names) + locate)
            at = _put(out, _put(out, at, 4, events[row, 3]), 4, events[row, 4])
        elif kind == DELETE:
            letter = _D
        elif kind == CANCEL:
            letter, at = _X, _put(out, at, 4, size)
        elif kind == EXECUTION:
            matches[0] += 1
            letter, at = _E, _put(out, _put(out, at, 4, size), 8, matches[0])
            if order % 50 == 0:
                letter, at = _C, _put(out, at, 5, _PRINTABLE << 32 | price)
        else:
            at = _put(out, _put(out, at, 1, _BUY if events[row, 5] > 0 else _SELL), 4, size)
            letter, at = _A, _put(out, _put(out, at, 8, names[locate]), 4, price)
            if kind != ADD:
                matches[0] += 1
                letter, at = _P, _put(out, at, 8, matches[0])
            elif order % 70 == 0:
                letter, at = _F, _put(out, at, 4, _PARTICIPANT)
        _put(out, start, 3, (at - start - 2) << 8 | letter)
        row += 1
    return at
