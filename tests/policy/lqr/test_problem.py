import numpy as np
import pytest

from lob import InputError
from policy import lqr

GOOD = {"A": np.eye(2), "B": [[1], [0.5]], "Q": np.eye(2), "R": 1, "W": np.eye(2), "steps": 3}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 0, 0], [0, 1, 0]]}, "A is 2 × 3. It must be square"),
        ({"A": [np.eye(2)] * 2}, "A is 2 × 2 × 2"),
        ({"A": [[1, 0], [0]]}, "A must hold only numbers"),
        ({"B": [[1], [1], [1]]}, "B is 3 × 1. It must be 2 × 1"),
        ({"B": []}, "B is empty"),
        ({"Q": np.eye(3)}, "Q is 3 × 3"),
        ({"Q": [np.eye(2)] * 3}, "give Q_final"),
        ({"Q": [[1, np.nan], [0, 1]]}, r"Q\[0\]\[1\] is NaN"),
        ({"Q": [[1, 0.9], [0, 1]]}, r"Q\[0\]\[1\] is 0.9 but Q\[1\]\[0\] is 0"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not positive semidefinite"),
        ({"Q": [[1e6, 0], [0, -1e-9]]}, "Q is not positive semidefinite"),
        ({"Q_final": 1}, "Q_final is one number"),
        ({"R": 0}, "R is not positive definite"),
        ({"R": [1, -1, 1]}, r"R\[1\] is not positive definite"),
        ({"B": np.eye(2), "R": np.ones((2, 2))}, "R is not positive definite"),
        ({"R": np.eye(2)}, "R is 2 × 2. It must be 1 × 1"),
        ({"W": -np.eye(2)}, "W is not positive semidefinite"),
        ({"x0_mean": [1, 2, 3]}, "x0_mean is a list of 3"),
        ({"x0_cov": [[np.inf, 0], [0, 1]]}, r"x0_cov\[0\]\[0\] is NaN or infinite"),
        ({"W": None}, "never leaves 0"),
        ({"steps": 0}, "steps must be"),
        ({"noise": "cauchy"}, "noise must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        lqr.Problem(**GOOD | change)


def test_a_slightly_asymmetric_q_is_symmetrised_with_a_warning():
    problem = lqr.Problem(**GOOD | {"Q": [[1, -0.005], [-0.05, 0.9]]})
    assert problem.Q[0].tolist() == [[1, -0.0275], [-0.0275, 0.9]]
    (warning,) = problem.warnings
    assert warning.startswith("Q is not symmetric")
    assert warning in repr(problem)
    assert lqr.Problem(**GOOD).warnings == []


def test_the_last_cost_can_be_given_either_way():
    Q = [t * np.eye(2) for t in range(4)]
    whole, split = lqr.Problem(**GOOD | {"Q": Q}), lqr.Problem(**GOOD | {"Q": Q[:3], "Q_final": Q[3]})
    assert np.array_equal(whole.Q, Q)
    assert np.array_equal(split.Q, Q)


def test_a_system_that_cannot_be_steadied_is_refused():
    with pytest.raises(InputError, match="optimal cost overflows"):
        lqr.riccati(lqr.Problem(A=10, B=0, Q=1, R=1, W=1, steps=500))
