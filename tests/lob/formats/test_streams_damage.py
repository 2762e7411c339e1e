"""Whatever is done to a file, the outcome is whole days or a clear error."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lob import InputError, Store
from tests.lob.formats import streams

FLOW = streams.random_flow(steps=12, levels=2)
BOOKS = streams.book_frame(FLOW)
DATED = BOOKS.assign(
    timestamp=[f"2024-01-08T10:00:{second:02}.5-05:00" for second in range(12)],
    volume=range(0, 120, 10),
    amount=range(0, 12_000, 1000),
    symbol="X",
)


def as_bytes(lines):
    return "\n".join([*lines, ""]).encode()


def as_parquet(frame):
    frame.to_parquet(file := io.BytesIO(), compression=None)
    return file.getvalue()


# The first file of each is the one that is damaged.
FILES = {
    "binance": [as_bytes(streams.binance_lines(streams.binance_messages(FLOW, futures=True)))],
    "updates": [as_bytes(streams.tardis_updates(FLOW)), as_bytes(streams.tardis_trades(FLOW))],
    "snapshots": [as_bytes(streams.tardis_snapshots(FLOW, 2))],
    "table": [DATED.to_csv(index=False).encode()],
    "trades": [frame.to_csv(index=False).encode() for frame in (streams.trade_frame(FLOW), BOOKS)],
    "parquet": [as_parquet(DATED)],
}
PIECES = [
    b"",
    b"\n",
    b",",
    b'"',
    b"-",
    b".",
    b"0",
    b"9",
    b"9" * 17,
    b"e308",
    b"inf",
    b"[",
    b"}",
    b"\xff",
    b"\0",
]
EDITS = st.tuples(st.integers(0, 9973), st.integers(0, 3), st.sampled_from(PIECES))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=30)
@given(edits=st.lists(EDITS, min_size=1, max_size=2), kept=st.none() | st.integers(0, 9973))
def test_a_damaged_file_gives_days_or_a_clear_error(kind, edits, kept):
    data, *others = FILES[kind]
    for place, removed, piece in edits:
        at = place * 7919 % len(data)
        data = data[:at] + piece + data[at + (len(piece) if kind == "parquet" else removed) :]
    if kept is not None:
        data = data[: kept * 7919 % len(data)]
    with tempfile.TemporaryDirectory() as name:
        paths = [Path(name, f"X_{word}") for word in ("ticks", "book")[: 1 + len(others)]]
        for path, content in zip(paths, [data, *others], strict=True):
            path.write_bytes(content)
        store = Store(Path(name, "home"))
        try:
            result = store.ingest(*paths)
            days, failures = result.days, result.failures
        except InputError as error:
            days, failures = [], [str(error)]
        assert not any("could not be ingested" in failure for failure in failures), failures
        assert store.days() == days
        assert len(list(store.home.rglob("*.parquet"))) == len(days)
        for day in days:
            events = store.load(day)
            assert len(events) == day.events and (np.diff(events.time) >= 0).all()
            assert (events.size >= 0).all() and (events.book[:, :, 1::2] >= 0).all()
