import math

import pytest

import bookwalk
from lob.day import SECOND
from tests.policy.strategies.feeds import written_policy

MINUTE = 60 * SECOND
BOOK = {
    "bids": [(99.99, 600), (99.5, 600), (90.0, 5000)],
    "asks": [(100.01, 600), (100.5, 600), (110.0, 5000)],
}
NOTHING = bookwalk.ChildOrder(0)


def trader_of(side="sell", **guards):
    """It takes 100 at each of four decisions, rests 400, and has been given one book."""
    numbers = {"take_down_to": [1900, 1800, 1700, 1600], "rest_down_to": [1500, 1400, 1300, 1200]}
    trader = bookwalk.LiveTrader(written_policy("post_and_cross", numbers, side=side), **guards)
    trader.on_book(0, **BOOK)
    return trader


def test_a_stale_book_cancels_the_resting_order_and_the_clock_runs_on(caplog):
    trader = trader_of(max_book_age=30)
    assert trader.next_orders(0).rest_shares == 400 and not trader.warnings
    trader.on_trade(MINUTE, 100.0, 10, "buy", hidden=True)
    assert trader.next_orders(MINUTE) == NOTHING and trader.due == 2 * MINUTE
    assert "stale. It is 60 s old, and 30 s is the most" in trader.warnings[0]
    assert trader.warnings[0] in caplog.text
    trader.on_book(2 * MINUTE, **BOOK)
    assert trader.next_orders(2 * MINUTE).shares == 300 and not trader.warnings


def test_an_order_that_skips_breaks_goes_on_where_it_stopped():
    numbers = {"take_down_to": [1900, 1800, 1700, 1600]}
    trader = bookwalk.LiveTrader(written_policy("submit_and_leave", numbers, skip_breaks=True))
    trader.on_book(0, **BOOK)
    assert trader.next_orders(0).shares == 100
    assert trader.next_orders(30 * MINUTE) == NOTHING and "break" in trader.warnings[0]
    trader.on_book(120 * MINUTE, **BOOK)
    assert trader.next_orders(120 * MINUTE).shares == 200


def test_the_final_trade_waits_for_a_fresh_book_but_not_for_ever():
    trader = trader_of()
    trader.next_orders(0)
    assert trader.next_orders(11 * MINUTE) == NOTHING
    assert "11 min old" in trader.warnings[0] and "2,000 shares left" in trader.warnings[0]
    with pytest.raises(bookwalk.InputError, match="21 min old"):
        for _ in range(10):
            assert trader.next_orders(trader.due) == NOTHING
    trader.on_book(trader.due, **BOOK)
    assert trader.next_orders(trader.due).shares == 2000


@pytest.mark.parametrize(
    ("waits", "guards", "age", "trades"),
    [
        ([1] * 10, {}, 120, True),
        ([1] * 10, {}, 121, False),
        ([100, 70, 90], {}, 270, True),
        ([100, 70, 90], {}, 290, False),
        ([1, 400, 1, 400, 1], {}, 121, False),
        ([400] * 4, {}, 660, False),
        ([100] * 3 + [10] * 180, {}, 121, False),
        ([], {"max_book_age": math.inf}, 86_400, True),
    ],
)
def test_a_market_that_has_been_quiet_may_be_quiet_for_longer(waits, guards, age, trades):
    trader, now = trader_of(**guards), 0
    for wait in waits:
        now += wait * SECOND
        trader.on_book(now, **BOOK)
    assert (trader.next_orders(now + age * SECOND) != NOTHING) == trades


def test_it_says_that_it_is_not_warm_until_it_has_half_an_hour_of_books(caplog):
    trader = bookwalk.LiveTrader(written_policy("reservation", {"slope": 1e-4}, steps=100))
    for minute in [*range(32), *range(42, 54)]:
        trader.on_book(minute * MINUTE, **BOOK)
        assert trader.next_orders(minute * MINUTE).shares
        assert trader.warm == (minute in (29, 30, 31, 52, 53))
        assert any("not warm" in each for each in trader.warnings) != trader.warm
    assert caplog.text.count("not warm") == 1
    assert trader_of().warm


@pytest.mark.parametrize(
    ("side", "guards", "limit"),
    [
        ("sell", {}, 99.0),
        ("buy", {}, 101.01),
        ("sell", {"protection_bps": 0}, 99.99),
        ("buy", {"protection_bps": 5}, 100.06),
        ("sell", {"protection_bps": None}, None),
    ],
)
def test_a_market_order_carries_a_protective_limit(side, guards, limit):
    assert trader_of(side, **guards).next_orders(0).limit_price == limit


def test_a_policys_own_limit_stands_unless_it_is_further_off():
    for level, limit in ((0.05, 99.95), (30.0, 99.0)):
        trader = bookwalk.LiveTrader(written_policy("reservation", {"slope": 1e-9, "level": level}))
        trader.on_book(0, **BOOK)
        assert trader.next_orders(0).limit_price == limit


def test_what_the_final_trade_leaves_is_offered_again():
    trader = trader_of()
    trader.next_orders(0)
    trader.on_book(4 * MINUTE, **BOOK)
    assert trader.next_orders(4 * MINUTE) == bookwalk.ChildOrder(2000, 99.0)
    assert "may not finish" in trader.warnings[0]
    trader.on_fill(4 * MINUTE, 99.75, 1200)
    trader.on_book(5 * MINUTE, [(98.0, 800)], [(98.1, 100)])
    assert trader.next_orders(trader.due) == bookwalk.ChildOrder(800, 97.02) and not trader.warnings
    trader.on_fill(5 * MINUTE, 98.0, 800)
    assert trader.next_orders(60 * MINUTE) == NOTHING and not trader.warnings


@pytest.mark.parametrize("value", [False, -1, math.nan, "1%"])
@pytest.mark.parametrize("name", ["protection_bps", "max_book_age"])
def test_a_bad_setting_is_refused(name, value):
    with pytest.raises(bookwalk.InputError, match=f"{name} is a number"):
        trader_of(**{name: value})
