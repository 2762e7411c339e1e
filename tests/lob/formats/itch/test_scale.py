"""Very long and very wide days."""

import gzip
import tracemalloc

import pytest

from lob import Store
from tests.lob.formats.itch import records as r
from tests.lob.formats.itch.records import OPEN


def test_a_stream_past_four_gibibytes_is_counted_exactly(tmp_path):
    # One gzip member, repeated, keeps the file small. Each copy has an order to find after its padding.
    padding = [b"z" + bytes(65_533)] * 256
    piece = r.frame([*padding, r.add(OPEN, 1, "B", 100, 10), r.delete(OPEN, 1)])
    copies = 2**32 // len(piece) + 2
    day = r.whole_day()
    members = [
        gzip.compress(r.frame(day[:3])),
        gzip.compress(piece) * copies,
        gzip.compress(r.frame(day[3:])),
    ]
    _, result = r.ingest(tmp_path, b"".join(members))
    assert result.integrity["messages"] == len(day) + 258 * copies
    assert result.days[0].events == 2 * copies


def test_more_symbols_than_files_may_be_open(tmp_path):
    resource = pytest.importorskip("resource")
    symbols = {locate: f"S{locate}" for locate in range(1, 301)}
    adds = [
        r.add(OPEN + turn, 1000 * turn + locate, "B", locate, 10, symbol, locate)
        for turn in range(200)
        for locate, symbol in symbols.items()
    ]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        store, result = r.ingest(tmp_path, r.whole_day(*adds, before=[]))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    sizes = {day.symbol: store.load(day, 1).book[-1, 0, 3] for day in result.days}
    assert sizes == {symbol: 200 * locate for locate, symbol in symbols.items()}


def test_memory_follows_the_live_orders_and_not_the_length(tmp_path):
    churn = r.frame(m for ref in range(50_000) for m in (r.add(OPEN, ref, "B", 1, 10), r.delete(OPEN, ref)))
    day, member = r.whole_day(), gzip.compress(churn, 1)

    def peak(copies):
        path = tmp_path / r.NAME
        path.write_bytes(gzip.compress(r.frame(day[:3])) + member * copies + gzip.compress(r.frame(day[3:])))
        tracemalloc.start()
        try:
            assert Store(tmp_path / str(copies)).ingest(path).days[0].events == 100_000 * copies
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    r.ingest(tmp_path, r.whole_day(r.add(OPEN, 1, "B", 1, 10)))  # compiles outside the trace
    assert peak(30) < 1.5 * peak(3)
