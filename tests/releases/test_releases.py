"""The two promises: what was written against a release, and what it stored, still work.

Each folder is named after a release's commit. It holds a workspace that the release made from synthetic
data, a program, and what the program printed under that release. None of them may ever be edited.
"""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from lob.base.version import VERSION
from tests.api.cli.running import command_line
from tests.api.processes import PATIENCE, Server

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
# These lists may gain entries, after the old ones.
MAY_GROW = (".sensitivity",)
FILES = ("report", "episodes_file", "policy")
JOB_KINDS = {"6071e93": {"ingest", "training", "backtest", "calibration", "lqr", "evaluation"}}
JOB_KINDS["1edd6f8"] = JOB_KINDS["6071e93"] | {"plan", "analysis"}


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def workspace(release, tmp_path):
    with tarfile.open(release / "workspace.tar.xz") as archive:
        archive.extractall(tmp_path / "moved", filter="data")
    return tmp_path / "moved"


def assert_kept(old, new, where=""):
    """Keys may be added. Every old one keeps its type and its value."""
    assert type(new) is type(old), where
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}.{key}"
            assert_kept(value, new[key], f"{where}.{key}")
    elif isinstance(old, list) and old and all(isinstance(name, str) for name in old):
        assert [name for name in new if name in old] == old, where
    elif isinstance(old, list):
        assert len(new) >= len(old) if where.endswith(MAY_GROW) else len(new) == len(old), where
        for number, pair in enumerate(zip(old, new, strict=False)):
            assert_kept(*pair, f"{where}[{number}]")
    elif where.endswith(".version"):
        # It names the release that computed the answer.
        assert new in (old, VERSION), where
    else:
        assert new == (pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old), where


def as_printed(path):
    """A stored result without its files' paths, and the format version that says how those are stored."""
    stored = json.loads(path.read_text())
    return {key: value for key, value in stored.items() if key not in (*FILES, "format_version")}


def test_a_program_gives_the_answers_that_it_gave(release, workspace):
    command = [sys.executable, release / "program.py", workspace]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ran.returncode == 0, ran.stderr
    assert_kept(json.loads((release / "answers.json").read_text()), json.loads(ran.stdout))


def test_commands_print_the_keys_and_values_that_they_stored(workspace, capsys):
    stored = [json.loads(path.read_text()) for path in workspace.glob("results/*/result.json")]
    (old,) = [document for document in stored if "results" in document]
    words = "--shares 300 --steps 4 --interval 30 --window 10:00-12:00 --iterations 20 --stride 600 --json"
    new = command_line(capsys)(
        "--home", workspace, "backtest", "SYNTH", "--strategies", "twap,reservation", *words.split()
    ).json
    assert set(old) <= set(new)
    assert_kept(old["spec"], new["spec"])
    for key in ("order", "episodes", "strategies", "hindsight_bound", "inputs"):
        assert_kept(old["results"][0][key], new["results"][0][key], key)


def test_every_stored_run_is_listed_and_shown_whole(release, workspace, capsys):
    run = command_line(capsys)
    listed = run("--home", workspace, "runs", "--json").json
    assert {each["kind"] for each in listed["runs"]} == JOB_KINDS[release.name] - {
        "ingest",
        "lqr",
        "evaluation",
    }
    assert listed["total"] == len(list(workspace.glob("results/*"))) and not listed["warnings"]
    for each in listed["runs"]:
        shown = run("--home", workspace, "show", each["id"], "--json").json
        assert_kept(as_printed(workspace / "results" / each["id"] / "result.json"), shown)
        assert all(Path(shown[file]).is_file() for file in FILES if shown.get(file))


def test_a_server_takes_over_the_job_table(release, workspace):
    stored = {path.parts[-3]: path for path in workspace.glob("jobs/*/*/result.json")}
    policies = {path.stem for path in workspace.glob("policies/*.json")}
    with Server(workspace) as server:
        jobs = {job["kind"]: job for job in server.get("/v1/jobs")["jobs"]}
        assert set(jobs) == JOB_KINDS[release.name]
        for job_id, path in stored.items():
            assert_kept(as_printed(path), server.get(f"/v1/jobs/{job_id}/result"))
        folder = stored[jobs["backtest"]["id"]].parent
        links = jobs["backtest"]["links"]
        assert server.http.get(links["report"]).content == (folder / "report.html").read_bytes()
        episodes = pq.read_table(io.BytesIO(server.http.get(links["episodes"]).content))
        assert episodes.equals(pq.read_table(folder / "episodes.parquet"))
        assert {each["id"] for each in server.get("/v1/policies")["policies"]} == policies
        assert server.http.get("/").status_code == 200
        # This job was still queued when the release's server stopped.
        assert server.result(jobs["evaluation"])["results"][0]["strategies"]["twap"]["liquidity"] > 0
