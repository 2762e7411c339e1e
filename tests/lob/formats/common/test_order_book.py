import random

import numpy as np
import pytest

from lob.day import ADD, CANCEL, DELETE, EXECUTION, HIDDEN_EXECUTION
from lob.formats.common.order_book import MessageBook
from lob.store.rows import empty_book, rebuild
from tests.lob.plain_book import PlainBook


def build(messages, levels, chunk=1 << 16):
    book = MessageBook(levels)
    messages = np.array(messages)
    rows = [book.apply(messages[start : start + chunk]) for start in range(0, len(messages), chunk)]
    return rebuild(np.concatenate(rows), empty_book(levels)), book


def unruly_flow(seed, count):
    """With unknown and repeated ids, oversized removals, crossed books, and trades away from the order."""
    draw = random.Random(seed)
    prices = draw.choice([3, 10, 80])
    ids = [draw.choice([n, n << 32, -n, draw.getrandbits(63)]) for n in range(draw.choice([8, 300]))]
    for time in range(count):
        kind = draw.choice([ADD, ADD, ADD, CANCEL, DELETE, EXECUTION, EXECUTION, HIDDEN_EXECUTION])
        price = 0 if kind == EXECUTION and draw.random() < 0.5 else 100 * draw.randint(1, prices)
        yield time, kind, draw.choice(ids), draw.choice([0, 50, 100, 100, 250]), price, draw.choice([-1, 1])


@pytest.mark.parametrize("seed", range(24))
def test_every_book_equals_a_plain_rebuild(seed):
    levels = [1, 2, 5, 30][seed % 4]
    messages = list(unruly_flow(seed, 900))
    events, _ = build(messages, levels, chunk=[7, 100, 900][seed % 3])
    built = dict(zip(events.time.tolist(), events.book.tolist(), strict=True))

    plain = PlainBook()
    latest = plain.top(levels)
    for time, kind, ref, size, price, side in messages:
        if kind == ADD:
            plain.add(ref, side, size, price)
        elif kind != HIDDEN_EXECUTION:
            plain.remove(ref, None if kind == DELETE else size)
        expected = plain.top(levels)
        assert built.get(time, latest) == expected
        assert time not in built or kind >= EXECUTION or expected != latest
        latest = expected


def test_a_removal_takes_its_side_price_and_size_from_the_order():
    events, _ = build([(1, ADD, 7, 100, 500, -1), (2, EXECUTION, 7, 30, 0, 0), (3, DELETE, 7, 0, 0, 0)], 1)
    assert events.size.tolist() == [100, 30, 70]
    assert events.price.tolist() == [500] * 3
    assert events.direction.tolist() == [-1] * 3


def test_trades_are_kept_at_any_depth_and_other_deep_events_are_not():
    messages = [(1, ADD, 1, 100, 500, 1), (2, ADD, 2, 100, 400, 1), (3, EXECUTION, 2, 10, 0, 0)]
    events, _ = build([*messages, (4, CANCEL, 2, 10, 0, 0), (5, DELETE, 1, 0, 0, 0)], 1)
    assert events.time.tolist() == [1, 3, 5]
    assert events.book[-1, 0, 2:].tolist() == [400, 80]


def test_oddities_are_counted():
    _, book = build(
        [
            (1, ADD, 1, 100, 500, 1),
            (2, ADD, 1, 100, 500, 1),  # live already
            (3, ADD, 2, 100, 500, -1),  # locks the book
            (4, CANCEL, 2, 101, 0, 0),  # one share too many
            (5, DELETE, 9, 0, 0, 0),  # unknown
            (5, ADD, 10, 100, 600, 0),  # and its replacement has no side
            (6, DELETE, 10, 0, 0, 0),
        ],
        5,
    )
    assert (book.unknown_orders, book.crossed_states, book.contradictions) == (2, 1, 2)
