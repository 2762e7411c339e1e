import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lob
from lob.day import SECOND
from lob.sampling import sample_books
from lob.walker import GAP, QUEUE, build_ladder
from tests.books import TEN, random_books, share_prices, store_books

TABLE_1 = [(200.1, 397), (200.0, 412), (199.9, 502), (199.8, 442), (199.7, 529)]
LEVELS = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 500)), min_size=2, max_size=8)


def fill(store=None, **options):
    return lob.fill(lob.FillSpec.parse(options), store)


def quotes(levels, sign):
    offsets = itertools.accumulate(gap for gap, _ in levels)
    return [(100 + sign * offset / 100, size) for offset, (_, size) in zip(offsets, levels, strict=True)]


def test_the_papers_table_1():
    result = fill(bids=TABLE_1, shares=1000)
    assert (result.notional, result.beyond_depth, result.warnings) == (200_020.60, 0, ())


@pytest.mark.parametrize(("side", "notional"), [("sell", 67_249.00), ("buy", 67_319.60)])
def test_amzn_at_ten(real_store, side, notional):
    assert (
        fill(real_store, symbol="amzn", at="2012-06-21T10:00:00", side=side, shares=300).notional == notional
    )


@given(LEVELS, LEVELS, st.integers(1, 6000))
def test_a_fill_is_the_sum_of_its_shares_and_buying_mirrors_selling(near, far, shares):
    bids = quotes(near, -1)
    gap = (bids[-1][0] - bids[0][0]) / (len(bids) - 1)
    queue = max(round(np.mean([size**0.5 for _, size in bids]) ** 2), 1)
    sold = fill(bids=bids, asks=quotes(far, 1), shares=shares)
    assert sold.notional == pytest.approx(sum(itertools.islice(share_prices(bids, gap, queue), shares)))
    assert sold.beyond_depth == max(shares - sum(size for _, size in bids), 0) / shares
    bought = fill(asks=quotes(near, 1), bids=quotes(far, -1), shares=shares, side="buy")
    assert bought.notional - 100 * shares == pytest.approx(100 * shares - sold.notional, abs=1e-5)


def test_an_order_past_the_visible_depth_says_so():
    result = fill(bids=[(10.00, 100), (9.99, 100)], shares=300)
    assert (result.notional, result.beyond_depth) == (1000 + 999 + 998, 1 / 3)
    assert "33%" in result.warnings[0]


def test_stub_quotes_are_not_traded():
    book = {
        "bids": [(10.00, 100), (9.99, 100), (0.0001, 5)],
        "asks": [(10.01, 9), (10.02, 9), (199_999.99, 5)],
    }
    assert fill(**book, shares=300).notional == 2997
    assert fill(**book, shares=27, side="buy").average_price == pytest.approx(10.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bids": [(10, 1)], "asks": [(9, 1)]}, "best bid must be below"),
        ({"bids": [(10, 1), (9, 1)], "shares": 50}, "price to zero"),
        ({"asks": [(10, 1)]}, "give the bids"),
        ({"symbol": "X"}, "Say which book"),
        ({"symbol": "X", "at": "2024-01-08T25:00"}, "not a moment"),
        ({"symbol": "X", "at": "2024-01-08T25:00:00"}, "not a moment"),
    ],
)
def test_impossible_fills_are_refused(options, message):
    with pytest.raises(lob.InputError, match=message):
        fill(**{"shares": 1} | options)


def test_the_book_at_a_time_is_the_one_after_the_last_event_up_to_it(tmp_path):
    books = {34_200: ([(10, 5)], [(10.1, 5)]), TEN + 0.5: ([(9.9, 5)], [(10.1, 5)])}
    store = store_books(tmp_path, books)
    clocks = ("10:00:00.499999999", "10:00:00.5", "15:00")
    assert [fill(store, symbol="TEST", at=f"2024-01-08 {at}", shares=1).notional for at in clocks] == [
        10,
        9.9,
        9.9,
    ]


def test_halted_crossed_and_one_sided_books_cannot_be_traded(tmp_path):
    normal = ([(10, 5)], [(10.1, 5)])
    books = {34_200: normal, TEN: ([(10.1, 5)], [(10.1, 5)]), TEN + 1: ([], [(10.1, 5)]), TEN + 2: normal}
    store = store_books(tmp_path, books, halts=[(TEN + 3, TEN + 5)])
    (day,) = store.days()
    times = np.array([30_000, *range(TEN - 1, TEN + 6), 60_000]) * SECOND
    assert sample_books(day, store.read(day), times).tradable.tolist() == [0, 1, 0, 0, 1, 0, 0, 1, 0]
    with pytest.raises(lob.InputError, match="halted"):
        fill(store, symbol="TEST", at="2024-01-08T10:00:04", shares=1)
    with pytest.raises(lob.InputError, match="covers 09:30-16:00"):
        fill(store, symbol="TEST", at="2024-01-08T17:00:00", shares=1)


def test_unseen_depth_is_estimated_from_the_past_alone(tmp_path):
    books = random_books(random.Random(0), range(TEN, TEN + 40))
    changed = books | random_books(random.Random(1), range(TEN + 20, TEN + 40))
    times = np.arange(TEN, TEN + 40) * SECOND
    estimates = []
    for name, each in (("a", books), ("b", changed)):
        store = store_books(tmp_path / name, each)
        (day,) = store.days()
        estimates.append(build_ladder(sample_books(day, store.read(day), times), "sell")[:, [GAP, QUEUE]])
    assert (estimates[0][:20] == estimates[1][:20]).all()
    assert (estimates[0][20:] != estimates[1][20:]).any()


def test_sampling_in_chunks_or_finer_than_the_events_changes_nothing(synthetic_store):
    day = synthetic_store.days()[0]
    events = synthetic_store.load(day)
    times = np.arange(day.open, day.close, SECOND // 10)
    fields = vars(events).values()
    chunks = [
        lob.Events(*(field[first : first + 701] for field in fields)) for first in range(0, len(events), 701)
    ]
    whole, pieces = sample_books(day, [events], times), sample_books(day, chunks, times)
    for index in random.Random(0).sample(range(100, len(times)), 50):
        assert (pieces.book[index] == events.book[events.time <= times[index]][-1]).all()
    assert np.array_equal(whole.book, pieces.book)
    assert np.array_equal(whole.flows, pieces.flows)
