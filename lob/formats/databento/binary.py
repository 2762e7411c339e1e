"""Read DBN. databento-dbn decodes the metadata and gives the record layout, which NumPy views in bulk."""

import datetime as dt
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from lob.base.errors import InputError
from lob.formats.common.sources import Stream
from lob.formats.databento.records import BOOK_FIELDS, MBP_10, NANO, SCALARS, Records

BLOCK_BYTES = 16 << 20
_MAX_METADATA_BYTES = 256 << 20
_HEADER_BYTES = 16


def read_dbn(name: str, stream: Stream) -> Iterator[Records]:
    try:
        import databento_dbn
    except ImportError:
        raise InputError(
            f'{name} is a DBN file. To read it, run in Bookwalk\'s folder: pip install ".[databento]"'
        ) from None
    reader = _Reader(name, stream, databento_dbn)
    data, start = b"", stream.position
    while more := stream.read(BLOCK_BYTES):
        data += more
        at = yield from reader.records_in(data, start)
        data, start = data[at:], start + at
    if data:
        raise InputError(
            f"{name} is cut short inside the record at unpacked byte {start:,}. Download it again."
        )


class _Reader:
    def __init__(self, name: str, stream: Stream, dbn: Any) -> None:
        self._name, self._dbn = name, dbn
        self._layout = np.dtype(dbn.MBP10Msg._dtypes).newbyteorder("<")
        self._metadata = self._read_metadata(stream)
        schema = self._metadata.schema
        if schema is not None and schema != dbn.Schema.MBP_10:
            raise InputError(f"{name} holds Databento's {schema} schema. Download the mbp-10 schema instead.")
        self._live_symbols: dict[int, str] = {}
        self._spans: dict[str, list[tuple[dt.date, dt.date, str]]] = {}
        from_ids = self._metadata.stype_in == dbn.SType.INSTRUMENT_ID
        for asked, intervals in self._metadata.mappings.items():
            for interval in intervals:
                instrument, symbol = (asked, interval["symbol"]) if from_ids else (interval["symbol"], asked)
                span = interval["start_date"], interval["end_date"], symbol
                self._spans.setdefault(instrument, []).append(span)

    def _read_metadata(self, stream: Stream) -> Any:
        prelude = stream.read(8)
        length = int.from_bytes(prelude[4:], "little")
        if prelude[3] > self._dbn.DBN_VERSION:
            raise InputError(f"{self._name} is DBN version {prelude[3]}. Upgrade databento-dbn to read it.")
        if length > _MAX_METADATA_BYTES or len(body := stream.read(length)) < length or len(prelude) < 8:
            raise InputError(f"{self._name} is cut short or damaged in its metadata. Download it again.")
        self._version = prelude[3]
        return self._decode(lambda: self._dbn.Metadata.decode(prelude + body), 0)

    def _decode(self, decode: Any, position: int) -> Any:
        try:
            return decode()
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the Rust decoder is not an Exception
            raise self._damaged(position, str(error)) from None

    def _damaged(self, position: int, reason: str) -> InputError:
        return InputError(
            f"{self._name} is damaged at unpacked byte {position:,}: {reason:.200}. Download it again."
        )

    def records_in(self, data: bytes, start: int) -> Generator[Records, None, int]:
        """Yields runs of MBP-10 records, and returns where the first incomplete record begins."""
        at = 0
        while at + 2 <= len(data):
            length, rtype = 4 * data[at], data[at + 1]
            if length < (self._layout.itemsize if rtype == MBP_10 else _HEADER_BYTES):
                raise self._damaged(start + at, f"a record claims a length of {length}")
            if at + length > len(data):
                break
            if rtype != MBP_10:
                self._note(data[at : at + length], start + at)
                at += length
                continue
            run = np.ndarray((len(data) - at) // length, self._layout, data, at, (length,))
            others = np.flatnonzero((run["length"] != data[at]) | (run["rtype"] != MBP_10))
            run = run[: others[0]] if len(others) else run
            yield self._records(run, start + at, length)
            at += length * len(run)
        return at

    def _note(self, record: bytes, position: int) -> None:
        """A recorded live session mixes in other records, and names its symbols as it goes."""
        kinds = self._dbn.RType
        if record[1] == kinds.SYMBOL_MAPPING.value:
            ts_out = self._metadata.ts_out
            decoder = self._dbn.DBNDecoder(has_metadata=False, ts_out=ts_out, input_version=self._version)
            decoder.write(record)
            self._live_symbols |= self._decode(
                lambda: {mapping.instrument_id: mapping.stype_out_symbol for mapping in decoder.decode()},
                position,
            )
        elif self._metadata.schema is not None and record[1] not in (kinds.SYSTEM.value, kinds.ERROR.value):
            raise self._damaged(position, f"a record of type {record[1]} is among MBP-10 records")

    def _records(self, run: Any, position: int, length: int) -> Records:
        fields = {
            name: (run[name].view(np.uint8) if name in ("action", "side") else run[name]).astype(np.int64)
            for name in SCALARS
        }
        books = np.empty((len(run), len(BOOK_FIELDS)), np.int64)
        for column, name in enumerate(BOOK_FIELDS):
            books[:, column] = run[name]

        def symbol_of(row: int) -> str | None:
            instrument = int(fields["instrument_id"][row])
            stamp = max(fields["ts_recv"][row], fields["ts_event"][row])
            date = dt.datetime.fromtimestamp(int(stamp) // NANO, dt.UTC).date()
            spans = self._spans.get(str(instrument), [])
            symbol = next((symbol for first, end, symbol in spans if first <= date < end), None)
            return self._live_symbols.get(instrument, symbol)

        return Records(
            fields, books, lambda row: f"{self._name}, byte {position + row * length:,}", symbol_of
        )
