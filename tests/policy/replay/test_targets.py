"""Orders that are judged by VWAP or the close, and those that are partly done."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import bookwalk
from lob.day import EXECUTION, HIDDEN_EXECUTION, SECOND
from lob.models.market_impact import even_cost
from lob.periods import select_periods
from policy.learning.policy_gradient import learn
from policy.replay.accounting import MARKET_IMPACT, RISK, neutral_cost
from policy.strategies.baselines import Baselines
from policy.strategies.interface import replay
from policy.strategies.schedules import tracking_inventory
from policy.strategies.training_data import TrainingData

ORDER = {"to": "2024-01-08", "window": "10:00-11:00", "shares": 700, "steps": 6, "volatility": "2%"}


def fitted(store, **options):
    spec = bookwalk.TrainingSpec.parse(ORDER | {"symbol": "SYNTH", "iterations": 10, "samples": 20} | options)
    return Baselines(TrainingData(store, select_periods(store, "SYNTH", spec), spec))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.floats(0.01, 5))
def test_a_schedule_that_tracks_a_path_is_the_least_squares_optimum(shares, decay):
    path, pull, steps = 1e6 * np.array(shares), 2 * (math.cosh(decay) - 1), len(shares)
    slices = np.eye(steps + 1, steps, -1) - np.eye(steps + 1, steps)
    rows = np.vstack([slices, math.sqrt(pull) * np.eye(steps)])
    wanted = np.concatenate([[-1e6], np.zeros(steps), math.sqrt(pull) * path])
    best = np.linalg.lstsq(rows, wanted)[0]
    assert tracking_inventory(1e6, path, np.array([decay]))[0] == pytest.approx(best, abs=0.51)


def test_risk_is_on_the_distance_from_the_target(synthetic_store):
    def risks(target):
        each = fitted(synthetic_store, target=target, risk=1.0)
        episodes, terms = each.data.episodes.thinned(50), each.data.terms()
        names = ("immediate", "twap", "vwap")
        return [replay(each.fit(name), episodes, terms).totals[:, RISK].mean() for name in names]

    even = sum((100 * step) ** 2 for step in range(1, 7))
    assert risks("arrival")[:2] == [0, even]
    assert risks("close")[:2] == [6 * 700**2, even]
    at_once, twap, vwap = risks("vwap")
    # Only the rounding to whole shares is left.
    assert vwap <= 6 * 0.25 < twap < at_once


@pytest.mark.parametrize("name", ["almgren_chriss_tuned", "post_and_cross", "reservation", "hybrid"])
def test_every_tuned_or_learned_strategy_leans_towards_its_target(synthetic_store, name):
    done, costs = {}, {}
    for target in ("arrival", "vwap", "close"):
        each = fitted(synthetic_store, target=target, urgency=2)
        strategy = learn(name, each).policy if name in ("reservation", "hybrid") else each.fit(name)
        episodes, terms = each.data.episodes.thinned(200), each.data.terms()
        run, twap = (replay(one, episodes, terms) for one in (strategy, each.fit("twap")))
        done[target] = run.trades[:, :3].sum(axis=1).mean() / 700
        costs[target] = neutral_cost(run.totals).mean() / neutral_cost(twap.totals).mean()
    assert done["close"] < 0.25 < done["vwap"] < 0.6 < done["arrival"]
    assert max(costs["arrival"], costs["close"]) < 1


@pytest.mark.parametrize("side", ["sell", "buy"])
def test_shortfalls_against_vwap_and_the_close_match_the_events(synthetic_store, side):
    def episodes(**more):
        options = ORDER | {"side": side, "own_impact": "none", "stride": "10m"} | more
        (case,) = bookwalk.evaluate("SYNTH", synthetic_store, strategy="twap", **options).cases
        return case, case.strategies["twap"].per_episode

    (case, plain), (moved, shifted) = episodes(), episodes(market_impact=0.6)
    day, sign = case.folds[0].split.test[0].day, 1 if side == "sell" else -1
    events, law = synthetic_store.load(day, 1), moved.impact_law
    traded = [0.0]
    for _ in range(6):
        traded.append((traded[-1] + 100) * 0.5 ** (60 / law.half_life))
    roots = 0.6 * 0.02 * np.sqrt(np.array([*traded, traded[-1] + 100]) / law.adv)
    for number, (start, mid) in enumerate(zip(case.starts * SECOND, case.arrival_mids, strict=True)):
        own = np.isin(events.kind, (EXECUTION, HIDDEN_EXECUTION))
        own &= (start < events.time) & (events.time <= start + 360 * SECOND)
        prices, sizes = events.price[own] / 1e4, events.size[own]
        ask, _, bid, _ = events.book[np.searchsorted(events.time, start + 360 * SECOND, "right") - 1, 0]
        step = (events.time[own] - start - 1) // (60 * SECOND)
        in_vwap = mid * np.average((roots[step] + roots[step + 1]) / 2, weights=sizes)
        for fields, on in ((plain, 0), (shifted, 1)):
            ours = mid - sign * fields["shortfall"][number] / 700
            vwap = np.average(prices, weights=sizes) - on * sign * in_vwap
            close = (ask + bid) / 2e4 - on * sign * mid * roots[-1]
            assert fields["vwap_shortfall"][number] == pytest.approx(700 * sign * (vwap - ours), abs=1e-6)
            assert fields["close_shortfall"][number] == pytest.approx(700 * sign * (close - ours), abs=1e-6)


def test_the_rest_of_an_order_pays_what_its_second_half_would(synthetic_store):
    def impact(schedule, **options):
        each = fitted(synthetic_store, market_impact=0.6, steps=len(schedule) - 1, interval=1, **options)
        episodes = each.data.episodes.thinned(1)
        return replay(each.fit("twap"), episodes, each.data.terms()).totals[0, MARKET_IMPACT]

    whole, first = impact([1] * 20, shares=2000), impact([1] * 10, shares=1000)
    assert impact([1] * 10, shares=1000, already="1k") == pytest.approx(whole - first, rel=1e-3)


@pytest.mark.parametrize(("size", "seconds", "already"), [(0.01, 600, 0.05), (0.1, 23_400, 0.001)])
def test_the_laws_estimate_starts_from_what_is_done(size, seconds, already):
    def growth(_, state):
        return size / seconds - math.log(2) / 11_700 * state[0], math.sqrt(state[0]) / seconds

    paid = solve_ivp(growth, (0, seconds), [already, 0], rtol=1e-9, atol=1e-12).y[1, -1]
    assert even_cost(size, seconds, 11_700, already) == pytest.approx(paid, rel=1e-4)
