"""Small synthetic LOBSTER pairs, written and parsed with plain Python."""

import random
import re
from decimal import Decimal

import numpy as np

NO_ASK, NO_BID = 9_999_999_999, -9_999_999_999
SECOND = 10**9


def random_day(seed=0, events=300, levels=3, start=34_200, end=57_600):
    """Message rows (times in ns) and book rows from a dictionary book that is deeper than `levels`."""
    rng = random.Random(seed)
    mid = rng.choice([5_000, 1_000_000, 2_000_000_000])
    times = sorted(
        rng.randrange(start * SECOND, end * SECOND) // 10 ** (cut := rng.randrange(10)) * 10**cut
        for _ in range(events)
    )
    times[0], times[-1] = start * SECOND, end * SECOND - 1
    orders, messages, books = {}, [], []
    for number, time in enumerate(times, start=1):
        kind = rng.choice([1, 1, 1, 2, 3, 3, 4, 5]) if orders else 1
        if kind == 1:
            order, side = number * rng.choice([1, 10**6 + 3]), rng.choice([1, -1])
            size, price = rng.choice([1, 100, 250, 123_456]), mid - side * 100 * rng.randrange(1, 12)
            orders[order] = [size, price, side]
        elif kind == 5:
            order, size, price, side = 0, 50, mid + 50, 1
        else:
            order = rng.choice(list(orders))
            left, price, side = orders[order]
            size = left if kind == 3 else rng.randint(1, left)
            orders[order][0] -= size
            if size == left:
                del orders[order]
        messages.append([time, kind, order, size, price, side])
        books.append(top_levels(orders.values(), levels))
    return messages, books


def top_levels(orders, levels):
    sides = {}
    for side, dummy in ((-1, NO_ASK), (1, NO_BID)):
        sizes = {}
        for size, price, direction in orders:
            if direction == side:
                sizes[price] = sizes.get(price, 0) + size
        sides[side] = sorted(sizes.items(), reverse=side == 1) + [(dummy, 0)] * levels
    return [cell for level in range(levels) for side in (-1, 1) for cell in sides[side][level]]


def message_text(messages):
    return "".join(
        ",".join([f"{time // SECOND}.{time % SECOND:09}".rstrip("0").rstrip("."), *map(str, rest)]) + "\n"
        for time, *rest in messages
    )


def book_text(books):
    return "".join(",".join(map(str, row)) + "\n" for row in books)


def write_texts(folder, message, orderbook, levels, stem="TEST_2024-01-08_34200000_57600000"):
    """Returns the message file. Text is written as UTF-8, and None leaves a file out."""
    folder.mkdir(parents=True, exist_ok=True)
    for role, text in (("message", message), ("orderbook", orderbook)):
        if text is not None:
            path = folder / f"{stem}_{role}_{levels}.csv"
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / f"{stem}_message_{levels}.csv"


def write_day(folder, day, **naming):
    messages, books = day
    return write_texts(folder, message_text(messages), book_text(books), len(books[0]) // 4, **naming)


def plain_parse(text, timed):
    """The rows of a CSV file, by exact decimal arithmetic. Raises ValueError at a bad cell."""
    rows = []
    for line in text.split("\n"):
        cells = [re.sub(r'^"(.*)"$', r"\1", cell.strip(" \t\r")).strip(" \t\r") for cell in line.split(",")]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            continue
        cells = cells[:6] if timed and len(cells) == 7 else cells
        if not all(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell) for cell in cells):
            raise ValueError(line)
        values = [Decimal(cell) for cell in cells]
        if timed:
            values[0] = (values[0] * SECOND).quantize(1, "ROUND_HALF_UP")
        if any(value != int(value) for value in values):
            raise ValueError(line)
        rows.append([int(value) for value in values])
    return rows


def as_rows(events):
    columns = (events.time, events.kind, events.order_id, events.size, events.price, events.direction)
    return np.stack(columns, axis=1).tolist(), events.book.reshape(len(events), -1).tolist()


def files_in(store):
    """Everything in the workspace but its lock, with contents and modification times."""
    return {
        str(path.relative_to(store.home)): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in store.home.rglob("*")
        if path.is_file() and path.name != ".lock"
    }
