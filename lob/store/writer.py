"""Write one symbol-day as a draft Parquet file, holding next to no memory and no open file between calls."""

import datetime as dt
import hashlib
import io
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.arrays import Ints
from lob.day import PRICE_SCALE, Day, Events
from lob.hours import TradableHours
from lob.instrument import US_STOCK, Instrument
from lob.store.layout import FOOTER_KEY, footer_of
from lob.store.rows import COLUMNS, KIND, empty_book, to_rows

GROUP_ROWS = 1 << 16
_ROW_BYTES = 8 * len(COLUMNS)
_HELD_BYTES = 8 << 10
_SCHEMA = pa.schema([pa.field(name, pa.int64(), nullable=False) for name in COLUMNS])


@dataclass(frozen=True)
class Draft:
    """A finished file that is not yet in the store. `notes` say what its data lacks."""

    day: Day
    path: Path
    notes: tuple[str, ...] = ()


class DayWriter:
    """Takes a day's chunks in order. Rows wait in a spool file beside `path` until they fill a row group."""

    def __init__(
        self, path: Path, symbol: str, date: dt.date, levels: int, price_scale: int = PRICE_SCALE
    ) -> None:
        self.symbol, self.date, self.levels, self.price_scale = symbol, date, levels, price_scale
        self.draft: Draft | None = None
        self._path, self._spool = path, f"{path}.rows"
        self._held = bytearray()
        self._spooled = 0
        self._events = 0
        self._digest = hashlib.sha256()
        self._book: Ints | None = None
        self._encoded = io.BytesIO()
        self._parquet: pq.ParquetWriter | None = None

    def append(self, events: Events) -> None:
        if self._book is None:
            self._book = empty_book(self.levels)
        self.append_rows(to_rows(events, self._book))

    def append_rows(self, rows: Ints) -> None:
        """Add rows × 6, as lob.store.rows defines them. The array is not kept."""
        if self._spooled + len(self._held) + rows.nbytes >= GROUP_ROWS * _ROW_BYTES:
            self._write_group(rows)
        elif len(self._held) + rows.nbytes <= _HELD_BYTES:
            self._held += rows.tobytes()
        else:
            with open(self._spool, "ab") as spool:  # noqa: PTH123
                self._spooled += spool.write(self._held) + spool.write(np.ascontiguousarray(rows).data)
            self._held.clear()

    def finish(
        self,
        hours: TradableHours,
        instrument: Instrument = US_STOCK,
        closure: tuple[int, int] | None = None,
        inferred_trades: bool = False,
    ) -> None:
        """Close the draft, with the rest of its `Day`. A day with no events leaves no draft."""
        self._write_group(np.empty((0, len(COLUMNS)), np.int64))
        if self._parquet is None:
            return
        open, close = int(hours.open), int(hours.close)
        halts = tuple((int(start), int(end)) for start, end in hours.halts)
        day = Day(
            self.symbol,
            self.date,
            self.levels,
            self._events,
            open,
            close,
            halts,
            self.price_scale,
            digest="",
            instrument=instrument,
            breaks=hours.breaks,
            extended=hours.extended,
            closure=closure,
            inferred_trades=inferred_trades,
        )
        identity = [self.symbol, str(self.date), self.levels, open, close, halts, self.price_scale]
        # A US stock's digest is the one that format 1 gave it, which stored policies and results refer to.
        if not day.instrument.is_us_stock or day.instrument.size_step != 1 or day.breaks:
            identity += [day.instrument.to_dict(), day.breaks, day.closure]
        self._digest.update(json.dumps(identity).encode())
        day = replace(day, digest=self._digest.hexdigest())
        self._parquet.add_key_value_metadata({FOOTER_KEY: footer_of(day)})
        self._parquet.close()
        self._parquet = None
        self._flush()
        self.draft = Draft(day, self._path, hours.notes)

    def _write_group(self, last: Ints) -> None:
        waiting = [np.frombuffer(bytes(self._held), "<i8")]
        if self._spooled:
            waiting.insert(0, np.fromfile(self._spool, "<i8"))
            Path(self._spool).unlink()
        self._held.clear()
        self._spooled = 0
        pieces = [*(piece.reshape(-1, len(COLUMNS)) for piece in waiting), last]
        columns = np.empty((len(COLUMNS), sum(map(len, pieces))), np.int64)
        filled = 0
        for piece in pieces:
            self._digest.update(np.ascontiguousarray(piece, "<i8").reshape(-1).data)
            columns[:, filled : filled + len(piece)] = piece.T
            filled += len(piece)
        if not filled:
            return
        self._events += int(np.count_nonzero(columns[KIND]))
        self._parquet = self._parquet or _open_parquet(self._encoded)
        # pa.array would import pandas.
        arrays = [pa.Array.from_buffers(pa.int64(), filled, [None, pa.py_buffer(cells)]) for cells in columns]
        self._parquet.write_table(pa.Table.from_arrays(arrays, schema=_SCHEMA), row_group_size=2 * GROUP_ROWS)
        self._flush()

    def _flush(self) -> None:
        with self._path.open("ab") as file:
            file.write(self._encoded.getvalue())
        self._encoded.seek(0)
        self._encoded.truncate()


def _open_parquet(sink: io.BytesIO) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        sink,
        _SCHEMA,
        compression="none",  # on top of deltas, zstd saves an eighth and doubles the time to write and read
        use_dictionary=False,
        column_encoding="DELTA_BINARY_PACKED",
        write_statistics=False,
        write_page_checksum=True,
        write_batch_size=GROUP_ROWS,
        store_schema=False,
    )
