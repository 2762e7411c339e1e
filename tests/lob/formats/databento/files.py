"""Databento's files, written by its own encoder."""

import datetime as dt
import io
from types import SimpleNamespace

import databento_dbn as dbn

from lob import Store
from tests.lob.pairs import SECOND

CENT = 10**7


def instant(clock):
    """`clock` is UTC."""
    return int(dt.datetime.fromisoformat(clock + "Z").timestamp()) * SECOND + 123_456_789


def record(
    clock,
    action="A",
    side="B",
    price=9_999 * CENT,
    depth=3,
    publisher=2,
    instrument=7,
    flags=128,
    size=5,
    bid=9_999,
):
    """The book is `bid` cents bid and two cents wide, with `depth` levels a cent apart."""
    stamp = instant(clock)
    levels = [
        dbn.BidAskPair(bid_px=(bid - n) * CENT, ask_px=(bid + 2 + n) * CENT, bid_sz=10 + n, ask_sz=20 + n)
        if n < depth
        else dbn.BidAskPair()
        for n in range(10)
    ]
    return dbn.MBP10Msg(
        publisher_id=publisher,
        instrument_id=instrument,
        ts_event=stamp,
        price=price,
        size=size,
        action=dbn.Action(action),
        side=dbn.Side(side),
        depth=0,
        ts_recv=stamp + 1000,
        flags=flags,
        levels=levels,
    )


def order(clock, action, side, cents, size, order_id=0, flags=0, publisher=2):
    price = dbn.UNDEF_PRICE if cents is None else cents * CENT
    stamp, action, side = instant(clock), dbn.Action(action), dbn.Side(side)
    return dbn.MBOMsg(publisher, 7, stamp, order_id, price, size, action, side, stamp, flags=flags)


def as_dbn(records, schema=dbn.Schema.MBP_10, symbols=(("AAA", 7), ("BBB", 8))):
    span = {"start_date": dt.date(2024, 1, 1), "end_date": dt.date(2025, 1, 1)}
    mappings = [
        SimpleNamespace(
            raw_symbol=name,
            intervals=[SimpleNamespace(**span, symbol=str(n)) for each, n in symbols if each == name],
        )
        for name in dict(symbols)
    ]
    metadata = dbn.Metadata(
        "XNAS.ITCH", 0, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema, mappings=mappings
    )
    return bytes(metadata) + b"".join(map(bytes, records))


def as_csv(content, pretty_px=True, pretty_ts=True, map_symbols=True, encoding=dbn.Encoding.CSV):
    """Databento's own encoder."""
    options = {"pretty_px": pretty_px, "pretty_ts": pretty_ts, "map_symbols": map_symbols}
    transcoder = dbn.Transcoder(out := io.BytesIO(), encoding, dbn.Compression.NONE, **options)
    transcoder.write(content)
    transcoder.flush()
    return out.getvalue()


def ingest(folder, content, **options):
    (folder / "download").write_bytes(content)
    return Store().ingest(folder / "download", **options)


WINTER_DAY = [
    record("2024-11-04T14:30:00", "R", "N", dbn.UNDEF_PRICE, depth=0),
    record("2024-11-04T14:30:01"),
    record("2024-11-04T20:30:00", "T", "B", 10_001 * CENT),
    record("2024-11-04T20:30:01", "T", "A"),
    record("2024-11-04T20:30:02", "T", "N", 10_000 * CENT + CENT // 2),
    record("2024-11-04T20:59:59", "C", "A", 10_003 * CENT, depth=2),
]
