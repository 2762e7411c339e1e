"""Read incremental_book_L2: plain lines with a kernel, and anything else as a table."""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Bools, Bytes, Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lines import MARGIN, Block, Lines
from lob.day import EARLIEST, LATEST
from lob.formats.common.scanning import byte_at, load_word, scan_decimal, scan_whole
from lob.formats.tardis.recognition import COMMON, TardisFile, arrival_times, event_times, row_times
from lob.tables.batches import Batch
from lob.tables.sides import NEITHER, RESTING_SIDES, TRUTHS, YES, read_words

_TITLES = (*COMMON, "is_snapshot", "side", "price", "amount")
_BLOCK_BYTES, _ROWS = 2 << 20, 1 << 16
_COMMA, _LINE_FEED = b",\n"
_TRUE, _FALSE, _BID, _ASK = (
    int.from_bytes(word, "little") for word in (b"true,", b"false,", b"bid,", b"ask,")
)


class UpdateRows(NamedTuple):
    """`side` is 1 for a bid and -1 for an ask."""

    time: Ints
    arrival: Ints
    is_snapshot: Bools
    side: Ints
    price: Floats
    size: Floats

    def take(self, rows: slice) -> "UpdateRows":
        return UpdateRows._make(column[rows] for column in self)


def read_updates(
    file: TardisFile, warn: Callable[[str], None]
) -> Generator[tuple[str, UpdateRows, float], None, None]:
    """Each symbol's next rows, and the share of the file that has been read."""
    table = file.table
    if (table.titles, table.delimiter) != (_TITLES, ",") or file.symbol is None:
        for batch, done in table.batches(_TITLES, _ROWS, warn):
            yield from ((symbol, rows, done) for symbol, rows in _from_table(batch))
        return
    with table.source.open() as stream:
        lines = Lines(table.source.name, stream, _BLOCK_BYTES)
        lines.skip(table.above)
        while block := lines.next_block():
            if rows := _from_plain_lines(block, file):
                yield file.symbol, rows, stream.done
            else:
                batch = table.read_block(block, _TITLES, lines.ends_in_newline, warn)
                yield from ((symbol, rows, stream.done) for symbol, rows in _from_table(batch))


def _from_table(whole: Batch) -> Iterator[tuple[str, UpdateRows]]:
    advice = "Correct that row, or download the file again."
    for symbol, batch in whole.by_symbol("symbol") if len(whole) else ():
        is_snapshot = read_words(batch.column("is_snapshot"), TRUTHS)
        side = read_words(batch.column("side"), RESTING_SIDES)
        price, size = batch.numbers("price"), batch.numbers("amount")
        batch.column("is_snapshot").require(is_snapshot != NEITHER, f"is not true or false. {advice}")
        batch.column("side").require(side != NEITHER, f"is not bid or ask. {advice}")
        batch.column("price").require(np.isfinite(price), f"is not a price. {advice}")
        batch.column("amount").require(np.isfinite(size) & (size >= 0), f"is not a size. {advice}")
        yield (
            str(symbol),
            UpdateRows(row_times(batch), arrival_times(batch), is_snapshot == YES, side, price, size),
        )


def _from_plain_lines(block: Block, file: TardisFile) -> UpdateRows | None:
    """None unless every line is as Tardis writes it, and of the file's first symbol."""
    start = block.text[:256].tobytes().split(b",")[:2]
    if len(start) < 2 or start[1].decode(errors="replace").upper() != file.symbol:
        return None
    whole, decimal = np.empty((3, block.lines), np.int64), np.empty((2, block.lines))
    is_snapshot = np.empty(block.lines, np.bool_)
    if not _scan(block.padded, len(start[0]) + len(start[1]) + 2, whole, decimal, is_snapshot):
        return None
    exchange, arrival, side = whole
    return UpdateRows(event_times(exchange, arrival), arrival, is_snapshot, side, *decimal)


@inline_kernel
def _same_bytes(text: Bytes, first: int, second: int, count: int) -> bool:
    for offset in range(0, count - 8, 8):
        if load_word(text, first + offset) != load_word(text, second + offset):
            return False
    last = max(count - 8, 0)
    return (load_word(text, first + last) ^ load_word(text, second + last)) << 8 * max(8 - count, 0) == 0


@lean_kernel
def _scan(text: Bytes, prefix: int, whole: Ints, decimal: Floats, is_snapshot: Bools) -> bool:
    """Each line must begin with the first one's `prefix` bytes. Wide loads stop inside the margin."""
    at, stamps_at, exchange, arrival, stamp_bytes = MARGIN, 0, 0, 0, 0
    for row in range(len(is_snapshot)):
        if not _same_bytes(text, MARGIN, at, prefix):
            return False
        at += prefix
        # The rows of one message share their times.
        if row == 0 or not _same_bytes(text, stamps_at, at, stamp_bytes):
            exchange, middle = scan_whole(text, at)
            arrival, end = scan_whole(text, middle + 1)
            in_range = EARLIEST // 1000 < min(exchange, arrival) <= max(exchange, arrival) < LATEST // 1000
            if not in_range or byte_at(text, middle) != _COMMA or byte_at(text, end) != _COMMA:
                return False
            stamps_at, stamp_bytes = at, end + 1 - at
        at += stamp_bytes
        word = load_word(text, at)
        is_snapshot[row] = word & 0xFF_FFFF_FFFF == _TRUE
        if not (is_snapshot[row] or word & 0xFFFF_FFFF_FFFF == _FALSE):
            return False
        at += 5 if is_snapshot[row] else 6
        word = load_word(text, at) & 0xFFFF_FFFF
        price, middle = scan_decimal(text, at + 4)
        size, at = scan_decimal(text, middle + 1)
        if (word != _BID and word != _ASK) or min(price, size) < 0:
            return False
        if byte_at(text, middle) != _COMMA or byte_at(text, at) != _LINE_FEED:
            return False
        at += 1
        whole[0, row], whole[1, row], whole[2, row] = (
            1000 * exchange,
            1000 * arrival,
            1 if word == _BID else -1,
        )
        decimal[0, row], decimal[1, row] = price, size
    return True
