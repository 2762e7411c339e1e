import json
from pathlib import Path

import numpy as np
import pytest

import lob
import policy
from lob.base import parallel
from lob.periods import select_periods
from policy.learning import parameterisations
from policy.learning.forecast import fit_forecast
from policy.learning.policy_gradient import learn
from policy.replay.signals import FIRST_PRICE_SIGNAL
from policy.spec import LEARNED, SLICED
from policy.strategies.baselines import BASELINES, Baselines
from policy.strategies.interface import replay
from policy.strategies.training_data import TrainingData
from tests.books import TEN, store_books

QUICK = {"symbol": "SYNTH", "to": "2024-01-09", "iterations": 60}
BOOK = {"bids": [(99.99, 100), (99.98, 200), (99.9, 5000)], "asks": [(100.01, 100), (100.02, 200)]}


def train(store, **options):
    return policy.train(policy.TrainingSpec.parse(QUICK | options), store)


def data_for(store, **options):
    spec = policy.TrainingSpec.parse(QUICK | options)
    return TrainingData(store, select_periods(store, spec.symbol, spec), spec)


@pytest.fixture(scope="module")
def reservation(synthetic_store):
    return train(synthetic_store).policy


@pytest.mark.parametrize(
    "options",
    [
        {"symbol": "AMZN", "shares": 100},
        {"symbol": "AAPL"},
        {"symbol": "AAPL", "shares": 100, "risk": 1e-3},
        {"symbol": "INTC", "to": "2003-01-14", "steps": 30, "interval": 10, "risk": 1e-6},
    ],
)
def test_the_linear_policy_converges_at_its_defaults_on_real_books(real_store, options):
    training = policy.train(policy.TrainingSpec(policy="linear", own_impact="none", **options), real_store)
    assert training.curve.converged
    assert training.curve.costs[-1] <= 1.005 * training.curve.benchmark_cost


def test_the_linear_policy_starts_at_the_papers_gains_and_stays_in_its_set(synthetic_store):
    unmoved = train(synthetic_store, policy="linear", iterations=1, step_size=1e-30).policy.gains
    assert unmoved == pytest.approx(np.full((10, 1, 2), -0.2))
    price, inventory = train(synthetic_store, policy="linear", risk=1.0, iterations=400).policy.gains[:, 0].T
    assert max(price.max(), inventory.max()) <= 0
    assert (5e-5 * price + inventory >= -1).all()
    assert inventory[0] < -0.9


def test_the_papers_estimator_and_objective_are_options(synthetic_store):
    paper = {
        "estimator": "one_point",
        "objective": "realised",
        "step_size": 1e-6,
        "radius": 0.4,
        "samples": 20,
    }
    gains = [
        train(synthetic_store, policy="linear", iterations=5, **paper | change).policy.gains
        for change in ({}, {"objective": "neutral"}, {"estimator": "antithetic"})
    ]
    assert np.isfinite(gains).all()
    assert len({each.tobytes() for each in gains}) == 3


def test_a_run_that_ends_badly_says_so(synthetic_store):
    def warnings(**options):
        return [warning for warning in train(synthetic_store, **options).warnings if " policy " in warning]

    assert warnings(iterations=400) == []
    assert "still changing" in warnings(policy="linear", iterations=2)[0]
    assert "above the benchmark" in warnings(step_size=10)[0]


def test_a_seed_gives_the_same_policy_on_any_number_of_threads(synthetic_store, reservation, monkeypatch):
    for threads in (1, 5):
        monkeypatch.setattr(parallel, "cores", lambda threads=threads: threads)
        assert train(synthetic_store).policy.id == reservation.id
    assert train(synthetic_store, seed=1).policy.to_frame().ne(reservation.to_frame()).any(axis=None)


def test_a_forecast_is_found_only_where_there_is_one(synthetic_store):
    data = data_for(synthetic_store, to=None)
    episodes = data.episodes
    assert not fit_forecast(episodes, data.order).any()
    episodes.books[1:, 0] += 0.5 * np.cumsum(episodes.signals[:-1, FIRST_PRICE_SIGNAL])
    episodes.books[:, 0] += 0.01 * np.arange(len(episodes.books))
    assert fit_forecast(episodes, data.order)[0] == pytest.approx(0.5, abs=0.2)


def test_a_short_forecast_finds_a_move_that_a_whole_interval_hides(tmp_path):
    """Every 20 s the mid moves 2 cents the way that the book leans, and by noise of 5 cents."""
    random = np.random.default_rng(0)
    leans = random.choice([-1, 1], 1000)
    moves = 2 * leans + np.rint(random.normal(0, 5, len(leans)))
    mids = 500 + (np.cumsum(moves) - moves) / 100
    books = {
        TEN + 20 * number: ([(mid - 0.01, 200 + 100 * lean)], [(mid + 0.01, 200 - 100 * lean)])
        for number, (mid, lean) in enumerate(zip(mids, leans, strict=True))
    }
    store = store_books(tmp_path, books)
    spec = policy.TrainingSpec(symbol="TEST", steps=1, interval=1200, own_impact="none")
    data = TrainingData(store, select_periods(store, "TEST", spec), spec)
    assert not fit_forecast(data.episodes, data.order).any()
    signals = data.episodes.signals[data.episodes.starts, FIRST_PRICE_SIGNAL:-1]
    expected = signals @ fit_forecast(data.episodes, data.order, 20)
    assert np.mean(expected * np.sign(signals[:, 0])) == pytest.approx(0.02, rel=0.25)


@pytest.mark.parametrize(
    "options", [{"own_impact": "none"}, {"own_impact": "full", "latency_ms": 900, "side": "buy"}]
)
def test_deciding_step_by_step_gives_what_the_kernel_gives(synthetic_store, options):
    class Forwarding(policy.Strategy):
        def decide(self, observation):
            return strategy.decide(observation)

    data = data_for(synthetic_store, **options)
    episodes = data.episodes.thinned(25)
    # The sliced schedule trades between decisions.
    for name in (name for name in (*BASELINES, *LEARNED) if name != SLICED):
        strategy = Baselines(data).fit(name) if name in BASELINES else learn(name, Baselines(data)).policy
        compiled, stepped = (replay(each, episodes, data.terms()) for each in (strategy, Forwarding()))
        assert np.array_equal(compiled.trades, stepped.trades), name
        assert compiled.totals == pytest.approx(stepped.totals, abs=1e-8)


def test_a_policy_answers_a_posted_book_with_shares_and_a_limit(reservation):
    def ask(**changes):
        return reservation.next_order(
            policy.DecisionSpec.parse({"step": 0, "inventory": 2000} | BOOK | changes)
        )

    order = ask()
    assert order.shares == sum(size for price, size in BOOK["bids"] if price >= order.limit_price) > 0
    assert ask(bids=[(99.99, 5000)]).shares > order.shares > ask(bids=[(99.0, 5000)]).shares
    assert ask(signals={"half_spread_2min": 0.2, "half_spread_10min": 0.2}).limit_price < order.limit_price
    assert ask(step=10) == policy.ChildOrder(2000)
    for changes in ({"step": 11}, {"signals": {"luck": 1}}, {"bids": [(101, 5)]}):
        with pytest.raises(lob.InputError):
            ask(**changes)


def test_a_saved_policy_opens_the_same_and_names_its_data(synthetic_store, reservation, tmp_path):
    reservation.save(tmp_path / "policy.json")
    assert policy.Policy.load(tmp_path / "policy.json").id == reservation.id
    named = json.loads((tmp_path / "policy.json").read_text())["trained_on"]
    assert [day["digest"] for day in named] == [day.digest for day in synthetic_store.days()[:2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.update(format_version=99), "Upgrade"),
        (lambda file: file.pop("format"), "not a Bookwalk policy"),
        (lambda file: file["coefficients"]["tilt"].pop(), "10 coefficients"),
        (lambda file: file["coefficients"].update(slope=[0] * 10), "above 0"),
        (lambda file: file["coefficients"].update(level=[float("nan")] * 10), "coefficients.level"),
        (lambda file: file["order"].update(side="hold"), "order.side"),
    ],
)
def test_a_damaged_policy_file_is_refused(reservation, tmp_path, change, message):
    document = reservation.to_dict()
    change(document)
    (tmp_path / "policy.json").write_text(json.dumps(document))
    with pytest.raises(lob.InputError, match=message):
        policy.Policy.load(tmp_path / "policy.json")


def test_a_policy_in_format_1_still_opens_and_decides_alike():
    stored = policy.Policy.load(Path(__file__).with_name("format_1.json"))
    order = stored.next_order(policy.DecisionSpec(step=0, inventory=2000, **BOOK))
    # The level is 0.01 + 0.5 × the half-spread of 0.01, and the slope is 1e-5: 1,700 left are worth 0.032.
    assert (order.shares, order.limit_price) == (300, pytest.approx(100 - 0.032))


def test_on_half_an_hour_hybrid_does_not_lean_on_signals_that_it_cannot_have_learned(
    synthetic_store, monkeypatch
):
    def leaning():
        options = {"policy": "hybrid", "to": "2024-01-08", "window": "10:00-10:30", "urgency": "medium"}
        table = train(synthetic_store, **options, queue="printed").policy.to_frame()
        return table[["half_spread_2min", "half_spread_10min", "thinness_2min"]].abs().to_numpy().mean()

    held = leaning()
    monkeypatch.setattr(parameterisations, "_SHRINKAGE", 0.0)
    assert held < leaning() / 2
