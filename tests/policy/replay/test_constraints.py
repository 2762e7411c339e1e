"""A cap and a limit, checked on the fills themselves against the stored events."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bookwalk
from lob.day import EXECUTION, HIDDEN_EXECUTION, SECOND
from lob.periods import select_periods
from lob.walker import MID
from policy.learning.policy_gradient import learn
from policy.replay.accounting import MARKET_IMPACT, TIMING, UNFILLED, UNFILLED_COST, neutral_cost
from policy.replay.batches import mean_totals
from policy.strategies.audit import child_orders
from policy.strategies.baselines import Baselines
from policy.strategies.environment import ExecutionEnv
from policy.strategies.interface import replay
from policy.strategies.training_data import TrainingData

ORDER = {"symbol": "SYNTH", "to": "2024-01-08", "window": "10:00-11:00", "shares": 900, "urgency": "low"}
ORDER |= {"steps": 6, "iterations": 3, "samples": 8, "market_impact": 0.6, "volatility": "2%"}
NAMES = ("immediate", "twap", "almgren_chriss_sliced", "submit_and_leave", "post_and_cross")


class Greedy(bookwalk.Strategy):
    def decide(self, seen):
        taken = seen.inventory // 3
        return bookwalk.ChildOrder(taken, rest_shares=seen.inventory - taken)


@pytest.fixture(scope="module")
def data(synthetic_store):
    spec = bookwalk.TrainingSpec.parse(ORDER)
    return TrainingData(synthetic_store, select_periods(synthetic_store, "SYNTH", spec), spec)


@pytest.fixture(scope="module")
def strategies(data):
    """Fitted without constraints, so that only the replay can hold them back."""
    fitted = Baselines(data)
    learned = {name: learn(name, fitted).policy for name in ("reservation", "hybrid")}
    return {name: fitted.fit(name) for name in NAMES} | learned | {"greedy": Greedy()}


def fills_by_episode(strategy, data):
    episodes = data.episodes.thinned(12)
    orders = child_orders(strategy, episodes, data.terms())
    for number, start in enumerate(episodes.starts):
        own = orders[(orders["episode"] == number) & (orders["filled"] > 0)]
        yield episodes.seconds[start] * SECOND, episodes.books[start, MID], own


RULES = st.fixed_dictionaries(
    {
        "max_participation": st.sampled_from([None, 0.02, 0.1, 0.5]),
        "limit": st.sampled_from([None, "0bps", "3bps", "12bps"]),
        "own_impact": st.sampled_from(["none", "transient", "tracked"]),
        "latency_ms": st.sampled_from([0, 900]),
        "already": st.sampled_from([None, 200]),
    }
)


@settings(max_examples=120)
@given(RULES, st.sampled_from([*NAMES, "reservation", "hybrid", "greedy"]))
def test_no_fill_is_past_the_limit_and_the_cap_is_never_exceeded(data, strategies, rules, name):
    data, events = data.for_order(**rules), data.store.load(data.periods[0].day, 1)
    traded = np.cumsum(events.size * np.isin(events.kind, (EXECUTION, HIDDEN_EXECUTION)))
    for arrival, mid, fills in fills_by_episode(strategies[name], data):
        assert fills["filled"].sum() <= 900
        if limit := rules["limit"]:
            assert (fills["price"] >= mid * (1 - float(limit[:-3]) / 1e4) - 1e-9).all()
        if cap := rules["max_participation"]:
            before, *since = traded[np.searchsorted(events.time, [arrival, *fills["time"]], side="right") - 1]
            assert (np.cumsum(fills["filled"]) <= cap * (np.array(since) - before) + 1e-6).all()


@pytest.mark.parametrize("side", ["sell", "buy"])
def test_a_limit_takes_every_share_that_is_within_it_and_no_more(data, strategies, side):
    data = data.for_order(side=side, limit="9bps", own_impact="none", already=50)
    terms, episodes, sign = data.terms(), data.episodes.thinned(40), 1 if side == "sell" else -1
    law, first_trades = terms.law, replay(strategies["immediate"], episodes, terms).trades[:, 0]
    for ladder, taken in zip(episodes.books[episodes.starts], first_trades, strict=True):
        concessions = np.repeat(ladder[3::2], ladder[4::2].astype(int))
        shifts = 0.6 * 0.02 * ladder[MID] * np.sqrt((51 + np.arange(len(concessions))) / law.adv)
        assert taken == (concessions + shifts <= 9e-4 * ladder[MID]).sum()
    assert 0 < first_trades.max() < 900
    assert sign == terms.rates.sign


def test_pov_trades_right_at_the_cap(data):
    data = data.for_order(max_participation="3%")
    episodes, flows = data.episodes.thinned(30), data.cache.tape(data.periods[0]).books
    volume = flows.flows.volume[episodes.seconds_at(np.arange(7)) - flows.first_second]
    trades = replay(Baselines(data).fit("pov"), episodes, data.terms()).trades
    assert np.array_equal(np.cumsum(trades, axis=1), np.minimum(3 * (volume - volume[:, :1]) // 100, 900))


def test_constraints_that_never_bind_change_nothing(data, strategies):
    loose, episodes = data.for_order(limit="40%"), data.episodes.thinned(30)
    for strategy in strategies.values():
        assert np.array_equal(*(replay(strategy, episodes, each.terms()).totals for each in (data, loose)))


def test_an_order_that_fills_nothing_pays_what_the_tuned_schedule_does_and_the_last_move(data, strategies):
    blocked, episodes = data.for_order(max_participation=1e-8), data.episodes.thinned(30)
    free = replay(Baselines(data).fit("almgren_chriss_tuned"), episodes, data.terms()).totals
    for strategy in strategies.values():
        totals = replay(strategy, episodes, blocked.terms()).totals
        assert (totals[:, UNFILLED] == 900).all()
        assert totals[:, UNFILLED_COST] == pytest.approx(neutral_cost(free) - free[:, 3])
        mids = episodes.books[:, MID]
        assert totals[:, TIMING] == pytest.approx(900 * (mids[episodes.starts] - mids[episodes.starts + 6]))
        assert (neutral_cost(totals) > neutral_cost(free)).all()


@pytest.mark.parametrize(
    "rules", [{"max_participation": cap} for cap in (0.01, 0.05, 0.2)] + [{"limit": "8bps"}]
)
def test_what_is_left_unfilled_is_no_saving(data, rules):
    data, episodes = data.for_order(urgency="none"), data.episodes.thinned(200)
    free, held = (
        replay(Baselines(each).fit("twap"), episodes, each.terms()).totals
        for each in (data, data.for_order(**rules))
    )
    assert held[:, UNFILLED].mean() > 90
    assert neutral_cost(held).mean() > 0.98 * neutral_cost(free).mean()
    assert held[:, MARKET_IMPACT].mean() > 0.98 * free[:, MARKET_IMPACT].mean()


def test_training_sees_the_fills_of_the_replay_and_charges_no_less(data, strategies):
    data = data.for_order(max_participation="20%", limit="12bps")
    terms, episodes = data.terms(), data.episodes.thinned(200)
    for strategy in (strategies[name] for name in ("reservation", "hybrid", "post_and_cross")):
        (trained,) = mean_totals(strategy._rule, strategy._tables(episodes.starts, 1), episodes, terms)
        tested = replay(strategy, episodes, terms).totals.mean(axis=0)
        assert trained[UNFILLED] == pytest.approx(tested[UNFILLED])
        assert tested[UNFILLED_COST] < trained[UNFILLED_COST] < 1.25 * tested[UNFILLED_COST]


def test_a_strategy_in_python_is_shown_its_room(data):
    seen = []

    class Watching(bookwalk.Strategy):
        def decide(self, observation):
            seen.append(observation)
            return bookwalk.ChildOrder(0)

    held = data.for_order(max_participation="10%", limit="10bps")
    replay(Watching(), held.episodes.thinned(1), held.terms())
    volumes = np.cumsum([0] + [each.signals["volume"] for each in seen[1:]])
    assert [each.allowed for each in seen] == np.minimum(volumes // 10, 900).tolist()
    assert [each.limit_price for each in seen] == pytest.approx([0.999 * seen[0].mid] * 6)
    replay(Watching(), data.episodes.thinned(1), data.terms())
    assert (seen[-1].allowed, seen[-1].limit_price) == (math.inf, None)


def test_gymnasium_holds_an_agent_to_the_cap_and_charges_it_for_the_rest(synthetic_store):
    def play(**rules):
        env = ExecutionEnv(bookwalk.TrainingSpec.parse(ORDER | {"urgency": "none"} | rules), synthetic_store)
        seen, _ = env.reset(seed=0)
        assert env.observation_space.contains(seen)
        steps = [env.step(np.array([1 / (7 - step)])) for step in range(6)]
        return sum(step[1] for step in steps), steps[-1][4]["inventory"]

    (free, left), (capped, unfilled) = play(), play(max_participation=1e-8)
    assert (left, unfilled) == (0, 900)
    assert capped == pytest.approx(free, rel=0.01)


def test_a_saved_policy_keeps_its_cap_and_limit(synthetic_store, tmp_path):
    rules = {"max_participation": "5%", "limit": 49.9, "price": 50}
    bookwalk.train(bookwalk.TrainingSpec.parse(ORDER | rules), synthetic_store).policy.save(
        tmp_path / "p.json"
    )
    policy = bookwalk.Policy.load(tmp_path / "p.json")
    assert (policy.order.max_participation, policy.order.limit) == (0.05, 49.9)
    spec = bookwalk.EvaluationSpec.parse({"symbol": "SYNTH", "last": 1, "window": "10:00-11:00"})
    (case,) = bookwalk.evaluate(spec, synthetic_store, strategy=policy).cases
    assert case.strategies["reservation"].means["completion"] < 0.9
    assert case.folds[0].split.test[0].day == synthetic_store.days("SYNTH")[-1]
