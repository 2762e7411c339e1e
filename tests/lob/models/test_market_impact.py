import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bookwalk
from lob import InputError
from lob.models.market_impact import Strength, even_cost, shift_paid

# Each trade's signed lots, and the share of J that is left at the next one.
TRADES = st.lists(st.tuples(st.integers(-1000, 1000), st.sampled_from([1.0, 0.99, 0.5, 0.0])), min_size=1)
SLICES_OUT_AND_A_BLOCK_BACK = [(10, 1.0)] * 50


def closed(trades):
    return [*trades, (-sum(lots for lots, _ in trades), 1.0)]


@given(TRADES)
@example(SLICES_OUT_AND_A_BLOCK_BACK)
def test_no_round_trip_makes_money(trades):
    traded = paid = 0.0
    for lots, left in closed(trades):
        paid += shift_paid(traded, lots, 0.0)
        traded = left * (traded + lots)
    assert paid >= -1e-6


def test_a_root_for_each_trade_would_let_one():
    shift = paid = 0.0
    for lots, _ in closed(SLICES_OUT_AND_A_BLOCK_BACK):
        moved = math.copysign(math.sqrt(abs(lots)), lots)
        paid, shift = paid + lots * (shift + 2 / 3 * moved), shift + moved
    assert paid < 0


@pytest.mark.parametrize("days", [0, 1e-6, 0.001, 0.1, 1, 20])
def test_the_even_cost_is_that_of_many_small_fills(days):
    slices, traded, shifts = 20_000, 0.0, []
    for _ in range(slices):
        shifts.append(math.sqrt(traded + 0.05 / slices))
        traded = (traded + 0.1 / slices) * 0.5 ** (2 * days / slices)
    assert even_cost(0.1, days * 23_400, 11_700) == pytest.approx(np.mean(shifts), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"market_impact": "Default", "volatility": "2 %"}, ("default", 0.02)),
        ({"market_impact": "0.45", "volatility": "150bps"}, (0.45, 0.015)),
        ({"market_impact": 0, "volatility": 0.03}, ("none", 0.03)),
        (
            {"market_impact": {"strength": 0.4, "low": 0.3, "high": 0.5}},
            (Strength(strength=0.4, low=0.3, high=0.5), None),
        ),
    ],
)
def test_the_options_have_one_spelling(options, expected):
    spec = bookwalk.PlanSpec.parse({"symbol": "A", "shares": 1} | options)
    assert (spec.market_impact, spec.volatility) == expected
    assert bookwalk.PlanSpec.parse(spec.model_dump(mode="json")).market_impact == spec.market_impact


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"volatility": 2}, "as 2% or 0.02"),
        ({"volatility": "nan"}, "as 2% or 0.02"),
        ({"market_impact": -0.5}, "a strength such as 0.6"),
        ({"market_impact": True}, "a strength such as 0.6"),
        ({"market_impact": "fit.json"}, "over HTTP"),
        ({"market_impact": {"strength": 0.2, "low": 0.3, "high": 0.5}}, "between low and high"),
        ({"adv": "5%"}, "not a size"),
    ],
)
def test_a_bad_option_says_what_to_give(options, advice):
    with pytest.raises(InputError, match=advice):
        bookwalk.PlanSpec.parse({"symbol": "A", "shares": 1} | options)
