import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lob
from lob import resting
from lob.day import SECOND, Events
from lob.level_changes import find_changes, least_since, level_histories
from lob.models.queue import QUEUE_RULES, QueuePlace
from lob.resting import arrive, next_fill, summarise
from tests.api.cli.running import command_line
from tests.lob.pairs import top_levels, write_day
from tests.lob.plain_queue import mirrored, plain_fills, shown

TEN = 36_000 * SECOND


def wild_day(seed, levels):
    """Orders round a wandering mid, with executions at any level, crossed books and shared stamps."""
    draw, orders, messages, books, mid, time = random.Random(seed), {}, [], [], 100, TEN
    for number in range(1, 160):
        time, mid = time + draw.choice([0, SECOND]), mid + draw.choice([-1, 0, 0, 0, 1])
        kind = draw.choice([1, 1, 1, 2, 3, 4, 4, 5, 6]) if orders else 1
        order = number if kind == 1 else draw.choice(list(orders))
        if kind == 1:
            side = draw.choice([1, -1])
            orders[order] = [draw.randint(1, 30), mid - side * draw.randint(1, 4), side]
        size, price, side = orders[order]
        if 2 <= kind <= 4:
            size = size if kind == 3 else draw.randint(1, size)
            orders[order][0] -= size
            orders = {name: each for name, each in orders.items() if each[0]}
        messages.append([time, kind, order, size, price, side])
        books.append(top_levels(orders.values(), levels))
    return Events(*np.array(messages).T.copy(), np.array(books).reshape(len(books), levels, 4))


def in_chunks(events, size):
    return [
        Events(*(column[first : first + size] for column in vars(events).values()))
        for first in range(0, len(events), size)
    ]


def join(events, changes, side, price, lots, arrival):
    book = events.book[np.searchsorted(events.time, arrival, side="right") - 1]
    return arrive(changes, book, side, side * int(price), float(lots), arrival)


def follow(order, changes, rule, until):
    fills = []
    while True:
        order, lots, _ = next_fill(order, changes, QUEUE_RULES.index(rule), until)
        if not lots:
            return order, fills
        fills.append((changes.time[order.cursor - 1], lots))


DAYS = st.builds(wild_day, st.integers(0, 10_000), st.sampled_from([1, 2, 3, 30]))


@given(DAYS, st.sampled_from([1, -1]), st.sampled_from([7, 1000]), st.integers(0, 1000))
def test_the_kernel_fills_as_a_plain_queue_does(events, side, chunk, seed):
    changes, draw = find_changes(in_chunks(events, chunk)), random.Random(seed)
    as_a_sale = events if side > 0 else mirrored(events)
    for rule in QUEUE_RULES * 4:
        row, lots = draw.randrange(len(events)), draw.choice([1, 25, 10_000])
        arrival, price = int(events.time[row]), events.price[row] + draw.randint(-2, 4) * side
        order = join(events, changes, side, price, lots, arrival)
        fills = follow(order, changes, rule, arrival + 30 * SECOND)[1] if order.lots else None
        assert fills == plain_fills(as_a_sale, side * price, lots, arrival, arrival + 30 * SECOND, rule)


@given(DAYS, st.sampled_from(["cautious", "through", "printed"]), st.integers(0, 1000))
def test_a_summary_gives_the_fate_of_any_place_in_the_queue(events, rule, seed):
    changes, draw, summary = find_changes([events]), random.Random(seed), np.empty(resting.SUMMARY_COLUMNS)
    for row in draw.sample(range(len(events)), 8):
        arrival = int(events.time[row])
        order = join(events, changes, 1, events.price[row] + draw.randint(0, 2), 1, arrival)
        summarise(order, changes, QUEUE_RULES.index(rule), arrival + 20 * SECOND, summary)
        front_reach, back_reach, front_traded, back_traded, back_ahead, crossing = summary
        ahead = min(float(draw.randint(0, 20)), order.place.ahead)
        placed = order._replace(lots=1e9, place=order.place._replace(ahead=ahead))
        after, fills = follow(placed, changes, rule, arrival + 20 * SECOND)
        filled = sum(lots for _, lots in fills)
        if rule == "printed":
            assert (front_reach, back_reach, crossing) == (front_traded, back_traded, 0)
        if order.lots and rule != "through":
            left = min(max(ahead - front_traded, 0), back_ahead)
            assert after.place == QueuePlace(left, max(front_traded - ahead, back_traded) - filled, crossing)
        assert not order.lots or filled == max(front_reach - ahead, back_reach)


@given(DAYS, st.sampled_from([1, -1]))
def test_the_least_size_since_a_time_is_that_of_every_book_between(events, side):
    times, field = np.unique(events.time)[::5], 1 - side
    histories, cells = level_histories(find_changes([events]), side, times, events.levels)
    rows, books = np.searchsorted(events.time, times, side="right") - 1, events.book.tolist()
    for sample in range(2, len(times)):
        first, last = rows[sample - 2], rows[sample]
        for level, cell in zip(books[last], cells[sample], strict=True):
            assert (cell >= 0) == (level[field + 1] > 0)
            if cell >= 0 and shown(books[first], level[field], field) < np.inf:
                least = min(shown(book, level[field], field) for book in books[first : last + 1])
                assert least_since(histories, cell, times[sample - 2]) == least


def test_on_well_formed_orders_through_fills_least_and_fifo_most(tmp_path):
    lob.SyntheticMarket(events=20_000, levels=50).write_lobster(tmp_path)
    events = lob.read_lobster(next(tmp_path.glob("*message*")))
    changes, filled = find_changes([events]), []
    for arrival in range(TEN, TEN + 18_000 * SECOND, 60 * SECOND):
        best = events.book[np.searchsorted(events.time, arrival, side="right") - 1, 0, 0]
        order = join(events, changes, 1, best, 300, arrival)
        rules = ("through", "cautious", "fifo")
        filled.append([300 - follow(order, changes, rule, arrival + 300 * SECOND)[0].lots for rule in rules])
    assert (np.diff(filled) >= 0).all()
    assert (np.diff(np.sum(filled, axis=0)) > 0).all()


@pytest.mark.parametrize(
    ("side", "expected"), [(1, (25_567, 27_065, 27_065)), (-1, (27_646, 29_494, 29_745))]
)
def test_the_reference_fills_on_amzn(real_store, side, expected):
    events = real_store.load(real_store.days("AMZN")[0])
    changes, filled = find_changes([events]), np.zeros(3)
    for arrival in range(TEN, TEN + 330 * 60 * SECOND, 60 * SECOND):
        best = events.book[np.searchsorted(events.time, arrival, side="right") - 1, 0, 1 - side]
        order = join(events, changes, side, best, 200, arrival)
        for place, rule in enumerate(("through", "cautious", "fifo")):
            filled[place] += 200 - follow(order, changes, rule, arrival + 60 * SECOND)[0].lots
    assert tuple(filled) == expected


@pytest.fixture
def rest(tmp_path, capsys):
    """Asks of 100 and then 50 at 10.02 both trade; 30 trade at 10.03; a bid comes at 10.02."""
    steps = [
        (-1800, 1, 1, 500, 100_000, 1),
        (-1800, 1, 2, 100, 100_200, -1),
        (-1800, 1, 3, 900, 100_300, -1),
        (1, 1, 4, 50, 100_200, -1),
        (2, 4, 2, 100, 100_200, -1),
        (3, 4, 4, 50, 100_200, -1),
        (4, 4, 3, 30, 100_300, -1),
        (5, 1, 5, 70, 100_200, 1),
        (21_599, 3, 5, 70, 100_200, 1),
    ]
    orders, messages, books = {}, [], []
    for second, kind, order, size, price, side in steps:
        orders[order] = [size if kind == 1 else orders[order][0] - size, price, side]
        messages.append([TEN + second * SECOND, kind, order, size, price, side])
        books.append(top_levels([each for each in orders.values() if each[0]], 2))
    lob.Store().ingest(write_day(tmp_path, (messages, books)))
    words = ("fill", "TEST", "--at", "2024-01-08T10:00:00", "--shares", "120")
    return lambda *more: command_line(capsys)(*words, *more)


def test_fill_shows_one_resting_orders_fate(rest):
    found = rest("--rest", "10.02", "--for", "1m", "--json").json
    assert (found["ahead"], found["filled"]) == (100, 120)
    assert [(each["shares"], each["reason"]) for each in found["fills"]] == [
        (50, "queue"),
        (30, "through"),
        (40, "crossing"),
    ]
    assert found["fills"][0]["time"] == "2024-01-08T10:00:03.000000000-05:00"
    assert rest("--rest", "best", "--queue", "through", "--for", "4", "--json").json["filled"] == 30
    late = rest("--rest", "10.02", "--latency-ms", "1500", "--for", "3", "--json").json
    assert (late["ahead"], late["filled"]) == (150, 30)
    assert "behind 100 shares" in rest("--rest", "10.02").out
    assert "rejected" in rest("--rest", "10.00").err


def test_printed_fills_only_on_trades_and_still_rejects_an_order_that_crosses(rest):
    found = rest("--rest", "10.02", "--queue", "printed", "--json").json
    assert [(each["shares"], each["reason"]) for each in found["fills"]] == [(50, "queue"), (30, "through")]
    assert rest("--rest", "10.00", "--queue", "printed", "--json").json["rejected"]


def test_inside_the_spread_every_rule_fills_on_a_trade_at_the_unmoved_best_ask(rest):
    for rule in QUEUE_RULES:
        (fill,) = rest("--rest", "10.01", "--queue", rule, "--for", "2", "--json").json["fills"]
        assert (fill["shares"], fill["reason"]) == (100, "through")


@pytest.mark.parametrize(("rule", "filled"), [("cautious", 300), ("through", 300), ("printed", 0)])
def test_a_bid_that_flashes_at_our_price_fills_us_unless_only_prints_do(rule, filled):
    calm, flash = [[1002, 50_000, 1000, 500]], [[1002, 50_000, 1002, 900]]
    messages = [
        [TEN, 1, 1, 50_000, 1002, -1],
        [TEN + SECOND, 1, 2, 900, 1002, 1],
        [TEN + SECOND + 10**6, 3, 2, 900, 1002, 1],
    ]
    events = Events(*np.array(messages).T.copy(), np.array([calm, flash, calm]))
    changes = find_changes([events])
    order, _ = follow(join(events, changes, 1, 1002, 300, TEN), changes, rule, TEN + 60 * SECOND)
    assert (300 - order.lots, order.place.ahead) == (filled, 50_000)


@pytest.mark.parametrize(
    ("words", "message"),
    [("--rest 10.0199", "between ticks"), ("--rest 100.2", "far from"), ("--for 5m", "Give its price")],
)
def test_an_impossible_resting_order_is_refused(rest, words, message):
    ran = rest(*words.split())
    assert ran.status and message in ran.err
