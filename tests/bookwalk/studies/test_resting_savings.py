"""Floors and ceilings on real books. A saving that jumps is a bug until it is shown not to be."""

import pytest

import bookwalk
from benchmarks.resting_savings import ORDERS, ingest_samples

pytestmark = pytest.mark.xdist_group("resting savings")


@pytest.fixture(scope="module")
def store(samples, tmp_path_factory):
    store = bookwalk.Store(tmp_path_factory.mktemp("markets"))
    ingest_samples(store, samples)
    return store


@pytest.mark.parametrize(
    ("symbol", "floor", "ceiling"),
    [
        ("YHOO", 0.45, 0.52),
        ("AMZN", 0.15, 0.27),
        ("SOUN", 0.22, 0.40),
        ("RB2510", 0.30, 0.46),
        ("NEXOUSDT", 0.21, 0.32),
    ],
)
def test_what_hybrid_saves(store, symbol, floor, ceiling):
    options = {"levels": 5, "urgency": "medium", "own_impact": "none", "iterations": 150, **ORDERS[symbol]}
    (case,) = bookwalk.backtest(symbol, store, strategies=["hybrid"], **options).cases
    savings = {name: result.neutral_saving.value for name, result in case.strategies.items()}
    assert floor < savings["hybrid"] < ceiling
    assert savings["hybrid"] > savings["submit_and_leave"]
    assert any("inferred from its volume" in warning for warning in case.warnings) == (symbol == "RB2510")
    # On SOUN's 43 test episodes the two cannot be told apart.
    assert symbol == "SOUN" or savings["hybrid"] > savings["post_and_cross"]
