"""Stores that hold exactly the books that a test spells out, and a plain walker to check the compiled one."""

import itertools

import lob
from tests.lob.pairs import NO_ASK, NO_BID, SECOND, book_text, message_text, write_texts

TEN = 36_000


def book_row(bids, asks, levels):
    """Quotes are (dollars, shares), best first."""
    bids, asks = ([(round(price * 10_000), size) for price, size in side] for side in (bids, asks))
    pairs = zip([*asks, *[(NO_ASK, 0)] * levels], [*bids, *[(NO_BID, 0)] * levels], strict=False)
    return [cell for ask, bid in itertools.islice(pairs, levels) for cell in (*ask, *bid)]


def store_books(folder, books, symbol="TEST", halts=()):
    """`books` maps a second of 2024-01-08 to (bids, asks). Each stands until the next."""
    levels = max(len(side) for book in books.values() for side in book)
    books = {**books, 57_599.9: books[max(books)]}
    events = [(second, 5, 10_000, 1) for second in books]
    events += [(second, 7, code, -1) for halt in halts for second, code in zip(halt, (-1, 1), strict=True)]
    messages, rows = [], []
    for second, kind, price, direction in sorted(events):
        standing = books[max(time for time in books if time <= second)]
        messages.append([round(second * SECOND), kind, 0, int(kind == 5), price, direction])
        rows.append(book_row(*standing, levels))
    stem = f"{symbol}_2024-01-08_34200000_57600000"
    store = lob.Store(folder / "home")
    store.ingest(write_texts(folder / "files", message_text(messages), book_text(rows), levels, stem))
    return store


def random_books(random, seconds, levels=3):
    """A wandering mid with ragged sides, some of which run out before `levels`."""
    books, cents = {}, 5000
    for second in seconds:
        cents += random.randint(-2, 2)
        sides = []
        for sign in (-1, 1):
            offsets = itertools.accumulate(random.randint(1, 4) for _ in range(random.randint(2, levels)))
            sides.append([((cents + sign * offset) / 100, random.randint(1, 60)) for offset in offsets])
        books[second] = tuple(sides)
    return books


def share_prices(quotes, gap, queue):
    """The price of each share in turn, going on past the last quote. `gap` is signed."""
    for price, size in quotes:
        yield from itertools.repeat(price, size)
    for level in itertools.count(1):
        yield from itertools.repeat(quotes[-1][0] + level * gap, int(queue))
