"""A venue shows our resting order late. The policy must still see the others' book, and our true place."""

import numpy as np
import pytest

import bookwalk
from lob.day import SECOND
from tests.policy.strategies.feeds import written_policy


class Desk:
    """A trader that rests what it is told, on a book that has `size` at the best price on its side."""

    def __init__(self, monkeypatch, side, size):
        self.side, self.price, self.away = side, *((100.01, 0.01) if side == "sell" else (99.99, -0.01))
        policy = written_policy("linear", {}, side=side, steps=50)
        monkeypatch.setattr(policy, "decide", self._decide)
        self.trader = bookwalk.LiveTrader(policy)
        self.show(0, size)

    def _decide(self, seen):
        self.seen = seen
        return self.answer

    def show(self, second, size, inside=0):
        near = [(self.price - self.away, inside), (self.price, size), (self.price + self.away, 700)]
        far = [(self.price - 2 * self.away, 500)]
        self.trader.on_book(round(second * SECOND), *((far, near) if self.side == "sell" else (near, far)))

    def rest(self, shares, inside=False):
        """Returns the size ahead of our order and the others' at the best price, as the policy saw them."""
        self.answer = bookwalk.ChildOrder(
            0, None, shares, self.price - self.away * inside if shares else None
        )
        self.trader.next_orders(self.trader.due)
        return self.seen.resting and self.seen.resting.ahead, self.seen.queue_sizes[0]


@pytest.fixture(params=["sell", "buy"])
def desk(request, monkeypatch):
    desk = Desk(monkeypatch, request.param, 1500)
    desk.rest(1350)
    return desk


@pytest.mark.parametrize(
    ("books", "ahead", "others"),
    [
        ({0.001: 1500, 0.002: 2850}, 1500, 1500),
        ({0.001: 1500}, 1500, 1500),
        ({1: 1500, 40: 2850}, 1500, 1500),
        ({0.1: 1400, 0.2: 2200, 0.3: 1400, 0.4: 2750}, 1400, 1400),
        ({0.1: 3500, 0.2: 1500, 0.3: 2850, 9: 2350, 10: 2650}, 1000, 1300),
        ({1: 2650}, 1300, 1300),
    ],
    ids=["late", "not yet", "very late", "others move first", "a larger order first", "in one snapshot"],
)
def test_a_new_order(desk, books, ahead, others):
    for second, size in books.items():
        desk.show(second, size)
    assert desk.rest(1350) == (ahead, others)


def test_a_reduction_a_replacement_and_a_cancel(desk):
    desk.show(0.1, 2850)
    desk.rest(350)
    desk.show(60.1, 2850)
    assert desk.rest(350) == (1500, 1500)
    desk.show(120.1, 1850)
    assert desk.rest(1400) == (1500, 1500)
    for second, size in {180.1: 1850, 180.2: 1500, 180.3: 2900}.items():
        desk.show(second, size)
    assert desk.rest(0) == (1500, 1500)
    desk.show(240.1, 2900)
    assert desk.rest(0) == (None, 1500)
    desk.show(300.1, 1500)
    assert desk.rest(0) == (None, 1500)


@pytest.mark.parametrize("books", [{59.9: 1350}, {59.9: 1350, 59.95: 950}, {59.7: 950}])
def test_a_fill_that_the_book_shows_late_or_before_its_report(desk, books):
    desk.show(0.1, 2850)
    desk.show(30, 1350)
    for second, size in books.items():
        desk.show(second, size)
    desk.trader.on_fill(round(59.8 * SECOND), desk.price, 400, rested=True)
    assert desk.rest(950) == (0, 700)


def test_an_order_that_was_rejected_is_never_taken_out(desk):
    desk.show(0.1, 1600)
    desk.trader.on_cancel()
    desk.show(30, 1700)
    assert desk.rest(0) == (None, 1700)


def test_an_order_that_has_moved_is_taken_out_at_both_prices(desk):
    desk.show(0.1, 2850)
    desk.rest(200, inside=True)
    desk.show(60.1, 2850, inside=200)
    assert desk.rest(200, inside=True) == (0, 1500)


def test_among_others_who_come_and_go_our_place_is_the_least_that_they_showed(monkeypatch):
    for seed in range(10):
        random, desk, others = np.random.default_rng(seed), Desk(monkeypatch, "sell", 1500), 1500
        shown, ours = 0, 1037
        desk.rest(ours)
        ahead = others
        for start in range(0, 240, 60):
            shows_at = start + random.uniform(0, 3)
            for second in sorted([shows_at, *random.uniform(start, start + 60, 100)]):
                if second == shows_at:
                    shown = ours
                else:
                    others = max(others + 100 * int(random.integers(-3, 4)), 100)
                ahead = min(ahead, others)
                desk.show(second, others + shown)
            ours -= int(random.integers(3)) * 111
            assert desk.rest(ours) == (ahead, others)
