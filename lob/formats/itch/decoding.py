"""Walk ITCH records, and turn those of the chosen symbols into LOBSTER messages."""


# ruff: noqa: SIM109 (Numba compiles `in` as a call with a loop)

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lob.base.arrays import Bytes, Ints
from lob.base.jit import inline_kernel, kernel, lean_kernel
from lob.day import ADD, CANCEL, CROSS, DAY, DELETE, EXECUTION, HALT, HIDDEN_EXECUTION, SECOND
from lob.formats.itch.recognition import LENGTH_PREFIX, NO_PREFIX
from lob.hours import CLOSING_CROSS, OPENING_CROSS

# Message types, and the letters in their fields.
_S, _R, _H, _OPERATIONAL_HALT, _A, _F, _E, _C, _X, _D, _U, _P, _Q, _B, _N, _O, _T = b"SRHhAFECXDUPQBNOT"

# What is known of each stock locate: its entry in `states`, and its row of `stocks`.
UNNAMED, KEPT, IGNORED, TEST_SYMBOL = range(4)
NAME, LAST_TIME, UNKNOWN_ORDERS, STOCK_COLUMNS = range(4)

# The entries of `tally`: counts, and then times that are -1 until known. A system event's is at
# SYSTEM_EVENTS + its code.
WRITTEN, MESSAGES, UNKNOWN_TYPES, OVERLONG, BROKEN_TRADES, LATE, KEPT_SYMBOLS = range(7)
FIRST, LAST, FIRST_RELEASE, FIRST_ORDER, SYSTEM_EVENTS = range(7, 12)
TALLIES = SYSTEM_EVENTS + 256

# Why `decode` stopped. All but the first two are faults of the record at which it stopped.
NEEDS_BYTES, FULL, ZERO_LENGTH, BAD_PREFIX, BAD_TYPE, TOO_SHORT = range(6)
BAD_TIME, TIME_STEPS_BACK, BAD_SIDE, BAD_SIZE, OTHER_SYMBOL, SECOND_DAY = range(6, 12)

# The order ids of auctions other than the opening and the closing one.
_HALT_CROSS, _OTHER_CROSS = -3, -4


class DecoderState(NamedTuple):
    """What a pass carries from chunk to chunk. `wanted` has 8-byte names as integers; empty, it means all."""

    wanted: Ints
    states: Bytes
    stocks: Ints
    tally: Ints


class MessageBatch(NamedTuple):
    """LOBSTER messages in file order, and the stock locate of each.

    A replace is a delete and an add with direction 0. Halt rows are raw: the message's type as the id, its
    state as the size, and for an operational halt its market as the price.
    """

    messages: Ints
    locates: NDArray[np.uint16]


@lean_kernel
def decode(
    data: Bytes, framing: int, lengths: Bytes, decoder: DecoderState, batch: MessageBatch
) -> tuple[int, int]:
    """Append to the batch from row tally[WRITTEN]. Returns why it stopped, and at which byte.

    `lengths` holds each type's length, or 0 for an unknown type.
    """
    wanted, states, stocks, tally = decoder
    messages, locates = batch
    prefix = 0 if framing == NO_PREFIX else 2
    record, count, written, latest, stop = 0, 0, tally[WRITTEN], -1, NEEDS_BYTES
    has_orders = tally[FIRST_ORDER] >= 0
    while record + prefix < len(data):
        at = record + prefix
        letter = _byte(data, at)
        length = expected = _byte(lengths, letter)
        if framing == LENGTH_PREFIX:
            length = _byte(data, record) << 8 | _byte(data, record + 1)
            if length < expected or length == 0:
                stop = TOO_SHORT if length else ZERO_LENGTH
                break
        elif length == 0 or (prefix and _byte(data, record) | _byte(data, record + 1)):
            stop = BAD_PREFIX if length else BAD_TYPE
            break
        if at + length > len(data):
            break
        if written + 2 > len(messages):
            stop = FULL
            break
        if length != expected:
            tally[OVERLONG if expected else UNKNOWN_TYPES] += 1
        if expected:
            if not has_orders:
                if tally[FIRST] < 0:
                    tally[FIRST] = _time(data, at)
                if letter == _A or letter == _F:
                    tally[FIRST_ORDER], has_orders = _time(data, at), True
            latest = at
            locate = _byte(data, at + 1) << 8 | _byte(data, at + 2)
            if _byte(states, locate) < IGNORED or letter == _S or letter == _H:
                outcome = _convert(
                    data, at, locate, wanted, states, stocks, tally, messages, locates, written
                )
                if outcome < 0:
                    stop = -outcome
                    break
                written += outcome
        record, count = at + length, count + 1
    if latest >= 0:
        tally[LAST] = _time(data, latest)
    tally[WRITTEN] = written
    tally[MESSAGES] += count
    return stop, record


@inline_kernel
def _convert(
    data: Bytes,
    at: int,
    locate: int,
    wanted: Ints,
    states: Bytes,
    stocks: Ints,
    tally: Ints,
    messages: Ints,
    locates: NDArray[np.uint16],
    row: int,
) -> int:
    """Returns the rows written, or minus the fault."""
    letter, time = _byte(data, at), _time(data, at)
    if time >= DAY:
        return -BAD_TIME
    if letter == _S:
        code = _byte(data, at + 11)
        if code == _O and tally[SYSTEM_EVENTS + _O] >= 0:
            return -SECOND_DAY
        tally[SYSTEM_EVENTS + code] = time
        return 0

    offset = _stock_offset(letter)
    if offset:
        name = _u64(data, at + offset)
        if states[locate] == UNNAMED:
            is_test = letter == _R and _byte(data, at + 29) == _T
            state = IGNORED if len(wanted) else TEST_SYMBOL if is_test else KEPT
            for choice in range(len(wanted)):
                if wanted[choice] == name:
                    state = KEPT
            states[locate], stocks[locate, NAME] = state, name
            tally[KEPT_SYMBOLS] += state == KEPT
        elif stocks[locate, NAME] != name:
            return -OTHER_SYMBOL

    order_id = size = price = direction = 0
    if letter == _A or letter == _F:
        side = _byte(data, at + 19)
        if side != _B and side != _S:
            return -BAD_SIDE
        kind, direction, size, price = ADD, 1 if side == _B else -1, _u32(data, at + 20), _u32(data, at + 32)
    elif letter == _D or letter == _U:
        kind = DELETE
    elif letter == _E or letter == _X or letter == _C:
        # The shares of a print that is not for the tape are reported again by its auction.
        silent = letter == _X or (letter == _C and _byte(data, at + 31) == _N)
        kind, size = CANCEL if silent else EXECUTION, _u32(data, at + 19)
        price = _u32(data, at + 32) if letter == _C else 0
    elif letter == _P:
        kind, direction = HIDDEN_EXECUTION, -1 if _byte(data, at + 19) == _S else 1
        size, price = _u32(data, at + 20), _u32(data, at + 32)
    elif letter == _Q:
        kind, direction, size, price = CROSS, -1, _u64(data, at + 11), _u32(data, at + 27)
        if size < 0:
            return -BAD_SIZE
        code = _byte(data, at + 39)
        order_id = _HALT_CROSS if code == _H else _OTHER_CROSS
        order_id = OPENING_CROSS if code == _O else CLOSING_CROSS if code == _C else order_id
    elif letter == _H:
        kind, order_id, size = HALT, letter, _byte(data, at + 19)
        if size == _T and tally[FIRST_RELEASE] < 0:
            tally[FIRST_RELEASE] = time
    elif letter == _OPERATIONAL_HALT:
        kind, order_id, size, price = HALT, letter, _byte(data, at + 20), _byte(data, at + 19)
    else:
        tally[BROKEN_TRADES] += letter == _B
        return 0
    if states[locate] != KEPT:
        stocks[locate, UNKNOWN_ORDERS] += states[locate] == UNNAMED  # an add would have named it
        return 0

    if time < stocks[locate, LAST_TIME]:
        if time < stocks[locate, LAST_TIME] - SECOND:
            return -TIME_STEPS_BACK
        time = stocks[locate, LAST_TIME]
        tally[LATE] += 1
    stocks[locate, LAST_TIME] = time
    if kind <= EXECUTION:
        order_id = _u64(data, at + 11)
    rows = 2 if letter == _U else 1
    for new in range(row, row + rows):
        if new > row:
            kind, order_id, size, price = ADD, _u64(data, at + 19), _u32(data, at + 27), _u32(data, at + 31)
        messages[new, 0], messages[new, 1], messages[new, 2] = time, kind, order_id
        messages[new, 3], messages[new, 4], messages[new, 5] = size, price, direction
        locates[new] = locate
    return rows


@kernel
def _stock_offset(letter: int) -> int:
    if letter == _A or letter == _F or letter == _P:
        return 24
    if letter == _R or letter == _H or letter == _OPERATIONAL_HALT:
        return 11
    return 19 if letter == _Q else 0


@kernel
def _time(data: Bytes, message: int) -> int:
    return _u64(data, message + 3) & 0xFFFF_FFFF_FFFF


@kernel
def _u64(data: Bytes, at: int) -> int:
    return _u32(data, at) << 32 | _u32(data, at + 4)


@kernel
def _u32(data: Bytes, at: int) -> int:
    return _byte(data, at) << 24 | _byte(data, at + 1) << 16 | _byte(data, at + 2) << 8 | _byte(data, at + 3)


@kernel
def _byte(data: Bytes, at: int) -> int:
    # An unsigned index spares the test for a negative one, and lets neighbouring loads merge.
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]
