"""Write one flow of books and trades in each format, in plain Python, and read stored days back."""

import gzip
import json
import random
from decimal import Decimal

import numpy as np
import pandas as pd

from lob.day import EXECUTION
from lob.sampling import sample_books
from lob.store.layout import path_of
from lob.store.reader import read_chunks

START = 1_704_726_000_000  # 2024-01-08 15:00 UTC, in milliseconds
TARDIS = "exchange,symbol,timestamp,local_timestamp"


def random_flow(seed=0, steps=200, step=250, tick="0.1", lot="0.001", levels=6):
    """Each step is (milliseconds, trades, bids, asks). A trade is (price, size, 1 if a buyer started it)."""
    draw, tick, lot, mid, flow = random.Random(seed), Decimal(tick), Decimal(lot), 1000, []
    for number in range(steps):
        trades = []
        if flow and draw.random() < 0.4:
            side = draw.choice((1, -1))
            trades = [
                ((min if side > 0 else max)(flow[-1][3 if side > 0 else 2]), draw.randint(1, 99) * lot, side)
            ]
        mid += draw.randint(-1, 1) + sum(side for *_, side in trades)
        sides = [
            {
                (mid + sign * offset) * tick: draw.randint(1, 999) * lot
                for offset in draw.sample(range(1, 9), levels)
            }
            for sign in (-1, 1)
        ]
        flow.append((START + step * number, trades, *sides))
    return flow


def best_first(bids, asks):
    return sorted(bids.items(), reverse=True), sorted(asks.items())


def changes(before, after):
    return [
        (price, after.get(price, 0)) for price in {*before, *after} if before.get(price) != after.get(price)
    ]


def book_frame(flow, time="timestamp"):
    rows = []
    for stamp, _, *sides in flow:
        rows.append({time: stamp})
        for name, quotes in zip(("bid", "ask"), best_first(*sides), strict=True):
            for level, (price, size) in enumerate(quotes, 1):
                rows[-1] |= {f"{name}_price_{level}": float(price), f"{name}_size_{level}": float(size)}
    return pd.DataFrame(rows)


def trade_frame(flow):
    rows = [
        (stamp, float(price), float(size), "buy" if side > 0 else "sell")
        for stamp, trades, *_ in flow
        for price, size, side in trades
    ]
    return pd.DataFrame(rows, columns=["timestamp", "price", "size", "side"]).rename_axis("id").reset_index()


def tardis_updates(flow, market="binance-futures,BTCUSDT"):
    lines, held = [f"{TARDIS},is_snapshot,side,price,amount"], ({}, {})
    for number, (stamp, _, *sides) in enumerate(flow):
        start = f"{market},{stamp}000,{1000 * stamp + 500 + number},{str(number == 0).lower()}"
        for name, before, after in zip(("bid", "ask"), held, sides, strict=True):
            lines += [f"{start},{name},{price:f},{size}" for price, size in sorted(changes(before, after))]
        held = sides
    return lines


def tardis_snapshots(flow, levels=5, market="binance-futures,BTCUSDT"):
    titles = (f"{side}[{n}].price,{side}[{n}].amount" for n in range(levels) for side in ("asks", "bids"))
    lines = [f"{TARDIS},{','.join(titles)}"]
    for stamp, _, *sides in flow:
        bids, asks = (
            [f"{price:f},{size}" for price, size in side] + [","] * levels for side in best_first(*sides)
        )
        cells = ",".join(f"{asks[level]},{bids[level]}" for level in range(levels))
        lines.append(f"{market},{stamp}000,{stamp}500,{cells}")
    return lines


def tardis_trades(flow, market="binance-futures,BTCUSDT"):
    return [f"{TARDIS},id,side,price,amount"] + [
        f"{market},{row.timestamp}000,{row.timestamp}900,{row.id},{row.side},{row.price},{row.size}"
        for row in trade_frame(flow).itertuples()
    ]


def binance_messages(flow, futures=False, symbol="BTCUSDT", snapshots=(0,)):
    """Step n has the update ids 10 n + 1 to 10 n + 10. A trade is written after the update that shows it."""
    messages, held, trade_id = [], ({}, {}), 0
    for number, (stamp, trades, *sides) in enumerate(flow):
        bids, asks = (_quoted(changes(*pair)) for pair in zip(held, sides, strict=True))
        last, held = 10 * number + 10, sides
        ids = (
            {"T": stamp, "U": last - 4, "u": last, "pu": last - 10} if futures else {"U": last - 9, "u": last}
        )
        messages.append(
            {"e": "depthUpdate", "E": stamp + 3 * futures, "s": symbol, **ids, "b": bids, "a": asks}
        )
        bids, asks = map(_quoted, best_first(*sides))
        messages.append(
            {"u": last, "s": symbol, "b": bids[0][0], "B": bids[0][1], "a": asks[0][0], "A": asks[0][1]}
        )
        for price, size, side in trades:
            trade_id += 1
            fields = {"p": f"{price:.8f}", "q": f"{size:.8f}", "T": stamp, "m": side < 0}
            messages.append({"e": "trade", "E": stamp + 1, "s": symbol, "t": trade_id, **fields})
        if number in snapshots:
            messages.append({"lastUpdateId": last, "bids": bids, "asks": asks})
    return messages


def binance_lines(messages):
    wrapped = (each if "bids" in each else {"stream": "btcusdt@x", "data": each} for each in messages)
    return [f"{START}000 {json.dumps(each, separators=(',', ':'))}" for each in wrapped]


def _quoted(levels):
    return [[f"{price:.8f}", f"{size:.8f}"] for price, size in levels]


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = "".join(f"{line}\n" for line in lines).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return path


def stored_books(store, day, stamps):
    """At each time in milliseconds, (bids, asks) as `best_first` gives them, or None if not tradable.

    These are the source's own books, with no trade taken out.
    """
    times = np.array([day.from_utc(stamp * 10**6) for stamp in stamps])
    chunks = read_chunks(path_of(store.home / "days", day), day, day.levels)
    books, lot = sample_books(day, chunks, times), Decimal(repr(day.instrument.size_step))
    return [
        tuple(
            [(Decimal(row[at]) / day.price_scale, row[at + 1] * lot) for row in book if row[at + 1]]
            for at in (2, 0)
        )
        if tradable
        else None
        for book, tradable in zip(books.book.tolist(), books.tradable, strict=True)
    ]


def assert_same_flow(store, day, flow):
    """Every book, and every trade with the book as it stood before that trade's step."""
    expected = [tuple(side[: day.levels] for side in best_first(*step[2:])) for step in flow]
    assert stored_books(store, day, [step[0] for step in flow]) == expected
    events, lot = store.load(day), Decimal(repr(day.instrument.size_step))
    rows = np.flatnonzero(events.kind == EXECUTION).tolist()
    found = [
        (
            day.to_utc(int(events.time[row])) // 10**6,
            Decimal(int(events.price[row])) / day.price_scale,
            int(events.size[row]) * lot,
            -int(events.direction[row]),
        )
        for row in rows
    ]
    assert found == [(stamp, *trade) for stamp, trades, *_ in flow[1:] for trade in trades]
    for row in rows:
        assert (events.book[row] == events.book[row - 1]).all()
        assert events.kind[row - 1] == EXECUTION or events.time[row - 1] < events.time[row]
    assert not events.order_id.any()


def said(result, words):
    return any(words in warning for warning in result.warnings)
