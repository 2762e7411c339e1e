"""What keeps a saving from flattering: no look-ahead, no leak from the test days, honest intervals."""

import numpy as np
import pytest

import bookwalk
import lob
from lob.periods import select_periods
from policy import TrainingSpec
from policy.learning.policy_gradient import learn
from policy.replay.episodes import Tape
from policy.spec import LEARNED
from policy.strategies.baselines import BASELINES, Baselines
from policy.strategies.interface import replay
from policy.strategies.training_data import TrainingData
from tests.books import store_books

NOON = 43_200
QUICK = {"iterations": 40, "samples": 50}


def spliced_store(folder, days, changed_after=None):
    """Synthetic days. From the second `changed_after` of the last one on, the data is another market's."""
    message = lob.SyntheticMarket(events=6000, levels=5).write_lobster(folder / "files", days)[-1]
    if changed_after:
        other = lob.SyntheticMarket(events=9000, levels=5, seed=1).write_lobster(folder / "other", days)[-1]
        rows = [
            pair
            for path, later in ((message, False), (other, True))
            for pair in zip(*(each.read_text().splitlines() for each in (path, book_of(path))), strict=True)
            if (float(pair[0].split(",")[0]) > changed_after) == later
        ]
        for path, lines in zip((message, book_of(message)), zip(*rows, strict=True), strict=True):
            path.write_text("\n".join(lines) + "\n")
    store = lob.Store(folder / "home")
    store.ingest(folder / "files")
    return store


def book_of(message):
    return message.with_name(message.name.replace("message", "orderbook"))


@pytest.mark.parametrize(
    "options", [{"own_impact": "none"}, {"own_impact": "full", "side": "buy", "shares": 700}]
)
def test_changing_the_data_after_a_time_changes_no_decision_up_to_it(tmp_path, options):
    spec = TrainingSpec(symbol="SYNTH", **QUICK, **options)
    stores = [spliced_store(tmp_path / "a", 2), spliced_store(tmp_path / "b", 2, NOON)]
    data = TrainingData(stores[0], select_periods(stores[0], "SYNTH", spec)[:1], spec)
    starts = np.arange(NOON - 700, NOON + 1)
    cuts = [Tape(store, select_periods(store, "SYNTH", spec)[1]).cut(data.order, starts) for store in stores]
    known = starts[:, None] + 60 * np.arange(11) <= NOON
    rows = (cuts[0].starts[:, None] + np.arange(11))[known]
    assert np.array_equal(cuts[0].signals[rows], cuts[1].signals[rows])
    # A resting order fills after its decision, so test_resting.py checks those by the time of each fill.
    for name in (*(name for name, each in BASELINES.items() if not each.rests), *LEARNED):
        strategy = Baselines(data).fit(name) if name in BASELINES else learn(name, Baselines(data)).policy
        first, second = (replay(strategy, episodes, data.terms()).trades for episodes in cuts)
        assert np.array_equal(first[known], second[known]), name
        assert name not in ("pov", "reservation") or not np.array_equal(first, second)


@pytest.mark.parametrize(("days", "changed_after"), [(2, 34_300), (1, 47_880)])
def test_changing_the_test_data_changes_nothing_that_was_trained(tmp_path, days, changed_after):
    spec = bookwalk.BacktestSpec(symbols=["SYNTH"], latency_ms=900, **QUICK)
    first, second = (
        bookwalk.run(spec, spliced_store(tmp_path / str(after), days, after)).cases[0]
        for after in (None, changed_after)
    )
    assert first.folds[0].impact == second.folds[0].impact
    for name in LEARNED:
        one, other = first.folds[0].learned[name], second.folds[0].learned[name]
        assert one.policy.to_frame().equals(other.policy.to_frame())
        assert one.curve == other.curve
    for name in ("vwap", "almgren_chriss", "almgren_chriss_tuned", "obizhaeva_wang"):
        assert first.strategies[name].inventory == second.strategies[name].inventory
    assert first.strategies["twap"].means != second.strategies["twap"].means


def steady_case(folder, seed, **options):
    """Every book is the same but for its mid, which is a martingale."""
    lob.SyntheticMarket(steady=True, events=2000, levels=5, seed=seed).write_lobster(folder / "files")
    store = lob.Store(folder / "home")
    store.ingest(folder / "files")
    spec = bookwalk.BacktestSpec(symbols=["SYNTH"], strategies=["reservation"], own_impact="none", **options)
    return bookwalk.run(spec, store).cases[0]


def test_with_nothing_to_exploit_the_interval_covers_zero(tmp_path):
    # Without risk, equal slices of equal books cannot be beaten, so any saving is luck with the price.
    cases = [steady_case(tmp_path / str(seed), seed, risk=0, iterations=10, samples=20) for seed in range(40)]
    savings = [case.strategies["reservation"].saving for case in cases]
    assert all(case.hindsight.neutral_saving.value == pytest.approx(0, abs=1e-9) for case in cases)
    assert all(saving.low < saving.high for saving in savings)
    # A true 95% gives fewer than 35 of 40 once in 70 tries.
    assert sum(saving.low <= 0 <= saving.high for saving in savings) >= 35
    selections = [case.strategies["reservation"].selection for case in cases]
    assert sum(selection.low <= 0 <= selection.high for selection in selections) >= 35


def test_where_hindsight_is_no_help_training_reaches_the_bound(tmp_path):
    case = steady_case(tmp_path, 0)
    assert case.hindsight.neutral_saving.value > 0.005
    assert case.strategies["reservation"].means["neutral_cost"] == pytest.approx(
        case.hindsight.neutral_cost, rel=1e-3
    )


def test_where_the_spread_is_tossed_each_minute_reservation_waits_for_a_narrow_one(tmp_path):
    """Slices pay the mean of 1 and 5 cents. One of eleven books is narrow all but once in 2,048 orders."""
    cents = np.random.default_rng(0).choice([1, 5], 390)
    books = {
        34_200 + 60 * minute: ([(50 - half / 100, 9000)], [(50 + half / 100, 9000)])
        for minute, half in enumerate(cents)
    }
    options = {"strategies": ["reservation", "linear"], "own_impact": "none", "risk": 0, "iterations": 100}
    (case,) = bookwalk.backtest("TEST", store_books(tmp_path, books), **options).cases
    costs = {name: each.means["neutral_cost"] / 2000 for name, each in case.strategies.items()}
    assert costs["reservation"] == pytest.approx(0.01, rel=0.05)
    assert (costs[case.benchmark], costs["linear"]) == pytest.approx((0.03, 0.03), rel=0.15)
    assert min(costs.values()) >= case.hindsight.neutral_cost / 2000 - 1e-12
