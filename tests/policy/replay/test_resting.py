"""Strategies that rest, and own impact `tracked`, against plain versions and against the cash."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bookwalk
from lob.day import SECOND
from lob.periods import select_periods
from policy.learning.policy_gradient import learn
from policy.replay import accounting
from policy.replay.accounting import neutral_cost
from policy.replay.batches import mean_totals
from policy.replay.episodes import Tape
from policy.spec import BENCHMARK
from policy.strategies.audit import child_orders, resting_summary, resting_sums
from policy.strategies.baselines import RESTING_BASELINES, Baselines
from policy.strategies.interface import replay
from policy.strategies.training_data import TrainingData
from tests.books import TEN, store_books
from tests.bookwalk.studies.test_honesty import NOON, spliced_store
from tests.lob.pairs import random_day, write_day
from tests.lob.plain_queue import plain_fills, shown

QUICK = {"symbol": "SYNTH", "to": "2024-01-08", "window": "10:00-12:00", "iterations": 15, "urgency": 0.03}
TERMS = [
    {"own_impact": "none"},
    {"own_impact": "tracked", "side": "buy", "shares": 6000, "fee": "1bps", "maker_fee": -0.002},
    {"own_impact": "tracked", "latency_ms": 9000, "queue": "fifo", "interval": 20, "fee": 0.003},
    {"own_impact": "full", "latency_ms": 900, "queue": "through", "maker_fee": "-0.5bps"},
    {"own_impact": "transient", "queue": "printed"},
]


def fitted(store, **options):
    spec = bookwalk.TrainingSpec.parse(QUICK | options)
    baselines = Baselines(TrainingData(store, select_periods(store, spec.symbol, spec), spec))
    strategies = {name: baselines.fit(name) for name in ("twap", *RESTING_BASELINES)}
    return baselines.data, strategies | {"hybrid": learn("hybrid", baselines).policy}


@pytest.fixture(scope="module", params=TERMS, ids=lambda terms: "-".join(map(str, terms.values())))
def case(request, synthetic_store):
    return fitted(synthetic_store, **request.param)


class Answering(bookwalk.Strategy):
    def __init__(self, decide):
        self.answer = decide

    def decide(self, observation):
        return self.answer(observation)


def test_shares_are_conserved_and_the_costs_add_up_to_the_cash(case):
    data, strategies = case
    terms, episodes, order = data.terms(), data.episodes.thinned(150), data.order
    for name, strategy in strategies.items():
        totals, orders = replay(strategy, episodes, terms).totals, child_orders(strategy, episodes, terms)
        fills = orders[orders["filled"] > 0]
        rested, cash = fills["kind"] == "fill", fills["filled"] * fills["price"]
        fees = [order.fee, order.fee if order.maker_fee is None else order.maker_fee]
        taker, maker = (
            float(fee[:-3]) * cash / 1e4 if isinstance(fee, str) else fee * fills["filled"] for fee in fees
        )
        assert fills["fee"] == pytest.approx(np.where(rested, maker, taker))
        assert (np.bincount(fills["episode"], fills["filled"]) == order.shares).all()
        arrival = order.shares * episodes.books[episodes.starts, 0]
        lost = terms.rates.sign * (arrival - np.bincount(fills["episode"], cash))
        shortfall = neutral_cost(totals) - totals[:, accounting.RISK] + totals[:, accounting.TIMING]
        assert shortfall == pytest.approx(lost + np.bincount(fills["episode"], fills["fee"]), abs=1e-6)
        assert totals[:, accounting.RESTED].sum() == fills["filled"][rested].sum()
        assert rested.any() == (name != "twap")
        assert fills["price"][rested] == pytest.approx(fills["limit_price"][rested])


def test_python_strategies_get_what_the_kernels_give(case):
    data, strategies = case
    terms, episodes = data.terms(), data.episodes.thinned(12)
    for name, strategy in strategies.items():
        stepped = Answering(lambda seen, strategy=strategy: strategy.decide(seen))
        ours, theirs = (child_orders(each, episodes, terms) for each in (strategy, stepped))
        assert (
            ours[["kind", "time", "ordered", "filled"]].tolist()
            == theirs[["kind", "time", "ordered", "filled"]].tolist()
        )
        assert replay(strategy, episodes, terms).totals == pytest.approx(
            replay(stepped, episodes, terms).totals, abs=1e-7
        ), name


def test_without_latency_the_training_tables_give_what_the_events_do(case):
    data, strategies = case
    terms, episodes = data.terms(), data.episodes.thinned(500)
    for name in ("post_and_cross", "hybrid"):
        strategy = strategies[name]
        on_tables = mean_totals(strategy._rule, strategy._tables(episodes.starts, 1), episodes, terms)
        on_events = replay(strategy, episodes, terms).totals.mean(axis=0, keepdims=True)
        if data.order.latency_ms:
            assert neutral_cost(on_tables) == pytest.approx(neutral_cost(on_events), rel=0.1)
        else:
            assert on_tables == pytest.approx(on_events, abs=1e-7)


def test_hybrid_rests_no_more_than_the_book_shows_or_its_share(case):
    data, strategies = case
    orders = child_orders(strategies["hybrid"], data.episodes.thinned(300), data.terms())
    both = data.two_sided_episodes
    typical = both.queues[both.starts, 4].mean()
    assert 0 < orders["ordered"][orders["kind"] == "rest"].max() <= min(typical, data.order.shares / 2)


def test_an_order_that_is_left_alone_keeps_its_place_and_one_that_grows_loses_it(synthetic_store):
    data, strategies = fitted(synthetic_store, own_impact="none", shares=300, latency_ms=700, iterations=1)
    episodes, events = data.episodes.thinned(40), synthetic_store.load(data.periods[0].day)
    orders = child_orders(strategies["submit_and_leave"], episodes, data.terms())
    for placed in orders[(orders["kind"] == "rest") & (orders["step"] == 0)]:
        fills = orders[(orders["kind"] == "fill") & (orders["episode"] == placed["episode"])]
        price, time = round(placed["limit_price"] * 10_000), placed["time"]
        assert fills[["time", "filled"]].tolist() == plain_fills(
            events, price, 300, time, time + 600 * SECOND, "cautious"
        )

    def placings(size):
        def far_behind(seen):
            price = seen.resting.price if seen.resting else seen.queue_prices[0] + 300 * seen.tick
            return bookwalk.ChildOrder(0, rest_shares=size(seen.step), rest_price=price)

        return (
            child_orders(Answering(far_behind), episodes.thinned(1), data.terms())["kind"] == "rest"
        ).sum()

    assert [
        placings(size) for size in (lambda step: 20 - step, lambda step: 20 + step, lambda step: step % 2)
    ] == [1, 10, 5]


@pytest.mark.parametrize("latency_ms", [0, 4000])
def test_tracked_holes_are_those_of_a_plain_replay(synthetic_store, latency_ms):
    spec = bookwalk.TrainingSpec.parse(
        QUICK
        | {"own_impact": "tracked", "shares": 660, "interval": 10, "levels": 3, "latency_ms": latency_ms}
    )
    data = TrainingData(synthetic_store, select_periods(synthetic_store, "SYNTH", spec), spec)
    episodes, events = data.episodes.thinned(200), synthetic_store.load(data.periods[0].day, 3)
    totals, books = replay(Baselines(data).fit("twap"), episodes, data.terms()).totals, events.book.tolist()
    within_depth = np.flatnonzero(totals[:, accounting.BEYOND_DEPTH] == 0)
    for number in within_depth:
        seconds = episodes.seconds[episodes.starts[number]] + 10 * np.arange(11)
        rows = np.searchsorted(events.time, seconds * SECOND + latency_ms * 10**6, side="right") - 1
        holes, extra = {}, 0
        for before, row in zip([rows[0], *rows], rows, strict=False):
            holes = {
                price: min(hole, *(shown(book, price, 2) for book in books[before : row + 1]))
                for price, hole in holes.items()
            }
            whole = left = 60
            for _, _, price, size in books[row]:
                ideal, taken = min(whole, size), min(left, size - holes.get(price, 0))
                whole, left, holes[price] = whole - ideal, left - taken, holes.get(price, 0) + taken
                extra += (ideal - taken) * price / 10_000
        assert totals[number, accounting.OWN_IMPACT] == pytest.approx(extra, abs=1e-7)
    assert (totals[within_depth, accounting.OWN_IMPACT] > 0).sum() > 20


def test_the_reference_own_impact_on_amzn(real_store):
    (case,) = bookwalk.evaluate(
        "AMZN", real_store, strategy="twap", shares=110, interval=10, own_impact="tracked"
    ).cases
    assert (case.episodes, case.strategies["twap"].means["own_impact"]) == (
        329,
        pytest.approx(0.0516413, abs=5e-8),
    )


@pytest.mark.parametrize(("own_impact", "price"), [("none", 10.02), ("tracked", 10.00)])
def test_a_bid_that_filled_our_resting_order_is_not_sold_to_again(tmp_path, own_impact, price):
    books = {
        TEN: ([(10.00, 500)], [(10.02, 1), (10.05, 500)]),
        TEN + 30: ([(10.02, 40), (10.00, 500)], [(10.05, 500)]),
    }
    store = store_books(tmp_path, books)
    spec = bookwalk.TrainingSpec(
        symbol="TEST", shares=80, steps=1, own_impact=own_impact, window="10:00-10:01"
    )
    data = TrainingData(store, select_periods(store, "TEST", spec), spec)
    orders = child_orders(Baselines(data).fit("submit_and_leave"), data.episodes, data.terms())
    fills = orders[orders["filled"] > 0]
    assert fills[["kind", "filled"]].tolist() == [("fill", 40), ("take", 40)]
    assert fills["price"] == pytest.approx([10.02, price])


def test_the_mirror_image_of_a_sale_is_the_purchase(synthetic_store):
    data, strategies = fitted(synthetic_store, own_impact="tracked")
    tape, buying = Tape(synthetic_store, data.periods[0]), data.terms(side="buy")
    sales, purchases = (tape.cut(order, tape.strided_starts(60)) for order in (data.order, buying.order))
    reflected = replay(strategies["hybrid"], sales.mirrored(data.terms()), data.terms())
    assert reflected.totals == pytest.approx(replay(strategies["hybrid"], purchases, buying).totals, abs=1e-7)
    timing = replay(strategies["twap"], sales, data.terms()).totals[:, accounting.TIMING]
    mirror = replay(strategies["twap"], sales.mirrored(data.terms()), data.terms()).totals
    assert mirror[:, accounting.TIMING] == pytest.approx(-timing, abs=1e-7)


def test_resting_saves_nothing_where_every_fill_is_a_move_through_us(tmp_path):
    """The mid is a martingale, and each move puts the bid past the old ask and the price behind it."""
    cents = 20_000 + np.cumsum(np.random.default_rng(0).choice([-6, 6], 2000))
    sides = [
        [[((mid + sign * level) / 100, 300) for level in (1, 2, 3)] for sign in (-1, 1)] for mid in cents
    ]
    store = store_books(tmp_path, {TEN + 10 * step - 5: book for step, book in enumerate(sides)})
    options = {"symbol": "TEST", "interval": 10, "own_impact": "none", "urgency": 0.03, "iterations": 150}
    early, late = (bookwalk.TrainingSpec(**options, window=hours) for hours in ("10:00-13:00", "13:00-15:30"))
    baselines = Baselines(TrainingData(store, select_periods(store, "TEST", early), early))
    episodes, terms = (
        TrainingData(store, select_periods(store, "TEST", late), late).episodes,
        baselines.data.terms(),
    )
    strategies = {name: baselines.fit(name) for name in (BENCHMARK, "post_and_cross")}
    strategies |= {kind: learn(kind, baselines).policy for kind in ("reservation", "hybrid")}
    totals = {name: replay(strategy, episodes, terms).totals for name, strategy in strategies.items()}
    costs = {name: neutral_cost(each).mean() for name, each in totals.items()}
    assert costs["hybrid"] == pytest.approx(costs["reservation"], rel=0.02)
    assert totals["hybrid"][:, accounting.RESTED].mean() < 0.01 * 2000
    assert costs["post_and_cross"] > costs[BENCHMARK]


def test_the_summary_of_resting_orders(tmp_path):
    calm = ([(10.00, 500)], [(10.02, 1), (10.05, 500)])
    store = store_books(tmp_path, {TEN: calm, TEN + 30: ([(10.02, 40)], [(10.06, 500)]), TEN + 35: calm})
    spec = bookwalk.TrainingSpec(symbol="TEST", shares=80, steps=1, own_impact="none", window="10:00-10:01")
    data = TrainingData(store, select_periods(store, "TEST", spec), spec)
    orders = child_orders(Baselines(data).fit("submit_and_leave"), data.episodes, data.terms())
    summary = resting_summary(resting_sums(orders, Tape(store, data.periods[0]), "sell"))
    assert (summary["fill_rate"], summary["seconds_to_fill"], summary["reasons"]["crossing"]) == (0.5, 30, 1)
    assert summary["reasons"] == {"queue": 0, "through": 0, "crossing": 1}
    assert summary["markouts_bps"] == {
        "1": pytest.approx(-200 / 10.04),
        "10": pytest.approx(100 / 10.01),
        "60": None,
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rest_shares": 2000}, "what it does not take"),
        ({"rest_shares": -1}, "from 0"),
        ({"rest_price": 100.00001 + 1e-4}, "between ticks"),
        ({"rest_price": math.nan}, "finite"),
        ({"rest_price": -5}, "but the mid is"),
    ],
)
def test_an_impossible_resting_order_from_a_strategy_is_refused(synthetic_store, changes, message):
    strategy = Answering(lambda seen: replace(bookwalk.ChildOrder(1, rest_shares=1), **changes))
    with pytest.raises(bookwalk.InputError, match=message):
        bookwalk.evaluate("SYNTH", synthetic_store, strategy=strategy, to="2024-01-08", against="twap")


def test_fifo_is_refused_without_order_ids(tmp_path):
    messages, books = random_day()
    store = bookwalk.Store()
    store.ingest(write_day(tmp_path, ([[*row[:2], 0, *row[3:]] for row in messages], books)))
    with pytest.raises(bookwalk.InputError, match="needs order ids"):
        bookwalk.fill(
            bookwalk.FillSpec(symbol="TEST", at="2024-01-08T13:00:00", shares=1, rest="best", queue="fifo"),
            store,
        )


def test_changing_later_events_changes_no_earlier_order(tmp_path):
    stores = [spliced_store(tmp_path / "a", 2), spliced_store(tmp_path / "b", 2, NOON)]
    data, strategies = fitted(stores[0], own_impact="tracked", latency_ms=500, iterations=5)
    later_day = bookwalk.TrainingSpec(symbol="SYNTH")
    tapes = [Tape(store, select_periods(store, "SYNTH", later_day)[1]) for store in stores]
    cuts = [tape.cut(data.order, np.arange(NOON - 600, NOON, 7)) for tape in tapes]
    for name, strategy in strategies.items():
        first, second = (child_orders(strategy, episodes, data.terms()) for episodes in cuts)
        assert first.tobytes() != second.tobytes()
        early, same = (orders[orders["time"] <= NOON * SECOND] for orders in (first, second))
        assert (
            early[["episode", "time", "kind", "ordered", "filled"]].tolist()
            == same[["episode", "time", "kind", "ordered", "filled"]].tolist()
        ), name
