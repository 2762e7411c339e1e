"""Read DBN. databento-dbn decodes the metadata and gives the record layout, which NumPy views in bulk."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from lob.base.errors import InputError
from lob.base.sources import Stream
from lob.formats.databento.records import (
    DEFINITION,
    MBO,
    MBP_1,
    MBP_10,
    SCALARS,
    Records,
    book_fields,
    other_schema,
)
from lob.formats.databento.symbology import Symbology

BLOCK_BYTES = 16 << 20
_MAX_METADATA_BYTES = 256 << 20
_HEADER_BYTES = 16
_LEVELS = {MBO: 0, MBP_1: 1, MBP_10: 10}
_SCHEMAS = {"mbo": MBO, "mbp-1": MBP_1, "mbp-10": MBP_10}


def read_dbn(name: str, stream: Stream) -> Iterator[Records]:
    reader = _DbnReader(name, stream)
    if reader.schema not in (None, *_SCHEMAS):
        raise other_schema(name, str(reader.schema))
    yield from reader.read()


def read_dbn_definitions(name: str, stream: Stream) -> list[Any]:
    """As databento-dbn's own objects, since their layout differs in each version."""
    reader = _DbnReader(name, stream)
    for _ in reader.read():
        pass
    return reader.definitions


class _DbnReader:
    def __init__(self, name: str, stream: Stream) -> None:
        try:
            import databento_dbn as dbn
        except ImportError:
            raise InputError(
                f'{name} is a DBN file. To read it, run in Bookwalk\'s folder: pip install ".[databento]"'
            ) from None
        self._name, self._stream = name, stream
        self._dbn: Any = dbn
        classes: dict[int, Any] = {MBO: dbn.MBOMsg, MBP_1: dbn.MBP1Msg, MBP_10: dbn.MBP10Msg}
        self._layouts = {rtype: np.dtype(each._dtypes).newbyteorder("<") for rtype, each in classes.items()}
        self._metadata = self._read_metadata(stream)
        self.schema = None if self._metadata.schema is None else str(self._metadata.schema)
        self.definitions: list[Any] = []
        self._rtype = _SCHEMAS.get(self.schema or "")
        self._live_symbols: dict[int, str] = {}
        self._symbology = Symbology()
        mappings = {
            asked: [(each["start_date"], each["end_date"], each["symbol"]) for each in intervals]
            for asked, intervals in self._metadata.mappings.items()
        }
        self._symbology.add(mappings, from_ids=self._metadata.stype_in == dbn.SType.INSTRUMENT_ID)

    def read(self) -> Iterator[Records]:
        data, start = b"", self._stream.position
        while more := self._stream.read(BLOCK_BYTES):
            data += more
            at = yield from self._records_in(data, start)
            data, start = data[at:], start + at
        if data:
            raise InputError(
                f"{self._name} is cut short inside the record at unpacked byte {start:,}. Download it again."
            )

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

    def _records_in(self, data: bytes, start: int) -> Generator[Records, None, int]:
        """Yields runs of book records, and returns where the first incomplete record begins."""
        at = 0
        while at + 2 <= len(data):
            length, rtype = 4 * data[at], data[at + 1]
            if self.schema is None and self._rtype is None and rtype in _LEVELS:
                self._rtype = rtype  # of a live session's several schemas, the first is read
            if length < (self._layouts[rtype].itemsize if rtype == self._rtype else _HEADER_BYTES):
                raise self._damaged(start + at, f"a record claims a length of {length}")
            if at + length > len(data):
                break
            if rtype != self._rtype:
                self._take_other_record(data[at : at + length], start + at)
                at += length
                continue
            run = np.ndarray((len(data) - at) // length, self._layouts[rtype], data, at, (length,))
            others = np.flatnonzero((run["length"] != data[at]) | (run["rtype"] != rtype))
            run = run[: others[0]] if len(others) else run
            yield self._records(run, _LEVELS[rtype], start + at, length)
            at += length * len(run)
        return at

    def _take_other_record(self, record: bytes, position: int) -> None:
        """A recorded live session mixes in other records, and names its symbols as it goes."""
        kinds = self._dbn.RType
        if record[1] == kinds.SYMBOL_MAPPING.value:
            self._live_symbols |= self._decode(
                lambda: {each.instrument_id: each.stype_out_symbol for each in self._objects(record)},
                position,
            )
        elif record[1] == DEFINITION and self.schema == "definition":
            self.definitions += self._decode(lambda: self._objects(record), position)
        elif self.schema is not None and record[1] not in (kinds.SYSTEM.value, kinds.ERROR.value):
            raise self._damaged(position, f"a record of type {record[1]} is among {self.schema} records")

    def _objects(self, record: bytes) -> Any:
        ts_out = self._metadata.ts_out
        decoder = self._dbn.DBNDecoder(has_metadata=False, ts_out=ts_out, input_version=self._version)
        decoder.write(record)
        return decoder.decode()

    def _records(self, run: Any, levels: int, position: int, length: int) -> Records:
        fields = {
            name: (run[name].view(np.uint8) if name in ("action", "side") else run[name]).astype(np.int64)
            for name in (*SCALARS, *["order_id"] * (not levels))
        }
        books = np.empty((len(run), 4 * levels), np.int64)
        for column, name in enumerate(book_fields(levels)):
            books[:, column] = run[name]

        def symbol_of(row: int) -> str | None:
            instrument = int(fields["instrument_id"][row])
            instant = int(max(fields["ts_recv"][row], fields["ts_event"][row]))
            return self._live_symbols.get(instrument) or self._symbology.symbol(instrument, instant)

        return Records(
            fields, books, lambda row: f"{self._name}, byte {position + row * length:,}", symbol_of
        )
