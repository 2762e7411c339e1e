"""ITCH 5.0 messages packed field by field, apart from the product's own tables. Prices are in dollars."""

import struct

from lob import Store

SECOND = 10**9
OPEN, CLOSE = 34_200 * SECOND, 57_600 * SECOND
NAME = "03042024.NASDAQ_ITCH50"


def message(letter, time, body, locate=1):
    return letter.encode("latin-1") + struct.pack(">HH", locate, 0) + time.to_bytes(6) + body


def _stock(symbol):
    return symbol.encode("latin-1").ljust(8)


def _price(dollars):
    return struct.pack(">I", round(dollars * 10_000))


def system(time, code):
    return message("S", time, code.encode(), locate=0)


def directory(symbol="AAA", locate=1, authenticity="P"):
    body = b"QN" + struct.pack(">I", 100) + b"NCZ " + authenticity.encode() + b"NN1N" + bytes(4) + b"N"
    return message("R", 1, _stock(symbol) + body, locate)


def action(time, state, symbol="AAA", locate=1):
    return message("H", time, _stock(symbol) + state.encode() + b" LUDP", locate)


def operational_halt(time, market, state, symbol="AAA", locate=1):
    return message("h", time, _stock(symbol) + (market + state).encode(), locate)


def add(time, ref, side, shares, price, symbol="AAA", locate=1, mpid=b""):
    body = struct.pack(">QcI", ref, side.encode(), shares) + _stock(symbol) + _price(price) + mpid
    return message("F" if mpid else "A", time, body, locate)


def execute(time, ref, shares, locate=1):
    return message("E", time, struct.pack(">QIQ", ref, shares, 1), locate)


def execute_at(time, ref, shares, price, printable="Y", locate=1):
    return message(
        "C", time, struct.pack(">QIQc", ref, shares, 1, printable.encode()) + _price(price), locate
    )


def cancel(time, ref, shares, locate=1):
    return message("X", time, struct.pack(">QI", ref, shares), locate)


def delete(time, ref, locate=1):
    return message("D", time, struct.pack(">Q", ref), locate)


def replace(time, old, new, shares, price, locate=1):
    return message("U", time, struct.pack(">QQI", old, new, shares) + _price(price), locate)


def hidden(time, shares, price, symbol="AAA", locate=1):
    body = struct.pack(">QcI", 0, b"B", shares) + _stock(symbol) + _price(price) + bytes(8)
    return message("P", time, body, locate)


def cross(time, shares, price, kind, symbol="AAA", locate=1):
    body = struct.pack(">Q", shares) + _stock(symbol) + _price(price) + bytes(8) + kind.encode()
    return message("Q", time, body, locate)


def frame(messages, framing="length"):
    prefix = {"length": lambda m: len(m).to_bytes(2), "zero": lambda m: b"\0\0", "none": lambda m: b""}[
        framing
    ]
    return b"".join(prefix(each) + each for each in messages)


def whole_day(*messages, before=None, close=CLOSE):
    """These messages in the regular hours of a complete day."""
    opening = [system(0, "O"), *([directory()] if before is None else before), system(OPEN, "Q")]
    return [*opening, *messages, system(close, "M"), system(72_000 * SECOND, "C")]


def ingest(folder, data, name=NAME, **options):
    """Store bytes, or messages with length prefixes. Returns the store and the result."""
    path = folder / name
    path.write_bytes(data if isinstance(data, bytes) else frame(data))
    store = Store(folder / "home")
    return store, store.ingest(path, **options)


def events_of(folder, data, **options):
    """The events of the only symbol, and the result."""
    store, result = ingest(folder, data, **options)
    (day,) = result.days
    return store.load(day), result
