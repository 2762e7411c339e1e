"""The compiled replay against one that handles a share at a time."""

import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import policy
from lob import InputError
from lob.models.market_impact import ImpactLaw, impact_rates
from lob.periods import Period
from lob.walker import GAP, QUEUE
from policy.replay.accounting import BEYOND_DEPTH, LIQUIDITY, OWN_IMPACT, TOTALS, neutral_cost
from policy.replay.batches import mean_totals, replay_tables, sum_totals
from policy.replay.episodes import Tape
from policy.replay.hindsight import hindsight_costs
from policy.replay.rules import LINEAR, RESERVATION, SCHEDULE
from policy.replay.signals import VOLUME
from policy.replay.step import Candidates, order_rows
from policy.replay.terms import Terms
from policy.spec import Order
from policy.strategies.baselines import BASELINES
from policy.strategies.interface import replay
from tests.books import TEN, random_books, share_prices, store_books

STEPS = 4
LAW = ImpactLaw(0.6, 0.3, 1.0, "default", adv=50_000, volatility=0.02, half_life=5, venue_share=1)
BOOKS = random_books(random.Random(0), [TEN + half / 2 for half in range(60)])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return store_books(tmp_path_factory.mktemp("books"), BOOKS)


def cut(store, order, end=TEN + 29):
    (day,) = store.days()
    return Tape(store, Period(day, TEN, end, day.levels)).cut(order, np.arange(TEN, end, 5))


def concessions(second, side, ladder, mid):
    """Each share's concession from `mid`, in the book at `second`."""
    sign = 1 if side == "sell" else -1
    prices = share_prices(BOOKS[second][side == "buy"], -sign * ladder[GAP], ladder[QUEUE])
    return [sign * (mid - price) for price in itertools.islice(prices, 1200)]


def cost_of_first(costs, shares):
    return sum(costs[: int(shares)]) + shares % 1 * costs[int(shares)]


def plain_decision(rule, numbers, inventory, mid, costs, signals, missing):
    if rule == SCHEDULE:
        return min(max(round(inventory - numbers[0]), 0), inventory), math.inf
    if rule == LINEAR:
        return min(max(round(-numbers[0] * mid - numbers[1] * inventory), 0), inventory), math.inf
    level, shares = numbers[1] + numbers[2:] @ signals[:VOLUME], 0
    while shares < inventory and (
        costs[math.ceil(missing + shares - 1e-6)] <= level + numbers[0] * (inventory - shares - 1)
    ):
        shares += 1
    return shares, level + numbers[0] * (inventory - shares)


def law_shift(terms, arrival_mid, traded):
    return 0.6 * 0.02 * arrival_mid * math.sqrt(traded / 50_000) if terms.law else 0.0


def law_paid(terms, arrival_mid, traded, shares):
    """With four steps, the first tenth of the order in a child pays the shift from before it."""
    early = min(shares, terms.order.shares / 10)
    later, _ = quad(lambda more: law_shift(terms, arrival_mid, traded + more), early, shares)
    return early * law_shift(terms, arrival_mid, traded) + later


def plain_episode(rule, table, episodes, start, terms):
    order, sign = terms.order, 1 if terms.order.side == "sell" else -1
    inventory, missing, totals, trades, mids = order.shares, 0.0, np.zeros(len(TOTALS)), [], []
    traded = 0.0
    for step in range(order.steps + 1):
        row = start + step
        second = int(episodes.seconds[row])
        mid = (BOOKS[second][0][0][0] + BOOKS[second][1][0][0]) / 2
        mids.append(mid)
        shift = terms.gamma * (order.shares - inventory)
        shares, limit = inventory, math.inf
        if step < order.steps:
            seen = concessions(second, order.side, episodes.books[row], mid)
            shares, limit = plain_decision(
                rule,
                table[step],
                inventory,
                mid - sign * (shift + law_shift(terms, mids[0], traded)),
                seen,
                episodes.signals[row],
                missing,
            )
        arrival = second + order.latency_ms / 1000
        costs = concessions(arrival, order.side, episodes.arrivals[row], mid)
        while shares and costs[math.ceil(missing + shares - 1 - 1e-6)] > limit:
            shares -= 1
        paid = cost_of_first(costs, missing + shares) - cost_of_first(costs, missing)
        depth = sum(size for _, size in BOOKS[arrival][order.side == "buy"])
        inventory -= shares
        moved = law_paid(terms, mids[0], traded, shares)
        traded = (traded + shares) * 0.5 ** (order.interval / LAW.half_life)
        totals += [
            sum(costs[:shares]),
            paid - sum(costs[:shares]) + shift * shares,
            sign * shares * (mids[0] - mid),
            order.risk * inventory**2,
            2e-4 * (shares * (mid - sign * shift) - sign * (paid + moved))
            if order.fee == "2bps"
            else order.fee * shares,
            0,
            moved,
            min(shares, max(missing + shares - depth, 0)),
            0,
            0,
            shares * costs[0],
            0,
        ]
        trades.append(shares)
        missing = terms.persistence * (missing + shares)
    return totals, trades


def random_tables(rule, shares, seed, count=1):
    draw = np.random.default_rng(seed).uniform
    if rule == SCHEDULE:
        return np.rint(draw(0, shares, (count, STEPS, 1)))
    if rule == LINEAR:
        return draw(-1, 0.2, (count, STEPS, 2))
    return draw([1e-5, -0.02, *[-0.2] * VOLUME], [1e-3, 0.1, *[0.2] * VOLUME], (count, STEPS, 2 + VOLUME))


ORDERS = st.builds(
    Order,
    side=st.sampled_from(["sell", "buy"]),
    shares=st.integers(1, 500),
    steps=st.just(STEPS),
    interval=st.integers(1, 3),
    risk=st.sampled_from([0, 1e-5, 1e-3]),
    latency_ms=st.sampled_from([0, 500]),
    fee=st.sampled_from([0, 0.003, "2bps"]),
)
TERMS = st.builds(
    Terms,
    ORDERS,
    st.sampled_from([0.0, 0.3, 1.0]),
    st.sampled_from([0.0, 1e-4]),
    law=st.sampled_from([None, LAW]),
)
RULES = st.sampled_from([SCHEDULE, LINEAR, RESERVATION, RESERVATION])


@given(TERMS, RULES, st.integers(0, 1000))
def test_the_kernel_agrees_with_a_plain_replay_and_no_one_beats_hindsight(store, terms, rule, seed):
    episodes = cut(store, terms.order)
    tables = random_tables(rule, terms.order.shares, seed)
    run = replay_tables(rule, tables, episodes, terms)
    for number, start in enumerate(episodes.starts):
        totals, trades = plain_episode(rule, tables[0], episodes, start, terms)
        assert run.trades[number].tolist() == trades
        assert run.totals[number] == pytest.approx(totals, abs=1e-7)
    assert (run.trades.sum(axis=1) == terms.order.shares).all()
    assert (hindsight_costs(episodes, terms) <= neutral_cost(run.totals) + 1e-9).all()


@given(TERMS, RULES, st.integers(1, 20))
def test_candidates_that_share_a_pass_do_not_affect_each_other(store, terms, rule, count):
    episodes = cut(store, terms.order)
    tables = random_tables(rule, terms.order.shares, count, count)
    alone = [mean_totals(rule, table[None], episodes, terms)[0] for table in tables]
    assert np.array_equal(mean_totals(rule, tables, episodes, terms), alone)


@given(
    TERMS,
    RULES,
    st.lists(
        st.tuples(st.integers(1, 500), st.sampled_from([0, 1e-3]), st.floats(0, 1)), min_size=1, max_size=3
    ),
)
def test_groups_with_orders_of_their_own_cost_what_each_does_alone(store, terms, rule, orders):
    episodes, tables, each = cut(store, terms.order), random_tables(rule, 200, 0), np.arange(len(orders))
    starts = np.tile(episodes.starts, (len(orders), 1))
    laws = zip(
        *(impact_rates(terms.law, own[0], 1, STEPS, terms.order.interval) for own in orders), strict=True
    )
    groups = Candidates(rule, tables, each, starts, orders=order_rows(*zip(*orders, strict=True), laws))
    together = sum_totals(groups, episodes.market(terms), terms.rates) / len(episodes)
    for totals, (shares, risk, persistence) in zip(together, orders, strict=True):
        alone = Terms(
            terms.order.model_copy(update={"shares": shares, "risk": risk}),
            persistence,
            terms.gamma,
            law=terms.law,
        )
        assert np.array_equal(totals, mean_totals(rule, tables, episodes, alone)[0])


@given(ORDERS)
def test_hindsight_is_the_best_of_all_whole_share_schedules(store, order):
    order = order.model_copy(update={"fee": 0.0})
    episodes = cut(store, order).thinned(2)
    held = np.arange(order.shares + 1)
    traded = held[:, None] - held
    for bound, start in zip(hindsight_costs(episodes, Terms(order)), episodes.starts, strict=True):
        best = np.where(held == 0, 0.0, np.inf)
        for row in range(start + STEPS, start - 1, -1):
            arrival = episodes.seconds[row] + order.latency_ms / 1000
            costs = np.cumsum(
                [0, *concessions(arrival, order.side, episodes.arrivals[row], episodes.books[row, 0])]
            )
            best = np.where(traded >= 0, costs[traded] + order.risk * held**2 + best, np.inf).min(axis=1)
        # The bound may split a share, which is worth at most a quarter of a squared share at each step.
        assert best[-1] - STEPS * order.risk / 4 - 1e-9 <= bound <= best[-1] + 1e-9


def test_buying_mirrors_selling(store, tmp_path):
    mirrored = {
        second: tuple([(100 - price, size) for price, size in side] for side in reversed(book))
        for second, book in BOOKS.items()
    }
    runs = []
    for side, each in (("sell", store), ("buy", store_books(tmp_path, mirrored))):
        order = Order(side=side, shares=300, steps=STEPS, interval=2, latency_ms=500)
        runs.append(
            replay_tables(
                RESERVATION, random_tables(RESERVATION, 300, 1), cut(each, order), Terms(order, 0.5, 1e-4)
            )
        )
    assert np.array_equal(runs[0].trades, runs[1].trades)
    assert runs[0].totals == pytest.approx(runs[1].totals, abs=1e-9)


def test_depth_that_has_not_come_back_is_not_filled_twice(tmp_path):
    store = store_books(tmp_path, {TEN: ([(10.00, 100), (9.99, 100)], [(10.02, 100), (10.03, 100)])})
    order = Order(shares=300, steps=2, interval=1)
    episodes = cut(store, order).thinned(1)
    refilled, emptied = (
        replay(BASELINES["twap"].fit(None, Terms(order)), episodes, Terms(order, left)).totals[0]
        for left in (0.0, 1.0)
    )
    assert refilled[[LIQUIDITY, OWN_IMPACT, BEYOND_DEPTH]] == pytest.approx([3, 0, 0])
    assert emptied[[LIQUIDITY, OWN_IMPACT, BEYOND_DEPTH]] == pytest.approx([3, 1 + 2, 100])


class Answering(policy.Strategy):
    def __init__(self, answer):
        self.answer = answer

    def decide(self, observation):
        return self.answer


def test_a_limit_order_that_arrives_late_keeps_its_price(tmp_path):
    asks = [(10.02, 500), (10.03, 500)]
    books = {TEN: ([(10.00, 100), (9.99, 100)], asks), TEN + 0.02: ([(10.00, 30), (9.98, 500)], asks)}
    store = store_books(tmp_path, books)
    for latency, first in ((0, 100), (10, 100), (50, 30)):
        order = Order(shares=100, steps=1, interval=1, latency_ms=latency)
        run = replay(Answering(policy.ChildOrder(100, 10.00)), cut(store, order).thinned(1), Terms(order))
        assert run.trades[0].tolist() == [first, 100 - first]


@pytest.mark.parametrize(
    "answer",
    [
        policy.ChildOrder(-1),
        policy.ChildOrder(101),
        policy.ChildOrder(0.5),
        policy.ChildOrder(1, math.nan),
        5,
    ],
)
def test_an_impossible_order_from_a_strategy_is_refused(store, answer):
    order = Order(shares=100, steps=2, interval=1)
    with pytest.raises(InputError):
        replay(Answering(answer), cut(store, order), Terms(order))


def test_a_strategy_cannot_remember_an_overlapping_episode(store):
    class Counting(policy.Strategy):
        calls = 0

        def decide(self, observation):
            self.calls += 1
            return policy.ChildOrder(self.calls)

    order = Order(shares=100, steps=2, interval=1)
    trades = replay(Counting(), cut(store, order), Terms(order)).trades
    assert len(trades) > 1
    assert (trades == [1, 2, 97]).all()
