"""What is accepted, what is refused, and with which words."""

import json
import os
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from api.jobs.folders import sweep_uploads
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings
from tests.api.processes import QUICK_LQR, refusal

pytestmark = pytest.mark.xdist_group("service")

ONE, MANY = {"symbol": "SYNTH"}, {"symbols": ["SYNTH"]}


@pytest.fixture
def server(shared_server):
    return shared_server


@pytest.fixture
def pair(tmp_path):
    from lob import SyntheticMarket

    SyntheticMarket(symbol="SYNTHPAIR", events=300, levels=2).write_lobster(tmp_path / "pair")
    return sorted((tmp_path / "pair").glob("*.csv"))


@pytest.mark.parametrize(
    ("route", "spec", "words"),
    [
        ("calibrations", {"symbol": "NOPE"}, "NOPE is not stored"),
        ("calibrations", ONE | {"levels": 9}, "Ask for at most 5"),
        ("calibrations", ONE | {"from": "2030-01-01"}, "no stored day"),
        ("plans", ONE, "shares is missing"),
        ("plans", ONE | {"shares": 5, "value": "2m"}, "not both"),
        ("plans", ONE | {"shares": 5, "start": "14:00", "until": "11:00"}, "a later until"),
        ("plans", ONE | {"value": "2m EUR"}, "Give it in USD"),
        ("plans", ONE | {"shares": 0.5}, "steps of 1 share"),
        ("plans", ONE | {"shares": 5, "start": "03:00"}, "does not trade"),
        ("plans", ONE | {"shares": 5, "iterations": 100_000, "samples": 10_000}, "BOOKWALK_MAX_TRAINING"),
        ("plans", ONE | {"shares": 5, "out": "policy.json"}, "Unknown key 'out'"),
        ("imports", {"path": "pairs", "columns": "map.toml"}, "not a file's name"),
        ("imports", {"path": "pairs", "columns": {"tim": "ts"}}, "Did you mean 'time'"),
        ("imports", {"path": "pairs", "timezone": "Shanghai"}, "Asia/Shanghai"),
        ("policies", ONE | {"share": 5}, "Did you mean 'shares'"),
        ("policies", ONE | {"iterations": 100_000, "samples": 10_000}, "BOOKWALK_MAX_TRAINING"),
        ("evaluations", ONE, "a strategy or a schedule"),
        ("evaluations", ONE | {"strategy": "0" * 16}, "No stored policy"),
        ("evaluations", ONE | {"strategy": "own.py:Strategy"}, "not a strategy"),
        ("evaluations", ONE | {"strategy": "../../policy.json"}, "not a strategy"),
        ("evaluations", ONE | {"schedule": [1, 1], "steps": 5}, "2 slices"),
        ("backtests", {"symbols": ["SYNTH", "NOPE"]}, "NOPE is not stored"),
        ("backtests", MANY | {"folds": 3}, "Too little data"),
        ("backtests", MANY | {"to": "2024-01-08", "train_fraction": 1e-320}, "."),
        ("backtests", MANY | {"cluster": "elsewhere"}, "Unknown key 'cluster'"),
        ("backtests", MANY | {"folds": 1000, "grid": {"shares": list(range(1, 12))}}, "11,000 parts"),
        ("backtests", MANY | {"stride": 1, "grid": {"shares": list(range(1, 200))}}, "BOOKWALK_MAX_EPISODES"),
        (
            "backtests",
            MANY | {"stride": 1, "steps": 1000, "interval": 1, "grid": {"shares": [1, 2, 3, 4]}},
            "BOOKWALK_MAX_TRADES",
        ),
        ("lqr", QUICK_LQR | {"R": -1}, "positive"),
        ("lqr", QUICK_LQR | {"method": "zeroth-order", "samples": 100_000, "steps": 99}, "BOOKWALK_MAX_LQR"),
        ("fills", {"shares": 5, "bids": [[10, 5]], "asks": [[9, 5]]}, "not swapped"),
    ],
)
def test_what_cannot_work_is_refused_before_it_is_queued(server, route, spec, words):
    before = server.get("/v1/jobs")["total"]
    assert words in refusal(server.http.post(f"/v1/{route}", json=spec), 422)
    assert server.get("/v1/jobs")["total"] == before


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "not JSON"),
        (b'{"steps": 5,\n}', "line 2"),
        (b"[1]", "one JSON object"),
        (b'{"steps": 5, "steps": 6}', "'steps' twice"),
        (b'{"liquidation": {"stock": "\\ud800"}}', "Unicode"),
        (b'{"stock": "caf\xe9"}', "UTF-8"),
        (b'{"A": NaN}', "finite"),
        pytest.param(b'{"A": %s}' % (b"9" * 5000), "number", id="endless"),
        pytest.param(b"[" * 100_000, "too deeply", id="nested"),
        pytest.param(b'{"A": [%s]}' % b",".join([b"[]"] * 600_000), "over 250,000 values", id="many"),
    ],
)
def test_a_body_that_is_not_one_json_object(server, body, words):
    assert words in refusal(server.http.post("/v1/lqr", content=body), 422)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_papers_fill_as_windows_and_curl_send_it(server, encoding):
    bids = [[200.1, 397], [200.0, 412], [199.9, 502]]
    body = json.dumps({"side": "Sell", "shares": 1000, "bids": bids}).encode(encoding)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert server.http.post("/v1/fills", content=body, headers=form).json()["notional"] == 200_020.60


def test_the_frameworks_own_errors_have_the_same_shape(server):
    assert "/docs" in refusal(server.http.get("/v2/jobs"), 404)
    assert "PUT" in refusal(server.http.put("/v1/jobs"), 405)
    assert "limit" in refusal(server.http.get("/v1/jobs?limit=0"), 422)
    assert "filename is missing" in refusal(server.http.post("/v1/datasets", content=b"x"), 422)
    assert "not -F" in refusal(server.http.post("/v1/datasets?filename=a.zip", files={"file": b"x"}), 422)
    assert "empty" in refusal(server.http.post("/v1/datasets?filename=a.zip"), 422)


def test_a_key_makes_it_safe_to_send_again(server, synthetic_zip):
    key = {"Idempotency-Key": "nightly 1"}
    response = server.http.post("/v1/lqr", json=QUICK_LQR, headers=key)
    first = server.get(response.headers["Location"])
    assert server.submit("/v1/lqr", dict(reversed(QUICK_LQR.items())), headers=key)["id"] == first["id"]
    assert server.submit("/v1/lqr", QUICK_LQR)["id"] != first["id"]
    assert first["id"] in refusal(
        server.http.post("/v1/lqr", json=QUICK_LQR | {"steps": 9}, headers=key), 409
    )

    upload = {"params": {"filename": "synth.zip"}, "headers": {"Idempotency-Key": "nightly 2"}}
    once, twice = (
        server.submit("/v1/datasets", content=synthetic_zip.read_bytes(), **upload) for _ in range(2)
    )
    assert once["id"] == twice["id"] and len(server.result(once)["days"]) == 3
    assert "another request" in refusal(server.http.post("/v1/datasets", content=b"other", **upload), 409)


def test_lists_come_in_pages(server):
    made = [server.submit("/v1/lqr", QUICK_LQR) for _ in range(3)]
    server.result(made[-1])
    first = server.get("/v1/jobs", kind="lqr", limit=2)
    listed = first["jobs"] + server.get(first["next"])["jobs"]
    assert [job["id"] for job in listed[:3]] == [job["id"] for job in reversed(made)]
    days = server.get("/v1/datasets", symbol="synth", limit=2)
    rest = server.get(days["next"])
    assert [day["date"][-2:] for day in days["days"] + rest["days"]] == ["08", "09", "10"]
    assert (days["total"], rest["next"]) == (3, None)


def test_a_pair_arrives_as_two_files_and_is_deleted(server, pair):
    message, orderbook = pair
    alone = server.http.post("/v1/datasets", params={"filename": message.name}, content=message.read_bytes())
    assert "/v1/uploads" in refusal(alone, 422)
    ahead = server.http.post("/v1/uploads", params={"filename": message.name}, content=message.read_bytes())
    last = {"params": {"filename": orderbook.name, "upload": ahead.json()["id"], "levels": 1}}
    last |= {"content": orderbook.read_bytes()}
    job = server.submit("/v1/datasets", headers={"Idempotency-Key": "pair"}, **last)
    assert [(day["symbol"], day["levels"]) for day in server.result(job)["days"]] == [("SYNTHPAIR", 1)]
    assert server.submit("/v1/datasets", headers={"Idempotency-Key": "pair"}, **last)["id"] == job["id"]
    assert "it was used" in refusal(server.http.post("/v1/datasets", **last), 404)

    assert "symbol is missing" in refusal(server.http.delete("/v1/datasets"), 422)
    assert "not a date" in refusal(server.http.delete("/v1/datasets?symbol=SYNTHPAIR&to="), 422)
    assert server.http.delete("/v1/datasets?symbol=SYNTHPAIR").json() == {"deleted": 1}
    assert "not stored" in refusal(server.http.get("/v1/datasets?symbol=SYNTHPAIR"), 404)


def test_files_sent_ahead_are_swept_after_a_day(server):
    old, new = (server.http.post("/v1/uploads?filename=a.csv", content=b"1").json()["id"] for _ in range(2))
    folder = server.home / "uploads" / old
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (0, time.time() - 25 * 3600))
    queue = JobQueue(Settings(home=server.home))
    sweep_uploads(server.home, queue)
    queue.engine.dispose()
    assert not folder.exists() and folder.with_name(new).exists()


def test_a_files_name_is_never_a_path_and_a_bad_file_fails_its_job(server):
    job = server.submit("/v1/datasets", params={"filename": "../..\\notes\0.csv"}, content=b"a,b\n1,2\n")
    assert job["title"] == "Ingest notes_.csv"
    error = server.finished(job)["error"]
    assert error.startswith("notes_.csv") and str(server.home) not in error
    assert error in refusal(server.http.get(f"{job['links']['self']}/result"), 409)
    for name in ("..", "a/", "x" * 300):
        assert "own name" in refusal(
            server.http.post("/v1/datasets", params={"filename": name}, content=b"1"), 422
        )


def test_imports_stay_inside_their_folder(server, synthetic_zip, pair):
    root, outside = synthetic_zip.parent, pair[0].parent
    job = server.submit("/v1/imports", {"path": "pairs", "date": "2024-01-09"})
    assert [day["date"] for day in server.result(job)["days"]] == ["2024-01-09"]
    (root / "way-out").symlink_to(outside)
    for path in (str(outside), os.path.relpath(outside, root), "way-out", "../nothing"):
        assert "outside the import folder" in refusal(
            server.http.post("/v1/imports", json={"path": path}), 403
        )
    for path in ("nothing", "a\0b", "x" * 900):
        assert "has no" in refusal(server.http.post("/v1/imports", json={"path": path}), 422)

    (root / "half").mkdir()
    (root / "half" / pair[0].name).write_bytes(pair[0].read_bytes())
    (root / "half" / pair[1].name).symlink_to(pair[1])
    for path in ("half", f"half/{pair[0].name}"):
        assert "leads out" in server.finished(server.submit("/v1/imports", {"path": path}))["error"]


def test_old_jobs_are_deleted_by_date(server):
    job = server.submit("/v1/lqr", QUICK_LQR)
    server.result(job)
    assert server.http.delete("/v1/jobs?before=2001-01-01").json() == {"deleted": 0}
    assert server.http.delete("/v1/jobs?before=2999-01-01").json()["deleted"] >= 1
    assert server.get("/v1/jobs", status="succeeded")["total"] == 0
    assert not (server.home / "jobs" / job["id"]).exists()


def test_metrics_count_by_route_and_the_kernels_are_warmed(server):
    server.wait_for("kernels ready")
    job = server.submit("/v1/lqr", QUICK_LQR)
    server.result(job)
    text = server.http.get("/metrics").text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["bookwalk_requests_total", "GET", "/v1/jobs/{id}", "200"] >= 1
    assert values["bookwalk_jobs", "succeeded"] == server.get("/v1/jobs", status="succeeded")["total"]
    assert job["id"] not in text
