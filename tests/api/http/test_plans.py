"""From a plan to its stored run and its next order, through a real server."""

import json

import pytest

from api.http.answers import PlanResult
from tests.api.processes import command_line, refusal

pytestmark = pytest.mark.xdist_group("service")

QUICK = {"symbol": "SYNTH", "iterations": 5, "samples": 4, "stride": "10m", "window": "10:00-12:00"}
BOOK = {"bids": [[99.99, 300], [99.98, 500]], "asks": [[100.01, 200], [100.02, 400]]}


def test_a_plan_is_a_run_that_is_found_repeated_compared_and_deleted(shared_server):
    server = shared_server
    job = server.submit(
        "/v1/plans", QUICK | {"shares": "0.05k", "horizon": "20m", "take_only": True, "label": "Rebalance 7"}
    )
    document, job = server.result(job), server.job(job)
    plan = PlanResult(**document)
    assert plan.paid == plan.strategies[plan.recommended].paid and sum(plan.schedule) == pytest.approx(
        50, abs=1
    )
    assert job["label"] == "Rebalance 7" and job["summary"].startswith("Expect to pay: $")

    (run,) = server.get("/v1/runs", search="rebalance", kind="plan")["runs"]
    assert run["id"] == job["run_id"] and server.get(run["links"]["result"]) == document
    for route in ("report", "episodes", "policy"):
        assert server.http.get(run["links"][route]).content == server.http.get(job["links"][route]).content
    assert server.get(run["links"]["policy"]) == json.loads((server.home / plan.policy).read_text())
    slices = server.http.get(f"{job['links']['self']}/schedule")
    assert slices.text == server.http.get(f"{run['links']['self']}/schedule").text
    assert [int(line.split(",")[3]) for line in slices.text.splitlines()[1:]] == plan.schedule
    again = server.result(server.submit(f"{run['links']['self']}/repeat"))
    assert again["strategies"] == document["strategies"] and again["run_id"] == run["id"]

    huge = server.submit("/v1/plans", QUICK | {"shares": "900k", "take_only": True})
    refused, huge = PlanResult(**server.result(huge)), server.job(huge)
    assert (refused.trust, refused.recommended, refused.paid) == ("none", None, None)
    assert "policy" not in huge["links"] and "$" not in huge["summary"]
    assert "no policy" in refusal(server.http.get(f"/v1/runs/{huge['run_id']}/policy"), 404)
    assert "has slices" in refusal(server.http.get(f"{huge['links']['self']}/schedule"), 404)
    compared = server.get("/v1/comparisons", run=[run["id"], huge["run_id"]])
    assert compared["differences"]["time to finish"] == ["20 min", "10 min"]

    assert server.http.post(f"/v1/runs/{huge['run_id']}/label", json={"label": "x"}).json()["label"] == "x"
    assert command_line(server.home, "delete", "x").stdout == "Deleted 1 run.\n"
    assert server.http.delete(run["links"]["self"]).json() == {"deleted": 1}
    left = {each["run_id"] for each in server.get("/v1/jobs", kind="plan")["jobs"]}
    left |= {each["id"] for each in server.get("/v1/runs", kind="plan")["runs"]}
    assert not left & {run["id"], huge["run_id"]}
    assert "No stored run" in refusal(server.http.get(run["links"]["report"]), 404)


def test_a_hybrid_policy_answers_with_a_resting_order_as_it_does_in_python(shared_server):
    from bookwalk import DecisionSpec, Policy

    server = shared_server
    order = {
        "policy": "hybrid",
        "shares": 200,
        "own_impact": "tracked",
        "maker_fee": "-0.2bps",
        "to": "2024-01-08",
    }
    trained = server.result(server.submit("/v1/policies", QUICK | order))
    history = {
        "books": [{"ago": 60, **BOOK}],
        "trades": [{"ago": 5, "price": 100.01, "shares": 100, "side": "buy"}],
    }
    state = {"step": 1, "inventory": 190, **BOOK, "history": history}
    answer = server.http.post(f"/v1/policies/{trained['policy_id']}/decide", json=state).json()
    assert answer == vars(Policy.load(trained["policy"]).next_order(DecisionSpec.parse(state)))
    assert answer["rest_shares"] > 0 and answer["rest_price"] >= 100


def test_a_resting_order_has_the_fate_that_python_gives_it(shared_server):
    from bookwalk import FillSpec, Store, fill

    spec = {"symbol": "SYNTH", "at": "2024-01-08T10:00:00", "shares": 100, "rest": "best", "for": "2h"}
    answer = shared_server.http.post("/v1/fills", json=spec).json()
    assert answer == json.loads(json.dumps(fill(FillSpec.parse(spec), Store(shared_server.home)).to_dict()))
    assert answer["filled"] == sum(each["shares"] for each in answer["fills"]) > 0
