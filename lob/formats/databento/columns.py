"""Arrow columns of any type as records: prices plain or in units of 1e-9, times as text or as numbers."""

import zlib
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Floats, Ints
from lob.formats.common.instruments import stamp_zone
from lob.formats.databento.records import (
    MBO,
    MBP_1,
    MBP_10,
    NANO,
    UNDEFINED_PRICE,
    UNKNOWN,
    Records,
    book_fields,
    other_schema,
)
from lob.spec import FileOptions

TEXT_FIELDS = ("ts_recv", "ts_event", "action", "side", "symbol", "order_id", "rtype")
_SCHEMAS = {
    0: "trades",
    177: "cmbp-1",
    192: "cbbo-1s",
    193: "cbbo-1m",
    194: "tcbbo",
    195: "bbo-1s",
    196: "bbo-1m",
}
# Floats hold every whole number up to here, which as a price is nine million dollars.
_EXACT = 2.0**53

Columns = Mapping[str, pa.ChunkedArray]


class Converter:
    """Takes one file's tables in order. A bad value raises ValueError, of which Arrow's errors are a kind."""

    def __init__(self, name: str, reading: FileOptions) -> None:
        self._name, self._reading = name, reading
        self._plain_prices: bool | None = None

    def records(self, columns: Columns, levels: int, where: Callable[[int], str]) -> Records:
        count = len(next(iter(columns.values())))
        self._check_schema(columns)

        def field(name: str, convert: Callable[[pa.ChunkedArray, str], Ints], absent: int) -> Ints:
            return convert(columns[name], name) if name in columns else np.full(count, absent, np.int64)

        fields = {name: field(name, self._times, UNKNOWN) for name in ("ts_recv", "ts_event")}
        fields |= {name: field(name, _whole, UNKNOWN) for name in ("publisher_id", "instrument_id")}
        fields |= {name: field(name, _letters, ord("N")) for name in ("action", "side")}
        fields |= {name: field(name, _whole, 0) for name in ("size", "flags")}
        if not levels:
            fields["order_id"] = _ids(columns["order_id"])
        if not {"price", "size"} <= columns.keys():
            fields["action"][:] = ord("N")
        names = book_fields(levels)
        floats = [
            _floats(columns[name]) if name in columns else np.full(count, np.nan)
            for name in ("price", *names[::2])
        ]
        prices = self._nanos(np.stack(floats, axis=1))
        fields["price"] = prices[:, 0]
        books = np.empty((count, len(names)), np.int64)
        books[:, ::2] = prices[:, 1:]
        for place, name in list(enumerate(names))[1::2]:
            sizes = np.where(books[:, place - 1] == UNDEFINED_PRICE, 0, _floats(columns[name]))
            books[:, place] = _exact(sizes, name)
        if "symbol" not in columns:
            return Records(fields, books, where, lambda row: None)
        symbols = pc.utf8_upper(_text(columns["symbol"]).fill_null("")).combine_chunks().dictionary_encode()
        codes = symbols.indices.to_numpy()
        if "instrument_id" not in columns:
            ids = [zlib.crc32(symbol.encode()) for symbol in symbols.dictionary.to_pylist()]
            fields["instrument_id"] = np.array(ids, np.int64)[codes]
        return Records(fields, books, where, lambda row: symbols[row].as_py(), codes)

    def _check_schema(self, columns: Columns) -> None:
        first = str(columns["rtype"][0].as_py()).strip() if "rtype" in columns else ""
        if first.isdecimal() and int(first) not in (MBO, MBP_1, MBP_10) and int(first) in _SCHEMAS:
            raise other_schema(self._name, _SCHEMAS[int(first)])

    def _nanos(self, prices: Floats) -> Ints:
        undefined = np.isnan(prices) | (prices == float(UNDEFINED_PRICE))
        if self._plain_prices is None and len(
            known := prices[~undefined & np.isfinite(prices) & (prices != 0)]
        ):
            # Under $0.01 a price in units of 1e-9 is still a multiple of $0.0001.
            small = np.median(np.abs(known)) < 1e7 and (known % 1e5).any()
            self._plain_prices = bool((known % 1).any() or small)
        prices = np.where(undefined, 0.0, prices)
        with np.errstate(over="ignore"):
            whole = _exact(np.rint(prices * NANO) if self._plain_prices else prices, "a price")
        return np.where(undefined, UNDEFINED_PRICE, whole)

    def _times(self, cells: pa.ChunkedArray, name: str) -> Ints:
        try:
            if not pa.types.is_timestamp(cells.type):
                cells = _parse_times(_text(cells))
            if pa.types.is_timestamp(cells.type):
                if cells.type.tz is None:
                    cells = pc.assume_timezone(cells, stamp_zone(self._reading, self._name))
                cells = cells.cast(pa.timestamp("ns", "UTC"))
        except pa.ArrowInvalid:
            raise ValueError(
                f"{name} is neither whole nanoseconds nor an ISO time, such as 2024-07-03T14:30:00.1Z"
            ) from None
        return np.asarray(cells.cast(pa.int64(), safe=False).fill_null(UNKNOWN).to_numpy(), np.int64)


def _parse_times(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if pc.all(pc.utf8_is_digit(cells)).as_py() is not False:
        return cells.cast(pa.uint64())
    try:
        return cells.cast(pa.timestamp("ns", "UTC"))
    except pa.ArrowInvalid:
        return cells.cast(pa.timestamp("ns"))


def _text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed, with blanks as nulls."""
    cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _floats(cells: pa.ChunkedArray) -> Floats:
    """A float32 or a decimal goes by way of its digits, so that 20.02 stays 20.02."""
    if not (pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type)):
        cells = _text(cells)
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), np.float64)


def _whole(cells: pa.ChunkedArray, name: str) -> Ints:
    return _exact(_floats(cells), name)


def _exact(values: Floats, name: str) -> Ints:
    if not ((np.abs(values) < _EXACT) & (values == np.rint(values))).all():
        raise ValueError(f"{name} is missing, too large or not a whole number")
    return values.astype(np.int64)


def _ids(cells: pa.ChunkedArray) -> Ints:
    """Order ids fill 64 bits, which a float cannot hold."""
    cells = _text(cells).fill_null("0")
    if not pc.all(pc.utf8_is_digit(cells)).as_py():
        return _whole(cells, "order_id")
    return np.asarray(cells.cast(pa.uint64()).to_numpy()).astype(np.int64)


def _letters(cells: pa.ChunkedArray, name: str) -> Ints:
    letters = pc.utf8_upper(_text(cells))
    if letters.null_count or pc.any(pc.not_equal(pc.binary_length(letters), 1)).as_py():
        raise ValueError(f"{name} is not one letter")
    packed = letters.cast(pa.binary(1)).combine_chunks()
    return np.frombuffer(packed.buffers()[1], np.uint8, len(cells)).astype(np.int64)
