"""Read a stored day back as events."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import EXECUTION, Day, Events, join_events
from lob.store.depletion import depleted
from lob.store.layout import DamagedDay, parse_footer
from lob.store.rows import COLUMNS, KIND, LEVEL, ORDER_ID, empty_book, rebuild_columns

RowGroups = Iterator[tuple[Ints, bool]]

_CHUNK_BYTES = 16 << 20


def read_chunks(path: Path, day: Day, levels: int) -> Iterator[Events]:
    """With the books as the source gave them, which is what joining, checking and exporting need."""
    return _chunks(row_groups(path, day), day, levels)


def replay_chunks(path: Path, day: Day, levels: int) -> Iterator[Events]:
    """With books that show every trade so far."""
    groups, shows_trades = _open(path, day)
    yield from _chunks(groups, day, levels) if shows_trades else _depleted(groups, day, levels)


def replay_whole(path: Path, day: Day, levels: int) -> Events:
    groups, shows_trades = _open(path, day)
    if not shows_trades:
        return join_events(list(_depleted(groups, day, levels)))
    pieces = [columns for columns, _ in groups]
    columns = pieces.pop() if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    return rebuild_columns(columns, empty_book(day.levels), levels)


def _open(path: Path, day: Day) -> tuple[RowGroups, bool]:
    groups = row_groups(path, day)
    first = next(groups)
    return chain([first], groups), _shows_trades(first[0], day)


def _shows_trades(columns: Ints, day: Day) -> bool:
    """Whether each execution changes the book itself, as in LOBSTER and ITCH. Judged by the day's first rows.

    Those name their orders, and seldom a venue. Databento's MBO names both, and its fills change nothing.
    """
    if columns[ORDER_ID].max() <= 0:
        return False
    if not day.instrument.venue:
        return True
    events = rebuild_columns(columns, empty_book(day.levels), 1)
    changed = (events.book[1:] != events.book[:-1]).any(axis=(1, 2))
    return bool((changed & (events.kind[1:] == EXECUTION)).any())


def _depleted(groups: RowGroups, day: Day, levels: int) -> Iterator[Events]:
    """Every level is rebuilt, since a sweep brings deeper ones to the top."""
    return depleted(_chunks(groups, day, day.levels), day.levels, levels)


def _chunks(groups: RowGroups, day: Day, levels: int) -> Iterator[Events]:
    book = empty_book(day.levels)
    step = max(_CHUNK_BYTES // (32 * levels), 4 * day.levels + 1)
    carried = np.empty((len(COLUMNS), 0), np.int64)
    for columns, is_last in groups:
        if carried.size:
            columns = np.concatenate([carried, columns], axis=1)
        start, count = 0, columns.shape[1]
        while start < count:
            end = min(start + step, count)
            if end < count or not is_last:
                # An event and its level rows stay together, and the next group may hold more of them.
                end = min(end, count - 1)
                while end > start and columns[KIND, end] == LEVEL:
                    end -= 1
                if end == start:
                    break
            yield rebuild_columns(np.ascontiguousarray(columns[:, start:end]), book, levels)
            start = end
        carried = columns[:, start:]
    if carried.size:
        yield rebuild_columns(np.ascontiguousarray(carried), book, levels)


def is_intact(path: Path, day: Day) -> bool:
    """Whether the file holds this day and every page passes its checksum."""
    try:
        for _ in row_groups(path, day):
            pass
    except InputError:
        return False
    return True


def row_groups(path: Path, day: Day) -> RowGroups:
    """Each group as 6 × rows, and whether it is the last."""
    try:
        with pa.OSFile(str(path)) as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            if parse_footer(parquet, path).digest != day.digest:
                raise InputError(f"{day.symbol} {day.date} was replaced after it was listed. Run this again.")
            for group in range(parquet.num_row_groups):
                table = parquet.read_row_group(group, use_threads=False)
                columns = np.empty((len(COLUMNS), table.num_rows), np.int64)
                for cells, name in zip(columns, COLUMNS, strict=True):
                    # to_numpy would import pandas.
                    np.concatenate([np.from_dlpack(chunk) for chunk in table[name].chunks], out=cells)
                yield columns, group + 1 == parquet.num_row_groups
    except FileNotFoundError:
        raise InputError(f"{day.symbol} {day.date} is no longer stored. Ingest it again.") from None
    except (pa.ArrowException, OSError, KeyError, UnicodeError):
        raise DamagedDay(path) from None
