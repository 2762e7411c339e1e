import json

import numpy as np
import pytest

from lob import InputError
from lob.base.documents import read_json
from policy import lqr
from policy.lqr.paper import paper_file

FOUR_D = read_json(paper_file("lqr-4d.json"))


def solve(body=FOUR_D, **changes):
    return lqr.solve(lqr.LqrSpec.parse(body | changes))


@pytest.mark.parametrize("method", ["riccati", "gradient", "natural", "Gauss_Newton", "zeroth-order"])
@pytest.mark.parametrize("name", ["lqr-4d", "lqr-1d", "liquidation-aapl"])
def test_every_method_solves_the_examples_with_no_settings(name, method):
    solution = solve(read_json(paper_file(f"{name}.json")), method=method)
    document = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert document["cost"] == pytest.approx(document["optimal_cost"], rel=1e-3)
    assert document["errors"][-1] == pytest.approx(document["cost"] / document["optimal_cost"] - 1, abs=1e-12)
    assert (document["converged"], document["warnings"]) == (True, [])
    assert solution.to_frame().to_numpy().tolist() == [row for step in document["gains"] for row in step]


def test_a_result_can_be_repeated_from_its_own_spec():
    first = solve(method="zeroth-order", iterations=20, seed=4, noise="uniform").to_dict()
    assert solve(first["spec"]).to_dict() == first
    assert solve(first["spec"], seed=5).cost != first["cost"]


def test_the_basket_example_gives_a_schedule_and_a_frontier():
    document = solve(read_json(paper_file("liquidation-basket.json"))).to_dict()
    assert np.shape(document["gains"]) == (30, 2, 4)
    assert np.sum(document["schedule"]["trades"], axis=0) == pytest.approx([20_000, 18_000])
    assert [point["phi"] for point in document["frontier"]] == [0, 1e-6, 1e-5, 1e-4, 1e-3]


def test_progress_only_moves_forward():
    seen = []
    lqr.solve(lqr.LqrSpec.parse(FOUR_D | {"method": "gradient"}), lambda stage, done: seen.append(done))
    assert len(seen) > 10
    assert seen == sorted(seen)
    assert seen[-1] <= 1


@pytest.mark.parametrize(
    ("changes", "words", "converged"),
    [
        ({"method": "gradient", "iterations": 2}, "Not converged after 2", False),
        ({"method": "zeroth-order", "iterations": 1}, "iterations or samples", False),
        ({"method": "gradient", "iterations": 1, "step_size": 0.006}, "diverging", False),
        ({"method": "gradient", "constraint": {"lower": -0.1}}, "constraint binds", True),
        (
            {"method": "zeroth-order", "constraint": {"lower": -0.1}, "iterations": 200},
            "constraint binds",
            True,
        ),
        ({"method": "natural", "radius": 1}, "does not use radius", True),
    ],
)
def test_doubts_are_spelt_out(changes, words, converged):
    solution = solve(**changes)
    (warning,) = solution.warnings
    assert words in warning
    assert solution.converged == converged


def test_a_schedule_that_buys_during_a_sale_is_flagged():
    solution = solve({"liquidation": {"stock": "AAPL", "epsilon": 0.5}})
    assert solution.schedule.trades.min() < 0
    assert "against the order" in solution.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [[1, float("nan")], [0, 1]]}, r"A: entry \[0\]\[1\] is nan"),
        ({"Q": [[1, 0], [0]]}, "Q: the rows differ in length"),
        ({"R": [[True]]}, r"R: entry \[0\]\[0\] is True"),
        ({"W": [[[[1]]]]}, "W: it is nested too deeply"),
        ({"B": np.ones((4, 65))}, "B has over 64"),
        ({"R": None}, "lacks R"),
        ({"liquidation": {"stock": "FB"}}, "Drop A, B"),
        ({"steps": 10**6}, "steps"),
        ({"method": "gradient", "start": [1, 2]}, "start is a list of 2"),
        ({"method": "gradient", "start": 1e200}, "start overflows"),
        ({"method": "gradient", "step_size": 1}, "diverged"),
        ({"method": "zeroth-order", "step_size": 1}, "diverged"),
        ({"method": "zeroth-order", "step_size": 1, "iterations": 1}, "diverged"),
        ({"method": "zeroth-order", "samples": 100_000, "iterations": 100_000}, "too much for one job"),
        ({"method": "gradient", "steps": 2000, "iterations": 100_000}, "iterations at most"),
        ({"constraint": {"lower": 0}}, "Riccati gains break"),
        ({"constraint": {}}, "either gamma_bar"),
        ({"constraint": {"gamma_bar": 5e-5}}, r"shape \(T, 1, 2\)"),
    ],
)
def test_bad_jobs_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**changes)
