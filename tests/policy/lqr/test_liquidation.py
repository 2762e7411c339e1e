import numpy as np
import pytest

from lob import InputError
from policy import lqr
from policy.lqr.paper import paper_stock
from tests.policy.lqr.problems import liquidation

BASKET = {
    "shares": [5000, -2000],
    "beta": [2e-5, 3e-5],
    "gamma": [[1e-5, 4e-6], [4e-6, 2e-5]],
    "covariance": [[0.01, 0.006], [0.006, 0.02]],
    "phi": 1e-4,
    "epsilon": 0,
}
FIT = {"beta": {"value": 2e-4}, "gamma": {"value": 8e-5, "low": None}, "sigma": {"value": 0.2}, "bin": 300}


def optimal(order):
    return order.schedule(lqr.riccati(order.problem()))


@pytest.mark.parametrize("stock", ["AAPL", "FB", "IBM", "JPM", "aal"])
@pytest.mark.parametrize(("steps", "phi"), [(1, 5e-6), (10, 1e-4), (120, 5e-6)])
def test_without_epsilon_riccati_gives_the_almgren_chriss_schedule(stock, steps, phi):
    beta, gamma, sigma = paper_stock(stock).values()
    urgency = np.arccosh(1 + phi * sigma**2 / (2 * beta - gamma))
    left = np.arange(steps + 1, 0, -1)
    schedule = optimal(liquidation(stock=stock, steps=steps, phi=phi, epsilon=0))
    assert schedule.inventory[:, 0] == pytest.approx(
        500 * np.sinh(urgency * left) / np.sinh(urgency * left[0])
    )
    assert schedule.trades.sum() == pytest.approx(500)


def test_uncoupled_assets_give_the_single_asset_answers():
    stocks, shares, prices = ("AAPL", "IBM", "AAL"), [500, 3000, -800], [200, 140, 30]
    tables = {name: [paper_stock(stock)[name] for stock in stocks] for name in ("beta", "gamma", "sigma")}
    basket = liquidation(**tables, shares=shares, price=prices, epsilon=1e-4)
    singles = [
        liquidation(stock=stock, shares=held, price=price, epsilon=1e-4)
        for stock, held, price in zip(stocks, shares, prices, strict=True)
    ]
    gains = np.zeros((10, 3, 6))
    for asset, single in enumerate(singles):
        gains[:, asset, asset::3] = lqr.riccati(single.problem())[:, 0]
    assert lqr.riccati(basket.problem()) == pytest.approx(gains, abs=1e-12)
    assert optimal(basket).expected_cost == pytest.approx(
        sum(optimal(each).expected_cost for each in singles)
    )


def lost(trades, noise):
    """Book value less revenue, straight from the price model."""
    prices, total = np.zeros((len(noise[0]), 2)), 0.0
    for trade, move in zip(trades, noise, strict=True):
        total = total - (prices - np.multiply(BASKET["beta"], trade)) @ trade
        prices = prices + move - np.dot(BASKET["gamma"], trade)
    return total


def test_a_baskets_cost_and_risk_match_the_price_model_and_no_nearby_schedule_is_better():
    schedule, random = optimal(liquidation(**BASKET)), np.random.default_rng(0)
    calm = np.zeros((11, 1, 2))
    assert lost(schedule.trades, calm) == pytest.approx(schedule.expected_cost)
    noise = random.multivariate_normal([0, 0], BASKET["covariance"], (11, 40_000))
    assert lost(schedule.trades, noise).std() == pytest.approx(schedule.deviation, rel=0.015)

    def objective(trades):
        held = BASKET["shares"] - trades.cumsum(axis=0)
        return lost(trades, calm).item() + BASKET["phi"] * ((held @ BASKET["covariance"]) * held).sum()

    for nudge in random.normal(size=(50, 11, 2)):
        assert objective(schedule.trades + nudge - nudge.mean(axis=0)) > objective(schedule.trades)


def test_the_frontier_buys_less_risk_with_more_cost():
    frontier = liquidation(stock="FB", epsilon=0.05).frontier([0, 1e-5, 1e-4, 1e-3, 1e3])
    assert (np.diff([point.expected_cost for point in frontier]) > 0).all()
    assert (np.diff([point.deviation for point in frontier]) < 0).all()
    assert frontier[0].trades == pytest.approx(500 / 11)
    assert frontier[-1].expected_cost == pytest.approx(1.3e-5 * 500**2, rel=1e-5)


def test_a_calibration_is_scaled_to_the_interval_and_pays_its_spread():
    fitted = optimal(liquidation(calibration=FIT | {"half_spread": {"value": 0.05}, "bins": 9}, interval=75))
    direct = optimal(liquidation(beta=2e-4, gamma=8e-5, sigma=0.1))
    assert fitted.inventory == pytest.approx(direct.inventory)
    assert fitted.deviation == pytest.approx(direct.deviation)
    assert fitted.expected_cost == pytest.approx(direct.expected_cost + 25)


@pytest.mark.parametrize(("gamma", "words"), [(-1e-5, "0 is used"), (1e-3, "delta = beta")])
def test_a_calibration_outside_the_model_falls_back_with_a_warning(gamma, words):
    order = liquidation(calibration=FIT | {"gamma": {"value": gamma}, "warnings": ["Thin."]})
    assert order.problem().R.max() == 2e-4
    assert "Thin." in order.warnings[0]
    assert words in order.warnings[1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "exactly one of"),
        ({"stock": "AAPL", "beta": 1}, "exactly one of"),
        ({"stock": "MSFT"}, "Choose from AAPL, FB"),
        ({"stock": "FB", "shares": [1, 2]}, "basket needs its own"),
        ({"stock": "FB", "shares": 0}, "not all 0"),
        ({"stock": "FB", "interval": 5}, "interval only scales"),
        ({"beta": 1, "sigma": 1}, "gamma is missing"),
        ({"beta": 1, "gamma": 2, "sigma": 1}, "must be above gamma/2"),
        ({"beta": 1, "gamma": 0, "sigma": -1}, "sigma is a standard deviation"),
        (BASKET | {"sigma": 1}, "either sigma or covariance"),
        (BASKET | {"price": [1, 2, 3]}, "price is a list of 3"),
        (BASKET | {"gamma": np.eye(3)}, "gamma is 3 × 3"),
        (BASKET | {"gamma": [[1e-5, 9e-6], [0, 1e-5]]}, "gamma is not symmetric"),
        (BASKET | {"gamma": [[1e-5, 9e-5], [9e-5, 1e-5]]}, "gamma/2 is not positive definite"),
        (BASKET | {"covariance": [[1, 2], [2, 1]]}, "covariance is not positive"),
        ({"calibration": {"gamma": {"value": 1}}}, "calibration.beta is missing"),
    ],
)
def test_bad_input_is_named(values, message):
    with pytest.raises(InputError, match=message):
        liquidation(**values)
