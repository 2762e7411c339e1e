from types import SimpleNamespace

import numpy as np
import pytest

import bookwalk
from lob import InputError
from lob.periods import select_periods
from lob.walker import walk_all
from policy import TrainingSpec
from policy.replay.accounting import neutral_cost
from policy.replay.episodes import Episodes
from policy.replay.signals import SIGNALS, VOLUME
from policy.replay.terms import Terms
from policy.spec import Order
from policy.strategies import schedules
from policy.strategies.baselines import BASELINES, Baselines
from policy.strategies.interface import replay
from policy.strategies.training_data import TrainingData
from policy.strategies.tuning import mean_book
from tests.books import TEN, store_books


def slices(schedule, order):
    return -np.diff([order.shares, *schedule.remaining, 0])


def least(quadratic, shares):
    """The slices that minimise u'Mu and add up to `shares`."""
    direction = np.linalg.solve(quadratic, np.ones(len(quadratic)))
    return shares * direction / direction.sum()


def test_twap_is_one_more_slice_than_there_are_steps():
    order = Order(shares=110)
    assert slices(BASELINES["twap"].fit(None, Terms(order)), order).tolist() == [10] * 11


@pytest.mark.parametrize(("risk", "delta"), [(5e-6, 4e-5), (0, 1e-5), (1e-3, 1e-6), (1000, 1e-12)])
def test_almgren_chriss_minimises_its_quadratic_cost(risk, delta):
    order = Order(shares=10**6, risk=risk)
    held = np.triu(np.ones((11, 11)), 1)
    best = least(delta * np.eye(11) + risk * held.T @ held, order.shares)
    assert slices(schedules.almgren_chriss(Terms(order), delta), order) == pytest.approx(best, abs=1)


@pytest.mark.parametrize("persistence", [0, 0.3, 0.95])
def test_obizhaeva_wang_minimises_the_cost_in_a_flat_book_that_refills(persistence):
    order = Order(shares=10**6)
    apart = np.abs(np.subtract.outer(np.arange(11), np.arange(11)))
    best = least(np.power(persistence, apart, dtype=float), order.shares)
    fitted = Baselines(SimpleNamespace(persistence=persistence)).fit("obizhaeva_wang", Terms(order))
    assert slices(fitted, order) == pytest.approx(best, abs=1)


def test_vwap_follows_the_training_profile_and_pov_its_mean():
    order = Order(shares=400, steps=1, interval=3600)
    seconds = np.array([36_000, 39_600])
    signals = np.zeros((2, len(SIGNALS)))
    signals[:, VOLUME] = [1000, 3000]
    books = np.zeros((2, 5))
    episodes = Episodes("sell", books, books, signals, seconds, seconds * 0, np.array([0]), 0)
    # Each volume belongs to the middle of the hour before its row.
    assert schedules.vwap(Terms(order), episodes)._tables(np.array([34_350]), 1)[0, 0, 0] == 300
    assert schedules.pov(Terms(order), episodes).rate == 200 / 2000


@pytest.mark.parametrize("own_impact", ["none", "transient"])
def test_no_almgren_chriss_schedule_beats_the_tuned_one_on_its_training_data(synthetic_store, own_impact):
    spec = TrainingSpec(symbol="SYNTH", to="2024-01-08", own_impact=own_impact)
    data = TrainingData(synthetic_store, select_periods(synthetic_store, "SYNTH", spec), spec)

    def cost(strategy):
        return neutral_cost(replay(strategy, data.episodes, data.terms()).totals).mean()

    others = [cost(schedules.almgren_chriss(data.terms(), delta)) for delta in np.geomspace(1e-7, 1e-2, 40)]
    assert cost(Baselines(data).fit("almgren_chriss_tuned")) <= min(others) * 1.0002


def test_the_mean_book_charges_the_mean_cost_of_the_real_ones(synthetic_store):
    spec = TrainingSpec(symbol="SYNTH", to="2024-01-08")
    ladders = TrainingData(
        synthetic_store, select_periods(synthetic_store, "SYNTH", spec), spec
    ).episodes.books[::50]
    book = mean_book(ladders, 20_000)[None]
    for lots in (1, 64, 333, 4096, 20_000):
        assert walk_all(book, lots)[0] == pytest.approx(walk_all(ladders, lots).mean(), rel=0.003)


@pytest.mark.parametrize("weights", [[1, 2], [1, -1, 1], [0, 0, 0], [1, np.nan, 1]])
def test_a_bad_schedule_is_refused(weights):
    with pytest.raises(InputError, match="slices"):
        schedules.schedule(weights, Terms(Order(steps=2)))


@pytest.mark.parametrize("rules", [{"own_impact": "transient"}, {"own_impact": "tracked", "latency_ms": 50}])
def test_slicing_is_the_same_schedule_in_an_order_of_six_times_the_steps(synthetic_store, rules):
    shared = rules | {"window": "10:00-10:30", "to": "2024-01-08", "shares": 240, "market_impact": "default"}
    steps = {"schedule": [120, 60, 30, 30], "sliced": True, "interval": 60, "risk": 6e-6}
    slices = {"schedule": [20] * 6 + [10] * 6 + [5] * 6 + [30], "interval": 10, "risk": 1e-6}
    sliced, finer = (
        bookwalk.evaluate("SYNTH", synthetic_store, **shared, **each).cases[0].strategies["schedule"]
        for each in (steps, slices)
    )
    for field in ("liquidity", "own_impact", "market_impact", "risk", "timing", "selection"):
        assert sliced.means[field] == pytest.approx(finer.means[field], abs=1e-9)
    assert sliced.inventory == (240, 120, 60, 30)


def test_a_slice_that_meets_a_halt_waits_for_the_next_book(tmp_path):
    books = {TEN: ([(9.99, 900)], [(10.01, 900)]), TEN + 30: ([(9.97, 900)], [(10.03, 900)])}
    store = store_books(tmp_path, books, halts=[(TEN + 5, TEN + 35)])
    options = {"shares": 60, "window": "10:00-10:01", "own_impact": "none", "against": "twap"}
    (case,) = bookwalk.evaluate("TEST", store, schedule=[1, 0], steps=1, sliced=True, **options).cases
    assert case.strategies["schedule"].means["liquidity"] == pytest.approx(10 * 0.01 + 50 * 0.03)
