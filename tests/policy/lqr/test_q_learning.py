import numpy as np
import pytest

from lob import InputError
from policy import lqr
from policy.lqr.paper import paper_problem
from policy.lqr.q_learning import QTable


def test_one_sweep_follows_the_papers_update_latest_step_first():
    problem = lqr.Problem(A=0, B=1, Q=2, Q_final=3, R=[5, 7], x0_mean=1, steps=2)
    table = lqr.learn_q_table(problem, states=3, actions=3, iterations=1)
    x, u = np.meshgrid([-1, 0, 1], [-1, 0, 1], indexing="ij")
    assert table.values[1] == pytest.approx(0.1 * (2 * x**2 + 7 * u**2 + 3 * u**2))
    assert table.values[0] == pytest.approx(0.1 * (2 * x**2 + 5 * u**2 + 0.1 * 2 * u**2))
    assert table.transitions == 18


def test_a_table_that_covers_the_state_learns_the_riccati_policy():
    problem = lqr.Problem(A=1, B=1, Q=1, R=1, W=0.01, x0_cov=0.1, steps=3)
    table = lqr.learn_q_table(problem, states=61, actions=61, bound=1.5)
    states = np.linspace(-0.8, 0.8, 9)
    assert table.act(0, states) == pytest.approx(-lqr.riccati(problem)[0].item() * states, abs=0.11)
    assert table.normalised_error(problem) < 0.05


def test_a_tables_error_is_that_of_the_policy_it_holds():
    problem, grid = paper_problem("1d"), np.linspace(-4, 4, 401)
    values = np.broadcast_to((grid[None, :] + 0.2 * grid[:, None]) ** 2, (6, 401, 401))
    error = QTable(grid, grid, values, 0).normalised_error(problem)
    assert error == pytest.approx(lqr.normalised_error(problem, 0.2), rel=0.04)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="one state and one control"):
        lqr.learn_q_table(paper_problem("4d"))
    with pytest.raises(InputError, match="learning_rate"):
        lqr.learn_q_table(paper_problem("1d"), learning_rate=2)
