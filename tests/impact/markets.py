"""Small markets whose answers are known, stored through real LOBSTER files."""

import datetime as dt

import numpy as np

from lob import Store
from lob.day import ADD, EXECUTION, SECOND, Events
from lob.formats.lobster.export import write_pair

OPEN, CLOSE = 34_200, 57_600


def store_rows(folder, rows, levels=1):
    """Store TEST from (message, book) pairs of literal LOBSTER rows."""
    stem = f"TEST_2024-01-08_{OPEN}000_{CLOSE}000"
    for name, lines in zip(("message", "orderbook"), zip(*rows, strict=True), strict=True):
        (folder / f"{stem}_{name}_{levels}.csv").write_text("\n".join(lines) + "\n")
    store = Store(folder / "home")
    store.ingest(folder / f"{stem}_message_{levels}.csv")
    return store


def store_events(folder, *days):
    """Store each of `days` as TEST, on consecutive dates."""
    folder.mkdir(exist_ok=True)
    store = Store(folder / "home")
    for number, events in enumerate(days):
        date = dt.date(2024, 1, 8 + number)
        message, _ = write_pair([events], folder, "TEST", date, events.levels, OPEN * SECOND, CLOSE * SECOND)
        store.ingest(message)
    return store


def each_second(book, bought):
    """One event half way through each second from the open: a trade of signed size `bought`, or a quote."""
    count = len(book)
    return Events(
        time=(OPEN + np.arange(count)) * SECOND + SECOND // 2,
        kind=np.where(bought == 0, ADD, EXECUTION),
        order_id=np.arange(1, count + 1),
        size=np.maximum(np.abs(bought), 1),
        price=np.where(bought > 0, book[:, 0, 0], book[:, 0, 2]),
        direction=np.where(bought > 0, -1, 1),
        book=book,
    )


def flat_books(mids, *, half_spread=100, gap=100, ask_queue=200, bid_queue=200, levels=5):
    """Equal queues at equal gaps around `mids`, in 1e-4 dollars."""
    distance = half_spread + gap * np.arange(levels)
    book = np.empty((len(mids), levels, 4), np.int64)
    book[..., 0], book[..., 2] = mids[:, None] + distance, mids[:, None] - distance
    book[..., 1], book[..., 3] = ask_queue, bid_queue
    return book


def impact_market(seed=0, seconds=7200, exponent=1.0, noise=1, **shape):
    """Every minute has one trade of some lots, which moves the mid by a cent × lots ** exponent."""
    random = np.random.default_rng(seed)
    lots = np.zeros(seconds, np.int64)
    lots[30::60] = random.choice([-16, -9, -4, -1, 1, 4, 9, 16], len(lots[30::60]))
    cents = np.sign(lots) * np.rint(np.abs(lots) ** exponent).astype(np.int64)
    cents[10::60] += noise * random.choice([-1, 1], len(cents[10::60]))
    return each_second(flat_books(1_000_000 + 100 * np.cumsum(cents), **shape), 100 * lots)


def refilling_market(half_life, seed=0, seconds=CLOSE - OPEN, swing=0.3):
    """Trades take shares from the top of a side, and the shortage halves every `half_life` seconds.

    Slow spells of thin books and heavy trading come together, as they do in real markets: a fit that did
    not allow for them would read them as a book that never recovers.
    """
    from scipy.signal import lfilter

    random = np.random.default_rng(seed)
    memory = 0.5 ** (1 / 900)
    stress = swing * lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=seconds))
    trading = random.random(seconds) < 0.04 * np.exp(stress)
    bought = trading * random.choice([-1, 1], seconds) * random.integers(50, 400, seconds)
    queue = np.rint(200 * np.exp(-stress + 0.1 * random.normal(size=seconds))).astype(np.int64)
    book = flat_books(np.full(seconds, 1_000_000), ask_queue=queue[:, None], bid_queue=queue[:, None])
    for sign, field in ((1, 0), (-1, 2)):
        shortage = lfilter([1], [1, -(0.5 ** (1 / half_life))], np.maximum(sign * bought, 0))
        emptied, part = np.divmod(shortage.astype(np.int64), queue)
        book[..., field] += sign * 100 * emptied[:, None]
        book[:, 0, field + 1] -= part
    return each_second(book, bought)
