"""The compiled book of levels, against a dictionary."""

import numpy as np
import pytest

from lob.formats.common import level_updates
from lob.formats.common.level_updates import LevelBook, LevelUpdates


@pytest.mark.parametrize(("prices", "kept", "levels"), [(8, 0.5, 3), (400, 0.7, 10), (400, 0.03, 10)])
def test_the_top_is_right_after_every_message(monkeypatch, prices, kept, levels):
    monkeypatch.setattr(level_updates, "_SPARE_PLACES", 200)
    random, count = np.random.default_rng(0), 12_000
    message, side = np.cumsum(random.random(count) < 0.3), random.choice([1, -1], count)
    price = 1000.0 - side * random.integers(1, prices, count)
    filling = np.arange(count) % 6000 < 1000
    size = random.integers(1, 9, count) * (random.random(count) < np.where(filling, 1.0, kept)) * 1.0
    clears = np.arange(count) == 7000
    books = {}
    for snapshots, numbers in LevelBook(levels).apply(
        LevelUpdates(message + 1, message, clears, side, price, size)
    ):
        books |= dict(zip(numbers.tolist(), snapshots.book.tolist(), strict=True))

    held, shown = {-1: {}, 1: {}}, None
    for row in range(count):
        held = {-1: {}, 1: {}} if clears[row] else held
        held[side[row]][price[row]] = size[row]
        if not size[row]:
            del held[side[row]][price[row]]
        if row + 1 == count or message[row + 1] != message[row]:
            asks, bids = (
                sorted(held[sign].items(), reverse=sign > 0) + [(0, 0)] * levels for sign in (-1, 1)
            )
            shown = books.get(message[row], shown)
            assert shown == [[*asks[level], *bids[level]] for level in range(levels)], row
    assert len(books) < message[-1]
