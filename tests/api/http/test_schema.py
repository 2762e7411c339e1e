"""Generated requests, valid and not, against a stocked server. Raise FUZZ_EXAMPLES for a longer search."""

import os
import subprocess
import sys

import pytest

from api.http.examples import EXAMPLES
from api.jobs.database import JOBS
from api.jobs.job import Submission
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings
from api.jobs.work import perform
from lob import Store, SyntheticMarket
from lob.base.progress import silent
from tests.api.processes import PATIENCE, Server

# Generated clients name their classes after these.
SCHEMAS = """
AnalysedOrder AnalysisResult BacktestSpec CalibrationResult CalibrationSpec CaseResult ChildOrder Comparison
ComparisonResult Constraint Datasets DecisionSpec Deleted Estimate EvaluationSpec Failure Fault Figure Fill
FillSpec Finding Fitted FittedImpact Grid Health History ImportSpec IngestResult Instrument Job Jobs
Labelled Learning LiquidationSpec LqrResult LqrSpec Order OwnOrder PartialFill PastBook PastTrade PlanResult
PlanSpec Policies PolicyFile PostedAnalysis RestingFill Runs StoredDay StoredPolicy StrategyCosts TrainedOn
TrainingResult TrainingSpec Upload api__http__answers__Run bookwalk__runs__run__Run
"""

# Random ids would only ever find 404s. Deletes get the random ones, so that these last.
CONFIG = """
[[operations]]
include-path-regex = "^/v1/jobs/.id"
include-method = "GET"
parameters = {{ "path.id" = "{job}" }}

[[operations]]
include-path-regex = "^/v1/runs/.id"
exclude-method = "DELETE"
parameters = {{ "path.id" = "{run}" }}

[[operations]]
include-path-regex = "^/v1/policies/.id"
exclude-method = "DELETE"
parameters = {{ "path.id" = "{policy}" }}
"""


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """The server runs no job, so that the generated ones cost nothing. One backtest is done for it here."""
    home = tmp_path_factory.mktemp("schema")
    SyntheticMarket(symbol="SYNTHDEMO", events=2000, levels=3).write_lobster(
        home / "lobster" / "2012", days=2
    )
    Store(home).ingest(home / "lobster")
    settings = Settings(home=home)
    queue = JobQueue(settings)
    spec = {"symbols": ["SYNTHDEMO"], "strategies": ["reservation"], "iterations": 3, "samples": 4}
    job = queue.submit(Submission("backtest", "Backtest", spec))
    attempt = queue.claim()
    queue.succeed(attempt, **vars(perform(attempt, settings, silent)))
    with queue.engine.begin() as connection:
        # On the last day of 9999, where no request to delete old jobs reaches it.
        connection.execute(JOBS.update().values(finished_at=253_402_250_000))
    queue.engine.dispose()
    with Server(home, slots=0, import_dir=home, max_queue=100_000) as server:
        yield server, job.id, server.get("/v1/policies")["policies"][0]["id"]


def test_schemas_keep_the_names_that_they_were_released_under(stocked):
    assert set(SCHEMAS.split()) <= set(stocked[0].get("/openapi.json")["components"]["schemas"])


def test_every_example_in_the_docs_is_accepted(stocked):
    server, job, policy = stocked
    run, tried = server.get(f"/v1/jobs/{job}")["run_id"], 0
    for path, methods in server.get("/openapi.json")["paths"].items():
        content = methods.get("post", {}).get("requestBody", {}).get("content", {})
        for example in content.get("application/json", {}).get("examples", {}).values():
            response = server.http.post(
                path.format(id=run if "/runs/" in path else policy), json=example["value"]
            )
            assert response.status_code in (200, 202), response.text
            tried += 1
    assert tried == sum(map(len, EXAMPLES.values()))


def test_schemathesis_finds_no_server_error_and_no_answer_off_the_schema(stocked, tmp_path):
    server, job, policy = stocked
    (tmp_path / "schemathesis.toml").write_text(
        CONFIG.format(job=job, policy=policy, run=server.get(f"/v1/jobs/{job}")["run_id"])
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{server.url}/openapi.json",
        "--checks",
        checks,
    ]
    command += ["--phases", "examples,fuzzing", "--max-examples", os.environ.get("FUZZ_EXAMPLES", "10")]
    command += ["--seed", "1", "--generation-database", "none", "--suppress-health-check", "all"]
    command += ["--request-timeout", str(PATIENCE)]
    environment = os.environ | {"NO_PROXY": "127.0.0.1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert server.events("request", path=f"/v1/jobs/{job}/episodes", status=200)
    assert not [entry for entry in server.events("request") if entry["status"] >= 500]
