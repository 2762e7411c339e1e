import numpy as np
import pytest

import bookwalk
from lob.day import SECOND
from lob.periods import select_periods
from policy.strategies.audit import child_orders
from policy.strategies.training_data import TrainingData
from tests.policy.strategies.feeds import feed_of, live_and_replayed, sizes_and_price

QUICK = {"symbol": "SYNTH", "to": "2024-01-08", "window": "10:00-12:00", "iterations": 15, "urgency": 0.03}
BOOK = {"bids": [(99.99, 100), (99.98, 200), (99.9, 5000)], "asks": [(100.01, 100), (100.02, 200)]}


def trained(store, **options):
    spec = bookwalk.TrainingSpec.parse(QUICK | options)
    return bookwalk.train(spec, store).policy, TrainingData(store, select_periods(store, "SYNTH", spec), spec)


@pytest.fixture(scope="module")
def hybrid(synthetic_store):
    return trained(synthetic_store, policy="hybrid", own_impact="none")


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "reservation"},
        {"policy": "linear", "own_impact": "none"},
        {"policy": "hybrid", "own_impact": "tracked", "shares": 6000, "side": "buy", "levels": 3},
        {"policy": "hybrid", "own_impact": "none", "latency_ms": 9000, "interval": 30, "queue": "fifo"},
        {"policy": "hybrid", "own_impact": "tracked", "latency_ms": 50, "queue": "printed"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_fed_a_stored_day_it_sends_the_replays_orders(synthetic_store, options):
    policy, data = trained(synthetic_store, **options)
    feed = list(feed_of(synthetic_store.load(data.periods[0].day, policy.levels)))
    for trader, sent, replayed, _ in live_and_replayed(policy, data.episodes.thinned(6), data.terms(), feed):
        assert trader.inventory == 0
        for ours, theirs in zip(sent[:-1], replayed, strict=True):
            assert sizes_and_price(ours) == sizes_and_price(theirs)
            if exact := theirs.child.limit_price:
                limit = ours.child.limit_price
                assert limit == round(limit, 2) and -1e-6 <= data.terms().rates.sign * (limit - exact) < 0.01


# During the lag, our fill can be taken for another's of the same size, which nudges the signals.
@pytest.mark.parametrize(("lag", "slack"), [(0.05, 0), (3, 1)])
def test_on_a_feed_that_shows_our_orders_late_it_sends_the_replays_orders(
    synthetic_store, hybrid, lag, slack
):
    policy, data = hybrid
    feed = list(feed_of(synthetic_store.load(data.periods[0].day, policy.levels)))
    for _, sent, replayed, _ in live_and_replayed(policy, data.episodes.thinned(4), data.terms(), feed, lag):
        assert any(each.resting for each in sent)
        for (ours, our_place), (theirs, their_place) in zip(sent[:-1], replayed, strict=True):
            assert (ours.rest_price, our_place) == (theirs.rest_price, their_place)
            assert max(abs(ours.shares - theirs.shares), abs(ours.rest_shares - theirs.rest_shares)) <= slack


@pytest.mark.parametrize(
    "options",
    [
        {"max_participation": "25%"},
        {"limit": "2bps", "side": "buy", "own_impact": "tracked"},
        {"max_participation": "40%", "limit": "1bps", "own_impact": "transient"},
    ],
    ids=["cap", "limit", "both"],
)
def test_under_a_cap_and_a_limit_it_sends_the_replays_orders(synthetic_store, hybrid, options):
    """The policy was trained without them, so it asks for more than it may have."""
    data = hybrid[1].for_order(
        **bookwalk.TrainingSpec.parse(QUICK | options).model_dump(include=set(options))
    )
    file = hybrid[0].to_dict() | {"format_version": 3, "order": data.terms().order.model_dump(mode="json")}
    policy, unfilled = bookwalk.Policy(file | {"half_life": data.half_life}), 0
    feed = list(feed_of(synthetic_store.load(data.periods[0].day, policy.levels)))
    episodes, terms = data.episodes.thinned(4), data.terms()
    for trader, sent, wanted, journal in live_and_replayed(policy, episodes, terms, feed):
        assert [each.resting for each in sent[:-1]] == [each.resting for each in wanted]
        for step, (child, _) in enumerate(sent):
            rows = journal[journal["step"] == step]
            takes = rows[rows["kind"] == "take"]
            assert takes["filled"].sum() <= child.shares <= takes["ordered"].sum()
            for exact in takes["limit_price"][np.isfinite(takes["limit_price"])]:
                assert -1e-6 <= terms.rates.sign * (child.limit_price - exact) < 0.01
            for rest in rows[rows["kind"] == "rest"]:
                assert (child.rest_shares, child.rest_price) == (
                    rest["ordered"],
                    round(rest["limit_price"], 2),
                )
        assert trader.finished and trader.inventory == 2000 - journal["filled"].sum()
        unfilled += trader.inventory
    assert unfilled


def test_on_a_real_feed_our_own_order_is_not_mistaken_for_the_market(hybrid):
    answers = []
    for paper in (True, False):
        trader = bookwalk.LiveTrader(hybrid[0], paper=paper)
        trader.on_book(0, [(99.9, 100)], [(100.0, 100), (100.1, 200)])
        first = trader.next_orders(SECOND)
        assert first.rest_shares
        ours = [] if paper else [(first.rest_price, first.rest_shares)]
        trader.on_book(2 * SECOND, [(99.9, 100)], [(100.0, 100), (100.1, 200), *ours])
        answers.append(trader.next_orders(trader.due))
    assert answers[0] == answers[1]


def test_the_clock_and_bad_input(hybrid):
    trader = bookwalk.LiveTrader(hybrid[0])
    with pytest.raises(bookwalk.InputError, match="no book yet"):
        trader.next_orders(0)
    for call, message in [
        (lambda: trader.on_book(1.5, **BOOK), "nanoseconds"),
        (lambda: trader.on_book(1, [(float("nan"), 1)], []), "price"),
        (lambda: trader.on_trade(1, 100, 5, "B"), "taker"),
        (lambda: trader.on_fill(1, 100, -5), "above 0"),
    ]:
        with pytest.raises(bookwalk.InputError, match=message):
            call()
    now = 1_750_000_000_123_456_789
    trader.on_book(now, [], [])
    with pytest.raises(bookwalk.InputError, match="one-sided"):
        trader.next_orders(now)
    trader.on_book(now + 1, **BOOK)
    trader.next_orders(now + 1)
    with pytest.raises(bookwalk.InputError, match="due in 59 s"):
        trader.next_orders(now + 1 + SECOND)
    trader.on_fill(now + SECOND, 99.99, 150)
    trader.on_book(now + 3600 * SECOND, **BOOK)
    assert trader.next_orders(now + 3600 * SECOND).shares == 1850


def test_with_its_history_a_posted_book_gets_the_replays_decision(synthetic_store, hybrid):
    policy, data = hybrid
    episodes, feed = data.episodes.thinned(8), list(feed_of(synthetic_store.load(data.periods[0].day)))
    replayed, differed = child_orders(policy, episodes, data.terms()), 0
    for number, now in enumerate(episodes.times[episodes.starts].tolist()):
        history = {"books": [], "trades": []}
        for time, method, values, more in (entry for entry in feed if entry[0] <= now):
            names = ("bids", "asks") if method == "on_book" else ("price", "shares", "side")
            values = (
                [[level for level in side if level[1]] for side in values] if method == "on_book" else values
            )
            if method == "on_trade" or all(values):
                history[f"{method[3:]}s"].append(
                    dict(zip(names, values, strict=True), ago=(now - time) / SECOND, **more)
                )
        state = {"step": 0, "inventory": 2000} | {
            side: history["books"][-1][side] for side in ("bids", "asks")
        }
        blind, informed = (
            policy.next_order(bookwalk.DecisionSpec(**state, history=past)) for past in (None, history)
        )
        first = replayed[(replayed["episode"] == number) & (replayed["step"] == 0)]
        wanted = [first["ordered"][first["kind"] == kind].sum() for kind in ("take", "rest")]
        assert [informed.shares, informed.rest_shares] == wanted
        differed += not np.array_equal([blind.shares, blind.rest_shares], wanted)
    assert differed


def test_a_trade_leaves_the_book_at_once_in_a_feed_and_in_a_history(synthetic_store, monkeypatch):
    policy, seen = trained(synthetic_store, policy="reservation", own_impact="tracked")[0], []
    monkeypatch.setattr(type(policy), "decide", lambda _, now: seen.append(now) or bookwalk.ChildOrder(0))
    history = {
        "books": [{"ago": 2, **BOOK}],
        "trades": [{"ago": 1, "price": 99.99, "shares": 70, "side": "sell"}],
    }
    policy.next_order(bookwalk.DecisionSpec(step=0, inventory=100, history=history, **BOOK))
    trader = bookwalk.LiveTrader(policy, paper=True)
    trader.on_book(0, **BOOK)
    trader.on_fill(0, 99.99, 60)
    trader.on_trade(SECOND, 99.99, 70, "sell")
    trader.next_orders(2 * SECOND)
    assert [list(each.sizes[:2]) for each in seen] == [[30, 200], [0, 200]]
