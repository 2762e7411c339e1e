import numpy as np
import pytest
from scipy.optimize import minimize

from lob.walker import FIRST_LEVEL
from policy import lqr
from policy.learning.basket_schedules import Leg, learn_schedules, riccati_gains
from policy.replay.episodes import Episodes
from policy.replay.terms import Terms
from policy.spec import Order

STEPS = 6


def test_the_gains_are_those_of_the_papers_riccati_equation():
    random = np.random.default_rng(0)
    deltas, root = random.uniform(0.1, 3, 4), random.normal(size=(4, 4))
    spec = {"shares": [5, 1, 2, 3], "beta": deltas.tolist(), "gamma": 0, "phi": 0.3, "epsilon": 0}
    spec = lqr.LiquidationSpec(**spec, covariance=(root @ root.T).tolist(), steps=STEPS)
    expected = lqr.riccati(lqr.Liquidation(spec).problem())
    gains = riccati_gains(deltas, 0.3 * root @ root.T, np.arange(4))
    for step in range(STEPS):
        assert pytest.approx(-expected[step, :, 4:], abs=1e-9) == gains.trades(np.eye(4), STEPS - step).T


def linear_leg(lots, delta, risk):
    """On books with one lot at each price, where u lots concede δu(u + 1)."""
    books = np.tile([100, 2 * delta, 1, 2 * delta, 1.0], (STEPS + 1, 1))
    assert books.shape[1] == FIRST_LEVEL + 2
    rows = np.arange(STEPS + 1)
    episodes = Episodes("sell", books, books, np.zeros((STEPS + 1, 1)), rows, 0 * rows, rows[:1], 0)
    return Leg(Terms(Order(shares=lots, steps=STEPS, risk=risk, own_impact="none")), episodes)


@pytest.mark.parametrize("signs", [(1, -1, 1), (1, 1, 1)])
def test_the_schedules_come_near_the_best_that_never_trade_against_a_side(signs):
    lots, deltas = np.array([3000, 2000, 300]), np.array([1e-4, 6e-4, 2e-5])
    holding = 1e-4 * np.outer(signs, signs) * (0.8 + 0.2 * np.eye(3))

    def cost(left):
        left = left.reshape(3, STEPS)
        trades = -np.diff(np.c_[lots, left, np.zeros(3)])
        return deltas @ (trades**2).sum(axis=1) + (left * (holding @ left)).sum()

    def in_shares(shares):
        return (lots[:, None] * shares.reshape(3, STEPS)).ravel()

    forwards = {"type": "ineq", "fun": lambda x: -np.diff(np.c_[[1] * 3, x.reshape(3, -1), [0] * 3]).ravel()}
    best = minimize(lambda x: cost(in_shares(x)), np.zeros(3 * STEPS), constraints=forwards).fun
    legs = [linear_leg(int(size), delta, 1e-4) for size, delta in zip(lots, deltas, strict=True)]
    joint, alone = learn_schedules(legs, holding)
    assert (np.diff(np.c_[lots, joint, np.zeros(3)]) <= 0).all() and (joint % 1 == 0).all()
    assert cost(alone) > 1.02 * best
    assert cost(joint) - best < 0.1 * (cost(alone) - best)

    apart = learn_schedules(legs, np.diag(holding.diagonal()))
    assert apart.joint == pytest.approx(apart.alone, abs=0.01 * lots.max())
