"""The whole path through a real server."""

import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from api.http import answers
from policy import Policy
from policy.spec import DecisionSpec
from tests.api.processes import PATIENCE, command_line, refusal

pytestmark = pytest.mark.xdist_group("service")

QUICK = {"iterations": 10, "samples": 8}
AMZN = "lobster/LOBSTER_SampleFile_AMZN_2012-06-21_5.zip"


def test_the_real_amzn_zip_from_upload_to_decision(shared_server, samples):
    server = shared_server
    (day,) = server.result(server.upload(samples / AMZN))["days"]
    assert (day["symbol"], day["date"], day["levels"], day["events"]) == ("AMZN", "2012-06-21", 5, 155_935)
    moment = {"symbol": "AMZN", "at": "2012-06-21T10:00:00", "shares": 300}
    assert server.http.post("/v1/fills", json=moment).json()["notional"] == 67_249.00

    calibration = server.result(server.submit("/v1/calibrations", {"symbol": "AMZN"}))
    assert (calibration["bins"], calibration["gamma"]["value"]) == (330, pytest.approx(8.201324e-5))
    twap = {"symbol": "AMZN", "strategy": "twap", "shares": 110, "own_impact": "none"}
    (case,) = server.result(server.submit("/v1/evaluations", twap))["results"]
    assert (case["episodes"], case["strategies"]["twap"]["liquidity"]) == (321, pytest.approx(7.093614))

    morning = {"symbol": "AMZN", "window": "10:00-13:00", **QUICK}
    policy = server.result(server.submit("/v1/policies", morning))["policy_id"]
    book = {"bids": [[224.16, 100], [224.10, 200]], "asks": [[224.19, 100]]}
    order = server.http.post(f"/v1/policies/{policy}/decide", json={"step": 0, "inventory": 2000, **book})
    assert 0 < order.json()["shares"] <= 2000

    job = server.submit("/v1/backtests", {"symbols": ["AMZN"], "strategies": ["reservation"], **QUICK})
    assert server.result(job)["results"][0]["out_of_sample"]
    assert "AMZN" in server.http.get(server.job(job)["links"]["report"]).text


def test_a_policy_is_trained_evaluated_asked_and_deleted(shared_server, tmp_path):
    server = shared_server
    spec = {"symbol": "synth", "to": "2024-01-08", "side": "buy", "shares": 700, "steps": 4, **QUICK}
    training = answers.TrainingResult(**server.result(server.submit("/v1/policies", spec)))
    path = f"/v1/policies/{training.policy_id}"
    listed = {policy["id"]: policy for policy in server.get("/v1/policies")["policies"]}
    assert listed[training.policy_id]["order"]["shares"] == 700

    # The order is left out, and so must be the policy's own and not the default.
    later = {"symbol": "SYNTH", "strategy": training.policy_id, "from": "2024-01-10"}
    result = server.result(server.submit("/v1/evaluations", later))
    assert [result["results"][0]["order"][key] for key in ("side", "shares", "steps")] == ["buy", 700, 4]
    printed = command_line(
        server.home, "evaluate", training.policy_id, "SYNTH", "--from", "2024-01-10", "--json"
    )
    assert json.loads(printed.stdout) == result
    assert "trained for shares" in refusal(
        server.http.post("/v1/evaluations", json=later | {"shares": 5}), 422
    )

    (tmp_path / "policy.json").write_bytes(server.http.get(path).content)
    downloaded = Policy.load(tmp_path / "policy.json")
    assert downloaded.id == training.policy_id
    state = {"step": 1, "inventory": 500, "bids": [[99.99, 200]], "asks": [[100.01, 100], [100.03, 300]]}
    expected = downloaded.next_order(DecisionSpec.parse(state))
    assert server.http.post(f"{path}/decide", json=state).json() == vars(expected)
    assert server.http.post(f"{path}/decide", json=state | {"step": 4}).json()["shares"] == 500
    assert "last is 4" in refusal(server.http.post(f"{path}/decide", json=state | {"step": 5}), 422)

    assert server.http.delete(path).json() == {"deleted": 1}
    assert "No stored policy" in refusal(server.http.post(f"{path}/decide", json=state), 404)


def test_a_backtest_shows_its_failures_and_serves_its_episodes(shared_server, synthetic_zip):
    from lob import Store, SyntheticMarket

    server = shared_server
    SyntheticMarket(symbol="SYNTHTHIN", events=500, levels=1).write_lobster(server.home / "thin")
    Store(server.home).ingest(server.home / "thin")
    spec = {"symbols": ["SYNTH", "SYNTHTHIN"], "strategies": ["twap"], "levels": 5, "stride": 600}
    job = server.submit("/v1/backtests", spec)
    result, job = answers.ComparisonResult(**server.result(job)), server.job(job)
    assert job["failures"] == result.failures and "SYNTHTHIN" in job["failures"][0]
    assert "partly failed" in server.http.get("/").text

    table = pd.read_parquet(io.BytesIO(server.http.get(job["links"]["episodes"]).content))
    text = pd.read_csv(
        io.BytesIO(server.http.get(job["links"]["episodes"], params={"format": "csv"}).content)
    )
    for episodes in (table, text):
        twap = episodes[episodes.strategy == "twap"]
        assert len(twap) == result.results[0].episodes
        assert twap.shortfall.mean() == pytest.approx(result.results[0].strategies["twap"].shortfall)


def test_equal_jobs_share_files_until_the_last_is_deleted(shared_server):
    server = shared_server
    first, second = (server.submit("/v1/calibrations", {"symbol": "SYNTH", "bin": 300}) for _ in range(2))
    result = server.result(first)
    assert server.result(second) == result and answers.CalibrationResult(**result).bins == 3 * 66
    assert "makes no episodes" in refusal(server.http.get(f"{first['links']['self']}/episodes"), 404)
    assert "purge" in refusal(server.http.delete(first["links"]["self"]), 409)

    assert server.http.delete(first["links"]["self"], params={"purge": True}).status_code == 200
    assert "no job" in refusal(server.http.get(first["links"]["self"]), 404)
    report = Path(result["report"])
    assert server.http.get(server.job(second)["links"]["report"]).content == report.read_bytes()
    server.http.delete(second["links"]["self"], params={"purge": True})
    assert not report.parent.exists() and not (server.home / "jobs" / second["id"]).exists()


def test_an_lqr_job_gives_what_the_command_prints(shared_server):
    problem = Path(__file__).parents[3] / "data" / "lqr-4d.json"
    result = shared_server.result(shared_server.submit("/v1/lqr", json.loads(problem.read_text())))
    assert answers.LqrResult(**result).optimal_cost == pytest.approx(172.3524986)
    assert json.loads(command_line(shared_server.home, "lqr", problem, "--json").stdout) == result


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_commands_of_the_curl_page(shared_server, synthetic_zip, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "http.md").read_text()
    script = "set -euo pipefail\n" + "\n".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    for file in synthetic_zip.parent.glob("pairs/*2024-01-08*.csv"):
        shutil.copy(file, tmp_path)
    environment = {"PATH": os.environ["PATH"], "URL": shared_server.url, "FILE": str(synthetic_zip)}
    run = subprocess.run(
        ["bash", "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    printed = {
        key: value
        for line in run.stdout.splitlines()
        if line[0] == "{"
        for key, value in json.loads(line).items()
    }
    episodes = pd.read_csv(tmp_path / "episodes.csv").query("strategy == 'twap'")
    assert printed["twap"]["shortfall"] == pytest.approx(episodes.shortfall.mean())
    assert printed["notional"] == pytest.approx(100 * 223.99 + 200 * 223.97)
    assert 0 <= printed["shares"] <= 500 and sum(printed["schedule"]) == pytest.approx(100, abs=1)
    assert (tmp_path / "report.html").read_text().startswith("<!doctype html>")
