"""A saved policy's cap and limit, in the live trader and in `next_order`."""

from fractions import Fraction

import numpy as np
import pytest

import bookwalk
from lob.day import SECOND
from tests.policy.strategies.feeds import written_policy

MINUTE = 60 * SECOND
BOOK = {
    "bids": [(99.99, 300), (99.9, 300), (99.5, 5000)],
    "asks": [(100.01, 300), (100.1, 300), (100.5, 5000)],
}
RULES = {
    "post_and_cross": {"take_down_to": [1600, 1200, 800, 400], "keep_above": 0.5},
    "submit_and_leave": {"take_down_to": 1900},
    "reservation": {"slope": 1e-4},
    "linear": {"inventory_gain": -0.3},
}


def policy_of(kind="post_and_cross", **order):
    return written_policy(kind, RULES[kind], **order)


@pytest.mark.parametrize("seed", range(40))
def test_no_order_is_past_the_limit_or_the_cap_even_if_all_of_it_fills(seed):
    random = np.random.default_rng(seed)
    sign, percent, bps = (int(random.choice(each)) for each in ([1, -1], [3, 10, 50, 100], [0, 7, 25]))
    worst = 100 * (1 - sign * bps / 1e4)
    limit = {"limit": f"{bps}bps"} if seed % 3 else {"limit": worst - sign * 0.004, "price": 100 + sign}
    worst -= 0 if seed % 3 else sign * 0.004
    side = "sell" if sign > 0 else "buy"
    policy = policy_of(list(RULES)[seed % 4], side=side, max_participation=f"{percent}%", **limit)
    trader, cents, volume, filled = bookwalk.LiveTrader(policy), 10_000, 0, 0
    for step in range(5):
        now = step * MINUTE
        book = {
            name: [((cents + way * away) / 100, int(random.integers(50, 400))) for away in (1, 4, 9, 30)]
            for name, way in (("bids", -1), ("asks", 1))
        }
        trader.on_trade(now, cents / 100, 77, "buy", hidden=True)
        volume += 77 * (step > 0)
        trader.on_book(now, **book)
        state = {"step": step, "inventory": 2000 - filled, "arrival_mid": 100, "market_volume": volume}
        child = trader.next_orders(now)
        for each in (child, policy.next_order(bookwalk.DecisionSpec(**state, **book))):
            assert filled + each.shares + each.rest_shares <= min(Fraction(percent, 100) * volume, 2000)
            for size, price in ((each.shares, each.limit_price), (each.rest_shares, each.rest_price)):
                assert not size or sign * (price - worst) >= -1e-9
        for size, price, rested in (
            (child.shares, child.limit_price, False),
            (child.rest_shares, child.rest_price, True),
        ):
            if size and random.random() < 0.8:
                if rested:
                    trader.on_trade(now + SECOND, price, size, "buy" if sign > 0 else "sell")
                trader.on_fill(now + SECOND, price, size, rested=rested)
                filled += size
        size = int(random.integers(1, 3000))
        trader.on_trade(now + 2 * SECOND, cents / 100, size, "sell", hidden=True)
        cents, volume = cents + int(random.integers(-15, 16)), volume + size
    assert trader.finished and trader.inventory == 2000 - filled


def test_the_cap_counts_others_trades_since_arrival_and_ends_the_order():
    trader = bookwalk.LiveTrader(policy_of("submit_and_leave", max_participation="10%", steps=2))
    trader.on_trade(0, 100.0, 50_000, "buy", hidden=True)
    trader.on_book(SECOND, **BOOK)
    assert trader.next_orders(SECOND) == bookwalk.ChildOrder(0, 99.0)
    trader.on_trade(SECOND - 1, 100.0, 50_000, "buy", hidden=True)
    trader.on_trade(2 * SECOND, 100.0, 3009, "buy", hidden=True)
    assert trader.next_orders(trader.due) == bookwalk.ChildOrder(100, 99.0, 200, 100.01)
    trader.on_fill(62 * SECOND, 99.99, 100)
    trader.on_trade(70 * SECOND, 100.01, 1200, "buy")
    trader.on_fill(70 * SECOND, 100.01, 200, rested=True)
    trader.on_book(70 * SECOND, **BOOK)
    assert not trader.finished and trader.next_orders(trader.due) == bookwalk.ChildOrder(100, 99.0)
    assert trader.finished and "allows only 100 of the last 1,700 shares" in trader.warnings[0]
    trader.on_trade(trader.due, 100.0, 50_000, "buy", hidden=True)
    with pytest.raises(bookwalk.InputError, match=r"cap held .* 1,700 shares left"):
        for _ in range(11):
            trader.on_book(trader.due, **BOOK)
            assert trader.next_orders(trader.due) == bookwalk.ChildOrder(0)


@pytest.mark.parametrize(
    ("limit", "price"), [({"limit": "25bps"}, 99.75), ({"limit": 99.62, "price": 120}, 99.62)], ids=str
)
def test_the_limit_is_fixed_at_arrival_and_holds_at_the_final_trade(limit, price):
    trader = bookwalk.LiveTrader(policy_of(**limit))
    trader.on_book(0, [(50.0, 100)], [(50.1, 100)])
    assert trader.next_orders(5 * MINUTE) == bookwalk.ChildOrder(0)  # a stale book is no arrival mid
    trader.on_book(6 * MINUTE, **BOOK)
    assert trader.next_orders(6 * MINUTE) == bookwalk.ChildOrder(800, price, 1200, 100.01)
    for minute, shares in ((7, 1200), (9, 2000)):
        trader.on_book(minute * MINUTE, [(99.0, 5000)], [(99.1, 5000)])
        assert trader.next_orders(minute * MINUTE) == bookwalk.ChildOrder(shares, price)
    assert trader.finished and trader.inventory == 2000 and "The order ends here" in trader.warnings[0]


def test_one_decision_needs_what_the_constraints_are_measured_from():
    def decide(policy, **more):
        return policy.next_order(bookwalk.DecisionSpec(**{"step": 4, "inventory": 1500} | BOOK | more))

    both = policy_of(max_participation="10%", limit="25bps")
    for more, message in [
        ({"arrival_mid": 100}, "cap of 10% of the volume. Give market_volume"),
        ({"market_volume": 0}, "limit of 25bps. Give arrival_mid"),
        ({"market_volume": 0, "arrival_mid": 100, "inventory": 2001}, "an order of 2,000 shares"),
    ]:
        with pytest.raises(bookwalk.InputError, match=message):
            decide(both, **more)
    assert decide(both, market_volume=7000, arrival_mid=100.2) == bookwalk.ChildOrder(200, 99.95)
    assert decide(policy_of(limit=99.62, price=120)) == bookwalk.ChildOrder(1500, 99.62)
    assert decide(policy_of()) == bookwalk.ChildOrder(1500)
    assert decide(policy_of(), protection_bps=100) == bookwalk.ChildOrder(1500, 99.0)
