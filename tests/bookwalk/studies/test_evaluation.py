import csv

import numpy as np
import pandas as pd
import pytest

import bookwalk
import lob
import policy
from tests.books import TEN, store_books

FIRST_DAY = {"symbol": "SYNTH", "to": "2024-01-08"}


def evaluate(store, own=None, **options):
    return bookwalk.evaluate(bookwalk.EvaluationSpec.parse(options), store, strategy=own)


def test_twap_on_amzn_gives_the_reference_values(real_store):
    (case,) = evaluate(real_store, symbol="AMZN", strategy="twap", shares=110, own_impact="none").cases
    means = case.strategies["twap"].means
    assert case.episodes == 321
    assert [means["liquidity"], means["timing"], means["risk"]] == pytest.approx(
        [7.093614, 4.685358, 0.1925], abs=1e-6
    )


@pytest.fixture
def two_books(tmp_path):
    asks = [(10.02, 100), (10.03, 100)]
    books = {TEN: ([(10.00, 100), (9.99, 100)], asks), TEN + 60: ([(9.96, 50), (9.95, 500)], asks)}
    return lambda **options: store_books(tmp_path, books, **options)


BY_HAND = {
    "symbol": "TEST",
    "strategy": "twap",
    "against": "immediate",
    "shares": 200,
    "steps": 1,
    "half_life": 60,
}


def test_every_cost_field_by_hand(two_books):
    (case,) = evaluate(two_books(), **BY_HAND, window="10:00-10:01", risk=1e-4, fee=0.01).cases
    twap = case.strategies["twap"]
    # 100 at 10.00 against a mid of 10.01. Then, against 9.99, 50 at 9.96 and 50 at 9.95; but the first 50
    # are still missing. Selling at once concedes $3.
    assert twap.means == pytest.approx(
        {
            "liquidity": 1 + 3.5,
            "spread": 1 + 3,
            "own_impact": 0.5,
            "market_impact": 0,
            "fees": 2,
            "timing": 2,
            "shortfall": 9,
            "shortfall_bps": 9 / 2002 * 10_000,
            "risk": 1,
            "cost": 10,
            "neutral_cost": 8,
            "paper_is": 10 - 5,
            "beyond_depth": 0,
            "resting": 0,
            "rested": 0,
            "selection": 0,
            "paid": 7,
            "paid_bps": 7 / 2002 * 10_000,
            "completion": 1,
            "unfilled_cost": 0,
            # The one trade in that minute is a hidden share at $1.
            "vwap_shortfall": 9 - 200 * 9.01,
            "vwap_shortfall_bps": (9 - 200 * 9.01) / 2002 * 10_000,
            "close_shortfall": 9 - 200 * 0.02,
            "close_shortfall_bps": 5 / 2002 * 10_000,
            "vwap_impact": 0,
            "close_impact": 0,
        }
    )
    assert (twap.saving.value, twap.neutral_saving.value) == pytest.approx((-5 / 5, -3 / 5))
    assert twap.saving.low is None


def test_data_too_thin_to_calibrate_gets_a_cautious_half_life(two_books):
    options = BY_HAND | {"window": "10:00-10:01"}
    (stood_in,), (given,) = (
        evaluate(two_books(), **options | {"half_life": each}).cases for each in (None, 120)
    )
    assert stood_in.strategies["twap"].means == given.strategies["twap"].means
    assert any("taken as 120 s" in warning for warning in stood_in.warnings)
    with pytest.raises(lob.InputError, match="bins"):
        evaluate(two_books(), **options, own_impact="full")


def test_episodes_that_need_a_halted_book_are_left_out_and_counted(two_books):
    store = two_books(halts=[(TEN + 150, TEN + 250)])
    (case,) = evaluate(store, **BY_HAND, window="10:00-10:10").cases
    assert (case.starts - TEN).tolist() == [0, 60, 300, 360, 420, 480, 540]
    assert case.left_out == 3
    assert any("3 of 10 episodes were left out" in warning for warning in case.warnings)
    with pytest.raises(lob.InputError, match="no whole episode"):
        evaluate(store, **BY_HAND, window="10:03-10:04")


def test_a_symbol_stays_text_in_a_spreadsheet_and_exact_in_parquet(two_books, tmp_path):
    result = evaluate(two_books(symbol="=1+1"), **BY_HAND | {"symbol": "=1+1"}, window="10:00-10:05")
    for name in ("episodes.csv", "episodes.parquet"):
        result.save_episodes(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert {row["symbol"] for row in rows} == {"'=1+1"}
    assert [float(row["cost"]) for row in rows] == result.episodes()["cost"].tolist()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "episodes.parquet"), result.episodes())
    assert (rows[0]["date"], rows[1]["start"][:8], len(rows)) == ("2024-01-08", "10:01:00", 10)


def test_relative_performance_is_the_papers_ratio(synthetic_store):
    episodes = evaluate(synthetic_store, **FIRST_DAY, strategy="twap", against="almgren_chriss").episodes()
    twap, reference = (
        episodes[episodes.strategy == name].reset_index() for name in ("twap", "almgren_chriss")
    )
    expected = (reference.paper_is - twap.paper_is) / reference.paper_is.abs()
    assert twap.relative_performance.tolist() == pytest.approx(expected.tolist())


def test_a_schedule_a_python_strategy_and_a_batch_of_schedules_agree(synthetic_store):
    class Halves(policy.Strategy):
        def decide(self, observation):
            return policy.ChildOrder(observation.inventory // 2)

    scheduled = (
        evaluate(synthetic_store, **FIRST_DAY, schedule=[2, 1, 1]).cases[0].strategies["schedule"].means
    )
    own = evaluate(synthetic_store, Halves(), **FIRST_DAY, steps=2).cases[0].strategies["Halves"].means
    assert own == pytest.approx(scheduled)
    spec = bookwalk.EvaluationSpec(**FIRST_DAY, steps=2)
    table = bookwalk.compare_schedules(spec, np.array([[1, 0, 0], [2, 1, 1]]), synthetic_store)
    assert table.loc[1].to_dict() == pytest.approx({field: scheduled[field] for field in table.columns})
    assert table.loc[0, "timing"] == 0


def test_a_policy_brings_its_order_and_warns_on_data_that_it_has_seen(synthetic_store):
    day = {"symbol": "SYNTH", "from": "2024-01-09", "to": "2024-01-09"}
    spec = policy.TrainingSpec.parse(day | {"window": "10:00-12:00", "shares": 500, "iterations": 20})
    learned = policy.train(spec, synthetic_store).policy

    def warnings(**options):
        (case,) = evaluate(synthetic_store, learned, **day | options).cases
        assert case.order.shares == 500
        return " ".join(case.warnings)

    assert "in sample" in warnings()
    assert "in sample" not in warnings(window="12:00-15:00")
    assert "could not have been used" in warnings(**{"from": "2024-01-08", "to": "2024-01-08"})
    with pytest.raises(lob.InputError, match="trained for side = sell"):
        warnings(side="buy")
